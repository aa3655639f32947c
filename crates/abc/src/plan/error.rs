//! Why a specification, policy or token description cannot be used.

use crate::language::{Encoding, Function};
use crate::value::ValueError;

/// What is wrong with a specification, a policy or a token's description. It never holds the
/// value of an attribute.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PolicyError {
    /// Something that the document names is not known.
    #[error("unknown {kind} {uid:?}")]
    Unknown {
        /// What was looked for.
        kind: &'static str,
        /// Its UID or alias.
        uid: String,
    },
    /// Something stands twice that may stand only once.
    #[error("the {kind} {uid:?} is given twice")]
    Duplicate {
        /// What it is.
        kind: &'static str,
        /// Its UID or alias.
        uid: String,
    },
    /// A list that needs an entry has none.
    #[error("there must be at least one {0}")]
    Empty(&'static str),
    /// The document would cause more work than is allowed.
    #[error("too many {what}: at most {limit} are allowed")]
    Limit {
        /// What is counted.
        what: &'static str,
        /// The most that is allowed.
        limit: usize,
    },
    /// A specification contradicts itself, or does not fit its issuer or its use.
    #[error("the specification {uid:?} {reason}")]
    Specification {
        /// Its UID.
        uid: String,
        /// What is wrong.
        reason: &'static str,
    },
    /// The specification has no attribute of this type.
    #[error("the specification {specification:?} has no attribute {attribute:?}")]
    NoSuchAttribute {
        /// The specification's UID.
        specification: String,
        /// The type asked for.
        attribute: String,
    },
    /// An attribute cannot be used in this way.
    #[error("the attribute {attribute:?} {reason}")]
    Attribute {
        /// Its type.
        attribute: String,
        /// What is wrong.
        reason: &'static str,
    },
    /// A value does not fit its attribute.
    #[error("the value for {attribute:?}: {cause}")]
    Value {
        /// The attribute's type.
        attribute: String,
        /// What is wrong.
        cause: ValueError,
    },
    /// A constant does not fit its predicate.
    #[error("argument {position} of {function}: {cause}")]
    Constant {
        /// The predicate's function.
        function: Function,
        /// Which argument, from 1.
        position: usize,
        /// What is wrong.
        cause: ValueError,
    },
    /// A predicate has too few or too many arguments.
    #[error("{function} takes {expected} arguments, not {found}")]
    Arity {
        /// The predicate's function.
        function: Function,
        /// How many it takes.
        expected: &'static str,
        /// How many it has.
        found: usize,
    },
    /// A function is applied to an attribute of another data type.
    #[error("{function} does not apply to {attribute:?}, which is encoded as {encoding}")]
    WrongType {
        /// The predicate's function.
        function: Function,
        /// The attribute's type.
        attribute: String,
        /// The attribute's encoding.
        encoding: Encoding,
    },
    /// Two attributes are compared, or one is carried over to the other, and their encodings
    /// make different numbers of one value.
    #[error("{:?} ({}) and {:?} ({}) are encoded differently, so one cannot be compared with or carried over to the other", .attributes[0], .encodings[0], .attributes[1], .encodings[1])]
    Incomparable {
        /// Their types.
        attributes: [String; 2],
        /// Their encodings.
        encodings: [Encoding; 2],
    },
    /// A predicate is false whatever the hidden values are.
    #[error("the predicate {0} contradicts the constants, disclosed values or equalities")]
    False(Function),
    /// The user's choice of inspectors does not fit the inspectable attributes.
    #[error("choose one inspector for each of the {expected} inspectable attributes")]
    Inspectors {
        /// How many there are.
        expected: usize,
    },
    /// A revocable credential comes without revocation information of its issuer's authority.
    #[error(
        "a credential of {specification:?} needs revocation information from {authority:?}{}",
        .found.as_ref().map_or(String::new(), |uid| format!(", and {uid:?} is not known to be that"))
    )]
    RevocationInformation {
        /// The UID of the information that was named instead.
        found: Option<String>,
        /// The specification's UID.
        specification: String,
        /// The UID of the authority's parameters.
        authority: String,
    },
}

impl PolicyError {
    pub(crate) fn unknown(kind: &'static str, uid: &str) -> Self {
        Self::Unknown { kind, uid: uid.to_owned() }
    }

    pub(super) fn attribute(attribute: &str, reason: &'static str) -> Self {
        Self::Attribute { attribute: attribute.to_owned(), reason }
    }
}
