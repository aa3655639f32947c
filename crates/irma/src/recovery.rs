//! Backup and recovery of a keyshare account, for the wallet and for the server.
//!
//! A backup has two layers. The twelve words of a [`Phrase`] open the outer one, which holds a
//! ticket. The keyshare server opens the ticket for someone who signs with the words and knows the
//! PIN. That frees the key of the inner layer, and moves the offset that cuts the old device off.
//! `docs/recovery-protocol.md` specifies every byte.
//!
//! | Step    | Wallet                              | Server                                       |
//! |---------|-------------------------------------|----------------------------------------------|
//! | key     | [`ServerKey::verify`]               | [`ServerSecret::announce`]                   |
//! | set-up  | [`Kit::new`], [`Change`]            | [`ChangeRequest`]                            |
//! | new PIN | [`PinVerifiers::new`]               | [`PinVerifiers::get`]                        |
//! | backup  | [`Kit::seal`]                       |                                              |
//! | start   | [`Backup`], [`OpenedBackup::start`] | [`StartRequest`]                             |
//! | finish  | [`OpenedBackup::finish`]            | [`FinishRequest`], [`Ticketed`], [`Granted`] |
//! | reply   | [`PendingRestore::complete`]        | [`Granted::seal`]                            |
//!
//! The server's state is the caller's: waiting periods, single use of a restore id, the count of
//! PIN tries, and the epoch.

mod backup;
mod crypto;
mod grant;
mod keys;
mod kit;
mod messages;
mod offset;
mod phrase;
mod restore;
mod server_key;
mod setup;
mod signed;
mod values;

use rescind_tokens::jwt;

pub use self::backup::{Backup, BackupError, MAX_BACKUP_BYTES, OpenedBackup};
pub use self::grant::{FinishRequest, Granted, StartRequest, Ticketed};
pub use self::keys::{Account, AuthKey};
pub use self::kit::{Kit, PinVerifiers};
pub use self::messages::{Finished, SealedReply, Started, Status, Waiting};
pub use self::phrase::{Language, LanguageError, Phrase, PhraseError, UnknownWord};
pub use self::restore::{NewDevice, PendingRestore, Restored};
pub use self::server_key::{ServerKey, ServerSecret};
pub use self::setup::{Change, ChangeRequest};
pub use self::signed::Signed;
pub use self::values::{OffsetCommitment, PinVerifier, RecoveryId, RestoreId, ServerRandom};

const DAY: i64 = 24 * 60 * 60;

/// Seconds before a change that the words in force did not approve takes effect.
pub const WAITING_PERIOD: i64 = 14 * DAY;
/// Seconds after enrolment in which a first set-up takes effect at once.
pub const FIRST_SETUP_WINDOW: i64 = DAY;
/// Seconds for which a replaced PIN still restores.
pub const VERIFIER_GRACE: i64 = 30 * DAY;
/// How many replaced PINs may be valid before further PIN changes are refused.
pub const MAX_OLD_VERIFIERS: usize = 5;
/// Seconds between the start of a restore and the last moment to finish it.
pub const RESTORE_LIFETIME: i64 = 5 * 60;

/// Paths below the URL of a keyshare server.
pub mod routes {
    /// `GET`: the key that tickets are sealed to.
    pub const KEY: &str = "recovery/key";
    /// `GET`, with an access token: which words are in force, and which wait.
    pub const STATUS: &str = "recovery/status";
    /// `POST`, with an access token: first words, new words, or none.
    pub const SETUP: &str = "recovery/setup";
    /// `POST`: the first step of a restore.
    pub const START: &str = "recovery/start";
    /// `POST`: the second and last step of a restore.
    pub const FINISH: &str = "recovery/finish";
}

/// The `error` member of a server's refusal.
pub mod codes {
    /// An unknown user, words that are not in force, a bad signature or a foreign ticket.
    pub const REFUSED: &str = "RECOVERY_REFUSED";
    /// The restore id is unknown, used or overtaken. The wallet may start again.
    pub const EXPIRED: &str = "RESTORE_EXPIRED";
}

/// Why a recovery message was refused, or could not be made. Its text is safe to log.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A token is malformed, out of date or not signed by the right key.
    #[error(transparent)]
    Token(#[from] jwt::Error),
    /// A key is of the wrong kind.
    #[error(transparent)]
    Key(#[from] jwt::KeyError),
    /// A signed message is for another step, scheme, account or attempt.
    #[error("the recovery message has a wrong or missing `{0}`")]
    Claim(&'static str),
    /// The ticket is of another account, other words or another server key.
    #[error("the backup's ticket does not open for this account")]
    Ticket,
    /// The sealed reply is damaged or belongs to another attempt.
    #[error("the keyshare server's reply does not open")]
    Reply,
    /// The server revealed another value than it had committed to.
    #[error("the keyshare server did not keep to its commitment")]
    Commitment,
    /// The key in the reply is not the key of the inner layer.
    #[error("the key from the keyshare server does not open this backup")]
    Body,
}
