//! Selections as the documents that an identity selector is given.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use super::{Candidate, Holdings, PseudonymChoice, Selection, select};
use crate::language::{
    FriendlyDescription, IssuancePolicy, PartyInUi, PresentationPolicy,
    PresentationPolicyAlternatives, PseudonymCandidate, PseudonymInUi, RevealedFact,
    TokenCandidate, TokenCandidatePerPolicy, UiData, UiIssuanceArguments, UiPresentationArguments,
};
use crate::narration::phrases::Language;
use crate::plan::{self, Lookup, PolicyError};

/// The document, and a selection for each alternative. An alternative may have no candidate.
pub(crate) fn presentation(
    alternatives: &PresentationPolicyAlternatives,
    holdings: &Holdings<'_>,
    lookup: &dyn Lookup,
    language: &str,
) -> Result<(UiPresentationArguments, Vec<Selection>), PolicyError> {
    plan::check_alternatives(alternatives)?;
    let mut writer = Writer::new(holdings, lookup, language);
    let (mut policies, mut selections) = (Vec::new(), Vec::new());
    for (policy_id, policy) in alternatives.policies.iter().enumerate() {
        let selection = select(policy, None, holdings, lookup, language)?;
        let token_candidates = writer.candidates(policy, &selection);
        policies.push(TokenCandidatePerPolicy {
            policy_id,
            policy: policy.clone(),
            token_candidates,
        });
        selections.push(selection);
    }
    Ok((UiPresentationArguments { data: writer.data, policies }, selections))
}

pub(crate) fn issuance(
    policy: &IssuancePolicy,
    holdings: &Holdings<'_>,
    lookup: &dyn Lookup,
    language: &str,
) -> Result<(UiIssuanceArguments, Selection), PolicyError> {
    plan::check_issuance(policy)?;
    let IssuancePolicy { presentation_policy, credential_template: template, .. } = policy;
    let selection = select(presentation_policy, Some(template), holdings, lookup, language)?;
    let mut writer = Writer::new(holdings, lookup, language);
    let token_candidates = writer.candidates(presentation_policy, &selection);
    writer.issued(&template.specification_uid, &template.issuer_parameters_uid);
    let (data, policy) = (writer.data, policy.clone());
    Ok((UiIssuanceArguments { data, token_candidates, policy }, selection))
}

/// Writes candidates, and gathers what they refer to.
struct Writer<'a> {
    holdings: &'a Holdings<'a>,
    lookup: &'a dyn Lookup,
    language: Language,
    data: UiData,
}

impl<'a> Writer<'a> {
    fn new(holdings: &'a Holdings<'a>, lookup: &'a dyn Lookup, language: &str) -> Self {
        Writer { holdings, lookup, language: Language::of(language), data: UiData::default() }
    }

    fn candidates(
        &mut self,
        policy: &PresentationPolicy,
        selection: &Selection,
    ) -> Vec<TokenCandidate> {
        let candidates = selection.candidates.iter().enumerate();
        candidates.map(|(id, candidate)| self.candidate(policy, id, candidate)).collect()
    }

    fn candidate(
        &mut self,
        policy: &PresentationPolicy,
        candidate_id: usize,
        candidate: &Candidate,
    ) -> TokenCandidate {
        let description = &candidate.description;
        for uid in candidate.inspectable.iter().flat_map(|it| &it.inspector_alternatives) {
            let names = self.lookup.inspector(uid).map(|it| it.friendly_descriptions.clone());
            add_party(&mut self.data.inspectors, uid, names.unwrap_or_default());
        }
        for list in &description.verifier_driven_revocations {
            if let Some(uid) = self.lookup.information_authority(&list.revocation_information_uid) {
                add_party(&mut self.data.revocation_authorities, &uid, Vec::new());
            }
        }
        let lists = candidate.pseudonyms.iter().enumerate().map(|(candidate_id, list)| {
            PseudonymCandidate { candidate_id, pseudonyms: self.pseudonyms(policy, list) }
        });
        TokenCandidate {
            candidate_id,
            token_description: description.clone(),
            pseudonym_candidates: lists.collect(),
            credentials: candidate.credentials.iter().map(|&it| self.credential(it)).collect(),
            revealed_facts: self.facts(&candidate.facts),
            revealed_attribute_values: self.facts(&candidate.revealed),
            inspectable_attributes: candidate.inspectable.clone(),
        }
    }

    fn facts(&self, sentences: &[String]) -> Vec<RevealedFact> {
        let fact = |sentence: &String| RevealedFact {
            descriptions: vec![FriendlyDescription::new(self.language.tag(), sentence)],
        };
        sentences.iter().map(fact).collect()
    }

    fn credential(&mut self, index: usize) -> String {
        let held = &self.holdings.credentials[index];
        if !self.data.credentials.iter().any(|it| it.credential_uid == held.credential_uid) {
            self.data.credentials.push(held.clone());
            self.issued(&held.specification_uid, &held.issuer_parameters_uid);
        }
        held.credential_uid.clone()
    }

    fn issued(&mut self, specification: &str, issuer: &str) {
        let specifications = &mut self.data.credential_specifications;
        if !specifications.iter().any(|it| it.specification_uid == specification) {
            specifications.extend(self.lookup.specification(specification).as_deref().cloned());
        }
        let Some(parameters) = self.lookup.issuer(issuer) else { return };
        add_party(&mut self.data.issuers, issuer, parameters.friendly_descriptions.clone());
        if let Some(authority) = &parameters.revocation_parameters_uid {
            add_party(&mut self.data.revocation_authorities, authority, Vec::new());
        }
    }

    fn pseudonyms(&mut self, policy: &PresentationPolicy, list: &[PseudonymChoice]) -> Vec<String> {
        let uids = pseudonym_uids(policy, list, self.holdings);
        for ((uid, asked), choice) in uids.iter().zip(&policy.pseudonyms).zip(list) {
            if !self.data.pseudonyms.iter().any(|it| it.uid == *uid) {
                self.data.pseudonyms.push(PseudonymInUi {
                    uid: uid.clone(),
                    scope: asked.scope.clone(),
                    exclusive: asked.exclusive,
                    established: matches!(choice, PseudonymChoice::Held(_)),
                    metadata: None,
                });
            }
        }
        uids
    }
}

/// The names of a list's pseudonyms in the document. One yet to be made is named after its
/// position, its kind and its key, so that selecting again finds the same name.
pub(crate) fn pseudonym_uids(
    policy: &PresentationPolicy,
    list: &[PseudonymChoice],
    holdings: &Holdings<'_>,
) -> Vec<String> {
    let uid = |(position, choice): (usize, &PseudonymChoice)| match choice {
        PseudonymChoice::Held(index) => holdings.pseudonyms[*index].uid.clone(),
        PseudonymChoice::New { secret } => {
            let asked = &policy.pseudonyms[position];
            let hash = Sha256::new().chain_update([u8::from(asked.exclusive)]);
            let hash = hash.chain_update(Sha256::digest(&asked.scope)).chain_update(secret);
            let name = URL_SAFE_NO_PAD.encode(&hash.finalize()[..15]);
            format!("urn:rescind:abc:new-pseudonym:{position}:{name}")
        }
    };
    list.iter().enumerate().map(uid).collect()
}

fn add_party(parties: &mut Vec<PartyInUi>, uid: &str, descriptions: Vec<FriendlyDescription>) {
    if !parties.iter().any(|party| party.uid == uid) {
        parties.push(PartyInUi { uid: uid.to_owned(), descriptions });
    }
}
