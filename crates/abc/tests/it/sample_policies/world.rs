//! The parties that a policy names. Keys are made and checked once, and copied into each case.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_abc::language::*;
use rescind_abc::storage::{Change, MemoryStorage, Record, Storage, StorageError};
use rescind_abc::{
    Error, Inspector, Issuer, IssuerSetup, Locations, Mechanism, Offer, Registry,
    RevocationAuthority, Technology, User, Verifier,
};

use super::fitting::Card;
use crate::world::{NOW, primes};

pub(super) const AUTHORITY: &str = "urn:example:authority";
const MAX_ATTRIBUTES: usize = 8;

/// A storage that can be copied. Each case needs its own, since specifications share UIDs.
#[derive(Default)]
struct Journal {
    storage: MemoryStorage,
    commits: Mutex<Vec<Vec<Change>>>,
}

impl Journal {
    fn copy(&self) -> Arc<MemoryStorage> {
        let copy = MemoryStorage::new();
        for changes in self.commits.lock().expect("no panic").iter() {
            assert!(copy.commit(changes).expect("memory does not fail"));
        }
        Arc::new(copy)
    }
}

impl Storage for Journal {
    fn get(&self, table: &str, key: &str) -> Result<Option<Record>, StorageError> {
        self.storage.get(table, key)
    }

    fn list(
        &self,
        table: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Record)>, StorageError> {
        self.storage.list(table, after, limit)
    }

    fn commit(&self, changes: &[Change]) -> Result<bool, StorageError> {
        let is_done = self.storage.commit(changes)?;
        self.commits.lock().expect("no panic").extend(is_done.then(|| changes.to_vec()));
        Ok(is_done)
    }
}

pub(super) struct World {
    technology: Technology,
    system: SystemParameters,
    authority: Arc<RevocationAuthority>,
    inspectors: Arc<Journal>,
    /// Public parameters with the issuers' secrets, and without.
    issuers: Arc<Journal>,
    public: Arc<Journal>,
    made: HashSet<String>,
    rng: StdRng,
}

impl World {
    pub(super) fn new(technology: Technology) -> Self {
        let mut world = Self {
            technology,
            system: SystemParameters::generate("urn:example:system", 112).expect("a known level"),
            authority: Arc::new(RevocationAuthority::new(Arc::new(MemoryStorage::new()))),
            inspectors: Arc::default(),
            issuers: Arc::default(),
            public: Arc::default(),
            made: HashSet::new(),
            rng: StdRng::seed_from_u64(8),
        };
        world.start().expect("the authority is set up");
        world
    }

    fn start(&mut self) -> Result<(), Error> {
        let authority = self.authority.generate_parameters_from(
            AUTHORITY,
            primes(0),
            &locations(),
            NOW,
            &mut self.rng,
        )?;
        Registry::new(self.issuers.clone()).store(&authority)?;
        self.publish(&self.system)?;
        self.publish(&authority)
    }

    fn publish(&self, document: &impl rescind_abc::Published) -> Result<(), Error> {
        Registry::new(self.inspectors.clone()).store(document)?;
        Registry::new(self.public.clone()).store(document)
    }

