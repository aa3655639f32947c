//! The library of Utopia: a whole application on `rescind-abc`, and its tutorial.
//!
//! Every rule of the library is a policy. No line here touches a key or a proof. The parties share
//! a process, but each has its own storage, and all that passes between them is a document that
//! could as well be sent as XML.

use std::sync::Arc;

use jiff::civil::Date;
use jiff::{Timestamp, ToSpan};
use rand::rng;
use rescind_abc::language::*;
use rescind_abc::storage::Storage;
use rescind_abc::*;

use super::names::{self, named};

type Result<T> = std::result::Result<T, Error>;

pub(super) const IDENTITY_CARD: &str = "urn:utopia:identity-card";
pub(super) const LIBRARY_CARD: &str = "urn:utopia:library-card";
pub(super) const NAME: &str = "urn:utopia:name";
pub(super) const BORN: &str = "urn:utopia:born";
pub(super) const STATE: &str = "urn:utopia:state";
pub(super) const REGISTRAR: &str = "urn:utopia:registrar";
const LOST_CARDS: &str = "urn:utopia:lost-cards";
pub(super) const LIBRARY: &str = "urn:utopia:library";
pub(super) const BARRED: &str = "urn:utopia:barred-readers";
pub(super) const ARBITRATOR: &str = "urn:utopia:arbitrator";
const GROUNDS: &str = "The book is not back by its due date";

// 1. Say what the cards hold.

pub(super) fn specifications() -> [CredentialSpecification; 2] {
    let card = |uid| {
        (named!(CredentialSpecification::new(uid)).key_bound())
            .with(named!(AttributeDescription::new(NAME, Encoding::StringSha256)))
            .with(named!(AttributeDescription::new(STATE, Encoding::StringUtf8)))
    };
    let born = named!(AttributeDescription::new(BORN, Encoding::DateUnixSigned));
    [card(IDENTITY_CARD).with(born).with_revocation(), card(LIBRARY_CARD)]
}

// 2. Write the rules as policies.

/// A key has one exclusive pseudonym in each scope, so asking for the one that a citizen showed
/// last time keeps her to one key for life. Without that, the next rule would limit nobody.
fn identity_card_policy(known_as: Option<Vec<u8>>) -> IssuancePolicy {
    let mut key = PseudonymInPolicy::new("key", REGISTRAR).exclusive();
    key.pseudonym_value = known_as;
    let template = CredentialTemplate::new(IDENTITY_CARD, REGISTRAR).same_key_as("key");
    IssuancePolicy::new(PresentationPolicy::new("citizen").pseudonym(key), template)
}

/// The library sees the state and a pseudonym. It signs the name and the key without seeing them.
pub(super) fn library_card_policy(state: &str) -> IssuancePolicy {
    let member = PseudonymInPolicy::new("member", format!("{LIBRARY}:{state}")).exclusive();
    let lives_here = [Argument::attribute("id", STATE), Argument::constant(state)];
    let policy = named!(PresentationPolicy::new("resident"))
        .pseudonym(member.same_key_as("id"))
        .credential(CredentialInPolicy::new("id", IDENTITY_CARD, REGISTRAR))
        .predicate(Function::StringEqual, lives_here);
    let template = (CredentialTemplate::new(LIBRARY_CARD, LIBRARY).same_key_as("id"))
        .carry_over(NAME, AttributeReference::new("id", NAME));
    IssuancePolicy::new(policy, template)
}

/// Two alternatives. The identity card is revocable, so each proves that it is not revoked.
pub(super) fn loan_policy(title: &str, form: Form, today: Date) -> PresentationPolicyAlternatives {
    let reader = |uid| {
        let mut policy = named!(PresentationPolicy::new(uid)).sign(title);
        let mut card = CredentialInPolicy::new("card", LIBRARY_CARD, LIBRARY).same_key_as("id");
        if form == Form::Paper {
            card = card.inspectable(NAME, ARBITRATOR, GROUNDS);
            policy = policy.not_revoked_by(BARRED, [AttributeReference::new("card", NAME)]);
        }
        policy.credential(card).credential(CredentialInPolicy::new("id", IDENTITY_CARD, REGISTRAR))
    };
    let under_26 = [Argument::attribute("id", BORN), Argument::constant(today - 26.years())];
    let young = reader("young").predicate(Function::DateGreaterThan, under_26);
    PresentationPolicyAlternatives::from_iter([young, reader("regular")])
}

