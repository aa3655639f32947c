//! A seeded issuer and holder.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_idemix::accumulator::Accumulator;
use rescind_idemix::{
    Binding, BlindSignature, Claim, Credential, IssueError, IssuerKey, KeyLength, Natural, Order,
    PendingCredential, Proof, ProofError, Prover, SecretKey, Slot, Statement, VerifiedDisclosure,
    verify,
};

pub(crate) const NOW: i64 = 1_800_000_000;
pub(crate) const BLIND: usize = 4;
pub(crate) const REVOCATION: usize = 5;

pub(crate) struct World {
    pub(crate) rng: StdRng,
    pub(crate) issuer: IssuerKey,
    pub(crate) secret: SecretKey,
    pub(crate) accumulator: Accumulator,
    pub(crate) slots: Vec<Slot>,
    binding: Binding,
}

impl World {
    pub(crate) fn new(length: KeyLength, seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let issuer = IssuerKey::generate(length, 6, 0, NOW, &mut rng, &mut || ());
        Self::with_issuer(issuer, rng)
    }

    pub(crate) fn with_issuer(issuer: IssuerKey, mut rng: StdRng) -> Self {
        let (accumulator, _) = issuer.new_accumulator(NOW, &mut rng).unwrap();
        let long = Natural::from_be_bytes(&[0xab; 100]);
        let values = [Natural::from(3), Natural::zero(), long].map(Slot::Value);
        Self {
            secret: SecretKey::random(&mut rng),
            slots: values.into_iter().chain([Slot::RandomBlind, Slot::Revocation]).collect(),
            binding: Binding {
                context: Natural::one(),
                nonce: Natural::random(128, &mut rng),
                is_signature: false,
            },
            rng,
            issuer,
            accumulator,
        }
    }

    pub(crate) fn binding(&self) -> Binding {
        self.binding.clone()
    }

    pub(crate) fn sign(&mut self) -> (PendingCredential, BlindSignature) {
        let (key, mut prover) = (self.issuer.public(), Prover::new());
        let link = prover.link(&self.secret, &mut self.rng);
        let pending = prover.commit(link, key, &[BLIND], &mut self.rng).unwrap();
        let proofs = prover.respond(&self.binding);
        let claim = Claim::Commitment { random_blind: &[BLIND] };
        let verified = verify(&proofs, &[Statement { key, link: 0, claim }], &self.binding);
        let commitment = verified.unwrap().into_parts().1.remove(0);
        let Binding { context, nonce, .. } = &self.binding;
        let order = Order { slots: &self.slots, context, holder_nonce: nonce };
        let answer = self.issuer.issue(commitment, &order, Some(&self.accumulator), &mut self.rng);
        (pending, answer.unwrap())
    }

    pub(crate) fn finish(
        &self,
        pending: &PendingCredential,
        answer: &BlindSignature,
    ) -> Result<Credential, IssueError> {
        let Binding { context, nonce, .. } = &self.binding;
        let order = Order { slots: &self.slots, context, holder_nonce: nonce };
        pending.finish(self.issuer.public(), &self.secret, &order, answer)
    }

    pub(crate) fn credential(&mut self) -> Credential {
        let (pending, answer) = self.sign();
        self.finish(&pending, &answer).unwrap()
    }

    pub(crate) fn prove(&mut self, credential: &Credential, disclosed: &[usize]) -> Vec<Proof> {
        let (key, mut prover) = (self.issuer.public(), Prover::new());
        let link = prover.link(&self.secret, &mut self.rng);
        let disclosed = BTreeSet::from_iter(disclosed.iter().copied());
        prover
            .disclose(link, key, credential, &disclosed, Some(REVOCATION), &mut self.rng)
            .unwrap();
        prover.respond(&self.binding)
    }

    pub(crate) fn check(
        &self,
        proofs: &[Proof],
        binding: &Binding,
    ) -> Result<VerifiedDisclosure, ProofError> {
        let claim =
            Claim::Disclosure { attribute_count: 6, revocation_attribute: Some(REVOCATION) };
        let statement = Statement { key: self.issuer.public(), link: 0, claim };
        Ok(verify(proofs, &[statement], binding)?.into_parts().0.remove(0))
    }
}
