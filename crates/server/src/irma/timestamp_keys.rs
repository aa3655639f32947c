//! Which keys the schemes' timestamp servers call their own.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rescind_client::http::Http;
use rescind_client::timestamp::trusted_until;
use rescind_irma::timestamp::{Authority, Key};

use super::turns::Turns;

/// A server may withdraw a key, so however long its answer claims to hold, we ask again by then.
const MAX_AGE: i64 = 3600;
const MAX_ENTRIES: usize = 1024;

type Question = (String, Key);

#[derive(Clone, Copy)]
struct Yes {
    /// The latest time that the key may stamp.
    expires: i64,
    ask_again: i64,
}

impl Yes {
    fn covers(self, stamped: i64, now: i64) -> bool {
        stamped <= self.expires && now < self.ask_again
    }
}

/// Only a yes is kept: wallets choose the keys that we ask about, and could fill any list of noes.
pub(crate) struct TimestampKeys {
    http: Http,
    answers: Mutex<HashMap<Question, Yes>>,
    asking: Turns<Question>,
}

impl TimestampKeys {
    pub(crate) fn new(http: Http) -> Self {
        Self { http, answers: Mutex::default(), asking: Turns::new() }
    }

    /// Whether the server owns the key, for a timestamp of that time. One that is down does not.
    pub(crate) async fn vouches(&self, claim: &Authority, now: i64) -> bool {
        let question = (claim.server.clone(), claim.key);
        let _turn = self.asking.take(question.clone()).await;
        if self.answers().get(&question).is_some_and(|yes| yes.covers(claim.time, now)) {
            return true;
        }
        match trusted_until(&self.http, &claim.server, &claim.key).await {
            Ok(None) => false,
            Ok(Some(expires)) => {
                let yes = Yes { expires, ask_again: now + MAX_AGE };
                self.keep(question, yes, now);
                yes.covers(claim.time, now)
            }
            Err(error) => {
                tracing::warn!(server = claim.server, %error, "cannot check a timestamp's key");
                false
            }
        }
    }

    fn keep(&self, question: Question, yes: Yes, now: i64) {
        let mut answers = self.answers();
        answers.retain(|_, yes| now < yes.ask_again);
        if answers.len() < MAX_ENTRIES {
            answers.insert(question, yes);
        }
    }

    fn answers(&self) -> MutexGuard<'_, HashMap<Question, Yes>> {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
