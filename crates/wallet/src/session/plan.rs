//! From a request to the person's choices, and from those to the attributes to disclose.

use std::collections::HashSet;
use std::sync::Arc;

use rescind_irma::holder::{self, Choices, Held, Obstacle, Pick};
use rescind_irma::id::SchemeId;
use rescind_irma::request::{CredentialRequest, SessionRequest};
use rescind_irma::scheme::Schemes;

use crate::account::Account;
use crate::contents::{Contents, Stored};
use crate::prepared::Candidate;
use crate::wallet::now;
use crate::{
    Attribute, CredentialInfo, Error, Offer, Proposal, Question, Requestor, Unsatisfiable, Wallet,
};

/// An attribute that was disclosed, as the next session of a chain must find it again.
pub(super) struct Shown {
    credential_id: String,
    pub(super) attribute: Attribute,
}

/// The ways to meet a request. It keeps its own copy of the wallet, so that what is sent is what
/// the person saw, whatever another process changes meanwhile.
pub(super) struct Plan {
    request: Arc<SessionRequest>,
    contents: Contents,
    /// For each disjunction, at least one answer.
    questions: Vec<Vec<Vec<Pick>>>,
    /// The answers of the chain's earlier sessions, which the server expects after the others.
    repeated: Vec<Vec<Pick>>,
}

/// What the person agreed to.
pub(super) struct Agreement {
    pub(super) request: Arc<SessionRequest>,
    pub(super) contents: Contents,
    pub(super) answers: Vec<Vec<Pick>>,
    /// The scheme whose account is only in `contents`, until this session has succeeded.
    pub(super) enrols: Option<SchemeId>,
}

impl Plan {
    pub(super) fn new(
        wallet: &Wallet,
        request: Arc<SessionRequest>,
        earlier: &[Vec<Shown>],
        update_failure: Option<String>,
    ) -> Result<Self, Error> {
        let contents = wallet.contents()?;
        for offered in request.credentials() {
            contents.check_enrolled(&wallet.schemes, &offered.credential_type.scheme())?;
        }
        let (stored, held) = contents.held(&wallet.schemes);
        let choices = holder::choices(&request, &held, now());
        refuse_unmet(&wallet.schemes, &contents, &choices, update_failure)?;
        let repeated = earlier
            .iter()
            .map(|answer| answer.iter().map(|shown| shown.find(&stored, &held)).collect())
            .collect::<Result<_, _>>()?;
        let questions =
            choices.into_iter().map(|choices| distinct(choices.answers, &held)).collect();
        Ok(Self { request, contents, questions, repeated })
    }

    pub(super) fn proposal(&self, schemes: &Schemes, requestor: Requestor) -> Proposal {
        let (_, held) = self.contents.held(schemes);
        let describe = |picks: &[Pick]| -> Vec<_> {
            picks.iter().filter_map(|pick| attribute(&held, pick)).collect()
        };
        let questions = self.questions.iter().enumerate().map(|(position, answers)| Question {
            label: self.request.label(position).cloned(),
            answers: answers.iter().map(|answer| describe(answer)).collect(),
        });
        let offers = self.request.credentials().iter();
        Proposal {
            kind: self.request.session_type(),
            requestor,
            message: self.request.message().map(String::from),
            questions: questions.collect(),
            repeated: describe(&self.repeated.concat()),
            revocation_checked: self.request.revocation.keys().cloned().collect(),
            offers: offers.map(|credential| self.offer(schemes, credential)).collect(),
        }
    }

    /// The proofs that the person may agree to, those of the first answers first.
    pub(super) fn candidates(&self, schemes: &Schemes) -> Vec<Candidate> {
        let (stored, _) = self.contents.held(schemes);
        let first = self.questions.iter().filter_map(|answers| answers.first());
        let picks = first.chain(&self.repeated).chain(self.questions.iter().flatten()).flatten();
        let mut seen = HashSet::new();
        (picks.filter(|pick| seen.insert(pick.credential)))
            .map(|pick| stored[pick.credential])
            .map(|c| Candidate::new(c, self.request.revocation.contains_key(&c.credential_type)))
            .collect()
    }

    fn offer(&self, schemes: &Schemes, request: &CredentialRequest) -> Offer {
        let id = &request.credential_type;
        let described = schemes.credential_type(id).into_iter().flat_map(|known| &known.attributes);
        let attributes: Vec<_> = described
            .filter(|described| !described.revocation)
            .filter_map(|described| {
                let value = request.attributes.get(&described.id).cloned();
                Some(Attribute { id: id.attribute(&described.id).ok()?, value })
            })
            .collect();
        let old =
            self.contents.credentials.iter().filter(|c| c.yields_to(schemes, id, &attributes));
        let replaces = old.map(|stored| CredentialInfo::new(stored, schemes)).collect();
        Offer { credential_type: id.clone(), attributes, replaces, chained: false }
    }

