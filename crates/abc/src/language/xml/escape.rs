//! Keeps any text unchanged on its way through XML.
//!
//! XML 1.0 cannot hold most control characters, even as references, and white space around a
//! value does not count. Those characters are written `_x001B_`, as in ECMA-376.

use std::fmt::Write;

pub(super) fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\r' | '\n')
}

fn is_outside_xml(c: char) -> bool {
    matches!(c, '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}') && !is_space(c)
}

/// Characters that a parser would normalize, or a terminal obey.
fn needs_reference(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The character whose code, such as `_x001B`, starts `text`. Codes that we never write are text.
fn coded(text: &str) -> Option<char> {
    let digits = text.strip_prefix("_x")?.get(..4)?;
    if !digits.bytes().all(|b| matches!(b, b'0'..=b'9' | b'A'..=b'F')) {
        return None;
    }
    let c = char::from_u32(u32::from_str_radix(digits, 16).ok()?)?;
    (c == '_' || is_space(c) || is_outside_xml(c)).then_some(c)
}

/// `text` as it stands in an element or between an attribute's quotes.
pub(super) fn escape(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for (index, c) in text.char_indices() {
        let at_edge = index == 0 || index + c.len_utf8() == text.len();
        let needs_code =
            is_outside_xml(c) || (at_edge && is_space(c)) || coded(&text[index..]).is_some();
        // Writing to a `String` cannot fail.
        let _ = match c {
            _ if needs_code => write!(out, "_x{:04X}_", u32::from(c)),
            _ if needs_reference(c) => write!(out, "&#x{:X};", u32::from(c)),
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            '&' => out.write_str("&amp;"),
            '"' => out.write_str("&quot;"),
            _ => out.write_char(c),
        };
    }
    out
}

/// The value that `parsed` stands for, once the parser has resolved references.
pub(super) fn value_of(parsed: &str) -> String {
    const CODE_BYTES: usize = "_x0000_".len();
    let mut rest = parsed.trim_matches(is_space);
    let mut out = String::with_capacity(rest.len());
    while let Some(start) = rest.find('_') {
        out.push_str(&rest[..start]);
        rest = &rest[start..];
        let code = coded(rest).filter(|_| rest.as_bytes().get(CODE_BYTES - 1) == Some(&b'_'));
        out.push(code.unwrap_or('_'));
        rest = &rest[if code.is_some() { CODE_BYTES } else { 1 }..];
    }
    out + rest
}
