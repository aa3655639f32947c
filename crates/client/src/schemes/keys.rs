//! Key files, and the two places where a server finds its private keys.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rescind_irma::id::IssuerId;
use rescind_irma::idemix::{IssuerKey, PublicKey};
use rescind_irma::scheme::{IssuerKeys, SchemeKey, Schemes, UncheckedKey, key_xml};
use zeroize::Zeroizing;

use super::{Error, Flaw, layout, read_index};
use crate::files;

const MAX_KEY_BYTES: u64 = 4 << 20;

/// Reads the PEM key that signs a scheme.
pub fn read_scheme_key(path: &Path) -> Result<SchemeKey, Error> {
    Ok(SchemeKey::from_pem(&files::read_text(path, MAX_KEY_BYTES)?).map_err(Flaw::under(path))?)
}

/// As [`read_scheme_key`], but calls `ask` if the key is under a passphrase.
pub fn unlock_scheme_key<E: From<Error>>(
    path: &Path,
    ask: impl FnOnce() -> Result<Zeroizing<String>, E>,
) -> Result<SchemeKey, E> {
    let text = files::read_text(path, MAX_KEY_BYTES).map_err(Error::from)?;
    let key = if SchemeKey::needs_passphrase(&text) {
        SchemeKey::from_encrypted_pem(&text, &ask()?)
    } else {
        SchemeKey::from_pem(&text)
    };
    Ok(key.map_err(Flaw::under(path)).map_err(Error::from)?)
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
    Ok(read_unchecked(path, public_keys)?.check().map_err(Flaw::under(path))?)
}

fn read_unchecked<'a>(
    path: &Path,
    public_keys: impl IntoIterator<Item = &'a Arc<PublicKey>>,
) -> Result<UncheckedKey, Error> {
    let text = files::read_text(path, MAX_KEY_BYTES)?;
    Ok(key_xml::read_private(&text, public_keys).map_err(Flaw::under(path))?)
}

/// Loads the private keys in each issuer's `PrivateKeys/N.xml` under `schemes_path`, and those in
/// `keys_path` named `scheme.issuer.xml` or `scheme.issuer.N.xml`. Other names are passed over.
///
/// The keys that come with a demo scheme are checked when first used, all others now.
pub fn load_issuer_keys(
    schemes: &Schemes,
    schemes_path: &Path,
    keys_path: Option<&Path>,
) -> Result<IssuerKeys, Error> {
    let mut keys = IssuerKeys::default();
    for file in in_schemes(schemes, schemes_path)? {
        if schemes.scheme(&file.issuer.scheme()).is_some_and(|scheme| scheme.demo) {
            keys.insert_unchecked(file.issuer.clone(), file.read(schemes)?);
        } else {
            keys.insert(file.issuer.clone(), file.check(schemes)?);
        }
    }
    for file in keys_path.map(in_key_folder).transpose()?.unwrap_or_default() {
        keys.insert(file.issuer.clone(), file.check(schemes)?);
    }
    Ok(keys)
}

/// Checks every private key that is kept inside a scheme.
pub(super) fn check_all(schemes: &Schemes, schemes_path: &Path) -> Result<(), Error> {
    in_schemes(schemes, schemes_path)?.iter().try_for_each(|file| file.check(schemes).map(drop))
}

/// A private key's file, and what its place and name say about it.
struct KeyFile {
    path: PathBuf,
    issuer: IssuerId,
    counter: Option<u32>,
}

fn in_schemes(schemes: &Schemes, schemes_path: &Path) -> Result<Vec<KeyFile>, Error> {
    let mut found = Vec::new();
    for folder in layout::scheme_folders(schemes_path)?.iter().filter(|f| layout::is_signed(f)) {
        // A folder need not be named after its scheme.
        let index = read_index(folder)?;
        for issuer in schemes.issuers().filter(|issuer| issuer.id.scheme() == *index.scheme()) {
            let folder = folder.join(issuer.id.name()).join("PrivateKeys");
            let names = match layout::visible_names(&folder) {
                Err(error) if error.is_not_found() => continue,
                names => names?,
            };
            found.extend(names.iter().filter_map(|name| {
                let counter = Some(name.strip_suffix(".xml")?.parse().ok()?);
                Some(KeyFile { path: folder.join(name), issuer: issuer.id.clone(), counter })
            }));
        }
    }
    Ok(found)
}

fn in_key_folder(folder: &Path) -> Result<Vec<KeyFile>, Error> {
    let mut found = Vec::new();
    for name in layout::visible_names(folder)? {
        match parse_name(&name) {
            Some((issuer, counter)) => {
                found.push(KeyFile { path: folder.join(name), issuer, counter });
            }
            None => tracing::info!(file = ?name, "passing over a file not named like a key"),
        }
    }
    Ok(found)
}

fn parse_name(name: &str) -> Option<(IssuerId, Option<u32>)> {
    let stem = name.strip_suffix(".xml")?;
    if let Ok(issuer) = stem.parse() {
        return Some((issuer, None));
    }
    let (issuer, counter) = stem.rsplit_once('.')?;
    Some((issuer.parse().ok()?, Some(counter.parse().ok()?)))
}

impl KeyFile {
    fn read(&self, schemes: &Schemes) -> Result<UncheckedKey, Error> {
        let Self { path, issuer, .. } = self;
        if schemes.issuer(issuer).is_none() {
            return Err(Flaw::new(path, format_args!("no scheme has an issuer {issuer}")).into());
        }
        let key = read_unchecked(path, schemes.public_keys(issuer))?;
        if let Some(named) = self.counter.filter(|&named| named != key.counter()) {
            let cause = format_args!("is {}, but the file's name says {named}", key.counter());
            return Err(Flaw { field: Some("<Counter>".into()), ..Flaw::new(path, cause) }.into());
        }
        Ok(key)
    }

    fn check(&self, schemes: &Schemes) -> Result<IssuerKey, Error> {
        Ok(self.read(schemes)?.check().map_err(Flaw::under(&self.path))?)
    }
}
