//! The `description.xml` of a scheme, an issuer and a credential type.

use std::collections::{BTreeMap, BTreeSet};

use super::dependencies::{self, Dependencies};
use super::xml::{self, Element};
use super::{AttributeType, CredentialType, Issuer, Scheme, SchemeError, TranslatedString};
use crate::id::{CredentialTypeId, IssuerId, SchemeId};

const DEFAULT_UPDATE_COUNT: u64 = 16;
const DEFAULT_UPDATE_SPEED_HOURS: u64 = 7 * 24;

/// What a description inherits from the one above it.
#[derive(Clone, Default)]
pub(super) struct Context {
    demo: bool,
    languages: Vec<String>,
}

/// A description, with what it hands down and the flaws that do not make it unusable.
pub(super) struct Described<T> {
    pub(super) value: T,
    pub(super) context: Context,
    pub(super) warnings: Vec<SchemeError>,
}

/// The identifier that a scheme's description claims.
pub(super) fn scheme_id(text: &str) -> Result<SchemeId, SchemeError> {
    let document = xml::parse(text)?;
    let id = Element::root(&document, "SchemeManager")?.required("Id")?;
    id.text().parse().map_err(|error| id.error(error))
}

pub(super) fn scheme(
    text: &str,
    id: &SchemeId,
    timestamp: i64,
) -> Result<Described<Scheme>, SchemeError> {
    let document = xml::parse(text)?;
    let root = versioned_root(&document, "SchemeManager", 7)?;
    expect(root, "Id", id.as_str())?;
    let context = Context { demo: root.flag("Demo")?, languages: Vec::new() }.below(root);
    let text_of = |name| root.filled(name).map(|element| element.text().into_owned());
    let keyshare_attribute =
        root.filled("KeyshareAttribute").map(|e| e.text().parse().map_err(|cause| e.error(cause)));
    let value = Scheme {
        id: id.clone(),
        name: root.translated("Name"),
        url: text_of("Url").unwrap_or_default(),
        demo: context.demo,
        keyshare_server: text_of("KeyshareServer"),
        keyshare_attribute: keyshare_attribute.transpose()?,
        timestamp_server: text_of("TimestampServer"),
        timestamp,
        keyshare_keys: BTreeMap::new(),
    };
    let warnings = context.untranslated(root, &["Name", "Description"]);
    Ok(Described { value, context, warnings })
}

pub(super) fn issuer(
    text: &str,
    id: &IssuerId,
    above: &Context,
) -> Result<Described<Issuer>, SchemeError> {
    let document = xml::parse(text)?;
    let root = versioned_root(&document, "Issuer", 4)?;
    expect(root, "SchemeManager", id.scheme().as_str())?;
    expect(root, "ID", id.name())?;
    let context = above.below(root);
    let value = Issuer {
        id: id.clone(),
        name: context.name(root)?,
        deprecated_since: root.optional_number("DeprecatedSince")?,
        keys: BTreeMap::new(),
    };
    let warnings = context.untranslated(root, &["Name"]);
    Ok(Described { value, context, warnings })
}

pub(super) fn credential_type(
    text: &str,
    id: &CredentialTypeId,
    above: &Context,
) -> Result<Described<(CredentialType, Dependencies)>, SchemeError> {
    let document = xml::parse(text)?;
    let root = versioned_root(&document, "IssueSpecification", 4)?;
    expect(root, "SchemeManager", id.scheme().as_str())?;
    expect(root, "IssuerID", id.issuer().name())?;
    expect(root, "CredentialID", id.name())?;
    let context = above.below(root);
    let setting = |name, default| {
        Ok::<_, SchemeError>(root.optional_number(name)?.filter(|&n| n != 0).unwrap_or(default))
    };
    let value = CredentialType {
        id: id.clone(),
        name: context.name(root)?,
        singleton: root.flag("ShouldBeSingleton")?,
        disallow_delete: root.flag("DisallowDelete")?,
        deprecated_since: root.optional_number("DeprecatedSince")?,
        attributes: attributes(root, id)?,
        revocation_servers: revocation_servers(root, context.demo)?,
        revocation_update_count: setting("RevocationUpdateCount", DEFAULT_UPDATE_COUNT)?,
        revocation_update_speed: setting("RevocationUpdateSpeed", DEFAULT_UPDATE_SPEED_HOURS)?,
    };
    match (value.supports_revocation(), value.revocation_servers.is_empty()) {
        (true, true) => {
            let cause = "must name a server, since there is a revocation attribute";
            return Err(SchemeError::at("<RevocationServers>", cause));
        }
        (false, false) => {
            let cause =
                r#"needs an <Attribute revocation="true"/>, since there are revocation servers"#;
            return Err(SchemeError::at("<Attributes>", cause));
        }
        _ => {}
    }

    let mut warnings = context.untranslated(root, &["Name", "Description"]);
    let described = root.list("Attributes", "Attribute").zip(&value.attributes);
    for (element, _) in described.filter(|(_, attribute)| !attribute.revocation) {
        warnings.extend(context.untranslated(element, &["Name", "Description"]));
    }
    warnings.extend(display_order_flaw(root));
    Ok(Described { value: (value, dependencies::read(root)?), context, warnings })
}

