//! The server inside another application.

#[path = "../../../examples/mounted.rs"]
#[allow(dead_code, reason = "the example's main")]
mod example;

use rescind_server::Server;
use rescind_server::config::Settings;
use tokio::net::TcpListener;
use tokio::sync::oneshot;

use super::client;
use crate::support::*;

#[tokio::test]
async fn the_example_serves_sessions_beside_its_own_routes_and_stops() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let (stop, stopped) = oneshot::channel::<()>();
    let schemes = testdata("schemes");
    let shop = example::serve(listener, schemes.to_str().unwrap(), async { drop(stopped.await) });
    let visit = async {
        let get = async |url: &str| send(client().get(url)).await;
        assert_eq!(get(&url).await.text, "Welcome to the shop");
        assert_eq!(get(&format!("{url}/id/ready")).await.text, "OK");
        let post =
            client().post(format!("{url}/id/session")).header("content-type", "application/json");
        let package = send(post.body(disclosure_of(CITY).to_string())).await.ok();
        let pointer = package["sessionPtr"]["u"].as_str().unwrap();
        assert!(pointer.starts_with(&format!("{url}/id/irma/session/")), "{pointer}");
        assert_eq!(get(&format!("{pointer}/status")).await.ok(), "INITIALIZED");
        get(&format!("{url}/id/nothing")).await.refused(404, "INVALID_REQUEST");
        assert_eq!(get(&format!("{url}/nothing")).await.text, "");
        drop(stop);
    };
    tokio::join!(shop, visit).0.unwrap();
}

#[tokio::test]
async fn a_mounted_server_needs_its_url_and_refuses_listener_settings() {
    let mut settings = Settings::new();
    settings.set("schemes_path", testdata("schemes").to_str().unwrap()).unwrap();
    settings.set("schemes_update", "0").unwrap();
    let refusal = async |settings: &Settings| {
        Server::builder(settings.clone()).mount().await.unwrap_err().to_string()
    };
    assert!(refusal(&settings).await.starts_with("url:"));
    settings.set("url", "http://127.0.0.1/id").unwrap().set("metrics_addr", "127.0.0.1:0").unwrap();
    assert!(refusal(&settings).await.starts_with("metrics_addr:"));
}
