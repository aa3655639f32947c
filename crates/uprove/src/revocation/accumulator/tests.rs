mod dishonest;
mod lifecycle;
mod vectors;

use rand::rngs::StdRng;

use super::*;
use crate::group::{Curve, Scalar};
use crate::testing::{rng, shown_commitment};

const CURVE: Curve = Curve::P256;
const KINDS: [Kind; 2] = [Kind::Blacklist, Kind::Whitelist];
const CONTEXT: &[u8] = b"authority, epoch 7";

/// An authority with four strangers on its list, and a holder in good standing who has presented.
struct World {
    authority: Accumulator,
    strangers: Vec<Scalar>,
    x: Scalar,
    presented: Presented,
    verified: VerifiedPresentation,
    rng: StdRng,
}

impl World {
    fn new(curve: Curve, kind: Kind) -> Self {
        let mut rng = rng(1);
        let strangers: Vec<_> = (0..4).map(|_| Scalar::random(curve, &mut rng)).collect();
        let x = Scalar::random(curve, &mut rng);
        let key = AuthorityKey::generate(curve, kind, &mut rng);
        let mut authority = Accumulator::load(key, &strangers).unwrap();
        if kind == Kind::Whitelist {
            authority.add(&x, &mut rng).unwrap();
        }
        let (presented, verified) = shown_commitment(x, &mut rng);
        Self { authority, strangers, x, presented, verified, rng }
    }

    fn random(&mut self) -> Scalar {
        Scalar::random(self.x.curve(), &mut self.rng)
    }

    fn value(&self) -> AccumulatorValue {
        self.authority.value().clone()
    }

    fn witness_for(&mut self, x: Scalar) -> Witness {
        let issued = self.authority.witness(&x, &mut self.rng).unwrap();
        issued.accept(self.authority.value(), &x).unwrap()
    }

    fn witness(&mut self) -> Witness {
        self.witness_for(self.x)
    }

    fn add(&mut self, entry: Scalar) -> Step {
        self.authority.add(&entry, &mut self.rng).unwrap()
    }

    fn remove(&mut self, entry: Scalar) -> Step {
        self.authority.remove(&entry, &mut self.rng).unwrap()
    }

    /// Revokes the holder, or reinstates her if she is revoked.
    fn toggle_holder(&mut self) -> Step {
        if self.authority.contains(&self.x) { self.remove(self.x) } else { self.add(self.x) }
    }

    fn prove(&mut self, witness: &Witness) -> Proof {
        prove(witness, &self.presented, 1, CONTEXT, &mut self.rng).unwrap()
    }

    /// The verifier's half, against the current value.
    fn pending(&self, proof: &Proof) -> Result<PendingCheck, AccumulatorError> {
        verify(self.authority.value(), &self.verified, 1, CONTEXT, proof)
    }

    fn answer(&mut self, pending: &PendingCheck) -> CheckAnswer {
        self.authority.key().check(pending.query(), &mut self.rng).unwrap()
    }

    fn verdict(&mut self, proof: &Proof) -> Result<(), AccumulatorError> {
        let pending = self.pending(proof)?;
        let answer = self.answer(&pending);
        pending.confirm(&answer).map(drop)
    }

    fn show(&mut self, witness: &Witness) -> Result<(), AccumulatorError> {
        let proof = self.prove(witness);
        self.verdict(&proof)
    }
}

fn json(value: &impl serde::Serialize) -> serde_json::Value {
    serde_json::to_value(value).unwrap()
}
