//! The server's half of a proof.
//!
//! Two responses from one mask would reveal the share. So the mask waits in the database, and its
//! removal is durable before a response is computed.

use std::collections::BTreeMap;
use std::sync::Arc;

use rescind_irma::idemix::keyshare::{Contribution, ServerMask, ServerShare, TooLarge};
use rescind_irma::idemix::{KeyshareResponse, Natural, PublicKey};
use rescind_irma::keyshare::{
    CommitmentRequest, Commitments, InputHash, KeyId, MAX_KEYS, Powers, RESPONSE_SUBJECT,
    ResponseClaims, ResponseRequest,
};
use rescind_irma::request::limits::PROOFS;
use rescind_store::keyshare::{Account, SingleUse};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Bearer, Keyshare, invalid};
use crate::error::{ApiError, ErrorKind};

const COMMITMENT_SECONDS: i64 = 10;
const CHALLENGE_BITS: u32 = 256;

/// What a response of the second version is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Answering {
    /// The whole secret key.
    BothShares,
    /// The server's share, with `P`, as issuers expect it.
    OwnShare,
}

/// What a commitment leaves for its response, beside the mask. It is stored as JSON, a NUL and the
/// mask. Should a later release not read that, the wallet only has to start over.
#[derive(Serialize, Deserialize)]
struct Round {
    /// The last key that the wallet listed.
    key: KeyId,
    /// In the second version.
    hash: Option<InputHash>,
}

impl Round {
    fn store_with(&self, mask: ServerMask) -> Result<Zeroizing<Vec<u8>>, ApiError> {
        let json = serde_json::to_vec(self).map_err(ApiError::internal)?;
        Ok(Zeroizing::new([&json[..], &[0], &mask.into_bytes()[..]].concat()))
    }

    fn load(stored: &[u8]) -> Option<(Self, ServerMask)> {
        let (json, rest) = stored.split_at(stored.iter().position(|&byte| byte == 0)?);
        Some((serde_json::from_slice(json).ok()?, ServerMask::from_bytes(&rest[1..])?))
    }
}

impl Keyshare {
    pub(super) async fn powers(
        &self,
        bearer: &Bearer,
        ids: Vec<KeyId>,
    ) -> Result<Powers, ApiError> {
        let share = self.authorize(bearer).await?.secrets().share().clone();
        let keys = self.keys(&ids)?;
        let powers = move || keys.into_iter().map(|(id, key)| (id, share.power(&key))).collect();
        Ok(Powers { ps: self.irma.compute.run(powers).await? })
    }

    pub(super) async fn commit(
        &self,
        bearer: &Bearer,
        mut ids: Vec<KeyId>,
        hash: Option<InputHash>,
    ) -> Result<Commitments, ApiError> {
        let account = self.authorize(bearer).await?;
        let (keys, share) = (self.keys(&ids)?, account.secrets().share().clone());
        let round = Round { key: ids.pop().ok_or_else(|| invalid("no key is named"))?, hash };
        let commit = move || {
            let listed: Vec<_> = keys.values().map(Arc::as_ref).collect();
            let (mask, commitments) = share.commit(&listed, &mut rand::rng());
            (mask, keys.into_keys().zip(commitments).collect())
        };
        let (mask, c) = self.irma.compute.run(commit).await?;
        let (stored, expires) = (round.store_with(mask)?, self.now() + COMMITMENT_SECONDS);
        self.accounts.put(&account, SingleUse::Commitment, &stored, expires).await?;
        Ok(Commitments { c })
    }

    pub(super) async fn commit_second(
        &self,
        bearer: &Bearer,
        CommitmentRequest { keys, hash }: CommitmentRequest,
    ) -> Result<Commitments<Natural>, ApiError> {
        if hash.digest.len() != 32 {
            return Err(invalid("hw.hashedComms: must be a SHA-256 hash"));
        }
        let both = self.commit(bearer, keys, Some(hash)).await?.c;
        Ok(Commitments { c: both.into_iter().map(|(id, it)| (id, it.p_commit)).collect() })
    }

