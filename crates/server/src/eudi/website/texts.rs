//! What the pages say, and in which language.

use std::sync::LazyLock;

use axum::http::{HeaderMap, header};
use rescind_eudi::Language;
use serde::Deserialize;

/// Declares a table of texts, all of which each language must have.
macro_rules! table {
    ($table:ident: $($key:ident)*) => {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(super) struct $table { $(pub(super) $key: String),* }
    };
}

table!(FormTexts: title lead effects effect_id effect_app effect_final label hint complete submit
    working where_question where_answer lost_question lost_answer help);
table!(ProblemTexts: empty prefix length character typo swap checksum unknown busy failed);
table!(ReceiptTexts: pending_title pending_lead done_title done_lead received published
    published_detail locked locked_detail done waiting refresh next next_answer missing_title
    missing_lead back);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Texts {
    /// The language's name for itself.
    pub(super) name: String,
    pub(super) site: String,
    pub(super) footer: String,
    pub(super) form: FormTexts,
    pub(super) problem: ProblemTexts,
    pub(super) receipt: ReceiptTexts,
}

pub(super) fn of(language: Language) -> &'static Texts {
    static ENGLISH: LazyLock<Texts> =
        LazyLock::new(|| parse(include_str!("../../../assets/website/en.toml")));
    static GERMAN: LazyLock<Texts> =
        LazyLock::new(|| parse(include_str!("../../../assets/website/de.toml")));
    match language {
        Language::German => &GERMAN,
        _ => &ENGLISH,
    }
}

fn parse(file: &str) -> Texts {
    toml::from_str(file).expect("the texts are compiled in, and the tests show each language")
}

/// The language asked for by name, else the browser's favourite among ours.
pub(super) fn choose(asked: &str, headers: &HeaderMap) -> Language {
    let accepted = headers.get(header::ACCEPT_LANGUAGE).and_then(|value| value.to_str().ok());
    // Of equal weights `max_by` takes the last, which reversed is the first.
    let offers = accepted.unwrap_or_default().rsplit(',').filter_map(weighted);
    let favourite = offers.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(language, _)| language);
    Language::from_tag(asked).or(favourite).unwrap_or_default()
}

fn weighted(range: &str) -> Option<(Language, f32)> {
    let (tag, weight) = range.split_once(';').unwrap_or((range, "q=1"));
    let weight: f32 = weight.split_once('=')?.1.trim().parse().ok()?;
    (weight > 0.0).then_some((Language::from_tag(tag)?, weight))
}
