//! Identity selection in a terminal: every way to satisfy a policy, and the person's choice.

use std::io::{self, BufRead};

use rescind_abc::language::{
    FriendlyDescription, InspectableAttribute, PseudonymCandidate, RevealedFact, TokenCandidate,
    UiData,
};
use serde::Serialize;

use crate::commands::wallet::terminal::ask;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(clap::Args)]
pub(super) struct Language {
    /// The person's language, such as de; if not given, that of LC_ALL, LC_MESSAGES or LANG
    #[arg(long, value_name = "TAG")]
    language: Option<String>,
}

impl Language {
    pub(super) fn tag(&self) -> String {
        let mut locales =
            ["LC_ALL", "LC_MESSAGES", "LANG"].map(std::env::var).into_iter().flatten();
        let locale = locales.find(|locale| !locale.is_empty()).unwrap_or_default();
        let of_locale = match locale.split(['.', '@']).next() {
            None | Some("" | "C" | "POSIX") => "en".into(),
            Some(name) => name.replace('_', "-"),
        };
        self.language.clone().unwrap_or(of_locale)
    }
}

/// One alternative, with one choice of credentials and of pseudonyms.
#[derive(Serialize)]
pub(super) struct Way {
    number: usize,
    policy: String,
    name: Option<String>,
    credentials: Vec<Used>,
    pseudonyms: Vec<Pseudonym>,
    reveals: Vec<String>,
    inspectable: Vec<Inspectable>,
    /// The ids of the policy, the candidate and the list of pseudonyms.
    #[serde(skip)]
    pub(super) ids: (usize, usize, usize),
}

#[derive(Serialize)]
struct Used {
    uid: String,
    name: String,
}

#[derive(Serialize)]
struct Pseudonym {
    scope: String,
    /// Only of one that has been used.
    uid: Option<String>,
}

#[derive(Serialize)]
struct Inspectable {
    attribute: String,
    grounds: String,
    inspectors: Vec<String>,
}

/// The ways of each alternative, which comes with its id, numbered from 1.
pub(super) fn ways<'a>(
    data: &UiData,
    policies: impl IntoIterator<Item = (usize, &'a [TokenCandidate])>,
    language: &str,
) -> Vec<Way> {
    let (mut ways, none) = (Vec::new(), [PseudonymCandidate::default()]);
    for (policy, candidates) in policies {
        for candidate in candidates {
            let lists = Some(&candidate.pseudonym_candidates[..]).filter(|lists| !lists.is_empty());
            for pseudonyms in lists.unwrap_or(&none) {
                let ids = (policy, candidate.candidate_id, pseudonyms.candidate_id);
                let way = Way::new(data, candidate, pseudonyms, language);
                ways.push(Way { number: ways.len() + 1, ids, ..way });
            }
        }
    }
    ways
}

impl Way {
    fn new(
        data: &UiData,
        candidate: &TokenCandidate,
        pseudonyms: &PseudonymCandidate,
        language: &str,
    ) -> Self {
        let say = |texts: &[_]| FriendlyDescription::choose(texts, language).map(str::to_owned);
        let credential = |uid: &String| {
            let held = data.credentials.iter().find(|held| held.credential_uid == *uid);
            let name =
                held.map(|it| say(&it.friendly_names).unwrap_or(it.specification_uid.clone()));
            Used { uid: uid.clone(), name: name.unwrap_or_default() }
        };
        let pseudonym = |uid: &String| {
            let known = data.pseudonyms.iter().find(|known| known.uid == *uid)?;
            Some(Pseudonym {
                scope: known.scope.clone(),
                uid: known.established.then(|| uid.clone()),
            })
        };
        let inspectable = |it: &InspectableAttribute| Inspectable {
            attribute: it.attribute_type.clone(),
            grounds: it.inspection_grounds.clone(),
            inspectors: it.inspector_alternatives.clone(),
        };
        let message = candidate.token_description.message.clone().unwrap_or_default();
        let facts = candidate.revealed_facts.iter().chain(&candidate.revealed_attribute_values);
        Self {
            number: 0,
            policy: candidate.token_description.policy_uid.clone(),
            name: say(&message.friendly_policy_names),
            credentials: candidate.credentials.iter().map(credential).collect(),
            pseudonyms: pseudonyms.pseudonyms.iter().filter_map(pseudonym).collect(),
            reveals: facts.filter_map(|fact: &RevealedFact| say(&fact.descriptions)).collect(),
            inspectable: candidate.inspectable_attributes.iter().map(inspectable).collect(),
            ids: (0, 0, 0),
        }
    }

