//! Where a database's marks are, unless the operator says otherwise.

use std::env;
use std::path::PathBuf;

use sha2::{Digest, Sha256};
use url::Url;

use crate::Dialect;

pub(crate) enum Place {
    /// Beside this file.
    Beside(PathBuf),
    /// In this user's data, under a digest of the database's address.
    Named(String),
}

impl Place {
    /// A new password or TLS mode is the same database, so only its address counts.
    pub(crate) fn of(dialect: Dialect, location: &str, url: &Url) -> Self {
        if dialect == Dialect::Sqlite {
            return Self::Beside(std::path::absolute(location).unwrap_or_else(|_| location.into()));
        }
        let part = |name: &str, otherwise: &str| {
            let given = url.query_pairs().find(|(key, _)| key == name);
            given.map_or_else(|| otherwise.to_owned(), |(_, value)| value.into_owned())
        };
        let database = part("dbname", url.path().trim_start_matches('/'));
        let mut address = vec![
            part("host", url.host_str().unwrap_or_default()),
            part("port", &url.port().map(|port| port.to_string()).unwrap_or_default()),
            // PostgreSQL's default.
            if database.is_empty() { part("user", url.username()) } else { database },
        ];
        // Servers can share a database, each with a schema of its own.
        let options = url.query_pairs().filter(|(key, _)| key.starts_with("options"));
        let paths = options.map(|(key, value)| format!("{key}={value}"));
        address.extend(paths.filter(|option| option.contains("search_path")));
        let digest = Sha256::digest(address.join("\n"));
        Self::Named(digest[..8].iter().map(|byte| format!("{byte:02x}")).collect())
    }

    pub(super) fn usual_mark(&self, family: &str) -> Option<PathBuf> {
        match self {
            Self::Beside(database) => Some(database.with_added_extension(format!("{family}.mark"))),
            Self::Named(name) => Some(state_folder()?.join(format!("{name}.{family}.mark"))),
        }
    }
}

/// systemd names a service's own folder in `STATE_DIRECTORY`.
fn state_folder() -> Option<PathBuf> {
    let named = |variable| {
        env::split_paths(&env::var_os(variable)?).next().filter(|path| path.is_absolute())
    };
    named("STATE_DIRECTORY").or_else(|| {
        let data = named("XDG_DATA_HOME").or_else(|| Some(env::home_dir()?.join(".local/share")));
        Some(data?.join("rescind"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::location::resolve;

    fn name(location: &str) -> String {
        match Place::of(Dialect::Postgres, location, &resolve(Dialect::Postgres, location).unwrap())
        {
            Place::Named(name) => name,
            Place::Beside(_) => panic!("not a file"),
        }
    }

    /// With another name, a later release would not find the marks of this one.
    #[test]
    fn a_mark_is_named_after_its_databases_address_alone() {
        assert_eq!(name("postgres://u:old@db.example:5432/a"), "ad13e7d59e291c6a");
        assert_eq!(name("host=db.example port=5432 dbname=a password=new"), "ad13e7d59e291c6a");
        assert_ne!(name("postgres://u:old@db.example:5432/b"), "ad13e7d59e291c6a");
        assert_eq!(name("postgres://a@db.example:5432"), "ad13e7d59e291c6a");
        let in_schema = |schema| name(&format!("postgres://db/a?options=-csearch_path%3D{schema}"));
        assert_ne!(in_schema("one"), in_schema("two"));
    }
}