    pub(super) async fn respond(&self, bearer: &Bearer, c: Natural) -> Result<String, ApiError> {
        let account = self.authorize(bearer).await?;
        if c.bits() > CHALLENGE_BITS {
            return Err(invalid("the challenge must be below 2^256"));
        }
        let (Round { key, hash: None }, mask) = self.spend(&account).await? else {
            return Err(no_commitment());
        };
        let key = self.key(&key)?;
        self.answer(&account, move |share| share.respond(mask, &key, &c)).await
    }

    pub(super) async fn complete(
        &self,
        bearer: &Bearer,
        request: ResponseRequest,
        answering: Answering,
    ) -> Result<String, ApiError> {
        let account = self.authorize(bearer).await?;
        if !(1..=PROOFS).contains(&request.inputs.len()) {
            return Err(invalid(format_args!("UserChallengeInput: has 1 to {PROOFS} entries")));
        }
        let named =
            request.inputs.iter().map(|it| it.key.as_ref().map(|id| self.key(id)).transpose());
        let keys = named.collect::<Result<Vec<_>, _>>()?;
        let (Round { key, hash: Some(hash) }, mask) = self.spend(&account).await? else {
            return Err(no_commitment());
        };
        if hash != InputHash::of(&request.inputs) {
            return Err(invalid("UserChallengeInput: is not what hashedComms committed to"));
        }
        let key = self.key(&key)?;
        self.answer(&account, move |share| {
            let contributions: Vec<_> = (request.inputs.iter().zip(&keys))
                .map(|(input, key)| Contribution {
                    key: key.as_deref(),
                    value: &input.value,
                    commitment: &input.commitment,
                    others: &input.others,
                })
                .collect();
            let (added, p) = match answering {
                Answering::BothShares => (&request.wallet_response, None),
                Answering::OwnShare => (&Natural::zero(), Some(share.power(&key))),
            };
            let response = share.complete(mask, &contributions, &request.binding(), added)?;
            Ok(KeyshareResponse { p, ..response })
        })
        .await
    }

    async fn spend(&self, account: &Account) -> Result<(Round, ServerMask), ApiError> {
        let stored = self.accounts.lock(account).await?.spend_commitment(self.now()).await?;
        stored.and_then(|stored| Round::load(&stored)).ok_or_else(no_commitment)
    }

    /// Computes a response and signs it, in one trip to the compute threads.
    async fn answer(
        &self,
        account: &Account,
        respond: impl FnOnce(&ServerShare) -> Result<KeyshareResponse, TooLarge> + Send + 'static,
    ) -> Result<String, ApiError> {
        let (config, share) = (Arc::clone(&self.config), account.secrets().share().clone());
        let (iat, iss, sub) = (self.now(), config.issuer.clone(), RESPONSE_SUBJECT.into());
        let sign = move || {
            config.sign(&ResponseClaims {
                response: respond(&share).map_err(invalid)?,
                iat,
                iss,
                sub,
            })
        };
        self.irma.compute.run(sign).await?
    }

    /// Wallets list a key once for each proof under it.
    fn keys(&self, ids: &[KeyId]) -> Result<BTreeMap<KeyId, Arc<PublicKey>>, ApiError> {
        if !(1..=PROOFS).contains(&ids.len()) {
            return Err(invalid(format_args!("a request lists 1 to {PROOFS} keys")));
        }
        let found = ids.iter().map(|id| Ok((id.clone(), self.key(id)?)));
        let keys = found.collect::<Result<BTreeMap<_, _>, ApiError>>()?;
        if keys.len() > MAX_KEYS {
            return Err(invalid(format_args!("a request lists at most {MAX_KEYS} different keys")));
        }
        Ok(keys)
    }

    /// Under a modulus of someone else's making, `P` could give the share away.
    fn key(&self, id: &KeyId) -> Result<Arc<PublicKey>, ApiError> {
        let trust = self.irma.trust.current();
        (trust.schemes.public_key(&id.issuer, id.counter))
            .filter(|_| id.issuer.scheme() == self.scheme)
            .cloned()
            .ok_or_else(|| invalid(format_args!("{id} is no key of the scheme {}", self.scheme)))
    }
}

fn no_commitment() -> ApiError {
    ErrorKind::MissingCommitment.with("the commitment is used, old or of the other version")
}
