//! The server's work for a session, from the requestor's request to its fetching the result.

use std::time::Duration;

use anyhow::Result;

use crate::harness::{Bench, Figure, Row};
use crate::stage::{Phone, Server, Stage};

const ISSUANCE: Row =
    Row::new("issuance", "Server: one issuance over HTTP").irmago(21.0).goals(2.4, 1.2);
const DISCLOSURE: Row = Row::new("disclosure", "Server: one disclosure with non-revocation")
    .irmago(19.0)
    .goals(2.0, 1.0);

const SESSIONS_PER_ROUND: u32 = 25;
/// One more than a request carries, so that requests have their full size.
const EARLIER_REVOCATIONS: usize = 17;

pub(super) fn issuance(bench: &mut Bench) -> Result<Vec<Figure>> {
    let stage = Stage::new()?;
    let server = stage.start()?;
    Ok(vec![ISSUANCE.costs(&bench.measure(40, || issuances(&stage, &server))?)])
}

pub(super) fn issuances(stage: &Stage, server: &Server) -> Result<Duration> {
    server.each(SESSIONS_PER_ROUND, || Phone::holding(stage, server).map(drop))
}

pub(super) fn disclosure(bench: &mut Bench) -> Result<Vec<Figure>> {
    let stage = Stage::new()?;
    let server = stage.start()?;
    for _ in 0..EARLIER_REVOCATIONS {
        server.revoke(&Phone::holding(&stage, &server)?.revocation_key)?;
    }
    let phone = Phone::holding(&stage, &server)?;
    let round = || server.each(SESSIONS_PER_ROUND, || phone.disclose(&stage, &server));
    Ok(vec![DISCLOSURE.costs(&bench.measure(40, round)?)])
}
