//! Each thing that a wallet can get wrong, one at a time.

use rescind_client::eudi::pid::WalletUnit;
use rescind_client::http::{Http, Request};
use rescind_eudi::attestation::{Pop, Wte};
use rescind_eudi::dpop;
use rescind_eudi::openid4vci::{ATTESTATION_HEADER, POP_HEADER, pkce_challenge};
use rescind_status_list::Status;
use rescind_tokens::jwt::{Header, SigningKey};
use rescind_tokens::x509::{Authority, Leaf};
use serde_json::{Value, json};
use url::{Url, form_urlencoded};

use super::stage::{DAY, LIST_SIZE, Stage, Wallet, WalletProvider, builder, code, new_key};
use crate::eudi::world::World;

const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const BACK: &str = "wallet://back";

type Pairs<'a> = &'a [(&'a str, &'a str)];

#[tokio::test]
async fn unfit_attestations_get_no_pid() {
    const WIA: &str = "invalid_client_attestation";
    const WTE: &str = "invalid_proof";
    let stage = Stage::new(World::new()).await;
    let (now, elsewhere) = (stage.world.now(), WalletProvider::start(&stage.world).await);
    let revoke_signer = |serial: &[u8]| {
        stage.provider.published.lock().unwrap().serials.insert(serial.to_vec());
    };
    type Spoil<'a> = &'a dyn Fn(&mut Wallet);
    let cases: &[(&str, Spoil)] = &[
        (WIA, &|it| it.wia_signer = stage.world.stranger()),
        (WIA, &|it| (it.wia.issued_at, it.wia.expires_at) = (now - 60, now)),
        (WIA, &|it| it.key = new_key()),
        (WIA, &|it| stage.provider.set(&it.wia.status, Status::INVALID)),
        (WIA, &|it| revoke_signer(it.wia_signer.chain().serial())),
        (WIA, &|it| it.wia.status.reference.idx = LIST_SIZE),
        (WIA, &|it| it.wia.status = elsewhere.entry("wia")),
        ("use_fresh_attestation", &|it| it.wia.status.until = now + 31 * DAY - 1),
        (WTE, &|it| it.wte_signer = stage.world.stranger()),
        (WTE, &|it| (it.wte.issued_at, it.wte.expires_at) = (now - 60, now)),
        (WTE, &|it| stage.provider.set(&it.wte.status, Status::INVALID)),
        (WTE, &|it| revoke_signer(it.wte_signer.chain().serial())),
        (WTE, &|it| it.wte.status = elsewhere.entry("wte")),
        (WTE, &|it| it.wte.status.until = now + 31 * DAY - 1),
        (WTE, &|it| it.wte.key_storage = vec!["iso_18045_basic".into()]),
        (WTE, &|it| it.wte.user_authentication = vec!["iso_18045_basic".into()]),
        (WTE, &|it| it.batch = stage.client.batch_size() + 1),
        ("invalid_nonce", &|it| it.wte.nonce = Some("made-up".into())),
    ];
    for (number, (expected, spoil)) in cases.iter().enumerate() {
        let mut wallet = stage.wallet();
        spoil(&mut wallet);
        assert_eq!(code(stage.issue(&wallet).await), *expected, "case {number}");
    }
    assert_eq!(elsewhere.published.lock().unwrap().requests, 0);

    let wallet = stage.wallet();
    let (grant, _) = stage.issue(&wallet).await.unwrap();
    let thief = stage.wallet();
    assert_eq!(code(stage.client.refresh(&thief, grant.refresh_token()).await), "invalid_grant");
    assert_eq!(code(stage.client.credentials(&thief, &grant).await), "invalid_token");
    assert_eq!(code(stage.client.redeem(&wallet, grant.refresh_token()).await), "invalid_grant");
}

