//! What a wallet keeps of the words.

use serde::{Deserialize, Serialize};

use super::crypto::SealingKey;
use super::keys::{AccountKeys, PinSalt, backup_key};
use super::server_key::Announcement;
use super::{Account, Phrase, PinVerifier, RecoveryId, ServerKey};

/// Enough to write backups and to follow a PIN change, but not to open a backup or to restore.
///
/// Its serialised form holds the PIN's salt, and belongs with the wallet's other secrets.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Kit {
    account: Account,
    id: RecoveryId,
    pub(super) backup_key: SealingKey,
    salt: PinSalt,
    pub(super) server: Announcement,
}

impl Kit {
    /// The kit of these words on this account.
    pub fn new(phrase: &Phrase, account: Account, server: ServerKey) -> Self {
        let keys = AccountKeys::derive(phrase.entropy(), &account);
        Self {
            account,
            id: keys.auth_key().id(),
            backup_key: backup_key(phrase.entropy()).public(),
            salt: keys.salt,
            server: server.0,
        }
    }

    /// The name of the words.
    pub fn id(&self) -> RecoveryId {
        self.id.clone()
    }

    /// The account that the backups restore.
    pub fn account(&self) -> &Account {
        &self.account
    }

    /// Seals the tickets of later backups to this key.
    pub fn set_server_key(&mut self, server: ServerKey) {
        self.server = server.0;
    }
}

/// The verifiers of a new PIN, sent as the claim `recovery_verifiers` of a PIN change.
///
/// There is one for each set of words, since words that wait have another salt than those in force.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PinVerifiers(Vec<Entry>);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Entry {
    recovery_id: RecoveryId,
    verifier: PinVerifier,
}

impl PinVerifiers {
    /// The verifiers of `new_pin` for all kits that a wallet holds for one account.
    pub fn new<'a>(kits: impl IntoIterator<Item = &'a Kit>, new_pin: &str) -> Self {
        let entry =
            |kit: &Kit| Entry { recovery_id: kit.id(), verifier: kit.salt.verifier(new_pin) };
        Self(kits.into_iter().map(entry).collect())
    }

    /// Whether there are none, as from a wallet without recovery.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The verifier for these words.
    pub fn get(&self, id: &RecoveryId) -> Option<&PinVerifier> {
        self.0.iter().find(|entry| entry.recovery_id == *id).map(|entry| &entry.verifier)
    }
}
