//! Why a document was refused, and where.

/// Why a document was refused. It is safe to print: control characters are escaped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {message}")]
pub struct XmlError {
    line: usize,
    column: usize,
    message: String,
}

const MAX_MESSAGE_CHARS: usize = 400;
const MAX_QUOTED_CHARS: usize = 100;

impl XmlError {
    /// An error at a byte offset of `text`.
    pub(super) fn at(text: &str, offset: usize, message: &str) -> Self {
        let before = &text[..text.floor_char_boundary(offset)];
        let last_line = before.rsplit('\n').next().unwrap_or_default();
        Self::new(before.matches('\n').count() + 1, last_line.chars().count() + 1, message)
    }

    pub(super) fn new(line: usize, column: usize, message: &str) -> Self {
        let mut printable = String::new();
        for c in message.chars().take(MAX_MESSAGE_CHARS) {
            match c {
                '"' | '\'' | '\\' => printable.push(c),
                _ => printable.extend(c.escape_debug()),
            }
        }
        Self { line, column, message: printable }
    }

    /// The line, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The column in characters, from 1.
    pub fn column(&self) -> usize {
        self.column
    }

    /// The cause, without the position.
    pub fn message(&self) -> &str {
        &self.message
    }
}

pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("\"{}…\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}

/// The known name that `found` is most likely a slip for.
pub(super) fn nearest<'a>(
    found: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    // Comparing is quadratic, and a document chooses its own aliases.
    const MAX_CANDIDATES: usize = 256;
    if found.len() > MAX_QUOTED_CHARS {
        return None;
    }
    let found = found.to_lowercase();
    let candidates = known.into_iter().take(MAX_CANDIDATES).filter(|k| k.len() <= MAX_QUOTED_CHARS);
    candidates
        .map(|k| (strsim::osa_distance(&found, &k.to_lowercase()), k))
        .filter(|(distance, k)| *distance <= (k.len().max(found.len()) / 3).max(1))
        .min()
        .map(|(_, k)| k)
}

/// Says that `found` is no known `what`, and what may have been meant.
pub(super) fn unknown(what: &str, found: &str, suggestion: Option<&str>) -> String {
    let found = quoted(found);
    match suggestion {
        Some(meant) => format!("unknown {what} {found}; did you mean {}?", quoted(meant)),
        None => format!("unknown {what} {found}"),
    }
}
