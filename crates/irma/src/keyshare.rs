//! What a wallet and its keyshare server say to each other.
//!
//! Requests about an account are JWTs signed by its device key (ES256), each inside a JSON object.
//! A login gives an access token, which the proof routes take in `Authorization`, without `Bearer`,
//! beside [`USERNAME_HEADER`].
//!
//! | Path | Request | Reply |
//! |---|---|---|
//! | `client/register` | [`Enrolment`] | a session pointer |
//! | `users/verify_start` | [`LoginStart`] | [`LoginChallenge`] |
//! | `users/verify/pin_challengeresponse` | [`Login`] | [`PinStatus`] with a token |
//! | `users/change/pin` | [`PinChange`] | [`PinStatus`] |
//! | `users/register_publickey` | [`KeyRegistration`] | [`PinStatus`] with a token |
//! | `users/renewKeyshareAttribute` (GET) | | a session pointer |
//! | `api/v2/prove/getPs` | a list of [`KeyId`] | [`Powers`] |
//! | `prove/getCommitments` | a list of [`KeyId`] | [`Commitments`] |
//! | `prove/getResponse` | the challenge | a JWT of [`ResponseClaims`], as text |
//! | `api/v2/prove/getCommitments` | [`CommitmentRequest`] | [`Commitments`] of bare numbers |
//! | `api/v2/prove/getResponse` | [`ResponseRequest`] | a JWT of [`ResponseClaims`], as text |

mod account;
mod pin;
mod proof;

pub use account::{
    CHALLENGE_RESPONSE, Enrolment, EnrolmentClaims, KeyRegistration, KeyRegistrationClaims, Login,
    LoginChallenge, LoginClaims, LoginStart, LoginStartClaims, MAX_LOGIN_START_SECONDS, PinChange,
    PinChangeClaims, TOKEN_SUBJECT, TokenClaims,
};
pub use pin::{FREE_TRIES, PinHash, PinStatus, block_seconds};
pub use proof::{
    ChallengeInput, CommitmentRequest, Commitments, InputHash, KeyId, MAX_KEYS, Powers,
    RESPONSE_SUBJECT, ResponseClaims, ResponseRequest,
};

/// The header that names the account on routes that take an access token.
pub const USERNAME_HEADER: &str = "X-IRMA-Keyshare-Username";

/// For `#[serde(with)]` on a byte vector, as Go writes one.
mod bytes {
    use base64::Engine;
    use base64::engine::general_purpose::STANDARD;
    use serde::{Deserialize, Deserializer, Serializer, de};

    pub(super) fn serialize<S: Serializer>(bytes: &[u8], output: S) -> Result<S::Ok, S::Error> {
        output.serialize_str(&STANDARD.encode(bytes))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<u8>, D::Error> {
        let text = Option::<String>::deserialize(input)?.unwrap_or_default();
        STANDARD.decode(text).map_err(|_| de::Error::custom("not padded standard base64"))
    }
}
