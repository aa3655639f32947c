//! Backup, restore, and the keyshare server's work for a proof.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rescind_wallet::{Language, Phrase, RestoredState};

use crate::harness::{Bench, Figure, Row, Scale};
use crate::stage::Stage;
use crate::stage::keyshare::{PIN, SCHEME, Town};

const KEYSHARE: Row =
    Row::new("keyshare", "Keyshare server: its part of one disclosure").goals(1.5, 1.5);
const LOGIN: Row = Row::new("keyshare-login", "Keyshare server: one login");
const BACKUP: Row =
    Row::new("backup", "Wallet: a backup of 100 credentials, elapsed").goals(0.05, 0.05);
const RESTORE: Row = Row::new("restore", "Wallet: restoring that backup, elapsed").goals(2.0, 2.0);

const CREDENTIALS: usize = 100;
const PER_ROUND: u32 = 10;
const TIMINGS: usize = 9;

/// The wallet stays logged in for a round, as it does for some minutes after a PIN.
pub(super) fn keyshare(bench: &mut Bench) -> Result<Vec<Figure>> {
    let stage = Stage::new()?;
    let town = Town::start(&stage)?;
    let (wallet, scheme) = (town.wallet_with(2)?, SCHEME.parse()?);
    let log_in = || Ok(stage.runtime.block_on(wallet.verify_pin(&scheme, PIN))?);
    let round = || {
        let login = town.keyshare.each(PER_ROUND, log_in)?;
        Ok([login, town.keyshare.each(PER_ROUND, || town.disclose(&wallet))?])
    };
    let [login, proof] = bench.measure_together(30, round)?;
    Ok(vec![KEYSHARE.costs(&proof), LOGIN.costs(&login)])
}

/// Both start from a wallet that is unlocked, and end when the result is on disk.
pub(super) fn backup_and_restore(_: &mut Bench) -> Result<Vec<Figure>> {
    let stage = Stage::new()?;
    let town = Town::start(&stage)?;
    let (wallet, scheme) = (town.wallet_with(CREDENTIALS)?, SCHEME.parse()?);
    let words = Phrase::random(Language::default(), &mut rand::rng());
    stage.runtime.block_on(wallet.set_up_recovery(&scheme, &words, PIN, None))?;

    let backup = median(|| {
        let started = Instant::now();
        let backup = wallet.backup(&scheme)?;
        town.save(&backup.file)?;
        ensure!(backup.credentials == CREDENTIALS, "the backup is incomplete");
        Ok(started.elapsed())
    })?;
    let file = wallet.backup(&scheme)?.file;
    let restore = median(|| {
        let wallet = town.empty_wallet()?;
        let started = Instant::now();
        let report = stage.runtime.block_on(wallet.restore(&file, &words, PIN))?;
        let elapsed = started.elapsed();
        let valid = report.credentials.iter().filter(|it| it.state == RestoredState::Valid);
        ensure!(valid.count() == CREDENTIALS, "the restore is incomplete");
        town.disclose(&wallet)?;
        Ok(elapsed)
    })?;
    let figure = |row: Row, seconds: f64| Figure {
        milliseconds: Some(seconds * 1e3),
        ..row.is(seconds, Scale::Seconds)
    };
    Ok(vec![figure(BACKUP, backup), figure(RESTORE, restore)])
}

/// In seconds.
fn median(mut time: impl FnMut() -> Result<Duration>) -> Result<f64> {
    let mut times = (0..TIMINGS).map(|_| time()).collect::<Result<Vec<_>>>()?;
    times.sort();
    Ok(times[TIMINGS / 2].as_secs_f64())
}
