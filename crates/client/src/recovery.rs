//! A keyshare server's recovery routes. The messages are those of [`rescind_irma::recovery`].

use std::time::Duration;

use rescind_eudi::attestation::Voucher;
use rescind_irma::recovery::{Finished, Signed, Started, Status, routes};
use serde::de::DeserializeOwned;

use crate::http::{Error, Http, Request, join};
use crate::keyshare::{Keyshare, Login};

const MAX_ANSWER_BYTES: usize = 64 << 10;
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(1)];

/// The recovery side of one keyshare server.
///
/// A request that fails on the network is sent twice more, unchanged. Each route allows that: the
/// server answers the repeat of a request that it has carried out, and does nothing again.
#[derive(Debug, Clone)]
pub struct RecoveryServer {
    http: Http,
    url: String,
}

impl RecoveryServer {
    /// The recovery routes of `server`.
    pub fn of(server: Keyshare) -> Self {
        Self { http: server.http, url: server.url }
    }

    /// The key to which backups are sealed, not yet verified.
    pub async fn key(&self) -> Result<Signed, Error> {
        exchange(self.http.get(&join(&self.url, routes::KEY))).await
    }

    /// Which words are in force, and what is waiting.
    pub async fn status(&self, login: &Login) -> Result<Status, Error> {
        exchange(login.authorize(self.http.get(&join(&self.url, routes::STATUS)))).await
    }

    /// Asks for first words, new words or none.
    pub async fn change(&self, login: &Login, change: &Signed) -> Result<Status, Error> {
        exchange(login.authorize(self.post(routes::SETUP, change))).await
    }

    /// Opens a restore. This changes nothing for any device.
    pub async fn start(&self, start: &Signed) -> Result<Started, Error> {
        exchange(self.post(routes::START, start)).await
    }

    /// Tries the PIN. If it is right the old device is cut off, whether or not the answer arrives.
    pub async fn finish(&self, finish: &Signed) -> Result<Finished, Error> {
        exchange(self.post(routes::FINISH, finish)).await
    }

    /// As [`Self::finish`], with the new device's wallet attestation.
    pub async fn finish_attested(
        &self,
        finish: &Signed,
        voucher: &Voucher,
    ) -> Result<Finished, Error> {
        exchange(self.post(routes::FINISH, finish).vouched(voucher)).await
    }

    fn post(&self, route: &str, message: &Signed) -> Request {
        self.http.post(&join(&self.url, route)).json(message)
    }
}

async fn exchange<T: DeserializeOwned>(request: Request) -> Result<T, Error> {
    let request = request.max_bytes(MAX_ANSWER_BYTES);
    for pause in RETRY_PAUSES {
        match request.clone().send().await {
            Err(error) if error.is_transient() => tokio::time::sleep(pause).await,
            answer => return answer?.json(),
        }
    }
    request.send().await?.json()
}
