//! Revoking, and following revocations along the chain.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rescind_irma::cbor;
use rescind_irma::idemix::accumulator::Update;

use crate::harness::{Bench, Figure, Row, each};
use crate::stage::{Phone, Server, Stage, now, primes};

const SINGLE: Row =
    Row::new("revocation", "Server: one revocation, stored durably").irmago(2.5).goals(0.7, 0.5);
/// irmago takes a request for each.
const BULK: Row =
    Row::new("bulk", "Server: revoke 1,000 in one request").irmago(2500.0).goals(30.0, 30.0);
const CATCH_UP: Row = Row::new("catch-up", "A wallet alone catches up 1,000 revocations")
    .irmago(127.0)
    .goals(65.0, 30.0);

pub(super) const ROUNDS: usize = 40;
pub(super) const REVOCATIONS_PER_ROUND: u32 = 25;
const THOUSAND: usize = 1000;

pub(super) fn single(bench: &mut Bench) -> Result<Vec<Figure>> {
    let (_stage, server, mut keys) = authority_for_single_revocations(bench)?;
    Ok(vec![SINGLE.costs(&bench.measure(ROUNDS, || revocations(&server, &mut keys))?)])
}

/// Its database is as empty as it can be: it holds what [`ROUNDS`] and a warm-up will revoke.
pub(super) fn authority_for_single_revocations(
    bench: &Bench,
) -> Result<(Stage, Server, Vec<String>)> {
    authority_of(bench, (ROUNDS + 1) * REVOCATIONS_PER_ROUND as usize)
}

pub(super) fn revocations(server: &Server, keys: &mut Vec<String>) -> Result<Duration> {
    server.each(REVOCATIONS_PER_ROUND, || server.revoke(&keys.pop().context("no key is left")?))
}

pub(super) fn bulk(bench: &mut Bench) -> Result<Vec<Figure>> {
    let rounds = 20;
    let (_stage, server, mut keys) = authority_of(bench, (rounds + 1) * THOUSAND)?;
    let mut revoke = || server.revoke_many(keys.split_off(keys.len() - THOUSAND));
    Ok(vec![BULK.costs(&bench.measure(rounds, || server.each(1, &mut revoke))?)])
}

/// From the bytes that were downloaded: decoding, the signature, the hashes and the new witness.
pub(super) fn catch_up(bench: &mut Bench) -> Result<Vec<Figure>> {
    let stage = Stage::new()?;
    let phone = Phone::holding(&stage, &stage.start()?)?;
    let witness = phone.credential.witness().context("the credential has no witness")?;
    let (key, primes) = (stage.key.public(), primes::shuffled(&bench.gmp, THOUSAND));
    let current = witness.signed_accumulator().verify(key)?;
    let (next, events) = stage.key.revoke(&current, &primes, now(), &mut rand::rng())?;
    let download = cbor::to_vec(&Update::new(next.signed().clone(), &events))?;
    let catch_up = || {
        let mut witness = witness.clone();
        witness.update(key, &cbor::from_slice::<Update>(&download)?.verify(key)?)?;
        ensure!(witness.index() == THOUSAND as u64, "the witness stayed behind");
        Ok(())
    };
    Ok(vec![CATCH_UP.costs(&bench.measure(30, || each(1, catch_up))?)])
}

/// A server, and the keys of its `count` live credentials in random order.
fn authority_of(bench: &Bench, count: usize) -> Result<(Stage, Server, Vec<String>)> {
    let stage = Stage::new()?;
    drop(stage.start()?);
    let keys = stage.fill(&primes::shuffled(&bench.gmp, count), 0)?;
    let server = stage.start()?;
    server.await_groups(stage.key.public().counter())?;
    Ok((stage, server, keys))
}
