//! Checking a backup's contents and adding them to a wallet. Whoever had the old device could have
//! written the backup, so only the issuers' signatures count, and nothing here removes anything.

use std::collections::{BTreeMap, BTreeSet};

use rescind_irma::holder::Held;
use rescind_irma::id::SchemeId;
use rescind_irma::idemix::keyshare::WalletShare;
use rescind_irma::idemix::{Natural, SecretKey};
use rescind_irma::keyshare::KeyId;
use rescind_irma::scheme::Schemes;

use super::body::{Body, Bundle, Saved};
use super::{LeftBehind, Reason, RecoveryError};
use crate::contents::{Contents, Stored};
use crate::{Attribute, LogEntry};

/// The part of a backup that has been verified.
pub(super) struct Verified {
    account: Vec<Saved>,
    without_keyshare: Option<Bundle>,
    log: Vec<LogEntry>,
    left_behind: Vec<LeftBehind>,
}

/// What a wallet took of it.
pub(super) struct Merged {
    pub(super) ids: Vec<String>,
    pub(super) left_behind: Vec<LeftBehind>,
    pub(super) log_entries: usize,
}

impl Body {
    /// The issuer keys for which verifying needs the keyshare server's `P`.
    pub(super) fn keys(&self, schemes: &Schemes, scheme: &SchemeId) -> Vec<KeyId> {
        let ours = self.account.credentials.iter().filter(|saved| saved.is_of(scheme));
        let keys: BTreeSet<_> =
            ours.filter_map(|saved| Some(key_id(&saved.held(schemes)?))).collect();
        keys.into_iter().collect()
    }

    /// One bad credential of the account refuses all, as it means that a share is wrong.
    pub(super) fn verify(
        self,
        schemes: &Schemes,
        scheme: &SchemeId,
        share: &WalletShare,
        powers: &BTreeMap<KeyId, Natural>,
    ) -> Result<Verified, RecoveryError> {
        let (mut account, mut left_behind) = (Vec::new(), Vec::new());
        for saved in self.account.credentials {
            let Some(held) = saved.held(schemes) else {
                left_behind.push(saved.left(Reason::Unknown, true));
                continue;
            };
            let p = powers.get(&key_id(&held)).filter(|_| saved.is_of(scheme));
            if !(p.is_some_and(|p| share.verify(&saved.credential, held.key(), p))
                && saved.has_sound_witness(&held))
            {
                return Err(RecoveryError::Forged(saved.credential_type));
            }
            account.push(saved);
        }
        let mut without_keyshare = self.without_keyshare;
        if let Some(Bundle { secret_key, credentials }) = &mut without_keyshare {
            credentials.retain(|saved| {
                let fault = saved.fault_without_keyshare(schemes, secret_key);
                left_behind.extend(fault.map(|reason| saved.left(reason, false)));
                fault.is_none()
            });
        }
        Ok(Verified { account, without_keyshare, log: self.log, left_behind })
    }
}

impl Verified {
    /// Call this before the account is added.
    pub(super) fn merge_into(self, contents: &mut Contents, schemes: &Schemes) -> Merged {
        let (mut ids, mut left_behind, mut plain) = (Vec::new(), self.left_behind, Vec::new());
        if let Some(bundle) = self.without_keyshare {
            if adopt_key(contents, schemes, &bundle) {
                let (own, new): (Vec<_>, _) =
                    bundle.credentials.into_iter().partition(|s| s.is_held(contents, schemes));
                left_behind.extend(own.iter().map(|saved| saved.left(Reason::AlreadyHeld, false)));
                plain = new;
            } else {
                left_behind
                    .extend(bundle.credentials.iter().map(|s| s.left(Reason::OtherKey, false)));
            }
        }
        for saved in self.account.into_iter().chain(plain) {
            let stored = saved.store(contents);
            ids.push(stored.id.clone());
            contents.credentials.push(stored);
        }
        Merged { ids, left_behind, log_entries: contents.log.adopt(self.log) }
    }
}

/// Verifiers demand one key for all credentials without a keyshare server. The wallet takes the
/// backup's only if its own is unused. Tells whether the bundle then fits the wallet's key.
fn adopt_key(contents: &mut Contents, schemes: &Schemes, bundle: &Bundle) -> bool {
    let Some(first) = bundle.credentials.first() else { return true };
    let is_plain =
        |stored: &Stored| !contents.accounts.contains_key(&stored.credential_type.scheme());
    if contents.credentials.iter().any(is_plain) {
        let own = &contents.secret_keys.without_keyshare;
        return first.fault_without_keyshare(schemes, own).is_none();
    }
    contents.secret_keys.without_keyshare = bundle.secret_key.clone();
    true
}

impl Saved {
    /// `None` also if the signed type is another than the one that the backup names.
    fn held<'a>(&'a self, schemes: &'a Schemes) -> Option<Held<'a>> {
        Held::new(schemes, &self.credential, self.revoked)
            .filter(|held| held.credential_type().id == self.credential_type)
            // A signature still holds with zeros appended, and each would add a response to proofs.
            .filter(|held| {
                self.credential.attribute_count() <= held.credential_type().attribute_count()
            })
    }

    fn is_of(&self, scheme: &SchemeId) -> bool {
        self.credential_type.scheme() == *scheme
    }

    fn has_sound_witness(&self, held: &Held) -> bool {
        let witness = self.credential.witness();
        witness.is_none_or(|witness| witness.verify(held.key()).is_ok())
    }

    fn fault_without_keyshare(&self, schemes: &Schemes, key: &SecretKey) -> Option<Reason> {
        let scheme = schemes.scheme(&self.credential_type.scheme());
        let is_plain = scheme.is_some_and(|scheme| scheme.keyshare_server.is_none());
        let Some(held) = self.held(schemes).filter(|_| is_plain) else {
            return Some(Reason::Unknown);
        };
        let holds = self.credential.verify(held.key(), key) && self.has_sound_witness(&held);
        (!holds).then_some(Reason::Invalid)
    }

    fn is_held(&self, contents: &Contents, schemes: &Schemes) -> bool {
        let attributes = self.held(schemes).as_ref().map(Attribute::all).unwrap_or_default();
        let is_same = |own: &Stored| own.yields_to(schemes, &self.credential_type, &attributes);
        contents.credentials.iter().any(is_same)
    }

    fn left(&self, reason: Reason, cut_off: bool) -> LeftBehind {
        LeftBehind { credential_type: self.credential_type.clone(), reason, cut_off }
    }

    /// It keeps its id if that is free, and is one that a wallet could have drawn.
    fn store(self, contents: &Contents) -> Stored {
        let is_usable = self.id.len() == 8
            && self.id.bytes().all(|byte| byte.is_ascii_hexdigit())
            && contents.credentials.iter().all(|own| own.id != self.id);
        Stored {
            id: if is_usable { self.id } else { contents.unused_id(&mut rand::rng()) },
            credential_type: self.credential_type,
            credential: self.credential,
            revoked: self.revoked,
            next_update: None,
            group_after: self.group_after,
            catch_up: None,
            chained: false,
        }
    }
}

fn key_id(held: &Held) -> KeyId {
    KeyId { issuer: held.credential_type().id.issuer(), counter: held.key().counter() }
}
