//! Issuance that carries an attribute over from another token without showing it to the issuer.
//!
//! Issuers who carry over one identifier can share a revocation authority. The holder spends a
//! token of the source issuer, sends `gamma' = gamma^b0` for the new tokens, and proves with one
//! variable `x`
//!
//! ```text
//! the source token's equation, with x at the source index
//! g0 gt^xt prod_known gi^xi [hd] = gamma'^(1/b0) gk^-x        (k is the target index)
//! ```
//!
//! Ordinary issuance then runs on `gamma'`. Sending `gk^x` itself would identify her.

#[cfg(test)]
mod tests;

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::group::{Generators, Point, Scalar};
use crate::proofs::{self, Proof, ProofError, Slot, Statement, TokenSide, Variable};
use crate::{
    Attributes, Encoding, Error, FirstMessage, HeldToken, HolderSession, IssuerKey,
    IssuerParameters, IssuerSession, SecondMessage, Token, TokenContent, VerifiedToken,
};

const LABEL: &str = "rescind/uprove/carry-over/v1";

/// What holder and issuer have agreed to issue. Each side builds its own.
pub struct CarryOver<'a> {
    source: &'a IssuerParameters,
    source_index: usize,
    target: &'a IssuerParameters,
    target_index: usize,
    content: &'a TokenContent,
    context: &'a [u8],
}

/// The holder's message: a token of the source issuer, and the proof.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub(crate) token: Token,
    proof: Proof,
}

impl<'a> CarryOver<'a> {
    /// Tokens of `target` with `content`, except that attribute `target_index` is attribute
    /// `source_index` of a token of `source`; `content` has an empty value in that place.
    ///
    /// `context` must hold a nonce that the issuer accepts once, or a request can be replayed.
    pub fn new(
        source: &'a IssuerParameters,
        source_index: usize,
        target: &'a IssuerParameters,
        target_index: usize,
        content: &'a TokenContent,
        context: &'a [u8],
    ) -> Result<Self, ProofError> {
        let unsuitable = |reason| Err(ProofError::Statement(reason));
        let encodings = (source.encoding(source_index)?, target.encoding(target_index)?);
        if encodings == (Encoding::Direct, Encoding::Hashed) {
            return unsuitable("a direct attribute cannot become a hashed one");
        }
        let curve = target.curve();
        if source.curve() != curve || content.device_key.iter().any(|key| key.curve() != curve) {
            return unsuitable("an attribute is carried over only within one curve");
        }
        if content.attributes.len() != target.attribute_count() {
            return unsuitable("the new tokens need one value for each attribute");
        }
        Ok(Self { source, source_index, target, target_index, content, context })
    }

    /// Spends `token`, which must not be device-protected, to ask for the new tokens.
    ///
    /// `also` may state more about the carried value, such as that it is not revoked.
    pub fn request(
        &self,
        token: HeldToken,
        rng: &mut dyn CryptoRng,
        also: impl FnOnce(&mut Statement, Variable) -> Result<(), ProofError>,
    ) -> Result<(Pending, Request), ProofError> {
        if token.token().issuer_uid() != self.source.uid() {
            return Err(Error::OtherIssuer.into());
        }
        let content = self.completed(&token)?;
        self.request_for(&token, content, rng, also)
    }

    /// Proves without asking whether `content` is what was agreed.
    fn request_for(
        &self,
        token: &HeldToken,
        content: TokenContent,
        rng: &mut dyn CryptoRng,
        also: impl FnOnce(&mut Statement, Variable) -> Result<(), ProofError>,
    ) -> Result<(Pending, Request), ProofError> {
        let curve = self.target.curve();
        let blinding = Zeroizing::new(Scalar::random_nonzero(curve, rng));
        let blinded = (self.target.gamma(&content)?.mul(&blinding), &*blinding);
        let (proof, _) = proofs::prove(curve, LABEL, rng, |statement| {
            self.state(statement, TokenSide::Held(token), Some(blinded), also)
        })?;
        let pending = Pending { parameters: self.target.clone(), content, blinding };
        Ok((pending, Request { token: token.token().to_token(), proof }))
    }

