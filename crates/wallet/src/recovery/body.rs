//! The innermost layer of a backup: a version byte, then CBOR.
//!
//! A wallet sees it only after the old device is cut off. A new version here must therefore raise
//! the file's version too, which an older release refuses in time.

use std::path::PathBuf;

use rescind_irma::id::{CredentialTypeId, SchemeId};
use rescind_irma::idemix::{Credential, SecretKey};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{RecoveryError, reissue};
use crate::contents::Contents;
use crate::{Error, LogEntry, vault};

const VERSION: u8 = 1;

/// It has no offset, device key or PIN nonce, since those belong to one device.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Body {
    pub(super) made: i64,
    /// The credentials of the account's scheme, under `m_u`.
    pub(super) account: Bundle,
    /// No server has a say over these, so every account's backup carries them.
    pub(super) without_keyshare: Option<Bundle>,
    pub(super) log: Vec<LogEntry>,
    pub(super) settings: SavedSettings,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Bundle {
    pub(super) secret_key: SecretKey,
    /// Oldest first.
    pub(super) credentials: Vec<Saved>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct Saved {
    pub(super) id: String,
    #[serde(rename = "type")]
    pub(super) credential_type: CredentialTypeId,
    pub(super) credential: Credential,
    pub(super) revoked: bool,
    pub(super) group_after: Option<i64>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct SavedSettings {
    pub(super) auto_backup: Option<PathBuf>,
}

impl Body {
    pub(super) fn of(contents: &Contents, scheme: &SchemeId, now: i64) -> Result<Self, Error> {
        let account = &contents.enrolled(scheme)?.share.secret_key;
        let plain = Bundle::of(contents, &contents.secret_keys.without_keyshare, |other| {
            !contents.accounts.contains_key(other)
        });
        Ok(Self {
            made: now,
            account: Bundle::of(contents, account, |other| other == scheme),
            without_keyshare: (!plain.credentials.is_empty()).then_some(plain),
            log: contents.log.0.iter().cloned().chain(reissue::notes(contents, now)).collect(),
            settings: SavedSettings { auto_backup: contents.auto_backup.clone() },
        })
    }

    pub(super) fn credential_count(&self) -> usize {
        let bundles = self.without_keyshare.iter().chain([&self.account]);
        bundles.map(|bundle| bundle.credentials.len()).sum()
    }

    pub(super) fn encode(&self) -> Result<Zeroizing<Vec<u8>>, RecoveryError> {
        let cbor = vault::encode(self, 1).map_err(|_| RecoveryError::MalformedBody)?;
        Ok(Zeroizing::new([&[VERSION], cbor.as_slice()].concat()))
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self, RecoveryError> {
        match bytes {
            [VERSION, cbor @ ..] => {
                let mut scratch = Zeroizing::new([0; 4096]);
                // The parser's own message is dropped, since it may quote a secret.
                ciborium::de::from_reader_with_buffer(cbor, &mut *scratch)
                    .map_err(|_| RecoveryError::MalformedBody)
            }
            [version, ..] if *version > VERSION => Err(RecoveryError::NewerBody(*version)),
            _ => Err(RecoveryError::MalformedBody),
        }
    }
}

impl Bundle {
    fn of(contents: &Contents, key: &SecretKey, belongs: impl Fn(&SchemeId) -> bool) -> Self {
        let credentials = (contents.credentials.iter())
            .filter(|stored| !stored.chained && belongs(&stored.credential_type.scheme()))
            .map(|stored| Saved {
                id: stored.id.clone(),
                credential_type: stored.credential_type.clone(),
                credential: stored.credential.clone(),
                revoked: stored.revoked,
                group_after: stored.group_after,
            });
        Self { secret_key: key.clone(), credentials: credentials.collect() }
    }
}
