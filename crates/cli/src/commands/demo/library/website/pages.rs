//! The pages. The templates escape everything that they are given, so text stays text.

use askama::Template;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use jiff::civil::Date;
use rescind_abc::language::{CredentialDescription, FriendlyDescription};

use super::selector::Way;
use super::texts::Texts;
use super::town::{BOOKS, Lent};
use super::{Answer, Problem};
use crate::commands::demo::library::stage::STATES;
use crate::commands::demo::library::utopia::{Citizen, Form};

/// What came of the last thing that the visitor did.
pub(super) struct Notice {
    is_refusal: bool,
    text: String,
}

impl Notice {
    pub(super) fn success(text: impl Into<String>) -> Self {
        Self { is_refusal: false, text: text.into() }
    }

    pub(super) fn refusal(text: &str) -> Self {
        Self { is_refusal: true, text: text.to_owned() }
    }
}

pub(super) fn home(t: &Texts, notice: Option<Notice>, residents: &[Citizen]) -> Answer {
    #[derive(Template)]
    #[template(path = "library/home.html")]
    struct Page<'a> {
        t: &'a Texts,
        notice: Option<Notice>,
        residents: &'a [Citizen],
    }
    show(&Page { t, notice, residents })
}

struct Card {
    name: String,
    attributes: Vec<(String, String)>,
    /// Only an identity card, being U-Prove, is used up.
    uses_left: Option<usize>,
    is_revoked: bool,
}

pub(super) fn resident(t: &Texts, notice: Option<Notice>, number: usize, who: &Citizen) -> Answer {
    #[derive(Template)]
    #[template(path = "library/resident.html")]
    struct Page<'a> {
        t: &'a Texts,
        notice: Option<Notice>,
        number: usize,
        name: &'a str,
        cards: Vec<Card>,
        can_lose: bool,
    }
    let cards = who.wallet.credentials()?.into_iter().map(|description| card(t, who, description));
    let mut cards = cards.collect::<Result<Vec<_>, _>>()?;
    cards.sort_by_key(|card| card.uses_left.is_none());
    let can_lose = cards.iter().any(|card| card.uses_left.is_some() && !card.is_revoked);
    show(&Page { t, notice, number, name: &who.name, cards, can_lose })
}

fn card(t: &Texts, holder: &Citizen, card: CredentialDescription) -> Result<Card, Problem> {
    let named = |names: &[_]| FriendlyDescription::choose(names, t.language).map(str::to_owned);
    // That leaves out the revocation handle, which has no name for people.
    let attributes = card.attributes.into_iter();
    let attributes =
        attributes.filter_map(|a| Some((named(&a.description.friendly_names)?, a.value)));
    Ok(Card {
        name: named(&card.friendly_names).unwrap_or(card.specification_uid),
        attributes: attributes.collect(),
        uses_left: holder.wallet.tokens_left(&card.credential_uid)?,
        is_revoked: card.revoked_by_issuer,
    })
}

pub(super) fn selector<Choice>(
    t: &Texts,
    resident: usize,
    topic: &str,
    question: usize,
    ways: &[Way<Choice>],
) -> Answer {
    #[derive(Template)]
    #[template(path = "library/selector.html")]
    struct Page<'a, Choice> {
        t: &'a Texts,
        notice: Option<Notice>,
        resident: usize,
        topic: &'a str,
        question: usize,
        ways: &'a [Way<Choice>],
    }
    show(&Page { t, notice: None, resident, topic, question, ways })
}

pub(super) fn impossible(t: &Texts, resident: usize, topic: &str, missing: &[String]) -> Answer {
    #[derive(Template)]
    #[template(path = "library/impossible.html")]
    struct Page<'a> {
        t: &'a Texts,
        notice: Option<Notice>,
        resident: usize,
        topic: &'a str,
        missing: &'a [String],
    }
    show(&Page { t, notice: None, resident, topic, missing })
}

pub(super) fn desk(
    t: &Texts,
    notice: Option<Notice>,
    today: Date,
    loans: &[Option<Lent>],
) -> Answer {
    #[derive(Template)]
    #[template(path = "library/desk.html")]
    struct Page<'a> {
        t: &'a Texts,
        notice: Option<Notice>,
        today: Date,
        loans: Vec<(usize, &'a Lent)>,
    }
    let loans =
        loans.iter().enumerate().filter_map(|(number, lent)| Some((number, lent.as_ref()?)));
    show(&Page { t, notice, today, loans: loans.collect() })
}

pub(super) fn problem(t: &Texts, problem: &Problem) -> Response {
    #[derive(Template)]
    #[template(path = "library/problem.html")]
    struct Page<'a> {
        t: &'a Texts,
        notice: Option<Notice>,
        heading: &'a str,
        reason: &'a str,
    }
    let (status, heading, reason) = match problem {
        Problem::Missing => (StatusCode::NOT_FOUND, t.missing, ""),
        Problem::Failed(reason) => (StatusCode::CONFLICT, t.failed, reason.as_str()),
    };
    let page = Page { t, notice: None, heading, reason };
    (status, Html(page.render().unwrap_or_default())).into_response()
}

pub(super) fn form_name(t: &Texts, form: &Form) -> &'static str {
    match form {
        Form::Paper => t.paper,
        Form::Digital => t.digital,
    }
}

fn show(page: &impl Template) -> Answer {
    let html = page.render().map_err(|error| Problem::Failed(error.to_string()))?;
    Ok(Html(html).into_response())
}
