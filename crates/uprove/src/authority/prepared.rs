//! The polynomials of a square-root negation proof, made once for each edition of a list.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::{Bulletin, Error, List};
use crate::revocation::negation::{Form, PreparedList};

#[derive(Default)]
pub(super) struct Prepared {
    /// An earlier edition, whose unchanged chunks need not be expanded again.
    earlier: Mutex<Option<Arc<PreparedList>>>,
    current: OnceLock<Result<Arc<PreparedList>, Error>>,
}

impl Prepared {
    pub(super) fn successor(&self) -> Self {
        let current = self.current.get().cloned().and_then(Result::ok);
        let earlier = current.or_else(|| self.earlier().clone());
        Self { earlier: Mutex::new(earlier), current: OnceLock::new() }
    }

    fn earlier(&self) -> MutexGuard<'_, Option<Arc<PreparedList>>> {
        self.earlier.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Bulletin {
    /// Prepares a list of revoked identifiers for square-root proofs, which otherwise the first
    /// proof does. It takes seconds at a million entries; `progress` is told (done, total).
    pub fn prepare(&self, progress: &mut dyn FnMut(usize, usize)) -> Result<(), Error> {
        self.negation_list(Form::SquareRoot, progress).map(drop)
    }

    /// A list of revoked identifiers as negation proofs take it. The square-root form is kept.
    pub fn negation_list(
        &self,
        form: Form,
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<Arc<PreparedList>, Error> {
        if self.list() != List::Revoked {
            return Err(Error::Other("list"));
        } else if self.needs_entries() {
            return Err(Error::NoEntries);
        }
        let mut expand = |earlier: Option<Arc<PreparedList>>| {
            let entries = self.identifiers()?;
            let list = match earlier.map(Arc::unwrap_or_clone) {
                Some(mut list) => list.update(&entries, progress).map(|()| list),
                None => PreparedList::new(self.authority().curve(), form, &entries, progress),
            };
            list.map(Arc::new).map_err(|error| Error::Malformed(error.to_string()))
        };
        if form != Form::SquareRoot {
            return expand(None);
        }
        let once = || {
            let earlier = self.prepared.earlier().take();
            expand(earlier)
        };
        self.prepared.current.get_or_init(once).clone()
    }
}
