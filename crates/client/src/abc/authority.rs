//! Reaching revocation authorities at the locations that their parameters name.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use rand::CryptoRng;
use rescind_abc::language::{
    NonRevocationEvidence, Reference, RevocationAuthorityParameters, RevocationInformation,
};
use rescind_abc::{Changes, CheckAnswer, CheckQuery, RevocationService};
use url::Url;
use zeroize::Zeroizing;

use super::{Error, blocking, confidential, document};
use crate::eudi::answer;
use crate::http::Http;

type Result<T, E = rescind_abc::Error> = std::result::Result<T, E>;

const MAX_CHANGES_BYTES: usize = 2 << 20;
const MAX_ANSWER_BYTES: usize = 16 << 10;

/// Every revocation authority that can be reached over HTTP.
///
/// It contacts only what the given parameters name, by HTTPS or on loopback, and follows no
/// redirect. Each call blocks its thread, for ten seconds at most.
#[derive(Clone, Default)]
pub struct Authorities {
    http: Http,
    authorizations: BTreeMap<String, Zeroizing<String>>,
}

impl Authorities {
    /// Enough for users and verifiers.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives an issuer's bearer token for the authority with this UID. No other is sent it.
    #[must_use]
    pub fn with_token(mut self, authority: &str, token: &str) -> Self {
        self.authorizations.insert(authority.into(), Zeroizing::new(format!("Bearer {token}")));
        self
    }
}

impl RevocationService for Authorities {
    fn information(
        &self,
        authority: &RevocationAuthorityParameters,
        version: Option<u64>,
        _now: i64,
    ) -> Result<RevocationInformation> {
        let mut url = location(authority, &authority.revocation_info_reference)?;
        url.query_pairs_mut().extend_pairs(version.map(|number| ("version", number.to_string())));
        call(authority, document(self.http.get(url.as_str()), RevocationInformation::from_xml))
    }

    fn changes(&self, authority: &RevocationAuthorityParameters, from: u64) -> Result<Changes> {
        let mut url = location(authority, &authority.non_revocation_evidence_update_reference)?;
        url.query_pairs_mut().append_pair("from", &from.to_string());
        call(authority, answer(self.http.get(url.as_str()).max_bytes(MAX_CHANGES_BYTES)))
    }

    fn check(
        &self,
        authority: &RevocationAuthorityParameters,
        query: &CheckQuery,
        _rng: &mut dyn CryptoRng,
    ) -> Result<CheckAnswer> {
        let url = location(authority, &authority.revocation_info_reference)?;
        let request = self.http.post(url.as_str()).json(query);
        call(authority, answer(request.max_bytes(MAX_ANSWER_BYTES)))
    }

    fn new_handle(
        &self,
        authority: &RevocationAuthorityParameters,
        _now: i64,
        _rng: &mut dyn CryptoRng,
    ) -> Result<NonRevocationEvidence> {
        let url = location(authority, &authority.non_revocation_evidence_reference)?;
        let authorization =
            (self.authorizations.get(&authority.parameters_uid)).ok_or_else(|| {
                unavailable(authority, "the issuer has no bearer token for this authority")
            })?;
        let request = self.http.post(url.as_str()).header("authorization", authorization);
        call(authority, document(request, NonRevocationEvidence::from_xml))
    }
}

impl fmt::Debug for Authorities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Authorities").finish_non_exhaustive()
    }
}

/// The query names the parameters, since several may share their locations.
fn location(
    authority: &RevocationAuthorityParameters,
    reference: &Option<Reference>,
) -> Result<Url> {
    let first = reference.as_ref().and_then(|reference| reference.references.first());
    let text = first.ok_or_else(|| unavailable(authority, "its parameters name no location"))?;
    let mut url =
        confidential(text).map_err(|error| unavailable(authority, format!("{text:?}: {error}")))?;
    url.query_pairs_mut().append_pair("authority", &authority.parameters_uid);
    Ok(url)
}

fn call<T: Send + 'static>(
    authority: &RevocationAuthorityParameters,
    exchange: impl Future<Output = Result<T, Error>> + Send + 'static,
) -> Result<T> {
    let outcome = blocking::background().and_then(|runtime| blocking::wait(runtime, exchange));
    // No refusal is signed, so none is taken for more than a failure to answer.
    let answer = outcome.map_err(|error| unavailable(authority, error))?;
    answer.map_err(|error| unavailable(authority, error))
}

fn unavailable(
    authority: &RevocationAuthorityParameters,
    cause: impl Display,
) -> rescind_abc::Error {
    let uid = authority.parameters_uid.clone();
    rescind_abc::Error::Authority { uid, reason: cause.to_string() }
}
