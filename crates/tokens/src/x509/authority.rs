//! A small root authority, for deployments and tests that have no other.

use std::ops::Range;
use std::time::Duration;

use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, CrlDistributionPoint,
    DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyIdMethod, KeyUsagePurpose,
    PublicKeyData, RevokedCertParams, SanType, SerialNumber, SignatureAlgorithm,
};
use time::OffsetDateTime;

use super::{Anchors, Chain, Crl, Error, Signer};
use crate::jwt::{Algorithm, Point, SigningKey, VerifyingKey};

/// The end of the year 9999, the last time that a certificate can name.
const LAST_SECOND: u64 = 253_402_300_799;

/// A self-signed certificate authority that issues leaves and CRLs.
#[derive(Debug, Clone)]
pub struct Authority {
    name: String,
    root: Signer,
    anchors: Anchors,
}

/// What a certificate should say.
#[derive(Debug, Clone)]
pub struct Leaf {
    name: String,
    valid: Range<i64>,
    purpose: Option<ExtendedKeyUsagePurpose>,
    hosts: Vec<String>,
    uris: Vec<String>,
    crl_urls: Vec<String>,
}

impl Leaf {
    /// A certificate for signing tokens.
    pub fn signer(name: &str, valid: Range<i64>) -> Self {
        let (hosts, uris, crl_urls) = Default::default();
        Self { name: name.into(), valid, purpose: None, hosts, uris, crl_urls }
    }

    /// A certificate for a TLS client.
    pub fn tls_client(name: &str, valid: Range<i64>) -> Self {
        Self { purpose: Some(ExtendedKeyUsagePurpose::ClientAuth), ..Self::signer(name, valid) }
    }

    /// A certificate for a TLS server. It needs [`Self::with_host`].
    pub fn tls_server(name: &str, valid: Range<i64>) -> Self {
        Self { purpose: Some(ExtendedKeyUsagePurpose::ServerAuth), ..Self::signer(name, valid) }
    }

    /// Adds a DNS name or an IP address to the subject's names.
    pub fn with_host(mut self, host: &str) -> Self {
        self.hosts.push(host.into());
        self
    }

    /// Adds a URI to the subject's names, such as the `iss` of its tokens.
    pub fn with_uri(mut self, uri: &str) -> Self {
        self.uris.push(uri.into());
        self
    }

    /// Adds a place where the authority's CRL is served.
    pub fn with_crl_url(mut self, url: &str) -> Self {
        self.crl_urls.push(url.into());
        self
    }

    fn params(&self) -> Result<CertificateParams, Error> {
        if self.valid.is_empty() {
            return Err(Error::Issuing("the certificate would end before it begins".into()));
        }
        if !self.crl_urls.iter().all(|url| url.is_ascii()) {
            return Err(Error::Issuing("a CRL's URL must be ASCII".into()));
        }
        let mut serial = [0; 16];
        aws_lc_rs::rand::fill(&mut serial).map_err(issuing)?;
        // Positive, and with no leading zero for DER to drop.
        serial[0] = serial[0] & 0x3f | 0x40;

        let mut params = CertificateParams::new(self.hosts.clone()).map_err(issuing)?;
        for uri in &self.uris {
            params.subject_alt_names.push(SanType::URI(uri.as_str().try_into().map_err(issuing)?));
        }
        params.serial_number = Some(SerialNumber::from_slice(&serial));
        params.distinguished_name = distinguished(&self.name);
        (params.not_before, params.not_after) = (date(self.valid.start)?, date(self.valid.end)?);
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages.extend(self.purpose.clone());
        if !self.crl_urls.is_empty() {
            params
                .crl_distribution_points
                .push(CrlDistributionPoint { uris: self.crl_urls.clone() });
        }
        params.use_authority_key_identifier_extension = true;
        Ok(params)
    }
}

impl Authority {
    /// A new authority with a P-256 key. It cannot have intermediates.
    pub fn generate(name: &str, valid: Range<i64>) -> Result<Self, Error> {
        let key = SigningKey::generate_p256()?;
        let mut params = Leaf::signer(name, valid).params()?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let certificate = params.self_signed(&Private::new(&key)?).map_err(issuing)?;
        Self::new(Signer::new(key, Chain::from_der(vec![certificate.der().to_vec()])?)?)
    }

    /// Reads back an authority that [`Self::generate`] made.
    pub fn from_pem(key: &str, certificate: &str) -> Result<Self, Error> {
        Self::new(Signer::from_pem(key, certificate)?)
    }

    fn new(root: Signer) -> Result<Self, Error> {
        let fields = root.chain().leaf();
        let name = fields.common_name().filter(|_| fields.issuer == fields.subject);
        let name = name.ok_or_else(|| {
            Error::Malformed(
                "not a self-signed certificate whose subject is one common name".into(),
            )
        })?;
        Ok(Self { name, anchors: Anchors::from_pem(&root.chain().to_pem())?, root })
    }

