//! Text for people, and the places where the schema allows any content.

use roxmltree::Node;

use super::error::quoted;
use super::escape::value_of;
use super::reader::error_at;
use super::simple::Simple;
use super::{Reader, Result, XSI, Xml};
use crate::language::content::Part;
use crate::language::element::{Element, Name};
use crate::language::{Content, CryptoParams, FriendlyDescription};

/// The element that holds our cryptographic values, in base64.
const OUR_NAMESPACE: &str = "urn:rescind:abc";
const OUR_ELEMENT: &str = "Values";
const OUR_VERSION: &str = "1";

impl Xml for FriendlyDescription {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        let lang = r.attribute_with("lang", |tag, _| {
            let is_subtag = |s: &str| {
                (1..=8).contains(&s.len()) && s.bytes().all(|b| b.is_ascii_alphanumeric())
            };
            if tag.split('-').all(is_subtag) {
                Ok(tag.to_owned())
            } else {
                Err(format!("{} is not a language tag such as \"en\" or \"de-CH\"", quoted(tag)))
            }
        })?;
        Ok(Self { lang: r.require("lang", lang)?, text: r.text() })
    }

    fn write(&self, e: &mut Element) {
        e.attribute("lang", &self.lang);
        self.text.write(e);
    }
}

impl Xml for Content {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        content_of(r.take_content())
    }

    fn write(&self, e: &mut Element) {
        e.content = self.clone();
    }
}

fn content_of(parent: Node<'_, '_>) -> Result<Content> {
    let mut parts = Vec::new();
    let mut text = String::new();
    let end_text = |text: &mut String| {
        let value = value_of(&std::mem::take(text));
        (!value.is_empty()).then_some(Part::Text(value))
    };
    for node in parent.children() {
        if node.is_text() {
            text.push_str(node.text().unwrap_or_default());
        } else if node.is_element() {
            parts.extend(end_text(&mut text));
            parts.push(Part::Element(element_of(node)?));
        }
    }
    parts.extend(end_text(&mut text));
    Ok(Content(parts))
}

fn element_of(node: Node<'_, '_>) -> Result<Element> {
    let name = node.tag_name();
    let mut element = Element::new(name.namespace().unwrap_or_default(), name.name());
    for attribute in node.attributes() {
        let name = Name::new(attribute.namespace().unwrap_or_default(), attribute.name());
        let mut value = value_of(attribute.value());
        if name.namespace == XSI && name.local == "type" {
            value = expanded_type(node, &value).ok_or_else(|| {
                let message = format!("the type {} is in no declared namespace", quoted(&value));
                error_at(node, attribute.range().start, &message)
            })?;
        }
        element.attributes.insert(name, value);
    }
    element.content = content_of(node)?;
    Ok(element)
}

/// `xs:date` as `{namespace}date`, so that the choice of prefix changes nothing.
fn expanded_type(node: Node<'_, '_>, name: &str) -> Option<String> {
    let (prefix, local) = name.split_once(':').map_or((None, name), |(p, l)| (Some(p), l));
    let namespace = node.lookup_namespace_uri(prefix).filter(|uri| !uri.is_empty())?;
    (!local.contains('}')).then(|| format!("{{{namespace}}}{local}"))
}

impl Xml for CryptoParams {
    fn read(r: &mut Reader<'_>) -> Result<Self> {
        if r.is_left_out() {
            return Ok(Self::default());
        }
        let content = Content::read(r)?;
        match content.0.as_slice() {
            [Part::Element(ours)] if ours.name.namespace == OUR_NAMESPACE => our_values(ours, r)
                .map(Self::Ours)
                .map_err(|cause| r.error(&format!("{}: {cause}", r.name()))),
            _ => Ok(Self::Foreign(content)),
        }
    }

    fn write(&self, e: &mut Element) {
        match self {
            Self::Ours(bytes) => {
                let mut ours = Element::new(OUR_NAMESPACE, OUR_ELEMENT);
                ours.set("Version", OUR_VERSION);
                bytes.write(&mut ours);
                e.push(ours);
            }
            Self::Foreign(content) => content.write(e),
        }
    }
}

fn our_values(element: &Element, r: &Reader<'_>) -> std::result::Result<Vec<u8>, String> {
    let version = element.attributes.get(&Name::new("", "Version")).map_or("", String::as_str);
    if version != OUR_VERSION {
        return Err(format!(
            "the values have version {}, and this release reads version {OUR_VERSION}",
            quoted(version)
        ));
    }
    match element.content.as_text() {
        Some(text) if element.name.local == OUR_ELEMENT && element.attributes.len() == 1 => {
            Vec::parse(text, r)
        }
        _ => Err(format!("expected {OUR_ELEMENT} with nothing but a version and base64")),
    }
}
