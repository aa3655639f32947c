//! The identity selector's view of the engine's `Ui…Arguments`: a flat list of ways to answer.

use rescind_abc::language::{
    FriendlyDescription, PresentationPolicy, TokenCandidate, TokenCandidatePerPolicy, UiData,
    UiIssuanceArguments, UiIssuanceReturn, UiPresentationArguments, UiPresentationReturn,
};

use crate::commands::demo::library::utopia::STATE;

/// One way to satisfy a policy. All its text comes from documents.
pub(crate) struct Way<Choice> {
    pub(crate) name: String,
    pub(crate) cards: Vec<String>,
    pub(crate) facts: Vec<String>,
    pub(crate) choice: Choice,
}

pub(crate) fn for_loan(
    ui: &UiPresentationArguments,
    language: &str,
) -> Vec<Way<UiPresentationReturn>> {
    let candidates =
        ui.policies.iter().flat_map(|p| p.token_candidates.iter().map(move |c| (p, c)));
    let way = |(alternative, candidate): (&TokenCandidatePerPolicy, &TokenCandidate)| {
        let choice = UiPresentationReturn {
            chosen_policy: alternative.policy_id,
            chosen_presentation_token: candidate.candidate_id,
            ..UiPresentationReturn::default()
        };
        describe(&ui.data, &alternative.policy, candidate, language, choice)
    };
    candidates.map(way).collect()
}

/// The pseudonym is exclusive and bound to the card, so each candidate has only one.
pub(crate) fn for_card(ui: &UiIssuanceArguments, language: &str) -> Vec<Way<UiIssuanceReturn>> {
    let way = |candidate: &TokenCandidate| {
        let choice = UiIssuanceReturn {
            chosen_issuance_token: candidate.candidate_id,
            ..Default::default()
        };
        describe(&ui.data, &ui.policy.presentation_policy, candidate, language, choice)
    };
    ui.token_candidates.iter().map(way).collect()
}

fn describe<Choice>(
    data: &UiData,
    policy: &PresentationPolicy,
    candidate: &TokenCandidate,
    language: &str,
    choice: Choice,
) -> Way<Choice> {
    let text = |texts: &[FriendlyDescription]| {
        FriendlyDescription::choose(texts, language).map(str::to_owned)
    };
    let name = policy.message.as_ref().and_then(|message| text(&message.friendly_policy_names));
    let card = |uid: &String| {
        let card = data.credentials.iter().find(|card| card.credential_uid == *uid)?;
        Some(format!("{} ({})", text(&card.friendly_names)?, card.value(STATE)?))
    };
    let facts = candidate.revealed_attribute_values.iter().chain(&candidate.revealed_facts);
    Way {
        name: name.unwrap_or_else(|| policy.policy_uid.clone()),
        cards: candidate.credentials.iter().filter_map(card).collect(),
        facts: facts.filter_map(|fact| text(&fact.descriptions)).collect(),
        choice,
    }
}
