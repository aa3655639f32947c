//! The names that a policy or token gives its pseudonyms and credentials.

use std::collections::BTreeMap;
use std::rc::Rc;

use roxmltree::Node;

use super::error::{nearest, quoted, unknown};
use super::escape::value_of;
use super::reader::{error_at, is_named};
use super::{Reader, Result};

/// The source from which a self-claimed attribute is written as carried over.
pub(super) const SELF_CLAIMED: &str = "urn:rescind:abc:self-claimed";

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Pseudonym,
    Credential,
}

pub(super) struct Aliases(BTreeMap<String, Kind>);

impl Aliases {
    /// Collected before anything is read, since an alias may be used before it is declared.
    fn declared_in(parent: Node<'_, '_>) -> Result<Self> {
        let mut aliases = BTreeMap::new();
        for node in parent.children() {
            let kind = match node {
                _ if is_named(node, "Pseudonym") => Kind::Pseudonym,
                _ if is_named(node, "Credential") => Kind::Credential,
                _ => continue,
            };
            let Some(attribute) = node.attribute_node("Alias") else { continue };
            let alias = value_of(attribute.value());
            let refuse = |why| {
                error_at(
                    node,
                    attribute.range().start,
                    &format!("the alias {} is {why}", quoted(&alias)),
                )
            };
            if alias == SELF_CLAIMED {
                return Err(refuse("reserved"));
            }
            if aliases.insert(alias.clone(), kind).is_some() {
                return Err(refuse("declared twice"));
            }
        }
        Ok(Self(aliases))
    }

    fn kind(&self, alias: &str) -> std::result::Result<Kind, String> {
        self.0.get(alias).copied().ok_or_else(|| {
            let only = self.0.keys().next().filter(|_| self.0.len() == 1);
            let meant = nearest(alias, self.0.keys().map(String::as_str));
            unknown("alias", alias, meant.or(only.map(String::as_str)))
        })
    }
}

impl Reader<'_> {
    /// From here on, references must name an alias that this element declares.
    pub(super) fn declare_aliases(&mut self) -> Result<()> {
        self.aliases = Some(Rc::new(Aliases::declared_in(self.node)?));
        Ok(())
    }

    /// From here on, references must name an alias that the child `name` declares.
    pub(super) fn declare_aliases_of(&mut self, name: &str) -> Result<()> {
        let child = self.node.children().find(|node| is_named(*node, name));
        self.aliases = child.map(Aliases::declared_in).transpose()?.map(Rc::new);
        Ok(())
    }

    /// An attribute that names a pseudonym or a credential.
    pub(super) fn key_alias(&mut self, name: &'static str) -> Result<Option<String>> {
        self.attribute_with(name, |alias, r| {
            r.aliases.as_ref().map(|aliases| aliases.kind(alias)).transpose()?;
            Ok(alias.to_owned())
        })
    }

    /// An attribute that names a credential.
    pub(super) fn credential_alias(&mut self, name: &'static str) -> Result<String> {
        let alias = self.attribute_with(name, |alias, r| {
            match r.aliases.as_ref().map(|aliases| aliases.kind(alias)).transpose()? {
                Some(Kind::Pseudonym) => {
                    Err(format!("{} is a pseudonym, which has no attributes", quoted(alias)))
                }
                _ => Ok(alias.to_owned()),
            }
        })?;
        self.require(name, alias)
    }
}

impl crate::language::element::Element {
    pub(super) fn key_alias(&mut self, name: &str, alias: &Option<String>) {
        self.optional_attribute(name, alias);
    }

    pub(super) fn credential_alias(&mut self, name: &str, alias: &str) {
        self.set(name, alias);
    }
}
