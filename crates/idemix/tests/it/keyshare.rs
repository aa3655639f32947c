//! Proofs with a secret key that is split, before and after the split moves.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use num_bigint::BigUint;
use rescind_idemix::keyshare::{Offset, ServerMask, ServerShare, WalletShare};
use rescind_idemix::{
    Claim, Credential, KeyLength, Natural, Order, Proof, ProofError, Prover, SecretKey, Statement,
    verify,
};

use crate::support::{BLIND, REVOCATION, World};

const HIGHEST: [u8; 32] = [0xff; 32];

/// A wallet whose secret key is all zeros or all ones, and a server whose share is too.
fn extreme_shares(wallet: u8, server: u8) -> (WalletShare, ServerShare) {
    let [wallet, server] = [wallet, server].map(|byte| Offset::from_be_bytes(&[byte; 32]));
    let secret_key = serde_json::from_str(&serde_json::to_string(&wallet).unwrap()).unwrap();
    let server = ServerShare::from_be_bytes(&server.to_be_bytes()).unwrap();
    (WalletShare { secret_key, offset: Offset::zero() }, server)
}

fn restore(wallet: &WalletShare, server: &ServerShare, d: &[u8; 32]) -> (WalletShare, ServerShare) {
    let offset = Offset::from_be_bytes(d);
    let server = server.moved(&wallet.offset, &offset).unwrap();
    (WalletShare { offset, ..wallet.clone() }, server)
}

impl World {
    /// Runs both halves of the one proof that `add` adds.
    fn jointly<T>(
        &mut self,
        (wallet, server): &(WalletShare, ServerShare),
        add: impl FnOnce(&mut Self, &mut Prover, rescind_idemix::Link) -> T,
    ) -> (Vec<Proof>, T) {
        let mut prover = Prover::new();
        let link = prover.link_share(wallet, &mut self.rng);
        let added = add(self, &mut prover, link);
        let key = self.issuer.public();
        let (mask, commitments) = server.commit(&[key], &mut self.rng);
        prover.join(link, &[(key, &commitments[0])]).unwrap();
        let mut proofs = prover.respond(&self.binding());
        let mask = ServerMask::from_bytes(&mask.into_bytes()).unwrap();
        let response = server.respond(mask, key, proofs[0].challenge()).unwrap();
        proofs[0].add_keyshare(key, &response).unwrap();
        (proofs, added)
    }

    fn issue_jointly(&mut self, shares: &(WalletShare, ServerShare)) -> Credential {
        let (proofs, pending) = self.jointly(shares, |world, prover, link| {
            prover.commit(link, world.issuer.public(), &[BLIND], &mut world.rng).unwrap()
        });
        let (key, binding) = (self.issuer.public(), self.binding());
        let claim = Claim::Commitment { random_blind: &[BLIND] };
        let verified = verify(&proofs, &[Statement { key, link: 0, claim }], &binding).unwrap();
        let (context, holder_nonce) = (&binding.context, &binding.nonce);
        let order = Order { slots: &self.slots, context, holder_nonce };
        let commitment = verified.into_parts().1.remove(0);
        let answer = self.issuer.issue(commitment, &order, Some(&self.accumulator), &mut self.rng);
        shares.0.finish(&pending, key, &shares.1.power(key), &order, &answer.unwrap()).unwrap()
    }

    fn show_jointly(
        &mut self,
        shares: &(WalletShare, ServerShare),
        credential: &Credential,
    ) -> Result<(), ProofError> {
        let (proofs, _) = self.jointly(shares, |world, prover, link| {
            let (key, shown) = (world.issuer.public(), BTreeSet::from([1]));
            prover
                .disclose(link, key, credential, &shown, Some(REVOCATION), &mut world.rng)
                .unwrap()
        });
        self.check(&proofs, &self.binding()).map(drop)
    }
}

#[test]
fn moving_the_split_keeps_credentials_and_voids_the_old_share() {
    for length in [KeyLength::Bits1024, KeyLength::Bits2048] {
        let mut world = World::new(length, 1);
        for (wallet, server) in [(0, 0), (0, 0xff), (0xff, 0), (0xff, 0xff)] {
            let mut old = extreme_shares(wallet, server);
            let first = world.issue_jointly(&old);
            for d in [HIGHEST, [1; 32]] {
                let new = restore(&old.0, &old.1, &d);
                let p = new.1.power(world.issuer.public());
                assert!(new.0.verify(&first, world.issuer.public(), &p));
                assert!(!old.0.verify(&first, world.issuer.public(), &p));
                let later = world.issue_jointly(&new);
                for credential in [&first, &later] {
                    assert_eq!(world.show_jointly(&new, credential), Ok(()));
                    let stolen = world.show_jointly(&(old.0.clone(), new.1.clone()), credential);
                    assert_eq!(stolen, Err(ProofError::WrongChallenge));
                }
                old = new;
            }
        }
    }
}

#[test]
fn the_server_refuses_a_challenge_long_enough_to_reveal_its_share() {
    let mut world = World::new(KeyLength::Bits1024, 2);
    let (key, server) = (world.issuer.public(), ServerShare::random(&mut world.rng));
    let longest = Natural::from_be_bytes(&HIGHEST);
    for (c, answered) in [(&longest + &Natural::one(), false), (longest, true)] {
        let (mask, _) = server.commit(&[key], &mut world.rng);
        assert_eq!(server.respond(mask, key, &c).is_ok(), answered);
    }
}

#[test]
fn a_share_cannot_give_up_an_offset_that_it_never_held() {
    let (_, server) = extreme_shares(0, 0);
    assert!(server.moved(&Offset::from_be_bytes(&[1; 32]), &Offset::zero()).is_none());
}

#[test]
fn a_secret_key_that_would_show_through_its_mask_is_not_read() {
    let read = |bytes: &[u8]| {
        serde_json::from_str::<SecretKey>(&format!("\"{}\"", STANDARD.encode(bytes))).is_ok()
    };
    assert!(read(&HIGHEST));
    assert!(read(&[&[0][..], &HIGHEST].concat()));
    assert!(!read(&[&[1][..], &[0; 32]].concat()));
}

/// `(A S^-r, e, v + e r)` satisfies the signature's equation for every `r`.
#[test]
fn a_signature_whose_v_would_show_through_its_mask_does_not_verify() {
    let mut world = World::new(KeyLength::Bits1024, 3);
    let shares = extreme_shares(1, 1);
    let credential = serde_json::to_value(world.issue_jointly(&shares)).unwrap();
    let key = world.issuer.public();
    let [n, s] = [&key.parts().n, &key.parts().s].map(|x| BigUint::from_bytes_be(&x.to_be_bytes()));
    let [a, e, v] = ["A", "e", "v"].map(|name| {
        let text = credential["signature"][name].as_str().unwrap();
        BigUint::from_bytes_be(&STANDARD.decode(text).unwrap())
    });
    for (bits, verifies) in [(1000, true), (1105, false), (2000, false)] {
        let r = BigUint::from(1u8) << bits;
        let a = &a * s.modpow(&r, &n).modinv(&n).unwrap() % &n;
        let mut traded = credential.clone();
        for (name, value) in [("A", a), ("v", &v + &e * r)] {
            traded["signature"][name] = STANDARD.encode(value.to_bytes_be()).into();
        }
        let traded: Credential = serde_json::from_str(&traded.to_string()).unwrap();
        assert_eq!(shares.0.verify(&traded, key, &shares.1.power(key)), verifies, "{bits}");
    }
}
