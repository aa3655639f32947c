//! What the demos' web pages share: a port on loopback, its guard, and the look.

mod guard;

use std::net::Ipv4Addr;

use axum::extract::DefaultBodyLimit;
use axum::http::header;
use axum::routing::get;
use axum::{Router, middleware};
use tokio::net::TcpListener;

use super::narrator::Narrator;
use crate::failure::{Failure, Outcome};

const BASE_STYLE: &str = include_str!("../../../assets/demo/base.css");
const MAX_FORM_BYTES: usize = 4096;

/// Says where `pages` are, and serves them until Ctrl-C. `style` adds to the common look.
pub(super) async fn serve(pages: Router, style: &str, narrator: &Narrator) -> Outcome {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.map_err(Failure::refused)?;
    let address = listener.local_addr().map_err(Failure::refused)?;
    let style = [BASE_STYLE, style].concat();
    let routes = pages
        .route("/style.css", get(([(header::CONTENT_TYPE, "text/css; charset=utf-8")], style)))
        .layer(DefaultBodyLimit::max(MAX_FORM_BYTES))
        .layer(middleware::from_fn_with_state(address.port(), guard::own_pages_only));

    narrator.party("Website", format_args!("http://{address}/"))?;
    tokio::select! {
        ended = axum::serve(listener, routes) => ended.map_err(Failure::refused),
        _ = tokio::signal::ctrl_c() => Ok(()),
    }
}
