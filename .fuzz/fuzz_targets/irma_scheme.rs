//! A scheme's index, descriptions and keys, as a signer could write them.

#![no_main]

use std::collections::BTreeMap;
use std::sync::LazyLock;

use p256::ecdsa::Signature;
use rescind_fuzz::irma::SCHEMES;
use rescind_fuzz::*;
use rescind_irma::scheme::{Index, SchemeError, SchemeKey, Schemes, VerifiedScheme, key_xml};
use rescind_tokens::jwt::SigningKey;
use sha2::{Digest, Sha256};

target![
    Format("index", || files("irma/schemes", "/index"), index),
    Format("scheme", scheme_files, scheme),
    Format("public key", || files("irma/schemes", "/1.xml"), public_key),
    Format("private key", || files("irma/keys/issuers", ".xml"), private_key),
    Format("scheme key", || [files("openssh", ""), files("irma/keys", "-sk.pem")].concat(), key),
];

type Folder = BTreeMap<String, Vec<u8>>;

/// Each file of each scheme, with the scheme's id and its folder.
static PLACES: LazyLock<Vec<(&str, Folder, String)>> = LazyLock::new(|| {
    let folders = ["open-demo", "open-kss"].map(|id| (id, recorded(id)));
    let mut places = Vec::new();
    for (id, folder) in folders.into_iter().chain([("shops", requestors())]) {
        places.extend(folder.keys().map(|name| (id, folder.clone(), name.clone())));
    }
    places
});

/// Without the issuers' keys, which are slow to read and have a format of their own here.
fn recorded(id: &str) -> Folder {
    let file = |name: &str| file(format!("irma/schemes/{id}/{name}"));
    let index = Index::verify(&file("index"), &file("index.sig"), &file("pk.pem")).unwrap();
    let names = index.paths().filter(|name| !name.contains("PublicKeys"));
    names.map(|name| (name.into(), file(name))).collect()
}

fn requestors() -> Folder {
    let description =
        r#"{"id":"shops","schemetype":"requestor","url":"https://a.example/shops","demo":false}"#;
    let list = r#"[{"id":"shops.a","scheme":"shops","name":{"en":"A"},
        "hostnames":["a.example"],"valid_until":1900000000}]"#;
    [("description.json", description), ("requestors.json", list), ("timestamp", "1700000000")]
        .map(|(name, content)| (name.into(), content.into()))
        .into()
}

fn signed(index: &[u8]) -> Option<Index> {
    static KEY: LazyLock<SigningKey> = LazyLock::new(sample_key);
    let signature = Signature::from_slice(&KEY.sign_raw(index).unwrap()).unwrap().to_der();
    let public = KEY.verifying_key().to_pem().unwrap();
    accepted(Index::verify(index, signature.as_bytes(), public.as_bytes()))
}

fn index(bytes: &[u8]) -> Option<()> {
    for path in signed(bytes)?.paths() {
        assert!(!path.starts_with('/') && path.split(['/', '\\']).all(|part| part != ".."));
    }
    Some(())
}

fn scheme_files() -> Seeds {
    PLACES.iter().enumerate().map(|(at, (_, folder, name))| chosen(at, &folder[name])).collect()
}

fn scheme(input: &[u8]) -> Option<()> {
    let ((id, folder, replaced), bytes) = choose(&PLACES, input)?;
    let content = |name: &str| if name == replaced { bytes } else { &folder[name][..] };
    let line = |name: &String| {
        let hash = Sha256::digest(content(name));
        let hash: Vec<_> = hash.iter().map(|byte| format!("{byte:02x}")).collect();
        format!("{} {id}/{name}\n", hash.concat())
    };
    let index = signed(folder.keys().map(line).collect::<String>().as_bytes()).unwrap();
    let read = VerifiedScheme::read(&index, |name| Ok::<_, SchemeError>(content(name).into()));
    let scheme = accepted(read)?;
    accepted(scheme.audit(NOW));
    let mut schemes = Schemes::default();
    accepted(schemes.add(scheme))?;
    schemes.requestor("a.example", NOW);
    for kind in schemes.credential_types() {
        for index in 0..kind.attribute_count() {
            let id = kind.attribute_id(index);
            assert!(id.is_none_or(|id| id.name().is_none() || kind.index_of(&id) == Some(index)));
        }
    }
    Some(())
}

fn public_key(bytes: &[u8]) -> Option<()> {
    stable(bytes, textual(key_xml::read_public), key_xml::write_public).map(drop)
}

fn private_key(bytes: &[u8]) -> Option<()> {
    let public = SCHEMES.public_keys(&"open-demo.town".parse().unwrap());
    accepted(key_xml::read_private(text(bytes)?, public)).map(drop)
}

fn key(bytes: &[u8]) -> Option<()> {
    stable(bytes, textual(SchemeKey::from_pem), |key| key.to_pem().to_string()).map(drop)
}
