//! From the user's choice to a token's description and secrets.

use rand_core::CryptoRng;
use sha2::{Digest, Sha256};

use super::User;
use super::wallet::{self, HeldCredential, HeldPseudonym, PSEUDONYMS, Wallet};
use crate::credential::{PseudonymOpening, UserKey};
use crate::error::{Error, Result};
use crate::language::{
    CredentialTemplate, PresentationPolicy, PresentationTokenDescription, PseudonymInToken,
    TokenCandidate, UiIssuanceArguments, UiIssuanceReturn, UiPresentationArguments,
    UiPresentationReturn,
};
use crate::registry::View;
use crate::revocation::Evidence;
use crate::selection::{self, Holdings, PseudonymChoice, Selection};
use crate::storage::{Change, Stored, hex, retry};
use crate::token::{Parameters, Secrets};

/// A choice by UIDs, which keep their meaning if the wallet changes while she makes up her mind.
pub(super) struct Choice {
    credentials: Vec<String>,
    pseudonyms: Vec<String>,
    inspectors: Vec<String>,
    notes: Vec<(String, String)>,
}

impl Choice {
    pub(super) fn of_presentation<'a>(
        arguments: &'a UiPresentationArguments,
        chosen: &UiPresentationReturn,
    ) -> Result<(&'a PresentationPolicy, Self)> {
        let id = chosen.chosen_policy;
        let alternative = arguments.policies.iter().find(|p| p.policy_id == id);
        let alternative = alternative.ok_or_else(|| not_offered("policy", id))?;
        let choice = Self {
            inspectors: chosen.chosen_inspectors.clone(),
            notes: chosen.metadata_to_change.clone(),
            ..Self::among(
                &alternative.token_candidates,
                chosen.chosen_presentation_token,
                chosen.chosen_pseudonym_list,
            )?
        };
        Ok((&alternative.policy, choice))
    }

    pub(super) fn of_issuance(
        arguments: &UiIssuanceArguments,
        chosen: &UiIssuanceReturn,
    ) -> Result<Self> {
        Ok(Self {
            inspectors: chosen.chosen_inspectors.clone(),
            notes: chosen.metadata_to_change.clone(),
            ..Self::among(
                &arguments.token_candidates,
                chosen.chosen_issuance_token,
                chosen.chosen_pseudonym_list,
            )?
        })
    }

    fn among(candidates: &[TokenCandidate], id: usize, list: usize) -> Result<Self> {
        let candidate = candidates.iter().find(|c| c.candidate_id == id);
        let candidate = candidate.ok_or_else(|| not_offered("token candidate", id))?;
        let lists = &candidate.pseudonym_candidates;
        let pseudonyms = match lists.iter().find(|c| c.candidate_id == list) {
            Some(chosen) => chosen.pseudonyms.clone(),
            None if lists.is_empty() && list == 0 => Vec::new(),
            None => return Err(not_offered("list of pseudonyms", list)),
        };
        Ok(Self {
            credentials: candidate.credentials.clone(),
            pseudonyms,
            inspectors: Vec::new(),
            notes: Vec::new(),
        })
    }

    fn note(&self, pseudonym: &str) -> Option<String> {
        let note = self.notes.iter().rfind(|(uid, _)| uid == pseudonym);
        note.map(|(_, note)| note.clone())
    }
}

fn not_offered(what: &str, id: usize) -> Error {
    Error::Invalid(format!("the chosen {what}, {id}, is not among those offered"))
}

pub(super) fn require_candidate(ways: &[Selection]) -> Result<()> {
    if ways.iter().any(|way| !way.candidates.is_empty()) {
        return Ok(());
    }
    let mut missing = Vec::new();
    for sentence in ways.iter().flat_map(|way| &way.missing) {
        if !missing.contains(sentence) {
            missing.push(sentence.clone());
        }
    }
    Err(Error::Unsatisfiable(missing))
}

