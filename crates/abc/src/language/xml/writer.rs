//! Fills an element. Each method is the counterpart of the reader's of the same name.

use super::Xml;
use super::simple::Simple;
use crate::language::content::Part;
use crate::language::element::{ABC, Element, Name};

impl Element {
    pub(in crate::language) fn set(&mut self, name: &str, value: impl Into<String>) {
        self.attributes.insert(Name::new("", name), value.into());
    }

    pub(super) fn push(&mut self, child: Self) {
        self.content.0.push(Part::Element(child));
    }

    pub(super) fn one_with(&mut self, name: &str, write: impl FnOnce(&mut Self)) {
        let mut child = Self::new(ABC, name);
        write(&mut child);
        self.push(child);
    }

    pub(super) fn attribute(&mut self, name: &str, value: &impl Simple) {
        self.set(name, value.format());
    }

    pub(super) fn optional_attribute(&mut self, name: &str, value: &Option<impl Simple>) {
        if let Some(value) = value {
            self.attribute(name, value);
        }
    }

    pub(super) fn flag(&mut self, name: &str, value: &bool) {
        if *value {
            self.attribute(name, value);
        }
    }

    pub(super) fn one(&mut self, name: &str, value: &impl Xml) {
        self.push(value.to_element(name));
    }

    pub(super) fn optional(&mut self, name: &str, value: &Option<impl Xml>) {
        self.many(name, value.as_slice());
    }

    pub(super) fn or_default(&mut self, name: &str, value: &impl Xml) {
        self.one(name, value);
    }

    pub(super) fn many(&mut self, name: &str, values: &[impl Xml]) {
        values.iter().for_each(|value| self.one(name, value));
    }

    pub(super) fn some(&mut self, name: &str, values: &[impl Xml]) {
        self.many(name, values);
    }
}
