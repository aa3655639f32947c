//! Issuers, inspectors and provers for tests, honest or not.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use rescind_uprove::group::Scalar;
use rescind_uprove::{HolderSession, IssuerSession};

use super::{Claim, Parameters, Secrets, TokenError, Verified, Witness};
use crate::credential::{
    Credential, IssuerPublicKey, IssuerSecretKey, Signatures, Technology, UserKey, Values, uprove,
};
use crate::inspection::{self, EncryptionKey};
use crate::language::{
    AttributeInToken, CredentialInPolicy, CredentialInToken, CredentialSpecification,
    InspectionInToken, InspectorPublicKey, IssuerParameters, PresentationPolicy, PresentationToken,
    PresentationTokenDescription, PseudonymInToken, VerifierDrivenRevocationInToken,
};
use crate::modular::{CURVE, SecretInteger, fixture};
use crate::plan::{Lookup, Plan, Schema, Term};
use crate::revocation::{self, Information, RevocationService};
use crate::storage::MemoryStorage;
use crate::{Registry, idemix, matching};

pub(crate) const TECHNOLOGIES: [Technology; 2] = [Technology::Idemix, Technology::UProve];
pub(crate) const INSPECTORS: [&str; 2] = ["urn:inspector:0", "urn:inspector:1"];
const ATTRIBUTES: usize = 6;

/// Every ordered pair of technologies.
pub(crate) fn pairs() -> impl Iterator<Item = (Technology, Technology)> {
    TECHNOLOGIES.into_iter().flat_map(|a| TECHNOLOGIES.map(|b| (a, b)))
}

/// The UID of the world's issuer of this technology.
pub(crate) fn issuer(technology: Technology) -> &'static str {
    match technology {
        Technology::Idemix => "urn:issuer:idemix",
        Technology::UProve => "urn:issuer:uprove",
    }
}

/// That issuer's key.
pub(crate) fn secret_key(technology: Technology) -> Arc<IssuerSecretKey> {
    static IDEMIX: LazyLock<Arc<IssuerSecretKey>> = LazyLock::new(|| key(Technology::Idemix, 0));
    static UPROVE: LazyLock<Arc<IssuerSecretKey>> = LazyLock::new(|| key(Technology::UProve, 0));
    Arc::clone(if technology == Technology::Idemix { &IDEMIX } else { &UPROVE })
}

/// Another key for each `index` below 3.
pub(crate) fn key(technology: Technology, index: usize) -> Arc<IssuerSecretKey> {
    let rng = &mut fixture::rng(index as u64);
    let key = match technology {
        Technology::Idemix => {
            IssuerSecretKey::from_factors(fixture::factors(index), ATTRIBUTES, rng)
        }
        Technology::UProve => IssuerSecretKey::generate(technology, ATTRIBUTES, rng, &mut || ()),
    };
    Arc::new(key.unwrap())
}

/// What every party knows.
#[derive(Clone)]
pub(crate) struct World {
    specifications: BTreeMap<String, Arc<CredentialSpecification>>,
    pub(crate) keys: BTreeMap<&'static str, Arc<IssuerPublicKey>>,
    /// The latest from each authority.
    information: BTreeMap<String, Information>,
    /// The UID of both issuers' revocation authority.
    pub(crate) authority: Option<String>,
    pub(crate) service: Option<Arc<dyn RevocationService>>,
}

impl World {
    pub(crate) fn new(specifications: impl IntoIterator<Item = CredentialSpecification>) -> Self {
        let specifications = specifications.into_iter();
        Self {
            specifications: specifications
                .map(|s| (s.specification_uid.clone(), s.into()))
                .collect(),
            keys: TECHNOLOGIES.map(|t| (issuer(t), Arc::new(secret_key(t).public()))).into(),
            information: BTreeMap::new(),
            authority: None,
            service: None,
        }
    }

    /// Adds a specification, or replaces the one with its UID.
    pub(crate) fn specify(&mut self, specification: CredentialSpecification) {
        self.specifications.insert(specification.specification_uid.clone(), specification.into());
    }

    /// Replaces what is known from this authority.
    pub(crate) fn publish(&mut self, information: Information) {
        self.information.insert(information.authority().uid().to_owned(), information);
    }

    pub(crate) fn schema(&self, specification: &str) -> Schema {
        Schema::new(self.specification(specification).unwrap()).unwrap()
    }

