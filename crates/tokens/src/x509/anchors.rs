//! Path validation and revocation checks.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use rustls_pki_types::pem::PemObject;
use rustls_pki_types::{CertificateDer, CertificateRevocationListDer, TrustAnchor, UnixTime};
use webpki::{
    CertRevocationList, EndEntityCert, ExpirationPolicy, ExtendedKeyUsageValidator,
    KeyPurposeIdIter, KeyUsage, OwnedCertRevocationList, RevocationCheckDepth, RevocationOptions,
    RevocationOptionsBuilder, RevocationReason, UnknownStatusPolicy,
};

use super::chain::certificates;
use super::{Chain, Error};
use crate::jwt::{Unverified, Verified, VerifyingKey, pem};

/// The certificate authorities that are trusted for one purpose.
#[derive(Clone)]
pub struct Anchors(Arc<[TrustAnchor<'static>]>);

/// What CRLs say about a chain.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Revocation {
    /// Current CRLs cover the chain and list none of it, or the chain names no CRL.
    Valid,
    /// A CRL that its issuer signed lists a certificate of the chain.
    Revoked,
    /// Neither is shown, for this reason. Refuse what is new, but revoke nothing.
    Unknown(String),
}

impl Anchors {
    /// Reads PEM blocks `CERTIFICATE`. Of each, only name, key and name constraints count.
    pub fn from_pem(text: &str) -> Result<Self, Error> {
        let certificates = certificates(text)?;
        let anchors = certificates.iter().zip(1..).map(|(der, position)| {
            let anchor = webpki::anchor_from_trusted_cert(der).map(|anchor| anchor.to_owned());
            anchor.map_err(|_| Error::Malformed(format!("certificate {position} is not X.509")))
        });
        anchors.collect::<Result<_, _>>().map(Self)
    }

    /// Checks that a chain leads to an anchor at this time, and gives the leaf's key.
    ///
    /// The leaf must have an ECDSA key, and may not be self-signed, a CA, or for TLS only. CRLs
    /// are a second step: [`Self::revocation`].
    pub fn validate(&self, chain: &Chain, now: i64) -> Result<VerifyingKey, Error> {
        if chain.leaf().issuer == chain.leaf().subject {
            return Err(Error::SelfSigned);
        }
        self.find_path(chain, now, None).map_err(refusal)?;
        // Even off the path, an expired certificate would end the watch for a revocation early.
        if chain.expires_at() < now {
            return Err(Error::OutsideValidity);
        }
        if !chain.leaf().may_sign {
            return Err(Error::WrongPurpose);
        }
        Ok(chain.leaf_key()?)
    }

    /// Checks a token's `x5c` as in [`Self::validate`], then its signature and times as in
    /// [`Unverified::verify`]. Its `typ` is the caller's to check.
    pub fn verify(&self, token: &str, now: i64) -> Result<(Verified, Chain), Error> {
        let token = Unverified::parse(token)?;
        let chain = token.header().chain()?.ok_or(Error::NoChain)?;
        Ok((token.verify(&self.validate(&chain, now)?, now)?, chain))
    }

    /// Looks a chain up in CRLs, in any order. One past its `nextUpdate` can still show that a
    /// certificate is revoked, but no longer that it is valid. A certificate on hold is unknown,
    /// since a hold may be lifted.
    pub fn revocation(&self, chain: &Chain, crls: &[Crl], now: i64) -> Revocation {
        use RevocationCheckDepth::{Chain as Whole, EndEntity};
        use UnknownStatusPolicy::{Allow, Deny};

        let check = |crls: &[&CertRevocationList<'_>], time, depth, unknown, expiry| {
            let options = RevocationOptionsBuilder::new(crls)
                .map_err(|_| webpki::Error::UnknownRevocationStatus)?
                .with_depth(depth)
                .with_status_policy(unknown)
                .with_expiration_policy(expiry);
            self.find_path(chain, time, Some(options.build()))
        };
        // A revocation stays true after the certificate has expired.
        let while_valid = now.min(chain.expires_at());
        let mut current = Vec::new();
        // One at a time, as only the first CRL of each issuer is consulted.
        for crl in crls {
            match check(&[&crl.list], while_valid, Whole, Allow, ExpirationPolicy::Ignore) {
                Err(webpki::Error::CertRevoked) if crl.only_holds(chain) => {
                    return Revocation::Unknown("a certificate is on hold".into());
                }
                Err(webpki::Error::CertRevoked) => return Revocation::Revoked,
                _ if check(&[&crl.list], now, Whole, Allow, ExpirationPolicy::Enforce).is_ok() => {
                    current.push(&*crl.list);
                }
                _ => {}
            }
        }
        if let Err(error) = self.validate(chain, now) {
            return Revocation::Unknown(error.to_string());
        }
        let depth = match chain.fields.iter().rposition(|one| one.names_a_crl) {
            None => return Revocation::Valid,
            Some(0) => EndEntity,
            Some(_) => Whole,
        };
        match check(&current, now, depth, Deny, ExpirationPolicy::Enforce) {
            Ok(()) => Revocation::Valid,
            Err(_) => {
                Revocation::Unknown("no current CRL of its issuer covers a certificate".into())
            }
        }
    }

    fn find_path(
        &self,
        chain: &Chain,
        now: i64,
        crls: Option<RevocationOptions<'_>>,
    ) -> Result<(), webpki::Error> {
        let der: Vec<_> = chain.der().iter().map(|der| CertificateDer::from(&der[..])).collect();
        let now = UnixTime::since_unix_epoch(Duration::from_secs(now.try_into().unwrap_or(0)));
        let algorithms = webpki::ALL_VERIFICATION_ALGS;
        EndEntityCert::try_from(&der[0])?
            .verify_for_usage(algorithms, &self.0, &der[1..], now, NotTlsOnly, crls, None)
            .map(drop)
    }
}

fn refusal(error: webpki::Error) -> Error {
    use webpki::Error::{
        CaUsedAsEndEntity, CertExpired, CertNotValidYet, UnknownIssuer, UnsupportedCertVersion,
    };
    match error {
        CertExpired { .. } | CertNotValidYet { .. } => Error::OutsideValidity,
        CaUsedAsEndEntity | TLS_ONLY => Error::WrongPurpose,
        UnknownIssuer => Error::Untrusted("its issuer is unknown".into()),
        UnsupportedCertVersion => Error::Malformed("a certificate is not X.509 v3".into()),
        other => Error::Untrusted(other.to_string()),
    }
}

/// No key purpose is registered for these tokens, so none is demanded. But a server's or client's
/// TLS key must not become an attestation key by sharing an authority with one.
struct NotTlsOnly;

#[allow(deprecated, reason = "its successor cannot be built outside webpki")]
const TLS_ONLY: webpki::Error = webpki::Error::RequiredEkuNotFound;

impl ExtendedKeyUsageValidator for NotTlsOnly {
    fn validate(&self, purposes: KeyPurposeIdIter<'_, '_>) -> Result<(), webpki::Error> {
        let tls = [KeyUsage::SERVER_AUTH_REPR, KeyUsage::CLIENT_AUTH_REPR];
        let mut verdict = Ok(());
        for purpose in purposes {
            if !tls.contains(&&purpose?.to_decoded_oid()[..]) {
                return Ok(());
            }
            verdict = Err(TLS_ONLY);
        }
        verdict
    }
}

/// A certificate revocation list that anyone may have written. [`Anchors::revocation`] checks it.
#[derive(Clone)]
pub struct Crl {
    der: Arc<[u8]>,
    list: Arc<CertRevocationList<'static>>,
}

impl Crl {
    /// Reads DER, or a PEM block `X509 CRL`.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let from_pem = CertificateRevocationListDer::from_pem_slice(text);
        let der = from_pem.as_deref().unwrap_or(bytes);
        let list = OwnedCertRevocationList::from_der(der)
            .map_err(|error| Error::Malformed(format!("not a complete X.509 v2 CRL ({error})")))?;
        Ok(Self { der: der.into(), list: Arc::new(list.into()) })
    }

    /// The list in DER, as `application/pkix-crl` wants it.
    pub fn der(&self) -> &[u8] {
        &self.der
    }

    /// The list as a PEM block.
    pub fn to_pem(&self) -> String {
        pem("X509 CRL", &self.der)
    }

    fn only_holds(&self, chain: &Chain) -> bool {
        (chain.fields.iter().filter(|one| one.issuer == self.list.issuer()))
            .filter_map(|one| self.list.find_serial(&one.serial).ok().flatten())
            .all(|entry| entry.reason_code == Some(RevocationReason::CertificateHold))
    }
}

impl fmt::Debug for Anchors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Anchors({})", self.0.len())
    }
}

impl fmt::Debug for Crl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Crl({} bytes)", self.der.len())
    }
}
