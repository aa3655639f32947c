//! What the holder needs from the revocation authority: lists, witnesses and not-revoked tokens.

use rescind_client::uprove::Error as CallError;
use rescind_client::uprove::authority::AuthorityClient;
use rescind_client::uprove::not_revoked::NotRevoked;
use rescind_uprove::HeldToken;
use rescind_uprove::authority::{self, Bulletin, List};
use rescind_uprove::exchange::{Mechanism, Profile};
use rescind_uprove::revocation::accumulator::{AccumulatorError, AccumulatorValue, Witness};
use rescind_uprove::revocation::hybrid::Hybrid;
use subtle::{Choice, ConstantTimeEq};

use super::stored::{Credential, Holdings, KeptWitness, Packed};
use super::{BATCH, CredentialInfo, Error, Uprove};

/// The list that a proof is about, and the witness for it.
#[derive(Default)]
pub(super) struct Standing {
    pub(super) bulletin: Option<Bulletin>,
    pub(super) witness: Option<Witness>,
}

impl Uprove {
    /// Gets ahead of time what `mechanism` needs, so that the authority cannot tie the asking to a
    /// visit: a witness or its update, or not-revoked tokens. For a list it only looks at whether
    /// the holder is on it.
    pub async fn prepare(&self, id: &str, mechanism: Mechanism) -> Result<CredentialInfo, Error> {
        let profile = self.credential(id).await?.profile_for(mechanism)?;
        let bulletin = self.bulletin_for(&profile, mechanism).await?;
        let standing = self.standing(id, &profile, mechanism, bulletin).await;
        self.note_standing(id, mechanism, standing).await?;
        CredentialInfo::new(&self.credential(id).await?, self.now())
    }

    /// Gets not-revoked tokens by showing the authority the identifier. That costs less than the
    /// proof of [`Self::prepare`], and works where the list is not published.
    pub async fn prepare_hybrid_openly(&self, id: &str) -> Result<CredentialInfo, Error> {
        let profile = self.credential(id).await?.profile_for(Mechanism::Hybrid)?;
        let (service, token) = (self.not_revoked(&profile), self.spend_token(id).await?);
        let batch = service.disclosed(token, BATCH, self.now()).await;
        let kept = self.keep_not_revoked(id, &profile, batch).await;
        self.note_standing(id, Mechanism::Hybrid, kept).await?;
        CredentialInfo::new(&self.credential(id).await?, self.now())
    }

    /// The holder's own copy of the list, never the verifier's, if the mechanism needs one.
    pub(super) async fn bulletin_for(
        &self,
        profile: &Profile,
        mechanism: Mechanism,
    ) -> Result<Option<Bulletin>, Error> {
        match mechanism.list().filter(|_| mechanism.holder_needs_bulletin()) {
            Some(list) => self.bulletin(profile, list).await.map(Some),
            None => Ok(None),
        }
    }

    pub(super) async fn standing(
        &self,
        id: &str,
        profile: &Profile,
        mechanism: Mechanism,
        bulletin: Option<Bulletin>,
    ) -> Result<Standing, Error> {
        let credential = self.credential(id).await?;
        match bulletin {
            Some(bulletin) => self.stand_on(&credential, profile, mechanism, bulletin).await,
            None if mechanism == Mechanism::Hybrid
                && credential.not_revoked.count(self.now()) == 0 =>
            {
                self.get_not_revoked(&credential, profile).await.map(|()| Standing::default())
            }
            None => Ok(Standing::default()),
        }
    }

    /// Remembers for the holder's eyes what `result` says of her standing.
    pub(super) async fn note_standing<T>(
        &self,
        id: &str,
        mechanism: Mechanism,
        result: Result<T, Error>,
    ) -> Result<T, Error> {
        let is_revoked = match &result {
            Ok(_) => false,
            Err(Error::Revoked(_)) => true,
            Err(_) => return result,
        };
        let note = move |credential: &mut Credential| {
            credential.revoked_under.retain(|other| *other != mechanism);
            credential.revoked_under.extend(is_revoked.then_some(mechanism));
            Ok(())
        };
        let known = self.credential(id).await;
        if known.is_ok_and(|it| it.revoked_under.contains(&mechanism) != is_revoked) {
            // A lost note must not cost the answer, whose token is spent already.
            let _ = self.change_credential(id, note).await;
        }
        result
    }

