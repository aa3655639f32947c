//! What a web page does in a session: pairing, and watching the status.

use std::io;
use std::time::Duration;

use rescind_client::http::{Http, Request};
use rescind_irma::wire::{
    FrontendOptionsRequest, FrontendStatus, PairingMethod, SessionOptions, SessionPackage, Status,
};
use tokio::sync::oneshot;

use super::refused;
use crate::failure::{Failure, Outcome};
use crate::output;

const POLL_INTERVAL: Duration = Duration::from_millis(250);
const ATTEMPTS: usize = 3;

pub(super) struct Frontend<'a> {
    http: Http,
    package: &'a SessionPackage,
}

impl<'a> Frontend<'a> {
    pub(super) fn new(package: &'a SessionPackage) -> Self {
        Self { http: Http::new(), package }
    }

    /// Gives the code that the wallet will show.
    pub(super) async fn demand_pairing(&self) -> Outcome<String> {
        let mut options = FrontendOptionsRequest::default();
        options.pairing_method = Some(PairingMethod::Pin);
        let answer = self.request(Http::post, "options").json(&options).send().await;
        let options: SessionOptions = answer.and_then(|it| it.json()).map_err(refused)?;
        options.pairing_code.ok_or_else(|| Failure::refused("the server gave no pairing code"))
    }

    /// Lets the wallet go on once its code has been typed. A session that ends first is no error.
    pub(super) async fn pair(&self, code: &str) -> Outcome {
        if self.wait_until(|status| status != Status::Initialized).await? != Status::Pairing {
            return Ok(());
        }
        for _ in 0..ATTEMPTS {
            output::note("Type the pairing code that the wallet shows:");
            let typed = tokio::select! {
                typed = read_line() => typed?,
                ended = self.wait_until(Status::is_final) => return ended.map(drop),
            };
            if typed.trim() == code {
                let answer = self.request(Http::post, "pairingcompleted").send().await;
                return answer.map(drop).map_err(refused);
            }
            output::note("That is not the code.");
        }
        Err(Failure::refused("the pairing failed, so the session is cancelled"))
    }

    pub(super) async fn wait_until(&self, reached: fn(Status) -> bool) -> Outcome<Status> {
        loop {
            let answer = self.request(Http::get, "status").send().await;
            let now: FrontendStatus = answer.and_then(|it| it.json()).map_err(refused)?;
            if reached(now.status) {
                return Ok(now.status);
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    pub(super) async fn cancel(&self) {
        // The session may be over already, and otherwise it times out.
        let _ = self.http.delete(&self.package.pointer.url).send().await;
    }

    fn request(&self, method: fn(&Http, &str) -> Request, route: &str) -> Request {
        let url = format!("{}/frontend/{route}", self.package.pointer.url.trim_end_matches('/'));
        method(&self.http, &url)
            .header("authorization", &self.package.frontend_request.authorization)
    }
}

/// Reads on a thread of its own, as the runtime would wait at its end for one of its own.
async fn read_line() -> Outcome<String> {
    let (sender, line) = oneshot::channel();
    std::thread::spawn(|| sender.send(io::stdin().lines().next()));
    let line = line.await.ok().flatten().and_then(Result::ok);
    line.ok_or_else(|| Failure::refused("no pairing code was typed, so the session is cancelled"))
}
