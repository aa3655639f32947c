//! Looks for secrets in running times, by the method of Reparaz, Balasch and Verbauwhede's dudect.
//!
//! Each operation runs on fixed and on random secrets, in random order. If its time depends on
//! them, Welch's `t` grows with the number of samples. See docs/cryptography.md.

mod welch;

use std::error::Error;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use rand::RngExt;
use rescind_idemix::KernelKind;
use rescind_idemix::leak_test::{CONTROL, Class, SUBJECTS, Subject};

const USAGE: &str = "usage: leaks KERNEL [SECONDS [SUBJECT...]], such as: leaks adx 60 root proof";

/// The customary bound on `|t|`. Chance passes it less than once in 10,000 subjects.
const THRESHOLD: f64 = 4.5;

/// Trials are prepared this many at a time, so that what preparing one leaves in the caches and
/// the branch predictor has no bearing on its time.
const BATCH: usize = 64;

fn main() -> ExitCode {
    match run() {
        Ok(passed) => ExitCode::from(u8::from(!passed)),
        Err(error) => {
            eprintln!("error: {error}\n{USAGE}");
            ExitCode::from(2)
        }
    }
}

fn run() -> Result<bool, Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    arguments.next().unwrap_or_default().parse::<KernelKind>()?.choose()?;
    let duration = Duration::try_from_secs_f64(arguments.next().map_or(Ok(3.0), |s| s.parse())?)?;
    let find = |name| {
        let subject = SUBJECTS.into_iter().find(|subject| subject.0 == name);
        subject.ok_or_else(|| format!("the subjects are {}", SUBJECTS.map(|s| s.0).join(", ")))
    };
    let chosen = arguments.map(find).collect::<Result<Vec<_>, _>>()?;
    let subjects = if chosen.is_empty() { &SUBJECTS[..] } else { &chosen };

    println!("subject    samples  median, µs  resolution, ns        t");
    let mut passed = true;
    for &(name, setup) in [CONTROL].iter().chain(subjects) {
        let mut samples = measure(&setup(&mut rand::rng())?, duration)?;
        samples.sort_by_key(|&(time, _)| time);
        let differences = welch::clearest_difference(&samples).zip(welch::difference(&samples, 50));
        let (found, faster_half) = differences.ok_or("too few samples; allow more time")?;
        let (leaks, is_control) = (found.t.abs() > THRESHOLD, name == CONTROL.0);
        let verdict = match (leaks, is_control) {
            (false, false) => "no leak found",
            (true, false) => "LEAKS",
            (true, true) => "leaks, as it must",
            (false, true) => "MISSED: this run shows nothing",
        };
        let (count, median) = (samples.len(), samples[samples.len() / 2].0 as f64 / 1e3);
        let (resolution, t) = (THRESHOLD * faster_half.error, found.t);
        println!("{name:9}{count:9}{median:12.1}{resolution:16.1}{t:9.1}  {verdict}");
        passed &= leaks == is_control;
    }
    Ok(passed)
}

/// Nanoseconds for each trial, and its class.
fn measure(subject: &Subject, duration: Duration) -> Result<Vec<(u64, Class)>, Box<dyn Error>> {
    let (rng, began) = (&mut rand::rng(), Instant::now());
    let mut samples = Vec::new();
    while began.elapsed() < duration {
        let classes = [(); BATCH].map(|()| if rng.random() { Class::Fixed } else { Class::Random });
        let trials = classes.map(|class| subject(class, rng));
        let mut times = [0; BATCH];
        for (time, trial) in times.iter_mut().zip(&trials) {
            let start = Instant::now();
            trial(rng)?;
            *time = start.elapsed().as_nanos() as u64;
        }
        samples.extend(times.into_iter().zip(classes));
    }
    // The first batch builds the tables and warms the caches.
    samples.drain(..BATCH.min(samples.len()));
    Ok(samples)
}
