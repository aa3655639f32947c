//! `rescind uprove init`, `issue`, `register-device` and `revoke-subject`.

use std::fs;

use rescind_client::http::Http;
use rescind_client::uprove::issuer::{Grant, Issuer, Offer, Order};
use rescind_uprove::group::Curve;
use tempfile::TempDir;

use crate::support::{Run, Server, free_port, now, rescind, run};

/// The generator of P-256.
const DEVICE: &str = "A2sX0fLhLEJH-Lzm5WOkQPJ3A32BLeszoPShOUXYmMKW";

fn uprove(folder: &TempDir, words: &str) -> Run {
    run(rescind().arg("uprove").args(words.split(' ')).current_dir(folder))
}

#[tokio::test]
async fn an_operator_sets_up_offers_and_revokes() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    uprove(&folder, &format!("init trial --port {port} --attribute name --attribute motto"))
        .success();
    let mut serve = rescind();
    serve.args(["uprove", "serve", "-c", "trial/rescind_uprove.toml"]).current_dir(&folder);
    let server = Server::try_spawn(&mut serve, port, TempDir::new().unwrap()).unwrap();
    let operate =
        |words| uprove(&folder, &format!("{words} --token-file trial/issuer.token {}", server.url));
    let save = |text: &str| fs::write(folder.path().join("values.json"), text).unwrap();

    let issue = "issue --subject s1 --device --attribute motto=a=b --attributes values.json";
    operate(issue).failure(2, &["values.json"]);
    save(r#"{"name": 7}"#);
    operate(issue).failure(1, &["values.json", "name"]);
    save(r#"{"name": "Zoë", "name": "Alex"}"#);
    operate(issue).failure(1, &["\"name\" is given twice"]);
    save("{}");
    operate(issue).failure(1, &["\"name\" is missing"]);
    save("\u{feff}{\"name\": \"Zoë\"}\r\n\r\n");
    let offer: Offer = operate(issue).success().stdout.parse().unwrap();
    let to = |words, last| {
        uprove(&folder, &format!("{words} --token-file trial/issuer.token {} {last}", server.url))
    };
    to("register-device --subject s1", &DEVICE[1..]).failure(2, &["KEY"]);
    to("register-device --subject s1", DEVICE).success();

    let (issuer, grant) = (Issuer::new(Http::new(), &offer.issuer), Grant::new(&offer));
    issuer.redeem(&offer, &grant).await.unwrap();
    let profile = issuer.profile().await.unwrap();
    let order = || Order::new(1).protected_by(Curve::P256.generator());
    let tokens = issuer.batch(&profile, &grant, order(), now()).await.unwrap();
    let values: Vec<_> = tokens[0].attributes().iter().skip(1).collect();
    assert_eq!(values, ["Zoë".as_bytes(), b"a=b"]);

    to("revoke-subject", "s2").failure(1, &["no offer was ever made"]);
    assert_eq!(to("revoke-subject --json", "s1").success().json()["published"], true);
    let refusal = issuer.batch(&profile, &grant, order(), now()).await.map(drop).unwrap_err();
    assert_eq!(refusal.code(), Some("revoked"));
}

#[test]
fn a_second_issuer_takes_the_curve_of_its_authority() {
    let folder = TempDir::new().unwrap();
    uprove(&folder, "init first --curve P-384").success();
    uprove(&folder, "init first").failure(2, &["is not empty"]);
    uprove(&folder, "init second --authority first/issuer.jwk").failure(1, &["first/issuer.jwk"]);
    uprove(&folder, "init second --port 8093 --authority first/authority.json").success();
    assert!(fs::read_to_string(folder.path().join("second/issuer.jwk")).unwrap().contains("UP384"));
    assert!(!folder.path().join("second/keys/authority.pem").exists());
}
