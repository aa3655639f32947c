//! `--from`.

use std::io::{Seek, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::http::StatusCode;
use axum::{Json, Router, routing::post};
use serde_json::{Value, json};

use super::{PERSON, authority, record, revoke};
use crate::support::{Run, rescind, run};

fn from_input(url: &str, list: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    let mut input = tempfile::tempfile().unwrap();
    input.write_all(list.as_ref()).unwrap();
    input.rewind().unwrap();
    run(rescind().args(["issuer", "revoke", PERSON, "--from", "-", url]).args(flags).stdin(input))
}

#[test]
fn a_spreadsheet_is_tried_and_then_revoked() {
    let server = authority(&[]);
    for (key, issued_ns, prime) in [("007", 1, 3), ("007", 2, 5), ("zoë", 1, 7), ("7", 1, 11)] {
        record(&server, key, issued_ns, prime);
    }
    revoke(&server, "zoë", &[]).success();
    let table = "\u{feff}name;id\r\n\"Berg; A\";007\r\n\r\nB;nobody\r\nZ;zoë\r\nA;007\r\n;\r\n";
    let utf16: Vec<u8> = table.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("leavers.csv");
    std::fs::write(&file, table).unwrap();
    let from_file = |flags: &[&str]| {
        run(rescind()
            .args(["issuer", "revoke", PERSON, &server.url, "--from"])
            .arg(&file)
            .args(flags))
    };

    from_file(&[]).failure(1, &["leavers.csv, line 1", "--column"]);
    let tried = from_input(&server.url, utf16, &["--column", "id", "--dry-run", "--json"]);
    let expected = json!({
        "dryRun": true, "keys": 3, "repeated": 1, "revoked": 1, "credentials": 2,
        "alreadyRevoked": [{"line": 5, "key": "zoë"}], "unknown": [{"line": 4, "key": "nobody"}],
    });
    assert_eq!(tried.failure(1, &["no record of 1"]).json(), expected);
    assert_eq!(
        from_file(&["--column", "id"]).failure(1, &[]).stdout,
        "line 4: unknown key \"nobody\"\n\
         Revoked 2 credentials under 1 key; 1 already revoked, 1 unknown, 1 repeated\n"
    );
    assert_eq!(from_input(&server.url, "007\n", &["--json"]).success().json()["revoked"], 0);

    // None of these may touch the one that is left.
    from_input(&server.url, "7\n1.23E+11\n", &[]).failure(1, &["line 2", "spreadsheet"]);
    from_input(&server.url, "\n", &[]).failure(1, &["no keys"]);
    from_input(&server.url, b"7\ncaf\xe9", &[]).failure(1, &["UTF-8"]);
    from_input(&server.url, "7\n", &["--issued", "1"]).failure(2, &["--issued"]);
    revoke(&server, "7", &["--dry-run"]).failure(2, &["--from"]);
    revoke(&server, "7", &["--from", "-"]).failure(2, &["no key"]);
    revoke(&server, "7", &[]).success();
}

#[test]
fn a_long_list_goes_in_parts_and_is_judged_as_one() {
    let server = authority(&[]);
    for n in 9_991..=10_010 {
        record(&server, &n.to_string(), 1, 2 * n + 1);
    }
    let list: String = (1..=10_010).map(|n| format!("{n}\n")).collect();
    let said = ["10000 of 10010 keys", "warning: this list puts wallets 20 events behind"];
    let report = from_input(&server.url, list, &["--json"]).failure(1, &said).json();
    assert_eq!(report["revoked"], 20);
    assert_eq!(report["unknown"][9_989], json!({"line": 9_990, "key": "9990"}));
}

#[test]
fn only_what_a_server_confirms_is_reported_as_revoked() {
    let failing = Arc::new(AtomicBool::new(false));
    let once = async move || match failing.swap(true, Ordering::SeqCst) {
        false => Ok(Json(confirmation(10_000))),
        true => Err(StatusCode::INTERNAL_SERVER_ERROR),
    };
    let app = Router::new()
        .route("/once/revocation/bulk", post(once))
        .route("/short/revocation/bulk", post(async || Json(confirmation(1))));
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    runtime.spawn(axum::serve(listener, app).into_future());

    let list: String = (1..=10_001).map(|n| format!("{n}\n")).collect();
    let stopped = from_input(&format!("{url}/once"), list, &[]).failure(1, &["from line 10001"]);
    assert!(stopped.stdout.starts_with("Revoked 10000 credentials"));
    from_input(&format!("{url}/short"), "1\n2\n", &[]).failure(1, &["does not match"]);
    assert_eq!(from_input(&url, "1\n", &[]).failure(1, &["one key at a time"]).stdout, "");
}

fn confirmation(revoked: u64) -> Value {
    json!({
        "dryRun": false, "revoked": revoked, "credentials": revoked, "alreadyRevoked": [],
        "unknown": [], "events": {}, "eventsPerRequest": 16,
    })
}
