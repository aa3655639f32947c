//! The revocation service, through real servers on loopback whose clocks the tests move.

mod authority;
mod bulk;
mod follower;
mod groups;
mod recorded;
mod start;
mod wallets;
mod world;