    /// Lines that are safe to print.
    pub(super) fn text(&self) -> String {
        let mut details = Vec::new();
        details.extend(self.credentials.iter().map(|it| format!("Uses: {} ({})", it.name, it.uid)));
        details.extend(self.pseudonyms.iter().map(|Pseudonym { scope, uid }| match uid {
            Some(uid) => format!("Uses: the pseudonym {uid}, already used for {scope}"),
            None => format!("Uses: a new pseudonym for {scope}"),
        }));
        details.extend(self.reveals.iter().cloned());
        if details.is_empty() {
            details.push("Reveals nothing.".into());
        }
        let title =
            format!("{}. {}", self.number, safe(self.name.as_ref().unwrap_or(&self.policy)));
        details.iter().fold(title, |text, detail| format!("{text}\n   {}", safe(detail)))
    }
}

#[derive(clap::Args)]
pub(super) struct Consent {
    /// Agree without asking, in the first way
    #[arg(long, short)]
    yes: bool,
    /// Agree without asking, in the way of this number
    #[arg(long, value_name = "NUMBER")]
    way: Option<usize>,
    /// Encrypt only for this inspector; repeat it to allow several, best first
    #[arg(long = "inspector", value_name = "UID")]
    inspectors: Vec<String>,
}

impl Consent {
    /// The way that the person agrees to, and her inspector for each inspectable attribute.
    pub(super) fn choose<'a>(&self, ways: &'a [Way]) -> Outcome<(&'a Way, Vec<String>)> {
        let input = &mut io::stdin().lock();
        let given = self.way.or(self.yes.then_some(1));
        if given.is_none() {
            ways.iter().for_each(|way| output::note(way.text()));
        }
        let number = given.map_or_else(|| pick("Which way?", ways.len(), input), Ok)?;
        let way = ways.iter().find(|way| way.number == number).ok_or_else(|| {
            Failure::usage(format_args!("--way {number}: choose from 1 to {}", ways.len()))
        })?;
        let inspector = |it| self.inspector(it, given.is_none(), input);
        let inspectors = way.inspectable.iter().map(inspector).collect::<Outcome<_>>()?;
        if given.is_some() {
            output::note(way.text());
        } else if !matches!(ask("Go ahead? [y/N]", input).as_deref(), Some("y" | "yes")) {
            return Err(declined());
        }
        Ok((way, inspectors))
    }

    fn inspector(
        &self,
        of: &Inspectable,
        may_ask: bool,
        input: &mut impl BufRead,
    ) -> Outcome<String> {
        let Inspectable { attribute, inspectors, .. } = of;
        let chosen = if !self.inspectors.is_empty() {
            self.inspectors.iter().find(|uid| inspectors.contains(uid))
        } else if may_ask && inspectors.len() > 1 {
            for (number, uid) in (1..).zip(inspectors) {
                output::note(format_args!("{number}. {}", safe(uid)));
            }
            let question = format!("Which inspector for {}?", safe(attribute));
            inspectors.get(pick(&question, inspectors.len(), input)? - 1)
        } else {
            inspectors.first()
        };
        chosen.cloned().ok_or_else(|| {
            let allowed = inspectors.join(" or ");
            Failure::refused(safe(format_args!("{attribute} can be encrypted only for {allowed}")))
        })
    }
}

/// A number from 1 to `count`. There is nothing to ask if that is 1.
fn pick(question: &str, count: usize, input: &mut impl BufRead) -> Outcome<usize> {
    if count <= 1 {
        return Ok(1);
    }
    loop {
        let answer = ask(&format!("{question} [1-{count}, or n to stop]"), input);
        let answer = answer.filter(|answer| !["n", "no"].contains(&answer.as_str()));
        match answer.ok_or_else(declined)?.parse() {
            Ok(number) if (1..=count).contains(&number) => return Ok(number),
            _ => {}
        }
    }
}

fn declined() -> Failure {
    Failure::refused("declined; nothing was revealed")
}
