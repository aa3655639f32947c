//! The identity selector's documents as XML. The schema has none, so they follow the paper.

use super::{Reader, Result, Xml, record};
use crate::language::element::Element;
use crate::language::{
    CredentialDescription, CredentialSpecification, InspectableAttribute, PartyInUi,
    PseudonymCandidate, PseudonymInUi, RevealedFact, TokenCandidate, TokenCandidatePerPolicy,
    UiData, UiIssuanceArguments, UiIssuanceReturn, UiPresentationArguments, UiPresentationReturn,
};

/// Reads a part that the paper's figures may leave out.
fn unless_left_out<T: Xml + Default>(r: &mut Reader<'_>) -> Result<T> {
    if r.is_left_out() { Ok(T::default()) } else { T::read(r) }
}

/// Reads an entry of `data`, whose `id` repeats its UID.
fn entry<T: Xml + Default>(r: &mut Reader<'_>, uid: fn(&mut T) -> &mut String) -> Result<T> {
    let id: String = r.attribute("id")?;
    let mut value = unless_left_out(r)?;
    if !uid(&mut value).is_empty() && *uid(&mut value) != id {
        return Err(r.error(&format!("the id of {} is not its UID", r.name())));
    }
    *uid(&mut value) = id;
    Ok(value)
}

fn write_entry(e: &mut Element, name: &str, id: &str, value: &impl Xml) {
    let mut entry = value.to_element(name);
    entry.set("id", id);
    e.push(entry);
}

fn references(r: &mut Reader<'_>, name: &'static str) -> Result<Vec<String>> {
    r.many_with(&[name], |r| r.attribute("ref"))
}

fn write_references(e: &mut Element, name: &str, uids: &[String]) {
    uids.iter().for_each(|uid| e.one_with(name, |e| e.attribute("ref", uid)));
}

fn pairs(r: &mut Reader<'_>, name: &'static str) -> Result<Vec<(String, String)>> {
    let pair = |r: &mut Reader<'_>| Ok((r.one("key")?, r.one("value")?));
    Ok(r.optional_with(&[name], |r| r.many_with(&["entry"], pair))?.unwrap_or_default())
}

fn write_pairs(e: &mut Element, name: &str, pairs: &[(String, String)]) {
    e.one_with(name, |e| {
        for (key, value) in pairs {
            e.one_with("entry", |e| {
                e.one("key", key);
                e.one("value", value);
            });
        }
    });
}

record!(UiPresentationArguments {
    data: one "data",
    policies: many "tokenCandidatePerPolicy",
});

impl Xml for UiIssuanceArguments {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            data: r.one("data")?,
            token_candidates: r.many("tokenCandidate")?,
            policy: r.one_with("issuancePolicy", unless_left_out)?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.one("data", &self.data);
        e.many("tokenCandidate", &self.token_candidates);
        e.one("issuancePolicy", &self.policy);
    }
}

impl Xml for UiData {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        r.gap();
        Ok(Self {
            credential_specifications: r.many_with(&["credentialSpecification"], |r| {
                entry(r, |s: &mut CredentialSpecification| &mut s.specification_uid)
            })?,
            issuers: r.many("issuer")?,
            inspectors: r.many("inspector")?,
            revocation_authorities: r.many("revocationAuthority")?,
            credentials: r.many_with(&["credentialDescription"], |r| {
                entry(r, |c: &mut CredentialDescription| &mut c.credential_uid)
            })?,
            pseudonyms: r.many("pseudonym")?,
        })
    }

    fn write(&self, e: &mut Element) {
        for specification in &self.credential_specifications {
            write_entry(
                e,
                "credentialSpecification",
                &specification.specification_uid,
                specification,
            );
        }
        e.many("issuer", &self.issuers);
        e.many("inspector", &self.inspectors);
        e.many("revocationAuthority", &self.revocation_authorities);
        for credential in &self.credentials {
            write_entry(e, "credentialDescription", &credential.credential_uid, credential);
        }
        e.many("pseudonym", &self.pseudonyms);
    }
}

impl Xml for PartyInUi {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        r.gap();
        Ok(Self { uid: r.attribute("id")?, descriptions: r.many("description")? })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("id", &self.uid);
        e.many("description", &self.descriptions);
    }
}

impl Xml for PseudonymInUi {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        r.gap();
        Ok(Self {
            uid: r.attribute("id")?,
            exclusive: r.flag("exclusive")?,
            established: r.flag("established")?,
            scope: r.or_default("scope")?,
            metadata: r.optional("metadata")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("id", &self.uid);
        e.flag("exclusive", &self.exclusive);
        e.flag("established", &self.established);
        e.one("scope", &self.scope);
        e.optional("metadata", &self.metadata);
    }
}

impl Xml for TokenCandidatePerPolicy {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let policy_id = r.attribute("policyId")?;
        if r.is_left_out() {
            return Ok(Self { policy_id, ..Self::default() });
        }
        let policy = r.one_with("policy", unless_left_out)?;
        Ok(Self { policy_id, policy, token_candidates: r.many("tokenCandidate")? })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("policyId", &self.policy_id);
        e.one("policy", &self.policy);
        e.many("tokenCandidate", &self.token_candidates);
    }
}

