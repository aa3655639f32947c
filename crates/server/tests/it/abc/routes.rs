//! An authority, an issuer and a verifier, each with a server and a database of its own.

use std::net::TcpListener;
use std::path::Path;
use std::sync::Arc;

use rescind_abc::language::{
    CredentialSpecification, IssuancePolicy, PresentationPolicyAlternatives, PresentationToken,
    RevocationAuthorityParameters, SystemParameters,
};
use rescind_abc::storage::MemoryStorage;
use rescind_abc::{
    Issuer, IssuerSetup, Locations, Mechanism, Registry, RevocationAuthority, RevocationService,
    Technology, User,
};
use rescind_client::abc::{Authorities, IssuerClient, Order, VerifierClient};
use rescind_client::http::Http;
use rescind_server::abc::{Server, SqlStorage};
use rescind_server::clock::{Clock, SystemClock};
use rescind_server::config::{ABC_SERVER, Settings};
use serde_json::{Value, json};
use tempfile::TempDir;

const APPLICATION: &str = "the-application's-token";
const OPERATOR: &str = "the-authority-operator's-token";
const ISSUERS: &str = "the-token-of-the-issuers";
const NAME: &str = "urn:club:name";

struct Club {
    _folder: TempDir,
    authority: Server,
    issuer: Server,
    verifier: Server,
    parameters: RevocationAuthorityParameters,
    user: Arc<User>,
}

fn example(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/abc/club");
    std::fs::read(folder.join(name)).unwrap()
}

/// The alternative that needs no inspector.
fn policy() -> PresentationPolicyAlternatives {
    let mut policy = PresentationPolicyAlternatives::from_xml(&example("policy.xml")).unwrap();
    policy.policies.remove(1).into()
}

fn order() -> Order {
    let mut order = Order::new(IssuancePolicy::from_xml(&example("issuance.xml")).unwrap());
    order.attributes.insert(NAME.into(), "Zoë <b>".into());
    order.attributes.insert("urn:club:born".into(), "2001-02-03".into());
    (order.subject, order.once_per_pseudonym) = (Some("zoe".into()), Some("#member".into()));
    order
}

fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    (listener, url)
}

async fn serve(
    role: &str,
    folder: &Path,
    (listener, url): (TcpListener, String),
    more: &[(&str, &str)],
) -> Result<Server, rescind_server::StartError> {
    let (mut settings, database) = (Settings::of(&ABC_SERVER), folder.join(role));
    let own = [("roles", role), ("url", &url), ("db_str", database.to_str().unwrap())];
    for (key, value) in own.iter().chain(more) {
        settings.set(key, value).unwrap();
    }
    Server::builder(settings).listener(listener).start().await
}

impl Club {
    /// Its keys need no primes. Both authorities share their locations.
    async fn open() -> Self {
        let (folder, at, rng) = (TempDir::new().unwrap(), listen(), &mut rand::rng());
        let storage = |role| {
            Arc::new(SqlStorage::sqlite(folder.path().join(role).to_str().unwrap()).unwrap())
        };
        let (authority, now) = (RevocationAuthority::new(storage("authority")), SystemClock.now());
        let locations = Locations::under(&format!("{}/ra", at.1));
        let [parameters, list] =
            [("urn:club:ra", Mechanism::DesignatedVerifier), ("urn:club:barred", Mechanism::List)]
                .map(|(uid, it)| {
                    authority.generate_parameters(uid, it, &locations, now, rng, &mut || ())
                })
                .map(Result::unwrap);

        let (issuer, user) =
            (Issuer::new(storage("issuer")), User::new(Arc::new(MemoryStorage::new())));
        let system = SystemParameters::generate("urn:club:system", 112).unwrap();
        let setup = IssuerSetup::new("urn:club:issuer", &system, Technology::UProve, 3);
        let setup = setup.revocation_authority("urn:club:ra");
        let key = issuer.generate_parameters(&setup, rng, &mut || ()).unwrap();
        let card = CredentialSpecification::from_xml(&example("card.xml")).unwrap();
        for registry in [issuer.registry(), user.registry(), &Registry::new(storage("verifier"))] {
            registry.store(&system).and(registry.store(&card)).and(registry.store(&key)).unwrap();
            registry.store(&parameters).and(registry.store(&list)).unwrap();
        }
        user.registry().connect_others(Arc::new(Authorities::new()));

        let tokens = [("authority_admin_token", OPERATOR), ("authority_issuer_token", ISSUERS)];
        let known = json!({ "club": { "uid": "urn:club:ra", "token": ISSUERS } }).to_string();
        let issuing = [("issuer_admin_token", APPLICATION), ("issuer_authorities", &known)];
        let verifying = [("verifier_admin_token", APPLICATION)];
        Self {
            authority: serve("authority", folder.path(), at, &tokens).await.unwrap(),
            issuer: serve("issuer", folder.path(), listen(), &issuing).await.unwrap(),
            verifier: serve("verifier", folder.path(), listen(), &verifying).await.unwrap(),
            _folder: folder,
            parameters,
            user: Arc::new(user),
        }
    }

