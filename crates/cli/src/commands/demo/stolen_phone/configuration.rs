//! The keys, the scheme and the one file from which all servers start.

use std::fs;
use std::net::TcpListener;
use std::path::Path;

use anyhow::{Context, Result};
use rescind_client::files::{self, Access};
use rescind_client::schemes::{Blueprint, CredentialBlueprint};
use rescind_irma::idemix::KeyLength;
use rescind_server::{eudi, uprove};
use serde_json::{Value, json};

use crate::commands::demo::eudi::providers::{PERSON, WALLET_ROOT};
use crate::commands::demo::loopback::{listen, now, read};
use crate::commands::demo::recovery::keys;
use crate::commands::demo::uprove::shop::DAY;
use crate::commands::issuer::keygen;

pub(super) const FILE: &str = "rescind.toml";
pub(super) const TOWN: &str = "demo.town";
pub(super) const RESIDENT: &str = "demo.town.resident";
/// The chained one.
pub(super) const PASS: &str = "demo.town.pass";
pub(super) const KEYSHARE_DATABASE: &str = "keyshare.db";
pub(super) const TOWN_DATABASE: &str = "revocation.db";
/// Room for types that people add to the kept scheme.
const KEY_BASES: usize = 12;

/// A section of the file, and the port that is held for it.
pub(super) struct Port {
    pub(super) section: &'static str,
    pub(super) listener: TcpListener,
    url: String,
}

/// Fills `folder`. The scheme and the certificates name the ports, so those are taken first.
pub(super) fn write(folder: &Path) -> Result<[Port; 4]> {
    let take = |section| listen().map(|(listener, url)| Port { section, listener, url });
    let ports = [take("eudi")?, take("keyshare")?, take("irma")?, take("uprove")?];
    let [provider, keyshare, town, university] = &ports;
    // The backend binds this one itself, so it is held only until the file is written.
    let (_held, mdvm_url) = listen()?;

    write_scheme(folder, &keyshare.url, &town.url)?;
    let trust = lines(json!({
        "attestation_anchors_file": folder.join("eudi").join(WALLET_ROOT),
        "attestation_origins": [provider.url],
    }));
    let chained =
        format!("revocation_settings.\"{PASS}\" = {{ authority = true, chain = true }}\n");
    let text = [
        "# All servers of `rescind demo`, with keys that are for development only.\n",
        "\n[eudi]\n",
        &eudi_section(&folder.join("eudi"), &ports, &mdvm_url.replace("http:", "https:"))?,
        "\n[keyshare]\n",
        &irma_server(folder, keyshare)?,
        &lines(json!({
            "keyshare_attribute": format!("{TOWN}.account.username"),
            "jwt_privkey_file": folder.join(keys::SIGNING),
            "storage_primary_key_file": folder.join(keys::STORAGE),
            "db_str": folder.join(KEYSHARE_DATABASE),
        })),
        &trust,
        "\n[irma]\n",
        &irma_server(folder, town)?,
        &lines(json!({ "revocation_db_str": folder.join(TOWN_DATABASE) })),
        &chained,
        &trust,
        "\n[uprove]\n",
        &uprove_section(&folder.join("uprove"), &university.url)?,
        &trust,
    ]
    .concat();
    files::create(&folder.join(FILE), text.as_bytes(), Access::Private)?;
    Ok(ports)
}

fn write_scheme(folder: &Path, keyshare: &str, town: &str) -> Result<()> {
    let key = keygen::generate(KeyLength::Bits2048, KEY_BASES, 0, now() + 365 * i64::from(DAY));
    let resident = CredentialBlueprint::new("resident", "resident card")
        .attribute("name", "Name")
        .attribute("over18", "Over 18");
    let pass = CredentialBlueprint::new("pass", "travel pass")
        .attribute("name", "Name")
        .attribute("zone", "Zone")
        .revocation_server(&format!("{town}/irma"));
    Blueprint::new(TOWN.parse()?, "town")
        .keyshare_server(keyshare, &keys::make(folder)?)
        .credential(resident)
        .credential(pass)
        .keys_in(&folder.join("keys"))
        .write(&folder.join("schemes"), &key, now())?;
    Ok(())
}

/// What `eudi init` writes, with a call to each service whenever a list changes.
fn eudi_section(home: &Path, [own, services @ ..]: &[Port; 4], mdvm_url: &str) -> Result<String> {
    const SUBSCRIBERS: &str = "backend_list_subscribers";
    eudi::init(home, &eudi::Init::new(&own.url, mdvm_url, now()))?;
    let mut subscribers = vec![format!("{}/pid/look-now", own.url)];
    subscribers.extend(services.iter().map(|it| format!("{}/attestation/look-now", it.url)));
    let own = lines(json!({ SUBSCRIBERS: subscribers, "pid_development_person": PERSON }));
    Ok(absorb(&home.join(eudi::Init::FILE), &[SUBSCRIBERS])? + &own)
}

fn uprove_section(home: &Path, url: &str) -> Result<String> {
    uprove::init(home, &uprove::Init::new(url).period(7 * DAY))?;
    Ok(absorb(&home.join(uprove::Init::FILE), &[])? + "issuer_chain = true\n")
}

fn irma_server(folder: &Path, port: &Port) -> Result<String> {
    let address = port.listener.local_addr()?;
    Ok(lines(json!({
        "url": port.url,
        "listen_addr": address.ip(),
        "port": address.port(),
        "schemes_path": folder.join("schemes"),
        "schemes_update": 0,
        "privkeys": folder.join("keys"),
    })))
}

/// Removes a family's own file, and gives its settings but those `except`ed.
fn absorb(file: &Path, except: &[&str]) -> Result<String> {
    let text = read(file)?;
    fs::remove_file(file).with_context(|| format!("cannot remove {}", file.display()))?;
    let is_kept =
        |line: &&str| !line.starts_with('#') && !except.iter().any(|it| line.starts_with(it));
    Ok(text.lines().filter(is_kept).flat_map(|line| [line, "\n"]).collect())
}

/// Texts, numbers and lists of them are written alike in JSON and TOML.
fn lines(settings: Value) -> String {
    let settings = settings.as_object().into_iter().flatten();
    settings.map(|(key, value)| format!("{key} = {value}\n")).collect()
}
