//! Taking Web Push messages directly, where a phone would have a push service in between.

use axum::Router;
use axum::body::Bytes;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::routing::post;
use rescind_wallet::eudi::{Error, Eudi, Stage};
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use crate::failure::{Failure, Outcome};
use crate::output;

/// What RFC 8030 asks a push service to take.
const MAX_MESSAGE_BYTES: usize = 4096;
const QUEUE: usize = 16;

/// Hands each message at `listener` to a wallet that has subscribed, until that locks itself.
pub(crate) async fn until_locked(eudi: &Eudi, listener: TcpListener) -> Outcome<Stage> {
    let (queue, mut messages) = mpsc::channel(QUEUE);
    let take = async move |message: Bytes| match queue.try_send(message) {
        Ok(()) => StatusCode::CREATED,
        Err(_) => StatusCode::TOO_MANY_REQUESTS,
    };
    let routes = Router::new().fallback(post(take)).layer(DefaultBodyLimit::max(MAX_MESSAGE_BYTES));
    let heed = async {
        while let Some(message) = messages.recv().await {
            match eudi.on_push(&message).await {
                Ok(stage @ Stage::Locked { .. }) => return Some(stage),
                Ok(_) | Err(Error::Push) => {}
                Err(error) => output::warning(error),
            }
        }
        None
    };
    let locked = tokio::select! {
        stage = heed => stage,
        _ = axum::serve(listener, routes).into_future() => None,
    };
    locked.ok_or_else(|| Failure::refused("push messages can no longer be received"))
}
