//! Verifier-driven revocation: a hidden combination of attributes is not on a public list.
//!
//! A combination is folded into `x = Σ ρ^i x_i`, on the commitments and on every entry, and a
//! negation proof is made for x. A listed combination always collides with its entry. As ρ is a
//! hash of the list, any other almost never does.

use rescind_uprove::group::Scalar;
use rescind_uprove::proofs::{Commitment, ProofError, Variable};
use rescind_uprove::revocation::negation::{self, Form, PreparedList};
use sha2::{Digest, Sha512};

use super::edition::State;
use super::{Information, Operand};
use crate::error::{Error, Result};
use crate::language::Encoding;
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::modular::{CURVE, Statement};
use crate::storage::Blob;

/// The most attributes in a combination.
pub(crate) const MAX_COLUMNS: usize = 16;
/// The most values on a list, which has to fit into one XML document.
pub(crate) const MAX_VALUES: usize = 80_000;
const VALUE_BYTES: usize = 32;

const NOT_A_LIST: &str = "verifier-driven revocation needs an authority that keeps a list";
const OTHER_SHAPE: &str = "the attributes are not of the types and encodings that the list holds";

/// The types and encodings that every entry of a list has. The first entry sets them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Shape(pub(crate) Vec<(String, Encoding)>);

impl Shape {
    /// The values of `attributes` in the order of the columns, if they are what the list is about.
    ///
    /// Columns are found by type. A single attribute need only have the encoding, so that a list
    /// of names serves every credential that holds one.
    pub(crate) fn arrange<T: Copy>(&self, attributes: &[(&str, Encoding, T)]) -> Option<Vec<T>> {
        let mut left = attributes.to_vec();
        let take = |(name, encoding): &(String, Encoding)| {
            let fits = |(its_name, its_encoding, _): &(&str, Encoding, T)| {
                its_encoding == encoding && (its_name == name || self.0.len() == 1)
            };
            Some(left.remove(left.iter().position(fits)?).2)
        };
        let values: Option<Vec<T>> = self.0.iter().map(take).collect();
        values.filter(|_| left.is_empty())
    }

    /// Cuts a whole log into its entries.
    pub(super) fn cut(&self, log: &[u8]) -> Option<Vec<Blob>> {
        let width = VALUE_BYTES * self.0.len();
        (log.len().is_multiple_of(width) && log.len() <= VALUE_BYTES * MAX_VALUES)
            .then(|| log.chunks(width.max(1)).map(|entry| entry.to_vec().into()).collect())
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.count(self.0.len());
        for (name, encoding) in &self.0 {
            writer.bytes(name.as_bytes()).bytes(encoding.name().as_bytes());
        }
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Self, FormatError> {
        let columns = (0..reader.count(MAX_COLUMNS)?).map(|_| {
            let (name, encoding) = (str::from_utf8(reader.bytes()?).ok(), reader.bytes()?);
            let encoding = Encoding::ALL.iter().find(|known| known.name().as_bytes() == encoding);
            name.map(str::to_owned).zip(encoding.copied()).ok_or_else(|| reader.malformed())
        });
        columns.collect::<Result<_, _>>().map(Self)
    }
}

/// A list with each entry folded into one scalar.
pub(super) struct Folded {
    rho: Scalar,
    list: PreparedList,
}

impl Folded {
    pub(super) fn new(digest: &[u8; 32], entries: &[Blob]) -> Option<Self> {
        let hash = Sha512::new_with_prefix("rescind/abc/revocation/rho/v1").chain_update(digest);
        let rho = Scalar::reduce(CURVE, &hash.finalize());
        let scalar = |value| Scalar::reduce(CURVE, value);
        let entries: Vec<_> =
            entries.iter().map(|entry| fold(rho, entry.chunks(VALUE_BYTES).map(scalar))).collect();
        let form = Form::for_length(entries.len());
        Some(Self { rho, list: PreparedList::new(CURVE, form, &entries, &mut |_, _| ()).ok()? })
    }

    fn contains(&self, values: Vec<Scalar>) -> bool {
        self.list.contains(&fold(self.rho, values.into_iter()))
    }
}

fn fold(rho: Scalar, values: impl DoubleEndedIterator<Item = Scalar>) -> Scalar {
    values.rfold(Scalar::zero(CURVE), |sum, value| sum * rho + value)
}

/// The list and the values in its order, or `None` if nothing is listed.
fn against<'a, T: Copy>(
    information: &'a Information,
    attributes: &[(&str, Encoding, T)],
) -> Result<Option<(&'a Folded, Vec<T>)>, &'static str> {
    let State::List(shape) = &information.edition().state else { return Err(NOT_A_LIST) };
    if information.version() == 0 {
        return Ok(None);
    }
    let values = shape.arrange(attributes).ok_or(OTHER_SHAPE)?;
    Ok(Some((information.folded().ok_or("the list is too long")?, values)))
}

pub(super) fn contains(
    information: &Information,
    attributes: &[(&str, Encoding, Scalar)],
) -> Result<bool> {
    let uid = information.authority().uid();
    let found = against(information, attributes)
        .map_err(|reason| Error::Invalid(format!("revocation authority {uid:?}: {reason}")))?;
    Ok(found.is_some_and(|(folded, values)| folded.contains(values)))
}

/// States that the combination of `attributes`, each with its type and encoding, is not listed.
/// The prover is not stopped if it is.
pub(crate) fn not_listed(
    statement: &mut Statement,
    information: &Information,
    attributes: &[(&str, Encoding, Operand<Variable>)],
) -> Result<(), ProofError> {
    statement.required(|statement| {
        statement.bind(&information.edition().digest());
        let found = against(information, attributes).map_err(ProofError::Statement)?;
        let Some((folded, operands)) = found else { return Ok(()) };
        let known = |operand: &Operand<Variable>| match operand {
            Operand::Known(value) => Some(*value),
            Operand::Hidden(_) => None,
        };
        if let Some(values) = operands.iter().map(known).collect() {
            let passes = statement.is_prover() || !folded.contains(values);
            return if passes { Ok(()) } else { Err(ProofError::Invalid) };
        }
        let curve = statement.curve();
        if let [Operand::Hidden(x)] = operands[..] {
            return negation::not_listed(curve, x, &folded.list);
        }
        let mut sum = Commitment::constant(Scalar::zero(CURVE));
        for operand in operands.into_iter().rev() {
            let term = match operand {
                Operand::Hidden(x) => curve.commit(x)?,
                Operand::Known(value) => Commitment::constant(value),
            };
            sum = &sum.scale(&folded.rho) + &term;
        }
        negation::commitment_not_listed(curve, &sum, &folded.list)
    })
}
