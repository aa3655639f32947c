//! Assigning proven attributes to the disjunctions of a request.

use std::collections::{BTreeMap, BTreeSet};

use super::credential::Shown;
use super::{Disclosed, Refusal};
use crate::request::{AttributeRequest, Disjunction};
use crate::scheme::FIRST_ATTRIBUTE_INDEX;
use crate::wire::{AttributeIndex, AttributeStatus, DisclosedAttribute};

/// A proven attribute that the holder puts forward for a disjunction.
struct Answer<'a> {
    proof: usize,
    attribute: &'a DisclosedAttribute,
}

/// The attributes by disjunction, and the first disjunction that they leave unmet.
pub(super) fn assign(
    wanted: &[Disjunction],
    indices: &[Vec<AttributeIndex>],
    shown: &[Shown],
) -> Result<(Disclosed, Option<Refusal>), Refusal> {
    let answers = (indices.iter().enumerate())
        .map(|(disjunction, indices)| look_up(disjunction, indices, shown))
        .collect::<Result<Vec<_>, _>>()?;

    let mut disclosed = Disclosed::new();
    for (disjunction, options) in wanted.iter().enumerate() {
        let chosen = answers.get(disjunction).and_then(|answers| {
            options.iter().find_map(|conjunction| meeting(conjunction, answers))
        });
        if let Some(chosen) = chosen {
            check_unmixed(disjunction, chosen)?;
        }
        disclosed.push(chosen.map(|all| all.iter().map(|one| one.attribute.clone()).collect()));
    }
    let unmet = disclosed.iter().position(Option::is_none);

    let extra = unlisted(&indices[..indices.len().min(wanted.len())], shown);
    if !extra.is_empty() {
        disclosed.push(Some(extra));
    }
    Ok((disclosed, unmet.map(|disjunction| Refusal::Unmet { disjunction })))
}

fn look_up<'a>(
    disjunction: usize,
    indices: &[AttributeIndex],
    shown: &'a [Shown],
) -> Result<Vec<Answer<'a>>, Refusal> {
    let answer = |(position, index): (usize, &AttributeIndex)| {
        let attribute = shown.get(index.credential).and_then(|shown| shown.get(&index.attribute));
        let attribute = attribute.ok_or(Refusal::Index { disjunction, position })?;
        Ok(Answer { proof: index.credential, attribute })
    };
    indices.iter().enumerate().map(answer).collect()
}

/// The leading answers that meet this conjunction, if they do.
fn meeting<'a, 'b>(
    conjunction: &[AttributeRequest],
    answers: &'a [Answer<'b>],
) -> Option<&'a [Answer<'b>]> {
    // An empty conjunction stands for declining. It must not swallow an answer to a later one.
    if conjunction.is_empty() && !answers.is_empty() {
        return None;
    }
    let answers = answers.get(..conjunction.len())?;
    let meets = |(wanted, Answer { attribute, .. }): (&AttributeRequest, &Answer)| {
        wanted.id == attribute.id && wanted.accepts(attribute.raw_value.as_deref())
    };
    conjunction.iter().zip(answers).all(meets).then_some(answers)
}

/// The street of one address with the city of another is an address that nobody issued.
fn check_unmixed(disjunction: usize, answers: &[Answer]) -> Result<(), Refusal> {
    let mut sources = BTreeMap::new();
    for Answer { proof, attribute } in answers {
        let credential_type = attribute.id.credential_type();
        if *sources.entry(credential_type.clone()).or_insert(proof) != proof {
            return Err(Refusal::MixedCredentials { disjunction, credential_type });
        }
    }
    Ok(())
}

/// The disclosed attributes that are put forward for no disjunction.
fn unlisted(indices: &[Vec<AttributeIndex>], shown: &[Shown]) -> Vec<DisclosedAttribute> {
    let listed: BTreeSet<_> =
        indices.iter().flatten().map(|i| (i.credential, i.attribute)).collect();
    let mut extra = Vec::new();
    for (proof, attributes) in shown.iter().enumerate() {
        for (&index, attribute) in attributes.range(FIRST_ATTRIBUTE_INDEX..) {
            if !listed.contains(&(proof, index)) {
                let mut attribute = attribute.clone();
                attribute.status = AttributeStatus::Extra;
                extra.push(attribute);
            }
        }
    }
    extra
}
