//! Text for people, and content that the schema leaves open.

use std::fmt;

use super::element::Element;

/// Text for people, in one language.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FriendlyDescription {
    /// A language tag, such as `en` or `de-CH`.
    pub lang: String,
    /// The text.
    pub text: String,
}

impl FriendlyDescription {
    /// `text` in the language `lang`.
    pub fn new(lang: impl Into<String>, text: impl Into<String>) -> Self {
        Self { lang: lang.into(), text: text.into() }
    }

    /// The text in `lang`; failing that, in another form of that language, in English, or the
    /// first.
    pub fn choose<'a>(descriptions: &'a [Self], lang: &str) -> Option<&'a str> {
        fn primary(tag: &str) -> &str {
            tag.split(['-', '_']).next().unwrap_or(tag)
        }
        let related = |lang: &str| {
            descriptions.iter().find(|d| primary(&d.lang).eq_ignore_ascii_case(primary(lang)))
        };
        let exact = descriptions.iter().find(|d| d.lang.eq_ignore_ascii_case(lang));
        let best = exact.or_else(|| related(lang)).or_else(|| related("en"));
        best.or(descriptions.first()).map(|d| d.text.as_str())
    }
}

/// Text, or any XML. Made from a string, it is text, whatever markup the string holds.
///
/// It displays as its text, with the names of elements and attributes before their values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Content(pub(super) Vec<Part>);

/// No text is empty, and no two texts are neighbours.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Text(String),
    Element(Element),
}

impl Content {
    /// The text, if there are no elements in it.
    pub fn as_text(&self) -> Option<&str> {
        match self.0.as_slice() {
            [] => Some(""),
            [Part::Text(text)] => Some(text),
            _ => None,
        }
    }
}

impl From<String> for Content {
    fn from(text: String) -> Self {
        Self(if text.is_empty() { Vec::new() } else { vec![Part::Text(text)] })
    }
}

impl From<&str> for Content {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, part) in self.0.iter().enumerate() {
            if index > 0 {
                f.write_str("; ")?;
            }
            match part {
                Part::Text(text) => f.write_str(text)?,
                Part::Element(element) => {
                    f.write_str(&element.name.local)?;
                    for (name, value) in &element.attributes {
                        write!(f, " {}={value}", name.local)?;
                    }
                    match element.content.as_text() {
                        Some(text) => write!(f, ": {text}")?,
                        None => write!(f, " ({})", element.content)?,
                    }
                }
            }
        }
        Ok(())
    }
}

/// Keys, proofs and other cryptographic values. The default is empty and not ours.
#[derive(Clone, PartialEq, Eq)]
pub enum CryptoParams {
    /// Values in Rescind's own format.
    Ours(Vec<u8>),
    /// Another engine's values, which are kept and cannot be used.
    Foreign(Content),
}

impl CryptoParams {
    /// The values, if they are in Rescind's format.
    pub fn bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Ours(bytes) => Some(bytes),
            Self::Foreign(_) => None,
        }
    }
}

impl Default for CryptoParams {
    fn default() -> Self {
        Self::Foreign(Content::default())
    }
}

impl From<Vec<u8>> for CryptoParams {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Ours(bytes)
    }
}

// A witness of non-revocation is among these values, and must stay out of logs.
impl fmt::Debug for CryptoParams {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ours(bytes) => write!(f, "Ours({} bytes)", bytes.len()),
            Self::Foreign(_) => f.write_str("Foreign(..)"),
        }
    }
}
