//! An issuer's keys. The first byte of their stored form names the technology.

use std::sync::Arc;

use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::uprove;
use crate::idemix;
use crate::modular::Factors;
use crate::token::TokenError;

const IDEMIX: u8 = 1;
const UPROVE: u8 = 2;

/// The cryptography behind an issuer's credentials. One token can show credentials of both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Technology {
    /// One signature, which can be shown any number of times.
    Idemix,
    /// A batch of tokens, faster to show, of which each presentation uses one up.
    UProve,
}

/// Clones share precomputed tables.
#[derive(Clone)]
pub(crate) enum IssuerPublicKey {
    Idemix(Arc<idemix::PublicKey>),
    UProve(rescind_uprove::IssuerParameters),
}

impl IssuerPublicKey {
    /// Makes only the cheap checks: see [`validate`](Self::validate).
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, TokenError> {
        match bytes {
            [IDEMIX, key @ ..] => Ok(Self::Idemix(Arc::new(idemix::PublicKey::from_bytes(key)?))),
            [UPROVE, key @ ..] => uprove::read_public_key(key).map(Self::UProve),
            _ => Err(TokenError::Malformed("the issuer's public key")),
        }
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Idemix(key) => [&[IDEMIX], &key.to_bytes()[..]].concat(),
            Self::UProve(key) => [&[UPROVE], key.to_jwk().as_bytes()].concat(),
        }
    }

    /// Checks that the key cannot tell its users apart. In a group of prime order none can.
    pub(crate) fn validate(&self) -> Result<(), TokenError> {
        match self {
            Self::Idemix(key) => Ok(key.validate()?),
            Self::UProve(_) => Ok(()),
        }
    }

    pub(crate) fn technology(&self) -> Technology {
        match self {
            Self::Idemix(_) => Technology::Idemix,
            Self::UProve(_) => Technology::UProve,
        }
    }

    pub(crate) fn max_attributes(&self) -> usize {
        match self {
            Self::Idemix(key) => key.attributes(),
            Self::UProve(key) => key.attribute_count(),
        }
    }

    pub(crate) fn digest(&self) -> &[u8] {
        match self {
            Self::Idemix(key) => key.digest(),
            Self::UProve(key) => key.digest(false),
        }
    }
}

pub(crate) enum IssuerSecretKey {
    Idemix(Box<idemix::IssuerKey>),
    UProve(rescind_uprove::IssuerKey),
}

impl IssuerSecretKey {
    /// For Idemix this searches for two safe primes, and calls `progress` for each candidate.
    pub(crate) fn generate(
        technology: Technology,
        max_attributes: usize,
        rng: &mut dyn CryptoRng,
        progress: &mut dyn FnMut(),
    ) -> Result<Self, TokenError> {
        check_size(technology, max_attributes)?;
        match technology {
            Technology::Idemix => {
                Self::from_factors(Factors::generate(rng, progress), max_attributes, rng)
            }
            Technology::UProve => uprove::generate_key(max_attributes, rng).map(Self::UProve),
        }
    }

    /// An Idemix key on primes that were found beforehand.
    pub(crate) fn from_factors(
        factors: Factors,
        max_attributes: usize,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self, TokenError> {
        check_size(Technology::Idemix, max_attributes)?;
        Ok(Self::Idemix(Box::new(idemix::IssuerKey::new(factors, max_attributes, rng)?)))
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, TokenError> {
        match bytes {
            [IDEMIX, key @ ..] => Ok(Self::Idemix(Box::new(idemix::IssuerKey::from_bytes(key)?))),
            [UPROVE, key @ ..] => uprove::read_secret_key(key).map(Self::UProve),
            _ => Err(TokenError::Malformed("the issuer's secret key")),
        }
    }

    pub(crate) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(match self {
            Self::Idemix(key) => [&[IDEMIX], &key.to_bytes()[..]].concat(),
            Self::UProve(key) => [&[UPROVE], key.to_private_jwk().as_bytes()].concat(),
        })
    }

    pub(crate) fn public(&self) -> IssuerPublicKey {
        match self {
            Self::Idemix(key) => IssuerPublicKey::Idemix(Arc::clone(key.public())),
            Self::UProve(key) => IssuerPublicKey::UProve(key.parameters().clone()),
        }
    }
}

fn check_size(technology: Technology, attributes: usize) -> Result<(), TokenError> {
    let most = match technology {
        Technology::Idemix => idemix::MAX_ATTRIBUTES,
        Technology::UProve => rescind_uprove::MAX_ATTRIBUTES,
    };
    if attributes > most { Err(TokenError::TooManyAttributes { most }) } else { Ok(()) }
}
