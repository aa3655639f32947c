//! Not-revoked tokens: the authority vouches for an identifier until the end of an epoch.
//!
//! The authority is a U-Prove issuer of tokens whose one attribute is the holder's identifier.
//! She gets a batch by spending a main token, and either discloses the identifier or proves that
//! it is not revoked. To present, she sends a fresh token of each kind and one proof that both
//! hold the same hidden value. Two separate presentations would show nothing: a friend's
//! not-revoked token would do.
//!
//! The verifier needs no list and no connection, and a revocation takes up to one epoch. Main
//! tokens must not be device-protected. Their own expiry is for the caller to check.

mod presentation;
#[cfg(test)]
mod tests;

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

pub use self::presentation::{HybridPresentation, VerifiedHybrid};
use super::validity::{Grid, ValidityError};
use crate::blinded::{self, Approved, CarryOver, Pending};
use crate::group::{Generators, Scalar};
use crate::proofs::{Commitment, ProofError, Statement, TokenSide, Variable};
use crate::wire::Bytes;
use crate::{Attributes, Encoding, HeldToken, IssuerParameters, TokenContent, VerifiedToken};

/// The token information is this byte, the end of the epoch (8 bytes, big-endian) and the main
/// issuer's UID: the same for every holder.
const INFORMATION_VERSION: u8 = 1;

/// Why a not-revoked token was not given or not accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HybridError {
    /// The not-revoked token's epoch is over.
    #[error("the not-revoked token has expired; ask the authority for new ones")]
    Expired,
    /// The token or the request is for an epoch that is not the current one.
    #[error("the not-revoked token is not for the current epoch; check the clock and ask again")]
    OtherEpoch,
    /// A token is from, or vouches for the identifiers of, another issuer.
    #[error("the tokens are not those of this issuer and its authority")]
    OtherIssuer,
    /// The holder's two tokens hold different identifiers.
    #[error("the not-revoked token is for another identifier")]
    OtherIdentifier,
    /// The parameters or the message do not fit this mechanism.
    #[error("not-revoked tokens cannot be used: {0}")]
    Unsuitable(&'static str),
    /// The proof could not be made or does not hold.
    #[error(transparent)]
    Proof(#[from] ProofError),
}

/// An issuer, the authority that vouches for its identifiers, and the length of an epoch.
#[derive(Clone)]
pub struct Hybrid {
    issuer: IssuerParameters,
    identifier: usize,
    authority: IssuerParameters,
    epochs: Grid,
}

/// A holder's request for a batch of not-revoked tokens.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TokenRequest {
    until: i64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    identifier: Option<Bytes>,
    request: blinded::Request,
}

impl TokenRequest {
    /// The issuer that the spent token claims, for choosing the parameters to verify with.
    pub fn issuer_uid(&self) -> &[u8] {
        self.request.token.issuer_uid()
    }

    /// Whether the request discloses the identifier.
    pub fn is_disclosed(&self) -> bool {
        self.identifier.is_some()
    }
}

impl Hybrid {
    /// Attribute `identifier` of `issuer`'s tokens is vouched for by `authority`, whose tokens have
    /// one directly encoded attribute, in epochs of `period` seconds.
    pub fn new(
        issuer: &IssuerParameters,
        identifier: usize,
        authority: &IssuerParameters,
        period: u32,
    ) -> Result<Self, HybridError> {
        let unsuitable = HybridError::Unsuitable;
        if issuer.encoding(identifier).is_err() {
            return Err(unsuitable("the issuer's tokens have no such attribute"));
        }
        if authority.encodings() != [Encoding::Direct] {
            return Err(unsuitable("the authority's tokens must have one direct attribute"));
        }
        if authority.curve() != issuer.curve() || authority.public_key() == issuer.public_key() {
            return Err(unsuitable("the authority needs its own key on the issuer's curve"));
        }
        let epochs = Grid::new(period).map_err(|_| unsuitable("the period is zero"))?;
        Ok(Self { issuer: issuer.clone(), identifier, authority: authority.clone(), epochs })
    }

    /// When the tokens that are issued at `now` expire.
    pub fn epoch_end(&self, now: i64) -> i64 {
        self.epochs.expiry(now)
    }

    /// When a not-revoked token of this authority for this issuer expires.
    pub fn valid_until(&self, not_revoked: &VerifiedToken) -> Result<i64, HybridError> {
        (not_revoked.token_information().strip_prefix(&[INFORMATION_VERSION]))
            .and_then(<[u8]>::split_first_chunk)
            .filter(|(_, issuer)| *issuer == self.issuer.uid())
            .filter(|_| not_revoked.issuer_uid() == self.authority.uid())
            .map(|(until, _)| i64::from_be_bytes(*until))
            .ok_or(HybridError::OtherIssuer)
    }

