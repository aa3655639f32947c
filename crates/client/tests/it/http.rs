use std::convert::Infallible;
use std::time::Duration;

use axum::body::Body;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect};
use futures_util::{StreamExt, stream};
use rescind_client::http::{Cause, Http};
use rescind_irma::cbor;
use rescind_irma::wire::{ErrorName, RemoteError};

use crate::mock::{Mock, broken};

#[tokio::test]
async fn an_answer_that_never_ends_is_cut_off_by_size_or_by_time() {
    let chunks = || stream::repeat(Ok::<_, Infallible>("0123456789"));
    let flood = Mock::start(move |_| Body::from_stream(chunks())).await;
    let error = Http::new().get(&flood.url).max_bytes(1000).send().await.unwrap_err();
    assert!(matches!(error.cause(), Cause::TooLarge(1000)), "{error}");

    let stall =
        Mock::start(move |_| Body::from_stream(chunks().take(1).chain(stream::pending()))).await;
    let http = Http::new().with_timeout(Duration::from_millis(100));
    let error = http.get(&stall.url).send().await.unwrap_err();
    assert!(matches!(error.cause(), Cause::TimedOut(_)) && error.is_transient(), "{error}");
}

#[tokio::test]
async fn irma_errors_are_read_from_json_and_cbor() {
    let sent = RemoteError::new(ErrorName::SessionUnknown, "gone");
    for body in [serde_json::to_vec(&sent).unwrap(), cbor::to_vec(&sent).unwrap()] {
        let server = Mock::start(move |_| (StatusCode::BAD_REQUEST, body.clone())).await;
        let error = Http::new().get(&server.url).send().await.unwrap_err();
        assert_eq!(error.remote(), Some(&sent));
        assert_eq!(error.to_string(), format!("{}/: HTTP 400 SESSION_UNKNOWN: gone", server.url));
    }
}

#[tokio::test]
async fn errors_keep_passwords_and_tokens_out() {
    let url = broken().await;
    let secret_url = url.replace("//", "//user:secret@") + "/session/secret/result?secret";
    let error = Http::new().get(&secret_url).send().await.unwrap_err().to_string();
    assert!(
        error.starts_with(&format!("{url}/session/…/result: the connection failed")),
        "{error}"
    );
    assert!(!error.contains("secret"), "{error}");
}

#[tokio::test]
async fn redirects_are_followed_only_on_request_and_with_nothing_to_leak() {
    let server = Mock::start(|call| match call.path.as_str() {
        "/" => Redirect::temporary("/there").into_response(),
        "/loop" => Redirect::temporary("/loop").into_response(),
        _ => "arrived".into_response(),
    })
    .await;
    let (http, url) = (Http::new(), &server.url);
    for request in [
        http.get(url),
        http.post(url).follow_redirects(),
        http.get(url).header("authorization", "secret").follow_redirects(),
        http.get(&format!("{url}/loop")).follow_redirects(),
    ] {
        assert!(matches!(request.send().await.unwrap_err().cause(), Cause::Redirect(_)));
    }
    assert_eq!(server.calls().len(), 3 + 6);
    assert_eq!(http.get(url).follow_redirects().send().await.unwrap().bytes(), b"arrived");
}

#[tokio::test]
async fn a_header_with_a_line_break_is_not_sent() {
    let server = Mock::start(|_| ()).await;
    let error = Http::new().get(&server.url).header("a", "b\r\nc: d").send().await.unwrap_err();
    assert!(matches!(error.cause(), Cause::Unsendable(_)));
    assert!(server.calls().is_empty());
}

/// Runs another test in a child process, since the environment is shared by all threads.
#[tokio::test]
async fn loopback_is_never_proxied() {
    let proxy = Mock::start(|_| StatusCode::BAD_GATEWAY).await;
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    child.arg("irma_errors_are_read").env_clear().env("HTTP_PROXY", &proxy.url);
    let output = tokio::task::spawn_blocking(move || child.output()).await.unwrap().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 1 passed"), "{output:?}");
    assert!(proxy.calls().is_empty());
}
