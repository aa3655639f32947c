//! The inspector: a trusted party who can open what a policy has encrypted for it.

use std::fmt;
use std::sync::Arc;

use rand_core::CryptoRng;
use rescind_uprove::group::Scalar;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::inspection::{DecryptionKey, Label};
use crate::language::{
    CryptoParams, Encoding, InspectionInToken, InspectorPublicKey, IssuanceToken,
    PresentationToken, PresentationTokenDescription,
};
use crate::registry::View;
use crate::storage::{Blob, Storage, Table};
use crate::token::{Claim, TokenError};
use crate::value::{self, Value};
use crate::{Registry, SafePrimes, issuance, token};

const KEYS: Table<KeyRecord> = Table::new("inspector-keys");

#[derive(Serialize, Deserialize)]
struct KeyRecord {
    key: Blob,
}

/// Opens the attributes that tokens hold encrypted for it.
///
/// Whether the grounds are met is for the caller to decide *before* it asks. A token is opened only
/// if its proof holds, since anyone can encrypt any name. So the [registry](Self::registry) needs
/// the specifications and parameters that the token names, and a way to its revocation authorities.
pub struct Inspector {
    registry: Registry,
}

/// An attribute that an inspector has opened.
#[derive(Clone)]
pub struct Inspected {
    attribute_type: String,
    grounds: String,
    encoding: Encoding,
    x: Zeroizing<Scalar>,
    value: Option<Zeroizing<String>>,
}

impl Inspector {
    /// An inspector whose keys are in `storage`.
    pub fn new(storage: Arc<dyn Storage>) -> Self {
        Self { registry: Registry::new(storage) }
    }

    /// The parameters that this inspector has stored, its own among them.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// Makes a key, stores it, and returns the part to hand to users and verifiers. That takes
    /// seconds, and calls `progress` about [`SafePrimes::expected_candidates`] times.
    pub fn generate_parameters(
        &self,
        uid: &str,
        rng: &mut dyn CryptoRng,
        progress: &mut dyn FnMut(),
    ) -> Result<InspectorPublicKey> {
        self.registry.check_unused::<InspectorPublicKey>(uid)?;
        self.generate_parameters_from(uid, SafePrimes::generate(rng, progress), rng)
    }

    /// [`Self::generate_parameters`] with primes found beforehand, which no other key may use.
    pub fn generate_parameters_from(
        &self,
        uid: &str,
        primes: SafePrimes,
        rng: &mut dyn CryptoRng,
    ) -> Result<InspectorPublicKey> {
        let key = DecryptionKey::new(&primes, rng).map_err(Error::invalid)?;
        let parameters = key.public().to_parameters(uid);
        let record = KeyRecord { key: key.to_bytes().into() };
        self.registry.publish(&parameters, vec![KEYS.insert(uid, &record)])?;
        Ok(parameters)
    }

    /// Opens an attribute of the credential `alias`, which is empty if the token gives it none.
    ///
    /// Fails with [`Error::Evidence`] if the token is made up, or if the grounds or anything else
    /// in its description are not what the user agreed to. The token may be of any age, and its
    /// credentials may have been revoked.
    pub fn inspect(
        &self,
        token: &PresentationToken,
        alias: &str,
        attribute_type: &str,
    ) -> Result<Inspected> {
        let PresentationToken { description, crypto_evidence } = token;
        self.open(description, &description.canonical(), alias, attribute_type, |view| {
            Claim::presentation(description, view)?
                .verify_offline(crypto_evidence, |_, _| Ok(()))?;
            Ok(crypto_evidence.clone())
        })
    }

    /// [`Self::inspect`] for the token that a user showed to get a credential, as it stands in
    /// the issuer's log ([`Issued`](crate::Issued)). The one in her message cannot be checked alone.
    pub fn inspect_issuance(
        &self,
        token: &IssuanceToken,
        alias: &str,
        attribute_type: &str,
    ) -> Result<Inspected> {
        let description = &token.description;
        let canonical = description.canonical();
        self.open(&description.presentation, &canonical, alias, attribute_type, |view| {
            issuance::verify_logged(token, view)
        })
    }

