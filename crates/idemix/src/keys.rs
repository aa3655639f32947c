//! Issuer keys. Their file format is the `rescind-irma` crate's business.

mod generate;
mod issuer;
mod public;

pub use issuer::{IssuerKey, PrivateKeyParts};
pub(crate) use public::RevocationKey;
pub use public::{PublicKey, PublicKeyParts};

/// Why numbers do not make a key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The modulus has a length for which IRMA defines no parameters.
    #[error("the modulus has {0} bits, where 1024, 2048 or 4096 are allowed")]
    UnsupportedLength(u32),
    /// The modulus cannot be a product of two safe primes.
    #[error("the modulus is even")]
    EvenModulus,
    /// The named element is 0, 1, or not below the modulus.
    #[error("{0} does not lie between 1 and the modulus")]
    OutOfRange(String),
    /// There is no base for the secret key or the metadata.
    #[error("a key needs at least two bases")]
    TooFewBases,
    /// The ECDSA key could not be read.
    #[error("ECDSA is not a DER-encoded P-256 key")]
    MalformedRevocationKey,
    /// The two halves of a key pair disagree on the named part.
    #[error("the private key does not belong to the public key: they differ in {0}")]
    Mismatch(&'static str),
    /// Replacing a revocation key would void every witness.
    #[error("the key already supports revocation")]
    AlreadyRevocable,
}
