//! Turns connection strings, as irmago's drivers read them, into the URLs that sqlx wants.
//! The strings hold passwords, so no error quotes them.

use std::{fs, io, path::Path};

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use sqlx::{ConnectOptions, mysql::MySqlConnectOptions, postgres::PgConnectOptions};
use url::Url;

use crate::{Dialect, StoreError};

/// The URL for `location`. A missing SQLite file is made, readable by its owner alone.
pub(crate) fn resolve(dialect: Dialect, location: &str) -> Result<Url, StoreError> {
    let url = match dialect {
        Dialect::Sqlite if matches!(location, "" | ":memory:") => {
            Err("it must be the path of a file, since its contents have to outlive the server"
                .into())
        }
        Dialect::Sqlite => {
            let path = Path::new(location);
            create_private(path).map_err(|cause| StoreError::File { path: path.into(), cause })?
        }
        Dialect::Postgres => postgres(location.trim()).and_then(readable_by::<PgConnectOptions>),
        Dialect::MySql => mysql(location.trim()).and_then(readable_by::<MySqlConnectOptions>),
    };
    url.map_err(|reason| StoreError::ConnectionString { dialect, reason })
}

/// As [`resolve`], but a SQLite file must exist, and cannot be written.
pub(crate) fn resolve_for_reading(dialect: Dialect, location: &str) -> Result<Url, StoreError> {
    if dialect != Dialect::Sqlite {
        return resolve(dialect, location);
    }
    fs::metadata(location).map_err(|cause| StoreError::File { path: location.into(), cause })?;
    let mut url = resolve(dialect, location)?;
    url.set_query(Some("mode=ro"));
    Ok(url)
}

impl Dialect {
    /// Refuses a location that cannot be opened as it is written. Nothing is contacted or made.
    pub fn check_location(self, location: &str) -> Result<(), StoreError> {
        if self != Self::Sqlite || matches!(location, "" | ":memory:") {
            return resolve(self, location).map(drop);
        }
        let checked = std::path::absolute(location).and_then(|path| match path.parent() {
            Some(folder) if !path.is_dir() => fs::metadata(folder.join(".")).map(drop),
            _ => Err(io::ErrorKind::IsADirectory.into()),
        });
        checked.map_err(|cause| StoreError::File { path: location.into(), cause })
    }
}

/// The driver's own complaint may quote a value, so it is not passed on.
fn readable_by<Driver: ConnectOptions>(url: Url) -> Result<Url, String> {
    match Driver::from_url(&url) {
        Ok(_) => Ok(url),
        Err(_) => Err("a parameter, such as the port or the SSL mode, has a wrong value".into()),
    }
}

fn create_private(path: &Path) -> io::Result<Result<Url, String>> {
    let mut options = fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    // An existing file is not opened: closing it would drop this process's locks on it.
    match options.write(true).create_new(true).open(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
        _ if path.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        _ => {}
    }
    let absolute = std::path::absolute(path)?;
    Ok(parse(&format!("sqlite:{}", escape(absolute.as_os_str().as_encoded_bytes()))))
}

fn escape(text: impl AsRef<[u8]>) -> String {
    percent_encode(text.as_ref(), NON_ALPHANUMERIC).to_string()
}

fn parse(url: &str) -> Result<Url, String> {
    Url::parse(url).map_err(|error| error.to_string())
}

/// A URL, or libpq's `host=… user=… password='…'`.
fn postgres(location: &str) -> Result<Url, String> {
    if location.starts_with("postgres://") || location.starts_with("postgresql://") {
        return parse(location);
    }
    let mut url = parse("postgres://")?;
    let mut rest = location;
    while !rest.is_empty() {
        let (name, tail) = rest
            .split_once('=')
            .filter(|(name, _)| !name.trim_end().contains(char::is_whitespace))
            .ok_or("expected a postgres:// URL or pairs such as host=… dbname=…")?;
        let (value, tail) = libpq_value(tail.trim_start())?;
        url.query_pairs_mut().append_pair(name.trim_end(), &value);
        rest = tail.trim_start();
    }
    Ok(url)
}