    /// A credential that can be shown `times` times, or more.
    pub(crate) fn issue(
        &self,
        technology: Technology,
        specification: &str,
        values: &[&str],
        key: Option<&UserKey>,
        times: usize,
    ) -> Credential {
        let schema = self.schema(specification);
        assert_eq!(values.len(), schema.slots.len());
        let scalars = schema.slots.iter().zip(values).map(|(slot, v)| slot.encode(v).unwrap());
        let signatures = sign(technology, &schema.ds, &scalars.collect::<Vec<_>>(), key, times);
        let values = Values(values.iter().map(|value| (*value).to_owned()).collect());
        Credential::new(values, key.cloned(), signatures)
    }

    /// Answers `policy` with the first of each alternative, whether or not that is true. Spends
    /// one of each credential, and makes a new pseudonym of each key.
    pub(crate) fn answer(
        &self,
        policy: &PresentationPolicy,
        credentials: &mut [&mut Credential],
        pseudonym_keys: &[&UserKey],
    ) -> (PresentationTokenDescription, Secrets) {
        let mut secrets = Secrets::default();
        let mut description = PresentationTokenDescription {
            policy_uid: policy.policy_uid.clone(),
            message: policy.message.clone(),
            predicates: policy.predicates.clone(),
            ..PresentationTokenDescription::default()
        };
        for (asked, credential) in policy.credentials.iter().zip(credentials) {
            description.credentials.push(self.describe(asked, credential));
            secrets.credentials.push((credential.spend().unwrap(), None));
        }
        for (asked, key) in policy.pseudonyms.iter().zip(pseudonym_keys) {
            let (ordinary, opening) = key.ordinary_pseudonym(&mut rand::rng());
            let exclusive = asked.exclusive.then(|| key.exclusive_pseudonym(&asked.scope));
            description.pseudonyms.push(PseudonymInToken {
                scope: asked.scope.clone(),
                exclusive: asked.exclusive,
                alias: asked.alias.clone(),
                same_key_binding_as: asked.same_key_binding_as.clone(),
                pseudonym_value: Some(exclusive.unwrap_or(ordinary)),
            });
            secrets.pseudonyms.push(((*key).clone(), Some(opening)));
        }
        for list in &policy.verifier_driven_revocations {
            description.verifier_driven_revocations.push(VerifierDrivenRevocationInToken {
                revocation_information_uid: self.information[&list.revocation_parameters_uid].uid(),
                attributes: list.attributes.clone(),
            });
        }
        (description, secrets)
    }

    fn describe(&self, asked: &CredentialInPolicy, credential: &Credential) -> CredentialInToken {
        let specification_uid = asked.specification_alternatives[0].clone();
        let schema = self.schema(&specification_uid);
        let disclosed = asked.disclosed_attributes.iter().map(|asked| AttributeInToken {
            attribute_type: asked.attribute_type.clone(),
            data_handling_policy: asked.data_handling_policy.clone(),
            inspection: asked.inspection.as_ref().map(|inspection| InspectionInToken {
                inspector_public_key_uid: inspection.inspector_alternatives[0].clone(),
                grounds: inspection.grounds.clone(),
            }),
            value: (asked.inspection.is_none())
                .then(|| credential.values()[schema.slot(&asked.attribute_type).unwrap()].clone()),
        });
        CredentialInToken {
            alias: asked.alias.clone(),
            same_key_binding_as: asked.same_key_binding_as.clone(),
            issuer_parameters_uid: asked.issuer_alternatives[0].issuer_parameters_uid.clone(),
            revocation_information_uid: (schema.handle.and(self.authority.as_ref()))
                .and_then(|authority| self.latest_information(authority)),
            disclosed_attributes: disclosed.collect(),
            specification_uid,
        }
    }

    /// The honest prover.
    pub(crate) fn prove(
        &self,
        (description, secrets): (PresentationTokenDescription, Secrets),
    ) -> Result<PresentationToken, TokenError> {
        super::prove(&description, self, secrets, &mut rand::rng())
    }

