//! The revocation website, as plain HTTP sees it.

mod browser;

use std::collections::BTreeMap;
use std::path::Path;

use reqwest::{Client, Response, redirect};
use rescind_eudi::code::Code;
use rescind_server::eudi::Server;
use rescind_wallet::Wallet;
use rescind_wallet::eudi::{NewCode, Provider, Stage};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::world::{World, eventually};

const PIN: &str = "246810";
const OWNER: &str = "192.0.2.1";
const STRANGER: &str = "192.0.2.2";

struct Site {
    world: World,
    client: Client,
    _server: Server,
}

impl Site {
    /// Behind one proxy, so that a test can say where a request comes from.
    async fn start(roles: &str, changes: &[(&str, &str)]) -> Self {
        let world = World::new();
        let _server = world.start(roles, &[changes, &[("trusted_proxies", "1")]].concat()).await;
        let client = Client::builder().no_proxy().redirect(redirect::Policy::none()).build();
        Self { world, client: client.unwrap(), _server }
    }

    fn url(&self, path: &str) -> String {
        format!("{}{path}", self.world.url("backend"))
    }

    async fn wallet(&self, name: &str) -> (Wallet, NewCode) {
        let folder = self.world.file(name);
        let wallet = Wallet::create(&folder, "passphrase", Default::default(), Default::default());
        let wallet = wallet.unwrap();
        let provider = Provider::at(&self.url(""), &self.world.pem("wallet-root"));
        let code = wallet.eudi().activate(&provider, PIN).await.unwrap();
        wallet.eudi().code_saved(&code).await.unwrap();
        (wallet, code)
    }

    async fn get(&self, path: &str) -> Response {
        self.client.get(self.url(path)).send().await.unwrap()
    }

    async fn text(&self, path: &str) -> String {
        self.get(path).await.text().await.unwrap()
    }

    async fn json(&self, path: &str) -> Value {
        let response = self.get(path).await;
        assert_eq!(response.headers()["content-type"], "application/json");
        serde_json::from_str(&response.text().await.unwrap()).unwrap()
    }

    async fn post(&self, source: &str, code: &str, captcha: &Value) -> Response {
        let form = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs([("code", code), ("captcha", &captcha.to_string())])
            .finish();
        let request = self.client.post(self.url("/revoke")).header("x-forwarded-for", source);
        request.body(form).send().await.unwrap()
    }

    /// Posts a well-formed code that no wallet has.
    async fn guess(&self, source: &str, captcha: &Value) -> u16 {
        let code = Code::generate(&mut rand::rng());
        self.post(source, &code.text(), captcha).await.status().as_u16()
    }

    async fn use_up_plain_tries(&self, source: &str) {
        for expected in [404, 404, 404, 404, 404, 429] {
            assert_eq!(self.guess(source, &Value::Null).await, expected);
        }
    }

    async fn solved_captcha(&self) -> Value {
        let puzzle = self.json("/revoke/captcha").await;
        let [salt, challenge] = ["salt", "challenge"].map(|it| puzzle[it].as_str().unwrap());
        let byte = |at: usize| u8::from_str_radix(&challenge[2 * at..][..2], 16).unwrap();
        let target: [u8; 32] = std::array::from_fn(byte);
        let number = (0..=puzzle["maxnumber"].as_u64().unwrap())
            .find(|number| Sha256::digest(format!("{salt}{number}")) == target);
        json!({"salt": salt, "number": number.unwrap(), "signature": puzzle["signature"]})
    }
}