    fn issuer(&self) -> IssuerClient {
        IssuerClient::new(&Http::new(), &format!("{}/issuer", self.issuer.url()), APPLICATION)
            .unwrap()
    }

    fn verifier(&self) -> VerifierClient {
        let url = format!("{}/verifier", self.verifier.url());
        VerifierClient::new(&Http::new(), &url, APPLICATION).unwrap()
    }

    async fn join(&self) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let (invitation, user) = (self.issuer().offer(&order()).await?, self.user.clone());
        blocking(move || {
            let (now, rng) = (SystemClock.now(), &mut rand::rng());
            let issuance = user.begin_issuance(&invitation.message, "en", now, rng)?;
            let exchange = |message| Ok(invitation.exchange(&message)?);
            issuance.run(&Default::default(), now, rng, exchange).map(drop)
        })
        .await
    }

    async fn answered(&self) -> (PresentationPolicyAlternatives, PresentationToken) {
        let (request, user) =
            (self.verifier().request(&policy()).await.unwrap(), self.user.clone());
        blocking(move || {
            let (now, rng) = (SystemClock.now(), &mut rand::rng());
            let ways = user.select(&request, "en", now, rng).unwrap();
            (request, user.present(&ways, &ways.first_way(), now, rng).unwrap())
        })
        .await
    }

    async fn revoke(&self, body: Value) {
        let url = format!("{}/authority/revocations", self.authority.url());
        let (status, answer) = post(&url, OPERATOR, &body.to_string()).await;
        assert!(status == 200 && answer["information"].is_string(), "{answer}");
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    tokio::task::spawn_blocking(work).await.unwrap()
}

async fn post(url: &str, token: &str, body: &str) -> (u16, Value) {
    let request = Http::new().post(url).header("authorization", &format!("Bearer {token}"));
    let response = request.body("text/plain", body).any_status().send().await.unwrap();
    (response.status(), response.json().unwrap_or_default())
}

#[tokio::test]
async fn a_token_is_accepted_once_and_only_for_its_own_request() {
    let club = Club::open().await;
    club.join().await.unwrap();
    assert!(club.join().await.unwrap_err().to_string().contains("pseudonym_used"));

    let ((request, token), verifier) = (club.answered().await, club.verifier());
    let other = verifier.request(&policy()).await.unwrap();
    assert_eq!(verifier.verify(&other, &token).await.unwrap_err().code(), Some("invalid_nonce"));
    let mut altered = token.clone();
    altered.description.credentials[0].disclosed_attributes[0].value = Some("Eve".into());
    let refusal = verifier.verify(&request, &altered).await.unwrap_err();
    assert_eq!((refusal.status(), refusal.code()), (Some(403), Some("invalid_evidence")));

    let race = futures_util::future::join_all((0..3).map(|_| verifier.verify(&request, &token)));
    let [verdict] = Vec::from_iter(race.await.into_iter().flatten()).try_into().unwrap();
    assert_eq!(verdict.policy, "urn:club:by-name");
    assert_eq!(verdict.credentials[0].attributes[NAME], "Zoë <b>");

    let stranger =
        VerifierClient::new(&Http::new(), &format!("{}/verifier", club.verifier.url()), ISSUERS)
            .unwrap();
    assert_eq!(stranger.token(&verdict.id).await.unwrap_err().status(), Some(401));
    assert_eq!(stranger.delete_token(&verdict.id).await.unwrap_err().status(), Some(401));
    assert_eq!(verifier.token(&verdict.id).await.unwrap(), token);
    verifier.delete_token(&verdict.id).await.unwrap();
    for id in [&verdict.id[..], "a/\0?"] {
        assert_eq!(verifier.token(id).await.unwrap_err().code(), Some("unknown_uid"));
    }
    assert_eq!(verifier.verify(&request, &token).await.unwrap_err().code(), Some("invalid_nonce"));
}

