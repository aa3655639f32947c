//! Revocation as users and verifiers see it.
//!
//! Whatever its [`Mechanism`], an authority keeps an append-only log of revoked entries. A
//! *version* is a length of that log. The authority signs the version, a hash chain over the log
//! and the mechanism's public state, with an expiry: that is its [`Information`].
//!
//! - Issuer-driven: the entries are handles. A holder keeps [`Evidence`], follows the log herself,
//!   and proves [`not_revoked`].
//! - Verifier-driven: the entries are attribute values, and she proves [`not_listed`].

mod current;
pub(crate) mod designated;
pub(crate) mod edition;
mod evidence;
#[cfg(test)]
pub(crate) mod fixture;
mod information;
pub(crate) mod key;
pub(crate) mod list;
pub(crate) mod rsa;
mod service;
#[cfg(test)]
mod tests;

use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::ProofError;

pub(crate) use current::{Fetch, current};
pub(crate) use designated::OnlineCheck;
pub(crate) use evidence::{Evidence, Witness, handle_of};
pub(crate) use information::{Information, authority_of};
pub(crate) use key::AuthorityKey;
pub use key::{Locations, Mechanism};
pub(crate) use list::not_listed;
pub use rescind_uprove::revocation::accumulator::{CheckAnswer, CheckQuery};
pub use service::{Changes, RevocationService};

use self::edition::State;
use crate::modular::{CURVE, Integer, Statement};

/// A handle is a random prime of exactly this many bits.
///
/// A U-Prove token fixes it only modulo q. This bound on its variable keeps a product of other
/// people's handles, for which they could pool a witness, from being made to fit.
pub(crate) const HANDLE_BITS: u32 = 195;

/// An attribute in a statement.
#[derive(Clone, Copy)]
pub(crate) enum Operand<V> {
    Hidden(V),
    /// It is disclosed, or equal to something that is.
    Known(Scalar),
}

/// States that `handle` is not revoked as of `information`. The prover's evidence is not checked.
///
/// A verifier who gets an [`OnlineCheck`] back has been shown nothing until it is confirmed.
pub(crate) fn not_revoked(
    statement: &mut Statement,
    information: &Information,
    handle: Operand<Integer>,
    evidence: Option<&Evidence>,
) -> Result<Option<OnlineCheck>, ProofError> {
    statement.required(|statement| {
        statement.bind(&information.edition().digest());
        let x = match handle {
            Operand::Hidden(x) if x.bits() <= HANDLE_BITS => x,
            Operand::Hidden(_) => return Err(ProofError::Statement("the handle is too wide")),
            Operand::Known(value) => known_handle(statement, value),
        };
        let (key, witness) = (information.authority(), evidence.map(Evidence::witness));
        match &information.edition().state {
            State::Rsa(key, nu) => {
                let u = witness.and_then(Witness::root);
                key.state(statement, nu, x, u.as_ref()).map(|()| None)
            }
            State::Designated(value) => {
                let witness = witness.and_then(Witness::designated);
                designated::state(statement, key, value, x, witness).map(Some)
            }
            State::List(_) => Err(ProofError::Statement(
                "a list serves verifier-driven revocation, and cannot be an issuer's authority",
            )),
        }
    })
}

/// A variable that equals `value`. The witness must stay hidden even if the handle does not.
fn known_handle(statement: &mut Statement, value: Scalar) -> Integer {
    let (x, g) = (statement.integer(value, HANDLE_BITS), CURVE.generator());
    statement.curve().equation(&g.mul(&value), [x.scalar().on(&g)]);
    x
}
