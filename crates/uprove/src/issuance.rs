//! Issuance: three messages, in which the issuer signs a batch of tokens that it never sees.
//!
//! ```text
//! issuer  random w              sz = gamma^y0, sa = g^w, sb = gamma^w
//! holder  random alpha, b1, b2  h = gamma^alpha, sz' = sz^alpha,
//!                               sa' = g0^b1 g^b2 sa, sb' = sz'^b1 h^b2 sb^alpha,
//!                               sc' = Hq(h, PI, sz', sa', sb'), sc = sc' + b1
//! issuer                        sr = sc y0 + w
//! holder                        sr' = sr + b2; the token's key is 1/alpha
//! ```

#[cfg(test)]
mod tests;

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::content::TokenContent;
use crate::error::{Error, Result, expect_count};
use crate::group::{Curve, Point, Scalar};
use crate::parameters::{IssuerKey, IssuerParameters, secret_sum};
use crate::token::{HeldToken, SignedKey};
use crate::wire::Bytes;

/// The most tokens in one batch.
pub const MAX_BATCH: usize = 1000;

/// The issuer's commitments, one pair for each token.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FirstMessage {
    #[serde(rename = "sZ")]
    sz: Bytes,
    #[serde(rename = "sA", deserialize_with = "crate::wire::bounded")]
    sa: Vec<Bytes>,
    #[serde(rename = "sB", deserialize_with = "crate::wire::bounded")]
    sb: Vec<Bytes>,
}

impl FirstMessage {
    /// How many tokens the issuer offers.
    pub fn count(&self) -> usize {
        self.sa.len()
    }
}

/// The holder's blinded challenges.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SecondMessage {
    #[serde(rename = "sC", deserialize_with = "crate::wire::bounded")]
    sc: Vec<Bytes>,
}

/// The issuer's responses.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ThirdMessage {
    #[serde(rename = "sR", deserialize_with = "crate::wire::bounded")]
    sr: Vec<Bytes>,
}

/// The issuer between its two messages.
///
/// Two answers for one session give away the issuer's key, so it can be neither cloned nor stored.
/// With many tokens under way at once, a holder can get one more with the same content than she was
/// issued (the ROS attack): never count a token as one unit of anything.
#[derive(Debug)]
pub struct IssuerSession {
    y0: Zeroizing<Scalar>,
    nonces: Zeroizing<Vec<Scalar>>,
}

impl IssuerSession {
    /// Offers `count` tokens with this content.
    pub fn begin(
        key: &IssuerKey,
        content: &TokenContent,
        count: usize,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Self, FirstMessage)> {
        Self::begin_blinded(key, &key.parameters.gamma(content)?, count, rng)
    }

    /// Offers `count` tokens on a `gamma` that the holder blinded.
    ///
    /// **This signs whatever `gamma` encodes.** The holder must have proved what that is, as in
    /// [`blinded`](crate::blinded).
    pub fn begin_blinded(
        key: &IssuerKey,
        gamma: &Point,
        count: usize,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Self, FirstMessage)> {
        check_batch_size(count)?;
        let gamma = key.parameters.element(gamma, "gamma")?;
        let nonces = (0..count).map(|_| Scalar::random_nonzero(key.parameters.curve(), rng));
        Ok(Self::with_nonces(key, gamma, Zeroizing::new(nonces.collect())))
    }

    pub(crate) fn with_nonces(
        key: &IssuerKey,
        gamma: &Point,
        nonces: Zeroizing<Vec<Scalar>>,
    ) -> (Self, FirstMessage) {
        let powers = |base: &Point| nonces.iter().map(|w| Bytes::from(&base.mul(w))).collect();
        let first = FirstMessage {
            sz: Bytes::from(&gamma.mul(&key.y0)),
            sa: powers(key.parameters.generators().g()),
            sb: powers(gamma),
        };
        (Self { y0: key.y0.clone(), nonces }, first)
    }

    /// Signs. The session is gone afterwards, also if the message is refused.
    pub fn finish(self, second: &SecondMessage) -> Result<ThirdMessage> {
        expect_count("entries in sC", self.nonces.len(), second.sc.len())?;
        let responses =
            second.sc.iter().zip(self.nonces.iter()).map(|(sc, w)| {
                Ok(Bytes::from(&(sc.scalar(self.y0.curve(), "sC")? * *self.y0 + *w)))
            });
        Ok(ThirdMessage { sr: responses.collect::<Result<_>>()? })
    }
}

fn check_batch_size(count: usize) -> Result<()> {
    (1..=MAX_BATCH).contains(&count).then_some(()).ok_or(Error::BatchSize(count))
}

/// The holder, waiting for the issuer's last message.
pub struct HolderSession {
    parameters: IssuerParameters,
    content: TokenContent,
    prover_information: Vec<u8>,
    pending: Vec<PendingToken>,
}

struct PendingToken {
    h: Point,
    sz: Point,
    sc: Scalar,
    beta2: Zeroizing<Scalar>,
    key: Zeroizing<Scalar>,
}