    /// Does the long part of a square-root proof outside the wallet's lock and the caller's task.
    pub(super) async fn prepare_list(&self, standing: &Standing) -> Result<(), Error> {
        let Some(list) = standing.bulletin.clone().filter(|it| it.list() == List::Revoked) else {
            return Ok(());
        };
        let report = self.progress.clone();
        let prepare = move |_: &_| Ok(list.prepare(&mut |done, total| report(done, total)));
        Ok(self.wallet.blocking(prepare).await??)
    }

    pub(super) fn authority(&self, profile: &Profile) -> AuthorityClient {
        AuthorityClient::new(self.wallet.http.clone(), profile.authority().clone())
    }

    fn not_revoked(&self, profile: &Profile) -> NotRevoked {
        NotRevoked::new(self.wallet.http.clone(), profile)
    }

    async fn bulletin(&self, profile: &Profile, list: List) -> Result<Bulletin, Error> {
        let seen = self.holdings().await?.epoch(&profile.authority().id(), list);
        let fetched = self.authority(profile).bulletin(list, seen, None, self.now()).await;
        let bulletin = fetched.map_err(Error::Authority)?;
        if bulletin.epoch() > seen {
            let newer = bulletin.clone();
            self.change(move |held| held.advance(&newer)).await?;
        }
        Ok(bulletin)
    }

    async fn stand_on(
        &self,
        credential: &Credential,
        profile: &Profile,
        mechanism: Mechanism,
        bulletin: Bulletin,
    ) -> Result<Standing, Error> {
        let entry = match (bulletin.list(), credential.device()?) {
            (list, _) if list.is_accumulator() => {
                return self.witness(credential, profile, mechanism, bulletin).await;
            }
            (List::Devices, Some(device)) => device.id().to_vec(),
            _ => credential.identifier(profile)?.to_bytes(),
        };
        // Not `Bulletin::contains`, whose time would depend on her identifier.
        let entries = bulletin.entries().ok_or(authority::Error::NoEntries)?;
        let found = entries.chunks_exact(entry.len()).map(|listed| listed.ct_eq(&entry));
        let is_listed = bool::from(found.fold(Choice::from(0), |any, this| any | this));
        if is_listed != (bulletin.list() == List::Valid) {
            return Err(Error::Revoked(mechanism));
        }
        Ok(Standing { bulletin: Some(bulletin), witness: None })
    }

    /// Follows the published steps, which tells the authority only the last epoch that she knew.
    /// She asks it, and so shows her identifier, only where no steps lead on.
    async fn witness(
        &self,
        credential: &Credential,
        profile: &Profile,
        mechanism: Mechanism,
        bulletin: Bulletin,
    ) -> Result<Standing, Error> {
        let (list, authority) = (bulletin.list(), self.authority(profile));
        let followed = match credential.witnesses.get(&list) {
            Some(kept) => follow(&authority, kept, &bulletin, mechanism).await?,
            None => None,
        };
        let (witness, bulletin) = match followed {
            Some(witness) => (witness, bulletin),
            None => {
                let token = self.spend_token(&credential.id).await?;
                let asked = authority.witness(list, profile, token, bulletin.epoch(), self.now());
                asked.await.map_err(|error| refusal(error, mechanism))?
            }
        };
        let kept = KeptWitness { epoch: bulletin.epoch(), witness: Packed::new(&witness)? };
        if credential.witnesses.get(&list).is_none_or(|old| old.epoch != kept.epoch) {
            let (id, newest) = (credential.id.clone(), bulletin.clone());
            let keep = move |held: &mut Holdings| {
                held.advance(&newest)?;
                held.get_mut(&id)?.witnesses.insert(list, kept);
                Ok(())
            };
            self.change(keep).await?;
        }
        Ok(Standing { bulletin: Some(bulletin), witness: Some(witness) })
    }

