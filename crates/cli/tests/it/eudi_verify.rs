//! `rescind eudi verify`, against a provider that serves whatever a test gives it.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use rescind_eudi::pid::Pid;
use rescind_eudi::sd_jwt::{Binding, SdJwt};
use rescind_status_list::{Bits, Claims, Format, Reference, Status, StatusList};
use rescind_tokens::jwt::SigningKey;
use rescind_tokens::x509::{Authority, Leaf, Signer};
use serde_json::json;
use tempfile::TempDir;

use crate::support::{Run, now, rescind, run};

const SHOP: &str = "https://shop.example";

#[derive(Default)]
struct Served {
    list: Vec<u8>,
    crl: Vec<u8>,
    requests: usize,
}

struct Provider {
    folder: TempDir,
    authority: Authority,
    signer: Signer,
    entry: Reference,
    served: Arc<Mutex<Served>>,
    now: i64,
}

impl Provider {
    /// Has issued a PID that is valid, and its holder has presented it.
    fn new() -> Self {
        let (served, now) = (Arc::default(), now());
        let url = serve(Arc::clone(&served));
        let authority = Authority::generate("PID root", 0..2 * now).unwrap();
        let leaf = Leaf::signer("PID", 0..2 * now).with_crl_url(&format!("{url}/crl"));
        let signer = authority.issue(&leaf).unwrap();
        let entry = Reference { uri: format!("{url}/list"), idx: 5 };
        let provider =
            Self { folder: TempDir::new().unwrap(), authority, signer, entry, served, now };
        provider.present();
        provider.publish(&provider.authority, Status::VALID, now + 900);
        provider.publish_crl(&[]);
        provider
    }

    fn present(&self) {
        let holder = SigningKey::generate_p256().unwrap();
        let attributes = json!({ "given_name": "Zoë\u{202e}", "family_name": "Mustermann" });
        let pid = Pid {
            issuer: "https://pid.example",
            attributes: attributes.as_object().unwrap(),
            key: &holder.jwk().unwrap(),
            status: &self.entry,
            issued_at: self.now,
            expires_at: self.now + 3 * 86_400,
        };
        let pid = SdJwt::parse(&pid.issue(&self.signer, &mut rand::rng()).unwrap()).unwrap();
        let binding = Binding { audience: SHOP, nonce: "-n1" };
        let shown = pid.select(&["given_name"]).unwrap().bind(&holder, &binding, self.now);
        fs::write(self.folder.path().join("shown.txt"), shown.unwrap()).unwrap();
        fs::write(self.folder.path().join("root.pem"), self.authority.certificate_pem()).unwrap();
    }

    fn publish(&self, under: &Authority, status: Status, expires_at: i64) {
        let mut list = StatusList::new(Bits::Two, 64).unwrap();
        list.set(self.entry.idx, status).unwrap();
        let key = under.issue(&Leaf::signer("lists", 0..2 * self.now)).unwrap();
        let signer = rescind_status_list::Signer::certified(&key).unwrap();
        let claims = Claims::new(&self.entry.uri, self.now - 10).with_expiry(expires_at);
        self.served.lock().unwrap().list =
            signer.sign(Format::Jwt, &claims, &list.compress()).unwrap();
    }

    fn publish_crl(&self, revoked: &[(&[u8], i64)]) {
        let crl = self.authority.crl(revoked, 1, self.now..self.now + 900).unwrap();
        self.served.lock().unwrap().crl = crl.der().to_vec();
    }

    fn verify(&self, nonce: &str, flags: &[&str]) -> Run {
        run(rescind()
            .current_dir(self.folder.path())
            .args(["eudi", "verify", "shown.txt", "--anchors", "root.pem", "--audience", SHOP])
            .args(["--nonce", nonce])
            .args(flags))
    }

    #[track_caller]
    fn refuses(&self, nonce: &str, flags: &[&str], verdict: &str) {
        let run = self.verify(nonce, &[flags, &["--json"]].concat());
        assert_eq!((run.status, &run.json()["verdict"]), (1, &json!(verdict)), "{}", run.stdout);
        assert!(run.json().get("attributes").is_none());
    }
}