    /// `verify` returns the evidence if it holds.
    pub(crate) fn open(
        &self,
        description: &PresentationTokenDescription,
        canonical: &[u8],
        alias: &str,
        attribute_type: &str,
        verify: impl FnOnce(&View) -> Result<CryptoParams, TokenError>,
    ) -> Result<Inspected> {
        let (position, inspection) = find(description, alias, attribute_type)?;
        let InspectionInToken { inspector_public_key_uid: uid, grounds } = inspection;
        let record = KEYS.get(self.registry.storage(), uid)?;
        let record = record.ok_or_else(|| Error::unknown("inspector's secret key", uid))?;
        let key = DecryptionKey::from_bytes(&record.key).map_err(|reason| {
            Error::DamagedRecord { table: "inspector-keys", reason: reason.to_string() }
        })?;

        let view = View::as_of(&self.registry, description);
        let evidence = verify(&view).map_err(|error| view.blame(error))?;

        let refused = |reason: &dyn fmt::Display| Error::Evidence(reason.to_string());
        let ciphertexts = token::ciphertexts(&evidence).map_err(|error| refused(&error))?;
        let ciphertext = ciphertexts.get(position);
        let ciphertext = ciphertext.ok_or_else(|| refused(&"it lacks the encrypted attribute"))?;
        let label = Label::new(canonical, alias, attribute_type, uid, grounds);
        let opened = ciphertext.decrypt(&key, &label).map_err(|error| refused(&error))?;

        let mut inspected = Inspected {
            attribute_type: attribute_type.to_owned(),
            grounds: grounds.clone(),
            encoding: opened.encoding,
            x: opened.x,
            value: None,
        };
        inspected.value = match value::decode(inspected.encoding, &inspected.x) {
            Ok(Value::Digest(_)) => opened.alleged_text.filter(|text| inspected.matches(text)),
            decoded => decoded.ok().map(|value| value.to_string().into()),
        };
        Ok(inspected)
    }
}

/// The inspection of an attribute, and its position among all inspections of the token.
fn find<'a>(
    description: &'a PresentationTokenDescription,
    alias: &str,
    attribute_type: &str,
) -> Result<(usize, &'a InspectionInToken)> {
    let inspections = description.credentials.iter().flat_map(|credential| {
        let alias = credential.alias.as_deref().unwrap_or_default();
        let attributes = credential.disclosed_attributes.iter();
        attributes.filter_map(move |a| Some(((alias, &*a.attribute_type), a.inspection.as_ref()?)))
    });
    let mut found = inspections.enumerate().filter(|(_, (at, _))| *at == (alias, attribute_type));
    let how_many = match (found.next(), found.next()) {
        (Some((position, (_, inspection))), None) => return Ok((position, inspection)),
        (None, _) => "no",
        (Some(_), Some(_)) => "more than one",
    };
    Err(Error::Invalid(format!(
        "the token has {how_many} inspectable attribute {attribute_type:?} of the credential {alias:?}"
    )))
}

impl Inspected {
    /// The attribute's type.
    pub fn attribute_type(&self) -> &str {
        &self.attribute_type
    }

    /// The grounds under which the user agreed to have it opened.
    pub fn grounds(&self) -> &str {
        &self.grounds
    }

    /// The value. Of a hashed attribute only the digest is proved, so this is `None` if the user
    /// sent no text, a false one, or one of more than 511 bytes. It is also `None` for a number
    /// that its encoding has no value for.
    pub fn value(&self) -> Option<&str> {
        self.value.as_deref().map(String::as_str)
    }

    /// Whether the attribute has this value. It works without [`Self::value`], so a register of
    /// names finds a user who has withheld hers.
    pub fn matches(&self, candidate: &str) -> bool {
        value::encode(self.encoding, candidate).is_ok_and(|x| x == *self.x)
    }

    /// How the value became [`Self::encoded`].
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// The number that the credential holds, big-endian. It is enough to revoke the attribute.
    pub fn encoded(&self) -> [u8; 32] {
        let mut encoded = [0; 32];
        encoded.copy_from_slice(&Zeroizing::new(self.x.to_bytes()));
        encoded
    }
}

impl fmt::Debug for Inspected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Inspected").field("type", &self.attribute_type).finish_non_exhaustive()
    }
}
