//! Getting an authority's word, as tokens, that an identifier is not revoked in this period.

use rescind_uprove::HeldToken;
use rescind_uprove::authority::{Bulletin, List};
use rescind_uprove::blinded::Pending;
use rescind_uprove::exchange::Profile;
use rescind_uprove::group::Scalar;
use rescind_uprove::revocation::accumulator::{self, Witness};
use rescind_uprove::revocation::hybrid::{Hybrid, TokenRequest};
use rescind_uprove::revocation::negation::{self, Form};
use serde::Deserialize;

use super::Error;
use super::issuer::{check_count, finish};
use super::messages::{AskNotRevoked, Basis, not_revoked_context};
use crate::eudi::answer;
use crate::http::{Http, join};

/// The service of an issuer's authority. Each call shows the token that it is given, which must
/// therefore already be marked as spent.
#[derive(Clone, Debug)]
pub struct NotRevoked {
    http: Http,
    profile: Profile,
}

impl NotRevoked {
    /// For tokens of the issuer that `profile` describes.
    pub fn new(http: Http, profile: &Profile) -> Self {
        Self { http, profile: profile.clone() }
    }

    /// Up to `count` tokens, for which the authority sees the identifier. If it is revoked, the
    /// refusal has the code `revoked`.
    pub async fn disclosed(
        &self,
        token: HeldToken,
        count: usize,
        now: i64,
    ) -> Result<Vec<HeldToken>, Error> {
        let (hybrid, (challenge, context)) = (self.hybrid()?, self.challenge().await?);
        let asked = hybrid.request_disclosed(token, &context, now, &mut rand::rng());
        self.get(asked.map_err(Error::unusable)?, challenge, None, count).await
    }

    /// Up to `count` tokens, for which the authority does not learn who asks.
    ///
    /// `bulletin` is the newest of [`List::Revoked`], with its entries, or else of
    /// [`List::RevokedAccumulator`], with the holder's `witness` for it.
    pub async fn hidden(
        &self,
        token: HeldToken,
        bulletin: &Bulletin,
        witness: Option<&Witness>,
        count: usize,
        now: i64,
    ) -> Result<Vec<HeldToken>, Error> {
        let (hybrid, epoch) = (self.hybrid()?, bulletin.epoch());
        let (asked, challenge) = match (bulletin.list(), witness) {
            (List::Revoked, _) => {
                let list =
                    bulletin.negation_list(Form::for_length(bulletin.count()), &mut |_, _| ());
                let list = list.map_err(Error::unusable)?;
                if self.identifier(&token).is_some_and(|identifier| list.contains(&identifier)) {
                    return Err(Error::unusable("the identifier is revoked"));
                }
                let (challenge, context) = self.challenge().await?;
                let asked =
                    hybrid.request_hidden(token, &context, now, &mut rand::rng(), |proof, x| {
                        negation::not_listed(proof, x, &list)
                    });
                (asked, challenge)
            }
            (List::RevokedAccumulator, Some(witness)) => {
                let (challenge, context) = self.challenge().await?;
                let asked =
                    hybrid.request_hidden(token, &context, now, &mut rand::rng(), |proof, x| {
                        accumulator::in_good_standing(proof, x, witness.value(), Some(witness))
                            .map(drop)
                    });
                (asked, challenge)
            }
            _ => return Err(Error::unusable("the revoked list is needed, or a witness")),
        };
        let basis = Basis { by_accumulator: bulletin.list().is_accumulator(), epoch };
        self.get(asked.map_err(Error::unusable)?, challenge, Some(basis), count).await
    }

    fn identifier(&self, token: &HeldToken) -> Option<Scalar> {
        let index = self.profile.identifier()?;
        self.profile.parameters().attribute_scalar(index, token.attributes().get(index)?).ok()
    }

    fn hybrid(&self) -> Result<Hybrid, Error> {
        let (profile, authority) = (&self.profile, self.profile.authority());
        match (profile.identifier(), authority.token_parameters(), authority.token_period()) {
            (Some(identifier), Some(parameters), Some(period)) => {
                Hybrid::new(profile.parameters(), identifier, parameters, period)
                    .map_err(Error::unusable)
            }
            _ => Err(Error::unusable("this issuer's tokens have no not-revoked tokens")),
        }
    }

    /// A challenge, and the context of a proof that answers it.
    async fn challenge(&self) -> Result<(String, Vec<u8>), Error> {
        #[derive(Deserialize)]
        struct Answer {
            challenge: String,
        }
        let authority = self.profile.authority();
        let Answer { challenge } =
            answer(self.http.post(&join(authority.url(), "challenge"))).await?;
        let context = not_revoked_context(authority.name(), &challenge);
        Ok((challenge, context))
    }

    async fn get(
        &self,
        (pending, request): (Pending, TokenRequest),
        challenge: String,
        basis: Option<Basis>,
        count: usize,
    ) -> Result<Vec<HeldToken>, Error> {
        let url = join(self.profile.authority().url(), "not-revoked");
        let ask = AskNotRevoked { challenge, count, request, basis };
        let opened = answer(self.http.post(&join(&url, "first")).json(&ask)).await?;
        check_count(&opened, count)?;
        let begun = pending.begin(b"", &opened.message, &mut rand::rng());
        finish(&self.http, &url, opened, begun.map_err(Error::unusable)?).await
    }
}
