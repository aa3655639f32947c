//! What the vault holds of the U-Prove side. It is part of the stored format.

use std::collections::{BTreeMap, BTreeSet};
use std::marker::PhantomData;

use rescind_client::uprove::issuer::{Grant, Offer};
use rescind_tokens::jwt::SigningKey;
use rescind_uprove::authority::List;
use rescind_uprove::exchange::{Mechanism, Profile};
use rescind_uprove::group::Scalar;
use rescind_uprove::revocation::accumulator::Witness;
use rescind_uprove::revocation::device::SimulatedDevice;
use rescind_uprove::revocation::token_id::SelfRevocation;
use rescind_uprove::{Attributes, HeldToken};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::{Zeroize, Zeroizing};

use super::Error;

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Holdings {
    /// Oldest first.
    pub(super) credentials: Vec<Credential>,
    /// The highest epoch seen of each list, by the authority's id. It outlasts the credentials.
    pub(super) epochs: BTreeMap<String, BTreeMap<List, u64>>,
}

/// One accepted offer, and what is left of its batches.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Credential {
    pub(super) id: String,
    pub(super) issuer: String,
    /// As it was at the first contact.
    pub(super) profile: Packed<Profile>,
    pub(super) offer: Packed<Offer>,
    pub(super) grant: Packed<Grant>,
    pub(super) redeemed: bool,
    /// The credential whose identifier is carried into each batch.
    pub(super) source: Option<String>,
    pub(super) device: Option<Packed<SimulatedDevice>>,
    /// The private JWK in each attestation for a chained grant, by which the issuer knows its wallet.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) attested_key: Option<Packed<SigningKey>>,
    /// Those of the last batch. All tokens agree with them, but for a hidden expiry.
    pub(super) attributes: Option<Packed<Attributes>>,
    pub(super) tokens: Stock,
    pub(super) not_revoked: Stock,
    pub(super) witnesses: BTreeMap<List, KeptWitness>,
    /// Tokens that were spent on their own revocation, until the authority has acknowledged it.
    pub(super) revocations: Vec<Packed<SelfRevocation>>,
    /// What was last learned. It stops nothing, since a revocation can be undone.
    pub(super) revoked_under: BTreeSet<Mechanism>,
    pub(super) refused_by_issuer: bool,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct KeptWitness {
    pub(super) epoch: u64,
    pub(super) witness: Packed<Witness>,
}

/// Tokens that nobody has seen, oldest first.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Stock(Vec<Unspent>);

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Unspent {
    expires_at: Option<i64>,
    token: Packed<HeldToken>,
}

/// A value in its own JSON format. It is read only when needed, so saving the wallet costs no
/// curve arithmetic and cannot drop a member that a later release has added.
#[derive(Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub(super) struct Packed<T> {
    json: String,
    #[serde(skip)]
    of: PhantomData<fn() -> T>,
}

impl Holdings {
    pub(crate) fn is_empty(&self) -> bool {
        self.credentials.is_empty() && self.epochs.is_empty()
    }

    pub(crate) fn issuers(&self) -> impl Iterator<Item = &str> {
        let issuers = self.credentials.iter().map(|credential| credential.issuer.as_str());
        BTreeSet::from_iter(issuers).into_iter()
    }

    pub(super) fn get(&self, id: &str) -> Result<&Credential, Error> {
        let found = self.credentials.iter().find(|credential| credential.id == id);
        found.ok_or_else(|| Error::NoSuchCredential(id.into()))
    }

    pub(super) fn get_mut(&mut self, id: &str) -> Result<&mut Credential, Error> {
        let found = self.credentials.iter_mut().find(|credential| credential.id == id);
        found.ok_or_else(|| Error::NoSuchCredential(id.into()))
    }

    pub(super) fn epoch(&self, authority: &str, list: List) -> u64 {
        self.epochs.get(authority).and_then(|lists| lists.get(&list)).copied().unwrap_or(0)
    }

    pub(super) fn unused_id(&self) -> String {
        loop {
            let id = format!("{:08x}", rand::random::<u32>());
            if self.get(&id).is_err() {
                return id;
            }
        }
    }
}

impl Credential {
    /// The token is spent once the change that calls this is saved.
    pub(super) fn take_token(&mut self, now: i64) -> Result<HeldToken, Error> {
        self.tokens.take(now)?.ok_or_else(|| self.no_token())
    }

