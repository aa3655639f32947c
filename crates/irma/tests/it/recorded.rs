//! Reading what irmago produced, from `testdata/irma`.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use rescind_irma::json;
use rescind_irma::request::SessionRequest;
use rescind_irma::scheme::{Index, IssuerKeys, SchemeError, Schemes, VerifiedScheme, key_xml};
use rescind_irma::timestamp::Key;
use rescind_irma::verify::{Verdict, Verifier};
use serde::de::DeserializeOwned;
use serde_json::Value;

pub(crate) static SCHEMES: LazyLock<Schemes> = LazyLock::new(|| {
    let mut schemes = Schemes::default();
    for folder in folders("schemes") {
        let file = |name: &str| bytes(folder.join(name));
        let index = Index::verify(&file("index"), &file("index.sig"), &file("pk.pem")).unwrap();
        let scheme = VerifiedScheme::read(&index, |name| Ok::<_, SchemeError>(file(name)));
        schemes.add(scheme.unwrap()).unwrap();
    }
    schemes
});

pub(crate) static KEYS: LazyLock<IssuerKeys> = LazyLock::new(|| {
    let mut keys = IssuerKeys::default();
    for issuer in SCHEMES.issuers().map(|issuer| &issuer.id) {
        for key in SCHEMES.public_keys(issuer) {
            let xml = text(format!("keys/issuers/{issuer}.{}.xml", key.counter()));
            keys.insert_unchecked(issuer.clone(), key_xml::read_private(&xml, [key]).unwrap());
        }
    }
    keys
});

pub(crate) fn path(relative: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/irma").join(relative)
}

pub(crate) fn folders(relative: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(path(relative)).unwrap();
    let mut folders: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    folders.sort();
    folders
}

pub(crate) fn bytes(relative: impl AsRef<Path>) -> Vec<u8> {
    let path = path(relative);
    fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub(crate) fn text(relative: impl AsRef<Path>) -> String {
    String::from_utf8(bytes(relative)).unwrap()
}

pub(crate) fn parse<T: DeserializeOwned>(relative: impl AsRef<Path>) -> T {
    let name = relative.as_ref().display();
    json::from_slice(&bytes(&relative)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// Goes through text, as a value from a peer would.
pub(crate) fn convert<T: DeserializeOwned>(value: &Value) -> T {
    json::from_str(&value.to_string()).unwrap()
}

pub(crate) fn timestamp_key() -> Key {
    parse::<Value>("timestamp-server.json")["publicKey"].as_str().unwrap().parse().unwrap()
}

/// A request with its response, and irmago's verdict at the time `at`.
pub(crate) struct Case {
    pub(crate) request: SessionRequest,
    pub(crate) response: String,
    pub(crate) at: i64,
    pub(crate) expected: Value,
}

impl Case {
    pub(crate) fn named(name: &str) -> Self {
        Self::read(&Path::new("cases").join(name))
    }

    pub(crate) fn read(folder: &Path) -> Self {
        let mut expected: Value = parse(folder.join("expected.json"));
        Self {
            request: parse(folder.join("request.json")),
            response: text(folder.join("response.json")),
            at: expected.as_object_mut().unwrap().remove("at").unwrap().as_i64().unwrap(),
            expected,
        }
    }

    pub(crate) fn edit_response(mut self, edit: impl FnOnce(&mut Value)) -> Self {
        let mut response = serde_json::from_str(&self.response).unwrap();
        edit(&mut response);
        self.response = response.to_string();
        self
    }

    pub(crate) fn verifier(&self) -> Verifier<'static> {
        Verifier::new(&SCHEMES, self.at).timestamp_key(timestamp_key())
    }

    pub(crate) fn verdict(&self) -> Verdict {
        self.verdict_of(&self.verifier())
    }

    pub(crate) fn verdict_of(&self, verifier: &Verifier) -> Verdict {
        if self.request.message().is_some() {
            verifier.signature(Some(&self.request), &json::from_str(&self.response).unwrap())
        } else {
            verifier.disclosure(&self.request, &json::from_str(&self.response).unwrap())
        }
    }
}

/// Each copy of `value` in which one base64 string under `pointer` has its last bit flipped,
/// with the way to that string.
pub(crate) fn each_number_altered(value: &Value, pointer: &str) -> Vec<(String, Value)> {
    use base64::Engine;
    use base64::engine::general_purpose::STANDARD;

    let below =
        |name: &dyn std::fmt::Display| each_number_altered(value, &format!("{pointer}/{name}"));
    match value.pointer(pointer).unwrap() {
        Value::Object(members) => members.keys().flat_map(|name| below(name)).collect(),
        Value::Array(items) => (0..items.len()).flat_map(|position| below(&position)).collect(),
        Value::String(text) => {
            let mut bytes = STANDARD.decode(text).unwrap();
            match bytes.last_mut() {
                Some(last) => *last ^= 1,
                None => bytes.push(1),
            }
            let mut altered = value.clone();
            *altered.pointer_mut(pointer).unwrap() = STANDARD.encode(bytes).into();
            vec![(pointer.to_owned(), altered)]
        }
        _ => Vec::new(),
    }
}
