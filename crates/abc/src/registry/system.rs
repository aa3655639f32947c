//! System parameters. There is one choice of groups, so they name it and hold no numbers.

use crate::error::{Error, Result};
use crate::language::SystemParameters;

const GROUPS: &[u8] = b"rescind/abc/system/v1 P-256 RSA-2048";

/// What moduli of 2048 bits give. The curve alone would give 128.
const SECURITY_LEVEL: u32 = 112;

pub(super) const FOREIGN: &str =
    "the CryptoParams are missing or another engine's, and only Rescind's own can be used";

impl SystemParameters {
    /// Parameters for a system as strong as a symmetric key of `security_level` bits, at most 112:
    /// the curve P-256 and moduli of 2048 bits. They hold no secret, and anyone may make them.
    pub fn generate(uid: &str, security_level: u32) -> Result<Self> {
        if security_level > SECURITY_LEVEL {
            return Err(Error::Invalid(format!(
                "the security level {security_level} is not offered: \
                 moduli of 2048 bits give {SECURITY_LEVEL}"
            )));
        }
        Ok(Self { system_parameters_uid: uid.to_owned(), crypto_params: GROUPS.to_vec().into() })
    }
}

pub(super) fn validate(parameters: &SystemParameters) -> Result<()> {
    match parameters.crypto_params.bytes() {
        Some(GROUPS) => Ok(()),
        Some(_) => Err(Error::invalid("they name groups that this release lacks")),
        None => Err(Error::invalid(FOREIGN)),
    }
}
