//! Two keyshare servers, and people who have a phone, words and a backup.

use std::cell::Cell;
use std::net::TcpListener;
use std::sync::Arc;

use reqwest::{Client, Method, RequestBuilder};
use rescind_irma::idemix::keyshare::ServerShare;
use rescind_irma::keyshare::{PinHash, PinStatus, USERNAME_HEADER};
use rescind_irma::recovery::{
    Account, Backup, Change, Finished, Kit, Language, NewDevice, OpenedBackup, PendingRestore,
    Phrase, PinVerifiers, ServerKey, Signed, Started, Status,
};
use rescind_server::Server;
use rescind_server::clock::{Clock, ManualClock};
use rescind_server::config::{KEYSHARE_SERVER, Settings};
use rescind_store::keyshare::{self as store, KeyshareStore, Secrets, StorageKeys};
use rescind_store::{Dialect, PoolLimits};
use rescind_tokens::jwt::{Header, SigningKey};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use sqlx::{AnyConnection, AssertSqlSafe, Connection, Row};

use crate::support::{Reply, send, testdata};

pub(super) const DAY: i64 = 24 * 3600;
pub(super) const PIN: &str = "12345";
pub(super) const BODY: &[u8] = b"the wallet's share and its credentials";

/// Declares each `async fn name(&Stage)` as a test on each kind of database.
macro_rules! on_both_databases {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use $crate::keyshare::recovery::stage;

            #[tokio::test]
            async fn sqlite() {
                stage::on_sqlite(super::$test).await;
            }

            #[tokio::test]
            #[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
            async fn postgres() {
                stage::on_postgres(super::$test).await;
            }
        }
    )*};
}
pub(super) use on_both_databases;

pub(super) async fn on_sqlite(test: impl AsyncFnOnce(&Stage)) {
    let folder = tempfile::tempdir().unwrap();
    run(Dialect::Sqlite, folder.path().join("keyshare.db").to_str().unwrap(), test).await;
}

pub(super) async fn on_postgres(test: impl AsyncFnOnce(&Stage)) {
    let admin = std::env::var("RESCIND_TEST_POSTGRES").expect("RESCIND_TEST_POSTGRES is not set");
    let name = format!("rescind_test_{}", rand::random::<u64>());
    let mut url = url::Url::parse(&admin).unwrap();
    url.set_path(&name);
    execute(&admin, &format!("CREATE DATABASE {name}")).await;
    run(Dialect::Postgres, url.as_str(), test).await;
    execute(&admin, &format!("DROP DATABASE {name} WITH (FORCE)")).await;
}

/// Gives the first column of each row, which must be text.
async fn execute(url: &str, sql: &str) -> Vec<String> {
    sqlx::any::install_default_drivers();
    let mut connection = AnyConnection::connect(url).await.unwrap();
    let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut connection).await.unwrap();
    connection.close().await.unwrap();
    rows.iter().map(|row| row.get(0)).collect()
}

async fn run(dialect: Dialect, location: &str, test: impl AsyncFnOnce(&Stage)) {
    let clock = Arc::new(ManualClock::at(1_798_148_000));
    // It never answers, so mail stays in the queue.
    let smtp = TcpListener::bind("127.0.0.1:0").unwrap();
    let template = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&template, "{{.VerificationURL}}").unwrap();
    let start = async || {
        let mut settings = Settings::of(&KEYSHARE_SERVER);
        for (key, path) in [
            ("schemes_path", "schemes"),
            ("privkeys", "keys/issuers"),
            ("jwt_privkey_file", "keys/keyshare-jwt-sk.pem"),
            ("storage_primary_key_file", "keys/keyshare-storage.key"),
        ] {
            settings.set(key, testdata(path).to_str().unwrap()).unwrap();
        }
        for (key, value) in [
            ("schemes_update", "0"),
            ("keyshare_attribute", "open-kss.keeper.account.id"),
            ("db_type", &dialect.to_string()),
            ("db_str", location),
            ("db_max_open", "6"),
            ("email_server", &smtp.local_addr().unwrap().to_string()),
            ("email_from", "keyshare@example.org"),
            ("registration_email_subjects", "en=Welcome"),
            ("registration_email_files", &format!("en={}", template.path().display())),
            ("verification_url", "en=https://example.org/"),
        ] {
            settings.set(key, value).unwrap();
        }
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        Server::builder(settings).listener(listener).clock(clock.clone()).start().await.unwrap()
    };
    let nodes = tokio::join!(start(), start()).into();
    let keys = StorageKeys::read(&testdata("keys/keyshare-storage.key"), None).unwrap();
    let stage = Stage {
        nodes,
        turn: Cell::new(0),
        client: Client::builder().no_proxy().tls_certs_only([]).build().unwrap(),
        store: KeyshareStore::open(dialect, location, keys, PoolLimits::default()).await.unwrap(),
        clock,
        database: (dialect, location.to_owned()),
    };
    test(&stage).await;
    stage.store.close().await;
    drop(stage.client);
    for node in stage.nodes {
        node.shutdown().await;
    }
}

