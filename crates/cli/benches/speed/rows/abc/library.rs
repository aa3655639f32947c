//! A reader with an identity card and a library card, and everyone who has a say in her loan.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rand::rng;
use rescind_abc::language::{
    Argument, AttributeDescription, AttributeReference, CredentialInPolicy,
    CredentialSpecification, CredentialTemplate, Encoding, Function, IssuancePolicy,
    PresentationPolicy, PresentationPolicyAlternatives, SystemParameters,
};
use rescind_abc::storage::MemoryStorage;
use rescind_abc::{
    Inspector, Issuer, IssuerSetup, Locations, Mechanism, Offer, Registry, RevocationAuthority,
    RevocationService, RevokedAttribute, SafePrimes, Technology, User, Verifier,
};

pub(super) const NOW: i64 = 1_800_000_000;
pub(super) const YOUNG_READER: &str = "urn:example:young-reader";

const ENTRIES: usize = 1000;

const IDENTITY_CARD: &str = "urn:example:identity-card";
const LIBRARY_CARD: &str = "urn:example:library-card";
const STATE: &str = "urn:example:state";
const LIBRARY: &str = "urn:example:library";
const ARBITRATOR: &str = "urn:example:arbitrator";
const LOST_CARDS: &str = "urn:example:lost-cards";
const BARRED_READERS: &str = "urn:example:barred-readers";
const NAME: &str = "urn:example:name";
const REGION: &str = "urn:example:region";
const BORN: &str = "urn:example:born";

pub(super) struct Library {
    authority: Arc<RevocationAuthority>,
    user: Arc<MemoryStorage>,
    verifier: Arc<MemoryStorage>,
}

/// Both cards under one key, the name for the arbitrator and not barred, and a date of birth.
pub(super) fn loan() -> PresentationPolicyAlternatives {
    let reader = |uid| {
        let card = CredentialInPolicy::new("card", LIBRARY_CARD, LIBRARY).same_key_as("id");
        PresentationPolicy::new(uid)
            .credential(card.inspectable(NAME, ARBITRATOR, "The book is late or damaged."))
            .credential(CredentialInPolicy::new("id", IDENTITY_CARD, STATE))
            .not_revoked_by(BARRED_READERS, [AttributeReference::new("card", NAME)])
    };
    let young = [Argument::attribute("id", BORN), Argument::constant("2001-01-15")];
    let young = reader(YOUNG_READER).predicate(Function::DateGreaterThan, young);
    [young, reader("urn:example:other-reader")].into_iter().collect()
}

impl Library {
    /// A U-Prove identity card comes as a batch of `tokens`.
    pub(super) fn new(identity_card: Technology, tokens: usize) -> Result<Self> {
        let authority = Arc::new(RevocationAuthority::new(Arc::new(MemoryStorage::new())));
        let library = Self { authority, user: Arc::default(), verifier: Arc::default() };
        let (issuer, user) = (Issuer::new(Arc::new(MemoryStorage::new())), library.user());
        library.connect(issuer.registry());
        let verifier = library.verifier();
        let registries = [issuer.registry(), user.registry(), verifier.registry()];
        library.make_keys(&issuer, identity_card, registries)?;

        let template = CredentialTemplate::new(IDENTITY_CARD, STATE);
        let policy = IssuancePolicy::new(PresentationPolicy::new(STATE), template);
        let offer = Offer::new().attribute(NAME, "A Reader").attribute(REGION, "North");
        issue(&issuer, &user, &policy, offer.attribute(BORN, "2005-06-01").tokens(tokens + 1))?;

        let shown = CredentialInPolicy::new("id", IDENTITY_CARD, STATE);
        let template = CredentialTemplate::new(LIBRARY_CARD, LIBRARY).same_key_as("id");
        let template = template.carry_over(NAME, AttributeReference::new("id", NAME));
        let policy = PresentationPolicy::new(LIBRARY).credential(shown);
        issue(&issuer, &user, &IssuancePolicy::new(policy, template), Offer::new())?;

        library.fill_lists()?;
        ensure!(user.update_evidence(NOW)?.is_empty(), "the reader's own card is revoked");
        Ok(library)
    }

    /// The reader, as after a restart: no key is parsed, and none has tables.
    pub(super) fn user(&self) -> User {
        let user = User::new(self.user.clone());
        self.connect(user.registry());
        user
    }