    pub(super) fn no_token(&self) -> Error {
        match self.tokens.expiry() {
            _ if self.refused_by_issuer => Error::RevokedByIssuer,
            Some(_) => Error::Expired(self.id.clone()),
            None => Error::NoTokenLeft(self.id.clone()),
        }
    }

    pub(super) fn attributes(&self) -> Result<Attributes, Error> {
        self.attributes.as_ref().ok_or_else(|| self.no_token())?.open()
    }

    pub(super) fn identifier(&self, profile: &Profile) -> Result<Scalar, Error> {
        let (attributes, index) = (self.attributes()?, profile.identifier().ok_or(Error::Stored)?);
        let value = attributes.get(index).ok_or(Error::Stored)?;
        profile.parameters().attribute_scalar(index, value).map_err(|_| Error::Stored)
    }

    pub(super) fn device(&self) -> Result<Option<SimulatedDevice>, Error> {
        let open = |packed: &Packed<_>| SimulatedDevice::from_json(&packed.json);
        self.device.as_ref().map(open).transpose().map_err(|_| Error::Stored)
    }

    /// Made at the first call, and to be saved before it is used.
    pub(super) fn attested_key(&mut self) -> Result<SigningKey, Error> {
        if let Some(packed) = &self.attested_key {
            return SigningKey::from_jwk(&packed.json).map_err(|_| Error::Stored);
        }
        let key = SigningKey::generate_p256().map_err(|_| Error::Stored)?;
        let json = key.to_private_jwk().ok_or(Error::Stored)?;
        self.attested_key = Some(Packed { json: json.to_string(), of: PhantomData });
        Ok(key)
    }

    pub(super) fn keep_device(&mut self, device: Option<SimulatedDevice>) {
        self.device =
            device.map(|device| Packed { json: device.to_json().to_string(), of: PhantomData });
    }
}

impl Stock {
    pub(super) fn add(&mut self, token: &HeldToken, expires_at: Option<i64>) -> Result<(), Error> {
        self.0.push(Unspent { expires_at, token: Packed::new(token)? });
        Ok(())
    }

    pub(super) fn take(&mut self, now: i64) -> Result<Option<HeldToken>, Error> {
        let position = self.0.iter().position(|unspent| unspent.is_good(now));
        position.map(|position| self.0.remove(position).token.open()).transpose()
    }

    pub(super) fn count(&self, now: i64) -> usize {
        self.0.iter().filter(|unspent| unspent.is_good(now)).count()
    }

    /// When the last of them runs out.
    pub(super) fn expiry(&self) -> Option<i64> {
        self.0.iter().filter_map(|unspent| unspent.expires_at).max()
    }

    pub(super) fn drop_expired(&mut self, now: i64) {
        self.0.retain(|unspent| unspent.is_good(now));
    }

    /// Expired ones too, since a verifier need not look at a hidden expiry.
    pub(super) fn take_all(&mut self) -> Result<Vec<HeldToken>, Error> {
        self.0.drain(..).map(|unspent| unspent.token.open()).collect()
    }
}

impl Unspent {
    fn is_good(&self, now: i64) -> bool {
        self.expires_at.is_none_or(|end| now < end)
    }
}

impl<T: Serialize + DeserializeOwned> Packed<T> {
    pub(super) fn new(value: &T) -> Result<Self, Error> {
        // Room for any ordinary token, since a growing buffer would leave copies of its key behind.
        let mut json = Zeroizing::new(Vec::with_capacity(16 << 10));
        serde_json::to_writer(&mut *json, value).map_err(|_| Error::Stored)?;
        let json = str::from_utf8(&json).map_err(|_| Error::Stored)?;
        Ok(Self { json: json.into(), of: PhantomData })
    }

    /// The parser's own message is dropped, since it may quote a secret.
    pub(super) fn open(&self) -> Result<T, Error> {
        serde_json::from_str(&self.json).map_err(|_| Error::Stored)
    }
}

impl<T> Drop for Packed<T> {
    fn drop(&mut self) {
        self.json.zeroize();
    }
}

impl<T> Clone for Packed<T> {
    fn clone(&self) -> Self {
        Self { json: self.json.clone(), of: PhantomData }
    }
}

impl<T> PartialEq for Packed<T> {
    fn eq(&self, other: &Self) -> bool {
        self.json == other.json
    }
}
