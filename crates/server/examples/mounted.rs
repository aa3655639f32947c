//! A shop that has the IRMA server inside it, under `/id`.
//!
//! ```sh
//! cargo run -p rescind-server --example mounted -- testdata/irma/schemes
//! curl 127.0.0.1:8080/id/session --json '{
//!   "@context": "https://irma.app/ld/request/disclosure/v2",
//!   "disclose": [[["open-demo.town.address.city"]]]}'
//! ```

use std::error::Error;

use axum::Router;
use axum::routing::get;
use rescind_server::Server;
use rescind_server::config::Settings;
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error + Send + Sync>> {
    let schemes = std::env::args().nth(1).ok_or("name a folder of schemes")?;
    let listener = TcpListener::bind("127.0.0.1:8080").await?;
    serve(listener, &schemes, async { drop(tokio::signal::ctrl_c().await) }).await
}

pub(crate) async fn serve(
    listener: TcpListener,
    schemes: &str,
    stop: impl Future<Output = ()> + Send + 'static,
) -> Result<(), Box<dyn Error + Send + Sync>> {
    let mut settings = Settings::new();
    settings.set("schemes_path", schemes)?.set("schemes_update", "0")?;
    settings.set("url", &format!("http://{}/id", listener.local_addr()?))?;
    let mut irma = Server::builder(settings).mount().await?;

    let shop = Router::new().route("/", get("Welcome to the shop")).nest("/id", irma.router());
    axum::serve(listener, shop).with_graceful_shutdown(irma.stop_on(stop)).await?;
    irma.shutdown().await;
    Ok(())
}