#[tokio::test]
async fn a_token_from_before_a_revocation_is_refused_after_it() {
    for by_handle in [true, false] {
        let club = Club::open().await;
        club.join().await.unwrap();
        let (request, token) = club.answered().await;
        let handle = &club.issuer().issued_to("zoe").await.unwrap()[0].revocation_handle;
        let encoding = "urn:abc4trust:1.0:encoding:string:sha-256";
        let name = json!({ "type": NAME, "encoding": encoding, "value": "Zoë <b>" });
        club.revoke(match by_handle {
            true => json!({ "authority": "urn:club:ra", "handle": handle }),
            false => json!({ "authority": "urn:club:barred", "attributes": [name] }),
        })
        .await;
        assert_eq!(club.verifier().verify(&request, &token).await.unwrap_err().status(), Some(403));

        let user = club.user.clone();
        let again = blocking(move || {
            let (now, rng) = (SystemClock.now(), &mut rand::rng());
            let ways = user.select(&request, "en", now, rng)?;
            user.present(&ways, &ways.first_way(), now, rng)
        });
        assert!(again.await.unwrap_err().is_refusal());
    }
}

#[tokio::test]
async fn without_its_authority_a_verifier_accepts_nothing() {
    let club = Club::open().await;
    club.join().await.unwrap();
    let ((request, token), verifier) = (club.answered().await, club.verifier());
    club.authority.shutdown().await;
    let refusal = verifier.verify(&request, &token).await.unwrap_err();
    assert_eq!((refusal.status(), refusal.code()), (Some(502), Some("authority_unavailable")));
}

#[tokio::test]
async fn bad_requests_get_their_cause() {
    let club = Club::open().await;
    let (authority, issuer, verifier) =
        (club.authority.url(), club.issuer.url(), club.verifier.url());
    let mut incomplete = order();
    incomplete.attributes.remove(NAME);
    let incomplete = serde_json::to_string(&incomplete).unwrap();
    let mut stray = club.issuer().offer(&order()).await.unwrap().message;
    stray.context.push('0');
    let (stray, long) = (stray.to_xml(), " ".repeat(5000));
    let both = r#"{"authority": "urn:club:ra"}"#;
    #[rustfmt::skip]
    let cases = [
        (verifier, "/verifier/requests", ISSUERS, "", 401, "bearer token"),
        (verifier, "/verifier/verify", "", "", 401, "bearer token"),
        (issuer, "/issuer/offers", OPERATOR, "", 401, "bearer token"),
        (issuer, "/issuer/issued", "", "", 401, "bearer token"),
        (authority, "/authority/revocations", ISSUERS, "", 401, "bearer token"),
        (authority, "/ra/evidence?authority=urn:club:ra", OPERATOR, "", 401, "bearer token"),
        (verifier, "/verifier/requests", APPLICATION, "<a>\n<b></a>", 400, "line 2"),
        (verifier, "/verifier/verify", APPLICATION, r#"{"request": "<a/>"}"#, 400, "request"),
        (issuer, "/issuer/offers", APPLICATION, &incomplete, 400, NAME),
        (issuer, "/issuer/steps", "", &stray, 404, "start a new one"),
        (authority, "/authority/revocations", OPERATOR, both, 400, "handle or attributes"),
        (authority, "/ra/information", "", "{}", 400, "authority is required"),
        (authority, "/ra/information?authority=urn:none", "", "{}", 400, "urn:none"),
        (authority, "/ra/information?authority=urn:club:ra", "", &long, 413, "4096 bytes"),
    ];
    for (server, path, token, body, expected, cause) in cases {
        let (status, answer) = post(&format!("{server}{path}"), token, body).await;
        let words = answer["error_description"].as_str().unwrap_or_default();
        assert!(status == expected && words.contains(cause), "{path}: {status} {answer}");
    }
    for path in ["information?version=7", "information?version=x", "updates?from=-1", "updates?"] {
        let url = format!("{authority}/ra/{path}&authority=urn:club:ra");
        assert_eq!(Http::new().get(&url).send().await.unwrap_err().status(), Some(400), "{path}");
    }
}

#[tokio::test]
async fn a_token_for_one_authority_goes_to_no_other_and_files_are_no_locations() {
    let club = Club::open().await;
    let mut parameters = club.parameters.clone();
    blocking(move || {
        let ask = |uid, parameters: &_| {
            Authorities::new().with_token(uid, ISSUERS).new_handle(parameters, 0, &mut rand::rng())
        };
        ask("urn:club:ra", &parameters).unwrap();
        assert!(ask("urn:other", &parameters).unwrap_err().to_string().contains("no bearer token"));
        let reference = parameters.non_revocation_evidence_reference.as_mut().unwrap();
        reference.references = vec!["file:///evidence".into()];
        assert!(ask("urn:club:ra", &parameters).unwrap_err().to_string().contains("https://"));
    })
    .await;
}

#[tokio::test]
async fn a_role_that_could_do_nothing_does_not_start() {
    let folder = TempDir::new().unwrap();
    for (role, cause) in [
        ("authority", "keygen"),
        ("issuer", "issuer_admin_token"),
        ("verifier", "verifier_admin_token"),
    ] {
        let error = serve(role, folder.path(), listen(), &[]).await.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