#[tokio::test]
async fn a_signer_of_one_attestation_cannot_sign_the_other() {
    let world = World::new();
    let valid = world.now() - DAY..world.now() + 900 * DAY;
    let root = Authority::generate("key store root", valid.clone()).unwrap();
    let key_store = root.issue(&Leaf::signer("key store", valid)).unwrap();
    let stage = Stage::with(world, |world, provider| {
        let file = |name: &str, pem: String| {
            std::fs::write(world.file(name), pem).unwrap();
            world.file(name).to_str().unwrap().to_owned()
        };
        let (wia, wte) = (provider.root.certificate_pem(), root.certificate_pem());
        let both = file("both.pem", format!("{wia}{wte}"));
        let (wia, wte) = (file("wia.pem", wia), file("wte.pem", wte));
        let changes = [
            ("wallet_anchors_file", &*both),
            ("pid_wia_anchors_file", &*wia),
            ("pid_wte_anchors_file", &*wte),
        ];
        builder(world, provider, &changes)
    })
    .await;

    let mut wallet = stage.wallet();
    assert_eq!(code(stage.issue(&wallet).await), "invalid_proof");
    wallet.wte_signer = key_store.clone();
    stage.issue(&wallet).await.unwrap();
    wallet.wia_signer = key_store;
    assert_eq!(code(stage.issue(&wallet).await), "invalid_client_attestation");
}

#[tokio::test]
async fn no_pid_outlives_the_signer_of_an_attestation() {
    let stage = Stage::new(World::new()).await;
    let now = stage.world.now();
    let ending_at = |end| {
        let leaf = Leaf::signer("attestations", now - DAY..end);
        stage.provider.root.issue(&leaf.with_crl_url(&format!("{}/crl", stage.provider.url)))
    };
    let (mut by_wia, mut by_wte) = (stage.wallet(), stage.wallet());
    by_wia.wia_signer = ending_at(now + 3 * DAY).unwrap();
    by_wte.wte_signer = ending_at(now + 3 * DAY).unwrap();
    for (wallet, days) in [(stage.wallet(), 30), (by_wia, 3), (by_wte, 3)] {
        let (_, pids) = stage.issue(&wallet).await.unwrap();
        let left = stage.read(&pids[0]).expires_at() - now;
        assert!(((days - 1) * DAY..=days * DAY).contains(&left), "{left} s for {days} days");
    }
}

#[tokio::test]
async fn production_needs_a_root_for_each_kind_of_attestation() {
    let production = [("production", "true"), ("url", "https://pid.example")];
    let world = World::new();
    let refusal = world.try_start("pid", &production).await.unwrap_err().to_string();
    assert_eq!(refusal, "wallet_anchors_file: is for development, and production is on");
    let provider = WalletProvider::start(&world).await;
    let refusal = builder(&world, &provider, &production).start().await.unwrap_err().to_string();
    assert_eq!(refusal, "pid_wia_anchors_file: is required in production");
}

#[tokio::test]
async fn a_list_under_another_root_than_the_lists_own_is_not_believed() {
    let stage = Stage::with(World::new(), |world, provider| {
        let other = world.file("keys/dev-status-root.pem");
        builder(world, provider, &[("pid_list_anchors_file", other.to_str().unwrap())])
    })
    .await;
    assert_eq!(code(stage.issue(&stage.wallet()).await), "temporarily_unavailable");
}

/// Requests made by hand, so that each part can be changed or sent again.
struct Raw<'a>(&'a Stage, &'a Wallet);

