//! Short validity: revocation is the issuer's refusal to issue again.
//!
//! An exact expiry would identify its holder. So it is either [`Rounded`] to a [`Grid`] that all
//! holders share, or [`Hidden`] under a range proof. Times are Unix seconds, and a token is valid
//! before its expiry, not at it.

#[cfg(test)]
mod tests;

use rand_core::CryptoRng;
use zeroize::Zeroizing;

use crate::group::Scalar;
use crate::proofs::{self, Proof, ProofError, Statement};
use crate::{
    Attributes, Encoding, ExpiryUnit, IssuerParameters, Opening, Presented, TokenInformation,
    VerifiedPresentation, VerifiedToken,
};

const LABEL: &str = "rescind/uprove/hidden-expiry/v1";

/// The seconds by which another party's clock may differ from one's own.
pub const MAX_CLOCK_SKEW: i64 = 300;

/// Why an expiry was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ValidityError {
    /// The token has expired.
    #[error("the token has expired; ask the issuer for new ones")]
    Expired,
    /// The expiry is not the one that every holder gets, so it could mark this one.
    #[error("the token's expiry is not the one that the issuer announced for this period")]
    OffGrid,
    /// The verifier's time is far from the holder's. Chosen times would search out her expiry.
    #[error("the verifier's time is more than {MAX_CLOCK_SKEW} seconds from this clock")]
    Clock,
    /// The parameters or the token do not fit this mechanism.
    #[error("short validity cannot be used: {0}")]
    Unsuitable(&'static str),
    /// The range proof could not be made or does not hold.
    #[error(transparent)]
    Proof(#[from] ProofError),
}

const OTHER_ISSUER: ValidityError = ValidityError::Unsuitable("the token is from another issuer");

/// Periods of equal length, counted from 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    period: i64,
}

impl Grid {
    /// Periods of `period` seconds.
    pub fn new(period: u32) -> Result<Self, ValidityError> {
        match period {
            0 => Err(ValidityError::Unsuitable("the period is zero")),
            _ => Ok(Self { period: period.into() }),
        }
    }

    /// The expiry of whatever is issued at `now`: the end of the period.
    pub fn expiry(self, now: i64) -> i64 {
        now.saturating_add(self.period - now.rem_euclid(self.period))
    }

    /// The holder's check of an expiry that the issuer has just given her.
    pub fn check_issued(self, expiry: i64, now: i64) -> Result<(), ValidityError> {
        // Never more than one period, so that the issuer has at most two expiries to choose from.
        let latest = self.expiry(now.saturating_add(MAX_CLOCK_SKEW.min(self.period)));
        if expiry > latest {
            return Err(ValidityError::OffGrid);
        }
        self.check_current(expiry, now)
    }

    fn check_current(self, expiry: i64, now: i64) -> Result<(), ValidityError> {
        if expiry % self.period != 0 {
            return Err(ValidityError::OffGrid);
        }
        if expiry <= now { Err(ValidityError::Expired) } else { Ok(()) }
    }
}

/// An expiry on a grid, in the token information of the JSON framework.
#[derive(Clone, Debug)]
pub struct Rounded {
    issuer_uid: Vec<u8>,
    issuer: String,
    unit: ExpiryUnit,
    grid: Grid,
}

impl Rounded {
    /// For the tokens of `parameters`, whose `iss` is `issuer`. `period`, in seconds, must be a
    /// multiple of the parameters' unit of expiry.
    pub fn new(
        parameters: &IssuerParameters,
        issuer: &str,
        period: u32,
    ) -> Result<Self, ValidityError> {
        let unit = (parameters.expiry_unit())
            .filter(|unit| u64::from(period).is_multiple_of(unit.seconds()))
            .ok_or(ValidityError::Unsuitable("the issuer's expType does not divide the period"))?;
        let (issuer_uid, grid) = (parameters.uid().to_vec(), Grid::new(period)?);
        Ok(Self { issuer_uid, issuer: issuer.to_owned(), unit, grid })
    }

    /// The token information of every token that is issued at `now`.
    pub fn token_information(&self, now: i64) -> Vec<u8> {
        self.information_until(self.grid.expiry(now))
    }

    /// The holder's check of the token information that she is offered; gives its expiry.
    ///
    /// It must match byte for byte, since a spare field or space would mark her just as well.
    pub fn check_issued(&self, token_information: &[u8], now: i64) -> Result<i64, ValidityError> {
        let expiry = self.expiry_in(token_information)?;
        if token_information != self.information_until(expiry) {
            return Err(ValidityError::OffGrid);
        }
        self.grid.check_issued(expiry, now).map(|()| expiry)
    }

    /// The verifier's check of a presented token, on its own clock; gives the expiry.
    pub fn verify(&self, token: &VerifiedToken, now: i64) -> Result<i64, ValidityError> {
        if token.issuer_uid() != self.issuer_uid {
            return Err(OTHER_ISSUER);
        }
        let expiry = self.expiry_in(token.token_information())?;
        self.grid.check_current(expiry, now).map(|()| expiry)
    }

    fn information_until(&self, expiry: i64) -> Vec<u8> {
        let expiry = Some(units(expiry, self.unit));
        TokenInformation { issuer: Some(self.issuer.clone()), expiry, ..Default::default() }
            .to_bytes()
    }

