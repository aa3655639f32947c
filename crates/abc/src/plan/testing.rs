//! Specifications and parameters without keys, for tests that prove nothing.

use std::sync::Arc;

use rescind_uprove::group::Scalar;

use super::{Lookup, outline};
use crate::language::*;
use crate::value;

/// Knows every issuer and every inspector but "stranger". An authority's information is named
/// `authority/version`, and 2 is the latest. The name "Mallory" is on every list.
pub(crate) struct Catalog(pub(crate) Vec<CredentialSpecification>);

impl Lookup for Catalog {
    fn specification(&self, uid: &str) -> Option<Arc<CredentialSpecification>> {
        self.0.iter().find(|it| it.specification_uid == uid).cloned().map(Arc::new)
    }

    fn issuer(&self, uid: &str) -> Option<Arc<IssuerParameters>> {
        Some(Arc::new(IssuerParameters {
            parameters_uid: uid.to_owned(),
            maximal_number_of_attributes: if uid == "small" { 1 } else { 50 },
            revocation_parameters_uid: (uid != "no-authority").then(|| "ra".to_owned()),
            ..IssuerParameters::default()
        }))
    }

    fn inspector(&self, uid: &str) -> Option<Arc<InspectorPublicKey>> {
        let key = InspectorPublicKey { public_key_uid: uid.to_owned(), ..Default::default() };
        (uid != "stranger").then(|| Arc::new(key))
    }

    fn latest_information(&self, authority: &str) -> Option<String> {
        Some(format!("{authority}/2"))
    }

    fn information_authority(&self, information: &str) -> Option<String> {
        Some(information.split_once('/')?.0.to_owned())
    }

    fn is_listed(&self, _: &str, attributes: &[(&str, Encoding, Scalar)]) -> bool {
        attributes.iter().any(|&(_, encoding, x)| value::encode(encoding, "Mallory") == Ok(x))
    }
}

pub(crate) fn specification(uid: &str, attributes: &[(&str, Encoding)]) -> CredentialSpecification {
    let attributes = attributes.iter().map(|&(name, it)| AttributeDescription::new(name, it));
    attributes.fold(CredentialSpecification::new(uid), CredentialSpecification::with)
}

/// A revocable identity card, a library card, and a ticket that is bound to no key.
pub(crate) fn utopia() -> Catalog {
    let name = AttributeDescription::new("name", Encoding::StringSha256);
    let id =
        specification("id", &[("state", Encoding::StringUtf8), ("born", Encoding::DateUnixSigned)])
            .with(name.named("en", "Full name").named("de", "Name").named("sv", "Namn"))
            .named("en", "Identity card")
            .named("nl", "Identiteitskaart");
    Catalog(vec![
        id.key_bound().with_revocation(),
        specification("card", &[("name", Encoding::StringSha256)]).key_bound(),
        specification("ticket", &[("seat", Encoding::IntegerUnsigned)]),
    ])
}

/// A credential whose alias is its specification's UID.
pub(crate) fn asked(uid: &str) -> CredentialInPolicy {
    CredentialInPolicy::new(uid, uid, "issuer")
}

/// The description that takes the first of each choice, and discloses `values` in order.
pub(crate) fn answer(policy: &PresentationPolicy, values: &[&str]) -> PresentationTokenDescription {
    let (mut description, mut values) = (outline(policy), values.iter());
    for (shown, asked) in description.credentials.iter_mut().zip(&policy.credentials) {
        shown.specification_uid = asked.specification_alternatives[0].clone();
        shown.issuer_parameters_uid = asked.issuer_alternatives[0].issuer_parameters_uid.clone();
        shown.revocation_information_uid = Some("ra/2".to_owned());
        let attributes = shown.disclosed_attributes.iter_mut().zip(&asked.disclosed_attributes);
        for (shown, asked) in attributes {
            match (&mut shown.inspection, &asked.inspection) {
                (Some(shown), Some(asked)) => {
                    shown.inspector_public_key_uid = asked.inspector_alternatives[0].clone();
                }
                _ => shown.value = values.next().map(ToString::to_string),
            }
        }
    }
    let lists = description.verifier_driven_revocations.iter_mut();
    for (shown, asked) in lists.zip(&policy.verifier_driven_revocations) {
        shown.revocation_information_uid = format!("{}/2", asked.revocation_parameters_uid);
    }
    description
}
