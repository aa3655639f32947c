//! The sample schemes, and IRMA's two encodings.

use std::sync::LazyLock;

use rescind_irma::scheme::{Index, SchemeError, Schemes, VerifiedScheme};
use rescind_irma::{cbor, json};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{file, stable, to_json};

/// The schemes under which the recorded messages were made.
pub static SCHEMES: LazyLock<Schemes> = LazyLock::new(|| {
    let mut schemes = Schemes::default();
    for scheme in ["open-demo", "open-kss"] {
        let file = |name: &str| file(format!("irma/schemes/{scheme}/{name}"));
        let index = Index::verify(&file("index"), &file("index.sig"), &file("pk.pem")).unwrap();
        let scheme = VerifiedScheme::read(&index, |name| Ok::<_, SchemeError>(file(name)));
        schemes.add(scheme.unwrap()).unwrap();
    }
    schemes
});

/// Reads JSON that must be [`stable`].
pub fn json<T: Serialize + DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    stable(bytes, |bytes| json::from_slice(bytes), to_json)
}

/// Reads CBOR that must be [`stable`].
pub fn cbor<T: Serialize + DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    stable(bytes, cbor::from_slice, |value: &T| cbor::to_vec(value).unwrap())
}