// 3. Set up the parties.

pub(super) struct Utopia {
    /// The calendar for due dates and ages, which a story may turn ahead.
    pub(super) today: Date,
    pub(super) desk: Verifier,
    pub(super) arbitrator: Inspector,
    registrar: Issuer,
    library: Issuer,
    lost_cards: Arc<RevocationAuthority>,
    barred: Arc<RevocationAuthority>,
}

pub(super) struct Citizen {
    pub(super) number: usize,
    pub(super) name: String,
    pub(super) born: Date,
    pub(super) state: &'static str,
    pub(super) wallet: User,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Paper,
    Digital,
}

/// All that the library knows of a loan.
pub(super) struct Loan {
    pub(super) due: Date,
    pub(super) token: PresentationToken,
}

impl Utopia {
    pub(super) fn found(
        [government, library, arbitrator]: [Arc<dyn Storage>; 3],
        [for_lost_cards, for_library, for_arbitrator]: [SafePrimes; 3],
        today: Date,
    ) -> Result<Self> {
        let utopia = Self {
            today,
            registrar: Issuer::new(government.clone()),
            lost_cards: Arc::new(RevocationAuthority::new(government)),
            library: Issuer::new(library.clone()),
            desk: Verifier::new(library.clone()),
            barred: Arc::new(RevocationAuthority::new(library)),
            arbitrator: Inspector::new(arbitrator),
        };
        let (rng, quietly) = (&mut rng(), &mut || ());
        let system = SystemParameters::generate("urn:utopia:system", 112)?;
        // The authorities are reached in this process, so nobody looks up their locations.
        let nowhere = Locations::under("urn:utopia:nowhere");
        let lost_cards = (utopia.lost_cards).generate_parameters_from(
            LOST_CARDS,
            for_lost_cards,
            &nowhere,
            now(),
            rng,
        )?;
        let barred = (utopia.barred).generate_parameters(
            BARRED,
            Mechanism::List,
            &nowhere,
            now(),
            rng,
            quietly,
        )?;
        let setup = named!(IssuerSetup::new(REGISTRAR, &system, Technology::UProve, 4));
        let setup = setup.revocation_authority(LOST_CARDS);
        let registrar = utopia.registrar.generate_parameters(&setup, rng, quietly)?;
        let setup = named!(IssuerSetup::new(LIBRARY, &system, Technology::Idemix, 2));
        let library = utopia.library.generate_parameters_from(&setup, for_library, rng)?;
        let arbitrator =
            utopia.arbitrator.generate_parameters_from(ARBITRATOR, for_arbitrator, rng)?;

        // The government publishes everything, and the others copy it.
        let gazette = utopia.registrar.registry();
        gazette.store(&system)?;
        gazette.store(&InspectorPublicKey {
            friendly_descriptions: names::of(ARBITRATOR),
            ..arbitrator
        })?;
        specifications().iter().try_for_each(|card| gazette.store(card))?;
        [lost_cards, barred].iter().try_for_each(|authority| gazette.store(authority))?;
        [registrar, library].iter().try_for_each(|issuer| gazette.store(issuer))?;
        for registry in [gazette, utopia.library.registry(), utopia.desk.registry()] {
            utopia.introduce(registry)?;
        }
        utopia.introduce_issuers(utopia.arbitrator.registry())?;
        Ok(utopia)
    }

    /// Tells a party, or a new wallet, who is who.
    pub(super) fn introduce(&self, registry: &Registry) -> Result<()> {
        copy::<InspectorPublicKey>(self.registrar.registry(), registry)?;
        self.introduce_issuers(registry)
    }

    /// The arbitrator needs this much too: it opens only tokens whose proof holds.
    fn introduce_issuers(&self, registry: &Registry) -> Result<()> {
        let gazette = self.registrar.registry();
        copy::<SystemParameters>(gazette, registry)?;
        copy::<CredentialSpecification>(gazette, registry)?;
        copy::<IssuerParameters>(gazette, registry)?;
        copy::<RevocationAuthorityParameters>(gazette, registry)?;
        registry.connect(LOST_CARDS, self.lost_cards.clone());
        registry.connect(BARRED, self.barred.clone());
        Ok(())
    }

