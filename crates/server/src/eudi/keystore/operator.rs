//! The key store's routes for its operator, for the wallet backend and for readers of the CRL.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Query, State};
use axum::http::HeaderMap;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use bytes::Bytes;
use rescind_eudi::keystore::{CrlRenewal, Empty, Mechanism, Order, Overview, Record, Thumbprints};
use rescind_eudi::mdvm::is_reason;
use rescind_tokens::x509::Crl;
use serde::Deserialize;

use super::wallet::check_thumbprints;
use super::{KeyStore, crl};
use crate::eudi::{Error, json, read};

const PAGE: i64 = 1000;

type Shared = State<Arc<KeyStore>>;
type Answer = Result<Response, Error>;

#[derive(Deserialize)]
struct Page {
    after: Option<i64>,
}

pub(super) fn routes() -> Router<Arc<KeyStore>> {
    Router::new()
        .route("/keystore/block", post(block))
        .route("/keystore/crl", get(serve_crl).post(renew_crl))
        .route("/keystore/overview", get(overview))
        .route("/keystore/revocations", post(revoke))
        .route("/keystore/audit", get(audit))
}

async fn block(State(store): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    store.backend.check(&headers)?;
    let Thumbprints { keys } = read(&body)?;
    check_thumbprints(&keys)?;
    store.vault.block(&keys, store.context.now()).await?;
    json(&Empty {})
}

async fn serve_crl(State(store): Shared) -> Answer {
    let crl = store.crls.current(store.vault.state().await?, store.context.now())?;
    Ok(([(CONTENT_TYPE, "application/pkix-crl"), (CACHE_CONTROL, "no-cache")], crl).into_response())
}

async fn renew_crl(State(store): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    store.admin.check(&headers)?;
    let CrlRenewal { crl } = read(&body)?;
    let state = store.vault.state().await?;
    let crl = store.crls.check(&crl, false, &state, store.context.now())?;
    if !store.vault.renew_crl(crl.der(), &state).await? {
        return Err(Error::new(409, "invalid_crl", "a certificate has just been revoked"));
    }
    json(&Empty {})
}

async fn overview(State(store): Shared, headers: HeaderMap) -> Answer {
    store.admin.check(&headers)?;
    let state = store.vault.state().await?;
    json(&Overview {
        usage: store.vault.usage(None).await?,
        status: store.status.clone(),
        status_revoked_at: state.revoked_at,
        chain: store.signer.chain().clone(),
        revoked_certificates: crl::revoked(&state)?,
        signs_crl: store.crls.are_signed_here(),
    })
}

async fn revoke(State(store): Shared, headers: HeaderMap, body: Bytes) -> Answer {
    store.admin.check(&headers)?;
    let order: Order = read(&body)?;
    if !is_reason(&order.reason) {
        return Err(Error::invalid("the reason must be one line of 1 to 1000 bytes"));
    }
    let record = match order.mechanism {
        Mechanism::Status => store.revoke_status(&order).await?,
        Mechanism::Certificate => store.revoke_certificate(&order).await?,
    };
    if order.mechanism == Mechanism::Certificate && !order.dry_run {
        store.lists.point_at(store.vault.entry().list);
    }
    tracing::warn!(record.id, record.subject, record.dry_run, "order to revoke the key store");
    json(&record)
}

async fn audit(State(store): Shared, Query(page): Query<Page>, headers: HeaderMap) -> Answer {
    store.admin.check(&headers)?;
    json(&store.vault.audit(page.after.unwrap_or(0), PAGE).await?)
}

impl KeyStore {
    async fn revoke_status(&self, order: &Order) -> Result<Record, Error> {
        if order.crl.is_some() {
            return Err(Error::invalid("a CRL revokes the certificate, not the status entry"));
        }
        let subject = format!("{}#{}", self.status.uri, self.status.idx);
        let record = self.vault.revoke_status(order, &subject, self.context.now()).await?;
        self.lists.changed();
        Ok(record)
    }

    async fn revoke_certificate(&self, order: &Order) -> Result<Record, Error> {
        let (chain, now) = (self.signer.chain(), self.context.now());
        if chain.crl_urls().is_empty() {
            let why = "the certificate names no CRL, so nobody would look; revoke the status entry";
            return Err(Error::new(409, "no_crl", why));
        }
        let crl = match &order.crl {
            Some(pem) => Some(self.crls.check(pem, true, &self.vault.state().await?, now)?),
            None if self.crls.are_signed_here() => None,
            None => {
                let why = "the key store does not have its CA's key; bring a CRL";
                return Err(Error::new(409, "crl_required", why));
            }
        };
        let certificate = (self.serial.as_str(), &*chain.to_pem());
        Ok(self
            .vault
            .revoke_certificate(order, certificate, crl.as_ref().map(Crl::der), now)
            .await?)
    }
}
