//! Key files, and the two places where a server finds its private keys.

use std::path::Path;
use std::sync::Arc;

use rescind_irma::id::IssuerId;
use rescind_irma::idemix::{IssuerKey, PublicKey};
use rescind_irma::scheme::{IssuerKeys, SchemeKey, Schemes, key_xml};

use super::{Error, Flaw, layout, read_index};
use crate::files;

const MAX_KEY_BYTES: u64 = 4 << 20;

/// Reads the PEM key that signs a scheme.
pub fn read_scheme_key(path: &Path) -> Result<SchemeKey, Error> {
    Ok(SchemeKey::from_pem(&files::read_text(path, MAX_KEY_BYTES)?).map_err(Flaw::under(path))?)
}

/// Reads an issuer's public key from a file that no signature vouches for.
pub fn read_public_key(path: &Path) -> Result<PublicKey, Error> {
    Ok(key_xml::read_public(&files::read_text(path, MAX_KEY_BYTES)?).map_err(Flaw::under(path))?)
}

/// Reads an issuer's private key and checks it against the public key with the same counter.
pub fn read_issuer_key<'a>(
    path: &Path,
    public_keys: impl IntoIterator<Item = &'a Arc<PublicKey>>,
) -> Result<IssuerKey, Error> {
    let text = files::read_text(path, MAX_KEY_BYTES)?;
    Ok(key_xml::read_private(&text, public_keys).map_err(Flaw::under(path))?)
}

/// Loads the private keys in each issuer's `PrivateKeys/N.xml` under `schemes_path`, and those in
/// `keys_path` named `scheme.issuer.xml` or `scheme.issuer.N.xml`. Other names are passed over.
pub fn load_issuer_keys(
    schemes: &Schemes,
    schemes_path: &Path,
    keys_path: Option<&Path>,
) -> Result<IssuerKeys, Error> {
    let mut keys = IssuerKeys::default();
    let mut add = |path: &Path, issuer: &IssuerId, counter| {
        read_named_key(schemes, path, issuer, counter).map(|key| keys.insert(issuer.clone(), key))
    };
    for folder in layout::scheme_folders(schemes_path)?.iter().filter(|f| layout::is_signed(f)) {
        // A folder need not be named after its scheme.
        let index = read_index(folder)?;
        for issuer in schemes.issuers().filter(|issuer| issuer.id.scheme() == *index.scheme()) {
            let folder = folder.join(issuer.id.name()).join("PrivateKeys");
            let names = match layout::visible_names(&folder) {
                Err(error) if error.is_not_found() => continue,
                names => names?,
            };
            for name in names {
                if let Some(counter) = name.strip_suffix(".xml").and_then(|n| n.parse().ok()) {
                    add(&folder.join(name), &issuer.id, Some(counter))?;
                }
            }
        }
    }
    if let Some(folder) = keys_path {
        for name in layout::visible_names(folder)? {
            match parse_name(&name) {
                Some((issuer, counter)) => add(&folder.join(name), &issuer, counter)?,
                None => tracing::info!(file = ?name, "passing over a file not named like a key"),
            }
        }
    }
    Ok(keys)
}

fn parse_name(name: &str) -> Option<(IssuerId, Option<u32>)> {
    let stem = name.strip_suffix(".xml")?;
    if let Ok(issuer) = stem.parse() {
        return Some((issuer, None));
    }
    let (issuer, counter) = stem.rsplit_once('.')?;
    Some((issuer.parse().ok()?, Some(counter.parse().ok()?)))
}

fn read_named_key(
    schemes: &Schemes,
    path: &Path,
    issuer: &IssuerId,
    named_counter: Option<u32>,
) -> Result<IssuerKey, Error> {
    if schemes.issuer(issuer).is_none() {
        return Err(Flaw::new(path, format_args!("no scheme has an issuer {issuer}")).into());
    }
    let key = read_issuer_key(path, schemes.public_keys(issuer))?;
    let counter = key.public().counter();
    if let Some(named) = named_counter.filter(|&named| named != counter) {
        let flaw = Flaw::new(path, format_args!("is {counter}, but the file's name says {named}"));
        return Err(Flaw { field: Some("<Counter>".into()), ..flaw }.into());
    }
    Ok(key)
}
