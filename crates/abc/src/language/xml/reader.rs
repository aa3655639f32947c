//! Takes an element apart, and refuses whatever is left over.
//!
//! A misspelled `Exclusive` or `AttributePredicate` that was skipped would weaken a policy.

use std::rc::Rc;

use roxmltree::{Attribute, Node};

use super::aliases::Aliases;
use super::error::{nearest, quoted, unknown};
use super::escape::{is_space, value_of};
use super::simple::Simple;
use super::{Result, XSI, Xml, XmlError};
use crate::language::element::ABC;

/// One element, with the parts of it that nobody has asked for yet.
pub(in crate::language) struct Reader<'a> {
    pub(super) node: Node<'a, 'a>,
    /// The aliases of the enclosing policy or token.
    pub(super) aliases: Option<Rc<Aliases>>,
    attributes: Vec<Attribute<'a, 'a>>,
    children: Vec<Node<'a, 'a>>,
    text_taken: bool,
    /// The names asked for, from which to suggest.
    expected: Vec<&'static str>,
}

/// Whether `node` is an element of the language with this name, in either dialect.
pub(super) fn is_named(node: Node<'_, '_>, name: &str) -> bool {
    node.is_element() && node.tag_name().name() == name && is_in_language(node)
}

fn is_in_language(node: Node<'_, '_>) -> bool {
    matches!(node.tag_name().namespace(), None | Some("" | ABC))
}

pub(super) fn error_at(node: Node<'_, '_>, offset: usize, message: &str) -> XmlError {
    XmlError::at(node.document().input_text(), offset, message)
}

impl<'a> Reader<'a> {
    pub(super) fn root<T>(
        node: Node<'a, 'a>,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if !is_in_language(node) {
            return Err(foreign_element(node));
        }
        Self::run(node, None, read)
    }

    fn run<T>(
        node: Node<'a, 'a>,
        aliases: Option<Rc<Aliases>>,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        // Hints for validators, and a version that ABC4Trust's own documents fill in freely.
        let is_hint = |a: &Attribute<'_, '_>| a.namespace() == Some(XSI) || a.name() == "Version";
        let mut reader = Self {
            node,
            aliases,
            attributes: node.attributes().filter(|a| !is_hint(a)).collect(),
            children: node.children().filter(Node::is_element).collect(),
            text_taken: false,
            expected: Vec::new(),
        };
        let value = read(&mut reader)?;
        reader.finish()?;
        Ok(value)
    }

    fn finish(self) -> Result<()> {
        let suggest =
            |found| nearest(found, self.expected.iter().copied()).filter(|meant| *meant != found);
        if let Some(attribute) = self.attributes.first() {
            let written = &self.node.document().input_text()[attribute.range_qname()];
            let what = format!("attribute of {}", self.name());
            let message = unknown(&what, written, suggest(written));
            return Err(error_at(self.node, attribute.range().start, &message));
        }
        if let Some(&child) = self.children.first() {
            if !is_in_language(child) {
                return Err(foreign_element(child));
            }
            let found = child.tag_name().name();
            let message = unknown(&format!("element in {}", self.name()), found, suggest(found));
            return Err(error_at(child, child.range().start, &message));
        }
        let is_stray =
            |n: &Node<'_, '_>| n.is_text() && !n.text().unwrap_or_default().chars().all(is_space);
        match self.node.children().find(is_stray).filter(|_| !self.text_taken) {
            Some(text) => {
                let source = &self.node.document().input_text()[text.range()];
                let offset = text.range().end - source.trim_start_matches(is_space).len();
                Err(error_at(text, offset, &format!("{} cannot hold text", self.name())))
            }
            None => Ok(()),
        }
    }

