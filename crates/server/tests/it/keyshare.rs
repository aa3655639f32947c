//! The keyshare server, spoken to message by message and by a real wallet.

mod attested;
mod faults;
mod logins;
mod operating;
mod proofs;
mod recorded;
mod recovery;
mod wallets;
mod world;