    /// Proves to the authority that she is not revoked without saying who she is: by her witness
    /// if she has one, and else by the list.
    async fn get_not_revoked(
        &self,
        credential: &Credential,
        profile: &Profile,
    ) -> Result<(), Error> {
        let has_witness = credential.witnesses.contains_key(&List::RevokedAccumulator);
        let list = if has_witness { List::RevokedAccumulator } else { List::Revoked };
        let bulletin = self.bulletin(profile, list).await?;
        let standing =
            self.stand_on(credential, profile, Mechanism::Hybrid, bulletin.clone()).await?;
        self.prepare_list(&standing).await?;
        let (bulletin, witness) = (standing.bulletin.unwrap_or(bulletin), standing.witness);
        let (service, token) = (self.not_revoked(profile), self.spend_token(&credential.id).await?);
        let batch = service.hidden(token, &bulletin, witness.as_ref(), BATCH, self.now()).await;
        self.keep_not_revoked(&credential.id, profile, batch).await
    }

    async fn keep_not_revoked(
        &self,
        id: &str,
        profile: &Profile,
        batch: Result<Vec<HeldToken>, CallError>,
    ) -> Result<(), Error> {
        let batch = batch.map_err(|error| refusal(error, Mechanism::Hybrid))?;
        let (hybrid, now) = (hybrid(profile).ok_or(Error::Stored)?, self.now());
        let keep = move |credential: &mut Credential| {
            // A clock by which a new token has expired is no reason to throw any away.
            let end = batch.first().and_then(|token| hybrid.valid_until(token.token()).ok());
            if end.is_some_and(|end| now < end) {
                credential.not_revoked.drop_expired(now);
            }
            batch.iter().try_for_each(|token| {
                let end = hybrid.valid_until(token.token()).map_err(Error::untrusted)?;
                credential.not_revoked.add(token, Some(end))
            })
        };
        self.change_credential(id, keep).await
    }
}

impl Holdings {
    /// Another process may have seen a later epoch since this bulletin was fetched.
    fn advance(&mut self, bulletin: &Bulletin) -> Result<(), Error> {
        let lists = self.epochs.entry(bulletin.authority().id()).or_default();
        let (seen, epoch) = (lists.entry(bulletin.list()).or_default(), bulletin.epoch());
        if epoch < *seen {
            return Err(authority::Error::Rollback { epoch, seen: *seen }.into());
        }
        *seen = epoch;
        Ok(())
    }
}

impl Credential {
    fn profile_for(&self, mechanism: Mechanism) -> Result<Profile, Error> {
        let profile = self.profile.open()?;
        profile.supports(mechanism)?;
        if self.device.is_some() != (mechanism == Mechanism::Device) {
            return Err(Error::Terms("tokens with a device serve `device`, and no others do"));
        }
        Ok(profile)
    }
}

/// `None` if no steps lead from the witness to the bulletin.
async fn follow(
    authority: &AuthorityClient,
    kept: &KeptWitness,
    bulletin: &Bulletin,
    mechanism: Mechanism,
) -> Result<Option<Witness>, Error> {
    let (witness, epoch) = (kept.witness.open()?, bulletin.epoch());
    let (key, value) = bulletin.accumulator().ok_or(authority::Error::Other("list"))?;
    let target = AccumulatorValue::new(witness.value().kind(), key.clone(), value.clone());
    let target = target.map_err(Error::untrusted)?;
    if *witness.value() == target {
        return Ok(Some(witness));
    } else if epoch < kept.epoch {
        return Err(authority::Error::Rollback { epoch, seen: kept.epoch }.into());
    } else if epoch == kept.epoch {
        return Err(Error::untrusted(format_args!("it has signed two values for epoch {epoch}")));
    }
    let steps = authority.steps(bulletin.list(), kept.epoch, epoch).await;
    let Some(steps) = steps.map_err(Error::Authority)? else { return Ok(None) };
    match witness.update(&steps, &target) {
        Ok(witness) => Ok(Some(witness)),
        // The old witness stays: if she is reinstated, later steps will say so.
        Err(AccumulatorError::Revoked) => Err(Error::Revoked(mechanism)),
        Err(AccumulatorError::StaleWitness | AccumulatorError::OtherKey) => Ok(None),
        Err(error) => Err(Error::untrusted(error)),
    }
}

fn hybrid(profile: &Profile) -> Option<Hybrid> {
    let (authority, identifier) = (profile.authority(), profile.identifier()?);
    let (parameters, period) = (authority.token_parameters()?, authority.token_period()?);
    Hybrid::new(profile.parameters(), identifier, parameters, period).ok()
}

fn refusal(error: CallError, mechanism: Mechanism) -> Error {
    if error.code() == Some("revoked") {
        Error::Revoked(mechanism)
    } else {
        Error::Authority(error)
    }
}
