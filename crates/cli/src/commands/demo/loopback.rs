//! What every stage needs of this machine: a port, the time, and the files that it has just made.

use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;

use anyhow::{Context, Result};
use rescind_client::files;

/// A free port, and its URL.
pub(super) fn listen() -> Result<(TcpListener, String)> {
    let listener =
        TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).context("cannot listen on loopback")?;
    let url = format!("http://{}", listener.local_addr().context("cannot find the port")?);
    Ok((listener, url))
}

pub(super) fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

pub(super) fn read(path: &Path) -> Result<String> {
    Ok(files::read_text(path, 1 << 20)?.trim().to_owned())
}
