//! One way to ask for, give and check a presentation, under any of the revocation mechanisms.
//!
//! 1. The verifier makes a [`Request`] from the issuer's [`Profile`], its own [`Policy`] and its
//!    newest [`Bulletin`](crate::authority::Bulletin), and keeps it.
//! 2. The holder [checks](Request::check) it against what she has from the issuer and the
//!    authority, and spends a token on an [`Answer`].
//! 3. The verifier takes its kept request out of its store, so that the nonce serves once, and
//!    [verifies](Request::verify) the answer. The [`Outcome`] is [`Accepted`], or a [`Pending`]
//!    question for the authority.
//!
//! Nothing in an answer chooses what is checked.

mod answer;
mod error;
mod mechanism;
mod profile;
mod request;
#[cfg(test)]
mod tests;
mod verify;

pub use self::answer::{Answer, Means};
pub use self::error::Error;
pub use self::mechanism::Mechanism;
pub use self::profile::Profile;
pub use self::request::{Policy, Request};
pub use self::verify::{Accepted, Outcome, Pending};