    /// Spends `main` to ask for tokens, telling the authority the identifier.
    ///
    /// `context` holds the authority's name and a nonce that it accepts once. The holder makes
    /// the token information herself, so the authority cannot mark her with it.
    pub fn request_disclosed(
        &self,
        main: HeldToken,
        context: &[u8],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<(Pending, TokenRequest), HybridError> {
        let identifier = self.identifier_in(&main)?;
        let disclose = |statement: &mut Statement, x| disclose(statement, x, identifier);
        let (pending, request) = self.request_hidden(main, context, now, rng, disclose)?;
        Ok((pending, TokenRequest { identifier: Some(Bytes::from(&identifier)), ..request }))
    }

    /// Spends `main` to ask for tokens without telling the identifier. `not_revoked` states, in
    /// the same proof, that it is not on the authority's list.
    pub fn request_hidden(
        &self,
        main: HeldToken,
        context: &[u8],
        now: i64,
        rng: &mut dyn CryptoRng,
        not_revoked: impl FnOnce(&mut Statement, Variable) -> Result<(), ProofError>,
    ) -> Result<(Pending, TokenRequest), HybridError> {
        let until = self.epoch_end(now);
        let content = self.content(until);
        let (pending, request) =
            self.carry_over(&content, context)?.request(main, rng, not_revoked)?;
        Ok((pending, TokenRequest { until, identifier: None, request }))
    }

    /// The authority's check of a request that discloses the identifier. It must look that
    /// identifier up before it issues; the tokens will hold no other.
    pub fn verify_disclosed(
        &self,
        request: &TokenRequest,
        context: &[u8],
        now: i64,
    ) -> Result<(Approved, Scalar), HybridError> {
        let identifier = (request.identifier.as_ref())
            .ok_or(HybridError::Unsuitable("the request does not disclose the identifier"))?
            .scalar(self.issuer.curve(), "identifier")
            .map_err(ProofError::from)?;
        self.approve(request, context, now, |statement, x| {
            disclose(statement, x, identifier).map(|()| identifier)
        })
    }

    /// The authority's check of a request that hides the identifier, with `not_revoked` built on
    /// its own current list. If that leaves a check to be made, it must be made before issuing.
    pub fn verify_hidden<T>(
        &self,
        request: &TokenRequest,
        context: &[u8],
        now: i64,
        not_revoked: impl FnOnce(&mut Statement, Variable) -> Result<T, ProofError>,
    ) -> Result<(Approved, T), HybridError> {
        if request.is_disclosed() {
            return Err(HybridError::Unsuitable("the request discloses the identifier"));
        }
        self.approve(request, context, now, not_revoked)
    }

    fn approve<T>(
        &self,
        request: &TokenRequest,
        context: &[u8],
        now: i64,
        also: impl FnOnce(&mut Statement, Variable) -> Result<T, ProofError>,
    ) -> Result<(Approved, T), HybridError> {
        if request.until != self.epoch_end(now) {
            return Err(HybridError::OtherEpoch);
        }
        let content = self.content(request.until);
        Ok(self.carry_over(&content, context)?.verify(&request.request, also)?)
    }

    fn carry_over<'a>(
        &'a self,
        content: &'a TokenContent,
        context: &'a [u8],
    ) -> Result<CarryOver<'a>, ProofError> {
        CarryOver::new(&self.issuer, self.identifier, &self.authority, 1, content, context)
    }

    fn content(&self, until: i64) -> TokenContent {
        let information = [&[INFORMATION_VERSION][..], &until.to_be_bytes(), self.issuer.uid()];
        TokenContent::new(Attributes::new([b""]), information.concat())
    }

    /// Both fields of a not-revoked token's information; gives the end of its epoch.
    fn check_current(&self, not_revoked: &VerifiedToken, now: i64) -> Result<i64, HybridError> {
        let until = self.valid_until(not_revoked)?;
        match self.epochs.check_issued(until, now) {
            Ok(()) => Ok(until),
            Err(ValidityError::Expired) => Err(HybridError::Expired),
            Err(_) => Err(HybridError::OtherEpoch),
        }
    }

    fn identifier_in(&self, main: &HeldToken) -> Result<Scalar, HybridError> {
        if main.token().issuer_uid() != self.issuer.uid() {
            return Err(HybridError::OtherIssuer);
        }
        let identifier = TokenSide::Held(main).attribute(&self.issuer, self.identifier)?;
        Ok(identifier.get().ok_or(ProofError::NoWitness)?)
    }
}

/// States that `x` is the public `value`: `g^value = g^x`.
fn disclose(statement: &mut Statement, x: Variable, value: Scalar) -> Result<(), ProofError> {
    let g = Generators::of(statement.curve()).g();
    statement.equation(Commitment::constant(value).point(), [x.on(g)]);
    Ok(())
}
