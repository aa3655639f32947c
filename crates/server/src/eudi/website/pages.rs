//! What the templates in `templates/website` are filled with. They escape all of it.

use askama::Template;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use jiff::Timestamp;
use rescind_eudi::Language;
use rescind_eudi::code;
use rescind_eudi::instance::Progress;
use rescind_store::StoreError;

use super::texts::{self, ProblemTexts, Texts};
use crate::eudi::Error;

/// What all pages share.
pub(super) struct Frame<'a> {
    home: &'a str,
    pub(super) language: Language,
    texts: &'static Texts,
}

impl<'a> Frame<'a> {
    pub(super) fn new(home: &'a str, language: Language) -> Self {
        Self { home, language, texts: texts::of(language) }
    }

    fn other_languages(&self) -> Vec<(&'static str, &'static str)> {
        let others = Language::ALL.iter().filter(|other| **other != self.language);
        others.map(|other| (other.tag(), texts::of(*other).name.as_str())).collect()
    }
}

/// Why the form comes back.
pub(super) enum Refusal {
    Malformed(code::Error),
    Unknown,
    Busy,
    Failed,
}

impl Refusal {
    pub(super) fn status(&self) -> StatusCode {
        match self {
            Self::Malformed(_) => StatusCode::BAD_REQUEST,
            Self::Unknown => StatusCode::NOT_FOUND,
            Self::Busy => StatusCode::TOO_MANY_REQUESTS,
            Self::Failed => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    fn message(&self, texts: &ProblemTexts) -> String {
        use code::Error::{Character, Empty, Length, Prefix, Swap, Typo};
        let numbered = |text: &str, number: &usize| text.replace("{n}", &number.to_string());
        match self {
            Self::Malformed(Empty) => texts.empty.clone(),
            Self::Malformed(Prefix) => texts.prefix.clone(),
            Self::Malformed(Length { found }) => numbered(&texts.length, found),
            Self::Malformed(Character { position }) => numbered(&texts.character, position),
            Self::Malformed(Typo { position }) => numbered(&texts.typo, position),
            Self::Malformed(Swap { position }) => numbered(&texts.swap, position),
            Self::Malformed(_) => texts.checksum.clone(),
            Self::Unknown => texts.unknown.clone(),
            Self::Busy => texts.busy.clone(),
            Self::Failed => texts.failed.clone(),
        }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        if error.status() == 429 { Self::Busy } else { Self::Failed }
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        Error::from(error).into()
    }
}

#[derive(Template)]
#[template(path = "website/form.html")]
pub(super) struct Form<'a> {
    frame: Frame<'a>,
    help_url: Option<&'a str>,
    typed: &'a str,
    problem: Option<String>,
    /// The code once more, to point at a slip in it.
    spelling: Vec<Letter>,
}

struct Letter {
    character: char,
    is_marked: bool,
}

impl<'a> Form<'a> {
    pub(super) fn new(frame: Frame<'a>, help_url: Option<&'a str>, typed: &'a str) -> Self {
        Self { frame, help_url, typed, problem: None, spelling: Vec::new() }
    }

    pub(super) fn refused(mut self, refusal: &Refusal) -> Self {
        self.problem = Some(refusal.message(&self.frame.texts.problem));
        if let Refusal::Malformed(error) = refusal
            && let Some(first) = error.position()
        {
            let marked = first..=first + usize::from(matches!(error, code::Error::Swap { .. }));
            let letter = |(character, at)| Letter { character, is_marked: marked.contains(&at) };
            self.spelling = code::characters(self.typed).zip(1..).map(letter).collect();
        }
        self
    }
}

#[derive(Template)]
#[template(path = "website/receipt.html")]
pub(super) struct Receipt<'a> {
    frame: Frame<'a>,
    requested_at: Timestamp,
    published: bool,
    locked: bool,
}

impl<'a> Receipt<'a> {
    pub(super) fn new(frame: Frame<'a>, progress: &Progress) -> Self {
        let requested_at = Timestamp::from_second(progress.requested_at).unwrap_or_default();
        Self { frame, requested_at, published: progress.published, locked: progress.locked }
    }

    /// A lost phone never confirms, so the published list is what makes it done.
    fn title(&self) -> &'static str {
        let texts = &self.frame.texts.receipt;
        if self.published { &texts.done_title } else { &texts.pending_title }
    }
}

/// In place of a receipt.
#[derive(Template)]
#[template(path = "website/missing.html")]
pub(super) struct Missing<'a> {
    pub(super) frame: Frame<'a>,
}

pub(super) fn render(status: StatusCode, page: &impl Template) -> Response {
    page.render().map(|html| (status, Html(html))).map_err(Error::internal).into_response()
}
