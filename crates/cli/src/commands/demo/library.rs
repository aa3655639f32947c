//! The library story: Privacy-ABC policies at work. The application itself is in [`utopia`].
//!
//! Each step first does the thing, then checks the results, and only then tells of them.

mod names;
mod stage;
mod suggestions;
mod utopia;
mod website;

use std::path::Path;

use jiff::ToSpan;
use rand::rng;
use rescind_abc::language::{PresentationPolicyAlternatives, PresentationToken, UiIssuanceReturn};
use rescind_abc::{Error, Inspector, Issued};

use self::stage::{STATES, Stage};
use self::utopia::{BARRED, Citizen, Form, Loan, NAME, Utopia, now};
use super::narrator::{Narrator, Suggestion};
use crate::failure::Outcome;

const BOOK: &str = "The Blazing World";
const HOME: &str = STATES[0];
const ELSEWHERE: &str = STATES[1];

pub(super) async fn tell(
    folder: &Path,
    serve: bool,
    narrator: &mut Narrator,
) -> Outcome<Vec<Suggestion>> {
    narrator.title("Rescind: the library of Utopia")?;
    narrator.paragraph(
        "A library lends books without learning who reads them, and still gets them back. Each \
         of its rules is a policy, and each policy is answered by one proof over a U-Prove \
         identity card and an Idemix library card. All of this really happens now.",
    )?;

    narrator.step("Utopia sets up")?;
    let mut stage = Stage::new(folder)?;
    narrator.say("Each party makes its keys, and publishes its parameters.")?;
    narrator.party("Registrar", "issues identity cards (U-Prove), and revokes the lost ones.")?;
    narrator.party("Library", "issues library cards (Idemix), lends, and bars readers.")?;
    narrator.party("Arbitrator", "can open a borrower's name, and does if a book is late.")?;

    let alice = stage.settle("Alice Larkspur", stage.utopia.today - 22.years(), HOME)?;
    let mut bob = stage.settle("Bob Thistlewood", stage.utopia.today - 47.years(), HOME)?;
    join(&stage.utopia, &alice, &bob, narrator)?;
    let loans = borrow_books(&stage.utopia, &alice, &bob, narrator)?;
    stage.utopia.today += 15.days();
    bar_late_reader(&stage, [&alice, &bob], &loans, narrator)?;
    move_house(&stage.utopia, &mut bob, narrator)?;
    lose_card(&mut stage, &alice, narrator)?;
    let suggestions = suggestions::after_the_story(&stage, &loans[1])?;

    if serve {
        narrator.step("Your turn")?;
        website::serve(stage, narrator).await?;
    }
    Ok(suggestions)
}

fn join(utopia: &Utopia, alice: &Citizen, bob: &Citizen, narrator: &mut Narrator) -> Outcome {
    narrator.step("Alice and Bob get their cards")?;
    for citizen in [alice, bob] {
        utopia.issue_identity_card(citizen)?;
        let record = apply(utopia, citizen, HOME)?;
        let seen = record.token.map(|token| token.to_xml()).unwrap_or_default();
        let is_set = record.attributes.iter().any(|(attribute, _)| attribute == NAME);
        narrator.check(!seen.is_empty() && !is_set && hides(&seen, citizen), "a name was seen")?;
        let cards = citizen.wallet.credentials()?;
        let is_alike = matches!(&cards[..], [a, b] if a.secret_reference == b.secret_reference
            && [a, b].iter().all(|card| card.value(NAME) == Some(&citizen.name)));
        narrator.check(is_alike, "the name or the key was not carried over")?;
    }
    let again = apply(utopia, alice, HOME);
    narrator.check(matches!(again, Err(Error::PseudonymUsed { .. })), "Alice got a second card")?;
    let Err(Error::Unsatisfiable(missing)) = apply(utopia, bob, ELSEWHERE) else {
        return Err(narrator.surprise("Bob got a card where he does not live"));
    };

    narrator.say("The name and the key go from the identity card into the library card unseen.")?;
    narrator.party("Library", format_args!("learns of each a pseudonym, and the state {HOME}."))?;
    narrator.party("Alice", "asks for a second card, and is refused: her pseudonym has one.")?;
    narrator.party("Bob", format_args!("tries {ELSEWHERE}. His wallet: \"{}\"", missing.join(" ")))
}

