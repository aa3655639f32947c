//! A mark's file: one line of a fixed length, which processes on one machine may share.
//!
//! It is overwritten in place. That needs no room on a full disk, and a write within one sector is
//! not torn.

use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use super::Tally;
use crate::StoreError;

const MAGIC: &str = "rescind-mark";
const VERSION: u32 = 1;
const ID_LENGTH: usize = 32;
const MAX_BYTES: u64 = 512;

pub(super) fn new_id() -> String {
    format!("{:0ID_LENGTH$x}", rand::random::<u128>())
}

pub(super) fn holds_anything(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.len() > 0)
}

/// Reads the mark, or makes a new one.
pub(super) async fn open(path: PathBuf) -> Result<(String, Tally), StoreError> {
    locked(path, |file, held| match held {
        Some(held) => Ok(held),
        None => {
            let id = new_id();
            write(file, &id, Tally::default()).map(|()| (id, Tally::default()))
        }
    })
    .await
}

pub(super) async fn raise(path: PathBuf, id: String, tally: Tally) -> Result<(), StoreError> {
    locked(path, move |file, held| match held {
        Some((other, _)) if other != id => {
            Err(io::Error::other("another mark has taken its place; restart this server"))
        }
        held => write(file, &id, tally.max(held.unwrap_or_default().1)),
    })
    .await
}

async fn locked<T: Send + 'static>(
    path: PathBuf,
    work: impl FnOnce(&mut File, Option<(String, Tally)>) -> io::Result<T> + Send + 'static,
) -> Result<T, StoreError> {
    let absolute = std::path::absolute(&path);
    let blocking = move || {
        let path = absolute?;
        let folder = path.parent().ok_or(io::ErrorKind::IsADirectory)?;
        if !folder.exists() {
            fs::create_dir_all(folder)?;
        }
        let mut file =
            File::options().read(true).write(true).create(true).truncate(false).open(&path)?;
        file.lock()?;
        let mut bytes = Vec::new();
        (&file).take(MAX_BYTES).read_to_end(&mut bytes)?;
        if !bytes.is_empty() {
            return work(&mut file, Some(parse(&String::from_utf8_lossy(&bytes))?));
        }
        let outcome = work(&mut file, None)?;
        #[cfg(unix)]
        File::open(folder)?.sync_all()?;
        Ok(outcome)
    };
    let outcome = tokio::task::spawn_blocking(blocking).await.unwrap_or_else(|e| Err(e.into()));
    outcome.map_err(|cause| StoreError::Mark { path, cause })
}

fn write(file: &mut File, id: &str, Tally { own, all }: Tally) -> io::Result<()> {
    file.rewind()?;
    file.write_all(format!("{MAGIC} {VERSION} {id} {own:019} {all:019}\n").as_bytes())?;
    file.sync_data()
}

fn parse(text: &str) -> io::Result<(String, Tally)> {
    let count = |word: &str| word.parse().ok().filter(|count| (0..i64::MAX / 4).contains(count));
    let words: Vec<_> = text.split_whitespace().collect();
    match (words.get(1).and_then(|word| word.parse().ok()), &words[..]) {
        (Some(VERSION), [MAGIC, _, id, own, all]) if id.len() == ID_LENGTH => {
            count(own).zip(count(all)).map(|(own, all)| ((*id).to_owned(), Tally { own, all }))
        }
        (Some(version), [MAGIC, ..]) if version > VERSION => {
            return Err(io::Error::other(format!(
                "it has version {version}, and this release knows only up to {VERSION}; \
                 upgrade Rescind"
            )));
        }
        _ => None,
    }
    .ok_or_else(|| io::Error::other("it is damaged, or not a mark"))
}