    /// Makes the keys that `policy` needs and that no earlier one did.
    fn make_keys(&mut self, policy: &PresentationPolicy, cards: &[&Card<'_>]) -> Result<(), Error> {
        for uid in cards.iter().map(|card| &card.issuer.issuer_parameters_uid) {
            if self.made.insert(uid.clone()) {
                let setup = IssuerSetup::new(uid, &self.system, self.technology, MAX_ATTRIBUTES)
                    .revocation_authority(AUTHORITY);
                let issuer = Issuer::new(self.issuers.clone());
                let parameters = match self.technology {
                    Technology::Idemix => {
                        issuer.generate_parameters_from(&setup, primes(1), &mut self.rng)?
                    }
                    _ => issuer.generate_parameters(&setup, &mut self.rng, &mut || ())?,
                };
                self.publish(&parameters)?;
            }
        }
        let attributes = policy.credentials.iter().flat_map(|c| &c.disclosed_attributes);
        for uid in attributes.filter_map(|a| a.inspection.as_ref()?.inspector_alternatives.first())
        {
            if self.made.insert(uid.clone()) {
                let inspector = Inspector::new(self.inspectors.clone());
                let key = inspector.generate_parameters_from(uid, primes(2), &mut self.rng)?;
                self.publish(&key)?;
            }
        }
        for uid in
            policy.verifier_driven_revocations.iter().map(|list| &list.revocation_parameters_uid)
        {
            if self.made.insert(uid.clone()) {
                let list = self.authority.generate_parameters(
                    uid,
                    Mechanism::List,
                    &locations(),
                    NOW,
                    &mut self.rng,
                    &mut || (),
                )?;
                self.publish(&list)?;
            }
        }
        Ok(())
    }

    /// A verifier, and a user who has been issued `cards`.
    pub(super) fn parties(
        &mut self,
        policy: &PresentationPolicy,
        cards: &[&Card<'_>],
    ) -> Parties<'_> {
        self.make_keys(policy, cards).expect("the keys are made");
        let issuer = Issuer::new(self.issuers.copy());
        let (user, verifier) = (User::new(self.public.copy()), Verifier::new(self.public.copy()));
        let inspector = Inspector::new(self.inspectors.copy());
        for registry in
            [issuer.registry(), user.registry(), verifier.registry(), inspector.registry()]
        {
            registry.connect_others(self.authority.clone());
            for card in cards {
                registry.store(card.specification).expect("the specification is usable");
            }
        }
        let credentials = cards
            .iter()
            .map(|card| self.issue(&issuer, &user, card).expect("the card is issued"))
            .collect();
        Parties { world: self, user, verifier, inspector, credentials }
    }

    fn issue(
        &mut self,
        issuer: &Issuer,
        user: &User,
        card: &Card<'_>,
    ) -> Result<CredentialDescription, Error> {
        let template = CredentialTemplate::new(
            &card.specification.specification_uid,
            &card.issuer.issuer_parameters_uid,
        );
        let policy = IssuancePolicy::new(PresentationPolicy::new("anyone"), template);
        let offer = card
            .values
            .iter()
            .fold(Offer::new().tokens(1), |offer, (name, value)| offer.attribute(*name, value));
        let issuers_rng = &mut StdRng::from_rng(&mut self.rng);
        let first = issuer.start(&policy, offer, NOW, issuers_rng)?;
        let issuance = user.begin_issuance(&first, "en", NOW, &mut self.rng)?;
        issuance.run(&UiIssuanceReturn::default(), NOW, &mut self.rng, |message| {
            Ok(issuer.step(&message, NOW, issuers_rng)?.message)
        })
    }
}

fn locations() -> Locations {
    Locations::under("https://authority.example")
}

pub(super) struct Parties<'a> {
    world: &'a mut World,
    user: User,
    verifier: Verifier,
    inspector: Inspector,
    /// In the policy's order.
    pub(super) credentials: Vec<CredentialDescription>,
}

impl Parties<'_> {
    pub(super) fn inspector(&self) -> &Inspector {
        &self.inspector
    }

    /// The token for one alternative, once the verifier has accepted it. All travels as XML.
    pub(super) fn present(
        &mut self,
        policy: &PresentationPolicyAlternatives,
        alternative: usize,
    ) -> Result<PresentationToken, Error> {
        let rng = &mut self.world.rng;
        let request = self.verifier.request(policy, NOW, rng)?.to_xml();
        let mut request = PresentationPolicyAlternatives::from_xml(request.as_bytes())
            .expect("the request is read");
        // Alone, so that an error is about this alternative.
        request.policies = vec![request.policies.swap_remove(alternative)];
        let arguments = self.user.select(&request, "en", NOW, rng)?.to_xml();
        let arguments =
            UiPresentationArguments::from_xml(arguments.as_bytes()).expect("the choices are read");
        let token = self.user.present(&arguments, &UiPresentationReturn::default(), NOW, rng)?;
        let token =
            PresentationToken::from_xml(token.to_xml().as_bytes()).expect("the token is read");
        let verified = self.verifier.verify(policy, &token, NOW, rng)?;
        assert_eq!(*verified.description(), token.description);
        Ok(token)
    }
}
