//! Reading XML elements, with errors that name the element.

use std::borrow::Cow;
use std::str::FromStr;

use roxmltree::{Document, Node, ParsingOptions};

use super::{SchemeError, TranslatedString};

const MAX_NODES: u32 = 100_000;

/// Signed files must be UTF-8, as other IRMA software reads nothing else.
pub(super) fn utf8(bytes: &[u8]) -> Result<&str, SchemeError> {
    let text = std::str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| SchemeError::new("is not UTF-8 text; save it as UTF-8"))?;
    Ok(text.trim_start_matches('\u{feff}'))
}

/// Parses a document. A DTD is refused, so there are no entities to expand.
pub(super) fn parse(text: &str) -> Result<Document<'_>, SchemeError> {
    let trimmed = text.trim_start();
    let text = if trimmed.starts_with("<?xml") { trimmed } else { text };
    let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    Document::parse_with_options(text, options)
        .map_err(|error| SchemeError::new(format_args!("is not well-formed XML: {error}")))
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a>(Node<'a, 'a>);

impl<'a> Element<'a> {
    pub(super) fn root(document: &'a Document<'a>, name: &str) -> Result<Self, SchemeError> {
        let root = Self(document.root_element());
        if root.name() != name {
            let found = root.name();
            return Err(SchemeError::new(format_args!("holds <{found}> where <{name}> belongs")));
        }
        Ok(root)
    }

    pub(super) fn name(self) -> &'a str {
        self.0.tag_name().name()
    }

    pub(super) fn error(self, cause: impl std::fmt::Display) -> SchemeError {
        let line = self.0.document().text_pos_at(self.0.range().start).row;
        SchemeError::at(format_args!("<{}> on line {line}", self.name()), cause)
    }

    pub(super) fn elements(self) -> impl Iterator<Item = Self> {
        self.0.children().filter(Node::is_element).map(Self)
    }

    pub(super) fn all(self, name: &'static str) -> impl Iterator<Item = Self> {
        self.elements().filter(move |child| child.name() == name)
    }

    /// The `item` elements inside every `list` child.
    pub(super) fn list(self, list: &'static str, item: &'static str) -> impl Iterator<Item = Self> {
        self.all(list).flat_map(move |list| list.all(item))
    }

    /// Of repeated elements the last counts, as it does for other IRMA software.
    pub(super) fn child(self, name: &'static str) -> Option<Self> {
        self.all(name).last()
    }

    /// The child, unless it is absent or holds no text.
    pub(super) fn filled(self, name: &'static str) -> Option<Self> {
        self.child(name).filter(|child| !child.text().is_empty())
    }

    pub(super) fn required(self, name: &'static str) -> Result<Self, SchemeError> {
        self.child(name).ok_or_else(|| SchemeError::at(format_args!("<{name}>"), "is missing"))
    }

    /// The trimmed text. It is borrowed, so no copy of a secret is left, unless comments split it.
    pub(super) fn text(self) -> Cow<'a, str> {
        let mut pieces = self.0.children().filter(Node::is_text).filter_map(|node| node.text());
        match (pieces.next(), pieces.next()) {
            (Some(first), Some(second)) => [first, second]
                .into_iter()
                .chain(pieces)
                .collect::<String>()
                .trim()
                .to_owned()
                .into(),
            (only, _) => only.unwrap_or("").trim().into(),
        }
    }

    pub(super) fn number<T: FromStr>(self) -> Result<T, SchemeError> {
        self.text().parse().map_err(|_| self.error("is not a whole number in the allowed range"))
    }

    pub(super) fn optional_number<T: FromStr>(
        self,
        name: &'static str,
    ) -> Result<Option<T>, SchemeError> {
        self.filled(name).map(Self::number).transpose()
    }

    pub(super) fn attribute(self, name: &str) -> Option<&'a str> {
        self.0.attribute(name)
    }

    /// A boolean child, false if absent.
    pub(super) fn flag(self, name: &'static str) -> Result<bool, SchemeError> {
        let Some(child) = self.child(name) else { return Ok(false) };
        boolean(&child.text()).ok_or_else(|| child.error("must be true or false"))
    }

    /// A boolean attribute, false if absent.
    pub(super) fn attribute_flag(self, name: &str) -> Result<bool, SchemeError> {
        boolean(self.attribute(name).unwrap_or("").trim())
            .ok_or_else(|| self.error(format_args!("{name} must be true or false")))
    }

    /// A child with one element for each language, empty if absent.
    pub(super) fn translated(self, name: &'static str) -> TranslatedString {
        let texts = self.child(name).into_iter().flat_map(Self::elements);
        texts.map(|text| (text.name(), text.text())).collect()
    }
}

fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "TRUE" | "t" | "T" | "1" => Some(true),
        "false" | "False" | "FALSE" | "f" | "F" | "0" | "" => Some(false),
        _ => None,
    }
}
