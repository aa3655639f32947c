//! The MDVM, for a wallet that needs a device token and for the operator who revokes devices.

use std::time::Duration;

use rescind_eudi::instance::ChallengeAnswer;
pub use rescind_eudi::mdvm::{Class, DeviceToken, Evidence, Operation, Order, Origin, Target};
use rescind_tokens::jwt::SigningKey;

use super::admin::Admin;
use super::{Device, Error, signed};
use crate::http::{Http, join};

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// An MDVM.
#[derive(Clone, Debug)]
pub struct Mdvm {
    http: Http,
    url: String,
}

/// An MDVM, with its admin token.
#[derive(Clone)]
pub struct Operator(Admin);

impl Mdvm {
    /// `url` ends in `/mdvm`.
    pub fn new(http: Http, url: &str) -> Self {
        Self { http, url: url.into() }
    }

    /// A challenge for the platform to sign, to go into [`Evidence::new`].
    pub async fn challenge(&self) -> Result<String, Error> {
        let request = self.http.post(&join(&self.url, "challenge"));
        Ok(signed::answer::<ChallengeAnswer>(request).await?.challenge)
    }

    /// The first token for this device key, or the next.
    pub async fn token(&self, key: &SigningKey, evidence: &Evidence) -> Result<DeviceToken, Error> {
        signed::call(&self.http, &self.url, "token", Device::new(key), evidence).await
    }

    /// The operator's side.
    pub fn operator(&self, admin_token: &str) -> Operator {
        Operator(Admin::new(&self.http, &self.url, admin_token))
    }
}

impl Operator {
    /// Once this returns, the target gets no more tokens, and the MDVM goes on telling the backend
    /// whatever happens to the caller. The same order again gives the same operation.
    pub async fn revoke(&self, order: &Order) -> Result<Operation, Error> {
        self.0.post("revocations", order).await
    }

    /// How far an operation has come.
    pub async fn operation(&self, id: i64) -> Result<Operation, Error> {
        self.0.get(&format!("revocations/{id}")).await
    }

    /// Waits, without a deadline, until the backend has acknowledged every device. `progress`
    /// hears of each change.
    pub async fn wait(
        &self,
        id: i64,
        mut progress: impl FnMut(&Operation),
    ) -> Result<Operation, Error> {
        let (mut seen, mut pause) = (None, FIRST_PAUSE);
        loop {
            let operation = self.operation(id).await?;
            if seen.as_ref() != Some(&operation) {
                progress(&operation);
            }
            if operation.is_done() {
                return Ok(operation);
            }
            tokio::time::sleep(pause).await;
            (seen, pause) = (Some(operation), LONGEST_PAUSE.min(pause * 2));
        }
    }

    /// A page of the audit log, from the number after `after`. It is empty at the end.
    pub async fn audit(&self, after: i64) -> Result<Vec<Operation>, Error> {
        self.0.get(&format!("audit?after={after}")).await
    }

    /// A page of the classes, from the name after `after`. It is empty at the end.
    pub async fn classes(&self, after: &str) -> Result<Vec<Class>, Error> {
        let after: String = url::form_urlencoded::byte_serialize(after.as_bytes()).collect();
        self.0.get(&format!("classes?after={after}")).await
    }
}