fn versioned_root<'a>(
    document: &'a roxmltree::Document<'a>,
    name: &str,
    oldest: u32,
) -> Result<Element<'a>, SchemeError> {
    let root = Element::root(document, name)?;
    match root.attribute("version").and_then(|version| version.trim().parse::<u32>().ok()) {
        Some(version) if version >= oldest => Ok(root),
        _ => Err(root.error(format_args!("version must be {oldest} or later"))),
    }
}

/// A description must agree with its signed path, or one issuer's file could speak for another.
fn expect(root: Element<'_>, name: &'static str, wanted: &str) -> Result<(), SchemeError> {
    let element = root.required(name)?;
    let found = element.text();
    if found != wanted {
        let cause =
            format_args!("is {found:?}, but the file's place in the scheme says {wanted:?}");
        return Err(element.error(cause));
    }
    Ok(())
}

fn attributes(root: Element<'_>, id: &CredentialTypeId) -> Result<Vec<AttributeType>, SchemeError> {
    let mut attributes = Vec::new();
    let mut seen = BTreeSet::new();
    for element in root.list("Attributes", "Attribute") {
        let name = element.attribute("id").unwrap_or("");
        let attribute = AttributeType {
            id: name.to_owned(),
            name: element.translated("Name"),
            optional: element.attribute("optional") == Some("true"),
            random_blind: element.attribute_flag("randomblind")?,
            revocation: element.attribute_flag("revocation")?,
        };
        if !attribute.revocation {
            id.attribute(name).map_err(|error| element.error(format_args!("bad id: {error}")))?;
        } else if !name.is_empty() || attribute.random_blind {
            return Err(element.error("the revocation attribute takes neither id nor randomblind"));
        }
        if !seen.insert(name) {
            return Err(element.error(match name {
                "" => "is a second revocation attribute".to_owned(),
                _ => format!("repeats the id {name:?}"),
            }));
        }
        attributes.push(attribute);
    }
    if attributes.is_empty() {
        return Err(SchemeError::at("<Attributes>", "must hold at least one attribute"));
    }
    Ok(attributes)
}

fn revocation_servers(root: Element<'_>, demo: bool) -> Result<Vec<String>, SchemeError> {
    let server = |element: Element<'_>| {
        let url = element.text();
        if !(url.starts_with("https://") || demo && url.starts_with("http://")) {
            Err(element.error("must start with https:// (or http:// in a demo scheme)"))
        } else if url.ends_with('/') {
            Err(element.error("must not end in a slash"))
        } else {
            Ok(url.into_owned())
        }
    };
    root.list("RevocationServers", "RevocationServer").map(server).collect()
}

fn display_order_flaw(root: Element<'_>) -> Option<SchemeError> {
    let mut order: Vec<Option<usize>> = (0..)
        .zip(root.list("Attributes", "Attribute"))
        .map(|(i, e)| e.attribute("displayIndex").map_or(Some(i), |text| text.parse().ok()))
        .collect();
    order.sort_unstable();
    let complete = order.iter().enumerate().all(|(i, &place)| place == Some(i));
    (!complete).then(|| SchemeError::at("<Attributes>", "displayIndex skips or repeats a place"))
}

impl Context {
    fn below(&self, root: Element<'_>) -> Self {
        let own: Vec<_> = root.list("Languages", "Language").map(|e| e.text().into()).collect();
        if own.is_empty() { self.clone() } else { Self { demo: self.demo, languages: own } }
    }

    /// Anyone can issue under a demo scheme, so its names must not pass for real ones.
    fn name(&self, root: Element<'_>) -> Result<TranslatedString, SchemeError> {
        let name = root.translated("Name");
        let marked =
            |language: &&String| name.get(language).is_some_and(|n| n.starts_with("Demo "));
        match self.languages.iter().find(|language| !marked(language)) {
            Some(language) if self.demo => Err(root.required("Name")?.error(format_args!(
                "must start with \"Demo \" in language {language:?}, as this is a demo scheme"
            ))),
            _ => Ok(name),
        }
    }

    fn untranslated(&self, parent: Element<'_>, fields: &[&'static str]) -> Vec<SchemeError> {
        let mut warnings = Vec::new();
        for &field in fields {
            let texts = parent.translated(field);
            if texts.is_empty() {
                warnings.push(parent.error(format_args!("has no <{field}> in any language")));
                continue;
            }
            for language in self.languages.iter().filter(|l| texts.get(l).is_none_or(str::is_empty))
            {
                warnings.push(parent.error(format_args!("has no <{field}> in {language:?}")));
            }
        }
        warnings
    }
}