fn serve(served: Arc<Mutex<Served>>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let head: String = lines.take_while(|line| !line.is_empty()).collect();
            let mut served = served.lock().unwrap();
            served.requests += 1;
            let (media_type, body) = match head.starts_with("GET /crl") {
                true => ("application/pkix-crl", &served.crl),
                false => (Format::Jwt.media_type(), &served.list),
            };
            let head = format!(
                "HTTP/1.1 200 OK\r\nContent-Type: {media_type}\r\nConnection: close\r\n\r\n"
            );
            stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        }
    });
    url
}

#[test]
fn the_verdict_follows_the_status_list() {
    let provider = Provider::new();
    let (authority, now) = (&provider.authority, provider.now);
    let valid = provider.verify("-n1", &["--json"]).success().json();
    assert_eq!(valid["verdict"], "valid");
    assert_eq!(valid["attributes"], json!({ "given_name": "Zoë\u{202e}" }));
    assert_eq!(
        provider.verify("-n1", &[]).success().stdout,
        "valid: urn:eudi:pid:1 from https://pid.example\n  given_name: \"Zoë\\u{202e}\"\n"
    );

    provider.publish(authority, Status::INVALID, now + 900);
    provider.refuses("-n1", &[], "revoked");
    provider.publish(authority, Status::SUSPENDED, now + 900);
    provider.refuses("-n1", &[], "unknown");
    provider.publish(authority, Status::VALID, now + 100);
    provider.verify("-n1", &["--at", &(now + 99).to_string()]).success();
    provider.refuses("-n1", &["--at", &(now + 100).to_string()], "unknown");

    let other = Authority::generate("List root", 0..2 * now).unwrap();
    provider.publish(&other, Status::VALID, now + 900);
    provider.refuses("-n1", &[], "unknown");
    fs::write(provider.folder.path().join("lists.pem"), other.certificate_pem()).unwrap();
    provider.verify("-n1", &["--list-anchors", "lists.pem"]).success();
}

#[test]
fn the_verdict_follows_the_signers_crl() {
    let provider = Provider::new();
    provider.publish_crl(&[(provider.signer.chain().serial(), provider.now)]);
    provider.refuses("-n1", &[], "revoked");
    provider.served.lock().unwrap().crl = b"<html>".to_vec();
    provider.refuses("-n1", &[], "unknown");
}

#[test]
fn nothing_is_fetched_for_a_presentation_that_does_not_hold() {
    let provider = Provider::new();
    provider.refuses("n2", &[], "invalid");
    provider.refuses("-n1", &["--at", &(provider.now + 301).to_string()], "invalid");
    let root = provider.folder.path().join("root.pem");
    let stranger = Authority::generate("PID root", 0..2 * provider.now).unwrap();
    fs::write(&root, stranger.certificate_pem()).unwrap();
    provider.refuses("-n1", &[], "invalid");
    assert_eq!(provider.served.lock().unwrap().requests, 0);

    fs::write(&root, "no certificate").unwrap();
    provider.verify("-n1", &[]).failure(1, &["root.pem", "CERTIFICATE"]);
    fs::remove_file(&root).unwrap();
    provider.verify("-n1", &[]).failure(2, &["root.pem"]);
}

#[test]
fn the_issuer_is_compared_with_the_signers_certificate() {
    let mut provider = Provider::new();
    let leaf = || Leaf::signer("pid.example", 0..2 * now());
    for (leaf, is_named) in [
        (leaf().with_uri("https://pid.example"), true),
        (leaf().with_host("other.example").with_host("PID.example"), true),
        (leaf().with_uri("https://pid.example/other"), false),
        (leaf().with_host("*.example"), false),
        (leaf(), false),
    ] {
        provider.signer = provider.authority.issue(&leaf).unwrap();
        provider.present();
        let verdict = provider.verify("-n1", &["--json"]).success().json();
        assert_eq!(verdict["issuer_certified"], is_named, "{leaf:?}");
        assert_eq!(provider.verify("-n1", &[]).success().stderr.is_empty(), is_named);
        if is_named {
            provider.verify("-n1", &["--certified-issuer"]).success();
        } else {
            provider.refuses("-n1", &["--certified-issuer"], "invalid");
        }
    }
}
