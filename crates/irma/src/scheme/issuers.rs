//! An issuer scheme: its issuers, their keys and their credential types.

use std::collections::BTreeMap;
use std::sync::Arc;

use p256::pkcs8::{ObjectIdentifier, SubjectPublicKeyInfoRef};

use super::dependencies::{self, Dependencies};
use super::description::{self, Context};
use super::folder::SignedFiles;
use super::{CredentialType, Issuer, Scheme, SchemeError, key_xml, pem};
use crate::id::{CredentialTypeId, IdError, IssuerId};

const RSA_ENCRYPTION: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
const DAY: i64 = 24 * 60 * 60;
const EXPIRY_NOTICE_DAYS: i64 = 31;

#[derive(Debug)]
pub(super) struct IssuerScheme {
    pub(super) scheme: Scheme,
    pub(super) issuers: Vec<Issuer>,
    pub(super) credential_types: Vec<CredentialType>,
    dependencies: BTreeMap<CredentialTypeId, Dependencies>,
    warnings: Vec<SchemeError>,
}

impl IssuerScheme {
    pub(super) fn read(files: &SignedFiles<'_>) -> Result<Self, SchemeError> {
        let timestamp = files.timestamp()?;
        let described = files.parse("description.xml", |text| {
            description::scheme(text, files.index.scheme(), timestamp)
        })?;
        let mut this = Self {
            scheme: described.value,
            issuers: Vec::new(),
            credential_types: Vec::new(),
            dependencies: BTreeMap::new(),
            warnings: described
                .warnings
                .into_iter()
                .map(|w| w.in_file("description.xml"))
                .collect(),
        };
        this.read_keyshare_keys(files)?;
        for (name, path) in matching(files, "", "/description.xml") {
            this.read_issuer(files, name, path, &described.context)?;
        }
        dependencies::check(&this.dependencies)?;
        Ok(this)
    }

    fn read_keyshare_keys(&mut self, files: &SignedFiles<'_>) -> Result<(), SchemeError> {
        for (kid, path) in matching(files, "kss-", ".pem") {
            let key = files.parse(path, |text| {
                let der = pem::decode(text, &["PUBLIC KEY"])?;
                match SubjectPublicKeyInfoRef::try_from(der.as_slice()) {
                    Ok(info) if info.algorithm.oid == RSA_ENCRYPTION => Ok(text.to_owned()),
                    _ => Err(SchemeError::new("is not an RSA public key")),
                }
            })?;
            self.scheme.keyshare_keys.insert(key_number(kid, path)?, key);
        }
        if self.scheme.keyshare_server.is_some() && self.scheme.keyshare_key(0).is_none() {
            let error = SchemeError::at("<KeyshareServer>", "needs its public key in kss-0.pem");
            return Err(error.in_file("description.xml"));
        }
        Ok(())
    }

    fn read_issuer(
        &mut self,
        files: &SignedFiles<'_>,
        name: &str,
        path: &str,
        above: &Context,
    ) -> Result<(), SchemeError> {
        let id: IssuerId = folder_id(&self.scheme.id, name, path)?;
        let described = files.parse(path, |text| description::issuer(text, &id, above))?;
        self.note(files, path, described.warnings);
        let mut issuer = described.value;

        for (number, path) in matching(files, &format!("{name}/PublicKeys/"), ".xml") {
            let key = files.parse(path, key_xml::read_public)?;
            if key.counter() != key_number(number, path)? {
                let cause = format_args!("is {}, but the file's name says {number}", key.counter());
                return Err(SchemeError::at("<Counter>", cause).in_file(path));
            }
            issuer.keys.insert(key.counter(), Arc::new(key));
        }
        self.issuers.push(issuer);

        for (name, path) in matching(files, &format!("{name}/Issues/"), "/description.xml") {
            let id: CredentialTypeId = folder_id(&id, name, path)?;
            let read = |text: &str| description::credential_type(text, &id, &described.context);
            let described = files.parse(path, read)?;
            self.note(files, path, described.warnings);
            let (credential_type, dependencies) = described.value;
            self.credential_types.push(credential_type);
            self.dependencies.insert(id, dependencies);
        }
        Ok(())
    }

