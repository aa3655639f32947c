//! IRMA's requests and messages in JSON and CBOR, up to but without their proofs.

#![no_main]

use rescind_fuzz::irma::{SCHEMES, cbor, json};
use rescind_fuzz::*;
use rescind_irma::attribute::{self, Metadata};
use rescind_irma::idemix::Natural;
use rescind_irma::idemix::accumulator::{EventList, GroupLayout, GroupWitness, Update};
use rescind_irma::request::SessionRequest;
use rescind_irma::request::{BulkRevocationRequest, RequestorRequest, RevocationRequest};
use rescind_irma::wire::*;
use rescind_irma::{issue, keyshare};

target![
    Format("request", requests, request),
    Format("revocation request", revocation_requests, revocation_request),
    Format("disclosure", responses, |bytes| json::<Disclosure>(bytes).map(drop)),
    Format("signature", responses, |bytes| json::<SignedMessage>(bytes).map(drop)),
    Format("commitments", commitments, |bytes| json::<IssueCommitments>(bytes).map(drop)),
    Format("reply", replies, |bytes| json::<ServerReply>(bytes).map(drop)),
    Format("session", sessions, session),
    Format("keyshare", keyshare_messages, keyshare_message),
    Format("revocation in JSON", || files("irma/revocation", ".json"), revocation_json),
    Format("revocation in CBOR", || files("irma/revocation", ".cbor"), revocation_cbor),
    Format("attribute", attributes, attribute),
];

const NAME: &str = "open-demo.town.person.givenName";

fn requests() -> Seeds {
    let legacy =
        format!(r#"{{"type":"disclosing","content":[{{"label":"a","attributes":["{NAME}"]}}]}}"#);
    let extended = format!(
        r#"{{"validity":9,"timeout":9,"callbackUrl":"https://a.example",
        "nextSession":{{"url":"https://a.example"}},"request":{legacy}}}"#
    );
    [files("irma", "/request.json"), vec![legacy.into(), extended.into()]].concat()
}

fn request(bytes: &[u8]) -> Option<()> {
    if let Some(request) = json::<RequestorRequest>(bytes) {
        accepted(request.validate(&SCHEMES, NOW));
    }
    let request: SessionRequest = json(bytes)?;
    accepted(request.validate_for_wallet(&SCHEMES, NOW));
    accepted(request.validate(&SCHEMES, NOW))?;
    json::<SessionRequest>(&to_json(&request.for_wallet())).expect("a wallet reads it");
    for credential in request.credentials() {
        accepted(issue::slots(&SCHEMES, credential, NOW));
    }
    Some(())
}

fn revocation_requests() -> Seeds {
    let person = || "open-demo.town.person".parse().unwrap();
    let bulk = BulkRevocationRequest::new(person(), vec!["a".into(), "b".into()]);
    vec![to_json(&RevocationRequest::new(person(), "a")), to_json(&bulk)]
}

fn revocation_request(bytes: &[u8]) -> Option<()> {
    let bulk = json::<BulkRevocationRequest>(bytes).and_then(|it| accepted(it.validate(&SCHEMES)));
    json::<RevocationRequest>(bytes).and_then(|it| accepted(it.validate(&SCHEMES))).or(bulk)
}

fn responses() -> Seeds {
    files("irma/cases", "/response.json")
}

fn commitments() -> Seeds {
    files("irma/issuance", "/commitments.json")
}

fn replies() -> Seeds {
    files("irma/issuance", "/reply.json")
}

fn sessions() -> Seeds {
    let pointer = SessionPointer::new("https://a.example/a", SessionType::Disclosing);
    let request = SessionRequest::disclosure(Vec::new());
    let options = SessionOptions::with_pin("1234");
    let mut result = SessionResult::new("a", SessionType::Disclosing, Status::Done);
    let verdict: serde_json::Value =
        json(&file("irma/cases/optional-given/expected.json")).unwrap();
    result.disclosed = json(&to_json(&verdict["disclosed"])).unwrap();
    vec![
        to_json(&FrontendStatus::new(Status::Done, Some(pointer.clone()))),
        to_json(&SessionPackage::new(pointer, "a".into(), FrontendRequest::new("b".into(), true))),
        to_json(&options),
        to_json(&ClientSessionRequest::new(ProtocolVersion::new(2, 8), options, Some(&request))),
        to_json(&result),
    ]
}

fn session(bytes: &[u8]) -> Option<()> {
    json::<FrontendStatus>(bytes);
    json::<FrontendOptionsRequest>(bytes);
    json::<ClientSessionRequest>(bytes);
    json::<SessionResult>(bytes).map(|result| to_json(&result.legacy()));
    json::<RemoteError>(bytes).map(|error| error.to_string());
    json::<SessionPackage>(bytes).map(drop)
}

fn keyshare_messages() -> Seeds {
    let key = r#""open-kss.keeper-0""#;
    let pin = serde_json::to_string(&keyshare::PinHash::new(b"nonce", "12345")).unwrap();
    [
        format!("[{key}]"),
        format!(r#"{{"c":{{{key}:{{"P":"AQ==","Pcommit":"AQ=="}}}}}}"#),
        format!(r#"{{"username":"a","id":"a","pin":{pin},"oldpin":{pin},"newpin":{pin}}}"#),
        format!(r#"{{"pin":{pin},"email":"a@a.example","language":"en","publickey":"AQ=="}}"#),
        r#"{"status":"failure","message":"2"}"#.into(),
    ]
    .map(Vec::from)
    .into()
}

fn keyshare_message(bytes: &[u8]) -> Option<()> {
    json::<keyshare::EnrolmentClaims>(bytes);
    json::<keyshare::PinChangeClaims>(bytes);
    json::<keyshare::PinStatus>(bytes);
    json::<keyshare::Commitments>(bytes);
    json::<keyshare::CommitmentRequest>(bytes);
    json::<keyshare::ResponseRequest>(bytes);
    json::<Vec<keyshare::KeyId>>(bytes).map(drop)
}

fn revocation_json(bytes: &[u8]) -> Option<()> {
    json::<EventList>(bytes).map(|list| list.events());
    json::<Update>(bytes).map(|update| update.last_event_index()).map(drop)
}

fn revocation_cbor(bytes: &[u8]) -> Option<()> {
    cbor::<EventList>(bytes).map(|list| list.events());
    cbor::<GroupLayout>(bytes).map(|layout| layout.groups().count());
    cbor::<GroupWitness>(bytes);
    cbor::<IssuanceRecord>(bytes);
    cbor::<Update>(bytes).map(|update| update.last_event_index()).map(drop)
}

fn attributes() -> Seeds {
    let metadata = Metadata::new(&"open-demo.town.person".parse().unwrap(), 1, NOW, None).unwrap();
    vec![to_json(&metadata.encode()), to_json(&attribute::encode(Some("Zoë")))]
}

fn attribute(bytes: &[u8]) -> Option<()> {
    let number: Natural = json(bytes)?;
    attribute::decode(&number, 2);
    attribute::decode(&number, 3);
    let metadata = accepted(Metadata::decode(&number))?;
    assert_eq!(Metadata::decode(&metadata.encode()).unwrap(), metadata);
    assert!(metadata.signing_date() <= metadata.expiry());
    Some(())
}