    pub(super) fn choose(self, choices: &[usize]) -> Result<Agreement, Error> {
        if choices.len() != self.questions.len() {
            return Err(Error::BadDecision);
        }
        let chosen = self.questions.iter().zip(choices).map(|(all, &i)| all.get(i).cloned());
        let answers = chosen.chain(self.repeated.into_iter().map(Some)).collect::<Option<_>>();
        let answers = answers.ok_or(Error::BadDecision)?;
        Ok(Agreement { request: self.request, contents: self.contents, answers, enrols: None })
    }
}

impl Agreement {
    /// The accounts whose keyshare servers must take part.
    pub(super) fn accounts(&self, schemes: &Schemes) -> Vec<(&SchemeId, &Account)> {
        let (stored, _) = self.contents.held(schemes);
        let shown =
            self.answers.iter().flatten().map(|pick| &stored[pick.credential].credential_type);
        let offered = self.request.credentials().iter().map(|offer| &offer.credential_type);
        let involved: HashSet<_> = shown.chain(offered).map(|id| id.scheme()).collect();
        self.contents.accounts.iter().filter(|(scheme, _)| involved.contains(*scheme)).collect()
    }

    pub(super) fn shown(&self, schemes: &Schemes) -> Vec<Vec<Shown>> {
        let (stored, held) = self.contents.held(schemes);
        let shown = |pick: &Pick| {
            let credential_id = stored[pick.credential].id.clone();
            Some(Shown { credential_id, attribute: attribute(&held, pick)? })
        };
        self.answers.iter().map(|answer| answer.iter().filter_map(shown).collect()).collect()
    }
}

impl Shown {
    /// The same credential if it is still there, or else one that says the same, since the earlier
    /// session may have replaced it.
    fn find(&self, stored: &[&Stored], held: &[Held]) -> Result<Pick, Error> {
        let picks = held.iter().enumerate().filter_map(|(credential, candidate)| {
            let index = candidate.credential_type().index_of(&self.attribute.id)?;
            (candidate.value(index) == self.attribute.value)
                .then_some(Pick { credential, attribute: index })
        });
        let obstacle = match picks.min_by_key(|p| stored[p.credential].id != self.credential_id) {
            Some(pick) if !stored[pick.credential].revoked => return Ok(pick),
            Some(_) => Obstacle::Revoked,
            None => Obstacle::OtherAttributes,
        };
        let obstacles = vec![(self.attribute.id.credential_type(), obstacle)];
        Err(Error::Unsatisfiable(Unsatisfiable { obstacles, update_failure: None }))
    }
}

/// Keeps the first of answers that say the same, which the person could not tell apart.
fn distinct(mut answers: Vec<Vec<Pick>>, held: &[Held]) -> Vec<Vec<Pick>> {
    let mut seen = HashSet::new();
    answers.retain(|answer| {
        seen.insert(answer.iter().map(|pick| attribute(held, pick)).collect::<Vec<_>>())
    });
    answers
}

fn attribute(held: &[Held], pick: &Pick) -> Option<Attribute> {
    Attribute::at(&held[pick.credential], pick.attribute)
}

fn refuse_unmet(
    schemes: &Schemes,
    contents: &Contents,
    choices: &[Choices],
    update_failure: Option<String>,
) -> Result<(), Error> {
    let mut obstacles = Vec::new();
    let unmet = choices.iter().filter(|choices| choices.answers.is_empty());
    for obstacle in unmet.flat_map(|choices| &choices.obstacles) {
        if !obstacles.contains(obstacle) {
            obstacles.push(obstacle.clone());
        }
    }
    let Some((first, _)) = obstacles.first() else { return Ok(()) };
    // "You have no such credential" would send the person after one that they cannot get yet.
    if obstacles.iter().all(|(id, _)| contents.check_enrolled(schemes, &id.scheme()).is_err()) {
        return Err(Error::NotEnrolled(first.scheme()));
    }
    let is_behind = obstacles.iter().any(|(_, obstacle)| *obstacle == Obstacle::WitnessBehind);
    let update_failure = update_failure.filter(|_| is_behind);
    Err(Error::Unsatisfiable(Unsatisfiable { obstacles, update_failure }))
}
