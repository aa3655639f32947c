//! An IRMA wallet: credentials in an encrypted file, sessions with the person's consent, and
//! witnesses that follow their issuers' revocations. The same file can hold an [EUDI wallet](eudi)
//! and [U-Prove tokens](uprove).
//!
//! ```no_run
//! use std::{path::Path, sync::Arc};
//!
//! use rescind_wallet::{AcceptAll, Settings, Wallet};
//!
//! # async fn example(passphrase: &str, qr: &str) -> Result<(), Box<dyn std::error::Error>> {
//! let schemes = Arc::new(rescind_client::schemes::load(Path::new("schemes"))?);
//! let wallet = Wallet::open(Path::new("wallet"), passphrase, schemes, Settings::default())?;
//!
//! let background = wallet.clone();
//! tokio::spawn(async move { background.keep_updated(|_reports| {}).await });
//!
//! // A real application passes its own `Consent`, which asks the person.
//! let pointer = rescind_irma::json::from_str(qr)?;
//! for exchange in wallet.session(&pointer, &mut AcceptAll).await? {
//!     println!("disclosed {} attributes", exchange.disclosed.len());
//! }
//! # Ok(()) }
//! ```

mod abc;
mod account;
mod chaining;
mod consent;
mod contents;
mod error;
pub mod eudi;
mod info;
mod log;
mod prepared;
mod recovery;
mod session;
#[cfg(test)]
mod tests;
pub mod uprove;
mod vault;
mod wallet;
mod witness;

pub use rescind_client::keyshare::Error as KeyshareError;
pub use rescind_irma::recovery::{BackupError, Language, Phrase, PhraseError};

pub use self::account::{AccountInfo, check_pin};
pub use self::consent::{
    AcceptAll, Consent, Decision, Notice, Offer, PinRequest, Proposal, Question, Requestor, WithPin,
};
pub use self::error::{Error, Unsatisfiable};
pub use self::info::{Attribute, CredentialInfo};
pub use self::log::{Event, LogEntry};
pub use self::recovery::{
    AutoBackup, Backup, LeftBehind, Reason, RecoveryError, RecoveryStatus, Reissue, RestoreReport,
    RestoredCredential, RestoredState, WaitingChange,
};
pub use self::session::Exchange;
pub use self::vault::{FormatError, VaultError};
pub use self::wallet::{Settings, Wallet};
pub use self::witness::{Progress, WitnessReport, WitnessState};
