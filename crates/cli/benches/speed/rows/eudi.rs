//! How long a wallet's revocation takes to reach the list of PIDs.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rescind_status_list::Reference;

use crate::harness::{Bench, Figure, Row, Scale};
use crate::stage::eudi::Providers;

const DELAY: Row =
    Row::new("eudi-delay", "EUDI: from the code to the PID list, elapsed").goals(2.0, 2.0);
const CLASS: Row =
    Row::new("eudi-class", "EUDI: a class with 1,000,000 PIDs, elapsed").goals(60.0, 60.0);
const MEMORY: Row =
    Row::new("eudi-class-memory", "EUDI: peak resident memory for that").goals(300.0, 300.0);

const TIMINGS: usize = 9;
/// An unoptimised build only shows that the row works.
const WALLETS: usize = if cfg!(debug_assertions) { 3000 } else { 100_000 };
const PIDS_EACH: usize = 10;
const PATIENCE: Duration = Duration::from_secs(600);

/// The slowest of several, each straight after the wallet got its PIDs.
pub(super) fn delay(_: &mut Bench) -> Result<Vec<Figure>> {
    let providers = Providers::new()?;
    let mut slowest = 0_f64;
    for number in 0..TIMINGS {
        // Anew each time, since the website takes few codes without a captcha from one address.
        let _server = providers.start()?;
        let (code, pids) = providers.wallet(number)?;
        ensure!(providers.count_revoked(&pids)? == 0, "a new PID is revoked");
        let started = Instant::now();
        providers.submit(&code)?;
        await_revoked(&providers, &pids, Duration::from_millis(5))?;
        slowest = slowest.max(started.elapsed().as_secs_f64());
    }
    Ok(vec![Figure { milliseconds: Some(slowest * 1e3), ..DELAY.is(slowest, Scale::Seconds) }])
}

pub(super) fn class(_: &mut Bench) -> Result<Vec<Figure>> {
    let providers = Providers::new()?;
    let server = providers.start()?;
    let (_, bystander) = providers.wallet(0)?;
    drop(server);
    eprintln!("  filling the database with {WALLETS} wallets and {} PIDs", WALLETS * PIDS_EACH);
    let pids = providers.fill("vulnerable", WALLETS, PIDS_EACH)?;

    let server = providers.start()?;
    ensure!(providers.count_revoked(&pids)? == 0, "a PID is revoked beforehand");
    let started = Instant::now();
    providers.revoke_class("vulnerable")?;
    await_revoked(&providers, &pids, Duration::from_millis(250))?;
    let seconds = started.elapsed().as_secs_f64();
    ensure!(providers.count_revoked(&bystander)? == 0, "another class was revoked too");
    let megabytes = server.peak_bytes()? as f64 / 1e6;
    Ok(vec![CLASS.is(seconds, Scale::Seconds), MEMORY.is(megabytes, Scale::Megabytes)])
}

fn await_revoked(providers: &Providers, pids: &[Reference], pause: Duration) -> Result<()> {
    let deadline = Instant::now() + PATIENCE;
    while providers.count_revoked(pids)? < pids.len() {
        ensure!(Instant::now() < deadline, "the PIDs are not all revoked");
        std::thread::sleep(pause);
    }
    Ok(())
}
