//! A verifier's folder, which several processes may use at once.
//!
//! ```text
//! state.json                     the version of all this
//! requests/NONCE.json            an open request, and whom it trusts
//! lists/AUTHORITY.LIST.json      the bulletin with the highest epoch so far
//! lists/AUTHORITY.LIST.entries   its entries; only a cache
//! ```

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use rescind_client::files::{self, Access, FileError};
use rescind_client::uprove::verifier::Verifier;
use rescind_uprove::authority::{Authority, Bulletin, List};
use rescind_uprove::exchange::{Answer, Mechanism, Profile, Request};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Outcome};
use crate::output::safe;

const VERSION: u64 = 1;
const MAX_FILE_BYTES: u64 = 4 << 20;

pub(super) struct State(PathBuf);

#[derive(Serialize, Deserialize)]
struct Marker {
    version: u64,
}

/// A request that has not been answered.
#[derive(Serialize, Deserialize)]
pub(super) struct Open {
    pub(super) request: Request,
    pub(super) trust: Trust,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Trust {
    pub(super) profile: Profile,
    pub(super) shared_lists: Option<Authority>,
    pub(super) max_age: u32,
}

#[derive(Serialize, Deserialize)]
struct Newest {
    bulletin: String,
    fetched_at: i64,
}

impl State {
    pub(super) fn create(folder: &Path) -> Outcome<Self> {
        files::create_folder(folder, Access::Private)?;
        let marker = folder.join("state.json");
        if !marker.exists() {
            match files::create(&marker, &json(&Marker { version: VERSION })?, Access::Private) {
                Ok(()) | Err(FileError::Exists(_)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        let state = Self::open(folder)?;
        for part in ["requests", "lists"] {
            files::create_folder(&folder.join(part), Access::Private)?;
        }
        Ok(state)
    }

    pub(super) fn open(folder: &Path) -> Outcome<Self> {
        let path = folder.join("state.json");
        match read(&path)? {
            Some(Marker { version: VERSION }) => Ok(Self(folder.into())),
            Some(Marker { version }) => {
                Err(damaged(&path, format!("this release reads version {VERSION}, not {version}")))
            }
            None => Err(Failure::usage(safe(format_args!(
                "{}: no verifier's state is here; `rescind uprove request` makes it",
                folder.display()
            )))),
        }
    }

    pub(super) fn keep(&self, open: &Open) -> Outcome {
        Ok(files::create(&self.request(open.request.nonce()), &json(open)?, Access::Private)?)
    }

    pub(super) fn find(&self, answer: &Answer) -> Outcome<Option<Open>> {
        read(&self.request(answer.nonce()))
    }

    /// Durably uses a request up. Of all who try, one is told `true`.
    pub(super) fn close(&self, request: &Request) -> Outcome<bool> {
        let (path, folder) = (self.request(request.nonce()), self.0.join("requests"));
        let was_open = remove(&path)?;
        if cfg!(unix) {
            File::open(&folder).and_then(|it| it.sync_all()).map_err(unwritable(&folder))?;
        }
        Ok(was_open)
    }

    /// Removes the requests that have expired. What it cannot read, it leaves.
    pub(super) fn sweep(&self, now: i64) -> Outcome {
        #[derive(Deserialize)]
        struct OnlyRequest {
            request: Request,
        }
        let folder = self.0.join("requests");
        for entry in fs::read_dir(&folder).map_err(unwritable(&folder))?.flatten() {
            if let Ok(Some(OnlyRequest { request })) = read(&entry.path())
                && request.expires_at() <= now
            {
                remove(&entry.path())?;
            }
        }
        Ok(())
    }

    pub(super) fn load_list(&self, verifier: &Verifier, mechanism: Mechanism) -> Outcome {
        let Some(list) = mechanism.list() else { return Ok(()) };
        if let Some((bulletin, fetched_at)) = self.stored(verifier, list)? {
            let path = self.list(verifier, list, "entries");
            let entries = files::read(&path, bulletin.entries_size() as u64).ok();
            let whole = entries.and_then(|entries| bulletin.clone().with_entries(entries).ok());
            verifier.remember(whole.unwrap_or(bulletin), fetched_at);
        }
        Ok(())
    }

    /// Stores the verifier's newest bulletin, unless another process has stored a later one.
    pub(super) fn save_list(&self, verifier: &Verifier, mechanism: Mechanism) -> Outcome {
        let newest = mechanism.list().and_then(|list| verifier.newest(list));
        let Some((bulletin, fetched_at)) = newest else { return Ok(()) };
        let (list, path) = (bulletin.list(), self.0.join("lock"));
        let lock = File::create(&path).map_err(unwritable(&path))?;
        lock.lock().map_err(unwritable(&path))?;

        let stored = self.stored(verifier, list)?;
        let order = (bulletin.epoch(), fetched_at);
        if stored.is_some_and(|(stored, at)| (stored.epoch(), at) > order) {
            return Ok(());
        }
        let newest = Newest { bulletin: bulletin.signed().into(), fetched_at };
        files::write(&self.list(verifier, list, "json"), &json(&newest)?, Access::Private)?;
        let path = self.list(verifier, list, "entries");
        if let Some(entries) = bulletin.entries()
            && !files::read(&path, entries.len() as u64).is_ok_and(|cached| cached == entries)
        {
            files::write(&path, entries, Access::Private)?;
        }
        Ok(())
    }

    /// A file that does not verify is an error: to pass over it would forget the epoch.
    fn stored(&self, verifier: &Verifier, list: List) -> Outcome<Option<(Bulletin, i64)>> {
        let path = self.list(verifier, list, "json");
        let Some(Newest { bulletin, fetched_at }) = read(&path)? else { return Ok(None) };
        let bulletin = Bulletin::verify(&bulletin, verifier.authority(list), list, 0, fetched_at);
        Ok(Some((bulletin.map_err(|error| damaged(&path, error))?, fetched_at)))
    }

    /// Reading a request or an answer has checked that its nonce is base64url.
    fn request(&self, nonce: &str) -> PathBuf {
        self.0.join(format!("requests/{nonce}.json"))
    }

    fn list(&self, verifier: &Verifier, list: List, extension: &str) -> PathBuf {
        self.0.join(format!("lists/{}.{list}.{extension}", verifier.authority(list).id()))
    }
}

fn read<T: DeserializeOwned>(path: &Path) -> Outcome<Option<T>> {
    match files::read_text(path, MAX_FILE_BYTES) {
        Err(FileError::Read { cause, .. }) if cause.kind() == ErrorKind::NotFound => Ok(None),
        text => serde_json::from_str(&text?).map(Some).map_err(|error| damaged(path, error)),
    }
}

fn remove(path: &Path) -> Outcome<bool> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
        removed => removed.map(|()| true).map_err(unwritable(path)),
    }
}

fn json(value: &impl Serialize) -> Outcome<Vec<u8>> {
    Ok((serde_json::to_string(value).map_err(Failure::refused)? + "\n").into_bytes())
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> Failure {
    Failure::refused(safe(format_args!("{}: {cause}", path.display())))
}

fn unwritable(path: &Path) -> impl Fn(io::Error) -> Failure {
    move |cause| Failure::usage(safe(format_args!("{}: cannot write: {cause}", path.display())))
}
