//! Loads schemes as a server does and lists their credential types.
//!
//! `cargo run -p rescind-client --example list_types -- testdata/irma/schemes`

use std::path::PathBuf;
use std::time::Instant;

use rescind_client::schemes;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: list_types SCHEMES_PATH")?);
    let start = Instant::now();
    let loaded = schemes::load(&path)?;
    let scheme_time = start.elapsed();
    let keys = schemes::load_issuer_keys(&loaded, &path, None)?;
    eprintln!(
        "schemes in {scheme_time:.1?}, private keys in {:.1?}",
        start.elapsed() - scheme_time
    );

    for kind in loaded.credential_types() {
        let revocable = if kind.supports_revocation() { ", revocable" } else { "" };
        let issuable = if keys.contains(&kind.id.issuer()) { ", with private key" } else { "" };
        println!("{} {:?}{revocable}{issuable}", kind.id, kind.name.text("en"));
    }
    Ok(())
}
