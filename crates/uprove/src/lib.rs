//! U-Prove tokens and eight ways to revoke them.

pub mod group;