fn borrow_books(
    utopia: &Utopia,
    alice: &Citizen,
    bob: &Citizen,
    narrator: &mut Narrator,
) -> Outcome<[Loan; 2]> {
    narrator.step("They borrow paper books")?;
    let selector =
        alice.wallet.select(&utopia.request(BOOK, Form::Paper)?, "en", now(), &mut rng())?;
    let ways = website::selector::for_loan(&selector, "en");
    narrator.check(ways.len() == 2, format_args!("Alice has {} ways, not two", ways.len()))?;
    let loans = [borrow(utopia, alice, Form::Paper)?, borrow(utopia, bob, Form::Paper)?];
    for (loan, citizen, weeks) in [(&loans[0], alice, 4), (&loans[1], bob, 2)] {
        narrator.check(loan.due == utopia.today + weeks.weeks(), "a loan has the wrong length")?;
        let is_anonymous = loan.token.description.pseudonyms.is_empty();
        narrator.check(is_anonymous && hides(&loan.token.to_xml(), citizen), "a token tells")?;
    }

    narrator.say("Alice is 22, so her wallet offers two ways. Of the first it says:")?;
    for fact in &ways[0].facts {
        narrator.party("Wallet", fact)?;
    }
    narrator.party("Library", "lends to someone under 26 for four weeks.")?;
    narrator.party("Bob", "is 47, and has only the other way.")?;
    narrator.party("Library", "lends to someone for two weeks. It has no name for either.")?;
    Ok(loans)
}

fn bar_late_reader(
    stage: &Stage,
    [alice, bob]: [&Citizen; 2],
    [in_time, late]: &[Loan; 2],
    narrator: &mut Narrator,
) -> Outcome {
    narrator.step("Fifteen days later, one book is late")?;
    let utopia = &stage.utopia;
    let by_itself = Inspector::new(stage.library.clone()).inspect(&late.token, "card", NAME);
    narrator.check(matches!(by_itself, Err(Error::Unknown { .. })), "the library read a name")?;
    narrator.check(utopia.arbitrate(in_time)?.is_none(), "a name was opened without grounds")?;
    let mut altered = in_time.token.clone();
    let attributes =
        altered.description.credentials.iter_mut().flat_map(|c| &mut c.disclosed_attributes);
    for inspection in attributes.filter_map(|attribute| attribute.inspection.as_mut()) {
        inspection.grounds = "The library is curious.".into();
    }
    let curious = utopia.arbitrator.inspect(&altered, "card", NAME);
    narrator.check(matches!(curious, Err(Error::Evidence(_))), "other grounds were accepted")?;
    let Some(name) = utopia.arbitrate(late)?.filter(|name| name.value() == Some(&bob.name)) else {
        return Err(narrator.surprise("the arbitrator did not find Bob"));
    };
    narrator.say("Each token holds a name, encrypted for the arbitrator on stated grounds.")?;
    narrator.party(
        "Library",
        "has no key to open one. It rewrites the grounds of the loan that \
                               is not late, and the name no longer decrypts.",
    )?;
    narrator.party("Arbitrator", format_args!("opens only the late one: {}.", bob.name))?;

    narrator.step("The library bars that reader from paper books")?;
    let (request, early) = answer(utopia, bob, Form::Paper)?;
    utopia.bar(&name)?;
    narrator
        .check(is_outdated(utopia.lend(&request, early)), "a token from before was accepted")?;
    narrator.check(is_barred(borrow(utopia, bob, Form::Paper)), "Bob is not barred")?;
    borrow(utopia, bob, Form::Digital)?;
    borrow(utopia, alice, Form::Paper)?;
    narrator.say("Every borrower proves that her name is not on the list, without showing it.")?;
    narrator.party("Bob", "cannot prove that, and a token that he made earlier is refused.")?;
    narrator.party("Bob", "borrows a digital book, as anonymously as ever.")?;
    narrator.party("Alice", "borrows a paper book.")
}

