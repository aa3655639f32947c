//! A thousand sessions and two hundred revocations, each request at whichever node is alive.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use rescind_client::http::{Http, Request};
use rescind_client::revocation::RevocationServers;
use rescind_irma::holder::{self, Held, Response};
use rescind_irma::idemix::accumulator::{Accumulator, VerifiedUpdate};
use rescind_irma::idemix::{Credential, Natural, SecretKey};
use rescind_irma::request::SessionRequest;
use rescind_irma::scheme::Schemes;
use rescind_irma::wire::{ClientSessionRequest, ProofStatus, ServerReply};
use rescind_store::{Dialect, Store};
use serde_json::{Value, json};
use sqlx::{Connection, PgConnection};

use super::cluster::{CARD, Cluster};
use super::{BackEnd, until};
use crate::support::now;

const SESSIONS: usize = 1000;
const CARDS: usize = 200;
const WALLETS_AT_ONCE: usize = 12;
/// The most callbacks that one node has under way to one receiver.
const CALLBACKS_AT_ONCE: usize = 16;

struct Crowd {
    cluster: Arc<Cluster>,
    schemes: Schemes,
    callback_url: String,
    secret_key: SecretKey,
    address: OnceLock<Credential>,
    /// For each requestor token, the status that its wallet was led to expect.
    sessions: Mutex<BTreeMap<String, &'static str>>,
    acknowledged: AtomicUsize,
    /// What nodes published along the way.
    accumulators: Mutex<Vec<Accumulator>>,
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs servers named by RESCIND_TEST_POSTGRES and RESCIND_TEST_REDIS"]
async fn two_nodes_lose_nothing_to_sigkill() {
    let (back_end, callback_url) = BackEnd::start().await;
    let cluster = Arc::new(Cluster::start().await);
    let crowd = Crowd {
        schemes: rescind_client::schemes::load(cluster.schemes.path()).unwrap(),
        cluster: Arc::clone(&cluster),
        callback_url,
        secret_key: SecretKey::random(&mut rand::rng()),
        address: OnceLock::new(),
        sessions: Mutex::default(),
        acknowledged: 0.into(),
        accumulators: Mutex::default(),
    };
    let address = json!({"credential": "demo.town.address", "attributes": {"city": "Gouda"}});
    let _ = crowd.address.set(crowd.receive(address).await);

    let ended = |count| crowd.sessions.lock().unwrap().len() >= count;
    let revoked = |count| crowd.acknowledged.load(Relaxed) >= count;
    let kill_once = async |is_time: &dyn Fn() -> bool| {
        until("progress", is_time).await;
        let cluster = Arc::clone(&cluster);
        tokio::task::spawn_blocking(move || cluster.replace_node()).await.unwrap();
    };
    tokio::join!(crowd.run(1..CARDS + 1), async {
        kill_once(&|| ended(50)).await;
        kill_once(&|| ended(120)).await;
    });
    let revocations = join_all((1..=CARDS).map(|number| crowd.revoke(number)));
    let (repeated, ..) = tokio::join!(revocations, crowd.run(CARDS + 1..SESSIONS), async {
        kill_once(&|| revoked(1)).await;
        kill_once(&|| revoked(CARDS / 2)).await;
        for count in (350..SESSIONS).step_by(100) {
            kill_once(&|| ended(count)).await;
        }
    });

    crowd.check_chain().await;
    let doubles = crowd.check_outcomes(&back_end).await;
    let (kills, broken) = (cluster.kills.load(Relaxed), cluster.broken.load(Relaxed));
    let repeated = repeated.into_iter().filter(|was| *was).count();
    println!(
        "{kills} kills broke {broken} requests; {repeated} revocations and {doubles} callbacks were repeated"
    );
    assert!(broken > 0, "no kill hit anything");
    assert!(doubles <= kills * CALLBACKS_AT_ONCE);
    cluster.remove().await;
}

fn as_wallet(request: Request) -> Request {
    (request.header("authorization", "the-wallet"))
        .header("x-irma-minprotocolversion", "2.8")
        .header("x-irma-maxprotocolversion", "2.8")
}

impl Crowd {
    async fn run(&self, numbers: Range<usize>) {
        let each = async |number: usize| {
            if number > CARDS {
                return self.disclose(number).await;
            }
            let key = number.to_string();
            self.receive(
                json!({"credential": CARD, "attributes": {"member": key}, "revocationKey": key}),
            )
            .await;
        };
        stream::iter(numbers).for_each_concurrent(WALLETS_AT_ONCE, each).await;
    }

