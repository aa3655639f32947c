//! An authority whose database fails or goes back.

use std::net::TcpListener;
use std::sync::Arc;

use rescind_abc::{Locations, Mechanism, RevocationAuthority};
use rescind_client::http::Http;
use rescind_server::StartError;
use rescind_server::abc::{Server, SqlStorage};
use rescind_server::clock::{Clock, SystemClock};
use rescind_server::config::{ABC_SERVER, Settings};
use rescind_store::StoreError;
use serde_json::{Value, json};

use crate::support::faults::{Fragile, loss_in, on_fragile_databases};

const OPERATOR: &str = "the-authority-operator's-token";
const LIST: &str = "urn:club:barred";

on_fragile_databases!(a_failure_loses_nothing, an_old_copy_is_refused);

fn storage(database: &Fragile) -> Result<SqlStorage, StoreError> {
    match database.kind {
        "sqlite" => SqlStorage::sqlite(&database.location),
        _ => SqlStorage::postgres(&database.location),
    }
}

/// Makes the key of an authority, and gives the port that its parameters name.
fn prepare(database: &Fragile) -> TcpListener {
    let port = TcpListener::bind("127.0.0.1:0").unwrap();
    let at = Locations::under(&format!("http://{}/ra", port.local_addr().unwrap()));
    let authority = RevocationAuthority::new(Arc::new(storage(database).unwrap()));
    let (now, rng) = (SystemClock.now(), &mut rand::rng());
    authority.generate_parameters(LIST, Mechanism::List, &at, now, rng, &mut || ()).unwrap();
    port
}

async fn serve(database: &Fragile, port: &TcpListener, loss: &str) -> Result<Server, StartError> {
    let (mut settings, url) =
        (Settings::of(&ABC_SERVER), format!("http://{}", port.local_addr().unwrap()));
    let own = [("roles", "authority"), ("url", &url), ("authority_admin_token", OPERATOR)];
    for (key, value) in database.and(&own).into_iter().chain([("accept_loss", loss)]) {
        settings.set(key, value).unwrap();
    }
    Server::builder(settings).listener(port.try_clone().unwrap()).start().await
}

/// The version of the list that bars `name`, or the status of the refusal.
async fn bar(server: &Server, name: &str) -> Result<u64, u16> {
    let encoding = "urn:abc4trust:1.0:encoding:string:sha-256";
    let listed = json!({ "type": "urn:club:name", "encoding": encoding, "value": name });
    let request = Http::new().post(&format!("{}/authority/revocations", server.url()));
    let request = request.header("authorization", &format!("Bearer {OPERATOR}"));
    let body = json!({ "authority": LIST, "attributes": [listed] });
    let answer = request.json(&body).any_status().send().await.unwrap();
    let said: Value = answer.json().unwrap();
    let information = said["information"].as_str().ok_or(answer.status())?;
    Ok(information.rsplit_once(":version:").unwrap().1.parse().unwrap())
}

async fn a_failure_loses_nothing(database: &Fragile) {
    let port = prepare(database);
    let server = serve(database, &port, "0").await.unwrap();
    let first = bar(&server, "Anna").await.unwrap();
    database.fail();
    assert_eq!(bar(&server, "Ben").await, Err(503));
    database.mend();
    assert_eq!(bar(&server, "Ben").await, Ok(first + 1));
    server.shutdown().await;
    assert_eq!(bar(&serve(database, &port, "0").await.unwrap(), "Cleo").await, Ok(first + 2));
}

async fn an_old_copy_is_refused(database: &Fragile) {
    let port = prepare(database);
    database.back_up().await;
    let server = serve(database, &port, "0").await.unwrap();
    let lost = bar(&server, "Anna").await;
    server.shutdown().await;

    database.put_back().await;
    let refusal = storage(database).unwrap_err().to_string();
    assert!(refusal.contains("older than its mark"), "{refusal}");
    let loss = loss_in(serve(database, &port, "0").await);
    assert_eq!(bar(&serve(database, &port, &loss).await.unwrap(), "Anna").await, lost);
    storage(database).unwrap();
}
