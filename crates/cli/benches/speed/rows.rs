//! Everything that can be measured. Each row checks that its work succeeded.

mod eudi;
mod million;
mod proofs;
mod recovery;
mod revocation;
mod sessions;
mod status_list;
mod status_service;

use anyhow::Result;

use crate::harness::{Bench, Figure};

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

const fn quick(name: &'static str, measure: Measure) -> Entry {
    Entry { name, is_slow: false, measure }
}
