//! The SQLite file in which callbacks wait when sessions are in memory.

use std::path::PathBuf;
use std::{env, fs};

use rescind_store::{Dialect, Outbox, Store};
use tokio::sync::OnceCell;

use crate::irma::callback::short_hash;

/// Made when the first session asks for a callback, so a server without any writes nothing.
pub(crate) struct OutboxFile {
    /// `None` if the operator named no file and there is no home folder.
    path: Option<PathBuf>,
    outbox: OnceCell<Outbox>,
}

impl OutboxFile {
    /// Opens the file if an earlier run left one. The default name depends on `url`, since two
    /// servers of one user must not sign each other's results.
    pub(crate) async fn resume(path: Option<PathBuf>, url: &str) -> Result<Self, String> {
        let path = path.or_else(|| {
            Some(
                data_folder()?.join(format!("rescind/callbacks-{}.sqlite", &short_hash(url)[..12])),
            )
        });
        let file = Self { path, outbox: OnceCell::new() };
        if file.path.as_ref().is_some_and(|path| path.exists()) {
            file.open().await?;
        }
        Ok(file)
    }

    pub(super) fn if_open(&self) -> Option<&Outbox> {
        self.outbox.get()
    }

    pub(super) async fn open(&self) -> Result<&Outbox, String> {
        let opened = self.outbox.get_or_try_init(|| self.create()).await;
        opened.map_err(|cause| format!("callback_outbox: {cause}"))
    }

    async fn create(&self) -> Result<Outbox, String> {
        let path = self.path.as_ref().ok_or("there is no home folder, so name a file")?;
        let explain = |cause: &dyn std::fmt::Display| format!("{}: {cause}", path.display());
        let text = path.to_str().ok_or_else(|| explain(&"the name is not valid UTF-8"))?;
        path.parent().map_or(Ok(()), fs::create_dir_all).map_err(|error| explain(&error))?;
        let store = Store::open(Dialect::Sqlite, text).await.map_err(|error| explain(&error))?;
        tracing::info!(path = text, "callbacks wait in this file");
        Ok(store.outbox("irma-callback"))
    }
}

fn data_folder() -> Option<PathBuf> {
    let named = env::var_os("XDG_DATA_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    named.or_else(|| Some(env::home_dir()?.join(".local/share")))
}
