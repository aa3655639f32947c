//! The binary parts of Privacy-ABC documents: keys, issuance messages and a token's evidence.

#![no_main]

use std::error::Error;
use std::sync::{Arc, LazyLock};

use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_abc::language::*;
use rescind_abc::storage::MemoryStorage;
use rescind_abc::{
    Issuer, IssuerSetup, Locations, Mechanism, Offer, Published, Registry, RevocationAuthority,
    SafePrimes, Technology, User, Verifier,
};
use rescind_fuzz::*;

target![
    Format("key", || seeds(|town| &town.parameters.crypto_params), key),
    Format("evidence", || seeds(|town| &town.token.crypto_evidence), evidence),
    Format("issuance", issuance_messages, issuance),
];

type Outcome<T> = Result<T, Box<dyn Error>>;

static TOWNS: LazyLock<[Town; 2]> = LazyLock::new(|| {
    [Technology::UProve, Technology::Idemix].map(|technology| Town::new(technology).unwrap())
});

/// All parties under one technology. They draw the same random numbers in every run.
struct Town {
    issuer: Issuer,
    user: User,
    verifier: Verifier,
    parameters: IssuerParameters,
    policy: PresentationPolicyAlternatives,
    token: PresentationToken,
}

fn memory() -> Arc<MemoryStorage> {
    Arc::new(MemoryStorage::new())
}

fn primes(pair: usize) -> SafePrimes {
    let lines = text_file("abc/safe-primes.txt");
    let [p, q] = [0, 1].map(|one| {
        let hex = lines.lines().nth(2 * pair + one).unwrap();
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        (0..hex.len()).step_by(2).map(byte).collect::<Vec<_>>()
    });
    SafePrimes::from_be_bytes(&p, &q).unwrap()
}

impl Town {
    fn new(technology: Technology) -> Outcome<Self> {
        let (issuer, authority) = (Issuer::new(memory()), RevocationAuthority::new(memory()));
        let (rng, at) = (&mut rng(), &Locations::under("https://a.example"));
        let system = SystemParameters::generate("urn:system", 112)?;
        let setup = IssuerSetup::new("urn:town", &system, technology, 2);
        let setup = setup.revocation_authority("urn:lost");
        let (parameters, lost) = if technology == Technology::Idemix {
            let lost = authority.generate_parameters_from("urn:lost", primes(1), at, NOW, rng)?;
            (issuer.generate_parameters_from(&setup, primes(0), rng)?, lost)
        } else {
            let kind = Mechanism::DesignatedVerifier;
            let lost = authority.generate_parameters("urn:lost", kind, at, NOW, rng, &mut || ())?;
            (issuer.generate_parameters(&setup, rng, &mut || ())?, lost)
        };
        let (user, verifier) = (User::new(memory()), Verifier::new(memory()));
        let policy = PresentationPolicy::new("urn:policy")
            .credential(CredentialInPolicy::new("a", "urn:pass", "urn:town").same_key_as("nym"))
            .pseudonym(PseudonymInPolicy::new("nym", "urn:forum").exclusive())
            .predicate(
                Function::BooleanEqual,
                [Argument::attribute("a", "urn:adult"), Argument::constant("true")],
            )
            .into();
        let token = PresentationToken::default();
        let mut town = Self { issuer, user, verifier, parameters, policy, token };

        let authority = Arc::new(authority);
        town.registries().iter().for_each(|registry| registry.connect_others(authority.clone()));
        let adult = || AttributeDescription::new("urn:adult", Encoding::BooleanUnsigned);
        let specification = |uid| CredentialSpecification::new(uid).key_bound().with(adult());
        town.publish(&lost)?;
        town.publish(&town.parameters)?;
        town.publish(&specification("urn:card"))?;
        town.publish(&specification("urn:pass").with_revocation())?;

        town.issue("urn:pass", rng, |_| Ok(()))?;
        let ways = town.user.select(&town.request()?, "en", NOW, rng)?;
        town.token = town.user.present(&ways, &ways.first_way(), NOW, rng)?;
        Ok(town)
    }

    fn registries(&self) -> [&Registry; 3] {
        [self.issuer.registry(), self.user.registry(), self.verifier.registry()]
    }

