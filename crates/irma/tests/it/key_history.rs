//! Sound proofs from credentials with a past: older keys, expired keys, and types that changed.

use std::collections::BTreeSet;

use rescind_irma::attribute::{Metadata, encode};
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::{Accumulator, Update};
use rescind_irma::idemix::{
    self, Binding, Claim, Credential, Natural, Order, Prover, SecretKey, Slot, Statement,
};
use rescind_irma::request::SessionRequest;
use rescind_irma::verify::{Refusal, Verdict, Verifier};
use rescind_irma::wire::{AttributeIndex, Disclosure, ProofStatus};

use crate::recorded::{KEYS, SCHEMES};

const NOW: i64 = 1_800_000_000;
const REVOCATION_INDEX: usize = 7;

fn person() -> CredentialTypeId {
    "open-demo.town.person".parse().unwrap()
}

fn binding() -> Binding {
    Binding { context: Natural::one(), nonce: Natural::from(42), is_signature: false }
}

fn new_accumulator(counter: u32) -> Accumulator {
    let key = KEYS.get(&person().issuer(), counter).unwrap();
    key.new_accumulator(NOW, &mut rand::rng()).unwrap().0
}

struct Holder {
    secret: SecretKey,
    /// Each with its key counter.
    credentials: Vec<(u32, Credential)>,
}

impl Holder {
    fn new() -> Self {
        Self { secret: SecretKey::random(&mut rand::rng()), credentials: Vec::new() }
    }

    /// Without an accumulator, the credential is one from before the type had its last attribute.
    fn receive(&mut self, counter: u32, signed: i64, accumulator: Option<&Accumulator>) {
        let (issuer, rng) = (KEYS.get(&person().issuer(), counter).unwrap(), &mut rand::rng());
        let key = issuer.public();
        let mut prover = Prover::new();
        let link = prover.link(&self.secret, rng);
        let pending = prover.commit(link, key, &[], rng).unwrap();
        let statement = Statement { key, link: 0, claim: Claim::Commitment { random_blind: &[] } };
        let verified = idemix::verify(&prover.respond(&binding()), &[statement], &binding());
        let commitment = verified.unwrap().into_parts().1.remove(0);

        let metadata = Metadata::new(&person(), counter, signed, None).unwrap();
        let mut slots = vec![Slot::Value(metadata.encode())];
        slots.extend((2..REVOCATION_INDEX).map(|_| Slot::Value(encode(Some("x")))));
        slots.extend(accumulator.map(|_| Slot::Revocation));
        let order =
            Order { slots: &slots, context: &Natural::one(), holder_nonce: &Natural::one() };
        let signature = issuer.issue(commitment, &order, accumulator, rng).unwrap();
        let credential = pending.finish(key, &self.secret, &order, &signature).unwrap();
        self.credentials.push((counter, credential));
    }

    /// Shows every credential, with the witness that it was issued with, and answers from the first.
    fn answer(&self, request: &SessionRequest, now: i64) -> Verdict {
        let (mut prover, rng) = (Prover::new(), &mut rand::rng());
        let link = prover.link(&self.secret, rng);
        for (counter, credential) in &self.credentials {
            let key = SCHEMES.public_key(&person().issuer(), *counter).unwrap();
            let revocation = credential.witness().map(|_| REVOCATION_INDEX);
            prover
                .disclose(link, key, credential, &BTreeSet::from([1, 2]), revocation, rng)
                .unwrap();
        }
        let indices = vec![vec![AttributeIndex { credential: 0, attribute: 2 }]];
        let response = Disclosure { proofs: prover.respond(&binding()), indices };
        Verifier::new(&SCHEMES, now).disclosure(request, &response)
    }
}

/// Asks for non-revocation if there are accumulators to offer.
fn request(accumulators: &[&Accumulator]) -> SessionRequest {
    let wanted = person().attribute("givenName").unwrap().into();
    let mut request = SessionRequest::disclosure(vec![vec![vec![wanted]]]);
    request.nonce = Some(binding().nonce);
    for signed in accumulators.iter().map(|accumulator| accumulator.signed()) {
        let updates = &mut request.revocation.entry(person()).or_default().updates;
        updates.insert(signed.key_counter, Update::new(signed.clone(), &[]));
    }
    request
}

#[test]
fn each_credential_of_a_type_is_held_to_the_accumulator_of_its_own_key() {
    let accumulators = [new_accumulator(0), new_accumulator(1)];
    let mut holder = Holder::new();
    holder.receive(0, NOW, Some(&accumulators[0]));
    holder.receive(1, NOW, Some(&accumulators[1]));
    assert!(holder.answer(&request(&accumulators.each_ref()), NOW).is_valid());

    for (position, (counter, credential)) in holder.credentials.iter().enumerate() {
        let issuer = KEYS.get(&person().issuer(), *counter).unwrap();
        let prime = credential.attribute(REVOCATION_INDEX).unwrap();
        let after =
            issuer.revoke(&accumulators[position], &[prime], NOW, &mut rand::rng()).unwrap();
        let verdict = holder.answer(&request(&[&after.0, &accumulators[1 - position]]), NOW);
        let reason = verdict.reason();
        assert!(
            matches!(reason, Some(Refusal::OldAccumulator { proof, .. }) if *proof == position)
        );
    }
}

#[test]
fn a_credential_from_before_revocation_is_valid_only_where_that_is_not_asked() {
    let accumulator = new_accumulator(1);
    let mut holder = Holder::new();
    holder.receive(1, NOW, None);
    let verdict = holder.answer(&request(&[]), NOW);
    assert!(verdict.is_valid());
    assert!(!verdict.disclosed().unwrap()[0].as_ref().unwrap()[0].not_revoked);

    // Nor can it lean on a newer credential's proof.
    holder.receive(1, NOW, Some(&accumulator));
    let verdict = holder.answer(&request(&[&accumulator]), NOW);
    assert!(matches!(verdict.reason(), Some(Refusal::NonRevocationMissing { proof: 0, .. })));
}

#[test]
fn a_credential_signed_after_its_key_expired_is_expired_even_if_expiry_is_skipped() {
    let expiry = SCHEMES.public_key(&person().issuer(), 1).unwrap().expiry();
    let later = expiry + 8 * 24 * 3600;
    let mut request = request(&[]);
    request.skip_expiry_check.push(person());
    for (signed, status) in [(expiry, ProofStatus::Valid), (later, ProofStatus::Expired)] {
        let mut holder = Holder::new();
        holder.receive(1, signed, None);
        assert_eq!(holder.answer(&request, later).status(), status);
    }
}