impl Raw<'_> {
    fn pop(&self, audience: &str) -> String {
        let pop = Pop { client_id: &self.1.wia.client_id, audience, challenge: None };
        pop.sign(&self.1.key, self.1.now(), &mut rand::rng()).unwrap()
    }

    fn dpop(&self, key: &SigningKey, endpoint: &str, access_token: Option<&str>) -> String {
        let url = format!("{}/{endpoint}", self.0.issuer);
        let request = dpop::Request { method: "POST", url: &url, access_token };
        request.prove(key, None, self.1.now(), &mut rand::rng()).unwrap()
    }

    fn post(&self, endpoint: &str) -> Request {
        Http::new().post(&format!("{}/{endpoint}", self.0.issuer))
    }

    fn form(&self, endpoint: &str, usual: Pairs, changes: Pairs) -> Request {
        let kept = usual.iter().filter(|(name, _)| changes.iter().all(|(other, _)| other != name));
        let mut body = form_urlencoded::Serializer::new(String::new());
        (self.post(endpoint))
            .body(
                "application/x-www-form-urlencoded",
                body.extend_pairs(kept.chain(changes)).finish(),
            )
            .header(ATTESTATION_HEADER, &self.1.wia.sign(&self.1.wia_signer).unwrap())
            .header(POP_HEADER, &self.pop(&self.0.issuer))
            .header("dpop", &self.dpop(&self.1.key, endpoint, None))
    }

    fn push(&self, changes: Pairs) -> Request {
        let challenge = pkce_challenge(VERIFIER).unwrap();
        let usual = [
            ("response_type", "code"),
            ("scope", "pid"),
            ("redirect_uri", BACK),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        self.form("par", &usual, changes)
    }

    async fn code(&self) -> String {
        let pushed = send(self.push(&[])).await;
        let uri = pushed["request_uri"].as_str().unwrap();
        let url =
            |client| format!("{}/authorize?client_id={client}&request_uri={uri}", self.0.issuer);
        assert_eq!(error(Http::new().get(&url("another"))).await, "invalid_request_uri");
        let answer = Http::new().get(&url("test-wallet")).any_status().send().await.unwrap();
        let back = Url::parse(answer.header("location").unwrap()).unwrap();
        back.query_pairs().find(|(name, _)| name == "code").unwrap().1.into()
    }

    fn token(&self, code: &str, changes: Pairs) -> Request {
        let usual = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("code_verifier", VERIFIER),
            ("redirect_uri", BACK),
        ];
        self.form("token", &usual, changes)
    }

    async fn nonce(&self) -> String {
        send(self.post("nonce")).await["c_nonce"].as_str().unwrap().into()
    }

    fn credential(&self, token: &str, proofs: Value) -> Request {
        (self
            .post("credential")
            .json(&json!({"credential_configuration_id": "pid", "proofs": proofs})))
        .header("authorization", &format!("DPoP {token}"))
        .header("dpop", &self.dpop(&self.1.key, "credential", Some(token)))
    }
}

async fn send(request: Request) -> Value {
    request.any_status().send().await.unwrap().json().unwrap()
}

async fn error(request: Request) -> String {
    send(request).await["error"].as_str().unwrap_or("none").into()
}

#[tokio::test]
async fn a_pushed_request_is_checked_and_cannot_be_replayed() {
    let stage = Stage::new(World::new()).await;
    let wallet = stage.wallet();
    let raw = Raw(&stage, &wallet);
    let cases: &[(Pairs, &str)] = &[
        (&[("response_type", "token")], "unsupported_response_type"),
        (&[("scope", "openid")], "invalid_scope"),
        (&[("scope", "pid"), ("scope", "pid")], "invalid_request"),
        (&[("code_challenge", "")], "invalid_request"),
        (&[("code_challenge_method", "plain")], "invalid_request"),
        (&[("redirect_uri", "http://wallet.example")], "invalid_request"),
        (&[("redirect_uri", "javascript:0")], "invalid_request"),
        (&[("redirect_uri", "https://wallet.example/#a")], "invalid_request"),
        (&[("state", &"s".repeat(2049))], "invalid_request"),
        (&[("client_id", "another")], "invalid_client"),
        (&[("dpop_jkt", "another")], "invalid_dpop_proof"),
    ];
    for (changes, expected) in cases {
        assert_eq!(error(raw.push(changes)).await, *expected, "{changes:?}");
    }
    let for_another = raw.push(&[]).header(POP_HEADER, &raw.pop("https://other.example"));
    assert_eq!(error(for_another).await, "invalid_client_attestation");
    assert_eq!(error(raw.post("token")).await, "invalid_client");

    let good = raw.push(&[]);
    assert_eq!(good.clone().send().await.unwrap().status(), 201);
    assert_eq!(error(good.clone()).await, "invalid_client_attestation");
    assert_eq!(error(good.header(POP_HEADER, &raw.pop(&stage.issuer))).await, "invalid_dpop_proof");
}

