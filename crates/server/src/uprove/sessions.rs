//! Issuances between their first and third message.
//!
//! Two answers for one first message give away the issuer's key. So the state is in this process's
//! memory alone, where no backup or second node can bring it back, and it leaves by being taken.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_client::uprove::messages::{Finish, Opened};
use rescind_uprove::{FirstMessage, IssuerSession};

use super::Context;
use crate::config::{ConfigError, Settings};
use crate::frame::{Error, Next, Parts, Wake, json};

/// In seconds.
const LIFETIME: i64 = 60;

/// An owner has one session at a time, so nobody can fill the table or widen a batch by running many.
pub(super) struct Sessions<Owner> {
    context: Context,
    open: Mutex<HashMap<String, Open<Owner>>>,
    capacity: usize,
    batch_size: usize,
}

struct Open<Owner> {
    owner: Owner,
    expires: i64,
    session: IssuerSession,
}

impl<Owner: PartialEq + Send + 'static> Sessions<Owner> {
    pub(super) fn start(
        context: &Context,
        settings: &Settings,
        parts: &mut Parts,
    ) -> Result<Arc<Self>, ConfigError> {
        let sessions = Arc::new(Self {
            context: context.clone(),
            open: Mutex::default(),
            capacity: settings.number("issuance_sessions", 1..=100_000)? as usize,
            batch_size: settings.number("issuance_batch_size", 1..=100)? as usize,
        });
        let (this, interval) = (sessions.clone(), Duration::from_secs(10));
        parts.every("erasing issuance sessions", interval, &Wake::default(), move || {
            let now = this.context.now();
            this.lock().retain(|_, open| now < open.expires);
            async { Ok::<_, Infallible>(Next::Wait) }
        });
        Ok(sessions)
    }

    /// How many tokens somebody gets who asks for `count`.
    pub(super) fn allow(&self, count: usize) -> Result<usize, Error> {
        match count {
            0 => Err(Error::invalid("count: must be at least 1")),
            _ => Ok(count.min(self.batch_size)),
        }
    }

    /// Keeps a session, in place of any other of its owner.
    pub(super) fn open(
        &self,
        owner: Owner,
        (session, message): (IssuerSession, FirstMessage),
    ) -> Result<Opened, Error> {
        let (now, mut all) = (self.context.now(), self.lock());
        all.retain(|_, open| now < open.expires && open.owner != owner);
        if all.len() >= self.capacity {
            let refusal = Error::new(503, "temporarily_unavailable", "too many issuances are open");
            return Err(refusal.with_header("retry-after", "5"));
        }
        let name = BASE64URL.encode(rand::random::<[u8; 32]>());
        all.insert(name.clone(), Open { owner, expires: now + LIFETIME, session });
        Ok(Opened { session: name, message })
    }

    /// Gives the third message if `check` allows. The session ends whatever comes of it.
    pub(super) async fn finish<F: Future<Output = Result<(), Error>>>(
        &self,
        request: Finish,
        check: impl FnOnce(Owner) -> F,
    ) -> Result<Response, Error> {
        let open = self.lock().remove(&request.session);
        let open = open.filter(|open| self.context.now() < open.expires).ok_or_else(|| {
            Error::new(404, "unknown_session", "the issuance is over, or began on another node")
        })?;
        check(open.owner).await?;
        json(&open.session.finish(&request.message).map_err(Error::invalid)?)
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, Open<Owner>>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
