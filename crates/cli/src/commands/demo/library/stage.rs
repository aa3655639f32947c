//! What the application leaves to its host: where the records lie, and the search for primes.

use std::panic::resume_unwind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use indicatif::ProgressBar;
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use rescind_abc::storage::{MemoryStorage, Storage};
use rescind_abc::{Error, SafePrimes, User};
use rescind_server::abc::SqlStorage;

use super::utopia::{Citizen, Utopia};
use crate::failure::{Failure, Outcome};
use crate::output::safe;

pub(super) const STATES: [&str; 2] = ["Northmark", "Southvale"];

pub(super) struct Stage {
    pub(super) utopia: Utopia,
    pub(super) folder: PathBuf,
    /// Every record and key that the library has.
    pub(super) library: Arc<dyn Storage>,
    citizens: usize,
}

impl Stage {
    pub(super) fn new(folder: &Path) -> Outcome<Self> {
        let open = |party: &str| -> Outcome<Arc<dyn Storage>> {
            let file = folder.join(format!("{party}.sqlite"));
            let opened = SqlStorage::sqlite(&file.to_string_lossy());
            Ok(Arc::new(opened.map_err(|error| Failure::usage(safe(error)))?))
        };
        let library = open("library")?;
        let storages = [open("government")?, library.clone(), open("arbitrator")?];
        let utopia = Utopia::found(
            storages,
            fresh_primes(),
            TimeZone::UTC.to_datetime(Timestamp::now()).date(),
        )?;
        Ok(Self { utopia, folder: folder.to_owned(), library, citizens: 0 })
    }

    /// A new citizen, with an empty wallet in memory.
    pub(super) fn settle(
        &mut self,
        name: &str,
        born: Date,
        state: &'static str,
    ) -> Result<Citizen, Error> {
        let wallet = User::new(Arc::new(MemoryStorage::new()));
        self.utopia.introduce(wallet.registry())?;
        self.citizens += 1;
        Ok(Citizen { number: self.citizens, name: name.to_owned(), born, state, wallet })
    }
}

/// The primes for several keys, found side by side.
fn fresh_primes<const KEYS: usize>() -> [SafePrimes; KEYS] {
    let spinner = ProgressBar::new_spinner().with_message("Searching for safe primes");
    let search = || SafePrimes::generate(&mut rand::rng(), &mut || spinner.tick());
    let found = thread::scope(|scope| {
        let searches = [(); KEYS].map(|()| scope.spawn(search));
        searches.map(|search| search.join().unwrap_or_else(|panic| resume_unwind(panic)))
    });
    spinner.finish_and_clear();
    found
}
