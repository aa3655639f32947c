//! `rescind keyshare keygen`, `rotate` and `tasks`.

use std::path::PathBuf;

use indicatif::{ProgressBar, ProgressStyle};
use rescind_client::files::{self, Access};
use rescind_server::clock::{Clock, SystemClock};
use rescind_server::config::{KEYSHARE_TASKS, Table};
use rescind_server::maintenance::{self, Error};
use rescind_store::StoreError;
use rescind_store::keyshare::StorageKey;
use serde_json::json;

use super::KeyshareFlags;
use crate::commands::server::{self, Flags, Role};
use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rescind keyshare keygen -k keys/storage-1.key -c 1")]
pub(crate) struct Keygen {
    /// File to make; an existing one is never replaced
    #[arg(short, long, value_name = "PATH", default_value = "storagekey.aes")]
    key_file: PathBuf,
    /// The key's id, which must differ from that of every earlier key
    #[arg(short, long, value_name = "NUMBER", default_value_t = 0)]
    counter: u32,
}

#[derive(clap::Args)]
#[command(after_help = "It takes the server's settings, and can be stopped and run again.

Example:
  rescind keyshare rotate --db-str keyshare.db \\
    --storage-primary-key-file keys/storage-1.key --storage-fallback-keys-dir keys")]
pub(crate) struct Rotate {
    /// Instead, add a recovery key for new backups; the earlier ones stay for theirs
    #[arg(long)]
    recovery_key: bool,
    /// Print the counts as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: KeyshareFlags,
}

#[derive(clap::Args)]
#[command(after_help = "Run it daily or more often.

Example:
  rescind keyshare tasks --db-str keyshare.db --email-server localhost:25 \\
    --email-from keyshare@example.org --expired-email-files en=idle.html \\
    --expired-email-subjects 'en=Your account is about to expire'")]
pub(crate) struct Tasks {
    /// Print the counts as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags<KeyshareTasks>,
}

struct KeyshareTasks;

impl Role for KeyshareTasks {
    fn table() -> &'static Table {
        &KEYSHARE_TASKS
    }
}

impl Keygen {
    pub(crate) fn run(self) -> Outcome {
        let key = StorageKey::generate(self.counter);
        files::create(&self.key_file, &key.to_bytes(), Access::Private)?;
        output::note(format_args!(
            "Wrote storage key {} to {}. Keep a copy: without it no account can be opened.",
            key.id(),
            output::safe(self.key_file.display())
        ));
        Ok(())
    }
}

impl Rotate {
    pub(crate) fn run(self) -> Outcome {
        let settings = server::begin(self.flags)?;
        if self.recovery_key {
            let id = block_on(maintenance::add_recovery_key(&settings))?;
            return match self.json {
                true => output::json(&json!({ "recoveryKey": id })),
                false => output::line(format_args!("Recovery key {id} is now the newest.")),
            };
        }
        let style =
            ProgressStyle::with_template("Rotating {wide_bar} {pos}/{len} values, {eta} left");
        let bar = ProgressBar::new(0).with_style(style.map_err(Failure::refused)?);
        let rotation = block_on(maintenance::rotate(&settings, |so_far| {
            bar.set_length(so_far.total.max(so_far.visited));
            bar.set_position(so_far.visited);
        }));
        bar.finish_and_clear();
        let rotation = rotation?;
        let (values, resealed, unreadable) =
            (rotation.visited, rotation.resealed, rotation.unreadable);
        if self.json {
            output::json(
                &json!({ "values": values, "resealed": resealed, "unreadable": unreadable }),
            )?;
        } else {
            output::line(format_args!("Sealed {resealed} of {values} values anew."))?;
        }
        match rotation.first_failure {
            Some(first) => Err(Failure::refused(format_args!(
                "{unreadable} could not be opened, so keep the old keys; the first: {first}"
            ))),
            None => Ok(()),
        }
    }
}

impl Tasks {
    pub(crate) fn run(self) -> Outcome {
        let settings = server::begin(self.flags)?;
        let report = block_on(maintenance::run_tasks(&settings, SystemClock.now()))?;
        if self.json {
            return output::json(&report);
        }
        output::line(format_args!(
            "Accounts: {} deleted, {} frozen, {} warned, {} idle but unreachable.\n\
             Removed addresses: {}. Expired tokens: {}.",
            report.deleted,
            report.frozen,
            report.warned,
            report.unreachable,
            report.addresses,
            report.tokens
        ))
    }
}

fn block_on<T>(work: impl Future<Output = Result<T, Error>>) -> Outcome<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(Failure::refused)?.block_on(work).map_err(|error| match error {
        Error::Config(_)
        | Error::Store(StoreError::File { .. } | StoreError::ConnectionString { .. }) => {
            Failure::usage(error)
        }
        _ => Failure::refused(error),
    })
}
