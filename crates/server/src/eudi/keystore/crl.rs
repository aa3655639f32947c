//! The CRL that covers the key store's certificate.
//!
//! With the CA's key at hand, each request gets a fresh one. Without it, the operator brings them.

use rescind_eudi::keystore::{RevokedCertificate, revocation_list};
use rescind_store::eudi::keystore::KeyStoreState;
use rescind_tokens::x509::{Anchors, Authority, Chain, Crl, Revocation};

use crate::config::{ConfigError, Settings};
use crate::eudi::context::file;
use crate::eudi::{Context, Error};

const LIFETIME: i64 = 86_400;
const CA_KEY: &str = "keystore_ca_key_file";

pub(super) struct Crls {
    authority: Option<Authority>,
    anchors: Anchors,
    chain: Chain,
}

impl Crls {
    pub(super) fn new(
        context: &Context,
        settings: &Settings,
        chain: &Chain,
    ) -> Result<Self, ConfigError> {
        let mut authority = None;
        if settings.text(CA_KEY)?.is_some() {
            let (key, certificate) =
                (file(settings, CA_KEY)?, file(settings, "keystore_ca_chain_file")?);
            let ca = Authority::from_pem(&key, &certificate).map_err(|error| {
                ConfigError::new(
                    CA_KEY,
                    format!("cannot be used with keystore_ca_chain_file: {error}"),
                )
            })?;
            ca.anchors().validate(chain, context.now()).map_err(|error| {
                ConfigError::new(CA_KEY, format!("is not the CA of keystore_chain_file: {error}"))
            })?;
            authority = Some(ca);
        }
        let anchors = context.anchors(settings, "wallet_anchors_file")?;
        Ok(Self { authority, anchors, chain: chain.clone() })
    }

    pub(super) fn are_signed_here(&self) -> bool {
        self.authority.is_some()
    }

    /// In DER.
    pub(super) fn current(&self, state: KeyStoreState, now: i64) -> Result<Vec<u8>, Error> {
        let Some(authority) = &self.authority else {
            return state.crl.ok_or_else(|| {
                Error::new(503, "temporarily_unavailable", "the operator has not brought a CRL yet")
            });
        };
        let crl = revocation_list(authority, &revoked(&state)?, now, LIFETIME);
        Ok(crl.map_err(Error::internal)?.der().to_vec())
    }

    /// Takes a CRL only if it says what the audit log does: it may neither revoke the present
    /// certificate unless `revokes` is set, nor bring back any that was revoked.
    pub(super) fn check(
        &self,
        pem: &str,
        revokes: bool,
        state: &KeyStoreState,
        now: i64,
    ) -> Result<Crl, Error> {
        let refused = |why: String| Error::new(400, "invalid_crl", why);
        let crl = Crl::parse(pem.as_bytes()).map_err(|error| refused(error.to_string()))?;
        let verdict = |chain| self.anchors.revocation(chain, std::slice::from_ref(&crl), now);
        let revoked = revoked(state)?;
        let should_list =
            revokes || revoked.iter().any(|one| one.chain.serial() == self.chain.serial());
        match (verdict(&self.chain), should_list) {
            (Revocation::Unknown(why), _) => Err(refused(format!("the CRL is of no use: {why}"))),
            (Revocation::Valid, true) => {
                Err(refused("the CRL does not list the certificate".into()))
            }
            (Revocation::Revoked, false) => {
                Err(refused("the CRL lists the certificate; bring it as a revocation".into()))
            }
            _ if revoked.iter().any(|one| verdict(&one.chain) == Revocation::Valid) => {
                Err(refused("the CRL leaves out a certificate that was revoked before".into()))
            }
            _ => Ok(crl),
        }
    }
}

pub(super) fn revoked(state: &KeyStoreState) -> Result<Vec<RevokedCertificate>, Error> {
    let read = |(pem, at): &(String, i64)| {
        Ok(RevokedCertificate { chain: Chain::from_pem(pem).map_err(Error::internal)?, at: *at })
    };
    state.certificates.iter().map(read).collect()
}