fn receipt_of(response: &Response) -> &str {
    assert_eq!(response.status(), 303);
    response.headers()["location"].to_str().unwrap()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn only_a_post_revokes_and_the_receipt_follows_it() {
    let site = Site::start("backend mdvm keystore", &[]).await;
    let (wallet, code) = site.wallet("wallet").await;
    let text = code.code().text();
    let page = site.text(&format!("/revoke?code={}", *text)).await;
    assert!(page.contains(&format!("value=\"{}\"", *text)), "{page}");
    assert!(matches!(wallet.eudi().check().await.unwrap(), Stage::Active));

    let first = site.post(OWNER, &code.code().grouped().to_uppercase(), &Value::Null).await;
    let receipt = receipt_of(&first);
    eventually("done", async || site.text(receipt).await.contains("Your wallet is revoked")).await;
    assert_eq!(site.text(receipt).await.matches("Waiting").count(), 1);
    assert!(matches!(wallet.eudi().check().await.unwrap(), Stage::Locked { .. }));
    eventually("locked", async || !site.text(receipt).await.contains("Waiting")).await;

    assert_eq!(receipt_of(&site.post(OWNER, &text, &Value::Null).await), receipt);
    for unknown in ["nothing", "%00"] {
        assert_eq!(site.get(&format!("/revoke/receipts/{unknown}")).await.status(), 404);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_flood_of_wrong_codes_does_not_stop_a_real_one() {
    let site = Site::start("backend mdvm keystore", &[]).await;
    let ((_, elsewhere), (_, neighbour)) = (site.wallet("a").await, site.wallet("b").await);
    let flood = async |source: String| {
        let mut statuses = Vec::new();
        for _ in 0..25 {
            statuses.push(site.guess(&source, &Value::Null).await);
        }
        assert_eq!(statuses, [&[404; 5][..], &[429; 20]].concat());
    };
    let floods = futures_util::future::join_all((2..18).map(|n| flood(format!("192.0.2.{n}"))));
    let text = elsewhere.code().text();
    let (_, during) = tokio::join!(floods, site.post(OWNER, &text, &Value::Null));
    receipt_of(&during);
    receipt_of(&site.post(OWNER, &text, &Value::Null).await);

    // An owner who shares an address with the flood gets through by the captcha.
    let text = neighbour.code().text();
    let refused = site.post(STRANGER, &text, &Value::Null).await;
    assert_eq!(refused.headers()["retry-after"], "60");
    assert_eq!(site.json("/revoke/captcha").await["maxnumber"], 40_000);
    receipt_of(&site.post(STRANGER, &text, &site.solved_captcha().await).await);

    site.world.clock.advance(120);
    assert_eq!(site.json("/revoke/captcha").await["maxnumber"], 20_000);
    assert_eq!(site.guess(STRANGER, &Value::Null).await, 404);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn repeating_a_used_code_does_not_use_up_an_address() {
    let site = Site::start("backend mdvm keystore", &[]).await;
    let ((_, used), (_, neighbour)) = (site.wallet("a").await, site.wallet("b").await);
    for _ in 0..35 {
        receipt_of(&site.post(OWNER, &used.code().text(), &Value::Null).await);
    }
    receipt_of(&site.post(OWNER, &neighbour.code().text(), &Value::Null).await);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn wrong_codes_with_captchas_do_not_use_up_an_address() {
    let site = Site::start("backend", &[]).await;
    for _ in 0..35 {
        assert_eq!(site.guess(STRANGER, &site.solved_captcha().await).await, 404);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_captcha_counts_once_in_time_and_unchanged() {
    let site = Site::start("backend", &[]).await;
    site.use_up_plain_tries(STRANGER).await;
    let (solution, late) = (site.solved_captcha().await, site.solved_captcha().await);
    let (salt, number) = (solution["salt"].as_str().unwrap(), solution["number"].as_u64().unwrap());
    for (key, value) in [
        ("number", json!(number + 1)),
        ("salt", json!(salt.replace("expires=", "expires=1"))),
        ("signature", late["signature"].clone()),
    ] {
        let mut changed = solution.clone();
        changed[key] = value;
        assert_eq!(site.guess(STRANGER, &changed).await, 429, "{key}");
    }
    assert_eq!(site.guess(STRANGER, &solution).await, 404);
    assert_eq!(site.guess(STRANGER, &solution).await, 429);

    site.world.clock.advance(600);
    site.use_up_plain_tries(STRANGER).await;
    assert_eq!(site.guess(STRANGER, &late).await, 429);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn without_a_script_a_slip_is_marked_and_input_stays_text() {
    let site = Site::start("backend", &[]).await;
    let swapped =
        site.post(OWNER, "rev1 hgc6 ezmw hl00 pk54 ysfa ggpx 5ys4 4ks9", &Value::Null).await;
    assert_eq!(swapped.status(), 400);
    let page = swapped.text().await.unwrap();
    assert!(page.contains(">Character 7 and the one after it"), "{page}");
    assert!(page.contains("<span>hg<mark>c</mark><mark>6</mark></span>"), "{page}");

    let markup = format!("rev1\"><em>{}", "q".repeat(26));
    let posted = site.post(OWNER, &markup, &Value::Null).await.text().await.unwrap();
    for page in [posted, site.text(&format!("/revoke?code={markup}")).await] {
        assert!(
            page.contains("qqqq") && !page.contains("<em") && !page.contains("rev1\""),
            "{page}"
        );
    }
    assert_eq!(site.post(OWNER, &"q".repeat(5000), &Value::Null).await.status(), 413);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn nothing_is_cached_referred_or_loaded_from_elsewhere() {
    let site = Site::start("backend", &[]).await;
    for path in ["", "/captcha", "/receipts/nothing", "/assets/form.js"] {
        let response = site.get(&format!("/revoke{path}")).await;
        let header = |name: &str| response.headers()[name].to_str().unwrap();
        assert_eq!(
            (header("cache-control"), header("referrer-policy")),
            ("no-store", "no-referrer")
        );
        let policy = header("content-security-policy");
        assert!(
            policy.starts_with("default-src 'none';") && !policy.contains("unsafe"),
            "{policy}"
        );
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_language_is_the_one_asked_for_or_the_browsers() {
    let site = Site::start("backend", &[]).await;
    for (query, accepted, title) in [
        ("", "fr, de-CH;q=0.8, en;q=0.7", "Wallet sperren"),
        ("", "de, en", "Wallet sperren"),
        ("", "de;q=0.5, en-GB", "Revoke your wallet"),
        ("", "de;q=0", "Revoke your wallet"),
        ("?lang=en", "de", "Revoke your wallet"),
        ("?lang=xx", "de", "Wallet sperren"),
    ] {
        let request = site.client.get(site.url(&format!("/revoke{query}")));
        let page = request.header("accept-language", accepted).send().await.unwrap().text().await;
        assert!(page.unwrap().contains(&format!("<h1>{title}</h1>")), "{query} {accepted}");
    }
}

#[test]
fn both_languages_have_every_text() {
    let read = |tag: &str| {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("assets/website/{tag}.toml"));
        let file: Value = toml::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
        let mut texts = BTreeMap::new();
        for (table, value) in file.as_object().unwrap() {
            match value.as_object() {
                Some(rows) => {
                    texts.extend(rows.iter().map(|(k, v)| (format!("{table}.{k}"), v.to_string())))
                }
                None => texts.extend([(table.clone(), value.to_string())]),
            }
        }
        texts
    };
    let (english, german) = (read("en"), read("de"));
    assert_eq!(Vec::from_iter(english.keys()), Vec::from_iter(german.keys()));
    for (key, text) in &english {
        assert!(german[key] != *text && german[key] != "\"\"", "{key} is not translated");
        assert_eq!(german[key].contains("{n}"), text.contains("{n}"), "{key}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_association_files_name_the_apps() {
    let fingerprint = ["AB"; 32].join(":");
    let android = format!("example.wallet={}", fingerprint.to_lowercase());
    let apps =
        [("website_apple_apps", "ABCDE12345.example.wallet"), ("website_android_apps", &android)];
    let site = Site::start("backend", &apps).await;
    assert_eq!(
        site.json("/.well-known/apple-app-site-association").await,
        json!({"webcredentials": {"apps": ["ABCDE12345.example.wallet"]}})
    );
    let statement = json!({
        "relation": ["delegate_permission/common.get_login_creds"],
        "target": {
            "namespace": "android_app",
            "package_name": "example.wallet",
            "sha256_cert_fingerprints": [fingerprint],
        },
    });
    assert_eq!(site.json("/.well-known/assetlinks.json").await, json!([statement]));

    for (key, value) in [
        ("website_apple_apps", "example.wallet"),
        ("website_android_apps", "example.wallet=AB:CD"),
        ("website_help_url", "javascript:help()"),
    ] {
        let error = World::new().try_start("backend", &[(key, value)]).await.err().unwrap();
        assert!(error.to_string().contains(key), "{error}");
    }
}
