//! Keeping non-revocation evidence up to date.

use super::User;
use super::wallet::{self, CREDENTIALS, HeldCredential};
use crate::error::{Error, Result};
use crate::language::RevocationAuthorityParameters;
use crate::revocation::{Evidence, Fetch, Information, Mechanism};
use crate::storage::retry;

impl User {
    /// Brings the evidence of every credential up to date, and fetches every verifier's list in the
    /// registry. Returns the UIDs of the credentials that it finds revoked, and marks them.
    ///
    /// No authority learns which credential she holds. If one fails, the others are still asked.
    pub fn update_evidence(&self, now: i64) -> Result<Vec<String>> {
        let credentials = wallet::credentials(self.storage())?;
        let (mut revoked, mut failure) = (Vec::new(), None);
        for authority in self.registry.all::<RevocationAuthorityParameters>()? {
            let uid = &authority.parameters_uid;
            let mut held = Vec::new();
            for credential in credentials.iter().filter(|c| c.evidence.is_some()) {
                let issuer = self.registry.issuer(&credential.issuer)?;
                if !credential.revoked && issuer.revocation_parameters_uid.as_ref() == Some(uid) {
                    held.push(&credential.value);
                }
            }
            let is_list = self.registry.authority(uid)?.mechanism() == Mechanism::List;
            if held.is_empty() && !is_list {
                continue;
            }
            if let Err(error) = self.update_all(uid, &held, now, &mut revoked) {
                failure.get_or_insert(error);
            }
        }
        failure.map_or(Ok(revoked), Err)
    }

    fn update_all(
        &self,
        authority: &str,
        held: &[&HeldCredential],
        now: i64,
        revoked: &mut Vec<String>,
    ) -> Result<()> {
        let latest = (self.registry).information(authority, None, Fetch::Always, now)?;
        for credential in held {
            match self.evidence_at(credential, &latest) {
                Ok(_) => {}
                Err(Error::Revoked(_)) => revoked.push(credential.uid.clone()),
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// A credential's evidence for `target`. What is learnt on the way is stored.
    pub(super) fn evidence_at(
        &self,
        held: &HeldCredential,
        target: &Information,
    ) -> Result<Evidence> {
        let old = held.evidence.as_ref();
        let old = old.ok_or_else(|| CREDENTIALS.damaged("the evidence is missing"))?;
        match old.update(self.registry.revocation(), target) {
            Ok(new) => {
                self.amend(&held.uid, |held| {
                    let stored = held.evidence.as_ref();
                    let is_newer = stored.is_some_and(|stored| stored.version() < new.version());
                    if is_newer {
                        held.evidence = Some(new.clone());
                    }
                    is_newer
                })?;
                Ok(new)
            }
            Err(Error::Revoked(_)) => {
                self.amend(&held.uid, |held| !std::mem::replace(&mut held.revoked, true))?;
                Err(held.revocation())
            }
            Err(error) => Err(error),
        }
    }

    /// Edits the record as it is now, since an older copy may hold tokens that have been spent.
    fn amend(&self, uid: &str, edit: impl Fn(&mut HeldCredential) -> bool) -> Result<()> {
        retry(|| {
            let mut held = wallet::credential(self.storage(), uid)?;
            let done = !edit(&mut held.value) || self.storage().commit(&[held.save()])?;
            Ok(done.then_some(()))
        })
    }
}

impl HeldCredential {
    pub(super) fn revocation(&self) -> Error {
        Error::Revoked(format!(
            "the credential {:?} of type {:?} has been revoked",
            self.uid, self.specification
        ))
    }
}
