//! Mixed load on two nodes for a long time: errors, memory and latency.
//!
//! Each holder lives the same life over and over. She gets a credential, discloses it several
//! times, is revoked, and finds that out in a session that she then abandons. The requestor always
//! talks to one node and her wallet to the other.

use std::collections::BTreeMap;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};

use crate::report::{Table, rounded};
use crate::stage::{Phone, Server, Stage};

const HOLDERS: usize = 4;
const DISCLOSURES_PER_LIFE: usize = 7;
/// Between the starts of one holder's operations.
const BEAT: Duration = Duration::from_millis(125);
const SPRINT: Duration = Duration::from_secs(20);
const MEMORY_SAMPLES: u32 = 5;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
enum Operation {
    Issuance,
    Disclosure,
    Revocation,
    Refusal,
}

/// A run in which no operation failed.
pub(crate) struct Soak {
    duration: Duration,
    latencies: BTreeMap<Operation, Vec<Duration>>,
    /// Each node's resident bytes, at even intervals.
    memory: Vec<[u64; 2]>,
    /// Operations a second when the holders do not pause.
    sprint: f64,
}

pub(crate) fn run(duration: Duration) -> Result<Soak> {
    let stage = Stage::new()?;
    let nodes = stage.two_nodes()?;
    let mut memory = Vec::new();
    let timings = load(&stage, &nodes, duration, BEAT, || {
        for sample in 1..=MEMORY_SAMPLES {
            thread::sleep(duration / MEMORY_SAMPLES);
            let bytes = [nodes[0].resident_bytes()?, nodes[1].resident_bytes()?];
            eprintln!("  {sample} of {MEMORY_SAMPLES}: the nodes hold {bytes:?} bytes");
            memory.push(bytes);
        }
        Ok(())
    })?;
    let unpaced = load(&stage, &nodes, SPRINT, Duration::ZERO, || Ok(()))?;
    for node in &nodes {
        let complaints = node.complaints()?;
        ensure!(complaints.is_empty(), "a node logged errors:\n{}", complaints.join("\n"));
    }

    let mut latencies = BTreeMap::<_, Vec<_>>::new();
    for (operation, latency) in timings {
        latencies.entry(operation).or_default().push(latency);
    }
    latencies.values_mut().for_each(|latencies| latencies.sort_unstable());
    Ok(Soak { duration, latencies, memory, sprint: unpaced.len() as f64 / SPRINT.as_secs_f64() })
}

/// Runs the holders, and `meanwhile` beside them.
fn load(
    stage: &Stage,
    nodes: &[Server; 2],
    duration: Duration,
    beat: Duration,
    meanwhile: impl FnOnce() -> Result<()>,
) -> Result<Vec<(Operation, Duration)>> {
    let end = Instant::now() + duration;
    let hold = |number: usize| {
        let mut pace = Pace { beat, end, timings: Vec::new() };
        thread::sleep(beat * number as u32 / HOLDERS as u32);
        let mut order = [&nodes[number % 2], &nodes[1 - number % 2]];
        while Instant::now() < end {
            live(stage, order, &mut pace).inspect_err(|error| eprintln!("  {error:#}"))?;
            order.reverse();
        }
        Ok::<_, anyhow::Error>(pace.timings)
    };
    thread::scope(|scope| {
        let holders: Vec<_> =
            (0..HOLDERS).map(|number| scope.spawn(move || hold(number))).collect();
        meanwhile()?;
        let mut timings = Vec::new();
        for holder in holders {
            timings.extend(holder.join().map_err(|_| anyhow!("a holder panicked"))??);
        }
        Ok(timings)
    })
}

fn live(stage: &Stage, [first, second]: [&Server; 2], pace: &mut Pace) -> Result<()> {
    let mut phone = pace.time(Operation::Issuance, || Phone::holding_via(stage, first, second))?;
    for _ in 0..DISCLOSURES_PER_LIFE {
        pace.time(Operation::Disclosure, || phone.disclose_via(stage, first, second))?;
    }
    pace.time(Operation::Revocation, || first.revoke(&phone.revocation_key))?;
    pace.time(Operation::Refusal, || phone.expect_revoked(stage, first, second))
}

struct Pace {
    beat: Duration,
    /// What ends later is checked, but not counted.
    end: Instant,
    timings: Vec<(Operation, Duration)>,
}

impl Pace {
    fn time<T>(&mut self, operation: Operation, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let started = Instant::now();
        let value = work().map_err(|error| error.context(format!("{operation:?}")))?;
        let latency = started.elapsed();
        if Instant::now() <= self.end {
            self.timings.push((operation, latency));
        }
        thread::sleep(self.beat.saturating_sub(latency));
        Ok(value)
    }
}

impl Soak {
    pub(crate) fn table(&self) -> Table {
        let line = |(operation, sorted): (&Operation, &Vec<Duration>)| {
            let percentile = |percent: usize| {
                rounded(sorted[(sorted.len() * percent).div_ceil(100) - 1].as_secs_f64() * 1e3)
            };
            [
                format!("{operation:?}"),
                sorted.len().to_string(),
                rounded(sorted.len() as f64 / self.duration.as_secs_f64()),
                percentile(50),
                percentile(90),
                percentile(99),
                percentile(100),
            ]
        };
        let headings = ["", "Count", "A second", "Median, ms", "90%, ms", "99%, ms", "Longest, ms"];
        Table::new(headings, self.latencies.iter().map(line))
    }

    pub(crate) fn summary(&self) -> String {
        let minutes = self.duration.as_secs_f64() / 60.0;
        let megabytes = |node: usize| {
            let samples = self.memory.iter().map(|bytes| rounded(bytes[node] as f64 / 1e6));
            samples.collect::<Vec<_>>().join(", ")
        };
        format!(
            "{minutes} minutes without an error. Resident memory every {} minutes was {} MB on one \
             node and {} MB on the other. Without pauses the holders then made {} operations a second.",
            minutes / f64::from(MEMORY_SAMPLES),
            megabytes(0),
            megabytes(1),
            rounded(self.sprint),
        )
    }
}