pub(super) struct Stage {
    nodes: [Server; 2],
    turn: Cell<usize>,
    client: Client,
    database: (Dialect, String),
    pub(super) clock: Arc<ManualClock>,
    pub(super) store: KeyshareStore,
}

/// What a device logs in with.
pub(super) struct Phone {
    pub(super) account: Account,
    pub(super) key: SigningKey,
    nonce: [u8; 32],
}

/// Twelve words, what a phone keeps of them, and a backup that they have opened.
pub(super) struct Words {
    pub(super) phrase: Phrase,
    pub(super) kit: Kit,
    pub(super) backup: OpenedBackup,
}

/// A `finish` that is ready to be sent.
pub(super) struct Attempt<'a> {
    pub(super) request: Signed,
    pub(super) pending: PendingRestore<'a>,
    pub(super) phone: Phone,
}

impl Phone {
    fn new(account: &Account) -> Self {
        let key = SigningKey::generate_p256().unwrap();
        Self { account: account.clone(), key, nonce: rand::random() }
    }

    pub(super) fn hash(&self, pin: &str) -> PinHash {
        PinHash::new(&self.nonce, pin)
    }

    pub(super) fn sign(&self, mut claims: Value) -> String {
        claims["id"] = json!(self.account.username);
        self.key.sign(&Header::default(), &claims).unwrap()
    }
}

#[track_caller]
pub(super) fn parsed<T: DeserializeOwned>(reply: &Reply) -> T {
    serde_json::from_value(reply.ok()).unwrap()
}

impl Stage {
    pub(super) fn now(&self) -> i64 {
        self.clock.now()
    }

