//! The draft's vectors, other implementations' lists, and inputs from their bug reports.

use std::path::{Path, PathBuf};

use rescind_status_list::{Compressed, Error, Format, Reference, StatusList, Token, Trust};
use rescind_tokens::jwt::Jwk;
use serde_json::{Map, Value, json};

fn read(vector: &Value) -> Result<StatusList, Error> {
    let text = vector["input"].as_str().unwrap_or_default();
    let byte = |at| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
    let unhex = || (0..text.len()).step_by(2).map(byte).collect::<Vec<_>>();
    let token = match vector["format"].as_str().unwrap() {
        "json" => return Compressed::from_json(vector["input"].to_string().as_bytes())?.inflate(),
        "cbor-hex" => return Compressed::from_cbor(&unhex())?.inflate(),
        "jwt" => Token::parse(Format::Jwt, text.as_bytes())?,
        _ => Token::parse(Format::Cwt, &unhex())?,
    };
    let key = Jwk::from_json(&vector["key"].to_string()).unwrap().verifying_key().clone();
    let (uri, now) = (vector["uri"].as_str().unwrap(), vector["now"].as_i64().unwrap());
    Ok(token.verify(&Trust::Key(key), uri, now)?.list().clone())
}

#[test]
#[ignore = "needs the outside test data"]
fn all_vectors_hold() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    let data = std::env::var_os("RESCIND_TEST_DATA").map_or_else(beside, PathBuf::from);
    let paths = data.join("status-lists").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension() == Some("json".as_ref())).collect();
    assert!(paths.len() >= 24);
    for path in paths {
        let vector: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        if vector["expect"] == "error" {
            assert!(read(&vector).is_err(), "{path:?}");
            continue;
        }
        let list = read(&vector).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        let nonzero: Map<_, _> =
            list.nonzero().map(|(at, it)| (at.to_string(), json!(it))).collect();
        let expected = json!([vector["bits"], vector["size"], vector["nonzero"]]);
        assert_eq!(json!([list.bits(), list.size(), nonzero]), expected, "{path:?}");

        let mut rebuilt = StatusList::new(list.bits(), list.size()).unwrap();
        for (index, status) in list.nonzero() {
            assert_eq!(list.get(index), Ok(status));
            rebuilt.set(index, status).unwrap();
        }
        assert_eq!(rebuilt.compress().inflate().unwrap(), list, "{path:?}");
        for index in vector["refused_idx"].as_array().into_iter().flatten() {
            let reference = serde_json::from_value::<Reference>(json!({ "idx": index, "uri": "" }));
            assert!(reference.ok().is_none_or(|reference| list.get(reference.idx).is_err()));
        }
    }
}
