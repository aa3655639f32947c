//! One whole exchange under each mechanism, from the verifier's request to its acceptance.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rand::{Rng, rng};
use rescind_uprove::Device;
use rescind_uprove::authority::{Bulletin, Contents, List};
use rescind_uprove::exchange::{Answer, Means, Mechanism, Outcome, Policy, Request};
use rescind_uprove::group::{Point, Scalar};
use rescind_uprove::revocation::accumulator::{Accumulator, Kind, Witness};
use rescind_uprove::revocation::device::SimulatedDevice;

use super::world::{CURVE, NOW, World};
use crate::comparison::Sample;
use crate::cpu::spent;

/// Exchanges are repeated for this long, and at least three times.
const PATIENCE: Duration = Duration::from_millis(600);

/// What the parties hold before a request is made.
#[derive(Default)]
struct Setting {
    bulletin: Option<Bulletin>,
    accumulator: Option<(Accumulator, Witness)>,
    device: Option<SimulatedDevice>,
}

struct Exchange {
    holder: Duration,
    verifier: Duration,
    authority: Option<Duration>,
    answer_bytes: usize,
}

/// The median exchange, and the time that preparing the list took beforehand.
pub(super) fn measure(
    world: &World,
    mechanism: Mechanism,
    entries: Option<usize>,
) -> Result<(Sample, Duration)> {
    let mut setting = match mechanism.list().zip(entries) {
        Some((list, entries)) => Setting::new(world, list, entries)?,
        None => Setting::default(),
    };
    let preparing = match (&setting.bulletin, mechanism) {
        (Some(list), Mechanism::SquareRoot) => spent(|| Ok(list.prepare(&mut |_, _| ())?))?.0,
        _ => Duration::ZERO,
    };
    let (started, mut runs) = (Instant::now(), Vec::new());
    while runs.len() < 3 || started.elapsed() < PATIENCE {
        runs.push(exchange(world, mechanism, &mut setting)?);
    }
    let median = |side: fn(&Exchange) -> Option<Duration>| {
        let mut times: Vec<_> = runs.iter().filter_map(side).collect();
        times.sort();
        times.get(times.len() / 2).map(|time| time.as_secs_f64() * 1e3)
    };
    let sample = Sample {
        mechanism: mechanism.name(),
        entries,
        holder_milliseconds: median(|run| Some(run.holder)),
        verifier_milliseconds: median(|run| Some(run.verifier)),
        authority_milliseconds: median(|run| run.authority),
        answer_bytes: runs.iter().map(|run| run.answer_bytes).max(),
        list_bytes: setting.bulletin.map(|list| list.signed().len() + list.entries_size()),
    };
    Ok((sample, preparing))
}

fn exchange(world: &World, mechanism: Mechanism, setting: &mut Setting) -> Result<Exchange> {
    let (profile, bulletin) = (&world.profile, setting.bulletin.as_ref());
    let policy = Policy::new("verifier.example", mechanism);
    let request = Request::new(profile, &policy, bulletin, NOW, &mut rng())?;
    let token = world.token(setting.device.as_ref().map(Device::public_key))?;
    let mut means = Means::default();
    means.bulletin = bulletin.filter(|_| mechanism.holder_needs_bulletin());
    means.witness = setting.accumulator.as_ref().map(|(_, witness)| witness);
    means.device = setting.device.as_mut().map(|device| device as &mut dyn Device);
    if mechanism == Mechanism::Hybrid {
        means.not_revoked = Some(world.not_revoked_token()?);
    }

    let (holder, json) =
        spent(|| Ok(request.answer(profile, token, means, NOW, &mut rng())?.to_json()))?;
    let (mut verifier, outcome) =
        spent(|| Ok(request.verify(profile, &Answer::from_json(&json)?, bulletin, NOW)?))?;
    let mut authority = None;
    if let Outcome::Pending(pending) = outcome {
        let (list, _) = setting.accumulator.as_ref().context("there is no authority to ask")?;
        let (time, reply) = spent(|| Ok(list.key().check(pending.query(), &mut rng())?))?;
        authority = Some(time);
        verifier += spent(|| Ok(pending.finish(&reply)?))?.0;
    }
    Ok(Exchange { holder, verifier, authority, answer_bytes: json.len() })
}

impl Setting {
    fn new(world: &World, list: List, count: usize) -> Result<Self> {
        let is_whitelist = matches!(list, List::Valid | List::ValidAccumulator);
        let kind = if is_whitelist { Kind::Whitelist } else { Kind::Blacklist };
        if list.is_accumulator() {
            let (accumulator, witness) = world.accumulator(count, kind)?;
            let (key, value) = (accumulator.value().key(), accumulator.value().point());
            let bulletin = Some(world.bulletin(list, Contents::Accumulator { key, value })?);
            return Ok(Self { bulletin, accumulator: Some((accumulator, witness)), device: None });
        }
        let entries: Vec<u8> = match list {
            List::Revoked | List::Valid => {
                world.identifiers(count, kind).iter().flat_map(Scalar::to_bytes).collect()
            }
            List::Pseudonyms => {
                let step = Point::derive(CURVE, b"other people", 0);
                let points = std::iter::successors(Some(step.clone()), |last| Some(last + &step));
                points.take(count).flat_map(|point| point.to_compressed()).collect()
            }
            _ => {
                let mut digests = vec![0; count * list.entry_width(CURVE)];
                rng().fill_bytes(&mut digests);
                digests
            }
        };
        let device = || SimulatedDevice::new(world.profile.authority(), &mut rng());
        Ok(Self {
            bulletin: Some(world.bulletin(list, Contents::Entries(&entries))?),
            accumulator: None,
            device: (list == List::Devices).then(device),
        })
    }
}