    fn note(&mut self, files: &SignedFiles<'_>, path: &str, warnings: Vec<SchemeError>) {
        self.warnings.extend(warnings.into_iter().map(|warning| warning.in_file(path)));
        let logo = path.replace("/description.xml", "/logo.png");
        if !files.index.contains(&logo) {
            self.warnings.push(SchemeError::new("is missing, so apps show no logo").in_file(&logo));
        }
    }

    pub(super) fn audit(&self, now: i64) -> Result<Vec<SchemeError>, SchemeError> {
        let mut warnings = self.warnings.clone();
        for issuer in &self.issuers {
            let name = issuer.id.name();
            let types: Vec<_> =
                self.credential_types.iter().filter(|t| t.id.issuer() == issuer.id).collect();
            if types.is_empty() {
                warnings.push(SchemeError::new("has no credential types").in_file(name));
            }
            let Some((counter, key)) = issuer.keys.last_key_value() else {
                warnings.push(SchemeError::new("has no public keys").in_file(name));
                continue;
            };
            let path = format!("{name}/PublicKeys/{counter}.xml");
            for credential_type in types {
                check_fit(key, credential_type).map_err(|error| error.in_file(&path))?;
            }
            let left = key.expiry().saturating_sub(now);
            if left < EXPIRY_NOTICE_DAYS * DAY && issuer.deprecated_since.is_none_or(|t| now < t) {
                let cause = match left {
                    ..0 => "the issuer's newest key has expired".to_owned(),
                    _ => format!("the issuer's newest key expires within {} days", left / DAY + 1),
                };
                warnings.push(SchemeError::at("<ExpiryDate>", cause).in_file(&path));
            }
        }
        Ok(warnings)
    }
}

fn check_fit(key: &rescind_idemix::PublicKey, kind: &CredentialType) -> Result<(), SchemeError> {
    let (id, needed, bases) = (&kind.id, kind.attribute_count(), key.parts().bases.len());
    if bases < needed {
        let cause = format_args!("the issuer's newest key has {bases}, but {id} needs {needed}");
        return Err(SchemeError::at("<Bases>", cause));
    }
    if kind.supports_revocation() && !key.supports_revocation() {
        let cause = format_args!("the issuer's newest key needs these, as {id} can be revoked");
        return Err(SchemeError::at("<G>, <H> and <ECDSA>", cause));
    }
    Ok(())
}

/// The signed paths that are one segment between this prefix and suffix, each after that segment.
fn matching<'a>(files: &SignedFiles<'a>, prefix: &str, suffix: &str) -> Vec<(&'a str, &'a str)> {
    let middle = |path: &'a str| Some((path.strip_prefix(prefix)?.strip_suffix(suffix)?, path));
    files.index.paths().filter_map(middle).filter(|(middle, _)| !middle.contains('/')).collect()
}

fn folder_id<T>(parent: &impl std::fmt::Display, name: &str, path: &str) -> Result<T, SchemeError>
where
    T: std::str::FromStr<Err = IdError>,
{
    format!("{parent}.{name}").parse().map_err(|error| SchemeError::new(error).in_file(path))
}

/// Only one spelling of a number is allowed, so two files cannot claim the same key.
fn key_number(text: &str, path: &str) -> Result<u32, SchemeError> {
    text.parse().ok().filter(|number: &u32| number.to_string() == text).ok_or_else(|| {
        SchemeError::new("must be named after the key's number, without leading zeros")
            .in_file(path)
    })
}

pub(super) fn type_path(id: &CredentialTypeId) -> String {
    format!("{}/Issues/{}/description.xml", id.issuer().name(), id.name())
}
