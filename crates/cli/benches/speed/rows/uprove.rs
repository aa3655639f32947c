//! U-Prove on P-256 with five attributes: the speed goals, and what each mechanism costs.

mod goals;
mod mechanisms;
mod world;

use anyhow::{Context, Result};
use rescind_uprove::exchange::Mechanism;

use self::world::World;
use crate::comparison::{Sample, TABULATED};
use crate::harness::{Bench, Figure, Row, Scale};

const PREPARE: Row =
    Row::new("uprove-prepare", "Square-root negation: preparing 1,000,000 entries, once");
const SQUARE_ROOT: Row =
    Row::new("uprove-square-root", "Square-root negation at 1,000,000 entries, the slower side");

const MILLION: usize = 1_000_000;
const POWERS_OF_TEN: [usize; 6] = [10, 100, 1000, 10_000, 100_000, MILLION];

pub(super) fn all(bench: &mut Bench) -> Result<(Vec<Figure>, Vec<Sample>)> {
    let world = World::new()?;
    let mut figures = goals::all(bench, &world)?;
    let mut samples = Vec::new();
    for &mechanism in Mechanism::ALL {
        eprintln!("  {mechanism}");
        for entries in sizes(mechanism) {
            let (sample, preparing) = mechanisms::measure(&world, mechanism, entries)
                .with_context(|| format!("{mechanism}, {entries:?} entries"))?;
            if (mechanism, entries) == (Mechanism::SquareRoot, Some(MILLION)) {
                let sides = [sample.holder_milliseconds, sample.verifier_milliseconds];
                let slower = sides.into_iter().flatten().fold(0.0, f64::max) / 1e3;
                figures.push(PREPARE.is(preparing.as_secs_f64(), Scale::Seconds));
                figures.push(Figure { goal: Some(1.0), ..SQUARE_ROOT.is(slower, Scale::Seconds) });
            }
            samples.push(sample);
        }
    }
    Ok((figures, samples))
}

/// Proofs that grow with the list stop where one takes about a second.
fn sizes(mechanism: Mechanism) -> Vec<Option<usize>> {
    let sizes = match mechanism {
        _ if mechanism.list().is_none() => return vec![None],
        Mechanism::Negation => &POWERS_OF_TEN[..4],
        Mechanism::SquareRoot | Mechanism::Accumulator => &POWERS_OF_TEN[..],
        Mechanism::Whitelist => &[10, 1000][..],
        _ => &TABULATED[..],
    };
    sizes.iter().copied().map(Some).collect()
}
