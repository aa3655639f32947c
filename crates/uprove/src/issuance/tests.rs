use serde::de::DeserializeOwned;
use serde_json::{from_value, json};

use super::*;
use crate::Encoding::{Direct, Hashed};
use crate::testing::{self, CURVES, Vectors, alterations, rng};
use crate::{Attributes, Device, DeviceKey, Specification};

fn content() -> TokenContent {
    TokenContent::new(Attributes::new([&b"Alice"[..], &[42]]), "2031")
}

fn key(curve: Curve) -> IssuerKey {
    testing::issuer(curve, &[Hashed, Direct], &mut rng(1))
}

/// Issues two tokens, always with the same randomness, and lets the caller change each message.
fn run(
    key: &IssuerKey,
    holder_content: TokenContent,
    change: impl Fn(usize, serde_json::Value) -> serde_json::Value,
) -> Result<Vec<HeldToken>> {
    fn read<T: DeserializeOwned>(message: serde_json::Value) -> Result<T> {
        from_value(message).map_err(|error| Error::Json(error.to_string()))
    }
    let rng = &mut rng(2);
    let (issuer, first) = IssuerSession::begin(key, &content(), 2, rng)?;
    let first = read(change(0, json!(first)))?;
    let (holder, second) =
        HolderSession::begin(key.parameters(), holder_content, b"", &first, rng)?;
    let third = issuer.finish(&read(change(1, json!(second)))?)?;
    holder.finish(&read(change(2, json!(third)))?)
}

#[test]
#[ignore = "needs ../shared"]
fn every_value_of_issuance_in_the_vectors_is_reproduced() {
    for file in Vectors::all() {
        let (key, (first, second, third, held)) = (file.issuer(), file.issuance());
        let (parameters, device) = (key.parameters(), file.has("xd"));
        let point = |name: &str, ours: &[u8]| {
            assert_eq!(ours, file.point(name).to_uncompressed(), "{name} of {}", file.name);
        };
        let scalar = |name: &str, ours: &[u8]| {
            assert_eq!(ours, file.bytes(name), "{name} of {}", file.name);
        };

        point("g0", &Bytes::from(parameters.public_key()));
        assert_eq!(parameters.digest(device), file.padded("P", 32), "P of {}", file.name);
        for (i, x) in (1..).zip(parameters.attribute_scalars(held.attributes()).unwrap().iter()) {
            scalar(&format!("x{i}"), &Bytes::from(x));
        }
        scalar("xt", &Bytes::from(&parameters.token_information_scalar(&file.bytes("TI"), device)));
        assert_eq!(held.content().device_key, device.then(|| file.point("hd")));
        point("gamma", &Bytes::from(&parameters.gamma(held.content()).unwrap()));

        point("sigmaZ", &first.sz);
        point("sigmaA", &first.sa[0]);
        point("sigmaB", &first.sb[0]);
        let inputs = ["gamma", "sigmaZ", "sigmaA", "sigmaB"].map(|name| file.point(name));
        let [.., sa, sb] = file.blinding().apply(parameters, inputs.each_ref());
        point("sigmaAPrime", &Bytes::from(&sa));
        point("sigmaBPrime", &Bytes::from(&sb));
        scalar("sigmaC", &second.sc[0]);
        scalar("sigmaR", &third.sr[0]);

        let token = held.token().to_token();
        point("h", &token.h);
        point("sigmaZPrime", &token.sz);
        scalar("sigmaCPrime", &token.sc);
        scalar("sigmaRPrime", &token.sr);
        scalar("alphaInverse", &Bytes::from(held.key()));
        assert_eq!(held.id().as_bytes(), file.padded("UIDt", 32), "UIDt of {}", file.name);
    }
}

#[test]
fn a_batch_shares_no_value_within_itself_or_with_the_messages() {
    for curve in CURVES {
        let (key, transcript) = (key(curve), std::cell::RefCell::new(String::new()));
        let record = |_, message: serde_json::Value| {
            transcript.borrow_mut().push_str(&message.to_string());
            message
        };
        let mut tokens = run(&key, content(), record).unwrap().into_iter();
        let mut seen = transcript.take();
        for _ in 0..2 {
            let token = tokens.next().unwrap().token().to_token();
            token.verify(key.parameters()).unwrap();
            for value in [token.h, token.sz, token.sc, token.sr].map(|value| value.to_string()) {
                assert!(!seen.contains(&value));
                seen += &value;
            }
        }
    }
}