    /// Each request goes to the node that did not get the last one.
    pub(super) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let node = &self.nodes[self.turn.replace(1 - self.turn.get())];
        self.client.request(method, format!("http://{}/{path}", node.address()))
    }

    pub(super) async fn post(&self, path: &str, body: &impl Serialize) -> Reply {
        send(self.request(Method::POST, path).body(serde_json::to_vec(body).unwrap())).await
    }

    pub(super) async fn post_with(
        &self,
        (phone, token): (&Phone, &str),
        path: &str,
        body: &impl Serialize,
    ) -> Reply {
        let request = self.authorized(Method::POST, path, phone, token);
        send(request.body(serde_json::to_vec(body).unwrap())).await
    }

    fn authorized(&self, method: Method, path: &str, phone: &Phone, token: &str) -> RequestBuilder {
        (self.request(method, path))
            .header(USERNAME_HEADER, &phone.account.username)
            .header("authorization", token)
    }

    /// Runs SQL behind the servers' backs.
    pub(super) async fn sql(&self, sql: &str) -> Vec<String> {
        match &self.database {
            (Dialect::Sqlite, path) => {
                execute(&format!("sqlite:{path}"), &sql.replace("irma.", "")).await
            }
            (_, url) => execute(url, sql).await,
        }
    }

    pub(super) async fn stored(&self, phone: &Phone) -> store::Account {
        self.store.account(&phone.account.username).await.unwrap().unwrap()
    }

    /// All that the database has about accounts, with their records unsealed.
    pub(super) async fn state(&self, phone: &Phone) -> impl PartialEq + std::fmt::Debug + use<> {
        let account = self.stored(phone).await;
        let counters = "SELECT username || ' ' || pin_counter FROM irma.users ORDER BY id";
        let secrets = account.secrets();
        (
            (account.epoch(), secrets.share().to_be_bytes(), *secrets.token_id()),
            self.store.recovery(&account).await.unwrap(),
            self.sql(counters).await,
            self.log().await,
        )
    }

    pub(super) async fn log(&self) -> Vec<String> {
        self.sql("SELECT event FROM irma.log_entry_records ORDER BY id").await
    }

    pub(super) async fn enrol(&self) -> Phone {
        let username = format!("user{}", rand::random::<u32>());
        let phone = Phone::new(&Account { scheme: "open-kss".parse().unwrap(), username });
        let secrets = Secrets::new(
            store::PinHash::new(phone.hash(PIN).as_str()).unwrap(),
            ServerShare::random(&mut rand::rng()),
            phone.key.verifying_key().to_der().map(<[u8]>::to_vec),
        );
        let name = &phone.account.username;
        self.store.create_account(name, "en", secrets, self.now()).await.unwrap().unwrap();
        phone
    }

    /// Someone who enrolled and set recovery up two days ago.
    pub(super) async fn owner(&self) -> (Phone, Words) {
        let phone = self.enrol().await;
        let words = self.words(&phone.account).await;
        let status: Status =
            parsed(&self.ask(&phone, PIN, Change::words(&words.phrase, PIN)).await);
        assert_eq!(status, Status { active: Some(words.kit.id()), waiting: None });
        self.clock.advance(2 * DAY);
        (phone, words)
    }

    pub(super) async fn server_key(&self) -> ServerKey {
        let signed = parsed(&send(self.request(Method::GET, "recovery/key")).await);
        let pem = std::fs::read_to_string(testdata("schemes/open-kss/kss-0.pem")).unwrap();
        ServerKey::verify(&signed, &"open-kss".parse().unwrap(), |_| Some(&pem), self.now())
            .unwrap()
    }

    /// New words, of which the server knows nothing yet.
    pub(super) async fn words(&self, account: &Account) -> Words {
        self.backup(Phrase::random(Language::default(), &mut rand::rng()), account).await
    }

    pub(super) async fn backup(&self, phrase: Phrase, account: &Account) -> Words {
        let kit = Kit::new(&phrase, account.clone(), self.server_key().await);
        let file = kit.seal(BODY, &mut rand::rng()).unwrap();
        let backup = Backup::parse(&file).unwrap().open(&phrase).unwrap();
        Words { phrase, kit, backup }
    }

    pub(super) async fn challenge(&self, phone: &Phone) -> Reply {
        let jwt = phone.sign(json!({"exp": self.now() + 180}));
        self.post("users/verify_start", &json!({"auth_request_jwt": jwt})).await
    }

    pub(super) async fn answer(&self, phone: &Phone, pin: &str, challenge: &Reply) -> Reply {
        let jwt =
            phone.sign(json!({"pin": phone.hash(pin), "challenge": challenge.ok()["challenge"]}));
        self.post("users/verify/pin_challengeresponse", &json!({"auth_response_jwt": jwt})).await
    }

    pub(super) async fn log_in(&self, phone: &Phone, pin: &str) -> PinStatus {
        parsed(&self.answer(phone, pin, &self.challenge(phone).await).await)
    }

    pub(super) async fn token(&self, phone: &Phone, pin: &str) -> String {
        match self.log_in(phone, pin).await {
            PinStatus::Success(token) => token,
            refusal => panic!("{refusal:?}"),
        }
    }

    pub(super) async fn is_cut_off(&self, phone: &Phone) -> bool {
        self.challenge(phone).await.status == 403
    }

    pub(super) async fn prove(&self, phone: &Phone, pin: &str) {
        let login = (phone, &*self.token(phone, pin).await);
        self.post_with(login, "prove/getCommitments", &["open-kss.keeper-0"]).await.ok();
        assert_eq!(self.post_with(login, "prove/getResponse", &"AQ==").await.status, 200);
    }

    pub(super) async fn change_pin(
        &self,
        phone: &Phone,
        old: &str,
        new: &str,
        kits: &[&Kit],
    ) -> Reply {
        let mut claims = json!({"oldpin": phone.hash(old), "newpin": phone.hash(new)});
        if !kits.is_empty() {
            claims["recovery_verifiers"] = json!(PinVerifiers::new(kits.iter().copied(), new));
        }
        self.post("users/change/pin", &json!({"change_pin_jwt": phone.sign(claims)})).await
    }

    pub(super) async fn ask(&self, phone: &Phone, pin: &str, change: Change<'_>) -> Reply {
        let request = change.sign(&phone.account, &phone.key, self.now()).unwrap();
        self.post_with((phone, &self.token(phone, pin).await), "recovery/setup", &request).await
    }

    pub(super) async fn status(&self, phone: &Phone, pin: &str) -> Status {
        let token = self.token(phone, pin).await;
        parsed(&send(self.authorized(Method::GET, "recovery/status", phone, &token)).await)
    }

    pub(super) async fn start(&self, words: &Words) -> Reply {
        self.post("recovery/start", &words.backup.start(self.now()).unwrap()).await
    }

    pub(super) fn attempt<'a>(
        &self,
        words: &'a Words,
        started: &Started,
        pin: &str,
    ) -> Attempt<'a> {
        let phone = Phone::new(words.backup.account());
        let hash = phone.hash(pin);
        let device = NewDevice { key: &phone.key, pin_hash: hash.as_str() };
        let finish = words.backup.finish(started, pin, device, self.now(), &mut rand::rng());
        let (request, pending) = finish.unwrap();
        Attempt { request, pending, phone }
    }

    pub(super) async fn begin<'a>(&self, words: &'a Words, pin: &str) -> Attempt<'a> {
        self.attempt(words, &parsed(&self.start(words).await), pin)
    }

    pub(super) async fn finish(&self, attempt: &Attempt<'_>) -> Reply {
        self.post("recovery/finish", &attempt.request).await
    }

    pub(super) async fn restore(&self, words: &Words, pin: &str) -> Result<Phone, Finished> {
        let attempt = self.begin(words, pin).await;
        match parsed(&self.finish(&attempt).await) {
            Finished::Success { reply } => {
                assert_eq!(*attempt.pending.complete(&reply).unwrap().body, BODY);
                Ok(attempt.phone)
            }
            refusal => Err(refusal),
        }
    }
}
