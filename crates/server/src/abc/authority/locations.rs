//! The paths at which an authority's parameters say that it can be found.

use std::collections::BTreeMap;

use rescind_abc::language::{Reference, RevocationAuthorityParameters};
use url::Url;

/// The server's other routes.
const TAKEN: [&str; 4] = ["/health", "/ready", "/alarms", super::REVOCATIONS];
const TAKEN_PREFIXES: [&str; 2] = ["/issuer/", "/verifier/"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Serves {
    Information,
    Evidence,
    Updates,
}

type Paths = BTreeMap<String, (Serves, Vec<RevocationAuthorityParameters>)>;

/// Stored parameters cannot be changed, so a location that cannot be served is only logged.
pub(super) fn of(all: &[RevocationAuthorityParameters], own_url: &str) -> Paths {
    let mut paths = Paths::new();
    for parameters in all {
        for (serves, reference) in [
            (Serves::Information, &parameters.revocation_info_reference),
            (Serves::Evidence, &parameters.non_revocation_evidence_reference),
            (Serves::Updates, &parameters.non_revocation_evidence_update_reference),
        ] {
            let (uid, url) = (&parameters.parameters_uid, servable(reference));
            if url.as_ref().is_some_and(|url| url.origin().ascii_serialization() != own_url) {
                tracing::warn!(uid, "a location names another server than the setting url");
            }
            match url.map(|url| paths.entry(url.path().into()).or_insert((serves, Vec::new()))) {
                Some((served, sharing)) if *served == serves => sharing.push(parameters.clone()),
                _ => tracing::error!(uid, "a location is no URL, or its path has another use"),
            }
        }
    }
    paths
}

fn servable(reference: &Option<Reference>) -> Option<Url> {
    let url = Url::parse(reference.as_ref()?.references.first()?).ok()?;
    let path = url.path();
    let is_taken = TAKEN.contains(&path) || TAKEN_PREFIXES.iter().any(|p| path.starts_with(p));
    // The router refuses segments that begin like a pattern.
    let is_pattern = path.contains("/:") || path.contains("/*");
    (matches!(url.scheme(), "http" | "https") && !is_taken && !is_pattern).then_some(url)
}
