//! Backup and restore with real wallets, a real keyshare server and a relay between the two.

mod accomplice;
mod cheating_server;
mod curious_server;
pub(crate) mod extremes;
mod files;
mod interruptions;
pub(crate) mod issuer_key;
pub(crate) mod old_phone;
pub(crate) mod owner;
mod relay;
mod sealing;
mod secrets;
mod vault;
pub(crate) mod world;