fn move_house(utopia: &Utopia, bob: &mut Citizen, narrator: &mut Narrator) -> Outcome {
    narrator.step(&format!("Bob moves to {ELSEWHERE}"))?;
    bob.state = ELSEWHERE;
    utopia.issue_identity_card(bob)?;
    apply(utopia, bob, ELSEWHERE)?;
    bob.wallet.update_evidence(now())?;
    borrow(utopia, bob, Form::Digital)?;
    narrator.check(is_barred(borrow(utopia, bob, Form::Paper)), "moving lifted the ban")?;
    narrator.say("The rule is one card for each citizen and state.")?;
    narrator.party("Bob", "gets a new identity card, and with it a library card there.")?;
    narrator.party("Bob", "still gets no paper book: the new card carries his name too.")
}

fn lose_card(stage: &mut Stage, alice: &Citizen, narrator: &mut Narrator) -> Outcome {
    narrator.step("Alice loses her identity card")?;
    let mut with_new_key = stage.settle(&alice.name, alice.born, alice.state)?;
    with_new_key.number = alice.number;
    let utopia = &stage.utopia;
    let (request, early) = answer(utopia, alice, Form::Digital)?;
    utopia.report_lost(alice)?;
    narrator
        .check(is_outdated(utopia.lend(&request, early)), "a token from before was accepted")?;
    let is_revoked = matches!(borrow(utopia, alice, Form::Digital), Err(Error::Revoked(_)));
    narrator.check(is_revoked, "the lost card still works")?;
    borrow_after_replacement(utopia, alice, &with_new_key, narrator)?;

    narrator.say("The registrar revokes it.")?;
    narrator.party("Finder", "gets no book, not even with a token made before the report.")?;
    narrator.party("Alice", "gets a new identity card, but only for the key she had.")?;
    narrator.party("Alice", "borrows with her old library card, and still gets no second one.")
}

fn borrow_after_replacement(
    utopia: &Utopia,
    alice: &Citizen,
    with_new_key: &Citizen,
    narrator: &Narrator,
) -> Outcome {
    let second_key = utopia.issue_identity_card(with_new_key);
    let is_refused = matches!(second_key, Err(Error::Unsatisfiable(_) | Error::PolicyNotMet(_)));
    narrator.check(is_refused, "Alice got a card for a second key")?;
    utopia.issue_identity_card(alice)?;
    borrow(utopia, alice, Form::Digital)?;
    let again = apply(utopia, alice, HOME);
    narrator.check(matches!(again, Err(Error::PseudonymUsed { .. })), "Alice got a second card")
}

/// Applies for a library card in the first way that the wallet offers.
fn apply(utopia: &Utopia, citizen: &Citizen, state: &str) -> Result<Issued, Error> {
    let offer = utopia.offer_library_card(state)?;
    let issuance = citizen.wallet.begin_issuance(&offer, "en", now(), &mut rng())?;
    utopia.issue_library_card(issuance, &UiIssuanceReturn::default())
}

/// Asks for a book, and answers the library's request in the first way that the wallet offers.
fn answer(
    utopia: &Utopia,
    citizen: &Citizen,
    form: Form,
) -> Result<(PresentationPolicyAlternatives, PresentationToken), Error> {
    let request = utopia.request(BOOK, form)?;
    let selector = citizen.wallet.select(&request, "en", now(), &mut rng())?;
    Ok((request, citizen.wallet.present(&selector, &selector.first_way(), now(), &mut rng())?))
}

fn borrow(utopia: &Utopia, citizen: &Citizen, form: Form) -> Result<Loan, Error> {
    let (request, token) = answer(utopia, citizen, form)?;
    utopia.lend(&request, token)
}

fn hides(document: &str, citizen: &Citizen) -> bool {
    !document.contains(&citizen.name) && !document.contains(&citizen.born.to_string())
}

/// Whether the wallet found its owner on the library's list.
fn is_barred(loan: Result<Loan, Error>) -> bool {
    matches!(loan, Err(Error::Unsatisfiable(why)) if why.iter().any(|it| it.contains(BARRED)))
}

/// Whether the library refused a token that was made for an earlier list.
fn is_outdated(loan: Result<Loan, Error>) -> bool {
    matches!(loan, Err(Error::PolicyNotMet(_)))
}
