//! The presentation and the accumulator, in units of OpenSSL's key agreement.

use std::time::Duration;

use anyhow::{Context, Result};
use rand::rng;
use rescind_uprove::revocation::accumulator::{self, Accumulator, Kind, Witness};
use rescind_uprove::{Presentation, Specification};

use super::MILLION;
use super::world::{IDENTIFIER, World};
use crate::cpu::spent;
use crate::harness::{Bench, Figure, Row, Scale, Unit, each};

/// In the order in which [`round`] gives them, with their goals.
const ROWS: [(Row, Option<f64>); 5] = [
    (Row::new("uprove-present", "Present, five attributes hidden"), Some(5.0)),
    (Row::new("uprove-verify", "Verify that presentation"), Some(6.0)),
    (Row::new("uprove-accumulator-prove", "Accumulator: prove"), Some(15.0)),
    (Row::new("uprove-accumulator-verify", "Accumulator: verify"), Some(15.0)),
    (Row::new("uprove-accumulator-check", "Accumulator: the authority's check"), None),
];
const WITNESS: Row =
    Row::new("uprove-witness", "Accumulator: a fresh witness at 1,000,000 entries");

const ROUNDS: usize = 12;
const PER_ROUND: u32 = 200;

pub(super) fn all(bench: &mut Bench, world: &World) -> Result<Vec<Figure>> {
    let (list, witness) = world.accumulator(MILLION, Kind::Blacklist)?;
    let costs = bench.measure_in(Unit::Ecdh, ROUNDS, || round(world, &list, &witness))?;
    let rows = ROWS.into_iter().zip(&costs);
    let mut figures: Vec<_> =
        rows.map(|((row, goal), it)| Figure { goal, ..row.costs(it) }).collect();

    let seconds = each(10, || Ok(list.witness(&world.identifier, &mut rng())?))?.as_secs_f64();
    let figure = WITNESS.is(seconds, Scale::Seconds);
    figures.push(Figure { goal: Some(0.1), milliseconds: Some(seconds * 1e3), ..figure });
    Ok(figures)
}

fn round(world: &World, list: &Accumulator, witness: &Witness) -> Result<[Duration; 5]> {
    let [present, verify] = presentations(world)?;
    let [prove, weigh, check] = accumulator_proofs(world, list, witness)?;
    Ok([present, verify, prove, weigh, check])
}

fn presentations(world: &World) -> Result<[Duration; 2]> {
    let (issuer, asked) = (world.profile.parameters(), Specification::new(b"a nonce".to_vec()));
    let (mut tokens, mut shown) = (world.tokens(PER_ROUND as usize, None)?, Vec::new());
    let present = each(PER_ROUND, || {
        let token = tokens.pop().context("out of tokens")?;
        let presented = token.present(issuer, &asked, None, &mut rng())?;
        shown.push(serde_json::to_string(&presented.presentation)?);
        Ok(())
    })?;
    let verify = each(PER_ROUND, || {
        let json = shown.pop().context("out of presentations")?;
        Ok(Presentation::from_json(&json)?.verify(issuer, &asked)?)
    })?;
    Ok([present, verify])
}

/// The verifier's time includes checking the authority's answer.
fn accumulator_proofs(
    world: &World,
    list: &Accumulator,
    witness: &Witness,
) -> Result<[Duration; 3]> {
    let issuer = world.profile.parameters();
    let asked = Specification::new(b"a nonce".to_vec()).commit([IDENTIFIER]);
    let mut times = [Duration::ZERO; 3];
    for token in world.tokens(PER_ROUND as usize, None)? {
        let presented = token.present(issuer, &asked, None, &mut rng())?;
        let shown = presented.presentation.verify(issuer, &asked)?;
        let (prove, proof) =
            spent(|| Ok(accumulator::prove(witness, &presented, IDENTIFIER, b"", &mut rng())?))?;
        let (verify, pending) =
            spent(|| Ok(accumulator::verify(list.value(), &shown, IDENTIFIER, b"", &proof)?))?;
        let (check, answer) = spent(|| Ok(list.key().check(pending.query(), &mut rng())?))?;
        let (confirm, _) = spent(|| Ok(pending.confirm(&answer)?))?;
        for (total, time) in times.iter_mut().zip([prove, verify + confirm, check]) {
            *total += time;
        }
    }
    Ok(times.map(|total| total / PER_ROUND))
}
