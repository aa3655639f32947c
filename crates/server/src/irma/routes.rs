//! The paths of the IRMA API. Handlers only translate between HTTP and the service.

mod requestor;
mod wallet;

use axum::Router;
use axum::extract::{FromRequestParts, Path};
use axum::http::request::Parts;
use axum::routing::MethodRouter;

pub(crate) use self::requestor::routes as for_requestors;
pub(crate) use self::wallet::routes as for_wallets;
use super::token::Token;
use crate::error::ApiError;

/// IRMA's clients end some paths with a slash, and differ in which.
fn with_or_without_slash<S, const N: usize>(routes: [(&str, MethodRouter<S>); N]) -> Router<S>
where
    S: Clone + Send + Sync + 'static,
{
    routes.into_iter().fold(Router::new(), |router, (path, methods)| {
        router.route(path, methods.clone()).route(&format!("{path}/"), methods)
    })
}

impl<S: Send + Sync> FromRequestParts<S> for Token {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        let text = Path::<String>::from_request_parts(parts, state).await;
        text.map(|Path(text)| text).unwrap_or_default().try_into()
    }
}
