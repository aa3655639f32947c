//! Why words, a backup or a restore did not work.

use rescind_client::files::FileError;
use rescind_client::http;
use rescind_irma::id::{CredentialTypeId, SchemeId};
use rescind_irma::recovery::{self, BackupError, codes};

use crate::Error;

/// Why words, a backup or a restore did not work.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RecoveryError {
    /// The keyshare server lacks the recovery routes.
    #[error("the keyshare server of {0} does not offer recovery")]
    NotOffered(SchemeId),
    /// The server's recovery key is not signed by the scheme's keyshare key.
    #[error("the installed scheme does not vouch for the keyshare server's recovery key: {0}")]
    ServerKey(recovery::Error),
    /// There are no words to write a backup under.
    #[error("recovery is not set up in this wallet")]
    NotSetUp,
    /// New words were sent, and it is unknown whether the server took them.
    #[error("the last change of words got no answer, so it is unknown which words are in force")]
    Unconfirmed,
    /// The words that should approve a change are not those in force.
    #[error("these are not the account's present words")]
    NotPresentWords,
    /// A message could not be made.
    #[error("cannot make the recovery request: {0}")]
    Request(recovery::Error),
    /// The file is not a whole backup, or the words do not open it.
    #[error(transparent)]
    Backup(#[from] BackupError),
    /// The folder for automatic backups cannot be written.
    #[error(transparent)]
    Folder(#[from] FileError),
    /// The wallet has an account in the backup's scheme.
    #[error(
        "this wallet is already enrolled for {0}, and a restore never replaces an account; \
         restore into a new wallet"
    )]
    AlreadyEnrolled(SchemeId),
    /// The wallet is being restored into.
    #[error("another restore into this wallet is under way")]
    Busy,
    /// The server does not know these words, or not for this backup.
    #[error(
        "the keyshare server refuses this backup: its words were replaced or are not yet in \
         force, recovery is off, or the account is gone"
    )]
    Refused,
    /// Another restore came between, or this one took too long.
    #[error("the keyshare server no longer knows this attempt; restore again")]
    Overtaken,
    /// The PIN is wrong. Restores count their tries apart from logins.
    #[error("the PIN is wrong; tries left before restores are blocked for a while: {tries_left}")]
    WrongPin {
        /// How many more misses bring a wait.
        tries_left: u32,
    },
    /// There were too many wrong PINs.
    #[error("too many wrong PINs; the next try is possible in {}", span(*seconds))]
    Blocked {
        /// The wait.
        seconds: u64,
    },
    /// The account has had all the restores that the server allows for now.
    #[error("the account was restored too often; the next restore is possible in {}", span(*seconds))]
    TooManyRestores {
        /// The wait.
        seconds: u64,
    },
    /// The server's reply does not match its commitment, or does not open the backup.
    #[error("the keyshare server's answer does not hold: {0}")]
    Cheated(recovery::Error),
    /// The body of the backup has a later format.
    #[error("the backup's contents have version {0}, which needs a newer release")]
    NewerBody(u8),
    /// The body of the backup does not follow its format.
    #[error("the backup's contents are malformed; use another backup")]
    MalformedBody,
    /// A credential's signature does not hold for the two shares.
    #[error(
        "the credential {0} does not hold: the backup is forged, or the keyshare server has \
         another share than it had"
    )]
    Forged(CredentialTypeId),
    /// The restore failed once the server had, or may have, cut off the old device.
    #[error("{0}. Nothing was saved, and the old device may be cut off already: restore again")]
    Unfinished(Box<Error>),
}

/// Gives the server's refusals of a restore their names.
pub(super) fn refusal(error: http::Error) -> Error {
    match error.remote().map(|remote| remote.name.as_str()) {
        Some(codes::REFUSED) => RecoveryError::Refused.into(),
        Some(codes::EXPIRED) => RecoveryError::Overtaken.into(),
        _ => error.into(),
    }
}

pub(super) fn unfinished(cause: Error) -> Error {
    RecoveryError::Unfinished(Box::new(cause)).into()
}

/// Rounds up, so that whoever waits this long is not too early.
fn span(seconds: u64) -> String {
    match seconds {
        ..=120 => format!("{seconds} seconds"),
        121..=7200 => format!("{} minutes", seconds.div_ceil(60)),
        7201..=172_800 => format!("{} hours", seconds.div_ceil(3600)),
        _ => format!("{} days", seconds.div_ceil(86_400)),
    }
}
