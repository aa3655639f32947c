//! Asking for a witness, which only the holder of an identifier can do.

use rescind_uprove::authority::{Authority, Bulletin, List};
use rescind_uprove::exchange::Profile;
use rescind_uprove::group::Scalar;
use rescind_uprove::revocation::accumulator::{AccumulatorValue, IssuedWitness, Kind, Witness};
use rescind_uprove::{HeldToken, IssuerParameters, Presentation, Specification, VerifiedToken};
use serde::{Deserialize, Serialize};

use super::{AuthorityClient, MAX_SMALL_BYTES};
use crate::eudi::answer;
use crate::http::join;
use crate::uprove::Error;

/// A presentation that discloses the identifier, made for one authority, list and challenge.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct WitnessRequest {
    challenge: String,
    presentation: Presentation,
}

impl WitnessRequest {
    /// Spends `token`, whose attribute at `index` is the identifier. It must need no device.
    pub fn new(
        authority: &Authority,
        list: List,
        challenge: String,
        issuer: &IssuerParameters,
        index: usize,
        token: HeldToken,
    ) -> Result<Self, rescind_uprove::Error> {
        let specification = specification(authority, list, &challenge, index);
        let presented = token.present(issuer, &specification, None, &mut rand::rng())?;
        Ok(Self { challenge, presentation: presented.presentation })
    }

    /// The challenge, which the authority must accept only once.
    pub fn challenge(&self) -> &str {
        &self.challenge
    }

    /// The identifier of the issuer's parameters that the token names.
    pub fn issuer(&self) -> &[u8] {
        self.presentation.token().issuer_uid()
    }

    /// The caller's identifier, and the token that vouches for it.
    pub fn verify(
        &self,
        authority: &Authority,
        list: List,
        issuer: &IssuerParameters,
        index: usize,
    ) -> Result<(Scalar, VerifiedToken), rescind_uprove::Error> {
        let specification = specification(authority, list, &self.challenge, index);
        let shown = self.presentation.verify(issuer, &specification)?;
        let value = shown.disclosed().get(&index).expect("the specification discloses it");
        Ok((issuer.attribute_scalar(index, value)?, shown.token().clone()))
    }
}

/// Only the challenge is a stranger's text, and it comes last.
fn specification(
    authority: &Authority,
    list: List,
    challenge: &str,
    index: usize,
) -> Specification {
    let message = format!("rescind/uprove/witness/v1 {} {list} {challenge}", authority.id());
    Specification::new(message).disclose([index])
}

impl AuthorityClient {
    /// Spends `token` to get a witness for an accumulator, with the bulletin that it fits. The
    /// authority learns the identifier. It refuses with the code `revoked` if she is.
    pub async fn witness(
        &self,
        list: List,
        profile: &Profile,
        token: HeldToken,
        lowest_epoch: u64,
        now: i64,
    ) -> Result<(Witness, Bulletin), Error> {
        #[derive(Deserialize)]
        struct Challenge {
            challenge: String,
        }
        #[derive(Deserialize)]
        struct Answer {
            witness: IssuedWitness,
            bulletin: String,
        }
        let no_identifier = || Error::unusable("the token has no identifier");
        let (issuer, index) =
            (profile.parameters(), profile.identifier().ok_or_else(no_identifier)?);
        let value = token.attributes().get(index).ok_or_else(no_identifier)?;
        let identifier = issuer.attribute_scalar(index, value).map_err(Error::unusable)?;

        let asking = self.http.post(&join(&self.url, "challenge")).max_bytes(MAX_SMALL_BYTES);
        let Challenge { challenge } = answer(asking).await?;
        let request = WitnessRequest::new(&self.authority, list, challenge, issuer, index, token);
        let asking = self.http.post(&self.of(list, "/witness")).max_bytes(MAX_SMALL_BYTES);
        let Answer { witness, bulletin } =
            answer(asking.json(&request.map_err(Error::unusable)?)).await?;

        let bulletin = self.verify(&bulletin, list, lowest_epoch, now)?;
        let (key, value) =
            bulletin.accumulator().ok_or_else(|| Error::unusable("no accumulator"))?;
        let kind = if list == List::ValidAccumulator { Kind::Whitelist } else { Kind::Blacklist };
        let value = AccumulatorValue::new(kind, key.clone(), value.clone());
        let witness = value.and_then(|value| witness.accept(&value, &identifier));
        Ok((witness.map_err(Error::unusable)?, bulletin))
    }
}