#[tokio::test]
async fn a_code_serves_one_wallet_once() {
    let stage = Stage::new(World::new()).await;
    let [wallet, thief] = [stage.wallet(), stage.wallet()];
    let raw = Raw(&stage, &wallet);
    let with_dpop = |code: &str, key, endpoint| {
        raw.token(code, &[]).header("dpop", &raw.dpop(key, endpoint, None))
    };
    let stolen = Raw(&stage, &thief).token(&raw.code().await, &[]);
    for (request, expected) in [
        (raw.token(&raw.code().await, &[("code_verifier", &"a".repeat(43))]), "invalid_grant"),
        (raw.token(&raw.code().await, &[("redirect_uri", "wallet://other")]), "invalid_grant"),
        (raw.token("", &[("grant_type", "password")]), "unsupported_grant_type"),
        (stolen.header("dpop", &raw.dpop(&wallet.key, "token", None)), "invalid_grant"),
        (with_dpop(&raw.code().await, &thief.key, "token"), "invalid_grant"),
        (with_dpop(&raw.code().await, &wallet.key, "par"), "invalid_dpop_proof"),
    ] {
        assert_eq!(error(request).await, expected);
    }
    let [code, late] = [raw.code().await, raw.code().await];
    assert_eq!(send(raw.token(&code, &[])).await["token_type"], "DPoP");
    assert_eq!(error(raw.token(&code, &[])).await, "invalid_grant");
    stage.world.clock.advance(60);
    assert_eq!(error(raw.token(&late, &[])).await, "invalid_grant");
}

#[tokio::test]
async fn a_credential_request_needs_fresh_and_fitting_proofs() {
    let stage = Stage::new(World::new()).await;
    let wallet = stage.wallet();
    let raw = Raw(&stage, &wallet);
    let tokens = send(raw.token(&raw.code().await, &[])).await;
    let token = tokens["access_token"].as_str().unwrap();
    let wte = wallet.key_attestation(&raw.nonce().await).await.unwrap();
    let good = || raw.credential(token, json!({"attestation": [wte]}));

    let keys = [new_key(), new_key()];
    let attested = keys.iter().map(|key| key.jwk().unwrap()).collect();
    let without_nonce =
        Wte { keys: attested, ..wallet.wte.clone() }.sign(&wallet.wte_signer).unwrap();
    let by_jwt = async |typ, key: &SigningKey, audience: &str| {
        let header = Header::typed(typ).with_member("key_attestation", &*without_nonce);
        let claims = json!({"aud": audience, "iat": wallet.now(), "nonce": raw.nonce().await});
        raw.credential(token, json!({"jwt": [key.sign(&header, &claims).unwrap()]}))
    };
    let typ = "openid4vci-proof+jwt";
    let unbound = raw.dpop(&wallet.key, "credential", None);
    let unknown = json!({"credential_configuration_id": "mdl"});
    let first = good();
    for (number, (request, expected)) in [
        (good().header("authorization", &format!("Bearer {token}")), "invalid_token"),
        (raw.credential(tokens["refresh_token"].as_str().unwrap(), json!({})), "invalid_token"),
        (good().header("dpop", &unbound), "invalid_dpop_proof"),
        (good().json(&[1]), "invalid_credential_request"),
        (good().json(&unknown), "unknown_credential_configuration"),
        (raw.credential(token, json!({})), "invalid_proof"),
        (raw.credential(token, json!({"attestation": [wte, wte]})), "invalid_proof"),
        (raw.credential(token, json!({"attestation": [without_nonce]})), "invalid_proof"),
        (first.clone(), "none"),
        (first, "invalid_dpop_proof"),
        (good(), "invalid_nonce"),
        (by_jwt("JWT", &keys[0], &stage.issuer).await, "invalid_proof"),
        (by_jwt(typ, &keys[1], &stage.issuer).await, "invalid_proof"),
        (by_jwt(typ, &keys[0], "https://other.example").await, "invalid_proof"),
        (by_jwt(typ, &keys[0], &stage.issuer).await, "none"),
        (by_jwt(typ, &keys[0], &stage.issuer).await, "invalid_proof"),
    ]
    .into_iter()
    .enumerate()
    {
        assert_eq!(error(request).await, expected, "case {number}");
    }
}
