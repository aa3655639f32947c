use std::convert::Infallible;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand_core::{TryCryptoRng, TryRng};
use rescind_eudi::push::{Error, Receiver, Subscription, Vapid};
use rescind_tokens::jwt::Jwk;
use serde_json::{Value, json};

// RFC 8291, section 5 and appendix A.
const MESSAGE: &[u8] = b"When I grow up, I want to be a watermelon";
const RECEIVER_PRIVATE: &str = "q1dXpw3UpT5VOmu_cf_v6ih07Aems3njxI-JWgLcM94";
const AUTH: &str = "BTBZMqHH6r4Tts7J_aSIgg";
const SENDER_PRIVATE: &str = "yfWPiYE-n46HLnH0KqZOF1fJJU3MYrct3AELtAQ-oRw";
const SALT: &str = "DGv6ra1nlYgDCS1FRnbzlw";
const BODY: &str = "DGv6ra1nlYgDCS1FRnbzlwAAEABBBP4z9KsN6nGRTbVYI_c7VJSPQTBtkgcy27mlmlMoZIIgDll6e3vC\
                    YLocInmYWAmS6TlzAC8wEqKK6PBru3jl7A_yl95bQpu6cVPTpK4Mqgkf1CXztLVBSt2Ks3oZwbuwXPXL\
                    WyouBWLVWGNWQexSgSxsj_Qulcy4a-fN";

/// Plays the RFC's random values back.
struct Recorded(Vec<u8>);

impl TryRng for Recorded {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        unreachable!("only bytes are drawn")
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        unreachable!("only bytes are drawn")
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.copy_from_slice(self.0.drain(..bytes.len()).as_slice());
        Ok(())
    }
}

impl TryCryptoRng for Recorded {}

fn recorded(values: [&str; 2]) -> Recorded {
    Recorded(values.map(|value| BASE64URL.decode(value).unwrap()).concat())
}

#[test]
fn the_example_of_rfc_8291_holds_both_ways() {
    let receiver = Receiver::generate(&mut recorded([RECEIVER_PRIVATE, AUTH]));
    let subscription = receiver.subscription("https://push.example.net/push/1");
    let body = subscription.encrypt(MESSAGE, &mut recorded([SENDER_PRIVATE, SALT])).unwrap();
    assert_eq!(BASE64URL.encode(&body), BODY);
    assert_eq!(receiver.decrypt(&body).unwrap(), MESSAGE);

    let stranger = Receiver::generate(&mut StdRng::seed_from_u64(1));
    assert_eq!(stranger.decrypt(&body), Err(Error::Unreadable));
    for length in 0..body.len() {
        assert_eq!(receiver.decrypt(&body[..length]), Err(Error::Unreadable));
    }
}

#[test]
fn bad_keys_and_long_messages_are_refused() {
    let rng = &mut StdRng::seed_from_u64(2);
    let good = Receiver::generate(rng).subscription("https://push.example.net");
    assert_eq!(good.encrypt(&[1; 3993], rng).unwrap().len(), 4096);
    assert_eq!(good.encrypt(&[1; 3994], rng), Err(Error::TooLarge));

    let off_the_curve = BASE64URL.encode([4; 65]);
    for (member, value) in [("p256dh", off_the_curve.as_str()), ("p256dh", AUTH), ("auth", "AA")] {
        let mut bad = serde_json::to_value(&good).unwrap();
        bad["keys"][member] = value.into();
        let bad: Subscription = serde_json::from_value(bad).unwrap();
        assert_eq!(bad.encrypt(b"", rng), Err(Error::Key), "{member}");
    }
}

#[test]
fn a_vapid_header_verifies_under_the_key_that_it_names() {
    let header =
        Vapid::new(&[7; 32]).unwrap().authorization("https://push.example.net", "mailto:a@b", 100);
    let (token, key) = header.strip_prefix("vapid t=").unwrap().split_once(", k=").unwrap();
    let point = BASE64URL.decode(key).unwrap();
    let (x, y) = (BASE64URL.encode(&point[1..33]), BASE64URL.encode(&point[33..]));
    let key: Jwk =
        serde_json::from_value(json!({ "kty": "EC", "crv": "P-256", "x": x, "y": y })).unwrap();
    let claims: Value = key.verifying_key().verify(token, 100).unwrap().claims().unwrap();
    assert_eq!(
        claims,
        json!({ "aud": "https://push.example.net", "sub": "mailto:a@b", "exp": 43300 })
    );
}
