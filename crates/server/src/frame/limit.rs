//! Limits for each source. There is none for all together, or a flood would shut real owners out.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::{Mutex, MutexGuard, PoisonError};

use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use super::Error;
use crate::config::{ConfigError, Settings};
use crate::http::Peer;

/// Sources that one limit remembers: a few megabytes.
const MOST_SOURCES: usize = 100_000;

/// The setting `trusted_proxies`, on every request.
#[derive(Clone, Copy)]
pub(crate) struct Proxies(pub(crate) usize);

/// Where a request comes from: an IPv4 address, or the /64 that one IPv6 customer has.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub(crate) struct Source(IpAddr);

impl From<IpAddr> for Source {
    fn from(address: IpAddr) -> Self {
        Self(match address.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        })
    }
}

impl<S: Sync> FromRequestParts<S> for Source {
    type Rejection = Error;

    async fn from_request_parts(head: &mut Parts, _: &S) -> Result<Self, Error> {
        let peer = head.extensions.get::<Peer>().ok_or_else(|| Error::internal("no peer is known"));
        Ok(forwarded(head).unwrap_or(peer?.0).into())
    }
}

/// What the outermost proxy saw. Anything further left was written by the client.
fn forwarded(head: &Parts) -> Option<IpAddr> {
    let skipped = head.extensions.get::<Proxies>()?.0.checked_sub(1)?;
    let lines = head.headers.get_all("x-forwarded-for").into_iter().rev();
    let hop = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')).nth(skipped)?;
    let hop = str::from_utf8(hop).ok()?.trim();
    hop.parse().ok().or_else(|| hop.parse().ok().map(|with_port: SocketAddr| with_port.ip()))
}

/// Lets each source have `burst` requests at once, and as many again every `per_seconds`.
/// Each node counts for itself.
pub(crate) struct RateLimit {
    /// Time is counted in `1 / burst` seconds, in which unit a request costs `per_seconds`.
    burst: i64,
    cost: i64,
    /// When each source's debt is paid off.
    debts: Mutex<HashMap<Source, i64>>,
}

impl RateLimit {
    pub(crate) fn new(burst: u32, per_seconds: u32) -> Self {
        Self { burst: burst.max(1).into(), cost: per_seconds.into(), debts: Mutex::default() }
    }

    /// As many a minute as the setting `key` says, where 0 is any number.
    pub(crate) fn optional(settings: &Settings, key: &str) -> Result<Self, ConfigError> {
        let burst = settings.number(key, 0..=10_000_000)?;
        Ok(Self::new(burst, if burst == 0 { 0 } else { 60 }))
    }

    /// Counts a request, or refuses it.
    pub(crate) fn check(&self, source: Source, now: i64) -> Result<(), Error> {
        if self.cost == 0 {
            return Ok(());
        }
        let (now, mut debts) = (now.saturating_mul(self.burst), self.debts());
        // No debt is larger than a burst, unless the clock has been set back since.
        let most = now + self.cost * self.burst;
        let owed = debts.get_mut(&source).map_or(now, |time| {
            *time = most.min(*time);
            now.max(*time)
        });
        let paid_at = owed + self.cost;
        let excess = paid_at - now - self.cost * self.burst;
        if excess > 0 {
            return Err(Error::too_many((excess + self.burst - 1) / self.burst));
        }
        if debts.len() >= MOST_SOURCES {
            forget_lighter_half(&mut debts);
        }
        debts.insert(source, paid_at);
        Ok(())
    }

    /// Takes back the count of a request that turned out to be honest.
    pub(crate) fn refund(&self, source: Source) {
        self.debts().entry(source).and_modify(|paid_at| *paid_at -= self.cost);
    }

    fn debts(&self) -> MutexGuard<'_, HashMap<Source, i64>> {
        self.debts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn forget_lighter_half(debts: &mut HashMap<Source, i64>) {
    let mut times: Vec<_> = debts.values().copied().collect();
    let median = *times.select_nth_unstable(debts.len() / 2).1;
    debts.retain(|_, paid_at| *paid_at > median);
}

#[cfg(test)]
mod tests {
    use axum::http::Request;
    use axum::response::IntoResponse;

    use super::*;

    fn source(text: &str) -> Source {
        text.parse::<IpAddr>().unwrap().into()
    }

    #[test]
    fn a_source_gets_its_burst_and_then_its_rate() {
        let (limit, flood) = (RateLimit::new(3, 60), source("2001:db8::1"));
        (0..3).for_each(|_| limit.check(flood, 1000).unwrap());
        let refusal = limit.check(source("2001:db8::2"), 1005).unwrap_err().into_response();
        assert_eq!(refusal.status(), 429);
        assert_eq!(refusal.headers()["retry-after"], "15");
        limit.check(source("2001:db8:0:1::1"), 1005).unwrap();

        limit.check(flood, 1020).unwrap();
        assert!(limit.check(flood, 1020).is_err());
        limit.refund(flood);
        limit.check(flood, 1020).unwrap();
    }

    #[test]
    fn a_clock_that_is_set_back_adds_no_debt() {
        let (limit, owner) = (RateLimit::new(3, 60), source("192.0.2.1"));
        limit.check(owner, 1_000_000).unwrap();
        assert!(limit.check(owner, 1000).is_err());
        limit.check(owner, 1020).unwrap();
    }

    #[test]
    fn many_sources_neither_fill_the_memory_nor_free_a_flood() {
        let (limit, flood) = (RateLimit::new(2, 60), source("192.0.2.1"));
        (0..2).for_each(|_| limit.check(flood, 0).unwrap());
        for number in 0..2 * MOST_SOURCES as u32 {
            limit.check(IpAddr::from(number.to_be_bytes()).into(), 0).unwrap();
        }
        assert!(limit.debts().len() <= MOST_SOURCES);
        assert!(limit.check(flood, 0).is_err());
    }

    #[test]
    fn only_what_a_trusted_proxy_wrote_counts() {
        let seen = |proxies| {
            let request = Request::builder()
                .header("x-forwarded-for", "192.0.2.1, 192.0.2.2:4711")
                .header("x-forwarded-for", "192.0.2.3");
            let (head, ()) = request.extension(Proxies(proxies)).body(()).unwrap().into_parts();
            forwarded(&head).map(|address| address.to_string()).unwrap_or_default()
        };
        assert_eq!([0, 1, 2, 4].map(seen), ["", "192.0.2.3", "192.0.2.2", ""]);
    }
}
