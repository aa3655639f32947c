//! Loading scheme folders and key folders.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rescind_client::schemes::{self, Blueprint, CredentialBlueprint};
use rescind_irma::id::IssuerId;
use rescind_irma::idemix::IssuerKey;
use rescind_irma::scheme::{SchemeKey, key_xml};
use serde_json::{Value, json};
use tempfile::TempDir;

const NOW: i64 = 1_800_000_000;
const TOWN_PUBLIC: &str = "schemes/open-demo/town/PublicKeys/1.xml";
const TOWN_PRIVATE: &str = "keys/issuers/open-demo.town.1.xml";

fn testdata(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/irma").join(path)
}

fn town() -> IssuerId {
    "open-demo.town".parse().unwrap()
}

fn town_key() -> IssuerKey {
    let public = Arc::new(schemes::read_public_key(&testdata(TOWN_PUBLIC)).unwrap());
    schemes::read_issuer_key(&testdata(TOWN_PRIVATE), [&public]).unwrap()
}

#[test]
fn descriptions_are_read_as_written() {
    let schemes = schemes::load(&testdata("schemes")).unwrap();
    let scheme = schemes.scheme(&"open-kss".parse().unwrap()).unwrap();
    assert_eq!(scheme.keyshare_server.as_deref(), Some("http://127.0.0.1:48702"));
    assert_eq!(scheme.timestamp_server.as_deref(), Some("http://127.0.0.1:48703/"));
    assert!(scheme.demo && scheme.keyshare_key(0).is_some() && scheme.keyshare_key(1).is_none());

    let licence = schemes.credential_type(&"open-kss.keeper.licence".parse().unwrap()).unwrap();
    assert_eq!(licence.name.text("de"), "Demo licence");
    assert_eq!(licence.revocation_servers, ["http://127.0.0.1:48701/irma"]);
    assert_eq!((licence.revocation_update_count, licence.revocation_update_speed), (16, 168));
    assert_eq!((licence.attribute_count(), licence.revocation_index()), (5, Some(4)));
    let index = |id: &str| licence.index_of(&id.parse().unwrap());
    assert_eq!(index("open-kss.keeper.licence"), Some(1));
    assert_eq!(index("open-kss.keeper.licence.holder"), Some(3));
    assert_eq!(index("open-kss.keeper.account.holder"), None);
    assert_eq!((licence.attribute_id(0), licence.attribute_id(4)), (None, None));
}

#[test]
fn keys_are_written_byte_for_byte_as_irmago_wrote_them() {
    let key = town_key();
    let recorded = |path| fs::read_to_string(testdata(path)).unwrap();
    assert_eq!(key_xml::write_public(key.public()), recorded(TOWN_PUBLIC).trim_end());
    assert_eq!(*key_xml::write_private(&key), recorded(TOWN_PRIVATE).trim_end());
}

#[test]
fn a_key_folder_is_checked_against_the_schemes() {
    let path = testdata("schemes");
    let loaded = schemes::load(&path).unwrap();
    let keys = schemes::load_issuer_keys(&loaded, &path, Some(&testdata("keys/issuers"))).unwrap();
    assert_eq!(keys.all(&town()).map(|key| key.public().counter()).collect::<Vec<_>>(), [0, 1]);
    assert_eq!(keys.latest(&town()).unwrap().public().counter(), 1);

    let with_file = |name: &str, content: &str| {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join(name), content).unwrap();
        schemes::load_issuer_keys(&loaded, &path, Some(folder.path()))
    };
    let key = fs::read_to_string(testdata(TOWN_PRIVATE)).unwrap();
    let from_windows = format!("\u{feff}{}\r\n\r\n", key.replace('\n', "\r\n"));
    assert!(with_file("open-demo.town.xml", &from_windows).unwrap().get(&town(), 1).is_some());
    assert_eq!(with_file("open-demo.town.1.xml.bak", &key).unwrap().issuers().count(), 0);
    for (name, content, cause) in [
        ("open-demo.town.0.xml", key.clone(), "<Counter>: is 1"),
        ("open-demo.city.xml", key.clone(), "no scheme has an issuer open-demo.city"),
        ("open-demo.school.xml", key.clone(), "no public key with counter 1"),
        ("open-demo.town.xml", key.replace("<Counter>1", "<Counter>0"), "does not belong"),
        ("open-demo.town.xml", key.replace("<p>", "<p>x"), "<p> on line 6"),
    ] {
        let error = with_file(name, &content).unwrap_err().to_string();
        assert!(error.contains(name) && error.contains(cause), "{error}");
    }
}

#[test]
fn a_blueprint_becomes_a_scheme_among_leftovers() {
    let path = TempDir::new().unwrap();
    let card = CredentialBlueprint::new("card", "<card> & \"pass\"")
        .singleton()
        .optional_attribute("name", "Name")
        .revocation_server("http://127.0.0.1:1/irma")
        .random_blind_attribute("token", "Token");
    let blueprint = Blueprint::new(town(), "town").credential(card);
    let folder = blueprint.write(path.path(), &town_key(), NOW).unwrap();
    assert!(blueprint.write(path.path(), &town_key(), NOW).is_err());

    fs::rename(folder, path.path().join("renamed")).unwrap();
    for leftover in
        [".hidden/index.sig", "oldscheme1/index.sig", "notes/x", "draft/description.xml"]
    {
        let file = path.path().join(leftover);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, "").unwrap();
    }
    let loaded = schemes::load(path.path()).unwrap();
    let card = loaded.credential_type(&"open-demo.town.card".parse().unwrap()).unwrap();
    assert_eq!(card.name.text("en"), "Demo <card> & \"pass\"");
    assert!(card.singleton && card.attributes[0].optional);
    assert_eq!((card.revocation_index(), card.random_blind_indices()), (Some(3), vec![4]));
    let keys = schemes::load_issuer_keys(&loaded, path.path(), None).unwrap();
    assert!(keys.get(&town(), 1).is_some());

    blueprint.write(path.path(), &town_key(), NOW).unwrap();
    let error = schemes::load(path.path()).unwrap_err().to_string();
    assert!(error.contains("another folder already holds the scheme open-demo"), "{error}");
}

