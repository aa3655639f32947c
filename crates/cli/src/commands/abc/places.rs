//! Where a command finds its role's records: a database, or a user's wallet.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rescind_abc::storage::Storage;
use rescind_abc::{Registry, RevocationAuthority, User};
use rescind_client::abc::Authorities;
use rescind_server::abc::SqlStorage;
use rescind_wallet::{Error, Settings, VaultError, Wallet};

use crate::commands::wallet::passphrase;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const DB_VARIABLE: &str = "RESCIND_ABC_DB_STR";

/// Only the commands that set a party up make its place, so that a misspelt one is noticed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfMissing {
    Create,
    Refuse,
}

#[derive(clap::Args)]
pub(super) struct Database {
    /// The role's database: a SQLite file, or a PostgreSQL connection string
    #[arg(long, value_name = "DATABASE", env = DB_VARIABLE, hide_env_values = true)]
    db: String,
}

impl Database {
    pub(super) fn open(&self, if_missing: IfMissing) -> Outcome<Arc<dyn Storage>> {
        database(&self.db, if_missing)
    }
}

#[derive(clap::Args)]
pub(super) struct WalletFolder {
    /// The user's wallet. Its passphrase comes from RESCIND_PASSPHRASE, or else from a prompt
    #[arg(long, value_name = "DIR")]
    wallet: PathBuf,
}

impl WalletFolder {
    pub(super) fn user(&self) -> Outcome<User> {
        let user = User::new(wallet(&self.wallet, IfMissing::Refuse)?);
        user.registry().connect_others(Arc::new(Authorities::new()));
        Ok(user)
    }
}

#[derive(clap::Args)]
#[group(multiple = false)]
pub(super) struct Either {
    /// A role's database: a SQLite file, or a PostgreSQL connection string [env: RESCIND_ABC_DB_STR]
    #[arg(long, value_name = "DATABASE")]
    db: Option<String>,
    /// A user's wallet. Its passphrase comes from RESCIND_PASSPHRASE, or else from a prompt
    #[arg(long, value_name = "DIR")]
    wallet: Option<PathBuf>,
}

impl Either {
    pub(super) fn is_wallet(&self) -> bool {
        self.wallet.is_some()
    }

    pub(super) fn open(&self, if_missing: IfMissing) -> Outcome<Arc<dyn Storage>> {
        match (&self.wallet, self.db.clone().or_else(|| std::env::var(DB_VARIABLE).ok())) {
            (Some(folder), _) => wallet(folder, if_missing),
            (None, Some(location)) => database(&location, if_missing),
            (None, None) => Err(Failure::usage("give --db or --wallet")),
        }
    }
}

/// An authority in the same database is asked directly, and every other over HTTP.
pub(super) fn connect(
    registry: &Registry,
    storage: Arc<dyn Storage>,
    others: Authorities,
) -> Outcome {
    registry.connect_others(Arc::new(others));
    connect_directly(registry, storage)
}

pub(super) fn connect_directly(registry: &Registry, storage: Arc<dyn Storage>) -> Outcome {
    let authority = Arc::new(RevocationAuthority::new(storage));
    for parameters in authority.all_parameters()? {
        registry.connect(&parameters.parameters_uid, authority.clone());
    }
    Ok(())
}

fn database(location: &str, if_missing: IfMissing) -> Outcome<Arc<dyn Storage>> {
    let marks = ["://", "host=", "dbname=", "password="];
    let opened = if marks.iter().any(|mark| location.contains(mark)) {
        SqlStorage::postgres(location)
    } else if if_missing == IfMissing::Refuse && !Path::new(location).exists() {
        return Err(absent("database", Path::new(location)));
    } else {
        SqlStorage::sqlite(location)
    };
    Ok(Arc::new(opened.map_err(|error| Failure::usage(safe(error)))?))
}

fn wallet(folder: &Path, if_missing: IfMissing) -> Outcome<Arc<dyn Storage>> {
    let open =
        |passphrase: &str| Wallet::open(folder, passphrase, Arc::default(), Settings::default());
    if Wallet::exists(folder) {
        return Ok(open(&passphrase::existing()?)?.abc_storage());
    }
    if if_missing == IfMissing::Refuse {
        return Err(absent("wallet", folder));
    }
    let passphrase = passphrase::new()?;
    let wallet = match Wallet::create(folder, &passphrase, Arc::default(), Settings::default()) {
        // Another process was first.
        Err(Error::Vault(VaultError::Exists(_))) => open(&passphrase)?,
        created => created.inspect(|_| {
            output::note(format_args!("Created a wallet in {}.", safe(folder.display())));
        })?,
    };
    Ok(wallet.abc_storage())
}

fn absent(what: &str, path: &Path) -> Failure {
    let path = safe(path.display());
    Failure::usage(format_args!("there is no {what} at {path}; `rescind abc import` makes one"))
}