impl Xml for TokenCandidate {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let description = r.optional_with(&["tokenDescription"], unless_left_out)?;
        let description = description.or(r.gap().then(Default::default));
        Ok(Self {
            candidate_id: r.attribute("candidateId")?,
            token_description: r.require("tokenDescription", description)?,
            credentials: references(r, "credential")?,
            pseudonym_candidates: r.many("pseudonymCandidate")?,
            revealed_facts: r.many("revealedFact")?,
            revealed_attribute_values: r.many("revealedAttributeValue")?,
            inspectable_attributes: r.many("inspectableAttribute")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("candidateId", &self.candidate_id);
        e.one("tokenDescription", &self.token_description);
        write_references(e, "credential", &self.credentials);
        e.many("pseudonymCandidate", &self.pseudonym_candidates);
        e.many("revealedFact", &self.revealed_facts);
        e.many("revealedAttributeValue", &self.revealed_attribute_values);
        e.many("inspectableAttribute", &self.inspectable_attributes);
    }
}

impl Xml for PseudonymCandidate {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            candidate_id: r.attribute("candidateId")?,
            pseudonyms: references(r, "pseudonym")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("candidateId", &self.candidate_id);
        write_references(e, "pseudonym", &self.pseudonyms);
    }
}

record!(RevealedFact {
    descriptions: many "description",
});

impl Xml for InspectableAttribute {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            credential_uid: r.one_with("credential", |r| r.attribute("ref"))?,
            attribute_type: r.one("attributeType")?,
            data_handling_policy: r.optional("dataHandlingPolicy")?,
            inspection_grounds: r.one("inspectionGrounds")?,
            inspector_alternatives: references(r, "inspectorAlternative")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.one_with("credential", |e| e.attribute("ref", &self.credential_uid));
        e.one("attributeType", &self.attribute_type);
        e.optional("dataHandlingPolicy", &self.data_handling_policy);
        e.one("inspectionGrounds", &self.inspection_grounds);
        write_references(e, "inspectorAlternative", &self.inspector_alternatives);
    }
}

/// ABC4Trust's samples write no inspectors as one empty element.
fn chosen_inspectors(r: &mut Reader<'_>) -> Result<Vec<String>> {
    let mut inspectors: Vec<String> = r.many("chosenInspectors")?;
    inspectors.retain(|uid| !uid.is_empty());
    Ok(inspectors)
}

/// ABC4Trust's samples carry a context, and the fields of both kinds of answer.
fn skip(r: &mut Reader<'_>, names: &[&'static str]) -> Result<()> {
    r.many_with(names, String::read).map(drop)
}

impl Xml for UiPresentationReturn {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        skip(r, &["uiContext", "chosenIssuanceToken"])?;
        Ok(Self {
            chosen_policy: r.one("chosenPolicy")?,
            chosen_presentation_token: r.one("chosenPresentationToken")?,
            chosen_pseudonym_list: r.or_default("chosenPseudonymList")?,
            chosen_inspectors: chosen_inspectors(r)?,
            metadata_to_change: pairs(r, "metadataToChange")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.one("chosenPolicy", &self.chosen_policy);
        e.one("chosenPresentationToken", &self.chosen_presentation_token);
        e.one("chosenPseudonymList", &self.chosen_pseudonym_list);
        e.many("chosenInspectors", &self.chosen_inspectors);
        write_pairs(e, "metadataToChange", &self.metadata_to_change);
    }
}

impl Xml for UiIssuanceReturn {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        skip(r, &["uiContext", "chosenPolicy", "chosenPresentationToken"])?;
        Ok(Self {
            chosen_issuance_token: r.one("chosenIssuanceToken")?,
            chosen_pseudonym_list: r.or_default("chosenPseudonymList")?,
            chosen_inspectors: chosen_inspectors(r)?,
            metadata_to_change: pairs(r, "metadataToChange")?,
            self_claimed: pairs(r, "selfClaimedAttributes")?,
        })
    }

    fn write(&self, e: &mut Element) {
        e.one("chosenIssuanceToken", &self.chosen_issuance_token);
        e.one("chosenPseudonymList", &self.chosen_pseudonym_list);
        e.many("chosenInspectors", &self.chosen_inspectors);
        write_pairs(e, "metadataToChange", &self.metadata_to_change);
        write_pairs(e, "selfClaimedAttributes", &self.self_claimed);
    }
}
