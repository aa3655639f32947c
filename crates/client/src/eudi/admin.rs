//! Calls that an operator makes with a bearer token.

use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use super::Error;
use super::signed::answer;
use crate::http::{Http, join};

#[derive(Clone)]
pub(crate) struct Admin {
    http: Http,
    url: String,
    authorization: Zeroizing<String>,
}

impl Admin {
    pub(crate) fn new(http: &Http, url: &str, token: &str) -> Self {
        let authorization = Zeroizing::new(format!("Bearer {token}"));
        Self { http: http.clone(), url: url.into(), authorization }
    }

    pub(crate) async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, Error> {
        let request = self.http.get(&join(&self.url, path));
        answer(request.header("authorization", &self.authorization)).await
    }

    pub(crate) async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        body: &(impl Serialize + Sync),
    ) -> Result<T, Error> {
        let request = self.http.post(&join(&self.url, path)).json(body);
        answer(request.header("authorization", &self.authorization)).await
    }
}
