//! What an issuance token proves beyond a presentation token: that the blinded value which the
//! issuer is about to sign holds the statement's own variables, and nothing else.

use rescind_uprove::group::{Point, Scalar};
use rescind_uprove::proofs::{Commitment, ProofError};

use super::order::Order;
use crate::credential::IssuerPublicKey;
use crate::credential::uprove::{BlindedGamma, Certified};
use crate::idemix;
use crate::modular::Statement;
use crate::plan::{NewCredential, Origin, Plan, Term};
use crate::token::{TokenError, Variables};

/// What the issuer signs.
pub(super) enum Blinded {
    Idemix(idemix::Request),
    UProve(Point),
}

pub(super) fn new_credential(plan: &Plan) -> Result<&NewCredential, TokenError> {
    plan.new.as_ref().ok_or(TokenError::Issuance("the token asks for no credential"))
}

/// Each attribute of the new credential. One that is carried over from a public value becomes
/// public in `order` too.
pub(super) fn resolve(order: &mut Order, new: &NewCredential) -> Result<Vec<Term>, TokenError> {
    let terms = new.attributes.iter().zip(&mut order.public).map(|(origin, public)| {
        match (origin, *public) {
            (Origin::Issuer | Origin::Handle, Some(value)) => Ok(Term::Public(value)),
            (Origin::Carried { term, .. }, None) => {
                if let Term::Public(value) = term {
                    *public = Some(*value);
                }
                Ok(*term)
            }
            (Origin::JointlyRandom(class) | Origin::SelfClaimed(class), None) => {
                Ok(Term::Hidden(*class))
            }
            _ => Err(TokenError::Issuance("the template is not the one that was offered")),
        }
    });
    terms.collect()
}

/// The run, issuer and specification that a request is for.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub(super) context: [u8; 32],
    pub(super) issuer: &'a IssuerPublicKey,
    pub(super) ds: Scalar,
    /// The slots of the jointly random attributes.
    pub(super) random: &'a [usize],
}

impl Setting<'_> {
    /// Ties a token to this run, key and specification.
    pub(super) fn bind(&self, statement: &mut Statement) {
        statement.bind(&self.context);
        statement.bind(self.issuer.digest());
        statement.bind(&self.ds.to_bytes());
    }
}

pub(super) struct Request<'a> {
    pub(super) setting: Setting<'a>,
    /// The class of the new credential's key.
    pub(super) key: Option<usize>,
    pub(super) attributes: &'a [Term],
    /// `Cj g^x''` for each jointly random attribute: the user's share and the issuer's, summed.
    pub(super) sums: &'a [Commitment],
    /// The user's, for U-Prove.
    pub(super) gamma: Option<&'a BlindedGamma>,
}

impl Request<'_> {
    pub(super) fn state(
        &self,
        statement: &mut Statement,
        variables: &Variables,
    ) -> Result<Blinded, TokenError> {
        let Self { setting, key, attributes, .. } = *self;
        setting.bind(statement);
        for (slot, sum) in setting.random.iter().zip(self.sums) {
            let Term::Hidden(class) = attributes[*slot] else {
                return Err(ProofError::Statement("a jointly random value is public").into());
            };
            statement.curve().open(sum, variables.class(class).scalar());
        }
        Ok(match setting.issuer {
            IssuerPublicKey::Idemix(issuer) => {
                let slots = variables.idemix_slots(key, setting.ds, attributes)?;
                let hidden = slots.iter().enumerate().filter_map(|(index, slot)| match slot {
                    idemix::Slot::Hidden(x) => Some((index, *x)),
                    idemix::Slot::Known(_) => None,
                });
                Blinded::Idemix(idemix::request(statement, issuer, &hidden.collect::<Vec<_>>())?)
            }
            IssuerPublicKey::UProve(parameters) => {
                let certified = Certified {
                    parameters,
                    ds: &setting.ds,
                    attributes: variables.uprove_slots(attributes),
                    key: key.map(|class| variables.key(class).scalar()),
                };
                Blinded::UProve(certified.request(statement.curve(), self.gamma)?)
            }
        })
    }
}
