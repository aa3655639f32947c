//! Our tokens, read by the OpenWallet Foundation's library.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use rescind_status_list::{Bits, Claims, Format, Signer, Status, StatusList};
use rescind_tokens::jwt::{Algorithm, SigningKey};
use serde_json::{Value, json};

use crate::support::URI;

fn read_with_npm(format: Format, token: &[u8], key: &SigningKey) -> Option<Value> {
    let script =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/browser/read-status-list.js");
    let mut node = Command::new("node");
    node.arg(script).args([&format.to_string().to_lowercase(), URI, &key.jwk().unwrap().to_json()]);
    let mut node = node.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    node.stdin.take().unwrap().write_all(token).unwrap();
    serde_json::from_slice(&node.wait_with_output().unwrap().stdout).ok()
}

#[test]
#[ignore = "needs `npm ci` in tests/browser"]
fn npm_reads_our_jwt_and_cwt() {
    for (algorithm, bits) in [
        (Algorithm::Es256, Bits::One),
        (Algorithm::Es384, Bits::Four),
        (Algorithm::Es512, Bits::Eight),
    ] {
        // Two chunks, so that another inflater crosses the seam.
        let mut list = StatusList::from_bytes(bits, vec![0; 70_000]).unwrap();
        for index in (0..list.size()).step_by(997) {
            list.set(index, Status((index as u8) >> (8 - bits.get()))).unwrap();
        }
        let nonzero: Vec<_> = list.nonzero().collect();
        let expected = json!({ "bits": bits, "size": list.size(), "nonzero": nonzero });
        let key = SigningKey::generate(algorithm).unwrap();
        let signer = Signer::new(key.clone()).unwrap().with_key_id("1");
        let claims = Claims::new(URI, 1_700_000_000).with_expiry(4_000_000_000).with_ttl(300);
        for format in [Format::Jwt, Format::Cwt] {
            let token = signer.sign(format, &claims, &list.compress()).unwrap();
            assert_eq!(read_with_npm(format, &token, &key).as_ref(), Some(&expected), "{format}");
            if (algorithm, format) == (Algorithm::Es256, Format::Cwt) {
                let other = SigningKey::generate(algorithm).unwrap();
                assert_eq!(read_with_npm(format, &token, &other), None);
            }
        }
    }
}