#[test]
fn no_altered_message_leads_to_a_token() {
    for curve in CURVES {
        let (key, messages) = (key(curve), std::cell::RefCell::new(Vec::new()));
        let record = |_, message: serde_json::Value| {
            messages.borrow_mut().push(message.clone());
            message
        };
        run(&key, content(), record).unwrap();
        for (step, message) in messages.take().iter().enumerate() {
            for (how, altered) in alterations(message) {
                let change = |at, honest| if at == step { altered.clone() } else { honest };
                assert!(run(&key, content(), change).is_err(), "message {step}: {how}");
            }
        }
    }
}

#[test]
fn the_holder_notices_other_content_or_another_secret() {
    for curve in CURVES {
        let (key, unchanged) = (key(curve), |_, message| message);
        let device = DeviceKey::generate(curve, &mut rng(3));
        for other in [
            TokenContent { attributes: Attributes::new([&b"Alice"[..], &[43]]), ..content() },
            TokenContent { token_information: "2032".into(), ..content() },
            content().protected_by(device.public_key()),
        ] {
            assert_eq!(run(&key, other, unchanged).unwrap_err(), Error::Signature);
        }
        let impostor = IssuerKey { y0: (*key.y0 + Scalar::one(curve)).into(), ..key };
        assert_eq!(run(&impostor, content(), unchanged).unwrap_err(), Error::Signature);
    }
}

#[test]
fn tokens_issued_on_a_blinded_gamma_are_ordinary_tokens() {
    for curve in CURVES {
        let (key, rng) = (key(curve), &mut rng(4));
        let (parameters, b0) = (key.parameters(), Scalar::random_nonzero(curve, rng));
        let blinded = parameters.gamma(&content()).unwrap().mul(&b0);
        let (issuer, first) = IssuerSession::begin_blinded(&key, &blinded, 1, rng).unwrap();
        let (holder, second) =
            HolderSession::begin_blinded(parameters, content(), &b0, b"", &first, rng).unwrap();
        let token = holder.finish(&issuer.finish(&second).unwrap()).unwrap().remove(0);
        let (_, verified) = testing::show(&key, token, &Specification::new("m").disclose([1]), rng);
        assert_eq!(verified.disclosed()[&1], b"Alice");

        let refusal = IssuerSession::begin_blinded(&key, &Point::identity(curve), 1, rng);
        assert!(matches!(refusal, Err(Error::Malformed { field: "gamma", .. })));
    }
}

#[test]
fn impossible_content_and_batch_sizes_are_refused() {
    let key = key(Curve::P256);
    let begin = |content, count| IssuerSession::begin(&key, &content, count, &mut rng(5)).map(drop);
    let with = |values: &[&[u8]]| TokenContent::new(Attributes::new(values), "");
    assert_eq!(begin(content(), 0), Err(Error::BatchSize(0)));
    assert_eq!(begin(content(), MAX_BATCH + 1), Err(Error::BatchSize(MAX_BATCH + 1)));
    assert!(matches!(begin(with(&[b"one"]), 1), Err(Error::Count { expected: 2, found: 1, .. })));
    let order = Curve::P256.order();
    assert!(matches!(begin(with(&[b"", &order]), 1), Err(Error::Attribute { index: 2, .. })));
    for hd in [Point::identity(Curve::P256), Curve::P384.generator()] {
        let refusal = begin(content().protected_by(hd), 1);
        assert!(matches!(refusal, Err(Error::Malformed { field: "hd", .. })));
    }
}

#[test]
fn a_message_for_more_than_a_batch_is_not_read() {
    let message = |count| format!(r#"{{"sC":{:?}}}"#, vec!["AQ"; count]);
    assert!(serde_json::from_str::<SecondMessage>(&message(MAX_BATCH)).is_ok());
    let refusal = serde_json::from_str::<SecondMessage>(&message(MAX_BATCH + 1)).unwrap_err();
    assert!(refusal.to_string().starts_with("more than 1000 values"), "{refusal}");
}