    /// The issuer's check of `request`. `also` is the builder that the holder ran.
    pub fn verify<T>(
        &self,
        request: &Request,
        also: impl FnOnce(&mut Statement, Variable) -> Result<T, ProofError>,
    ) -> Result<(Approved, T), ProofError> {
        proofs::verify(self.target.curve(), LABEL, &request.proof, |statement| {
            self.state(statement, TokenSide::Received(&request.token), None, also)
        })
    }

    fn state<T>(
        &self,
        statement: &mut Statement,
        token: TokenSide,
        blinded: Option<(Point, &Scalar)>,
        also: impl FnOnce(&mut Statement, Variable) -> Result<T, ProofError>,
    ) -> Result<(Approved, T), ProofError> {
        statement.bind(self.context);
        statement.bind(self.target.digest(self.content.device_key.is_some()));
        let x = statement.variable(token.attribute(self.source, self.source_index)?);
        let source =
            statement.token_with(self.source, token, &[(self.source_index, Slot::Hidden(x))])?;

        let (gamma, blinding) = blinded.unzip();
        let gamma = statement.send_point(gamma)?;
        let inverse = statement.variable(blinding.map(Scalar::invert_or_zero).into());
        let carrier = Generators::of(self.target.curve()).attribute(self.target_index);
        statement.equation(&self.agreed_part()?, [inverse.on(&gamma), -x.on(carrier)]);

        let more = also(statement, x)?;
        Ok((Approved { parameters: self.target.clone(), gamma, source }, more))
    }

    /// `gamma` without the carried attribute: in either encoding, an empty value is zero.
    fn agreed_part(&self) -> Result<Point, Error> {
        self.target.gamma(&self.content_with(&[]))
    }

    fn completed(&self, token: &HeldToken) -> Result<TokenContent, ProofError> {
        let value = token.attributes().get(self.source_index).ok_or(ProofError::NoWitness)?;
        if self.source.encoding(self.source_index)? == self.target.encoding(self.target_index)? {
            return Ok(self.content_with(value));
        }
        let digest = self.source.attribute_scalar(self.source_index, value)?;
        Ok(self.content_with(&Zeroizing::new(digest.to_bytes())))
    }

    fn content_with(&self, carried: &[u8]) -> TokenContent {
        let values = (1..=self.target.attribute_count()).filter_map(|index| {
            if index == self.target_index {
                Some(carried)
            } else {
                self.content.attributes.get(index)
            }
        });
        let mut content = self.content.clone();
        content.attributes = Attributes::new(values);
        content
    }
}

/// A holder who has sent her [`Request`] and waits for the issuer's first message.
pub struct Pending {
    parameters: IssuerParameters,
    content: TokenContent,
    blinding: Zeroizing<Scalar>,
}

impl Pending {
    /// Goes on as in ordinary issuance.
    pub fn begin(
        self,
        prover_information: &[u8],
        first: &FirstMessage,
        rng: &mut dyn CryptoRng,
    ) -> Result<(HolderSession, SecondMessage), Error> {
        let Self { parameters, content, blinding } = self;
        HolderSession::begin_blinded(
            &parameters,
            content,
            &blinding,
            prover_information,
            first,
            rng,
        )
    }
}

/// A [`Request`] whose proof holds.
pub struct Approved {
    parameters: IssuerParameters,
    gamma: Point,
    source: VerifiedToken,
}

impl Approved {
    /// The token that was spent. Whether it has expired is for the issuer to check.
    pub fn source(&self) -> &VerifiedToken {
        &self.source
    }

    /// Begins to issue `count` tokens. `key` must be that of the target parameters.
    pub fn begin(
        self,
        key: &IssuerKey,
        count: usize,
        rng: &mut dyn CryptoRng,
    ) -> Result<(IssuerSession, FirstMessage), Error> {
        if *key.parameters() != self.parameters {
            return Err(Error::OtherIssuer);
        }
        IssuerSession::begin_blinded(key, &self.gamma, count, rng)
    }
}
