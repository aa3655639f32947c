//! Banning a holder, with all her tokens, from one scope, by her pseudonym `Ps = gs^x` there.
//!
//! Verifiers that name the same scope see the same pseudonym, and so can share one
//! [`List::Pseudonyms`](crate::authority::List::Pseudonyms).

use crate::authority::{Bulletin, Error};
use crate::group::Point;
use crate::{PseudonymSource, Specification};

/// Asks for the pseudonym of the attribute `identifier` in a named scope.
///
/// The prefix keeps a verifier from naming a scope whose element is one of the generators, or one
/// under which an issuer knows the holder.
pub(crate) fn require(asked: Specification, identifier: usize, scope: &str) -> Specification {
    let scope = [b"rescind/uprove/scope/v1/", scope.as_bytes()].concat();
    asked.pseudonym(PseudonymSource::Attribute(identifier), scope)
}

/// The entry is made from the parsed point, so no other encoding of it escapes the list.
pub(crate) fn entry(pseudonym: &Point) -> Vec<u8> {
    pseudonym.to_compressed()
}

pub(crate) fn is_listed(pseudonym: &Point, list: &Bulletin) -> Result<bool, Error> {
    list.contains(&entry(pseudonym))
}
