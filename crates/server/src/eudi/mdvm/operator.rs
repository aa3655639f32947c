//! The MDVM's routes for its operator.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, Query, State};
use axum::http::HeaderMap;
use axum::response::Response;
use axum::routing::{get, post};
use bytes::Bytes;
use rescind_eudi::instance::is_thumbprint;
use rescind_eudi::mdvm::{Order, Target, is_class_name, is_reason};
use serde::Deserialize;

use super::Mdvm;
use crate::eudi::{Error, json, read};

const PAGE: i64 = 1000;

#[derive(Deserialize)]
struct Page<T> {
    after: Option<T>,
}

pub(super) fn routes() -> Router<Arc<Mdvm>> {
    Router::new()
        .route("/mdvm/revocations", post(revoke))
        .route("/mdvm/revocations/{id}", get(operation))
        .route("/mdvm/audit", get(audit))
        .route("/mdvm/classes", get(classes))
}

async fn revoke(
    State(mdvm): State<Arc<Mdvm>>,
    headers: HeaderMap,
    body: Bytes,
) -> Result<Response, Error> {
    mdvm.admin.check(&headers)?;
    let order: Order = read(&body)?;
    if !is_reason(&order.reason) {
        return Err(Error::invalid("the reason must be one line of 1 to 1000 bytes"));
    }
    // A slip of the keyboard must not pass for a revocation of nothing.
    let (is_well_formed, code, description) = match &order.target {
        Target::Device(key) => {
            (is_thumbprint(key), "unknown_device", "no device has this thumbprint")
        }
        Target::Class(name) => (is_class_name(name), "unknown_class", "no class has this name"),
    };
    let unknown = || Error::new(404, code, description);
    if !is_well_formed {
        return Err(unknown());
    }
    let operation = mdvm.store.revoke(&order, mdvm.context.now()).await?.ok_or_else(unknown)?;
    tracing::warn!(operation.id, operation.devices, operation.dry_run, "order to revoke devices");
    mdvm.deliver.wake();
    json(&operation)
}

async fn operation(
    State(mdvm): State<Arc<Mdvm>>,
    Path(id): Path<i64>,
    headers: HeaderMap,
) -> Result<Response, Error> {
    mdvm.admin.check(&headers)?;
    let unknown = || Error::new(404, "unknown_operation", "no operation has this number");
    json(&mdvm.store.operation(id).await?.ok_or_else(unknown)?)
}

async fn audit(
    State(mdvm): State<Arc<Mdvm>>,
    Query(page): Query<Page<i64>>,
    headers: HeaderMap,
) -> Result<Response, Error> {
    mdvm.admin.check(&headers)?;
    json(&mdvm.store.audit(page.after.unwrap_or(0), PAGE).await?)
}

async fn classes(
    State(mdvm): State<Arc<Mdvm>>,
    Query(page): Query<Page<String>>,
    headers: HeaderMap,
) -> Result<Response, Error> {
    mdvm.admin.check(&headers)?;
    let after = page.after.unwrap_or_default();
    if !after.is_empty() && !is_class_name(&after) {
        return Err(Error::invalid("`after` is not the name of a class"));
    }
    json(&mdvm.store.classes(&after, PAGE).await?)
}
