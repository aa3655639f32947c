//! `irma-demo.MijnOverheid.root` from issuance to revocation, through the binary alone.

use std::fs;
use std::path::Path;

use rescind_client::http::Http;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Run, Server, free_port, loopback_copy, outside_data, rescind, run};

const ROOT: &str = "irma-demo.MijnOverheid.root";
const BSN: &str = "irma-demo.MijnOverheid.root.BSN";

struct World {
    server: Server,
    schemes: TempDir,
    files: TempDir,
    http: Http,
}

impl World {
    fn new() -> Self {
        let port = free_port();
        let original = outside_data("irma/schemes/irma-demo");
        let schemes = loopback_copy(&original, &format!("http://127.0.0.1:{port}"));
        let settings = json!({ ROOT: { "authority": true } }).to_string();
        let flags = [
            ["--revoke-perms", ROOT],
            ["--revocation-settings", &settings],
            ["--revocation-db-str", "revocation.db"],
        ];
        let server = Server::start(schemes.path(), port, flags.as_flattened());
        Self { server, schemes, files: TempDir::new().unwrap(), http: Http::new() }
    }

    fn run(&self, command: &[&str], arguments: &[&str]) -> Run {
        let mut rescind = rescind();
        rescind.args(command).arg("--schemes-path").arg(self.schemes.path()).args(arguments);
        run(rescind.current_dir(&self.files).env("RESCIND_PASSPHRASE", "correct horse"))
    }

    fn wallet(&self, name: &str, arguments: &[&str]) -> Run {
        self.run(&["wallet", "--dir", name], arguments)
    }

    async fn start(&self, request: &Value) -> Value {
        let post = self.http.post(&format!("{}/session", self.server.url)).json(request);
        post.send().await.unwrap().json().unwrap()
    }

    /// What the wallet said, and the requestor's result.
    async fn session(&self, wallet: &str, request: &Value) -> (Run, Value) {
        let session = self.start(request).await;
        let said = self.wallet(wallet, &["session", &session["sessionPtr"].to_string(), "--yes"]);
        let url =
            format!("{}/session/{}/result", self.server.url, session["token"].as_str().unwrap());
        (said, self.http.get(&url).send().await.unwrap().json().unwrap())
    }

    async fn issue(&self, wallet: &str, bsn: &str) {
        let request = json!({
            "@context": "https://irma.app/ld/request/issuance/v2",
            "credentials": [{
                "credential": ROOT,
                "attributes": { "BSN": bsn },
                "revocationKey": format!("bsn-{bsn}"),
            }],
        });
        let (said, result) = self.session(wallet, &request).await;
        said.success();
        assert_eq!(result["status"], "DONE");
    }

    async fn assert_unrevoked(&self, wallet: &str, bsn: &str) {
        let (said, result) = self.session(wallet, &disclosure()).await;
        said.success();
        assert_eq!(result["proofStatus"], "VALID");
        assert_proven(&result, bsn);
    }

    /// Connects to a new session as a wallet does, and gives its URL and its request.
    async fn connect(&self) -> (String, Value) {
        let session = self.start(&disclosure()).await;
        let url = session["sessionPtr"]["u"].as_str().unwrap().to_owned();
        let get = (self.http.get(&url).header("authorization", "test"))
            .header("x-irma-minprotocolversion", "2.8")
            .header("x-irma-maxprotocolversion", "2.8");
        (url, get.send().await.unwrap().json().unwrap())
    }

    fn verify(&self, request: &Value, response: &[u8]) -> Run {
        fs::write(self.files.path().join("request.json"), request.to_string()).unwrap();
        fs::write(self.files.path().join("response.json"), response).unwrap();
        self.run(&["verify"], &["--json", "--request", "request.json", "response.json"])
    }

    /// The proof that a wallet sends to a stand-in server which greets it with `greeting`.
    async fn proof_for(&self, wallet: &str, greeting: &Value) -> Vec<u8> {
        let (sender, proofs) = std::sync::mpsc::channel();
        let greeting = greeting.to_string();
        let routes = axum::Router::new().fallback(async move |body: axum::body::Bytes| {
            if body.is_empty() {
                return greeting;
            }
            sender.send(body.to_vec()).unwrap();
            json!({ "proofStatus": "VALID" }).to_string()
        });
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/session", listener.local_addr().unwrap());
        tokio::spawn(axum::serve(listener, routes).into_future());
        let pointer = json!({ "u": url, "irmaqr": "disclosing" }).to_string();
        self.wallet(wallet, &["session", &pointer, "--yes"]).success();
        proofs.try_recv().unwrap()
    }
}

fn disclosure() -> Value {
    json!({
        "@context": "https://irma.app/ld/request/disclosure/v2",
        "disclose": [[[BSN]]],
        "revocation": [ROOT],
    })
}

#[track_caller]
fn assert_proven(result: &Value, bsn: &str) {
    let attribute = &result["disclosed"][0][0];
    let seen = ["id", "rawvalue", "notrevoked", "notrevokedbefore"].map(|field| &attribute[field]);
    assert_eq!(json!(seen), json!([BSN, bsn, true, null]));
}

fn verify_scheme(path: &Path) {
    run(rescind().args(["scheme", "verify"]).arg(path)).success();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the irma-demo scheme from the outside test data"]
async fn the_root_credential_is_issued_disclosed_and_revoked() {
    let world = World::new();
    verify_scheme(&outside_data("irma/schemes/irma-demo"));
    verify_scheme(world.schemes.path());

    for (wallet, bsn) in [("kept", "299792458"), ("revoked", "12345")] {
        world.issue(wallet, bsn).await;
        world.assert_unrevoked(wallet, bsn).await;
    }
    let (_, before) = world.connect().await;
    let proof = world.proof_for("revoked", &before).await;
    assert_proven(&world.verify(&before["request"], &proof).success().json(), "12345");

    world.run(&["issuer", "revoke"], &[ROOT, "bsn-12345", &world.server.url]).success();

    // A holder who keeps the news from the wallet still gets a proof, which nobody accepts.
    let (url, after) = world.connect().await;
    let mut censored = after.clone();
    censored["request"]["revocation"] = before["request"]["revocation"].clone();
    let stale = world.proof_for("revoked", &censored).await;
    world.verify(&censored["request"], &stale).success();
    world.verify(&after["request"], &stale).failure(1, &["response.json", "sacc", "revoked"]);
    let post = world.http.post(&format!("{url}/proofs")).header("authorization", "test");
    let reply: Value = post.body("application/json", stale).send().await.unwrap().json().unwrap();
    assert_eq!(reply["proofStatus"], "INVALID");

    let (said, result) = world.session("revoked", &disclosure()).await;
    said.failure(1, &[ROOT, "has been revoked"]);
    assert_eq!((&result["status"], &result["disclosed"]), (&json!("CANCELLED"), &Value::Null));
    assert_eq!(world.wallet("revoked", &["list", "--json"]).success().json()[0]["revoked"], true);

    world.assert_unrevoked("kept", "299792458").await;
    assert_eq!(world.wallet("kept", &["list", "--json"]).success().json()[0]["witnessIndex"], 1);
}
