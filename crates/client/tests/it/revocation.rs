use std::fs;
use std::sync::{Arc, LazyLock};

use axum::http::StatusCode;
use rescind_client::http::Http;
use rescind_client::revocation::{RevocationServers, post_issuance_record};
use rescind_client::schemes;
use rescind_irma::cbor;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::{Event, EventList, Update, VerifiedUpdate};
use rescind_irma::idemix::{IssuerKey, Natural};
use rescind_irma::scheme::Schemes;
use rescind_irma::wire::IssuanceRecord;

use crate::mock::{Call, Mock, broken, testdata};

static SCHEMES: LazyLock<Schemes> = LazyLock::new(|| schemes::load(&testdata("schemes")).unwrap());

static KEY: LazyLock<Arc<IssuerKey>> = LazyLock::new(|| {
    let keys =
        schemes::load_issuer_keys(&SCHEMES, &testdata("schemes"), Some(&testdata("keys/issuers")));
    keys.unwrap().get(&person().issuer(), 1).unwrap()
});

/// Events 0 to 1100. They all revoke the same prime, which is nothing to a download.
static CHAIN: LazyLock<VerifiedUpdate> = LazyLock::new(|| {
    let (first, event) = KEY.new_accumulator(0, &mut rand::rng()).unwrap();
    let primes = vec![Natural::from(65_537); 1100];
    let (last, events) = KEY.revoke(&first, &primes, 0, &mut rand::rng()).unwrap();
    VerifiedUpdate::new(last, [vec![event], events].concat()).unwrap()
});

fn person() -> CredentialTypeId {
    "open-demo.town.person".parse().unwrap()
}

fn servers(urls: &[&str]) -> RevocationServers {
    RevocationServers::new(Http::new(), person(), urls.iter().map(|url| url.to_string()).collect())
}

fn route(call: &Call) -> &str {
    call.path.strip_prefix("/revocation/open-demo.town.person/").unwrap()
}

fn recorded(name: &str) -> Vec<u8> {
    fs::read(testdata(&format!("revocation/{}.cbor", name.replace('/', "-")))).unwrap()
}

/// Serves [`CHAIN`] under irmago's rule for ranges, each range changed by `edit`.
async fn chain_server(edit: fn(&mut Vec<Event>)) -> Mock {
    LazyLock::force(&CHAIN);
    Mock::start(move |call| {
        let Some(range) = route(call).strip_prefix("events/1/") else {
            return cbor::to_vec(&CHAIN.to_update(16)).unwrap();
        };
        let bounds: Vec<usize> = range.split('/').map(|bound| bound.parse().unwrap()).collect();
        assert!(bounds[0] < bounds[1] && bounds.iter().all(|bound| bound % 16 == 0));
        let mut events = CHAIN.events().iter().take(bounds[1]).skip(bounds[0]).cloned().collect();
        edit(&mut events);
        cbor::to_vec(&EventList::from_events(&events)).unwrap()
    })
    .await
}

#[tokio::test]
async fn irmagos_chain_is_fetched_from_every_starting_index() {
    let server = Mock::start(|call| recorded(route(call))).await;
    let whole = cbor::from_slice::<Update>(&recorded("update/0/1")).unwrap();
    let whole = whole.verify(KEY.public()).unwrap();
    let servers = servers(&[&server.url]);
    for from in 0..=41 {
        let update = servers.since(KEY.public(), from).await.unwrap();
        assert_eq!(update.events(), &whole.events()[from.min(25) as usize..]);
    }
    let all = servers.latest_for_all_keys(&SCHEMES, 16).await.unwrap();
    let indices: Vec<_> =
        all.iter().map(|(key, update)| (*key, update.accumulator().index())).collect();
    assert_eq!(indices, [(0, 0), (1, 40)]);
}

#[tokio::test]
async fn a_long_chain_comes_in_ranges_that_do_not_show_the_starting_index() {
    let server = chain_server(|_| {}).await;
    for from in [1084, 1024, 1023, 513, 512, 511, 0, 77] {
        let update = servers(&[&server.url]).since(KEY.public(), from).await.unwrap();
        assert_eq!(update.events(), &CHAIN.events()[from as usize..]);
    }
    let calls = server.calls();
    let last: Vec<_> = calls[calls.len() - 3..].iter().map(route).collect();
    assert_eq!(last, ["events/1/1024/1088", "events/1/512/1024", "events/1/0/512"]);
}

#[tokio::test]
async fn servers_that_are_down_or_wrong_are_passed_over_once() {
    let bad = [
        Mock::start(|_| "<html>").await,
        Mock::start(|_| vec![0xf6]).await,
        Mock::start(|_| recorded("update/0/0")).await,
    ];
    let forging = chain_server(|events| events[3].prime = Natural::from(3)).await;
    let withholding = chain_server(|events| events.clear()).await;
    let honest = chain_server(|_| {}).await;
    let down = broken().await;
    let urls = [
        &*down,
        &bad[0].url,
        &bad[1].url,
        &bad[2].url,
        &forging.url,
        &withholding.url,
        &honest.url,
    ];

    assert_eq!(servers(&urls).since(KEY.public(), 0).await.unwrap().events(), CHAIN.events());
    assert!(bad.iter().all(|server| server.calls().len() == 1));
    assert_eq!([&forging, &withholding, &honest].map(|server| server.calls().len()), [2, 1, 3]);
    assert_eq!(servers(&urls[..6]).since(KEY.public(), 0).await.unwrap_err().failures().len(), 6);
}

#[tokio::test]
async fn a_failure_names_the_url_and_the_status() {
    let server = Mock::start(|_| StatusCode::NOT_FOUND).await;
    let error = servers(&[&server.url]).latest(KEY.public(), 16).await.unwrap_err().to_string();
    let expected = format!("{}/revocation/open-demo.town.person/update/16/1: HTTP 404", server.url);
    assert!(error.ends_with(&expected), "{error}");
    let error = servers(&[]).latest(KEY.public(), 16).await.unwrap_err();
    assert_eq!(error.to_string(), "open-demo.town.person has no revocation server");
}

#[tokio::test]
async fn an_issuance_record_is_posted_under_the_issuers_signature() {
    let server = Mock::start(|_| ()).await;
    let record = IssuanceRecord::new("k", person(), 1, Natural::from(65_537), 1, 2);
    post_issuance_record(&Http::new(), &server.url, &KEY, &record).await.unwrap();
    let call = server.calls().remove(0);
    assert_eq!(route(&call), "issuancerecord/1");
    assert_eq!(cbor::from_slice(&KEY.public().verify_message(&call.body).unwrap()), Ok(record));
}
