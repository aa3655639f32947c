//! Writing to the terminal. Names and values come from other parties, so no control character in
//! them may reach it.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use serde::Serialize;

use crate::failure::{Failure, Outcome};

/// Escapes whatever could move the cursor, start a line or reorder the text around it.
pub(crate) fn safe(text: impl Display) -> String {
    escape(&text.to_string(), is_unsafe, |c| c.escape_default().to_string())
}

/// Prints a result to standard output. Line breaks are kept, so pass outside text through [`safe`].
pub(crate) fn line(text: impl Display) -> Outcome {
    verbatim((safe_lines(text) + "\n").as_bytes())
}

/// Prints to standard output what holds nothing from outside.
pub(crate) fn verbatim(bytes: &[u8]) -> Outcome {
    match io::stdout().write_all(bytes) {
        // A reader such as `head` has seen enough, which does not change the verdict.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::usage(format_args!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints a value to standard output as one line of JSON.
pub(crate) fn json(value: &impl Serialize) -> Outcome {
    let text = serde_json::to_string(value).map_err(Failure::refused)?;
    // These can stand only inside strings, where the escape means the same.
    line(escape(&text, is_unsafe, |c| format!("\\u{:04x}", u32::from(c))))
}

/// Prints progress or a remark to standard error.
pub(crate) fn note(text: impl Display) {
    // There is nowhere left to report this failing.
    let _ = writeln!(io::stderr(), "{}", safe_lines(text));
}

/// Prints a warning to standard error.
pub(crate) fn warning(text: impl Display) {
    note(format_args!("warning: {}", safe(text)));
}

fn safe_lines(text: impl Display) -> String {
    escape(&text.to_string(), |c| c != '\n' && is_unsafe(c), |c| c.escape_default().to_string())
}

fn is_unsafe(c: char) -> bool {
    // The line and paragraph separators, and the bidirectional overrides and isolates.
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escape(text: &str, needs_escape: fn(char) -> bool, escaped: fn(char) -> String) -> String {
    let mut result = String::with_capacity(text.len());
    for c in text.chars() {
        if needs_escape(c) { result.push_str(&escaped(c)) } else { result.push(c) }
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_become_visible() {
        assert_eq!(safe("Zoë\x1b[2J\r\n\u{202e}\u{9b}"), r"Zoë\u{1b}[2J\r\n\u{202e}\u{9b}");
        assert_eq!(safe_lines("a\nb\x07"), "a\nb\\u{7}");
    }
}
