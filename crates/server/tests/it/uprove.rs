//! The U-Prove roles.

mod authority;
mod issuer;
mod world;
