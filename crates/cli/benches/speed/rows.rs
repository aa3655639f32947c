//! Everything that can be measured. Each row checks that its work succeeded.

mod abc;
mod eudi;
mod million;
mod proofs;
mod recovery;
mod revocation;
mod sessions;
mod status_list;
mod status_service;
mod uprove;

use anyhow::{Context, Result};

pub(crate) use self::abc::all as abc;
use crate::harness::{Bench, Figure, Unit};
use crate::openssl;
use crate::report::UProve;

type Measure = fn(&mut Bench) -> Result<Vec<Figure>>;

/// What one name on the command line measures.
pub(crate) struct Entry {
    pub(crate) name: &'static str,
    /// Left out unless it is asked for.
    pub(crate) is_slow: bool,
    pub(crate) measure: Measure,
}

/// In the order of the table.
pub(crate) const ALL: &[Entry] = &[
    quick("batch", proofs::batch),
    quick("verify", proofs::verify),
    quick("prove", proofs::prove),
    quick("issuance", sessions::issuance),
    quick("disclosure", sessions::disclosure),
    quick("revocation", revocation::single),
    quick("bulk", revocation::bulk),
    quick("catch-up", revocation::catch_up),
    quick("keyshare", recovery::keyshare),
    quick("recovery", recovery::backup_and_restore),
    quick("status-list", status_list::all),
    quick("status-service", status_service::all),
    quick("eudi", eudi::delay),
    Entry { name: "eudi-class", is_slow: true, measure: eudi::class },
    Entry { name: "million", is_slow: true, measure: million::all },
];

/// The name of [`uprove()`] on the command line.
pub(crate) const UPROVE: &str = "uprove";

/// The name of [`abc()`] on the command line.
pub(crate) const ABC: &str = "abc";

/// U-Prove's rows, with the product's other mechanisms to compare them to.
pub(crate) fn uprove(bench: &mut Bench) -> Result<UProve> {
    let openssl = openssl::version()?;
    let (figures, mut mechanisms) = uprove::all(bench)?;
    mechanisms.extend([proofs::sample()?, status_list::sample()?]);
    let unit_milliseconds = bench.milliseconds(Unit::Ecdh).context("the unit was not timed")?;
    Ok(UProve { openssl, unit_milliseconds, figures, mechanisms })
}

const fn quick(name: &'static str, measure: Measure) -> Entry {
    Entry { name, is_slow: false, measure }
}
