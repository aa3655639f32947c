//! What a credential of one specification holds.

use std::sync::Arc;

use super::{Part, name};
use crate::language::{AttributeDescription, CredentialSpecification, Encoding};
use crate::plan::{PolicyError, Schema, Slot};

pub(super) fn explain(specification: &CredentialSpecification) -> Result<Part, PolicyError> {
    let schema = Schema::new(Arc::new(specification.clone()))?;
    let binding = match specification.key_binding {
        true => "A credential is bound to its holder's secret key.",
        false => "A credential is bound to no key, so whoever has a copy can show it.",
    };
    let revocation = match specification.revocable {
        true => "It can be revoked, and every token proves that it is not.",
        false => "Its issuer cannot revoke it.",
    };
    let (mut facts, mut warnings) = (vec![binding.to_owned(), revocation.to_owned()], Vec::new());
    for (index, described) in specification.attributes.iter().enumerate() {
        let label = label(described);
        if schema.handle == Some(index) {
            facts.push(format!("{label} is the revocation handle, which the authority picks."));
            if described.encoding != Encoding::IntegerUnsigned {
                let declared = described.encoding;
                warnings.push(format!(
                    "{label} is declared as {declared}, but a handle is always a number."
                ));
            }
            continue;
        }
        facts.push(format!("{label} is {}.", contents(&schema.slots[index])));
        if described.is_revocation_handle() {
            warnings.push(format!(
                "{label} is an ordinary attribute here, since the specification is not revocable."
            ));
        }
    }
    Ok(Part {
        uid: specification.specification_uid.clone(),
        name: name(&specification.friendly_names),
        facts,
        reveals: Vec::new(),
        warnings,
    })
}

fn label(attribute: &AttributeDescription) -> String {
    let uid = &attribute.attribute_type;
    match name(&attribute.friendly_names) {
        Some(name) if name != *uid => format!("“{name}” ({uid})"),
        _ => format!("“{uid}”"),
    }
}

fn contents(slot: &Slot) -> String {
    if !slot.allowed.is_empty() {
        let allowed: Vec<_> = slot.allowed.iter().map(|value| format!("“{value}”")).collect();
        return format!("one of {}", allowed.join(", "));
    }
    let contents = match slot.encoding {
        Encoding::StringSha256 | Encoding::StringPrime => {
            "a text of any length, signed as its hash"
        }
        Encoding::StringUtf8 => "a text of at most 31 bytes",
        Encoding::AnyUriSha256 => "a URI of any length, signed as its hash",
        Encoding::AnyUriUtf8 => "a URI of at most 31 bytes",
        Encoding::DateTimeUnixSigned => "a date and time",
        Encoding::DateTimeUnixUnsigned => "a date and time from 1970 on",
        Encoding::DateUnixSigned => "a date",
        Encoding::DateUnixUnsigned => "a date from 1970 on",
        Encoding::DateSince1870Unsigned => "a date from 1870 on",
        Encoding::DateSince2010Unsigned => "a date from 2010 on",
        Encoding::TimeSinceMidnightUnsigned => "a time of day",
        Encoding::BooleanUnsigned => "true or false",
        Encoding::IntegerUnsigned => "a whole number that is not negative",
        Encoding::IntegerSigned => "a whole number of 64 bits with a sign",
    };
    contents.to_owned()
}