    /// The library's verifier, likewise.
    pub(super) fn verifier(&self) -> Verifier {
        let verifier = Verifier::new(self.verifier.clone());
        self.connect(verifier.registry());
        verifier
    }

    fn connect(&self, registry: &Registry) {
        registry.connect_others(self.authority.clone());
    }

    fn make_keys(&self, issuer: &Issuer, card: Technology, everyone: [&Registry; 3]) -> Result<()> {
        let (authority, rng) = (&self.authority, &mut rng());
        let system = SystemParameters::generate("urn:example:system", 112)?;
        let place = Locations::under("https://authority.example");
        let lost = authority.generate_parameters_from(LOST_CARDS, primes(0)?, &place, NOW, rng)?;
        let list = Mechanism::List;
        let barred =
            authority.generate_parameters(BARRED_READERS, list, &place, NOW, rng, &mut || ())?;
        let inspector = Inspector::new(Arc::new(MemoryStorage::new()));
        let arbitrator = inspector.generate_parameters_from(ARBITRATOR, primes(1)?, rng)?;
        for registry in everyone {
            registry.store(&system)?;
            registry.store(&lost)?;
            registry.store(&barred)?;
            registry.store(&arbitrator)?;
            specifications().iter().try_for_each(|document| registry.store(document))?;
        }

        let setup = IssuerSetup::new(STATE, &system, card, 4).revocation_authority(LOST_CARDS);
        let state = match card {
            Technology::Idemix => issuer.generate_parameters_from(&setup, primes(2)?, rng)?,
            _ => issuer.generate_parameters(&setup, rng, &mut || ())?,
        };
        let setup = IssuerSetup::new(LIBRARY, &system, Technology::Idemix, 1);
        let library = issuer.generate_parameters_from(&setup, primes(3)?, rng)?;
        for registry in everyone {
            registry.store(&state)?;
            registry.store(&library)?;
        }
        Ok(())
    }

    fn fill_lists(&self) -> Result<()> {
        let (authority, rng) = (&self.authority, &mut rng());
        let parameters = authority.parameters(LOST_CARDS)?;
        let (mut handles, mut names) = (Vec::new(), Vec::new());
        for number in 0..ENTRIES {
            let evidence = authority.new_handle(&parameters, NOW, rng)?;
            let handle = evidence.attributes.first().context("the evidence has no handle")?;
            handles.push(vec![RevokedAttribute::handle(&handle.value)?]);
            let name = format!("Reader {number}");
            names.push(vec![RevokedAttribute::new(NAME, Encoding::StringSha256, &name)?]);
        }
        authority.revoke_many(LOST_CARDS, &handles, NOW, rng)?;
        authority.revoke_many(BARRED_READERS, &names, NOW, rng)?;
        Ok(())
    }
}

fn specifications() -> [CredentialSpecification; 2] {
    let text = |name| AttributeDescription::new(name, Encoding::StringSha256);
    let named = |uid| CredentialSpecification::new(uid).key_bound().with(text(NAME));
    let born = AttributeDescription::new(BORN, Encoding::DateUnixSigned);
    [named(IDENTITY_CARD).with(text(REGION)).with(born).with_revocation(), named(LIBRARY_CARD)]
}

fn issue(issuer: &Issuer, user: &User, policy: &IssuancePolicy, offer: Offer) -> Result<()> {
    let first = issuer.start(policy, offer, NOW, &mut rng())?;
    let issuance = user.begin_issuance(&first, "en", NOW, &mut rng())?;
    issuance.run(&Default::default(), NOW, &mut rng(), |message| {
        issuer.step(&message, NOW, &mut rng()).map(|step| step.message)
    })?;
    Ok(())
}

/// One pair of the tests' throw-away primes.
fn primes(pair: usize) -> Result<SafePrimes> {
    let lines = include_str!("../../../../../../testdata/abc/safe-primes.txt").lines();
    let bytes = |hex: &str| -> Result<Vec<u8>, _> {
        (0..hex.len()).step_by(2).map(|i| u8::from_str_radix(&hex[i..i + 2], 16)).collect()
    };
    let primes = lines.skip(2 * pair).take(2).map(bytes).collect::<Result<Vec<_>, _>>()?;
    SafePrimes::from_be_bytes(&primes[0], &primes[1]).context("the stored primes are not safe")
}
