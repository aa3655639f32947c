//! Certificates as a token carries them.

use std::fmt;
use std::sync::Arc;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use rustls_pki_types::CertificateDer;
use rustls_pki_types::pem::PemObject;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::Error;
use super::fields::Fields;
use crate::jwt::{KeyError, VerifyingKey, pem, tidy};

const MAX_CERTIFICATES: usize = 8;
const MAX_CERTIFICATE_BYTES: usize = 16 << 10;

/// One to eight certificates, the leaf first. Having one says nothing about trust: see
/// [`Anchors`](super::Anchors). With serde it is the array in `x5c`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Chain {
    der: Arc<[Vec<u8>]>,
    pub(super) fields: Arc<[Fields]>,
}

impl Chain {
    /// Reads certificates in DER, of at most 16 KiB each.
    pub fn from_der(certificates: Vec<Vec<u8>>) -> Result<Self, Error> {
        if !(1..=MAX_CERTIFICATES).contains(&certificates.len()) {
            return Err(Error::Malformed(format!(
                "a chain is 1 to {MAX_CERTIFICATES} certificates"
            )));
        }
        let fields = certificates.iter().zip(1..).map(|(der, position)| {
            let fields = (der.len() <= MAX_CERTIFICATE_BYTES).then(|| Fields::read(der).ok());
            fields.flatten().ok_or_else(|| {
                Error::Malformed(format!(
                    "certificate {position} is not X.509 v3 of at most 16 KiB"
                ))
            })
        });
        Ok(Self { fields: fields.collect::<Result<_, _>>()?, der: certificates.into() })
    }

    /// Reads PEM blocks `CERTIFICATE`.
    pub fn from_pem(text: &str) -> Result<Self, Error> {
        Self::from_der(certificates(text)?.iter().map(|der| der.to_vec()).collect())
    }

    /// The certificates as PEM blocks.
    pub fn to_pem(&self) -> String {
        self.der.iter().map(|der| pem("CERTIFICATE", der)).collect()
    }

    /// The certificates in DER.
    pub fn der(&self) -> &[Vec<u8>] {
        &self.der
    }

    /// Where the certificates say their CRLs are, each URL once. Fetch them only after the chain
    /// has been validated.
    pub fn crl_urls(&self) -> Vec<String> {
        let mut urls: Vec<_> = self.fields.iter().flat_map(|one| one.crl_urls.clone()).collect();
        urls.sort();
        urls.dedup();
        urls
    }

    /// The URIs among the leaf's alternative names.
    pub fn uris(&self) -> &[String] {
        &self.leaf().uris
    }

    /// The DNS names among the leaf's alternative names.
    pub fn dns_names(&self) -> &[String] {
        &self.leaf().dns_names
    }

    /// The leaf's serial number, as a CRL lists it.
    pub fn serial(&self) -> &[u8] {
        &self.leaf().serial
    }

    /// When the first of the certificates expires.
    pub fn expires_at(&self) -> i64 {
        self.fields.iter().map(|one| one.not_after).fold(i64::MAX, i64::min)
    }

    /// SHA-256 of all the certificates, in base64url.
    pub fn fingerprint(&self) -> String {
        URL_SAFE_NO_PAD.encode(digest(&SHA256, &self.der.concat()))
    }

    pub(super) fn leaf(&self) -> &Fields {
        &self.fields[0]
    }

    pub(super) fn leaf_key(&self) -> Result<VerifyingKey, KeyError> {
        VerifyingKey::ec_der(&self.leaf().public_key)
    }

    pub(crate) fn to_base64(&self) -> Vec<String> {
        self.der.iter().map(|der| STANDARD.encode(der)).collect()
    }
}

/// At least one certificate.
pub(super) fn certificates(text: &str) -> Result<Vec<CertificateDer<'static>>, Error> {
    // Files that were joined may have a byte order mark before any block.
    let text = tidy(text).replace('\u{feff}', "");
    match CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(found) if !found.is_empty() => Ok(found),
        Ok(_) => Err(Error::Malformed("no PEM block `CERTIFICATE` was found".into())),
        Err(_) => Err(Error::Malformed("a PEM block is cut short or is not base64".into())),
    }
}

impl fmt::Debug for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Chain({})", self.fingerprint())
    }
}

impl Serialize for Chain {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        self.to_base64().serialize(to)
    }
}

impl<'de> Deserialize<'de> for Chain {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let texts = Vec::<String>::deserialize(from)?;
        let der = texts.iter().map(|text| STANDARD.decode(text)).collect::<Result<_, _>>();
        let der = der.map_err(|_| de::Error::custom("a certificate is not padded base64"))?;
        Self::from_der(der).map_err(de::Error::custom)
    }
}
