//! The messages and rules of OpenID for Verifiable Credential Issuance 1.0, as far as a PID needs
//! them.

mod metadata;
mod proof;

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use self::metadata::{BatchIssuance, IssuerMetadata, ServerMetadata, well_known};
pub use self::proof::{ProofError, Proofs, ProvenKeys};

/// The PID's name in `credential_configurations_supported`, which is also its scope.
pub const PID_CONFIGURATION: &str = "pid";

/// The `grant_type` of a pre-authorized code.
pub const PRE_AUTHORIZED_GRANT: &str = "urn:ietf:params:oauth:grant-type:pre-authorized_code";

/// The header that carries the wallet instance attestation.
pub const ATTESTATION_HEADER: &str = "oauth-client-attestation";

/// The header that carries the proof of possession of that attestation's key.
pub const POP_HEADER: &str = "oauth-client-attestation-pop";

/// For how many seconds an attestation's status must still be maintained when it is presented.
pub const STATUS_PERIOD: i64 = 31 * DAY;

const DAY: i64 = 86_400;

/// The `S256` challenge of a PKCE verifier (RFC 7636), if it is of the form that the RFC demands.
pub fn pkce_challenge(verifier: &str) -> Option<String> {
    let is_unreserved = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte);
    ((43..=128).contains(&verifier.len()) && verifier.bytes().all(is_unreserved))
        .then(|| BASE64URL.encode(Sha256::digest(verifier)))
}

/// When a PID expires: at the last midnight (UTC) that is no later than `wanted` and before
/// `watched_until`, the first time at which a status that it hangs on is no longer maintained.
pub fn expiry(wanted: i64, watched_until: i64) -> i64 {
    let latest = wanted.min(watched_until.saturating_sub(1));
    latest.saturating_sub(latest.rem_euclid(DAY))
}

/// The answer of the token endpoint.
#[derive(Clone, Serialize, Deserialize)]
pub struct TokenResponse {
    /// For the credential endpoint.
    pub access_token: String,
    /// `DPoP`.
    pub token_type: String,
    /// The access token's lifetime in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_in: Option<i64>,
    /// Absent if the one that the wallet has stays good.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_token: Option<String>,
}

/// The body of a request to the credential endpoint.
#[derive(Clone, Serialize, Deserialize)]
pub struct CredentialRequest {
    /// Which credential is wanted.
    pub credential_configuration_id: String,
    /// The keys to bind it to.
    #[serde(default)]
    pub proofs: Proofs,
}

/// The answer of the credential endpoint.
#[derive(Clone, Serialize, Deserialize)]
pub struct CredentialResponse {
    /// One for each attested key, in their order.
    pub credentials: Vec<Credential>,
}

/// One member of a batch.
#[derive(Clone, Serialize, Deserialize)]
pub struct Credential {
    /// The SD-JWT VC with all its disclosures.
    pub credential: String,
}

impl fmt::Debug for TokenResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TokenResponse").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pkce_agrees_with_appendix_b_of_its_rfc() {
        let challenge = pkce_challenge("dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk");
        assert_eq!(challenge.as_deref(), Some("E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"));
        for verifier in ["a".repeat(42), "a".repeat(129), "+".repeat(43)] {
            assert_eq!(pkce_challenge(&verifier), None);
        }
    }

    #[test]
    fn a_pid_expires_at_a_midnight_strictly_before_its_statuses() {
        assert_eq!(expiry(5 * DAY + 7, 9 * DAY), 5 * DAY);
        assert_eq!(expiry(20 * DAY, 9 * DAY), 8 * DAY);
        assert_eq!(expiry(20 * DAY, 9 * DAY + 1), 9 * DAY);
    }

    #[test]
    fn the_issuers_path_goes_after_the_well_known_name() {
        assert_eq!(well_known("https://a.example/x/y", "n"), "https://a.example/.well-known/n/x/y");
        assert_eq!(well_known("https://a.example:1/", "n"), "https://a.example:1/.well-known/n");
    }
}
