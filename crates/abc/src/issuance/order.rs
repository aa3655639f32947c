//! What both sides know of the credential that is being issued.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand_core::CryptoRng;
use rescind_uprove::group::Scalar;
use sha2::{Digest, Sha256};

use super::message::{Kind, MALFORMED};
use super::request::Setting;
use crate::credential::IssuerPublicKey;
use crate::idemix::{FIRST_ATTRIBUTE_SLOT, SPECIFICATION_SLOT};
use crate::language::IssuancePolicy;
use crate::plan::Schema;
use crate::token::{self, Parameters, TokenError};

const NONCE_BYTES: usize = 32;

pub(super) struct Order {
    pub(super) policy: IssuancePolicy,
    pub(super) schema: Schema,
    pub(super) key: Arc<IssuerPublicKey>,
    /// The values that the issuer sets, by attribute type.
    pub(super) known: BTreeMap<String, String>,
    /// For each attribute, its value if everyone knows it.
    pub(super) public: Vec<Option<Scalar>>,
    /// The slots of the jointly random attributes.
    pub(super) random: Vec<usize>,
    /// Of the messages before the token, which it is tied to.
    transcript: Sha256,
}

impl Order {
    /// The issuer's side, and its offer.
    pub(super) fn offer(
        policy: &IssuancePolicy,
        parameters: &dyn Parameters,
        known: &BTreeMap<String, String>,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Self, Vec<u8>), TokenError> {
        let mut nonce = [0; NONCE_BYTES];
        rng.fill_bytes(&mut nonce);
        let values = known.iter().flat_map(|(name, value)| [name.as_bytes(), value.as_bytes()]);
        let fields: Vec<_> = [&nonce[..]].into_iter().chain(values).collect();
        let offer = Kind::Offer.write(&fields);
        Ok((Self::new(policy, parameters, known.clone(), &offer)?, offer))
    }

    /// The user's side.
    pub(super) fn offered(
        policy: &IssuancePolicy,
        parameters: &dyn Parameters,
        offer: &[u8],
    ) -> Result<Self, TokenError> {
        let fields = Kind::Offer.read_list(offer)?;
        let (_nonce, values) = fields.split_first().ok_or(MALFORMED)?;
        let (pairs, []) = values.as_chunks() else { return Err(MALFORMED) };
        let text = |field| str::from_utf8(field).map(String::from).map_err(|_| MALFORMED);
        let mut known = BTreeMap::new();
        for [attribute_type, value] in pairs {
            if known.insert(text(attribute_type)?, text(value)?).is_some() {
                return Err(MALFORMED);
            }
        }
        Self::new(policy, parameters, known, offer)
    }

    fn new(
        policy: &IssuancePolicy,
        parameters: &dyn Parameters,
        known: BTreeMap<String, String>,
        offer: &[u8],
    ) -> Result<Self, TokenError> {
        let template = &policy.credential_template;
        let uid = &template.specification_uid;
        let specification = parameters.specification(uid);
        let schema = Schema::new(
            specification.ok_or_else(|| TokenError::unknown("credential specification", uid))?,
        )?;
        let key = token::issuer_key(parameters, &template.issuer_parameters_uid, &schema)?;
        known.keys().try_for_each(|attribute_type| schema.slot(attribute_type).map(drop))?;

        let carried = template.carried_over.iter().map(|carried| &carried.target_attribute_type);
        let unknown: Vec<_> =
            carried.chain(&template.self_claimed).chain(&template.jointly_random).collect();
        let mut public = Vec::new();
        for slot in &schema.slots {
            let attribute_type = &slot.attribute_type;
            let fault =
                |fault| TokenError::Attribute { attribute_type: attribute_type.clone(), fault };
            public.push(match (known.get(attribute_type), unknown.contains(&attribute_type)) {
                (Some(value), false) => Some(slot.encode(value)?),
                (None, true) => None,
                (Some(_), true) => {
                    return Err(fault("is not the issuer's to set: the template hides it"));
                }
                (None, false) => {
                    return Err(fault(
                        "has no value, and the template does not leave it to the user",
                    ));
                }
            });
        }
        let random = template.jointly_random.iter().map(|target| schema.slot(target));
        let random = random.collect::<Result<_, _>>()?;

        let (policy, transcript) = (policy.clone(), Sha256::new());
        let mut order = Self { policy, schema, key, known, public, random, transcript };
        order.record(offer);
        Ok(order)
    }

    pub(super) fn is_simple(&self) -> bool {
        super::is_simple(&self.policy, &self.schema.specification)
    }

    pub(super) fn record(&mut self, message: &[u8]) {
        self.transcript.update((message.len() as u64).to_be_bytes());
        self.transcript.update(message);
    }

    /// Differs for every run, since the offer holds a nonce.
    pub(super) fn context(&self) -> [u8; 32] {
        self.transcript.clone().finalize().into()
    }

    pub(super) fn setting(&self) -> Setting<'_> {
        Setting {
            context: self.context(),
            issuer: &self.key,
            ds: self.schema.ds,
            random: &self.random,
        }
    }

    /// What an Idemix issuer adds to the user's `U`.
    pub(super) fn idemix_known(&self) -> Vec<(usize, Scalar)> {
        let attributes = (FIRST_ATTRIBUTE_SLOT..).zip(&self.public);
        let attributes = attributes.filter_map(|(slot, value)| Some((slot, (*value)?)));
        [(SPECIFICATION_SLOT, self.schema.ds)].into_iter().chain(attributes).collect()
    }
}
