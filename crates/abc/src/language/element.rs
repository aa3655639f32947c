//! A tree of elements: what a document is before it becomes XML or canonical bytes.

use std::collections::BTreeMap;

use super::Content;
use super::content::Part;

/// The namespace of ABC4Trust's schema.
pub(super) const ABC: &str = "http://abc4trust.eu/wp2/abcschemav1.0";

const CANONICAL_LABEL: &str = "rescind/abc/document/v1";

/// A name without its prefix. An empty namespace is none.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name {
    pub(super) namespace: String,
    pub(super) local: String,
}

impl Name {
    pub(super) fn new(namespace: &str, local: &str) -> Self {
        Self { namespace: namespace.to_owned(), local: local.to_owned() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Element {
    pub(super) name: Name,
    pub(super) attributes: BTreeMap<Name, String>,
    pub(super) content: Content,
}

impl Element {
    pub(super) fn new(namespace: &str, local: &str) -> Self {
        Self {
            name: Name::new(namespace, local),
            attributes: BTreeMap::new(),
            content: Content::default(),
        }
    }

    /// Bytes that no other tree has. Credentials certify a digest of them, so they never change.
    pub(super) fn canonical(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_text(&mut out, CANONICAL_LABEL);
        self.put(&mut out);
        out
    }

    fn put(&self, out: &mut Vec<u8>) {
        put_name(out, &self.name);
        put_count(out, self.attributes.len());
        for (name, value) in &self.attributes {
            put_name(out, name);
            put_text(out, value);
        }
        put_count(out, self.content.0.len());
        for part in &self.content.0 {
            match part {
                Part::Text(text) => {
                    out.push(0);
                    put_text(out, text);
                }
                Part::Element(element) => {
                    out.push(1);
                    element.put(out);
                }
            }
        }
    }
}

fn put_name(out: &mut Vec<u8>, name: &Name) {
    put_text(out, &name.namespace);
    put_text(out, &name.local);
}

fn put_text(out: &mut Vec<u8>, text: &str) {
    put_count(out, text.len());
    out.extend_from_slice(text.as_bytes());
}

fn put_count(out: &mut Vec<u8>, count: usize) {
    out.extend_from_slice(&(count as u64).to_be_bytes());
}
