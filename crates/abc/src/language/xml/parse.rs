//! From bytes to a tree, within limits.

use std::borrow::Cow;

use quick_xml::events::{BytesStart, Event};

use super::escape::is_space;
use super::{Reader, Result, XmlError};

/// The size of the largest document that is read.
pub const MAX_DOCUMENT_BYTES: usize = 4 << 20;

const MAX_DEPTH: usize = 32;
/// Elements, attributes, comments, CDATA sections and processing instructions together.
const MAX_NODES: usize = 100_000;
// The parser's work grows with the square of these two.
const MAX_ATTRIBUTES: usize = 32;
const MAX_NAMESPACES_IN_SCOPE: usize = 32;
/// Each element that is kept has its own copy of its namespace.
const MAX_NAMESPACE_BYTES: usize = 256;

/// Hands the root element of a document to `read`.
pub(in crate::language) fn parse<T>(
    bytes: &[u8],
    read: impl FnOnce(&mut Reader<'_>) -> Result<T>,
) -> Result<T> {
    if bytes.len() > MAX_DOCUMENT_BYTES {
        let message = format!("the document is larger than {} MiB", MAX_DOCUMENT_BYTES >> 20);
        return Err(XmlError::new(1, 1, &message));
    }
    let decoded = decode(bytes)?;
    let text = decoded.trim_start_matches('\u{feff}');
    check_limits(text)?;
    let tree = roxmltree::Document::parse(text).map_err(|error| malformed(text, &error))?;
    Reader::root(tree.root_element(), read)
}

fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes).map(Cow::Owned),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes).map(Cow::Owned),
        _ => str::from_utf8(bytes)
            .map(Cow::Borrowed)
            .map_err(|error| undecodable(&String::from_utf8_lossy(&bytes[..error.valid_up_to()]))),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for c in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(c.map_err(|_| undecodable(&text))?);
    }
    if odd.is_empty() { Ok(text) } else { Err(undecodable(&text)) }
}

fn undecodable(so_far: &str) -> XmlError {
    XmlError::at(so_far, so_far.len(), "the text is neither UTF-8 nor UTF-16; save it as UTF-8")
}

/// One flat pass, so that no tree is built and nothing recurses for a document past a limit.
fn check_limits(text: &str) -> Result<()> {
    let start = text.trim_start_matches(is_space);
    if !start.starts_with('<') {
        let message = if start.is_empty() {
            "the document is empty"
        } else {
            "this is not XML: it does not start with \"<\""
        };
        return Err(XmlError::at(text, text.len() - start.len(), message));
    }
    let mut events = quick_xml::Reader::from_str(text);
    let mut usage = Usage::default();
    loop {
        let offset = events.buffer_position() as usize;
        let outcome = match events.read_event() {
            Ok(Event::Eof) => return Ok(()),
            Ok(event) => usage.count(&event),
            Err(error) => Err(format!("malformed XML: {error}")),
        };
        outcome.map_err(|message| XmlError::at(text, offset, &message))?;
    }
}

#[derive(Default)]
struct Usage {
    nodes: usize,
    /// For each open element, how many namespaces are declared on it and above it.
    open: Vec<usize>,
}

impl Usage {
    fn count(&mut self, event: &Event<'_>) -> std::result::Result<(), String> {
        match event {
            Event::DocType(_) => {
                return Err("a document type declaration (DTD) is not allowed".into());
            }
            Event::Start(tag) => {
                let namespaces = self.element(tag)?;
                self.open.push(namespaces);
            }
            Event::Empty(tag) => _ = self.element(tag)?,
            Event::End(_) => _ = self.open.pop(),
            Event::Comment(_) | Event::CData(_) | Event::PI(_) => self.nodes += 1,
            _ => {}
        }
        if self.nodes > MAX_NODES {
            return Err(format!(
                "the document has more than {MAX_NODES} elements, attributes and comments"
            ));
        }
        Ok(())
    }

    fn element(&mut self, tag: &BytesStart<'_>) -> std::result::Result<usize, String> {
        if self.open.len() == MAX_DEPTH {
            return Err(format!("elements are nested more than {MAX_DEPTH} deep"));
        }
        self.nodes += 1;
        let mut namespaces = self.open.last().copied().unwrap_or(0);
        for (index, attribute) in tag.attributes().with_checks(false).enumerate() {
            let attribute = attribute.map_err(
                |_| "malformed XML: an attribute of this element is not written name=\"value\"",
            )?;
            if index == MAX_ATTRIBUTES {
                return Err(format!("an element has more than {MAX_ATTRIBUTES} attributes"));
            }
            self.nodes += 1;
            if attribute.key.as_namespace_binding().is_some() {
                namespaces += 1;
                if attribute.value.len() > MAX_NAMESPACE_BYTES {
                    return Err(format!("a namespace is longer than {MAX_NAMESPACE_BYTES} bytes"));
                }
            }
        }
        if namespaces > MAX_NAMESPACES_IN_SCOPE {
            return Err(format!("more than {MAX_NAMESPACES_IN_SCOPE} namespaces are in scope"));
        }
        Ok(namespaces)
    }
}

fn malformed(text: &str, error: &roxmltree::Error) -> XmlError {
    use roxmltree::Error::{UnclosedRootNode, UnexpectedEndOfStream};
    let position = error.pos();
    let cause = error.to_string().replace(&format!(" at {position}"), "");
    let message = format!("malformed XML: {cause}");
    match error {
        UnclosedRootNode | UnexpectedEndOfStream => XmlError::at(text, text.len(), &message),
        _ => XmlError::new(position.row as usize, position.col as usize, &message),
    }
}