    /// Runs the real proof without the prover's checks, after `cheat` has had its way.
    pub(crate) fn forge(
        &self,
        (description, secrets): (PresentationTokenDescription, Secrets),
        cheat: impl FnOnce(&mut Plan, &mut Witness),
    ) -> PresentationToken {
        let mut claim = Claim::presentation(&description, self).unwrap();
        let mut witness = Witness::gather(&claim, secrets, None).unwrap();
        cheat(&mut claim.plan, &mut witness);
        let (crypto_evidence, ()) = claim.prove(&witness, &mut rand::rng(), |_, _| Ok(())).unwrap();
        PresentationToken { description: description.clone(), crypto_evidence }
    }

    /// The verifier's check of the evidence alone.
    pub(crate) fn verify(&self, token: &PresentationToken) -> Result<Verified, TokenError> {
        self.with_service(|service| super::verify(token, self, service, &mut rand::rng()))
    }

    /// The verifier's check of the description against its policy, and then of the evidence.
    pub(crate) fn accept(
        &self,
        policy: &PresentationPolicy,
        token: &PresentationToken,
    ) -> Result<Verified, TokenError> {
        matching::policy(policy, &token.description, self)?;
        self.verify(token)
    }

    pub(crate) fn with_service<T>(&self, ask: impl FnOnce(&dyn RevocationService) -> T) -> T {
        match &self.service {
            Some(service) => ask(&**service),
            None => ask(Registry::new(Arc::new(MemoryStorage::new())).revocation()),
        }
    }
}

/// Signs any scalars, as only a blind or careless issuer would.
pub(crate) fn sign(
    technology: Technology,
    ds: &Scalar,
    values: &[Scalar],
    key: Option<&UserKey>,
    times: usize,
) -> Signatures {
    let rng = &mut rand::rng();
    match &*secret_key(technology) {
        IssuerSecretKey::Idemix(issuer) => {
            let key = key.map_or(Scalar::zero(CURVE), |key| *key.scalar());
            Signatures::Idemix(idemix::fixture::credential(issuer, &[&[key, *ds], values].concat()))
        }
        IssuerSecretKey::UProve(issuer) => {
            let content = uprove::content(issuer.parameters(), ds, values, key);
            let (session, first) = IssuerSession::begin(issuer, &content, times, rng).unwrap();
            let (holder, second) =
                HolderSession::begin(issuer.parameters(), content, &[], &first, rng).unwrap();
            Signatures::UProve(holder.finish(&session.finish(&second).unwrap()).unwrap())
        }
    }
}

impl Witness {
    /// Uses `value` for a hidden attribute, and for all that are said to equal it.
    pub(crate) fn lie(
        &mut self,
        plan: &Plan,
        credential: usize,
        slot: usize,
        value: impl Into<SecretInteger>,
    ) {
        let Term::Hidden(class) = plan.credentials[credential].attributes[slot] else {
            panic!("the attribute is public")
        };
        self.classes[class] = value.into();
    }
}

impl Lookup for World {
    fn specification(&self, uid: &str) -> Option<Arc<CredentialSpecification>> {
        self.specifications.get(uid).cloned()
    }

    fn issuer(&self, uid: &str) -> Option<Arc<IssuerParameters>> {
        Some(Arc::new(IssuerParameters {
            parameters_uid: uid.to_owned(),
            maximal_number_of_attributes: self.keys.get(uid)?.max_attributes() as u32,
            revocation_parameters_uid: self.authority.clone(),
            ..IssuerParameters::default()
        }))
    }

    fn inspector(&self, uid: &str) -> Option<Arc<InspectorPublicKey>> {
        let index = INSPECTORS.iter().position(|known| *known == uid)?;
        Some(Arc::new(inspection::fixture::parameters(index, uid)))
    }

    fn latest_information(&self, authority: &str) -> Option<String> {
        self.information.get(authority).map(Information::uid)
    }

    fn information_authority(&self, information: &str) -> Option<String> {
        revocation::authority_of(information).map(str::to_owned)
    }
}

impl Parameters for World {
    fn issuer_key(&self, uid: &str) -> Option<Arc<IssuerPublicKey>> {
        self.keys.get(uid).cloned()
    }

    fn inspector_key(&self, uid: &str) -> Option<Arc<EncryptionKey>> {
        Some(Arc::new(EncryptionKey::from_parameters(&*self.inspector(uid)?).unwrap()))
    }

    fn information(&self, uid: &str) -> Option<Information> {
        self.information.values().find(|information| information.uid() == uid).cloned()
    }
}
