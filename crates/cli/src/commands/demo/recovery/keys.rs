//! The keyshare server's two keys.

use std::path::Path;

use anyhow::{Context, Result};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_client::files::{self, Access};
use rescind_store::keyshare::StorageKey;
use rescind_tokens::jwt::SigningKey;

pub(crate) const SIGNING: &str = "keyshare.pem";
pub(crate) const STORAGE: &str = "storage.key";

/// Writes both into `folder`, and gives the public key that the scheme must carry.
pub(crate) fn make(folder: &Path) -> Result<String> {
    let pair = KeyPair::generate(KeySize::Rsa2048).context("cannot make an RSA key")?;
    let text = STANDARD.encode(pair.as_der().context("cannot encode an RSA key")?.as_ref());
    let lines: Vec<_> = text.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
    let pem =
        format!("-----BEGIN PRIVATE KEY-----\n{}\n-----END PRIVATE KEY-----\n", lines.join("\n"));
    files::create(&folder.join(SIGNING), pem.as_bytes(), Access::Private)?;
    files::create(&folder.join(STORAGE), &StorageKey::generate(0).to_bytes(), Access::Private)?;
    SigningKey::rsa_pem(&pem)?.verifying_key().to_pem().context("cannot encode an RSA key")
}
