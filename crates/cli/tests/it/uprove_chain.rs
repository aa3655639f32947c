//! U-Prove from `init` to a refused holder, with every party a process of the real binary.

mod demo;
#[cfg(unix)]
mod faults;
mod mechanisms;
mod wallet;
pub(crate) mod world;
