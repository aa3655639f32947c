//! Proves that a person is an adult, and nothing else: `cargo run -p rescind-abc --example adult`.

use std::sync::Arc;

use rescind_abc::language::*;
use rescind_abc::storage::MemoryStorage;
use rescind_abc::{Error, Issuer, IssuerSetup, Offer, Technology, User, Verifier};

fn main() -> Result<(), Error> {
    let (now, rng) = (jiff::Timestamp::now().as_second(), &mut rand::rng());
    let town = Issuer::new(Arc::new(MemoryStorage::new()));
    let alice = User::new(Arc::new(MemoryStorage::new()));
    let shop = Verifier::new(Arc::new(MemoryStorage::new()));

    // The town makes its key, and everyone stores what it publishes.
    let system = SystemParameters::generate("urn:system", 112)?;
    let setup = IssuerSetup::new("urn:town", &system, Technology::UProve, 1).named("en", "Town");
    let parameters = town.generate_parameters(&setup, rng, &mut || ())?;
    let born = AttributeDescription::new("urn:born", Encoding::DateUnixSigned).named("en", "Born");
    let card = CredentialSpecification::new("urn:card").named("en", "Card").key_bound().with(born);
    for registry in [town.registry(), alice.registry(), shop.registry()] {
        registry.store(&parameters)?;
        registry.store(&card)?;
    }

    // Alice gets a card. Between machines, each message travels as its XML.
    let template = CredentialTemplate::new("urn:card", "urn:town");
    let policy = IssuancePolicy::new(PresentationPolicy::new("urn:apply"), template);
    let first = town.start(&policy, Offer::new().attribute("urn:born", "1992-10-01"), now, rng)?;
    let issuance = alice.begin_issuance(&first, "en", now, rng)?;
    issuance.run(&UiIssuanceReturn::default(), now, rng, |message| {
        town.step(&message, now, &mut rand::rng()).map(|step| step.message)
    })?;

    // The shop asks, Alice sees what she would reveal, and the shop checks her answer.
    let operands = [Argument::attribute("card", "urn:born"), Argument::constant("2008-01-01")];
    let adult = PresentationPolicy::new("urn:adult")
        .credential(CredentialInPolicy::new("card", "urn:card", "urn:town"))
        .predicate(Function::DateLessThan, operands)
        .into();
    let ways = alice.select(&shop.request(&adult, now, rng)?, "en", now, rng)?;
    for fact in &ways.policies[0].token_candidates[0].revealed_facts {
        println!("{}", FriendlyDescription::choose(&fact.descriptions, "en").unwrap_or_default());
    }
    let token = alice.present(&ways, &ways.first_way(), now, rng)?;
    println!("The shop accepts {}.", shop.verify(&adult, &token, now, rng)?.policy_uid());
    Ok(())
}

#[test]
fn runs() -> Result<(), Error> {
    main()
}