    /// The requestor's token, and the wallet's path.
    async fn start(&self, request: Value, timeout: u32) -> (String, String) {
        let request =
            json!({"request": request, "timeout": timeout, "callbackUrl": self.callback_url});
        let (reply, _) =
            self.cluster.call("/session", |http, url| http.post(url).json(&request)).await;
        let package: Value = reply.unwrap().json().unwrap();
        let wallet = package["sessionPtr"]["u"].as_str().unwrap().rsplit('/').next().unwrap();
        (package["token"].as_str().unwrap().into(), format!("/irma/session/{wallet}"))
    }

    async fn connect(&self, path: &str) -> (SessionRequest, Response) {
        let (reply, _) = self.cluster.call(path, |http, url| as_wallet(http.get(url))).await;
        let request = reply.unwrap().json::<ClientSessionRequest>().unwrap().request.unwrap();
        let hold = |credential| Held::new(&self.schemes, credential, false).unwrap();
        let held: Vec<_> = self.address.get().into_iter().map(hold).collect();
        let choices = holder::choices(&request, &held, now());
        let answers: Vec<_> = choices.iter().map(|choices| choices.answers[0].clone()).collect();
        let response = Response::new(&request, &held, &answers, &self.secret_key, &mut rand::rng());
        (request, response.unwrap())
    }

    /// `None` if the session was over already.
    async fn answer(&self, path: &str, body: &impl serde::Serialize) -> Option<ServerReply> {
        match self.cluster.call(path, |http, url| as_wallet(http.post(url)).json(body)).await.0 {
            Err(error) if error.status() == Some(403) => None,
            reply => {
                let reply: ServerReply = reply.unwrap().json().unwrap();
                assert_eq!(reply.proof_status, ProofStatus::Valid);
                Some(reply)
            }
        }
    }

    async fn receive(&self, credential: Value) -> Credential {
        let context = "https://irma.app/ld/request/issuance/v2";
        let (token, path) =
            self.start(json!({"@context": context, "credentials": [credential]}), 600).await;
        let (request, response) = self.connect(&path).await;
        let (commitments, pending) =
            response.commit(&self.schemes, request.credentials(), now(), &mut rand::rng()).unwrap();
        let reply = self.answer(&format!("{path}/commitments"), &commitments).await.unwrap();
        self.sessions.lock().unwrap().insert(token, "DONE");
        pending.finish(&self.schemes, &self.secret_key, &reply.signatures, now()).unwrap().remove(0)
    }

    /// One in ten is left to time out, and in two the requestor cancels while the wallet answers.
    async fn disclose(&self, number: usize) {
        let (is_ignored, is_contested) = (number.is_multiple_of(10), number % 5 == 1);
        let context = "https://irma.app/ld/request/disclosure/v2";
        let request = json!({"@context": context, "disclose": [[["demo.town.address.city"]]]});
        let (token, path) = self.start(request, if is_ignored { 1 } else { 600 }).await;
        let expected = if is_ignored {
            "TIMEOUT"
        } else {
            let proofs = self.connect(&path).await.1.disclose();
            let cancel = async {
                if is_contested {
                    let pause = std::time::Duration::from_millis(rand::random_range(0..100));
                    tokio::time::sleep(pause).await;
                    self.cluster.call(&format!("/session/{token}"), Http::delete).await.0.unwrap();
                }
            };
            let path = format!("{path}/proofs");
            let (reply, ()) = tokio::join!(self.answer(&path, &proofs), cancel);
            assert!(reply.is_some() || is_contested);
            if reply.is_some() { "DONE" } else { "CANCELLED" }
        };
        self.sessions.lock().unwrap().insert(token, expected);
    }

