//! The issuer, and the authority's not-revoked tokens.

mod carry_over;
mod crowds;
mod issuance;
mod not_revoked;
mod revocation;
mod sessions;
mod stage;
mod starting;
