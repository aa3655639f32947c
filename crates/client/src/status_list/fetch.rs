//! GET requests that go only where they may, after a redirect too.

use std::sync::Arc;

use rescind_status_list::MAX_BYTES;
use url::{Origin, Url};

use super::Reason;
use crate::http::{Http, Response, is_loopback, may_redirect};

const MAX_REDIRECTS: usize = 3;
const MAX_URI_BYTES: usize = 2048;

#[derive(Debug, Clone)]
pub(super) struct Fetcher {
    http: Http,
    origins: Option<Arc<[Origin]>>,
}

impl Fetcher {
    pub(super) fn new(http: Http) -> Self {
        Self { http, origins: None }
    }

    pub(super) fn only(self, origins: Vec<Origin>) -> Self {
        Self { origins: Some(origins.into()), ..self }
    }

    pub(super) fn permit(&self, uri: &str) -> Result<Url, Reason> {
        let url = parse(uri)?;
        let origin = url.origin();
        if self.origins.as_ref().is_some_and(|origins| !origins.contains(&origin)) {
            let origin = origin.ascii_serialization();
            return Err(Reason::Forbidden(format!("{origin} is not among the allowed origins")));
        }
        Ok(url)
    }

    /// The first answer that is not a redirect, whatever its status.
    pub(super) async fn get(
        &self,
        uri: &str,
        headers: &[(&str, &str)],
    ) -> Result<Response, Reason> {
        let mut url = self.permit(uri)?;
        for _ in 0..=MAX_REDIRECTS {
            let request = self.http.get(url.as_str()).max_bytes(MAX_BYTES).any_status();
            let request = headers.iter().fold(request, |it, (name, value)| it.header(name, value));
            let answer = request.send().await.map_err(Reason::Unreachable)?;
            let is_redirect = matches!(answer.status(), 301..=303 | 307 | 308);
            let place = answer.header("location").filter(|_| is_redirect);
            let Some(next) = place.and_then(|place| url.join(place).ok()) else {
                return Ok(answer);
            };
            if !may_redirect(&url, &next) {
                return Err(Reason::Forbidden(
                    "it redirects to plain HTTP or to a private address".into(),
                ));
            }
            url = self.permit(next.as_str())?;
        }
        Err(Reason::Forbidden(format!("it redirects more than {MAX_REDIRECTS} times")))
    }
}

pub(super) fn origin_of(url: &str) -> Result<Origin, Reason> {
    Ok(parse(url)?.origin())
}

fn parse(uri: &str) -> Result<Url, Reason> {
    if uri.len() > MAX_URI_BYTES {
        return Err(Reason::Forbidden(format!("the URI is longer than {MAX_URI_BYTES} bytes")));
    }
    let url = Url::parse(uri).map_err(|error| Reason::Forbidden(format!("not a URL: {error}")))?;
    match url.scheme() {
        "https" => Ok(url),
        "http" if is_loopback(&url) => Ok(url),
        _ => Err(Reason::Forbidden("the URL must be https, or http on loopback".into())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_tls_and_loopback_are_permitted_and_origins_match_whole() {
        let any = Fetcher::new(Http::new());
        let one = any.clone().only(vec![origin_of("https://a.example/lists").unwrap()]);
        for (uri, by_any, by_one) in [
            ("https://A.example:443/other", true, true),
            ("https://a.example:444/lists", true, false),
            ("https://a.example.b.example/lists", true, false),
            ("https://a.example@b.example/lists", true, false),
            ("http://127.0.0.1:1/lists", true, false),
            ("http://a.example/lists", false, false),
            ("file:///lists", false, false),
            ("lists", false, false),
        ] {
            assert_eq!(
                (any.permit(uri).is_ok(), one.permit(uri).is_ok()),
                (by_any, by_one),
                "{uri}"
            );
        }
    }
}
