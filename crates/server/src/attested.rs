//! How any service hangs what it gives on a wallet attestation, and takes it back with that.
//!
//! A service keeps [`Gate::run`] going. For each request it calls [`Gate::verify`], saves its own
//! record, calls [`Gate::hang`], and only then answers. The record comes before the link, or the
//! watcher could find the link revoked, find nothing to revoke, and drop it.

mod follow;
mod policy;
mod refusal;

use std::sync::Arc;

use axum::http::HeaderMap;
use rescind_client::http::Http;
use rescind_eudi::attestation::{VerifiedPop, VerifiedWia, Voucher};
use rescind_eudi::openid4vci::{ATTESTATION_HEADER, POP_HEADER, STATUS_PERIOD};
use rescind_store::LinkStore;
use rescind_tokens::x509::Anchors;

pub(crate) use self::follow::Revoker;
pub(crate) use self::policy::Policy;
pub(crate) use self::refusal::Refusal;
use crate::clock::Clock;
use crate::compute::Compute;
use crate::config::ConfigError;
use crate::eudi::watcher::{Basis, Objection, Watcher};

/// One service's dealings with wallet attestations.
pub(crate) struct Gate {
    anchors: Anchors,
    watcher: Arc<Watcher>,
    links: LinkStore,
    compute: Compute,
    clock: Arc<dyn Clock>,
}

/// An attestation whose holder made this request, and that was valid a moment ago.
#[derive(Clone, Debug)]
pub(crate) struct Attested {
    wia: VerifiedWia,
    basis: Basis,
}

impl Attested {
    /// Until when its revocation would be seen. What hangs on it must end before that.
    pub(crate) fn until(&self) -> i64 {
        self.basis.watched_until()
    }

    pub(crate) fn wia(&self) -> &VerifiedWia {
        &self.wia
    }

    pub(crate) fn basis(&self) -> &Basis {
        &self.basis
    }
}

impl Gate {
    pub(crate) fn new(
        policy: &Policy,
        links: LinkStore,
        http: Http,
        compute: Compute,
        clock: Arc<dyn Clock>,
    ) -> Result<Arc<Self>, ConfigError> {
        let watcher = Arc::new(policy.watcher(http, Arc::clone(&clock))?);
        Ok(Arc::new(Self { anchors: policy.anchors.clone(), watcher, links, compute, clock }))
    }

    /// Verifies a voucher for this service and request, spends its proof, and checks its status.
    pub(crate) async fn verify(
        &self,
        voucher: Voucher,
        audience: &str,
        binding: &[u8],
    ) -> Result<Attested, Refusal> {
        let (attested, pop) = self.read(voucher, audience, binding).await?;
        let id = format!("{}/{}", attested.wia.key().thumbprint(), pop.id());
        if !self.links.first_use(&id, pop.usable_until()).await? {
            return Err(Refusal::invalid("the proof of possession was used before"));
        }
        self.check(&attested).await.map(|()| attested)
    }

    /// As [`Self::verify`], for a request that may be sent again and whose `binding` serves once.
    pub(crate) async fn verify_repeatable(
        &self,
        voucher: Voucher,
        audience: &str,
        binding: &[u8],
    ) -> Result<Attested, Refusal> {
        let (attested, _) = self.read(voucher, audience, binding).await?;
        self.check(&attested).await.map(|()| attested)
    }

    /// Saves that `subject` hangs on the attestation, and checks that again.
    pub(crate) async fn hang(&self, subject: &str, attested: &Attested) -> Result<(), Refusal> {
        self.links.add(subject, &attested.basis.links()).await?;
        self.check(attested).await
    }

    /// Asks the list and the CRLs now. What hangs on a revoked entry is left to the watcher.
    pub(crate) async fn check(&self, attested: &Attested) -> Result<(), Refusal> {
        self.watcher.check(&attested.basis.entries()).await.map_err(|objection| match objection {
            Objection::Revoked(revoked) => {
                self.watcher.look_at(revoked.source());
                Refusal::Revoked
            }
            Objection::Unfit(fault) => Refusal::invalid(fault),
            Objection::Unknown(_) => Refusal::Unavailable,
        })
    }

    /// For a service that saves its links in a transaction of its own.
    pub(crate) fn links(&self) -> &LinkStore {
        &self.links
    }

    /// How many lists and CRLs cannot be followed at present.
    pub(crate) fn alarms(&self) -> usize {
        self.watcher.alarms().len()
    }

    async fn read(
        &self,
        voucher: Voucher,
        audience: &str,
        binding: &[u8],
    ) -> Result<(Attested, VerifiedPop), Refusal> {
        let (anchors, now) = (self.anchors.clone(), self.clock.now());
        let (audience, binding) = (audience.to_owned(), binding.to_owned());
        let verified = self.compute.run(move || voucher.verify(&anchors, &audience, &binding, now));
        let (wia, pop) = verified.await?.map_err(Refusal::invalid)?;
        if wia.status().until < now + STATUS_PERIOD {
            return Err(Refusal::invalid("its status is maintained for less than 31 days"));
        }
        Ok((Attested { basis: Basis::new(wia.status(), wia.chain()), wia }, pop))
    }
}

/// The voucher in a request's headers, if they have any part of one.
pub(crate) fn voucher(headers: &HeaderMap) -> Result<Option<Voucher>, Refusal> {
    if !headers.contains_key(ATTESTATION_HEADER) && !headers.contains_key(POP_HEADER) {
        return Ok(None);
    }
    match (only(headers, ATTESTATION_HEADER), only(headers, POP_HEADER)) {
        (Some(wia), Some(pop)) => Ok(Some(Voucher { attestation: wia.into(), proof: pop.into() })),
        _ => Err(Refusal::invalid(
            "send one OAuth-Client-Attestation and one OAuth-Client-Attestation-PoP",
        )),
    }
}

/// The text of a header that occurs exactly once.
pub(crate) fn only<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let mut values = headers.get_all(name).iter();
    values.next().filter(|_| values.next().is_none())?.to_str().ok()
}
