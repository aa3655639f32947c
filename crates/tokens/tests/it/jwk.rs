//! JSON Web Keys and further header members.

use rescind_tokens::jwt::{Algorithm, Header, Jwk, SigningKey};
use serde_json::{Value, json};

/// The key of RFC 9449's examples.
fn example() -> Value {
    json!({
        "kty": "EC",
        "x": "l8tFrhx-34tV3hRICRDY9zCkDlpBhF42UQUfWVAWBFs",
        "y": "9VE4jf_Ok_o64zbTTlcuNJajHmt6v9TDVrU0CdvGRDA",
        "crv": "P-256",
    })
}

#[test]
fn the_thumbprint_is_the_published_one() {
    let key = Jwk::from_json(&example().to_string()).unwrap();
    assert_eq!(key.thumbprint(), "0ZcOCORZNYy-DWpqq30jZyJGHTN0d2HglBV3uiguA4I");
}

#[test]
fn only_a_public_point_on_its_curve_is_read() {
    let x = example()["x"].clone();
    for (name, value) in [
        ("y", &x),
        ("d", &x),
        ("x", &json!("AA")),
        ("crv", &json!("P-384")),
        ("kty", &json!("OKP")),
    ] {
        let mut key = example();
        key[name] = value.clone();
        assert!(Jwk::from_json(&key.to_string()).is_err(), "{name}");
        assert!(serde_json::from_value::<Jwk>(key).is_err(), "{name}");
    }
}

#[test]
fn keys_on_every_curve_survive_storage() {
    for (algorithm, length) in
        [(Algorithm::Es256, 64), (Algorithm::Es384, 96), (Algorithm::Es512, 132)]
    {
        let key = SigningKey::generate(algorithm).unwrap();
        let public = Jwk::from_json(&key.jwk().unwrap().to_json()).unwrap();
        let private = key.to_private_jwk().unwrap();
        for stored in [SigningKey::ec_pem(&key.to_pem().unwrap()), SigningKey::from_jwk(&private)] {
            let signature = stored.unwrap().sign_raw(b"yes").unwrap();
            assert_eq!(signature.len(), length);
            assert!(public.verifying_key().verify_raw(b"yes", &signature).is_ok());
            assert!(public.verifying_key().verify_raw(b"no", &signature).is_err());
        }
        let mut mixed = json!(SigningKey::generate(algorithm).unwrap().jwk().unwrap());
        mixed["d"] = serde_json::from_str::<Value>(&private).unwrap()["d"].take();
        assert!(SigningKey::from_jwk(&mixed.to_string()).is_err());
    }
}

#[test]
fn a_further_member_cannot_replace_the_algorithm() {
    let key = SigningKey::generate_p256().unwrap();
    assert!(key.sign(&Header::default().with_member("alg", "none"), &json!({})).is_err());
}
