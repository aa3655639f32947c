//! The designated-verifier accumulator of `rescind-uprove`, as a blacklist of handles.

use rand_core::CryptoRng;
use rescind_uprove::proofs::ProofError;
use rescind_uprove::revocation::accumulator::{
    self, AccumulatorError, AccumulatorValue, PendingCheck, Step, Witness,
};
use serde_json::Value;

use super::{AuthorityKey, RevocationService};
use crate::error::{Error, Result};
use crate::modular::{Integer, Statement};

/// The question that a verifier must put to the authority. A revoked holder gets this far.
#[must_use = "nothing is shown until the authority has confirmed it"]
pub(crate) struct OnlineCheck {
    key: AuthorityKey,
    pending: PendingCheck,
}

impl OnlineCheck {
    /// Succeeds only on the authority's proof for exactly this question.
    pub(crate) fn confirm(
        self,
        service: &dyn RevocationService,
        rng: &mut dyn CryptoRng,
    ) -> Result<()> {
        let answer = service.check(self.key.parameters(), self.pending.query(), rng)?;
        match self.pending.confirm(&answer) {
            Ok(_) => Ok(()),
            Err(AccumulatorError::Denied) => Err(Error::Evidence(format!(
                "the revocation authority {:?} denies that the credential is in good standing",
                self.key.uid()
            ))),
            Err(error) => Err(self.key.fault(error)),
        }
    }
}

pub(super) fn state(
    statement: &mut Statement,
    key: &AuthorityKey,
    value: &AccumulatorValue,
    x: Integer,
    witness: Option<&Witness>,
) -> Result<OnlineCheck, ProofError> {
    let pending = accumulator::in_good_standing(statement.curve(), x.scalar(), value, witness)?;
    Ok(OnlineCheck { key: key.clone(), pending })
}

/// The steps that lead back to `earlier`, from those that led away from it.
///
/// A step's proof is about the values with and without its entry, whichever came first. So each is
/// also the removal of that entry, ending where the step before it ended.
pub(super) fn reversed(
    steps: &[Step],
    earlier: &AccumulatorValue,
) -> serde_json::Result<Vec<Step>> {
    let mut before = serde_json::to_value(earlier)?["value"].take();
    let mut back = Vec::with_capacity(steps.len());
    for step in steps {
        let mut step = serde_json::to_value(step)?;
        step["change"] = Value::from("removed");
        std::mem::swap(&mut step["value"], &mut before);
        back.push(serde_json::from_value(step)?);
    }
    back.reverse();
    Ok(back)
}
