//! The credentials that a holder needs before getting another.

use std::collections::{BTreeMap, BTreeSet};

use super::SchemeError;
use super::xml::Element;
use crate::id::CredentialTypeId;

/// All of several choices, each of which is any of several sets of credential types.
pub(super) type Dependencies = Vec<Vec<Vec<CredentialTypeId>>>;

pub(super) fn read(root: Element<'_>) -> Result<Dependencies, SchemeError> {
    let id = |element: Element<'_>| element.text().parse().map_err(|cause| element.error(cause));
    root.list("Dependencies", "Or")
        .map(|or| or.all("And").map(|and| and.all("CredentialType").map(id).collect()).collect())
        .collect()
}

/// Checks that each type of one scheme can be reached by a holder who starts with nothing.
pub(super) fn check(types: &BTreeMap<CredentialTypeId, Dependencies>) -> Result<(), SchemeError> {
    let fault = |id, cause: &str| {
        SchemeError::at("<Dependencies>", cause).in_file(&super::issuers::type_path(id))
    };
    for (id, needs) in types {
        if let Some(other) = needs.iter().flatten().flatten().find(|id| !types.contains_key(id)) {
            return Err(fault(id, &format!("{other} is not a credential type of this scheme")));
        }
    }
    let mut unreached: BTreeSet<_> = types.keys().collect();
    while let Some(&first) = unreached.first() {
        let before = unreached.clone();
        let held = |set: &Vec<CredentialTypeId>| set.iter().all(|id| !before.contains(id));
        unreached.retain(|&id| !types[id].iter().all(|choice| choice.iter().any(held)));
        if unreached.len() == before.len() {
            return Err(fault(first, "cannot be met: they lead round in a circle"));
        }
    }
    Ok(())
}
