//! Challenges and nonces that any node can take, once.
//!
//! A challenge carries its own end and a MAC, so handing one out stores nothing.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hkdf::Hkdf;
use rand::Rng;
use rescind_store::{Family, RoleStore, StoreError};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use super::{Context, Error};
use crate::clock::Clock;

const END_BYTES: usize = 8;
const BODY_BYTES: usize = END_BYTES + 16;
const TAG_BYTES: usize = 24;

#[derive(Clone)]
pub(crate) struct Challenges<F> {
    purpose: &'static str,
    lifetime: i64,
    mac: Hkdf<Sha256>,
    store: RoleStore<F>,
    clock: Arc<dyn Clock>,
}

impl<F: Family> Context<F> {
    /// Challenges that are good for `purpose` alone, and for `lifetime` seconds.
    pub(crate) async fn challenges(
        &self,
        purpose: &'static str,
        lifetime: i64,
    ) -> Result<Challenges<F>, StoreError> {
        let mac = Hkdf::new(None, &*self.store.secret(purpose).await?);
        let (store, clock) = (self.store.clone(), Arc::clone(&self.clock));
        Ok(Challenges { purpose, lifetime, mac, store, clock })
    }
}

impl<F: Family> Challenges<F> {
    pub(crate) fn issue(&self) -> String {
        let mut body = [0; BODY_BYTES];
        let (end, random) = body.split_at_mut(END_BYTES);
        end.copy_from_slice(&(self.clock.now() + self.lifetime).to_be_bytes());
        rand::rng().fill_bytes(random);
        URL_SAFE_NO_PAD.encode([body.as_slice(), &self.tag(&body)].concat())
    }

    /// Whether `challenge` is ours and has not expired, and this is its first use on any node.
    pub(crate) async fn spend(&self, challenge: &str) -> Result<bool, Error> {
        let Some((body, end)) = self.open(challenge) else { return Ok(false) };
        Ok(self.store.first_use(self.purpose, &body, end).await?)
    }

    fn open(&self, challenge: &str) -> Option<([u8; BODY_BYTES], i64)> {
        let bytes = URL_SAFE_NO_PAD.decode(challenge).ok()?;
        let (body, tag) = bytes.split_first_chunk::<BODY_BYTES>()?;
        let end = i64::from_be_bytes(*body.first_chunk()?);
        (bool::from(self.tag(body).ct_eq(tag)) && self.clock.now() < end).then_some((*body, end))
    }

    fn tag(&self, body: &[u8]) -> [u8; TAG_BYTES] {
        let mut tag = [0; TAG_BYTES];
        self.mac.expand(body, &mut tag).expect("a tag is shorter than the hash");
        tag
    }
}