/// What keeps the issuer from recognising one token.
#[derive(ZeroizeOnDrop)]
pub(crate) struct Blinding {
    pub(crate) alpha: Scalar,
    pub(crate) beta1: Scalar,
    pub(crate) beta2: Scalar,
}

impl Blinding {
    fn random(curve: Curve, rng: &mut dyn CryptoRng) -> Self {
        let alpha = Scalar::random_nonzero(curve, rng);
        Self { alpha, beta1: Scalar::random(curve, rng), beta2: Scalar::random(curve, rng) }
    }

    /// `h`, `sz'`, `sa'` and `sb'` from `gamma`, `sz`, `sa` and `sb`.
    fn apply(&self, parameters: &IssuerParameters, [gamma, sz, sa, sb]: [&Point; 4]) -> [Point; 4] {
        let (curve, g, g0) =
            (parameters.curve(), parameters.generators().g(), parameters.public_key());
        let (h, sz) = (gamma.mul(&self.alpha), sz.mul(&self.alpha));
        let sa = sa + &secret_sum(curve, vec![(g0, self.beta1), (g, self.beta2)]);
        let sb = secret_sum(curve, vec![(&sz, self.beta1), (&h, self.beta2), (sb, self.alpha)]);
        [h, sz, sa, sb]
    }
}

impl HolderSession {
    /// Accepts the tokens offered in `first`. Every verifier will see `prover_information`, which
    /// is the same in the whole batch.
    pub fn begin(
        parameters: &IssuerParameters,
        content: TokenContent,
        prover_information: &[u8],
        first: &FirstMessage,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Self, SecondMessage)> {
        let b0 = Scalar::one(parameters.curve());
        Self::begin_blinded(parameters, content, &b0, prover_information, first, rng)
    }

    /// Like [`begin`](Self::begin), for an issuer that was given `gamma^b0` in place of the
    /// content.
    pub fn begin_blinded(
        parameters: &IssuerParameters,
        content: TokenContent,
        b0: &Scalar,
        prover_information: &[u8],
        first: &FirstMessage,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Self, SecondMessage)> {
        let blinding = || Blinding::random(parameters.curve(), rng);
        Self::with_blinding(parameters, content, b0, prover_information, first, blinding)
    }

    pub(crate) fn with_blinding(
        parameters: &IssuerParameters,
        content: TokenContent,
        b0: &Scalar,
        prover_information: &[u8],
        first: &FirstMessage,
        mut next_blinding: impl FnMut() -> Blinding,
    ) -> Result<(Self, SecondMessage)> {
        check_batch_size(first.count())?;
        expect_count("entries in sB", first.count(), first.sb.len())?;
        let (curve, gamma) = (parameters.curve(), parameters.gamma(&content)?.mul(b0));
        let (gamma, sz) = (parameters.element(&gamma, "gamma")?, first.sz.point(curve, "sZ")?);

        let mut pending = Vec::with_capacity(first.count());
        let mut second = SecondMessage { sc: Vec::new() };
        for (sa, sb) in first.sa.iter().zip(&first.sb) {
            let (sa, sb) = (sa.point(curve, "sA")?, sb.point(curve, "sB")?);
            let blinding = next_blinding();
            let [h, sz, sa, sb] = blinding.apply(parameters, [gamma, &sz, &sa, &sb]);
            let sc = SignedKey::challenge(&h, prover_information, &sz, &sa, &sb);
            second.sc.push(Bytes::from(&(sc + blinding.beta1)));
            let key = Zeroizing::new((blinding.alpha * *b0).invert_or_zero());
            pending.push(PendingToken { h, sz, sc, beta2: Zeroizing::new(blinding.beta2), key });
        }
        let (parameters, prover_information) = (parameters.clone(), prover_information.to_vec());
        Ok((Self { parameters, content, prover_information, pending }, second))
    }

    /// Checks every signature as a verifier will, and gives all of the tokens or none.
    pub fn finish(self, third: &ThirdMessage) -> Result<Vec<HeldToken>> {
        let Self { parameters, content, prover_information: pi, pending } = &self;
        expect_count("entries in sR", pending.len(), third.sr.len())?;
        let mut tokens = Vec::with_capacity(pending.len());
        // By reference: moving the secrets out would leave them unwiped in the vector's buffer.
        for (PendingToken { h, sz, sc, beta2, key }, sr) in pending.iter().zip(&third.sr) {
            let sr = sr.scalar(parameters.curve(), "sR")? + **beta2;
            let signed = SignedKey { h: h.clone(), sz: sz.clone(), sc: *sc, sr };
            signed.check(parameters, pi, Point::sum)?;
            let token = signed.into_token(parameters.uid(), &content.token_information, pi);
            tokens.push(HeldToken { token, key: key.clone(), content: content.clone() });
        }
        Ok(tokens)
    }
}

impl std::fmt::Debug for HolderSession {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("HolderSession").field("count", &self.pending.len()).finish_non_exhaustive()
    }
}
