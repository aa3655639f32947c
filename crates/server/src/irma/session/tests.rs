use rescind_irma::json;

use super::*;

pub(crate) fn session() -> Session {
    let request = r#"{"@context": "https://irma.app/ld/request/issuance/v2", "nonce": "AQI=",
        "credentials": [{"credential": "s.i.c", "attributes": {"a": "b"}, "revocationKey": "k"}]}"#;
    let terms = Terms {
        tokens: Tokens::random(&mut rand::rng()),
        requestor: String::new(),
        lifetimes: Lifetimes { session: 900, result: 300 },
        connect_within: Some(60),
        flat_result: false,
        result_validity: 120,
        callback_url: None,
        next_url: None,
        link: Link::default(),
    };
    Session::new(terms, json::from_str(request).unwrap(), 0)
}

fn connected(wallet: WalletId) -> Session {
    let mut session = session();
    session.connect(wallet, Arc::clone(session.request()), 59).unwrap();
    session
}

fn outcome() -> Result<Arc<Outcome>, ApiError> {
    Ok(Arc::new(Outcome::new(ProofStatus::Valid, Vec::new(), None)))
}

#[test]
fn a_session_finishes_once() {
    let wallet = WalletId::of(b"wallet");
    let mut session = connected(wallet);
    let effects = session.conclude(wallet, outcome(), 70).unwrap();
    assert_eq!(effects, [Effect::StatusChanged, Effect::Finished]);

    assert!(session.conclude(wallet, outcome(), 71).is_err());
    assert_eq!(session.cancel(None, 71), []);
    assert_eq!(session.expire(10_000), []);
    assert!(session.result().is_valid());
}

#[test]
fn a_timeout_counts_from_the_deadline_however_late_it_is_noticed() {
    let mut session = session();
    assert_eq!(session.expire(59), []);
    assert_eq!(session.expire(359), [Effect::StatusChanged, Effect::Finished]);
    assert!(!session.is_forgotten(359));
    assert!(session.is_forgotten(360));
}

#[test]
fn another_node_can_go_on_from_the_serialised_form() {
    let (wallet, other) = (WalletId::of(b"wallet"), WalletId::of(b"other"));
    let mut session = connected(wallet);
    let request = Fingerprint::of(wallet, Step::Connect, b"");
    session.remember(request, Ok("{}".into()), 59);

    let mut copy: Session =
        serde_json::from_str(&serde_json::to_string(&session).unwrap()).unwrap();
    assert_eq!(copy.deadline(), 959);
    assert_eq!(copy.terms().tokens.frontend, session.terms().tokens.frontend);
    assert_eq!(copy.request().credentials()[0].revocation_key.as_deref(), Some("k"));
    assert_eq!(copy.replay(request, 69), Some(Ok("{}".into())));
    assert_eq!(copy.conclude(other, outcome(), 70).unwrap_err().kind(), ErrorKind::Unauthorized);
    copy.conclude(wallet, outcome(), 70).unwrap();
}
