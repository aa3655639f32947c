//! An authority with a million live and a million revoked credentials in SQLite.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::{revocation, sessions};
use crate::cpu;
use crate::harness::{Bench, Figure, Row, Scale};
use crate::stage::{Phone, Server, Stage, primes};

const START: Row = Row::new("million-start", "Million: start, by the clock").goals(2.0, 2.0);
const WEEKLY: Row = Row::new("million-weekly", "Million: CPU to start and count a week's groups");
const MEMORY: Row = Row::new("million-memory", "Million: peak resident memory").goals(200.0, 200.0);
const ISSUANCE: Row =
    Row::new("million-issuance", "Million: an issuance, against empty").goals(1.5, 1.5);
const REVOCATION: Row =
    Row::new("million-revocation", "Million: a revocation, against empty").goals(1.5, 1.5);
const WALLET: Row =
    Row::new("million-wallet", "Million: a wallet that missed them all").goals(100.0, 100.0);
const GROUP: Row = Row::new("million-group", "Million: the server's work for that wallet");

const MILLION: usize = 1_000_000;

pub(super) fn all(bench: &mut Bench) -> Result<Vec<Figure>> {
    let stage = Stage::new()?;
    let asleep = Phone::holding(&stage, &stage.start()?)?;
    eprintln!("  finding two million primes");
    let primes = primes::shuffled(&bench.gmp, 2 * MILLION);
    eprintln!("  filling the database");
    let mut keys = stage.fill(&primes, MILLION)?;
    drop(primes);

    let launched = Instant::now();
    let server = stage.start()?;
    let start = launched.elapsed();
    server.await_groups(stage.key.public().counter())?;
    let weekly = server.cpu_when_idle()?;

    eprintln!("  issuing and revoking");
    let (small_stage, small, mut small_keys) = revocation::authority_for_single_revocations(bench)?;
    let [full, empty] = bench.measure_together(20, || {
        Ok([sessions::issuances(&stage, &server)?, sessions::issuances(&small_stage, &small)?])
    })?;
    let issuance = full.units() / empty.units();
    let [full, empty] = bench.measure_together(revocation::ROUNDS, || {
        let full = revocation::revocations(&server, &mut keys)?;
        Ok([full, revocation::revocations(&small, &mut small_keys)?])
    })?;

    eprintln!("  waking the wallet");
    let [wallet, group] = bench.measure_together(10, || {
        // A new accumulator, so that the server cannot repeat its last answer.
        server.revoke(&keys.pop().unwrap_or_default())?;
        wake(&stage, &server, &asleep)
    })?;
    Ok(vec![
        START.is(start.as_secs_f64(), Scale::Seconds),
        WEEKLY.is(weekly.as_secs_f64(), Scale::Seconds),
        MEMORY.is(server.peak_bytes()? as f64 / 1e6, Scale::Megabytes),
        ISSUANCE.is(issuance, Scale::Times),
        REVOCATION.is(full.units() / empty.units(), Scale::Times),
        WALLET.costs(&wallet),
        GROUP.costs(&group),
    ])
}

/// Updates a copy of the credential as the wallet does, and gives its CPU time and the server's.
///
/// Not through a `Wallet`, which knows that a credential issued this week is in no group yet.
fn wake(stage: &Stage, server: &Server, asleep: &Phone) -> Result<[Duration; 2]> {
    let (mut phone, key) = (asleep.clone(), stage.key.public());
    let witness = phone.credential.witness_mut().context("the credential has no witness")?;
    let servers = stage.revocation_servers()?;
    let catch_up = async {
        let layout = servers.group_layout(key).await?;
        let answer = servers.group_witness(key, witness.group(&layout)).await?;
        Ok(witness.update_from_group(key, &answer)?)
    };
    let before = server.cpu_when_idle()?;
    let (ours, ()) = cpu::spent(|| stage.runtime.block_on(catch_up))?;
    let theirs = server.cpu_when_idle()? - before;
    ensure!(witness.index() > MILLION as u64, "the witness stayed behind");
    phone.disclose(stage, server)?;
    Ok([ours, theirs])
}
