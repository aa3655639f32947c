//! The revocation service, through real servers on loopback whose clocks the tests move.

mod audit;
mod authority;
mod bulk;
mod cases;
mod faults;
mod follower;
mod groups;
mod mirror;
mod pushed;
mod recorded;
mod start;
mod wallets;
mod world;
