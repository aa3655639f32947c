//! Issues a credential with two attributes, and shows only the first.
//!
//! `cargo run -p rescind-idemix --example disclose`

use rescind_idemix::{
    Binding, Claim, IssuerKey, KeyLength, Natural, Order, Prover, SecretKey, Slot, Statement,
    verify,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rng = &mut rand::rng();
    // A short key is quick to make. Real ones have 2048 bits or more.
    let issuer = IssuerKey::generate(KeyLength::Bits1024, 3, 0, i64::MAX, rng, &mut || ());
    let (key, secret) = (issuer.public(), SecretKey::random(rng));

    // The holder commits to her secret key, and the issuer signs it along with the attributes.
    let (binding, mut prover) = (challenge(), Prover::new());
    let link = prover.link(&secret, rng);
    let pending = prover.commit(link, key, &[], rng)?;
    let statement = Statement { key, link: 0, claim: Claim::Commitment { random_blind: &[] } };
    let (_, mut commitments) =
        verify(&prover.respond(&binding), &[statement], &binding)?.into_parts();
    let (slots, holder_nonce) = ([42, 1990].map(Natural::from).map(Slot::Value), challenge().nonce);
    let order = Order { slots: &slots, context: &binding.context, holder_nonce: &holder_nonce };
    let answer = issuer.issue(commitments.remove(0), &order, None, rng)?;
    let credential = pending.finish(key, &secret, &order, &answer)?;

    // Attribute 1 is always shown, since IRMA keeps its metadata there. The verifier learns
    // neither her key nor attribute 2.
    let (binding, mut prover) = (challenge(), Prover::new());
    let link = prover.link(&secret, rng);
    prover.disclose(link, key, &credential, &[1].into(), None, rng)?;
    let claim = Claim::Disclosure { attribute_count: 3, revocation_attribute: None };
    let statement = Statement { key, link: 0, claim };
    let (shown, _) = verify(&prover.respond(&binding), &[statement], &binding)?.into_parts();
    assert_eq!(shown[0].disclosed(), &[(1, Natural::from(42))].into());
    println!("the verifier sees {:?}", shown[0].disclosed());
    Ok(())
}

/// What the other party chooses, so that no proof can be used twice.
fn challenge() -> Binding {
    let nonce = Natural::random(128, &mut rand::rng());
    Binding { context: Natural::one(), nonce, is_signature: false }
}