impl User {
    /// What to prove and what to prove it with. By the time it returns, the U-Prove tokens in it
    /// are gone from the storage, and the pseudonyms in it are there.
    pub(super) fn answer(
        &self,
        policy: &PresentationPolicy,
        template: Option<&CredentialTemplate>,
        choice: &Choice,
        view: &View,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<(PresentationTokenDescription, Secrets)> {
        for uid in &choice.credentials {
            let held = wallet::credential(self.storage(), uid)?;
            if held.revoked {
                return Err(held.revocation());
            }
        }
        retry(|| {
            let wallet = Wallet::open(&self.registry, rng)?;
            let (mut description, pseudonyms) = resolve(&wallet, policy, template, choice, view)?;
            let evidence = self.evidence_for(&description, choice, view)?;

            let (mut secrets, mut changes) = self.spend(&choice.credentials, evidence)?;
            let mut book = PseudonymBook { wallet, choice, made: Vec::new(), now };
            let slots = description.pseudonyms.iter_mut().zip(&choice.pseudonyms);
            for ((slot, uid), chosen) in slots.zip(&pseudonyms) {
                secrets.pseudonyms.push(book.fill(slot, uid, chosen, rng)?);
            }
            changes.extend(book.changes());
            let durable = changes.is_empty() || self.storage().commit(&changes)?;
            Ok(durable.then_some((description, secrets)))
        })
    }

    /// One showing of each credential, and the changes that use up the one-time tokens among them.
    fn spend(
        &self,
        credentials: &[String],
        evidence: Vec<Option<Evidence>>,
    ) -> Result<(Secrets, Vec<Change>)> {
        let mut secrets = Secrets::default();
        // A credential may stand behind several aliases, and then spends a token for each.
        let mut shown: Vec<Stored<HeldCredential>> = Vec::new();
        for (uid, evidence) in credentials.iter().zip(evidence) {
            let mut held = match shown.iter().position(|held| held.uid == *uid) {
                Some(index) => shown.swap_remove(index),
                None => wallet::credential(self.storage(), uid)?,
            };
            let showing = held.value.credential.spend().map_err(|_| held.spent())?;
            secrets.credentials.push((showing, evidence));
            shown.push(held);
        }
        let one_time = shown.iter().filter(|c| c.credential.remaining().is_some());
        Ok((secrets, one_time.map(Stored::save).collect()))
    }

    fn evidence_for(
        &self,
        description: &PresentationTokenDescription,
        choice: &Choice,
        view: &View,
    ) -> Result<Vec<Option<Evidence>>> {
        let shown = description.credentials.iter().zip(&choice.credentials);
        shown
            .map(|(shown, uid)| {
                let Some(version) = &shown.revocation_information_uid else {
                    return Ok(None);
                };
                let held = wallet::credential(self.storage(), uid)?;
                let unknown = || view.blame(Error::unknown("revocation information", version));
                let target = view.information(version).ok_or_else(unknown)?;
                Ok(Some(self.evidence_at(&held, &target)?))
            })
            .collect()
    }
}

/// Selects again and finds her choice, so that the description comes from the policy, the wallet
/// and today's revocation information, and not from what an interface has handed back.
fn resolve(
    wallet: &Wallet,
    policy: &PresentationPolicy,
    template: Option<&CredentialTemplate>,
    choice: &Choice,
    view: &View,
) -> Result<(PresentationTokenDescription, Vec<PseudonymChoice>)> {
    let chosen = |held: &HeldCredential| choice.credentials.contains(&held.uid);
    let resolved = wallet.with_holdings(chosen, |holdings| {
        let way = selection::select(policy, template, holdings, view, "en")?;
        require_candidate(std::slice::from_ref(&way))?;
        for candidate in way.candidates {
            let credentials = candidate.credentials.iter();
            let uids = credentials.map(|&index| &holdings.credentials[index].credential_uid);
            if !uids.eq(&choice.credentials) {
                continue;
            }
            let description = candidate.with_inspectors(&choice.inspectors)?;
            for list in candidate.pseudonyms {
                if is_named(policy, &list, holdings, &choice.pseudonyms) {
                    return Ok((description, list));
                }
            }
        }
        Err(Error::invalid("the chosen way is no longer possible; select again"))
    });
    resolved.map_err(|error| view.blame(error))
}

/// Whether `uids` name this list. An exclusive pseudonym that she has used since it was offered as
/// new is still the same pseudonym.
fn is_named(
    policy: &PresentationPolicy,
    list: &[PseudonymChoice],
    holdings: &Holdings,
    uids: &[String],
) -> bool {
    let unused = list.iter().map(|chosen| match chosen {
        PseudonymChoice::Held(index) if holdings.pseudonyms[*index].exclusive => {
            let secret = holdings.pseudonyms[*index].secret.clone();
            PseudonymChoice::New { secret }
        }
        other => other.clone(),
    });
    let before = selection::pseudonym_uids(policy, &unused.collect::<Vec<_>>(), holdings);
    let now = selection::pseudonym_uids(policy, list, holdings);
    let mut names = uids.iter().zip(before.iter().zip(&now));
    uids.len() == list.len() && names.all(|(uid, (before, now))| uid == before || uid == now)
}

/// Her pseudonyms while a token is being drawn up.
struct PseudonymBook<'a> {
    wallet: Wallet<'a>,
    choice: &'a Choice,
    made: Vec<HeldPseudonym>,
    now: i64,
}

impl PseudonymBook<'_> {
    /// Puts the chosen pseudonym, which the selector knew as `offered_as`, into `slot`.
    fn fill(
        &mut self,
        slot: &mut PseudonymInToken,
        offered_as: &str,
        chosen: &PseudonymChoice,
        rng: &mut dyn CryptoRng,
    ) -> Result<(UserKey, Option<PseudonymOpening>)> {
        let key_uid = match chosen {
            PseudonymChoice::New { secret } => secret,
            PseudonymChoice::Held(index) => {
                let held = &self.wallet.pseudonyms[*index];
                slot.pseudonym_value = Some(held.pseudonym.to_vec());
                let key = self.wallet.key(&held.key_uid)?;
                return Ok((key.clone(), held.opening.clone()));
            }
        };
        let key = self.wallet.key(key_uid)?.clone();
        let (value, opening) = if slot.exclusive {
            (key.exclusive_pseudonym(&slot.scope), None)
        } else {
            let (value, opening) = key.ordinary_pseudonym(rng);
            (value, Some(opening))
        };
        let uid = format!("urn:rescind:pseudonym:{}", hex(&Sha256::digest(&value)[..16]));
        if self.made.iter().all(|made| made.uid != uid) {
            self.made.push(HeldPseudonym {
                uid,
                time: self.now,
                scope: slot.scope.clone(),
                key_uid: key_uid.clone(),
                pseudonym: value.clone().into(),
                opening: opening.clone(),
                note: self.choice.note(offered_as),
            });
        }
        slot.pseudonym_value = Some(value);
        Ok((key, opening))
    }

    fn changes(self) -> Vec<Change> {
        let made = self.made.iter();
        let mut changes: Vec<Change> = made.map(|nym| PSEUDONYMS.put(&nym.uid, nym)).collect();
        for mut held in self.wallet.pseudonyms {
            if let Some(note) = self.choice.note(&held.uid) {
                held.value.note = Some(note);
                changes.push(held.save());
            }
        }
        changes
    }
}