    /// The private key.
    pub fn key(&self) -> &SigningKey {
        self.root.key()
    }

    /// The certificate that others take as their trust anchor.
    pub fn certificate_pem(&self) -> String {
        self.root.chain().to_pem()
    }

    /// Anchors that trust this authority alone.
    pub fn anchors(&self) -> Anchors {
        self.anchors.clone()
    }

    /// Makes a P-256 key and certifies it.
    pub fn issue(&self, leaf: &Leaf) -> Result<Signer, Error> {
        let key = SigningKey::generate_p256()?;
        let chain = self.certify(leaf, key.verifying_key())?;
        Signer::new(key, chain)
    }

    /// Certifies an ECDSA key.
    pub fn certify(&self, leaf: &Leaf, key: &VerifyingKey) -> Result<Chain, Error> {
        let certificate = leaf.params()?.signed_by(&Public(key.point()?), &self.issuer()?);
        Chain::from_der(vec![certificate.map_err(issuing)?.der().to_vec()])
    }

    /// Signs a CRL of these serial numbers, each with the time of its revocation. `number` must
    /// grow from one CRL to the next, and the next is due at the end of `valid`.
    pub fn crl(
        &self,
        revoked: &[(&[u8], i64)],
        number: u64,
        valid: Range<i64>,
    ) -> Result<Crl, Error> {
        let entries = revoked.iter().map(|&(serial, time)| {
            Ok(RevokedCertParams {
                serial_number: SerialNumber::from_slice(serial),
                revocation_time: date(time)?,
                reason_code: None,
                invalidity_date: None,
            })
        });
        let params = CertificateRevocationListParams {
            this_update: date(valid.start)?,
            next_update: date(valid.end)?,
            crl_number: number.into(),
            issuing_distribution_point: None,
            revoked_certs: entries.collect::<Result<_, Error>>()?,
            key_identifier_method: KeyIdMethod::Sha256,
        };
        Crl::parse(params.signed_by(&self.issuer()?).map_err(issuing)?.der())
    }

    fn issuer(&self) -> Result<Issuer<'static, Private<'_>>, Error> {
        let mut params = CertificateParams::default();
        params.distinguished_name = distinguished(&self.name);
        Ok(Issuer::new(params, Private::new(self.key())?))
    }
}

fn distinguished(common_name: &str) -> DistinguishedName {
    let mut name = DistinguishedName::new();
    name.push(DnType::CommonName, common_name);
    name
}

fn date(time: i64) -> Result<OffsetDateTime, Error> {
    let seconds = u64::try_from(time).ok().filter(|seconds| *seconds <= LAST_SECOND);
    let seconds = seconds.ok_or_else(|| issuing("a time is not in the years 1970 to 9999"))?;
    Ok(OffsetDateTime::UNIX_EPOCH + Duration::from_secs(seconds))
}

fn issuing(cause: impl ToString) -> Error {
    Error::Issuing(cause.to_string())
}

struct Public<'a>(&'a Point);

/// Lends a key to rcgen, whose own key type would keep a copy that is never wiped.
struct Private<'a>(Public<'a>, &'a SigningKey);

impl<'a> Private<'a> {
    fn new(key: &'a SigningKey) -> Result<Self, Error> {
        Ok(Self(Public(key.verifying_key().point()?), key))
    }
}

impl PublicKeyData for Public<'_> {
    fn der_bytes(&self) -> &[u8] {
        self.0.uncompressed()
    }

    fn algorithm(&self) -> &'static SignatureAlgorithm {
        match self.0.curve.algorithm {
            Algorithm::Es512 => &rcgen::PKCS_ECDSA_P521_SHA512,
            Algorithm::Es384 => &rcgen::PKCS_ECDSA_P384_SHA384,
            _ => &rcgen::PKCS_ECDSA_P256_SHA256,
        }
    }
}

impl PublicKeyData for Private<'_> {
    fn der_bytes(&self) -> &[u8] {
        self.0.der_bytes()
    }

    fn algorithm(&self) -> &'static SignatureAlgorithm {
        self.0.algorithm()
    }
}

impl rcgen::SigningKey for Private<'_> {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, rcgen::Error> {
        let signature = self.1.sign_raw(message).map_err(|_| rcgen::Error::RemoteKeyError)?;
        let (r, s) = signature.split_at(signature.len() / 2);
        Ok(yasna::construct_der(|writer| {
            writer.write_sequence(|writer| {
                writer.next().write_bigint_bytes(r, true);
                writer.next().write_bigint_bytes(s, true);
            });
        }))
    }
}
