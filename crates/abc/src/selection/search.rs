//! The search through the user's credentials: depth first, testing each predicate and each key
//! binding as soon as the credentials that it names are chosen.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::{Candidate, Obstacle, Request, candidate};
use crate::language::{Argument, AttributePredicate, CredentialDescription, Operator};
use crate::plan::{self, PolicyError, Schema};
use crate::value::{Value, predicate};

const MAX_CANDIDATES: usize = 256;
/// Each candidate repeats the policy's texts, so a long policy gets fewer.
const MAX_CANDIDATE_BYTES: usize = 1 << 20;
/// Complete choices that may be planned for each candidate that may be returned.
const ATTEMPTS_PER_CANDIDATE: usize = 4;
/// Credentials tried and operands compared.
const MAX_STEPS: usize = 1 << 20;
const MAX_OBSTACLES: usize = 16;

/// A credential of the user's, with its values read.
pub(super) struct Usable<'a> {
    /// Its position in the holdings.
    pub(super) index: usize,
    pub(super) description: &'a CredentialDescription,
    pub(super) schema: Schema,
    values: Vec<Value>,
}

#[derive(Default)]
pub(super) struct Found {
    pub(super) candidates: Vec<Candidate>,
    pub(super) obstacles: Vec<Obstacle>,
    pub(super) truncated: bool,
}

/// A predicate with its constants read and its aliases resolved.
struct Condition<'a> {
    operator: Operator,
    operands: Vec<Operand<'a>>,
    /// The first and the last credential that it names.
    span: Option<(usize, usize)>,
}

enum Operand<'a> {
    Attribute(usize, &'a str),
    Constant(Value),
}

struct Search<'a> {
    request: &'a Request<'a>,
    conditions: Vec<Condition<'a>>,
    found: Found,
    max_candidates: usize,
    attempts: usize,
    steps: usize,
}

pub(super) fn run(request: &Request<'_>) -> Result<Found, PolicyError> {
    let conditions = request.policy.predicates.iter().map(|it| Condition::new(request, it));
    let size = request.policy.canonical().len().max(1);
    let max_candidates = (MAX_CANDIDATE_BYTES / size).clamp(1, MAX_CANDIDATES);
    let mut search = Search {
        request,
        conditions: conditions.collect::<Result<_, _>>()?,
        found: Found::default(),
        max_candidates,
        attempts: max_candidates * ATTEMPTS_PER_CANDIDATE,
        steps: 0,
    };
    let mut read = BTreeMap::new();
    let positions = 0..request.policy.credentials.len();
    let options: Vec<_> = positions.map(|position| search.options(position, &mut read)).collect();
    if options.iter().all(|options| !options.is_empty()) {
        search.extend(&options, &mut Vec::new());
    }
    Ok(search.found)
}

type Read<'a> = Result<Rc<Usable<'a>>, PolicyError>;

