//! Bad requests and bad settings.

use rescind_client::http::Http;
use rescind_client::uprove::authority::{MAX_CHANGE, Operator};
use rescind_uprove::authority::List;
use rescind_uprove::group::Curve;
use serde_json::{Value, json};

use super::stage::{ADMIN, LIBRARY, Stage, code, entries, prepare};
use crate::uprove::world::World;

#[tokio::test]
async fn a_refused_change_changes_nothing() {
    let stage = Stage::new(World::new(), &[("authority_max_entries", "2")]).await;
    for token in ["", &ADMIN[1..], &format!("{ADMIN}x")] {
        let stranger = Operator::new(Http::new(), stage.url(""), token);
        assert_eq!(code(stranger.add(List::Revoked, &entries([1])).await), "invalid_token");
    }
    let after_a_good_one = |entry| [entries([1]), vec![entry]].concat();
    for (list, entries, expected) in [
        (List::Revoked, after_a_good_one(Curve::P256.order()), "invalid_request"),
        (List::Revoked, after_a_good_one(vec![1]), "invalid_request"),
        (List::Tokens, after_a_good_one(vec![0; 33]), "invalid_request"),
        (List::Pseudonyms, vec![Curve::P256.generator().to_uncompressed()], "invalid_request"),
        (List::Revoked, Vec::new(), "invalid_request"),
        (List::Revoked, entries(0..=MAX_CHANGE as u64), "invalid_request"),
        (List::Revoked, entries(0..3), "list_full"),
    ] {
        assert_eq!(code(stage.admin.add(list, &entries).await), expected);
        assert_eq!(stage.bulletin(list).await.epoch(), 0);
    }
    assert_eq!(code(stage.admin.rotate(List::Devices).await), "unknown_list");
}

#[tokio::test]
async fn bad_requests_get_a_reason_and_a_flood_is_cut_off() {
    let (stage, http) = (Stage::new(World::new(), &[("authority_rate", "3")]).await, Http::new());
    let get = |path| http.get(&stage.url(path));
    let post = |path, body: &str| http.post(&stage.url(path)).body("application/json", body);
    let long = " ".repeat(70_000);
    for (request, expected) in [
        (get("/lists/other"), "unknown_list"),
        (get("/lists/%ff"), "unknown_list"),
        (get("/scopes/shops/lists/revoked"), "unknown_list"),
        (get("/scopes/other/lists/pseudonyms"), "not_found"),
        (get("/lists/revoked/entries?from=-1"), "invalid_request"),
        (get("/lists/revoked-accumulator/steps?since=0"), "invalid_request"),
        (get("/lists/revoked/add"), "method_not_allowed"),
        (post("/lists/devices/check", "{}"), "unknown_list"),
        (post("/lists/revoked-accumulator/check", "{}"), "invalid_request"),
        (post("/lists/revoked-accumulator/check", &long), "too_large"),
        (post("/lists/revoked-accumulator/witness", &"[".repeat(9000)), "invalid_request"),
        (post("/lists/revoked-accumulator/witness", &long), "too_large"),
        (post("/self-revocation", "{}"), "invalid_request"),
        (post("/self-revocation", "{}"), "too_many_requests"),
    ] {
        let answer = request.clone().any_status().send().await.unwrap();
        assert_eq!(answer.json::<Value>().unwrap()["error"], expected, "{request:?}");
    }
}

#[tokio::test]
async fn a_wrong_setting_is_named() {
    let mut world = World::new();
    prepare(&mut world, Curve::P256);
    let jwk = world.file("issuer.jwk").display().to_string();
    let client = |token, list| json!({ "a": { "token": token, "add": [list] } }).to_string();
    let issuer = json!({ "a": { "parameters_file": jwk, "identifier": 3 } }).to_string();
    for (key, value, expected) in [
        ("roles", "pid", "roles: \"pid\" is none of authority"),
        ("authority_key_file", "", "authority_key_file: is required"),
        ("authority_key_file", &jwk, "authority_key_file: "),
        ("authority_curve", "P-255", "authority_curve: \"P-255\" is not"),
        ("authority_curve", "P-384", "authority_issuers.town: the issuer is not on P-384"),
        ("authority_scopes", "{a}", "authority_scopes: \"{a}\" is not"),
        ("authority_unpublished", "tokens", "authority_unpublished: takes only"),
        ("authority_admin_token", "hidden", "authority_admin_token: needs at least"),
        ("authority_clients", &client(ADMIN, "valid"), "authority_clients.a: its token is also"),
        ("authority_clients", &client(LIBRARY, "all"), "authority_clients.a: \"all\" is none of"),
        ("authority_issuers", &issuer, "authority_issuers.a: identifier: 3 is not between"),
    ] {
        let refusal = world.try_start("authority", &[(key, value)]).await.unwrap_err().to_string();
        assert!(refusal.starts_with(expected) && !refusal.contains("hidden"), "{refusal}");
    }
}

#[tokio::test]
async fn monitoring_sees_each_list() {
    let stage = Stage::new(World::new(), &[]).await;
    stage.admin.add(List::Devices, &entries([1, 2])).await.unwrap();
    let node = stage.world.second_node("authority", &[("metrics_addr", "127.0.0.1:0")]).await;
    let get = async |path| {
        let url = format!("http://{}/{path}", node.metrics_address().unwrap());
        String::from_utf8(Http::new().get(&url).send().await.unwrap().bytes().into()).unwrap()
    };
    assert_eq!([get("health").await, get("ready").await, get("alarms").await], ["OK"; 3]);
    let metrics = get("metrics").await;
    assert!(metrics.contains("rescind_uprove_list_entries{list=\"devices\"} 2\n"), "{metrics}");
    assert!(metrics.contains("rescind_uprove_list_epoch{list=\"pseudonyms:shops\"} 0\n"));
}
