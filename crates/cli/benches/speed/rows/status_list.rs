//! Publishing status lists: the time for one change, and the size beside zlib's.

use std::time::Instant;

use anyhow::{Result, ensure};
use rand::RngExt;
use rescind_status_list::{
    Bits, Claims, Encoder, Format, Signer, Status, StatusList, Token, Trust,
};
use rescind_tokens::jwt::SigningKey;

use crate::comparison::Sample;
use crate::harness::{Bench, Figure, Row, Scale, each};
use crate::zlib;

const CHANGE: Row = Row::new(
    "status-change",
    "Status list: one change to 10,000,000 entries, encoded and signed, slowest rate",
)
.goals(0.02, 0.02);

/// One entry in how many is revoked.
const SIZES: [(u32, Row); 3] = [
    (1000, size("status-size-0.1", "Status list: size over zlib level 9's, 0.1% revoked")),
    (100, size("status-size-1", "Status list: size over zlib level 9's, 1% revoked")),
    (10, size("status-size-10", "Status list: size over zlib level 9's, 10% revoked")),
];

const ENTRIES: u64 = 10_000_000;
const TIMINGS: usize = 15;
const URI: &str = "https://issuer.example/lists/1";

const fn size(name: &'static str, title: &'static str) -> Row {
    Row::new(name, title).goals(1.1, 1.1)
}

/// A size is the worse of two lists, of 1,000,000 and of 10,000,000 entries.
pub(super) fn all(_: &mut Bench) -> Result<Vec<Figure>> {
    let (mut figures, mut slowest) = (Vec::new(), 0.0);
    for (one_in, row) in SIZES {
        let (small, large) = (random(ENTRIES / 10, one_in)?, random(ENTRIES, one_in)?);
        figures.push(row.is(over_zlib(&small)?.max(over_zlib(&large)?), Scale::Times));
        slowest = one_change(large)?.max(slowest);
    }
    let change = Figure { milliseconds: Some(slowest * 1e3), ..CHANGE.is(slowest, Scale::Seconds) };
    figures.insert(0, change);
    Ok(figures)
}

/// A verifier that reads one status from a JWT which it has not seen before.
pub(super) fn sample() -> Result<Sample> {
    let (list, key) = (random(ENTRIES / 10, 100)?, SigningKey::generate_p256()?);
    let trust = Trust::Key(key.verifying_key().clone());
    let compressed = Encoder::new(list).encode();
    let token = Signer::new(key)?.sign(Format::Jwt, &Claims::new(URI, 0), &compressed)?;
    let read = || Ok(Token::parse(Format::Jwt, &token)?.verify(&trust, URI, 0)?.status(0)?);
    Ok(Sample {
        mechanism: "status list, 1% revoked",
        entries: Some(ENTRIES as usize / 10),
        verifier_milliseconds: Some(each(200, read)?.as_secs_f64() * 1e3),
        list_bytes: Some(token.len()),
        ..Sample::default()
    })
}

fn random(entries: u64, one_in: u32) -> Result<StatusList> {
    let (mut list, mut rng) = (StatusList::new(Bits::One, entries)?, rand::rng());
    for index in (0..entries).filter(|_| rng.random_ratio(1, one_in)) {
        list.set(index, Status::INVALID)?;
    }
    Ok(list)
}

fn over_zlib(list: &StatusList) -> Result<f64> {
    let ours = list.compress();
    ensure!(ours.inflate()? == *list, "the list does not survive compression");
    Ok(ours.as_bytes().len() as f64 / zlib::best_size(list.as_bytes())? as f64)
}

/// The median of the seconds from setting an entry to having both the JWT and the CWT.
fn one_change(list: StatusList) -> Result<f64> {
    let key = SigningKey::generate_p256()?;
    let trust = Trust::Key(key.verifying_key().clone());
    let (signer, claims, mut encoder) =
        (Signer::new(key)?, Claims::new(URI, 0), Encoder::new(list));
    encoder.encode();
    let mut times = Vec::new();
    while times.len() < TIMINGS {
        let (index, started) = (rand::rng().random_range(0..ENTRIES), Instant::now());
        if !encoder.set(index, Status::INVALID)? {
            continue;
        }
        let list = encoder.encode();
        let tokens = [Format::Jwt, Format::Cwt].map(|it| (it, signer.sign(it, &claims, &list)));
        times.push(started.elapsed());
        for (format, token) in tokens {
            let verified = Token::parse(format, &token?)?.verify(&trust, URI, 0)?;
            ensure!(verified.status(index)? == Status::INVALID, "the change was not published");
        }
    }
    times.sort();
    Ok(times[TIMINGS / 2].as_secs_f64())
}
