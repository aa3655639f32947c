//! A proof of work after ALTCHA's: find the number that, after the salt, hashes to the challenge.
//!
//! The work has an upper bound, so nobody is unlucky. Giving out a puzzle stores nothing.

use std::sync::{Mutex, MutexGuard, PoisonError};

use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use rescind_store::StoreError;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::eudi::Context;

const PURPOSE: &str = "website/captcha";
const LIFETIME: i64 = 600;
/// The most hashes that a puzzle takes in quiet times.
const EASIEST: u32 = 20_000;
/// The work doubles with each of these numbers of recent tries. It stays within a phone's reach,
/// since a flood must not keep an owner out.
const STEPS: [u32; 4] = [50, 200, 1000, 5000];

pub(super) struct Captcha {
    context: Context,
    key: hmac::Key,
    load: Mutex<Load>,
}

#[derive(Serialize)]
pub(super) struct Puzzle {
    salt: String,
    challenge: String,
    maxnumber: u32,
    signature: String,
}

#[derive(Deserialize)]
struct Solution {
    salt: String,
    number: u32,
    signature: String,
}

/// This node's tries in this minute and the one before.
#[derive(Default)]
struct Load {
    minute: i64,
    current: u32,
    previous: u32,
}

impl Captcha {
    pub(super) async fn new(context: &Context) -> Result<Self, StoreError> {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &*context.store.secret(PURPOSE).await?);
        Ok(Self { context: context.clone(), key, load: Mutex::default() })
    }

    pub(super) fn puzzle(&self) -> Puzzle {
        let load = self.load();
        let tries = load.current.saturating_add(load.previous);
        drop(load);
        let maxnumber = EASIEST << STEPS.partition_point(|&step| step <= tries);
        let expires = self.context.now() + LIFETIME;
        let salt = format!("{:032x}?expires={expires}&", rand::random::<u128>());
        let challenge = challenge(&salt, rand::random_range(0..=maxnumber));
        let signature = BASE64_URL_SAFE_NO_PAD.encode(hmac::sign(&self.key, challenge.as_bytes()));
        Puzzle { salt, challenge, maxnumber, signature }
    }

    /// Whether this solves a puzzle of ours in time, and for the first time on any node.
    pub(super) async fn spend(&self, solution: &str) -> Result<bool, StoreError> {
        let Some((challenge, expires)) = self.verify(solution) else { return Ok(false) };
        self.context.store.first_use(PURPOSE, challenge.as_bytes(), expires).await
    }

    pub(super) fn count_try(&self) {
        let mut load = self.load();
        load.current = load.current.saturating_add(1);
    }

    fn verify(&self, solution: &str) -> Option<(String, i64)> {
        let Solution { salt, number, signature } = serde_json::from_str(solution).ok()?;
        // Without the closing `&`, digits could move from the number into the time.
        let expires: i64 = salt.strip_suffix('&')?.split_once("?expires=")?.1.parse().ok()?;
        let challenge = challenge(&salt, number);
        let signature = BASE64_URL_SAFE_NO_PAD.decode(signature).ok()?;
        hmac::verify(&self.key, challenge.as_bytes(), &signature).ok()?;
        (self.context.now() < expires).then_some((challenge, expires))
    }

    fn load(&self) -> MutexGuard<'_, Load> {
        let minute = self.context.now() / 60;
        let mut load = self.load.lock().unwrap_or_else(PoisonError::into_inner);
        if minute > load.minute {
            let previous = if minute == load.minute + 1 { load.current } else { 0 };
            *load = Load { minute, current: 0, previous };
        }
        load
    }
}

fn challenge(salt: &str, number: u32) -> String {
    Sha256::digest(format!("{salt}{number}")).iter().map(|byte| format!("{byte:02x}")).collect()
}
