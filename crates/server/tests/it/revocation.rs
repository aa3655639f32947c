//! The revocation service, through real servers on loopback whose clocks the tests move.

mod authority;
mod follower;
mod recorded;
mod start;
mod wallets;
mod world;
