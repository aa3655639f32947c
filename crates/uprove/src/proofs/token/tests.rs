use super::*;
use crate::group::Curve;
use crate::proofs::{prove, verify};
use crate::testing::{CURVES, issue_content, issuer, rng};
use crate::{Attributes, Encoding, Error, IssuerKey, TokenContent};

const LABEL: &str = "rescind/test/v1";

/// A claim about a token: a disclosed value, a hidden one, and a hidden device secret.
#[derive(Clone, Copy)]
struct Claim(u64, u64, Option<u64>);

fn device_token(key: &IssuerKey) -> HeldToken {
    let curve = key.parameters().curve();
    let device_key = Generators::of(curve).gd().mul(&Scalar::from_u64(curve, 99));
    let content = TokenContent::new(Attributes::new([[5], [6]]), "ti").protected_by(device_key);
    issue_content(key, &content, 1, &mut rng(2)).remove(0)
}

fn verdict(key: &IssuerKey, held: &HeldToken, claim: Claim) -> Result<(), ProofError> {
    let curve = key.parameters().curve();
    let build = |s: &mut Statement, token: TokenSide| {
        let known = Slot::Known(Scalar::from_u64(curve, claim.0));
        let mut hidden = |n| Slot::Hidden(s.variable(Scalar::from_u64(curve, n).into()));
        let (slots, device) = ([known, hidden(claim.1)], claim.2.map(hidden));
        s.token(key.parameters(), token, &slots, device).map(drop)
    };
    let (proof, ()) =
        prove(curve, LABEL, &mut rng(3), |s| build(s, TokenSide::Held(held))).unwrap();
    verify(curve, LABEL, &proof, |s| build(s, TokenSide::Received(&held.token().to_token())))
}

#[test]
fn only_what_the_token_certifies_can_be_shown() {
    for curve in CURVES {
        let key = issuer(curve, &[Encoding::Direct; 2], &mut rng(1));
        let held = device_token(&key);
        assert_eq!(verdict(&key, &held, Claim(5, 6, Some(99))), Ok(()));
        for lie in
            [Claim(4, 6, Some(99)), Claim(5, 7, Some(99)), Claim(5, 6, Some(98)), Claim(5, 6, None)]
        {
            assert_eq!(verdict(&key, &held, lie), Err(ProofError::Invalid));
        }
    }
}

#[test]
fn a_known_device_secret_moves_to_the_image() {
    let key = issuer(Curve::P256, &[Encoding::Direct; 2], &mut rng(1));
    let held = device_token(&key);
    let verdict = |secret| {
        let known = |n| Slot::Known(Scalar::from_u64(Curve::P256, n));
        let build = |s: &mut Statement| {
            let slots = [known(5), known(6)];
            s.token(key.parameters(), TokenSide::Held(&held), &slots, Some(known(secret))).map(drop)
        };
        verify(Curve::P256, LABEL, &prove(Curve::P256, LABEL, &mut rng(3), build).unwrap().0, build)
    };
    assert_eq!([verdict(99), verdict(98)], [Ok(()), Err(ProofError::Invalid)]);
}

#[test]
fn a_token_without_the_issuers_signature_is_refused() {
    let key = issuer(Curve::P256, &[Encoding::Direct; 2], &mut rng(1));
    let (held, known) = (device_token(&key), |n| Slot::Known(Scalar::from_u64(Curve::P256, n)));
    // `h` stays, so the equation still holds.
    let mut token = serde_json::to_value(held.token().to_token()).unwrap();
    token["sZp"] = token["h"].clone();
    let forged: Token = serde_json::from_value(token).unwrap();
    let build = |s: &mut Statement, token: TokenSide| {
        s.token(key.parameters(), token, &[known(5), known(6)], Some(known(99))).map(drop)
    };
    let (proof, ()) =
        prove(Curve::P256, LABEL, &mut rng(3), |s| build(s, TokenSide::Held(&held))).unwrap();
    let verdict = verify(Curve::P256, LABEL, &proof, |s| build(s, TokenSide::Received(&forged)));
    assert_eq!(verdict, Err(ProofError::Token(Error::Signature)));

    // A builder that drops the refusal is left with no equation, which anyone can prove.
    let (nothing, ()) = prove(Curve::P256, LABEL, &mut rng(3), |_| Ok(())).unwrap();
    let verdict = verify(Curve::P256, LABEL, &nothing, |s| {
        let _ = build(s, TokenSide::Received(&forged));
        Ok(())
    });
    assert_eq!(verdict, Err(ProofError::Token(Error::Signature)));
}