    fn expiry_in(&self, token_information: &[u8]) -> Result<i64, ValidityError> {
        (TokenInformation::parse(token_information).ok())
            .and_then(|information| information.expires_at(self.unit)?.try_into().ok())
            .ok_or(ValidityError::Unsuitable("the token information has no expiry"))
    }
}

/// An expiry in a hidden attribute `x`, with a proof that `0 <= x - now - 1 < 2^L`.
#[derive(Clone, Debug)]
pub struct Hidden {
    parameters: IssuerParameters,
    index: usize,
    unit: ExpiryUnit,
    /// `L`, a multiple of 8.
    bits: u32,
}

impl Hidden {
    /// Attribute `index` counts seconds since 1970; the range has 40 bits.
    pub fn seconds(parameters: &IssuerParameters, index: usize) -> Result<Self, ValidityError> {
        Self::new(parameters, index, ExpiryUnit::Second, 40)
    }

    /// Attribute `index` counts days since 1970; the range has 24 bits.
    pub fn days(parameters: &IssuerParameters, index: usize) -> Result<Self, ValidityError> {
        Self::new(parameters, index, ExpiryUnit::Day, 24)
    }

    fn new(
        parameters: &IssuerParameters,
        index: usize,
        unit: ExpiryUnit,
        bits: u32,
    ) -> Result<Self, ValidityError> {
        // A hashed value has no order.
        if parameters.encoding(index) != Ok(Encoding::Direct) {
            return Err(ValidityError::Unsuitable(
                "the expiry is not a directly encoded attribute",
            ));
        }
        Ok(Self { parameters: parameters.clone(), index, unit, bits })
    }

    /// The attribute's value for tokens that expire at `expiry`, rounded down to the unit.
    pub fn attribute(&self, expiry: i64) -> Vec<u8> {
        units(expiry, self.unit).to_be_bytes().to_vec()
    }

    /// The holder's checks, to be made before she spends a token. `now` is the time that the
    /// verifier named, and `clock` her own.
    pub fn check(
        &self,
        attributes: &Attributes,
        now: i64,
        clock: i64,
    ) -> Result<(), ValidityError> {
        let value = attributes.get(self.index).ok_or(OTHER_ISSUER)?;
        let expiry =
            self.parameters.attribute_scalar(self.index, value).map_err(ProofError::from)?;
        self.check_value(expiry, now, clock)
    }

    fn check_value(&self, expiry: Scalar, now: i64, clock: i64) -> Result<(), ValidityError> {
        if now.abs_diff(clock) > MAX_CLOCK_SKEW.unsigned_abs() {
            return Err(ValidityError::Clock);
        }
        let outlasts = |time| {
            let margin = Zeroizing::new((expiry - self.earliest(time)).to_bytes());
            let excess = &margin[..margin.len() - self.bits as usize / 8];
            excess.iter().fold(0, |any, byte| any | byte) == 0
        };
        // Her own clock counts too, so naming a time in the past tells the verifier nothing.
        if outlasts(now) & outlasts(clock) { Ok(()) } else { Err(ValidityError::Expired) }
    }

    /// Proves that the presented token, which commits to the expiry, is valid at `now`.
    pub fn prove(
        &self,
        presented: &Presented,
        now: i64,
        clock: i64,
        context: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<Proof, ValidityError> {
        self.check_issuer(&presented.statement)?;
        let opening = presented.opening(self.index);
        if let Some(opening) = opening {
            self.check_value(opening.value(), now, clock)?;
        }
        let build = |s: &mut Statement| self.state(s, &presented.statement, opening, now, context);
        Ok(proofs::prove(self.parameters.curve(), LABEL, rng, build)?.0)
    }

    /// Checks that the presented token is valid at `now`, the time that the verifier named.
    pub fn verify(
        &self,
        presentation: &VerifiedPresentation,
        now: i64,
        context: &[u8],
        proof: &Proof,
    ) -> Result<(), ValidityError> {
        self.check_issuer(presentation)?;
        let build = |s: &mut Statement| self.state(s, presentation, None, now, context);
        Ok(proofs::verify(self.parameters.curve(), LABEL, proof, build)?)
    }

    fn check_issuer(&self, shown: &crate::Statement) -> Result<(), ValidityError> {
        if shown.token().issuer_uid() == self.parameters.uid() { Ok(()) } else { Err(OTHER_ISSUER) }
    }

    fn state(
        &self,
        statement: &mut Statement,
        shown: &crate::Statement,
        opening: Option<&Opening>,
        now: i64,
        context: &[u8],
    ) -> Result<(), ProofError> {
        let expiry = statement.shown(shown, self.index, opening, context)?;
        statement.bind(&now.to_be_bytes());
        statement.range(&expiry.shift(&-self.earliest(now)), self.bits)
    }

    /// The least value of the attribute that is still valid at `now`.
    fn earliest(&self, now: i64) -> Scalar {
        Scalar::from_u64(self.parameters.curve(), units(now, self.unit) + 1)
    }
}

/// Whole units since 1970; none for an earlier time.
fn units(time: i64, unit: ExpiryUnit) -> u64 {
    u64::try_from(time).unwrap_or(0) / unit.seconds()
}
