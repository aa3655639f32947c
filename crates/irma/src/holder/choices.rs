//! Finding the ways in which credentials can meet a request.

use super::Held;
use crate::attribute::METADATA_INDEX;
use crate::id::CredentialTypeId;
use crate::request::{AttributeRequest, Disjunction, SessionRequest};

/// Nobody can choose among more, and a request must not make the list grow exponentially.
const MAX_ANSWERS: usize = 256;

/// One attribute of one credential.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pick {
    /// The credential's position among those held.
    pub credential: usize,
    /// The attribute's index; the metadata's for mere possession.
    pub attribute: usize,
}

/// What the holder can do about one disjunction.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Choices {
    /// The ways to meet it, in the order of the request and then of the credentials.
    pub answers: Vec<Vec<Pick>>,
    /// Why its other conjunctions cannot be met.
    pub obstacles: Vec<(CredentialTypeId, Obstacle)>,
}

/// Why no credential of a type will do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Obstacle {
    /// There is none.
    Missing,
    /// It lacks a requested attribute, or has another value than the one demanded.
    OtherAttributes,
    /// Its issuer has revoked it.
    Revoked,
    /// It has expired.
    Expired,
    /// Non-revocation must be proven, but it was issued without a witness.
    NoWitness,
    /// Its witness is behind the accumulator in the request.
    WitnessBehind,
}

/// The choices for each disjunction of `request`. Update the witnesses first.
pub fn choices(request: &SessionRequest, held: &[Held], now: i64) -> Vec<Choices> {
    let search = Search { request, held, now };
    request.disclose.iter().map(|disjunction| search.disjunction(disjunction)).collect()
}

struct Search<'a> {
    request: &'a SessionRequest,
    held: &'a [Held<'a>],
    now: i64,
}

impl Search<'_> {
    fn disjunction(&self, disjunction: &Disjunction) -> Choices {
        let mut choices = Choices::default();
        for conjunction in disjunction {
            let mut answers = vec![Vec::new()];
            for group in
                conjunction.chunk_by(|a, b| a.id.credential_type() == b.id.credential_type())
            {
                let parts = self.group(group, &mut choices.obstacles);
                let combined = answers.iter().flat_map(|start: &Vec<Pick>| {
                    parts.iter().map(move |part| [&start[..], part].concat())
                });
                answers = combined.take(MAX_ANSWERS).collect();
            }
            choices.answers.extend(answers);
            choices.answers.truncate(MAX_ANSWERS);
        }
        choices
    }

    /// The ways to meet attributes of one type, each from a single credential.
    fn group(
        &self,
        wanted: &[AttributeRequest],
        obstacles: &mut Vec<(CredentialTypeId, Obstacle)>,
    ) -> Vec<Vec<Pick>> {
        let id = wanted[0].id.credential_type();
        let (mut parts, mut found) = (Vec::new(), Vec::new());
        let of_type =
            self.held.iter().enumerate().filter(|(_, held)| held.credential_type.id == id);
        for (position, held) in of_type {
            match picks(position, held, wanted).and_then(|picks| self.usable(held).map(|()| picks))
            {
                Ok(picks) => parts.push(picks),
                Err(obstacle) => found.push(obstacle),
            }
            // A verifier refuses two credentials of a singleton type in one response.
            if held.credential_type.singleton {
                break;
            }
        }
        if parts.is_empty() {
            if found.is_empty() {
                found.push(Obstacle::Missing);
            }
            for obstacle in found {
                if !obstacles.contains(&(id.clone(), obstacle)) {
                    obstacles.push((id.clone(), obstacle));
                }
            }
        }
        parts
    }

    fn usable(&self, held: &Held) -> Result<(), Obstacle> {
        let id = &held.credential_type.id;
        if held.revoked {
            return Err(Obstacle::Revoked);
        }
        if self.now > held.expiry() && !self.request.skip_expiry_check.contains(id) {
            return Err(Obstacle::Expired);
        }
        let Some(demand) = self.request.revocation.get(id) else { return Ok(()) };
        let witness = held.credential.witness().ok_or(Obstacle::NoWitness)?;
        match demand.updates.get(&held.key.counter()).and_then(|update| update.last_event_index()) {
            Some(required) if witness.index() < required => Err(Obstacle::WitnessBehind),
            _ => Ok(()),
        }
    }
}

fn picks(position: usize, held: &Held, wanted: &[AttributeRequest]) -> Result<Vec<Pick>, Obstacle> {
    let pick = |wanted: &AttributeRequest| {
        let index = held.credential_type.index_of(&wanted.id)?;
        let fits = index == METADATA_INDEX
            || (index < held.credential.attribute_count()
                && wanted.accepts(held.value(index).as_deref()));
        fits.then_some(Pick { credential: position, attribute: index })
    };
    wanted.iter().map(pick).collect::<Option<_>>().ok_or(Obstacle::OtherAttributes)
}