    // 4. Issue the cards.

    /// Issues an identity card, good for 40 presentations, in place of any earlier one.
    pub(super) fn issue_identity_card(&self, citizen: &Citizen) -> Result<()> {
        let subject = citizen.number.to_string();
        let earlier = self.registrar.issued_to(&subject)?;
        let token = earlier.first().and_then(|card| card.token.clone());
        let key = token.and_then(|mut token| token.description.presentation.pseudonyms.pop());
        let offer = (Offer::new().subject(&subject).tokens(40).attribute(NAME, &citizen.name))
            .attribute(BORN, citizen.born)
            .attribute(STATE, citizen.state);
        let policy = identity_card_policy(key.and_then(|key| key.pseudonym_value));
        let first = self.registrar.start(&policy, offer, now(), &mut rng())?;
        let issuance = citizen.wallet.begin_issuance(&first, "en", now(), &mut rng())?;
        finish(issuance, &UiIssuanceReturn::default(), &self.registrar)?;
        self.revoke(&earlier)
    }

    /// The first message, for [`User::begin_issuance`].
    pub(super) fn offer_library_card(&self, state: &str) -> Result<IssuanceMessage> {
        let offer = Offer::new().attribute(STATE, state).once_per_pseudonym("member");
        self.library.start(&library_card_policy(state), offer, now(), &mut rng())
    }

    /// Gives the library's record of the card.
    pub(super) fn issue_library_card(
        &self,
        to: Issuance,
        way: &UiIssuanceReturn,
    ) -> Result<Issued> {
        finish(to, way, &self.library)
    }

    // 5. Lend books. In between, the reader calls `User::select` and `User::present`.

    pub(super) fn request(
        &self,
        title: &str,
        form: Form,
    ) -> Result<PresentationPolicyAlternatives> {
        self.desk.request(&loan_policy(title, form, self.today), now(), &mut rng())
    }

    pub(super) fn lend(
        &self,
        request: &PresentationPolicyAlternatives,
        token: PresentationToken,
    ) -> Result<Loan> {
        let verified = self.desk.verify(request, &token, now(), &mut rng())?;
        let weeks = if verified.policy_uid() == "young" { 4 } else { 2 };
        Ok(Loan { due: self.today + weeks.weeks(), token })
    }

    // 6. Deal with trouble.

    /// The arbitrator checks the grounds, which no cryptography can, and only then opens the name.
    pub(super) fn arbitrate(&self, loan: &Loan) -> Result<Option<Inspected>> {
        (self.today > loan.due)
            .then(|| self.arbitrator.inspect(&loan.token, "card", NAME))
            .transpose()
    }

    /// Lists the name's digest, which is proved, so a wallet that garbles the text gains nothing.
    pub(super) fn bar(&self, name: &Inspected) -> Result<()> {
        let entry = RevokedAttribute::encoded(NAME, name.encoding(), name.encoded())?;
        self.barred.revoke(BARRED, &[entry], now(), &mut rng())?;
        Ok(())
    }

    pub(super) fn report_lost(&self, citizen: &Citizen) -> Result<()> {
        self.revoke(&self.registrar.issued_to(&citizen.number.to_string())?)
    }

    fn revoke(&self, cards: &[Issued]) -> Result<()> {
        for handle in cards.iter().filter_map(|card| card.revocation_handle.as_deref()) {
            let entry = RevokedAttribute::handle(handle)?;
            self.lost_cards.revoke(LOST_CARDS, &[entry], now(), &mut rng())?;
        }
        Ok(())
    }
}

/// Carries messages between a wallet and an issuer until the card is made.
fn finish(issuance: Issuance, way: &UiIssuanceReturn, issuer: &Issuer) -> Result<Issued> {
    let mut issued = None;
    issuance.run(way, now(), &mut rng(), |message| {
        let step = issuer.step(&message, now(), &mut rng())?;
        issued = step.issued;
        Ok::<_, Error>(step.message)
    })?;
    issued.ok_or(Error::Session)
}

pub(super) fn now() -> i64 {
    Timestamp::now().as_second()
}

fn copy<D: Published>(from: &Registry, to: &Registry) -> Result<()> {
    from.all::<D>()?.iter().try_for_each(|document| to.store(document))
}
