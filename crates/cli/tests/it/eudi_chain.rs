//! From each cause of a wallet's revocation to refused PIDs, with every role a process of its own.

mod commands;
mod crashes;
mod demo;
mod self_lock;
mod triggers;
mod world;
