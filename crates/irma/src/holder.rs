//! The wallet's side of a session: which credentials can meet a request, and the proofs that do.

mod choices;
mod response;
mod shared;

use std::sync::Arc;

use rand_core::CryptoRng;
use rescind_idemix::{Credential, PreparedDisclosure, PublicKey};

pub use self::choices::{Choices, Obstacle, Pick, choices};
pub use self::response::{HolderError, PendingIssuance, Response, Secrets};
pub use self::shared::{Joined, ShareProblem};
use crate::attribute::{self, METADATA_INDEX, Metadata};
use crate::scheme::{CredentialType, Schemes};

/// A credential together with what the schemes say of it.
#[derive(Clone, Copy)]
pub struct Held<'a> {
    credential: &'a Credential,
    credential_type: &'a CredentialType,
    key: &'a Arc<PublicKey>,
    metadata: Metadata,
    revoked: bool,
    has_keyshare: bool,
}

impl<'a> Held<'a> {
    /// `None` if the schemes lack the credential's type or key.
    pub fn new(schemes: &'a Schemes, credential: &'a Credential, revoked: bool) -> Option<Self> {
        let metadata = Metadata::decode(&credential.attribute(METADATA_INDEX)?).ok()?;
        let credential_type = schemes.credential_type_by_hash(metadata.credential_type_hash())?;
        let key = schemes.public_key(&credential_type.id.issuer(), metadata.key_counter())?;
        let has_keyshare = has_keyshare(schemes, credential_type);
        Some(Self { credential, credential_type, key, metadata, revoked, has_keyshare })
    }

    /// The credential's type.
    pub fn credential_type(&self) -> &'a CredentialType {
        self.credential_type
    }

    /// The key that signed it.
    pub fn key(&self) -> &'a Arc<PublicKey> {
        self.key
    }

    /// The start of the week in which it was issued.
    pub fn signing_date(&self) -> i64 {
        self.metadata.signing_date()
    }

    /// Does most of the work of its next proof, for [`Response::with_prepared`].
    pub fn prepare(
        &self,
        non_revocation: bool,
        rng: &mut dyn CryptoRng,
    ) -> Result<PreparedDisclosure, HolderError> {
        let revocation = self.revocation_index(non_revocation);
        Ok(PreparedDisclosure::new(self.key, self.credential, revocation, rng)?)
    }

    /// Whether `prepared` can still become such a proof.
    pub fn fits(&self, prepared: &PreparedDisclosure, non_revocation: bool) -> bool {
        prepared.fits(self.key, self.credential, self.revocation_index(non_revocation))
    }

    fn revocation_index(&self, non_revocation: bool) -> Option<usize> {
        self.credential_type.revocation_index().filter(|_| non_revocation)
    }

    /// The last second in which it is valid.
    pub fn expiry(&self) -> i64 {
        self.metadata.expiry()
    }

    /// The attribute at `index` as a verifier would read it. `None` for one that was left out, and
    /// for the secret key, the metadata and the revocation attribute.
    pub fn value(&self, index: usize) -> Option<String> {
        let described = self.credential_type.attribute(index).filter(|a| !a.revocation)?;
        let number = self.credential.attribute(index)?;
        if described.random_blind {
            return Some(attribute::decode_random_blind(&number));
        }
        attribute::decode(&number, self.metadata.version())
    }
}

fn has_keyshare(schemes: &Schemes, credential_type: &CredentialType) -> bool {
    let scheme = schemes.scheme(&credential_type.id.scheme());
    scheme.is_some_and(|scheme| scheme.keyshare_server.is_some())
}
