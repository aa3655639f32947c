//! Refusing to start on a database that has gone back, until the operator has accepted that.

use std::path::{Path, PathBuf};

use rescind_store::{Comparison, Loss};

use crate::config::{ConfigError, Settings};

const ACCEPT: &str = "accept_loss";

#[derive(Clone, Debug)]
pub(crate) struct MarkConfig {
    file: Option<PathBuf>,
    /// The number of a loss. Left in a configuration, it accepts no later one.
    accepted: u64,
}

impl MarkConfig {
    pub(crate) fn read(settings: &Settings) -> Result<Self, ConfigError> {
        let file = settings.text("mark_file")?.map(PathBuf::from);
        Ok(Self { file, accepted: settings.get(ACCEPT)? })
    }

    pub(crate) fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// How many changes the database has lost, if the start may go on. With `is_replaying`, the
    /// operator has said in another way that this is a restore.
    pub(crate) fn lost(&self, found: &Comparison, is_replaying: bool) -> Result<u64, ConfigError> {
        let Some(loss) = found.loss() else { return Ok(0) };
        if loss.number != self.accepted && !is_replaying {
            let advice = format!("start once with --accept-loss {}", loss.number);
            return Err(ConfigError::new(ACCEPT, refusal(&loss, &advice)));
        }
        tracing::warn!(changes = loss.changes, "going on without changes that the database lost");
        Ok(loss.changes)
    }
}

pub(crate) fn refusal(loss: &Loss<'_>, advice: &str) -> String {
    format!(
        "the database is older than its mark {}: it lacks at least {} of the changes that were \
         acknowledged, which may be revocations. Put back a newer copy. If there is none, follow \
         \"Restoring\" in docs/failures.md, and {advice}",
        loss.file.display(),
        loss.changes,
    )
}
