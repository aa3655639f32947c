//! The PIN as it travels, and what a server says to a try.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

/// How many wrong PINs in a row it takes to block an account.
pub const FREE_TRIES: u32 = 3;

/// How long an account is blocked after this many wrong PINs in a row: a minute after the third,
/// and twice as long after each further one.
pub fn block_seconds(misses: u32) -> i64 {
    // Forty doublings are two million years.
    misses.checked_sub(FREE_TRIES).map_or(0, |doublings| 60 << doublings.min(40))
}

/// What a server knows as the PIN. Without the wallet's nonce it cannot test guesses against it.
#[derive(Clone)]
pub struct PinHash(Zeroizing<String>);

impl PinHash {
    /// The room that an account has for it.
    pub const MAX_BYTES: usize = 64;

    /// Hashes a PIN under the wallet's nonce.
    pub fn new(nonce: &[u8], pin: &str) -> Self {
        let mut text = Zeroizing::new(String::with_capacity(Self::MAX_BYTES));
        STANDARD.encode_string(
            Sha256::new().chain_update(nonce).chain_update(pin).finalize(),
            &mut text,
        );
        // Android's encoder ended its output so, and existing accounts depend on it.
        text.push('\n');
        Self(text)
    }

    /// The text on the wire.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for PinHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PinHash(..)")
    }
}

impl Serialize for PinHash {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for PinHash {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = Zeroizing::new(String::deserialize(input)?);
        if !(1..=Self::MAX_BYTES).contains(&text.len()) {
            return Err(de::Error::custom("a hashed PIN has 1 to 64 bytes"));
        }
        Ok(Self(text))
    }
}

/// The answer to a PIN. All three come with HTTP status 200.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "StatusMessage", try_from = "StatusMessage")]
pub enum PinStatus {
    /// The PIN is right. Holds the access token, or nothing after a PIN change.
    Success(String),
    /// The PIN is wrong.
    Wrong {
        /// How many more wrong ones it takes to block the account.
        tries_left: u32,
    },
    /// The account is blocked, by this try or by earlier ones.
    Blocked {
        /// How long the block still lasts.
        seconds: u64,
    },
}

impl fmt::Debug for PinStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Success(_) => f.write_str("Success(..)"),
            Self::Wrong { tries_left } => write!(f, "Wrong {{ tries_left: {tries_left} }}"),
            Self::Blocked { seconds } => write!(f, "Blocked {{ seconds: {seconds} }}"),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct StatusMessage {
    status: String,
    #[serde(default)]
    message: String,
}

impl From<PinStatus> for StatusMessage {
    fn from(status: PinStatus) -> Self {
        let (status, message) = match status {
            PinStatus::Success(token) => ("success", token),
            PinStatus::Wrong { tries_left } => ("failure", tries_left.to_string()),
            PinStatus::Blocked { seconds } => ("error", seconds.to_string()),
        };
        Self { status: status.into(), message }
    }
}

impl TryFrom<StatusMessage> for PinStatus {
    type Error = &'static str;

    fn try_from(StatusMessage { status, message }: StatusMessage) -> Result<Self, Self::Error> {
        let no_number = |_| "the message is not a number";
        match status.as_str() {
            "success" => Ok(Self::Success(message)),
            "failure" => Ok(Self::Wrong { tries_left: message.parse().map_err(no_number)? }),
            "error" => Ok(Self::Blocked { seconds: message.parse().map_err(no_number)? }),
            _ => Err("the status is not success, failure or error"),
        }
    }
}