    pub(in crate::language) fn name(&self) -> &'a str {
        self.node.tag_name().name()
    }

    /// Whether the element is in the paper's dialect, which has no namespace.
    pub(super) fn is_paper(&self) -> bool {
        self.node.tag_name().namespace() != Some(ABC)
    }

    pub(in crate::language) fn error(&self, message: &str) -> XmlError {
        error_at(self.node, self.node.range().start, message)
    }

    /// Refuses a root element that has none of the `known` names.
    pub(in crate::language) fn unknown_document(&self, known: &[&str]) -> XmlError {
        let suggestion = nearest(self.name(), known.iter().copied());
        self.error(&unknown("kind of document", self.name(), suggestion))
    }

    /// The element's own text, which comments may interrupt.
    pub(super) fn text(&mut self) -> String {
        self.text_taken = true;
        self.peek_text()
    }

    fn peek_text(&self) -> String {
        let texts = self.node.children().filter(Node::is_text);
        value_of(&texts.filter_map(|n| n.text()).collect::<String>())
    }

    /// Accepts the `...` by which the paper's figures leave parts out, and says if there is one.
    /// Never for a policy's conditions: one that is left out must not go unnoticed.
    pub(super) fn gap(&mut self) -> bool {
        let text = self.peek_text();
        let is_gap = self.is_paper()
            && !text.is_empty()
            && text.split_whitespace().all(|word| word == "...");
        self.text_taken |= is_gap;
        is_gap
    }

    /// Whether the paper left out the element's whole content.
    pub(super) fn is_left_out(&mut self) -> bool {
        self.node.first_element_child().is_none() && self.gap()
    }

    /// Leaves the content to a caller that keeps all of it.
    pub(super) fn take_content(&mut self) -> Node<'a, 'a> {
        self.children.clear();
        self.text_taken = true;
        self.node
    }

    pub(super) fn attribute_with<T>(
        &mut self,
        name: &'static str,
        parse: impl FnOnce(&str, &Self) -> std::result::Result<T, String>,
    ) -> Result<Option<T>> {
        self.expected.push(name);
        let found =
            self.attributes.iter().position(|a| a.namespace().is_none() && a.name() == name);
        let Some(attribute) = found.map(|index| self.attributes.remove(index)) else {
            return Ok(None);
        };
        let parsed = parse(&value_of(attribute.value()), self);
        parsed.map(Some).map_err(|cause| {
            error_at(self.node, attribute.range().start, &format!("{name}: {cause}"))
        })
    }

    /// `value`, or an error that points at a misspelling of `name` if there is one.
    pub(super) fn require<T>(&self, name: &str, value: Option<T>) -> Result<T> {
        value.ok_or_else(|| {
            let attributes = self.attributes.iter().map(|a| (a.name(), a.range().start));
            let children = self.children.iter().map(|n| (n.tag_name().name(), n.range().start));
            let is_slip = |found: &str| found != name && strsim::osa_distance(found, name) <= 2;
            let slip = attributes
                .chain(children)
                .find(|(found, _)| found.len() <= name.len() + 2 && is_slip(found));
            match slip {
                Some((found, offset)) => {
                    error_at(self.node, offset, &unknown("name", found, Some(name)))
                }
                None => self.error(&format!("{} has no {name}", self.name())),
            }
        })
    }

    /// Reads the children that have one of `names`, in the document's order.
    pub(super) fn many_with<T>(
        &mut self,
        names: &[&'static str],
        mut read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.expected.extend(names);
        let wanted = |node: &mut Node<'_, '_>| names.iter().any(|name| is_named(*node, name));
        let nodes: Vec<_> = self.children.extract_if(.., wanted).collect();
        nodes.into_iter().map(|node| Self::run(node, self.aliases.clone(), &mut read)).collect()
    }

    /// Reads the one child that has one of `names`, if there is one.
    pub(super) fn optional_with<T>(
        &mut self,
        names: &[&'static str],
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        let (parent, mut read) = (self.name(), Some(read));
        let mut found = self.many_with(names, |r| match read.take() {
            Some(read) => read(r),
            None => Err(r.error(&format!("{parent} has more than one {}", r.name()))),
        })?;
        Ok(found.pop())
    }

    pub(super) fn one_with<T>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let value = self.optional_with(&[name], read)?;
        self.require(name, value)
    }

    /// As [`Self::many_with`], but there must be at least one.
    pub(super) fn some_with<T>(
        &mut self,
        names: &[&'static str],
        read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let values = self.many_with(names, read)?;
        self.require(names[0], Some(values).filter(|values| !values.is_empty()))
    }
}

/// The rows of `record!`.
impl Reader<'_> {
    pub(super) fn optional_attribute<T: Simple>(
        &mut self,
        name: &'static str,
    ) -> Result<Option<T>> {
        self.attribute_with(name, T::parse)
    }

    pub(super) fn attribute<T: Simple>(&mut self, name: &'static str) -> Result<T> {
        let value = self.optional_attribute(name)?;
        self.require(name, value)
    }

    pub(super) fn flag(&mut self, name: &'static str) -> Result<bool> {
        Ok(self.optional_attribute(name)?.unwrap_or(false))
    }

    pub(super) fn one<T: Xml>(&mut self, name: &'static str) -> Result<T> {
        self.one_with(name, T::read)
    }

    pub(super) fn optional<T: Xml>(&mut self, name: &'static str) -> Result<Option<T>> {
        self.optional_with(&[name], T::read)
    }

    pub(super) fn or_default<T: Xml + Default>(&mut self, name: &'static str) -> Result<T> {
        Ok(self.optional(name)?.unwrap_or_default())
    }

    pub(super) fn many<T: Xml>(&mut self, name: &'static str) -> Result<Vec<T>> {
        self.many_with(&[name], T::read)
    }

    pub(super) fn some<T: Xml>(&mut self, name: &'static str) -> Result<Vec<T>> {
        self.some_with(&[name], T::read)
    }
}

fn foreign_element(node: Node<'_, '_>) -> XmlError {
    let name = node.tag_name();
    let (local, namespace) = (quoted(name.name()), quoted(name.namespace().unwrap_or_default()));
    let message = format!("the element {local} is in the namespace {namespace}, not in \"{ABC}\"");
    error_at(node, node.range().start, &message)
}