    fn publish(&self, document: &impl Published) -> Outcome<()> {
        Ok(self.registries().iter().try_for_each(|registry| registry.store(document))?)
    }

    fn request(&self) -> Outcome<PresentationPolicyAlternatives> {
        Ok(self.verifier.request(&self.policy, NOW, &mut rng())?)
    }

    /// Runs an issuance, and shows `tap` the binary part of each message on its way.
    fn issue(
        &self,
        specification: &str,
        rng: &mut StdRng,
        mut tap: impl FnMut(&mut CryptoParams) -> Outcome<()>,
    ) -> Outcome<String> {
        let mut carry = |mut message: IssuanceMessage| {
            let evidence = message.token.as_mut().map(|token| &mut token.crypto_evidence);
            tap(evidence.unwrap_or(&mut message.crypto_params)).map(|()| message)
        };
        let template = CredentialTemplate::new(specification, "urn:town");
        let policy = IssuancePolicy::new(PresentationPolicy::new("urn:apply"), template);
        let offer = Offer::new().attribute("urn:adult", true).tokens(2);
        let first = self.issuer.start(&policy, offer, NOW, rng)?;
        let end = IssuanceMessage { context: first.context.clone(), ..Default::default() };
        let issuers = &mut StdRng::from_rng(rng);
        let issued = carry(first).and_then(|first| {
            let issuance = self.user.begin_issuance(&first, "en", NOW, rng)?;
            issuance.run(&UiIssuanceReturn::default(), NOW, rng, |message| {
                let step = self.issuer.step(&carry(message)?, NOW, issuers)?;
                carry(step.message)
            })
        });
        // An empty message ends the session, if it is still open.
        accepted(self.issuer.step(&end, NOW, rng));
        Ok(issued?.credential_uid)
    }

    fn issue_card(&self, tap: impl FnMut(&mut CryptoParams) -> Outcome<()>) -> Outcome<()> {
        let rng = &mut StdRng::seed_from_u64(2);
        Ok(self.user.delete_credential(&self.issue("urn:card", rng, tap)?)?)
    }
}

fn seeds(part: fn(&Town) -> &CryptoParams) -> Seeds {
    TOWNS.iter().enumerate().map(|(at, town)| chosen(at, part(town).bytes().unwrap())).collect()
}

fn key(input: &[u8]) -> Option<()> {
    let (town, bytes) = choose(&*TOWNS, input)?;
    let mut parameters = town.parameters.clone();
    parameters.crypto_params = bytes.to_vec().into();
    accepted(Registry::new(memory()).store(&parameters))
}

fn evidence(input: &[u8]) -> Option<()> {
    let (town, bytes) = choose(&*TOWNS, input)?;
    let token = PresentationToken { crypto_evidence: bytes.to_vec().into(), ..town.token.clone() };
    let verified = accepted(town.verifier.verify(&town.policy, &token, NOW, &mut rng()))?;
    assert!(token == town.token, "a second proof");
    // Opens the same nonce again.
    town.verifier.delete_token(verified.id()).unwrap();
    town.request().unwrap();
    Some(())
}

fn issuance_messages() -> Seeds {
    let mut seeds = Seeds::new();
    for (at, town) in TOWNS.iter().enumerate() {
        let mut position = 0..;
        let record = |part: &mut CryptoParams| {
            let bytes = part.bytes().unwrap_or_default();
            seeds.push(chosen(at, chosen(position.next().unwrap(), bytes)));
            Ok(())
        };
        town.issue_card(record).unwrap();
    }
    seeds
}

/// Replaces one message, and stops once it has been read.
fn issuance(input: &[u8]) -> Option<()> {
    let (town, rest) = choose(&*TOWNS, input)?;
    let (replaced, bytes) = choose(&[0, 1, 2, 3, 4, 5, 6], rest)?;
    let mut sent = 0;
    let outcome = town.issue_card(|part| {
        sent += 1;
        if sent == replaced + 1 {
            *part = bytes.to_vec().into();
        }
        if sent > replaced + 1 { Err("enough".into()) } else { Ok(()) }
    });
    accepted(outcome).or((sent > replaced + 1).then_some(()))
}
