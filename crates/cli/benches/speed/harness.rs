//! Timing work beside the unit.
//!
//! A machine's speed drifts, CPU time included. So work is done in short rounds with the unit
//! timed between them, and each round is divided by the units on either side of it.

use std::time::Duration;

use anyhow::Result;
use rand::Rng;
use rescind_irma::idemix::KernelKind;
use serde::Serialize;

use crate::gmp::Gmp;
use crate::{cpu, openssl};

/// Exponentiations between two rounds.
const UNITS_PER_SAMPLE: u32 = 8;

pub(crate) struct Bench {
    pub(crate) gmp: Gmp,
    /// Every sample of a unit so far, in seconds.
    samples: Vec<(Unit, f64)>,
}

/// What a time is divided by.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    /// GMP's exponentiation at 2048 bits.
    Gmp,
    /// OpenSSL's key agreement on P-256.
    Ecdh,
}

/// What is measured, and what it is held against.
#[derive(Clone, Copy)]
pub(crate) struct Row {
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    /// The lowest that was measured of irmago.
    pub(crate) irmago: Option<f64>,
    pub(crate) adx_goal: Option<f64>,
    pub(crate) ifma_goal: Option<f64>,
}

/// The cost of one operation, round by round.
#[derive(Default)]
pub(crate) struct Cost {
    units: Vec<f64>,
    seconds: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Scale {
    Units,
    Seconds,
    Kilobytes,
    Megabytes,
    Times,
}

/// A line of the table.
#[derive(Serialize)]
pub(crate) struct Figure {
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    pub(crate) value: f64,
    pub(crate) scale: Scale,
    pub(crate) irmago: Option<f64>,
    /// The portable kernel has none.
    pub(crate) goal: Option<f64>,
    pub(crate) milliseconds: Option<f64>,
    /// The middle half of the rounds lies between these.
    pub(crate) quartiles: Option<[f64; 2]>,
}

impl Bench {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self { gmp: Gmp::load()?, samples: Vec::new() })
    }

    /// Runs `round`, which returns the CPU time of one operation, once to warm up and then
    /// `rounds` times.
    pub(crate) fn measure(
        &mut self,
        rounds: usize,
        mut round: impl FnMut() -> Result<Duration>,
    ) -> Result<Cost> {
        let [cost] = self.measure_together(rounds, || Ok([round()?]))?;
        Ok(cost)
    }

    /// The same for operations that are to be compared, and so share their rounds.
    pub(crate) fn measure_together<const N: usize>(
        &mut self,
        rounds: usize,
        round: impl FnMut() -> Result<[Duration; N]>,
    ) -> Result<[Cost; N]> {
        self.measure_in(Unit::Gmp, rounds, round)
    }

    pub(crate) fn measure_in<const N: usize>(
        &mut self,
        unit: Unit,
        rounds: usize,
        mut round: impl FnMut() -> Result<[Duration; N]>,
    ) -> Result<[Cost; N]> {
        round()?;
        let mut costs = [(); N].map(|()| Cost::default());
        let mut before = self.sample(unit)?;
        for _ in 0..rounds {
            let (times, after) = (round()?, self.sample(unit)?);
            for (cost, time) in costs.iter_mut().zip(times) {
                cost.seconds.push(time.as_secs_f64());
                cost.units.push(time.as_secs_f64() / f64::midpoint(before, after));
            }
            before = after;
        }
        Ok(costs)
    }

    /// The mean of a unit, if it has been timed.
    pub(crate) fn milliseconds(&self, unit: Unit) -> Option<f64> {
        let samples = self.samples.iter().filter(|(of, _)| *of == unit);
        let seconds: Vec<_> = samples.map(|(_, seconds)| *seconds).collect();
        (!seconds.is_empty()).then(|| mean(&seconds) * 1e3)
    }

    fn sample(&mut self, unit: Unit) -> Result<f64> {
        let seconds = match unit {
            Unit::Gmp => self.exponentiation_seconds()?,
            Unit::Ecdh => openssl::ecdh_seconds()?,
        };
        self.samples.push((unit, seconds));
        Ok(seconds)
    }

    fn exponentiation_seconds(&self) -> Result<f64> {
        let [base, exponent, modulus] = [0x40, 0x80, 0xc0].map(|top| {
            let mut bytes = [0; 256];
            rand::rng().fill_bytes(&mut bytes);
            (bytes[0], bytes[255]) = (top | bytes[0] >> 2, bytes[255] | 1);
            self.gmp.integer(&bytes)
        });
        let power = || Ok(base.pow_mod(&exponent, &modulus));
        // A core that has just woken is slow, which would flatter everything else.
        power()?;
        Ok(each(UNITS_PER_SAMPLE, power)?.as_secs_f64())
    }
}

/// The mean CPU time of `count` calls of `work` in this process.
pub(crate) fn each<T>(count: u32, mut work: impl FnMut() -> Result<T>) -> Result<Duration> {
    let all = || (0..count).try_for_each(|_| work().map(|made| drop(std::hint::black_box(made))));
    Ok(cpu::spent(all)?.0 / count)
}

impl Cost {
    /// A mean, so that work which is done only now and then is counted.
    pub(crate) fn units(&self) -> f64 {
        mean(&self.units)
    }
}

impl Row {
    pub(crate) const fn new(name: &'static str, title: &'static str) -> Self {
        Self { name, title, irmago: None, adx_goal: None, ifma_goal: None }
    }

    pub(crate) const fn irmago(self, units: f64) -> Self {
        Self { irmago: Some(units), ..self }
    }

    pub(crate) const fn goals(self, adx: f64, ifma: f64) -> Self {
        Self { adx_goal: Some(adx), ifma_goal: Some(ifma), ..self }
    }

    pub(crate) fn costs(self, cost: &Cost) -> Figure {
        let mut sorted = cost.units.clone();
        sorted.sort_by(f64::total_cmp);
        Figure {
            milliseconds: Some(mean(&cost.seconds) * 1e3),
            quartiles: Some([1, 3].map(|quarter| sorted[sorted.len() * quarter / 4])),
            ..self.is(cost.units(), Scale::Units)
        }
    }

    pub(crate) fn is(self, value: f64, scale: Scale) -> Figure {
        let Self { name, title, irmago, .. } = self;
        let goal = match KernelKind::in_use() {
            KernelKind::Adx => self.adx_goal,
            KernelKind::Ifma => self.ifma_goal,
            _ => None,
        };
        Figure { name, title, value, scale, irmago, goal, milliseconds: None, quartiles: None }
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
