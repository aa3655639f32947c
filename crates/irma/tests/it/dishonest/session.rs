//! Where the independent prover meets Rescind, through JSON alone.

use num_bigint::BigInt;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_irma::idemix::{ProofError, ProofFault};
use rescind_irma::issue::{CommitmentsError, Issuance};
use rescind_irma::json;
use rescind_irma::verify::{Refusal, Verdict, Verifier};
use serde_json::{Value, json};

use super::math::{random, to_json};
use super::naive;
use super::prover::{Commit, Show, prove};
use super::town::NOW;
use crate::recorded::SCHEMES;

/// Asserts that a verdict is a refusal whose reason matches a pattern.
macro_rules! assert_refused {
    ($verdict:expr, $reason:pat) => {{
        let verdict = $verdict;
        assert!(matches!(verdict.reason(), Some($reason)), "{:?}", verdict.reason());
    }};
}
pub(super) use assert_refused;

pub(super) struct Session {
    pub(super) rng: StdRng,
    pub(super) request: Value,
    /// The proof and attribute that answer each part of the request's one conjunction.
    pub(super) indices: Vec<(usize, usize)>,
    nonce: BigInt,
}

impl Session {
    /// Asks for one conjunction of these attributes of `open-demo.town`.
    pub(super) fn new(wanted: &[&str], indices: &[(usize, usize)]) -> Self {
        let mut rng = StdRng::seed_from_u64(1);
        let nonce = random(128, &mut rng);
        let mut request = json!({
            "@context": "https://irma.app/ld/request/disclosure/v2",
            "context": "AQ==",
            "nonce": to_json(&nonce),
        });
        if !wanted.is_empty() {
            let ids: Vec<_> = wanted.iter().map(|name| format!("open-demo.town.{name}")).collect();
            request["disclose"] = json!([[ids]]);
        }
        Self { rng, request, indices: indices.to_vec(), nonce }
    }

    pub(super) fn secret_key(&mut self) -> BigInt {
        random(255, &mut self.rng)
    }

    /// The proofs, if they satisfy the bare equations.
    pub(super) fn try_prove(&mut self, shows: &[Show], commits: &[Commit]) -> Option<Value> {
        let proofs = prove(shows, commits, &self.nonce, &mut self.rng);
        naive::accepts(&proofs, &self.nonce).then_some(proofs)
    }

    /// Rescind's verdict on proofs that the naive verifier accepts.
    #[track_caller]
    pub(super) fn disclose(&mut self, shows: &[Show]) -> Verdict {
        let proofs = self.try_prove(shows, &[]).expect("the bare equations hold");
        let response = json!({"proofs": proofs, "indices": self.indices()});
        Verifier::new(&SCHEMES, NOW).disclosure(
            &json::from_str(&self.request.to_string()).unwrap(),
            &json::from_str(&response.to_string()).unwrap(),
        )
    }

    pub(super) fn submit(&self, proofs: &Value) -> Result<Issuance, CommitmentsError> {
        let response = json!({"n_2": "Ag==", "combinedProofs": proofs, "indices": self.indices()});
        Verifier::new(&SCHEMES, NOW).commitments(
            &json::from_str(&self.request.to_string()).unwrap(),
            &json::from_str(&response.to_string()).unwrap(),
        )
    }

    fn indices(&self) -> Value {
        let indices = self.indices.iter().map(|(cred, attr)| json!({"cred": cred, "attr": attr}));
        if self.indices.is_empty() { json!([]) } else { json!([indices.collect::<Value>()]) }
    }
}

#[track_caller]
pub(super) fn assert_valid(verdict: Verdict) {
    assert!(verdict.is_valid(), "{:?}", verdict.reason());
}

#[track_caller]
pub(super) fn assert_fault(verdict: Verdict, expected: ProofFault) {
    match verdict.reason() {
        Some(Refusal::Proof(ProofError::Proof { fault, .. })) => assert_eq!(*fault, expected),
        other => panic!("expected {expected:?}, got {other:?}"),
    }
    assert!(verdict.disclosed().is_none());
}
