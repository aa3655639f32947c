//! After a backup was put back: no published revocation is undone, and no index is given twice.

use std::fmt::Display;
use std::fs;
use std::path::Path;

use rescind_client::files;
use rescind_status_list::{Format, MAX_BYTES, Status, Token, Trust, Verified};
use rescind_store::eudi::Entry;
use rescind_tokens::jwt::Unverified;
use serde::Deserialize;

use super::Lists;
use crate::config::ConfigError;
use crate::startup::StartError;

pub(super) const SETTING: &str = "list_restore_dir";
const BATCH: usize = 100_000;

#[derive(Deserialize)]
struct Label {
    sub: String,
    iat: i64,
}

impl Lists {
    /// Closes all lists, and takes over the revocations in the saved JWTs in `folder`.
    pub(super) async fn restore(&self, folder: &Path) -> Result<(), StartError> {
        let files = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let mut restored = 0;
        for file in files.map_err(|error| refuse(folder, error))? {
            let Some((id, token)) = self.read_saved(&file.path())? else { continue };
            let list = token.list();
            let size = list.size().try_into().map_err(|error| refuse(&file.path(), error))?;
            self.pool.adopt(id, list.bits(), size).await?;
            let revoked = list.nonzero().filter(|(_, status)| *status == Status::INVALID);
            let entries: Vec<_> =
                revoked.map(|(index, _)| Entry { list: id, index: index as i64 }).collect();
            for batch in entries.chunks(BATCH) {
                self.pool.set_now(batch, Status::INVALID.0).await?;
            }
            restored += 1;
        }
        self.pool.close_all().await?;
        tracing::warn!(lists = self.base, restored, "restored and closed; now unset {SETTING}");
        Ok(())
    }

    /// The list in `path`, unless it is another pool's. It may have expired by now.
    fn read_saved(&self, path: &Path) -> Result<Option<(i64, Verified)>, ConfigError> {
        let text = files::read_text(path, MAX_BYTES as u64);
        let text = text.map_err(|error| ConfigError::new(SETTING, error))?;
        let label = Unverified::parse(text.trim()).and_then(|token| token.claims());
        let Label { sub, iat } = label.map_err(|error| refuse(path, error))?;
        let Some(id) = self.id_in(&sub) else { return Ok(None) };
        let trust = Trust::Key(self.config.signer.key().verifying_key().clone());
        let token = Token::parse(Format::Jwt, text.trim().as_bytes());
        let token = token.and_then(|token| token.verify(&trust, &sub, iat));
        Ok(Some((id, token.map_err(|error| refuse(path, error))?)))
    }
}

fn refuse(path: &Path, cause: impl Display) -> ConfigError {
    ConfigError::new(SETTING, format!("{}: {cause}", path.display()))
}
