//! A U-Prove issuer, for the holder who gets tokens and for the operator who offers them.

mod offer;
mod operator;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_eudi::attestation::Voucher;
use rescind_uprove::blinded::{CarryOver, Pending};
use rescind_uprove::exchange::Profile;
use rescind_uprove::group::Point;
use rescind_uprove::{HeldToken, HolderSession, SecondMessage, TokenContent, scope_element};
use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};

pub use self::offer::{Grant, Offer};
pub use self::operator::{NewOffer, Operator, Revocation};
use super::Error;
use super::messages::{
    AskBatch, AskTerms, Batch, Carried, Content, Finish, Opened, Redeem, Terms, carry_over_context,
    carry_over_scope,
};
use crate::eudi::answer;
use crate::http::{Http, join};

/// An issuer.
#[derive(Clone, Debug)]
pub struct Issuer {
    http: Http,
    url: String,
    voucher: Option<Voucher>,
}

/// What a holder brings to get one batch.
pub struct Order<'a> {
    count: usize,
    device: Option<Point>,
    source: Option<(&'a Profile, HeldToken)>,
}

impl<'a> Order<'a> {
    /// Up to `count` tokens. The issuer may give fewer.
    pub fn new(count: usize) -> Self {
        Self { count, device: None, source: None }
    }

    /// For the device with this public key.
    #[must_use]
    pub fn protected_by(self, device: Point) -> Self {
        Self { device: Some(device), ..self }
    }

    /// With the identifier in `token`, which is shown and so must already be marked as spent.
    #[must_use]
    pub fn carrying(self, source: &'a Profile, token: HeldToken) -> Self {
        Self { source: Some((source, token)), ..self }
    }
}

impl Issuer {
    /// `url` ends in `/issuer`.
    pub fn new(http: Http, url: &str) -> Self {
        Self { http, url: url.trim_end_matches('/').into(), voucher: None }
    }

    /// Sends a wallet attestation with the next redemption or batch, for which alone it is good.
    #[must_use]
    pub fn vouched(self, voucher: Voucher) -> Self {
        Self { voucher: Some(voucher), ..self }
    }

    /// The issuer's description. Keep the first: one made for a single holder would mark her.
    pub async fn profile(&self) -> Result<Profile, Error> {
        let profile: Profile = answer(self.http.get(&join(&self.url, "profile"))).await?;
        if profile.url() != self.url {
            return Err(Error::unusable("the issuer gave the profile of another issuer"));
        }
        Ok(profile)
    }

    /// Spends `offer` on `grant`. With the same grant it is safe to repeat.
    pub async fn redeem(&self, offer: &Offer, grant: &Grant) -> Result<(), Error> {
        let body = Redeem { code: offer.code.clone(), secret: grant.secret.clone() };
        self.post::<IgnoredAny>("redeem", &body).await.map(drop)
    }

    /// Gets a batch of tokens, each checked. A revoked subject is refused with the code `revoked`.
    pub async fn batch(
        &self,
        profile: &Profile,
        grant: &Grant,
        order: Order<'_>,
        now: i64,
    ) -> Result<Vec<HeldToken>, Error> {
        let Order { count, device, source } = order;
        let (pending, carried) = match source {
            Some(source) => Some(self.carry(profile, grant, source, &device, now).await?),
            None => None,
        }
        .unzip();
        let secret = grant.secret.clone();
        let ask = AskBatch { secret, count, device: device.as_ref().map(spell_device), carried };
        let Batch { content, opened } = self.post("first", &ask).await?;
        check_count(&opened, count)?;
        let begun = match pending {
            Some(pending) => pending.begin(b"", &opened.message, &mut rand::rng()),
            None => {
                let content = checked(profile, content, device, now)?;
                let (parameters, first) = (profile.parameters(), &opened.message);
                HolderSession::begin(parameters, content, b"", first, &mut rand::rng())
            }
        };
        finish(&self.http, &self.url, opened, begun.map_err(Error::unusable)?).await
    }

    async fn carry(
        &self,
        profile: &Profile,
        grant: &Grant,
        (source, token): (&Profile, HeldToken),
        device: &Option<Point>,
        now: i64,
    ) -> Result<(Pending, Carried), Error> {
        let (from, to) = source.identifier().zip(profile.identifier()).ok_or_else(|| {
            Error::unusable("both issuers must have an identifier for it to be carried over")
        })?;
        let ask = AskTerms { secret: grant.secret.clone() };
        let Terms { challenge, content } = self.post("terms", &ask).await?;
        let content = checked(profile, content, device.clone(), now)?;
        let context = carry_over_context(&self.url, &challenge, &grant.secret);
        let (source, target) = (source.parameters(), profile.parameters());
        let scope = scope_element(target.curve(), &carry_over_scope(&self.url));
        let carry_over = CarryOver::new(source, from, target, to, &content, &context);
        let (pending, request) = carry_over
            .and_then(|it| {
                it.request(token, &mut rand::rng(), |proof, x| proof.pseudonym(&scope, x).map(drop))
            })
            .map_err(Error::unusable)?;
        Ok((pending, Carried { source: BASE64URL.encode(source.uid()), challenge, request }))
    }

    async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        body: &(impl Serialize + Sync),
    ) -> Result<T, Error> {
        let mut request = self.http.post(&join(&self.url, path)).json(body);
        for (name, value) in self.voucher.iter().flat_map(Voucher::headers) {
            request = request.header(name, value);
        }
        answer(request).await
    }
}

/// Every verifier sees the token information, so it must be what all other holders get too.
fn checked(
    profile: &Profile,
    content: Content,
    device: Option<Point>,
    now: i64,
) -> Result<TokenContent, Error> {
    let information = content.token_information.into_bytes();
    profile.check_token_information(&information, now).map_err(Error::unusable)?;
    let content = TokenContent::new(content.attributes, information);
    Ok(device.into_iter().fold(content, TokenContent::protected_by))
}

pub(super) fn check_count(opened: &Opened, most: usize) -> Result<(), Error> {
    if opened.message.count() > most {
        return Err(Error::unusable("the issuer began more tokens than were asked for"));
    }
    Ok(())
}

/// Trades the second message for the third. A lost answer cannot be asked for again.
pub(super) async fn finish(
    http: &Http,
    url: &str,
    opened: Opened,
    (session, message): (HolderSession, SecondMessage),
) -> Result<Vec<HeldToken>, Error> {
    let body = Finish { session: opened.session, message };
    let third = answer(http.post(&join(url, "third")).json(&body)).await?;
    session.finish(&third).map_err(Error::unusable)
}

fn spell_device(key: &Point) -> String {
    BASE64URL.encode(key.to_compressed())
}