impl<'a> Search<'a> {
    /// The credentials that could stand at `position`, whatever the others are. If there is none,
    /// the reasons of those that came closest are noted.
    fn options(
        &mut self,
        position: usize,
        read: &mut BTreeMap<usize, Read<'a>>,
    ) -> Vec<Rc<Usable<'a>>> {
        let request = self.request;
        let asked = &request.policy.credentials[position];
        let (mut options, mut obstacles) = (Vec::new(), Vec::new());
        let mut otherwise = Obstacle::NoCredential(position);
        for (index, held) in request.holdings.credentials.iter().enumerate() {
            let mut issuers = asked.issuer_alternatives.iter().map(|it| &it.issuer_parameters_uid);
            if !asked.specification_alternatives.contains(&held.specification_uid) {
                continue;
            } else if !issuers.any(|uid| *uid == held.issuer_parameters_uid) {
                if otherwise == Obstacle::NoCredential(position) {
                    otherwise = Obstacle::OtherIssuer(position);
                }
            } else if held.revoked_by_issuer {
                otherwise = Obstacle::Revoked(position);
            } else {
                let usable = read.entry(index).or_insert_with(|| Usable::read(request, index));
                match self.alone(position, usable) {
                    Ok(usable) => options.push(usable),
                    Err(obstacle) => obstacles.push(obstacle),
                }
            }
        }
        if options.is_empty() {
            obstacles.extend(obstacles.is_empty().then_some(otherwise));
            obstacles.into_iter().for_each(|obstacle| self.note(obstacle));
        }
        options
    }

    fn alone(&self, position: usize, usable: &Read<'a>) -> Result<Rc<Usable<'a>>, Obstacle> {
        let usable = usable.clone()?;
        usable.schema.check_binding(self.request.keys.binds(position))?;
        for (index, condition) in self.conditions.iter().enumerate() {
            if condition.span == Some((position, position)) && !condition.holds(|_| &usable)? {
                return Err(Obstacle::Predicate(index));
            }
        }
        Ok(usable)
    }

    fn extend<'b>(&mut self, options: &'b [Vec<Rc<Usable<'a>>>], chosen: &mut Vec<&'b Usable<'a>>) {
        let Some(next) = options.get(chosen.len()) else { return self.complete(chosen) };
        for usable in next {
            self.found.truncated |= self.steps >= MAX_STEPS;
            if self.found.truncated {
                return;
            }
            chosen.push(usable);
            match self.admit_last(chosen) {
                Ok(()) => self.extend(options, chosen),
                Err(obstacle) => self.note(obstacle),
            }
            chosen.pop();
        }
    }

    /// Tests what ties the last choice to the earlier ones.
    fn admit_last(&mut self, chosen: &[&Usable<'a>]) -> Result<(), Obstacle> {
        self.steps += 1;
        let (last, keys) = (chosen.len() - 1, &self.request.keys.credentials);
        if (0..last).any(|i| keys[i] == keys[last] && chosen[i].secret() != chosen[last].secret()) {
            return Err(Obstacle::Key(keys[last]));
        }
        for (index, condition) in self.conditions.iter().enumerate() {
            if condition.span.is_some_and(|span| span.0 < last && span.1 == last) {
                self.steps += condition.operands.len();
                if !condition.holds(|position| chosen[position])? {
                    return Err(Obstacle::Predicate(index));
                }
            }
        }
        Ok(())
    }

    fn complete(&mut self, chosen: &[&Usable<'a>]) {
        if self.attempts == 0 || self.found.candidates.len() == self.max_candidates {
            self.found.truncated = true;
            return;
        }
        self.attempts -= 1;
        match candidate::build(self.request, chosen) {
            Ok(candidate) => self.found.candidates.push(candidate),
            Err(obstacle) => self.note(obstacle),
        }
    }

    fn note(&mut self, obstacle: Obstacle) {
        let obstacles = &mut self.found.obstacles;
        if obstacles.len() < MAX_OBSTACLES && !obstacles.contains(&obstacle) {
            obstacles.push(obstacle);
        }
    }
}

impl<'a> Usable<'a> {
    fn read(request: &Request<'a>, index: usize) -> Read<'a> {
        let description = &request.holdings.credentials[index];
        let uid = &description.specification_uid;
        let specification = request.lookup.specification(uid);
        let schema =
            Schema::new(specification.ok_or_else(|| PolicyError::unknown("specification", uid))?)?;
        let values = schema.slots.iter().map(|slot| {
            let text = description.value(&slot.attribute_type);
            slot.parse(text.ok_or_else(|| PolicyError::unknown("value", &slot.attribute_type))?)
        });
        let values = values.collect::<Result<_, _>>()?;
        Ok(Rc::new(Usable { index, description, schema, values }))
    }

    pub(super) fn value(&self, attribute_type: &str) -> Result<&Value, PolicyError> {
        Ok(&self.values[self.schema.slot(attribute_type)?])
    }

    pub(super) fn secret(&self) -> Option<&'a String> {
        self.description.secret_reference.as_ref()
    }
}

impl<'a> Condition<'a> {
    fn new(request: &Request<'_>, predicate: &'a AttributePredicate) -> Result<Self, PolicyError> {
        let (mut operands, mut span) = (Vec::new(), None);
        for (index, argument) in predicate.arguments.iter().enumerate() {
            operands.push(match argument {
                Argument::Attribute { credential_alias, attribute_type, .. } => {
                    let position = plan::position(&request.outline, credential_alias)?;
                    let (first, last) = span.unwrap_or((position, position));
                    span = Some((position.min(first), position.max(last)));
                    Operand::Attribute(position, attribute_type)
                }
                Argument::Constant(text) => {
                    Operand::Constant(plan::constant(predicate.function, index, text, None)?)
                }
            });
        }
        Ok(Condition { operator: predicate.function.operator(), operands, span })
    }

    fn holds<'b>(&self, chosen: impl Fn(usize) -> &'b Usable<'b>) -> Result<bool, PolicyError> {
        let values = self.operands.iter().map(|operand| match operand {
            Operand::Attribute(position, attribute_type) => chosen(*position).value(attribute_type),
            Operand::Constant(value) => Ok(value),
        });
        Ok(predicate::holds(self.operator, &values.collect::<Result<Vec<_>, _>>()?))
    }
}
