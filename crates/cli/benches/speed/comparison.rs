//! The costs of the revocation mechanisms side by side, for docs/choosing.md.

pub(crate) mod growth;

use serde::Serialize;

use crate::report::{Table, rounded};

/// The lengths of list that the table shows. The plot has those in between too.
pub(crate) const TABULATED: [usize; 3] = [10, 1000, 1_000_000];

const HEADINGS: [&str; 7] =
    ["Mechanism", "Entries", "Holder, ms", "Verifier, ms", "Authority, ms", "Answer", "List"];

/// What one showing costs under one mechanism. What does not apply is `None`.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Sample {
    pub(crate) mechanism: &'static str,
    pub(crate) entries: Option<usize>,
    pub(crate) holder_milliseconds: Option<f64>,
    pub(crate) verifier_milliseconds: Option<f64>,
    pub(crate) authority_milliseconds: Option<f64>,
    pub(crate) answer_bytes: Option<usize>,
    pub(crate) list_bytes: Option<usize>,
}

pub(crate) fn table(samples: &[Sample]) -> Table {
    let shown = samples.iter().filter(|it| it.entries.is_none_or(|n| TABULATED.contains(&n)));
    let cells = |sample: &Sample| {
        [
            Some(sample.mechanism.to_owned()),
            sample.entries.map(grouped),
            sample.holder_milliseconds.map(rounded),
            sample.verifier_milliseconds.map(rounded),
            sample.authority_milliseconds.map(rounded),
            sample.answer_bytes.map(size),
            sample.list_bytes.map(size),
        ]
        .map(Option::unwrap_or_default)
    };
    Table::new(HEADINGS, shown.map(cells))
}

fn size(bytes: usize) -> String {
    match bytes {
        ..1_000_000 => format!("{} kB", rounded(bytes as f64 / 1e3)),
        _ => format!("{} MB", rounded(bytes as f64 / 1e6)),
    }
}

/// With commas between the thousands.
fn grouped(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