/// Splits off one value, bare or in single quotes, in which a backslash escapes what follows.
fn libpq_value(text: &str) -> Result<(String, &str), String> {
    let quoted = text.starts_with('\'');
    let mut characters = text[usize::from(quoted)..].chars();
    let mut value = String::new();
    loop {
        match characters.next() {
            None if quoted => return Err("a quote is not closed".into()),
            None => break,
            Some('\'') if quoted => break,
            Some(space) if space.is_whitespace() && !quoted => break,
            Some('\\') => value.extend(characters.next()),
            Some(other) => value.push(other),
        }
    }
    Ok((value, characters.as_str()))
}

/// A URL, or Go's `user:password@tcp(host:port)/database?tls=true`.
fn mysql(location: &str) -> Result<Url, String> {
    const FORM: &str = "expected a mysql:// URL or user:password@tcp(host:port)/database";
    if location.starts_with("mysql://") {
        return parse(location);
    }
    // The password is not escaped and may hold both separators, so the last of each counts.
    let (server, database) = location.rsplit_once('/').ok_or(FORM)?;
    let (account, network) = server.rsplit_once('@').unwrap_or(("", server));
    let (user, password) = account.split_once(':').unwrap_or((account, ""));
    let (database, parameters) = database.split_once('?').unwrap_or((database, ""));
    let (host, socket) = match network.strip_suffix(')').and_then(|text| text.split_once('(')) {
        Some(("tcp", host)) => (host, None),
        Some(("unix", socket)) => ("localhost", Some(socket)),
        None if matches!(network, "" | "tcp") => ("127.0.0.1", None),
        _ => return Err(FORM.into()),
    };
    let (user, password, database) = (escape(user), escape(password), escape(database));
    let mut url = parse(&format!("mysql://{user}:{password}@{host}/{database}"))?;
    if let Some(socket) = socket {
        url.query_pairs_mut().append_pair("socket", socket);
    }
    for tls in parameters.split('&').filter_map(|parameter| parameter.strip_prefix("tls=")) {
        let mode = match tls {
            "true" => "verify_identity",
            "skip-verify" => "required",
            "preferred" => "preferred",
            "false" => "disabled",
            _ => return Err("tls must be true, false, skip-verify or preferred".into()),
        };
        url.query_pairs_mut().append_pair("ssl-mode", mode);
    }
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn libpq_pairs_reach_the_driver() {
        let url = postgres(r"host=127.0.0.1 port = 5433 user=u dbname=test password='a \'b&c'");
        let url = url.unwrap();
        let options = PgConnectOptions::from_url(&url).unwrap();
        assert_eq!((options.get_host(), options.get_port()), ("127.0.0.1", 5433));
        assert_eq!((options.get_username(), options.get_database()), ("u", Some("test")));
        assert_eq!(url.query_pairs().last().unwrap().1, "a 'b&c");
    }

    #[test]
    fn go_data_source_names_reach_the_driver() {
        let url = mysql("u:p@ss/w:rd@tcp(127.0.0.1:3307)/test?parseTime=true&tls=true").unwrap();
        assert_eq!(url.password(), Some("p%40ss%2Fw%3Ard"));
        assert_eq!(url.query(), Some("ssl-mode=verify_identity"));
        let options = MySqlConnectOptions::from_url(&url).unwrap();
        assert_eq!((options.get_port(), options.get_database()), (3307, Some("test")));

        let url = mysql("u@unix(/run/my.sock)/test").unwrap();
        let options = MySqlConnectOptions::from_url(&url).unwrap();
        assert_eq!(options.get_socket().unwrap(), Path::new("/run/my.sock"));
    }

    #[test]
    fn a_refusal_does_not_quote_the_password() {
        for (dialect, location) in [
            (Dialect::Postgres, "password='hunter2"),
            (Dialect::Postgres, "password=two hunter2 host=x"),
            (Dialect::MySql, "u:hunter2@localhost"),
            (Dialect::MySql, "u:hunter2@tcp(x)/db?tls=custom"),
        ] {
            let message = resolve(dialect, location).unwrap_err().to_string();
            assert!(message.contains("malformed") && !message.contains("hunter2"), "{message}");
        }
    }
}
