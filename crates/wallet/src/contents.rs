//! What the vault holds. Unknown members are refused, since rewriting the file would drop them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use rand::CryptoRng;
use rescind_irma::holder::{Held, Secrets};
use rescind_irma::id::{CredentialTypeId, SchemeId};
use rescind_irma::idemix::accumulator::CatchUp;
use rescind_irma::idemix::{Credential, SecretKey};
use rescind_irma::scheme::Schemes;
use serde::{Deserialize, Serialize};

use crate::account::Account;
use crate::eudi::stored::Instance;
use crate::log::Log;
use crate::uprove::stored::Holdings;
use crate::{Attribute, Error, abc};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Contents {
    pub(crate) secret_keys: SecretKeys,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) accounts: BTreeMap<SchemeId, Account>,
    /// Oldest first.
    pub(crate) credentials: Vec<Stored>,
    pub(crate) log: Log,
    /// The folder that gets a backup after every change.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) auto_backup: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) eudi: Option<Instance>,
    #[serde(default, skip_serializing_if = "Holdings::is_empty")]
    pub(crate) uprove: Holdings,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) abc: abc::Tables,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct SecretKeys {
    /// Verifiers demand one key across all schemes without a keyshare server. A scheme with one
    /// has a key of its own in its [`Account`], so that restoring that account changes nothing else.
    pub(crate) without_keyshare: SecretKey,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Stored {
    pub(crate) id: String,
    /// The metadata has only its hash, which says nothing once the scheme is gone.
    #[serde(rename = "type")]
    pub(crate) credential_type: CredentialTypeId,
    pub(crate) credential: Credential,
    pub(crate) revoked: bool,
    /// When the witness is next updated in the background.
    pub(crate) next_update: Option<i64>,
    /// From when the wallet may ask for the credential's group. `None` if it did not opt in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) group_after: Option<i64>,
    /// The part of a long chain that has been followed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) catch_up: Option<CatchUp>,
    /// Its issuer revokes it when this device's wallet instance is revoked.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) chained: bool,
}

impl Contents {
    pub(crate) fn new(rng: &mut dyn CryptoRng) -> Self {
        Self {
            secret_keys: SecretKeys { without_keyshare: SecretKey::random(rng) },
            accounts: BTreeMap::new(),
            credentials: Vec::new(),
            log: Log::default(),
            auto_backup: None,
            eudi: None,
            uprove: Holdings::default(),
            abc: BTreeMap::new(),
        }
    }

    /// The credentials that the installed schemes describe, newest first.
    pub(crate) fn held<'a>(&'a self, schemes: &'a Schemes) -> (Vec<&'a Stored>, Vec<Held<'a>>) {
        let newest_first = self.credentials.iter().rev();
        newest_first.filter_map(|stored| Some((stored, stored.held(schemes)?))).unzip()
    }

    pub(crate) fn secrets(&self) -> Secrets<'_> {
        let shares = self.accounts.iter().map(|(scheme, account)| (scheme, &account.share));
        Secrets::new(&self.secret_keys.without_keyshare, shares)
    }

    /// Refuses a scheme with a keyshare server at which the wallet has no account.
    pub(crate) fn check_enrolled(&self, schemes: &Schemes, id: &SchemeId) -> Result<(), Error> {
        match schemes.scheme(id).and_then(|scheme| scheme.keyshare_server.as_ref()) {
            Some(_) if !self.accounts.contains_key(id) => Err(Error::NotEnrolled(id.clone())),
            _ => Ok(()),
        }
    }

    pub(crate) fn unused_id(&self, rng: &mut dyn CryptoRng) -> String {
        loop {
            let id = format!("{:08x}", rng.next_u32());
            if self.credentials.iter().all(|stored| stored.id != id) {
                return id;
            }
        }
    }
}

impl Stored {
    pub(crate) fn held<'a>(&'a self, schemes: &'a Schemes) -> Option<Held<'a>> {
        Held::new(schemes, &self.credential, self.revoked)
    }

    /// Whether a new credential takes this one's place: it does if the type is a singleton, or if
    /// the two say the same.
    pub(crate) fn yields_to(
        &self,
        schemes: &Schemes,
        credential_type: &CredentialTypeId,
        attributes: &[Attribute],
    ) -> bool {
        self.credential_type == *credential_type
            && (schemes.credential_type(credential_type).is_some_and(|known| known.singleton)
                || self.held(schemes).is_some_and(|held| Attribute::all(&held) == attributes))
    }
}