#[test]
fn a_damaged_demo_key_is_never_handed_out() {
    let path = TempDir::new().unwrap();
    let folder = Blueprint::new(town(), "town").write(path.path(), &town_key(), NOW).unwrap();
    let other = fs::read_to_string(testdata("keys/issuers/open-demo.town.0.xml")).unwrap();
    fs::write(folder.join("town/PrivateKeys/1.xml"), other.replace("<Counter>0", "<Counter>1"))
        .unwrap();

    let keys = schemes::load_issuer_keys(&schemes::load(&folder).unwrap(), &folder, None).unwrap();
    assert!(keys.latest(&town()).is_none() && keys.get(&town(), 1).is_none());
    assert_eq!(keys.all(&town()).count(), 0);
    let error = schemes::verify(&folder, NOW).unwrap_err().to_string();
    assert!(error.contains("1.xml: the private key does not belong"), "{error}");
}

/// The SHA-256 of `abc`.
const LOGO: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

fn requestor_scheme(path: &Path, id: &str, demo: bool, list: &Value) -> Result<(), schemes::Error> {
    let folder = path.join(id);
    fs::create_dir_all(folder.join("assets")).unwrap();
    fs::write(folder.join(format!("assets/{LOGO}.png")), "abc").unwrap();
    let description = json!({ "id": id, "schemetype": "requestor", "demo": demo });
    fs::write(folder.join("description.json"), description.to_string()).unwrap();
    fs::write(folder.join("requestors.json"), list.to_string()).unwrap();
    schemes::sign(&folder, &SchemeKey::generate(&mut rand::rng()), NOW).map(drop)
}

fn requestor(scheme: &str, name: &str, more: Value) -> Value {
    let mut entry = json!({
        "id": format!("{scheme}.{name}"), "scheme": scheme, "name": { "en": name },
        "hostnames": [format!("{name}.example")], "logo": LOGO,
    });
    entry.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    entry
}

#[test]
fn a_requestor_scheme_names_hosts_while_it_vouches_for_them() {
    let path = TempDir::new().unwrap();
    let list = json!([
        requestor("known", "shop", json!({ "valid_until": NOW + 1, "wizards": {} })),
        requestor("known", "stall", json!({ "unverified": true })),
    ]);
    requestor_scheme(path.path(), "known", false, &list).unwrap();
    let loaded = schemes::load(path.path()).unwrap();
    assert_eq!(loaded.requestor("Shop.example", NOW).unwrap().name.text("en"), "shop");
    for (host, now) in [("shop.example", NOW + 1), ("stall.example", NOW), ("a.shop.example", NOW)]
    {
        assert!(loaded.requestor(host, now).is_none(), "{host}");
    }

    let refusal = || schemes::load(path.path()).unwrap_err().to_string();
    let rival = json!([requestor("rival", "shop", json!({}))]);
    requestor_scheme(path.path(), "rival", false, &rival).unwrap();
    assert!(refusal().contains("\"shop.example\" already belongs to \"known.shop\""));
    fs::write(path.path().join(format!("known/assets/{LOGO}.png")), "abd").unwrap();
    assert!(refusal().contains(".png: does not match"));
}

#[test]
fn a_requestor_scheme_must_be_consistent() {
    for (demo, more, message) in [
        (true, json!({}), "[0].hostnames: a demo scheme"),
        (
            false,
            json!({ "hostnames": ["SHOP.example"] }),
            "[1].hostnames: \"shop.example\" already",
        ),
        (false, json!({ "scheme": "other" }), "[1].scheme: must be known"),
        (false, json!({ "id": "other.stall" }), "[1].id: must have the form"),
        (false, json!({ "logo": "../pk" }), "[1].logo: is not a hash"),
        (false, json!({ "name": 7 }), "[1].name: invalid type"),
    ] {
        let path = TempDir::new().unwrap();
        let list =
            json!([requestor("known", "shop", json!({})), requestor("known", "stall", more)]);
        let error = requestor_scheme(path.path(), "known", demo, &list).unwrap_err().to_string();
        assert!(error.contains(&format!("requestors.json: {message}")), "{error}");
    }
}

#[test]
fn a_version_that_claims_the_host_of_another_scheme_is_not_installed() {
    let path = TempDir::new().unwrap();
    let publish = |path: &std::path::Path, scheme: &str, host: &str| {
        requestor_scheme(path, scheme, false, &json!([requestor(scheme, host, json!({}))]))
            .unwrap();
    };
    let offer = |host: &str, version: i64| {
        let assets = TempDir::new().unwrap();
        publish(assets.path(), "rival", host);
        let key = rescind_irma::scheme::SchemeKey::generate(&mut rand::rng());
        schemes::sign(&assets.path().join("rival"), &key, version).unwrap();
        schemes::copy_newer(assets.path(), path.path())
    };
    publish(path.path(), "known", "shop");
    offer("stall", 1).unwrap();
    offer("stall", 2).unwrap();

    let refusal = offer("shop", 3).unwrap_err().to_string();
    assert!(refusal.contains("conflicts with") && refusal.contains("shop.example"), "{refusal}");
    assert!(schemes::load(path.path()).unwrap().requestor("stall.example", NOW).is_some());
}
