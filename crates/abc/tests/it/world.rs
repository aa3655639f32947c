//! An issuer of each technology, a verifier and users, who exchange everything as XML.

use std::sync::Arc;

use rand::rngs::ThreadRng;
use rescind_abc::language::*;
use rescind_abc::storage::{MemoryStorage, Storage};
use rescind_abc::{
    Error, Issuer, IssuerSetup, Locations, Mechanism, Offer, Published, Registry,
    RevocationAuthority, SafePrimes, Technology, User, Verified, Verifier,
};

pub(crate) const NOW: i64 = 1_800_000_000;
pub(crate) const IDEMIX: &str = "urn:issuer:idemix";
pub(crate) const UPROVE: &str = "urn:issuer:uprove";
pub(crate) const ISSUERS: [&str; 2] = [IDEMIX, UPROVE];
pub(crate) const PAIRS: [(&str, &str); 4] =
    [(IDEMIX, IDEMIX), (IDEMIX, UPROVE), (UPROVE, IDEMIX), (UPROVE, UPROVE)];
pub(crate) const AUTHORITY: &str = "urn:authority";
pub(crate) const LIST: &str = "urn:list";

/// Bound to a key, with a name and an age.
pub(crate) const CARD: &str = "urn:card";
/// The same, and revocable.
pub(crate) const PASS: &str = "urn:pass";
/// The same as a card, without a key.
pub(crate) const NOTE: &str = "urn:note";
pub(crate) const NAME: &str = "urn:name";
pub(crate) const AGE: &str = "urn:age";

pub(crate) fn rng() -> ThreadRng {
    rand::rng()
}

pub(crate) fn memory() -> Arc<dyn Storage> {
    Arc::new(MemoryStorage::new())
}

/// One of eight throw-away pairs.
pub(crate) fn primes(index: usize) -> SafePrimes {
    let lines = include_str!("../../../../testdata/abc/safe-primes.txt").lines();
    let mut numbers = lines.skip(2 * index).map(|hex| {
        let byte = |i| u8::from_str_radix(&hex[i..i + 2], 16).expect("hexadecimal");
        (0..hex.len()).step_by(2).map(byte).collect::<Vec<_>>()
    });
    let [p, q] = [(); 2].map(|()| numbers.next().expect("a pair"));
    SafePrimes::from_be_bytes(&p, &q).expect("safe primes")
}

pub(crate) fn simple(specification: &str, issuer: &str) -> IssuancePolicy {
    let template = CredentialTemplate::new(specification, issuer);
    IssuancePolicy::new(PresentationPolicy::new("urn:nothing"), template)
}

pub(crate) fn person(name: &str, age: u32) -> Offer {
    Offer::new().attribute(NAME, name).attribute(AGE, age).tokens(4)
}

pub(crate) fn showing(credential: CredentialInPolicy) -> PresentationPolicy {
    PresentationPolicy::new("urn:policy").credential(credential)
}

pub(crate) fn sent(message: &IssuanceMessage) -> Result<IssuanceMessage, Error> {
    Ok(IssuanceMessage::from_xml(message.to_xml().as_bytes())?)
}

pub(crate) struct World {
    pub(crate) issuer: Issuer,
    pub(crate) verifier: Verifier,
    pub(crate) authority: Arc<RevocationAuthority>,
}

impl World {
    pub(crate) fn new() -> Result<Self, Error> {
        Self::create(Mechanism::DesignatedVerifier, memory)
    }

    /// Makes all keys. `storage` is called for each party.
    pub(crate) fn create(
        mechanism: Mechanism,
        storage: impl Fn() -> Arc<dyn Storage>,
    ) -> Result<Self, Error> {
        let world = Self::open(storage);
        let (rng, at) = (&mut rng(), &Locations::under("https://authority.example"));
        for (uid, mechanism) in [(AUTHORITY, mechanism), (LIST, Mechanism::List)] {
            let authority = &world.authority;
            world.publish(&if mechanism == Mechanism::RsaAccumulator {
                authority.generate_parameters_from(uid, primes(3), at, NOW, rng)?
            } else {
                authority.generate_parameters(uid, mechanism, at, NOW, rng, &mut || ())?
            })?;
        }
        let system = SystemParameters::generate("urn:system", 112)?;
        let setup = |uid, technology| {
            IssuerSetup::new(uid, &system, technology, 3).revocation_authority(AUTHORITY)
        };
        let (idemix, uprove) =
            (setup(IDEMIX, Technology::Idemix), setup(UPROVE, Technology::UProve));
        world.publish(&world.issuer.generate_parameters_from(&idemix, primes(0), rng)?)?;
        world.publish(&world.issuer.generate_parameters(&uprove, rng, &mut || ())?)?;

        let specification = |uid| {
            CredentialSpecification::new(uid)
                .with(AttributeDescription::new(NAME, Encoding::StringSha256))
                .with(AttributeDescription::new(AGE, Encoding::IntegerUnsigned))
        };
        world.publish(&specification(NOTE))?;
        world.publish(&specification(CARD).key_bound())?;
        world.publish(&specification(PASS).key_bound().with_revocation())?;
        Ok(world)
    }

