//! The ways to take a token back.

pub mod accumulator;
pub mod device;
mod field;
pub mod hybrid;
pub mod membership;
pub mod negation;
pub(crate) mod pseudonym;
pub mod token_id;
pub mod validity;