    /// Says whether it had to ask more than once.
    async fn revoke(&self, number: usize) -> bool {
        let context = "https://irma.app/ld/request/revocation/v1";
        let request =
            json!({"@context": context, "type": CARD, "revocationKey": number.to_string()});
        let (reply, is_repeat) =
            self.cluster.call("/revocation", |http, url| http.post(url).json(&request)).await;
        match reply {
            // The node died between its commit and its answer.
            Err(error) if is_repeat && error.status() == Some(404) => {}
            reply => _ = reply.unwrap(),
        }
        self.acknowledged.fetch_add(1, Relaxed);
        let url = format!("{}/irma", self.cluster.any_url());
        if number.is_multiple_of(4) {
            let node = RevocationServers::new(Http::new(), CARD.parse().unwrap(), vec![url]);
            if let Ok(update) = node.latest(self.cluster.key.public(), 16).await {
                self.accumulators.lock().unwrap().push(update.accumulator().clone());
            }
        }
        is_repeat
    }

    async fn check_chain(&self) {
        let store = Store::open(Dialect::Postgres, &self.cluster.database).await.unwrap();
        let card = CARD.parse().unwrap();
        let head = store.accumulators(&card).await.unwrap().remove(0);
        let head = head.verify(self.cluster.key.public()).unwrap();
        let events = store.events(&card, 0, 0..head.index() + 1).await.unwrap();
        VerifiedUpdate::new(head, events.clone())
            .expect("each event hashes to the next one's parent");
        let published = self.accumulators.lock().unwrap().clone();
        assert!(!published.is_empty());
        for accumulator in published {
            assert_eq!(
                accumulator.event_hash(),
                events[accumulator.index() as usize].hash(),
                "a fork"
            );
        }

        let mut sql = PgConnection::connect(&self.cluster.database).await.unwrap();
        let rows = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM event_records");
        assert_eq!(rows.fetch_one(&mut sql).await.unwrap(), events.len() as i64);
        // A node that died after recording an issuance leaves a second record under that key.
        let select = "SELECT revocationkey, attr, coalesce(revoked_at, 0) FROM issuance_records";
        let records: Vec<(String, Vec<u8>, i64)> =
            sqlx::query_as(select).fetch_all(&mut sql).await.unwrap();
        assert_eq!(records.iter().map(|(key, ..)| key).collect::<HashSet<_>>().len(), CARDS);
        assert_eq!(records.len(), events.len() - 1);
        for (key, prime, revoked_at) in records {
            let prime = Natural::from_be_bytes(&prime);
            let times = events.iter().filter(|event| event.prime == prime).count();
            assert!(revoked_at > 0 && times == 1, "key {key} is in the chain {times} times");
        }
    }

    /// Wallet, stored result and callbacks agree. Gives the number of callbacks that came again.
    async fn check_outcomes(&self, back_end: &BackEnd) -> usize {
        let sessions = self.sessions.lock().unwrap().clone();
        assert_eq!(sessions.len(), SESSIONS);
        let called_back = || {
            let mut by_token = BTreeMap::<String, Vec<Value>>::new();
            for result in back_end.results.lock().unwrap().iter() {
                by_token
                    .entry(result["token"].as_str().unwrap().into())
                    .or_default()
                    .push(result.clone());
            }
            by_token
        };
        until("a callback for every session", || {
            let results = back_end.results.lock().unwrap();
            let tokens: HashSet<_> = results.iter().filter_map(|it| it["token"].as_str()).collect();
            sessions.keys().all(|token| tokens.contains(token.as_str()))
        })
        .await;
        let called_back = called_back();
        for (token, expected) in &sessions {
            let (reply, _) =
                self.cluster.call(&format!("/session/{token}/result"), Http::get).await;
            let result: Value = reply.unwrap().json().unwrap();
            assert_eq!(result["status"], *expected);
            assert!(called_back[token].iter().all(|sent| *sent == result), "{result}");
        }
        called_back.values().map(|results| results.len() - 1).sum()
    }
}