    pub(crate) fn open(storage: impl Fn() -> Arc<dyn Storage>) -> Self {
        let world = Self {
            issuer: Issuer::new(storage()),
            verifier: Verifier::new(storage()),
            authority: Arc::new(RevocationAuthority::new(storage())),
        };
        world.issuer.registry().connect_others(world.authority.clone());
        world.verifier.registry().connect_others(world.authority.clone());
        world
    }

    /// Tells the issuer and the verifier, and through them every later user.
    pub(crate) fn publish(&self, document: &impl Published) -> Result<(), Error> {
        self.issuer.registry().store(document)?;
        self.verifier.registry().store(document)
    }

    pub(crate) fn user(&self) -> Result<User, Error> {
        self.user_on(memory())
    }

    pub(crate) fn user_on(&self, storage: Arc<dyn Storage>) -> Result<User, Error> {
        fn copy<D: Published>(from: &Registry, to: &Registry) -> Result<(), Error> {
            from.all::<D>()?.iter().try_for_each(|document| to.store(document))
        }
        let user = User::new(storage);
        let (from, to) = (self.verifier.registry(), user.registry());
        copy::<CredentialSpecification>(from, to)?;
        copy::<IssuerParameters>(from, to)?;
        copy::<InspectorPublicKey>(from, to)?;
        copy::<RevocationAuthorityParameters>(from, to)?;
        to.connect_others(self.authority.clone());
        Ok(user)
    }

    pub(crate) fn issue(
        &self,
        user: &User,
        policy: &IssuancePolicy,
        offer: Offer,
    ) -> Result<CredentialDescription, Error> {
        self.issue_choosing(user, policy, offer, &UiIssuanceReturn::default())
    }

    pub(crate) fn issue_choosing(
        &self,
        user: &User,
        policy: &IssuancePolicy,
        offer: Offer,
        choice: &UiIssuanceReturn,
    ) -> Result<CredentialDescription, Error> {
        let first = sent(&self.issuer.start(policy, offer, NOW, &mut rng())?)?;
        let issuance = user.begin_issuance(&first, "en", NOW, &mut rng())?;
        issuance.run(choice, NOW, &mut rng(), |message| self.exchange(&message))
    }

    pub(crate) fn exchange(&self, message: &IssuanceMessage) -> Result<IssuanceMessage, Error> {
        sent(&self.issuer.step(&sent(message)?, NOW, &mut rng())?.message)
    }

    /// Asks for a token, and returns the user's first way to give one.
    pub(crate) fn token(
        &self,
        user: &User,
        policy: &PresentationPolicyAlternatives,
    ) -> Result<PresentationToken, Error> {
        answer(user, &self.verifier.request(policy, NOW, &mut rng())?)
    }

    pub(crate) fn show(&self, user: &User, policy: &PresentationPolicy) -> Result<Verified, Error> {
        let policy = policy.clone().into();
        let token = self.token(user, &policy)?;
        self.verifier.verify(&policy, &token, NOW, &mut rng())
    }
}

pub(crate) fn answer(
    user: &User,
    request: &PresentationPolicyAlternatives,
) -> Result<PresentationToken, Error> {
    let request = PresentationPolicyAlternatives::from_xml(request.to_xml().as_bytes())?;
    let ways = user.select(&request, "en", NOW, &mut rng())?;
    let token = user.present(&ways, &ways.first_way(), NOW, &mut rng())?;
    Ok(PresentationToken::from_xml(token.to_xml().as_bytes())?)
}
