//! The two documents by which a wallet finds an issuer's endpoints.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{PID_CONFIGURATION, PRE_AUTHORIZED_GRANT, STATUS_PERIOD};
use crate::pid;

const ALGORITHMS: [&str; 3] = ["ES256", "ES384", "ES512"];

/// Where `issuer` publishes the document `name`. The issuer's path goes last (RFC 8414).
pub fn well_known(issuer: &str, name: &str) -> String {
    let host = issuer.find("://").map_or(0, |at| at + 3);
    let path = issuer[host..].find('/').map_or(issuer.len(), |at| host + at);
    format!("{}/.well-known/{name}{}", &issuer[..path], issuer[path..].trim_end_matches('/'))
}

/// The credential issuer's metadata.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IssuerMetadata {
    /// The issuer's identifier.
    pub credential_issuer: String,
    /// Where credentials are asked for.
    pub credential_endpoint: String,
    /// Where `c_nonce` values come from.
    pub nonce_endpoint: String,
    /// Absent if credentials come one at a time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub batch_credential_issuance: Option<BatchIssuance>,
    #[serde(flatten)]
    others: Map<String, Value>,
}

/// The limit on one request.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BatchIssuance {
    /// The most keys that it may attest.
    pub batch_size: usize,
}

impl IssuerMetadata {
    /// The document's name for [`well_known`].
    pub const NAME: &str = "openid-credential-issuer";

    /// Describes a PID provider that signs with `algorithm`. `key_levels` are the accepted values
    /// of `key_storage` and `user_authentication`; with none, any is accepted.
    pub fn of_pid_provider(
        issuer: &str,
        algorithm: &str,
        batch_size: usize,
        key_levels: &[String],
    ) -> Self {
        let mut required = json!({"preferred_key_storage_status_period": STATUS_PERIOD});
        if !key_levels.is_empty() {
            required["key_storage"] = json!(key_levels);
            required["user_authentication"] = json!(key_levels);
        }
        let proof = json!({
            "proof_signing_alg_values_supported": ALGORITHMS,
            "key_attestations_required": required,
        });
        let configurations = json!({PID_CONFIGURATION: {
            "format": pid::FORMAT,
            "vct": pid::VCT,
            "scope": PID_CONFIGURATION,
            "cryptographic_binding_methods_supported": ["jwk"],
            "credential_signing_alg_values_supported": [algorithm],
            "proof_types_supported": {"jwt": proof, "attestation": proof},
        }});
        Self {
            credential_issuer: issuer.into(),
            credential_endpoint: format!("{issuer}/credential"),
            nonce_endpoint: format!("{issuer}/nonce"),
            batch_credential_issuance: Some(BatchIssuance { batch_size }),
            others: members([
                ("credential_configurations_supported", configurations),
                ("preferred_client_status_period", json!(STATUS_PERIOD)),
            ]),
        }
    }
}

/// The authorization server's metadata (RFC 8414).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ServerMetadata {
    /// The server's identifier, and the audience of proofs of possession.
    pub issuer: String,
    /// Where an authorization request is pushed (RFC 9126).
    pub pushed_authorization_request_endpoint: String,
    /// Where the person is identified.
    pub authorization_endpoint: String,
    /// Where codes and refresh tokens are exchanged.
    pub token_endpoint: String,
    #[serde(flatten)]
    others: Map<String, Value>,
}

impl ServerMetadata {
    /// The document's name for [`well_known`].
    pub const NAME: &str = "oauth-authorization-server";

    /// Describes a PID provider that is its own authorization server.
    pub fn of_pid_provider(issuer: &str) -> Self {
        let grants = ["authorization_code", "refresh_token", PRE_AUTHORIZED_GRANT];
        Self {
            issuer: issuer.into(),
            pushed_authorization_request_endpoint: format!("{issuer}/par"),
            authorization_endpoint: format!("{issuer}/authorize"),
            token_endpoint: format!("{issuer}/token"),
            others: members([
                ("require_pushed_authorization_requests", json!(true)),
                ("authorization_response_iss_parameter_supported", json!(true)),
                ("response_types_supported", json!(["code"])),
                ("grant_types_supported", json!(grants)),
                ("scopes_supported", json!([PID_CONFIGURATION])),
                ("code_challenge_methods_supported", json!(["S256"])),
                ("token_endpoint_auth_methods_supported", json!(["attest_jwt_client_auth"])),
                ("client_attestation_signing_alg_values_supported", json!(ALGORITHMS)),
                ("client_attestation_pop_signing_alg_values_supported", json!(ALGORITHMS)),
                ("dpop_signing_alg_values_supported", json!(ALGORITHMS)),
                ("status_list_aggregation_endpoint", json!(format!("{issuer}/lists"))),
            ]),
        }
    }
}

fn members<const N: usize>(pairs: [(&str, Value); N]) -> Map<String, Value> {
    pairs.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}
