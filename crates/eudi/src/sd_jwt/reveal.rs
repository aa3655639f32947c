//! Putting disclosures in the place of their digests (RFC 9901, section 7.1, steps 3 to 5).

use std::collections::{HashMap, HashSet};

use base64::Engine;
use serde_json::{Map, Value};

use super::{BASE64URL, MAX_DEPTH, TOO_DEEP, hasher, is_reserved};
use crate::token::TokenError::{self, SdJwt as Malformed};

pub(super) fn reveal(
    mut payload: Map<String, Value>,
    disclosures: &[String],
    visit: &mut dyn FnMut(&str, &[String]),
) -> Result<Map<String, Value>, TokenError> {
    let hash = hasher(&payload)?;
    payload.remove("_sd_alg");
    let unused: HashMap<_, _> = disclosures.iter().map(|text| (hash(text), &**text)).collect();
    if unused.len() < disclosures.len() {
        return Err(Malformed("a disclosure is given twice"));
    }
    let mut walk = Walk { unused, seen: HashSet::new(), path: Vec::new(), visit };
    let claims = walk.object(payload)?;
    if !walk.unused.is_empty() {
        return Err(Malformed("a disclosure is not one that the issuer signed"));
    }
    Ok(claims)
}

/// Each disclosure is used at most once, so the result is no larger than the input.
struct Walk<'a> {
    unused: HashMap<String, &'a str>,
    seen: HashSet<String>,
    path: Vec<String>,
    visit: &'a mut dyn FnMut(&str, &[String]),
}

struct Disclosure<'a> {
    text: &'a str,
    name: Option<String>,
    value: Value,
}

impl<'a> Walk<'a> {
    fn object(
        &mut self,
        mut members: Map<String, Value>,
    ) -> Result<Map<String, Value>, TokenError> {
        let digests = match members.remove("_sd") {
            None => Vec::new(),
            Some(Value::Array(digests)) => digests,
            Some(_) => return Err(Malformed("`_sd` is not an array")),
        };
        let mut claims = Map::new();
        for (name, value) in members {
            self.insert(&mut claims, name, value, None)?;
        }
        for digest in digests {
            if let Some(Disclosure { text, name, value }) = self.take(digest)? {
                let name = name.ok_or(Malformed("a member's disclosure has no name"))?;
                self.insert(&mut claims, name, value, Some(text))?;
            }
        }
        Ok(claims)
    }

    fn insert(
        &mut self,
        claims: &mut Map<String, Value>,
        name: String,
        value: Value,
        source: Option<&str>,
    ) -> Result<(), TokenError> {
        if is_reserved(&name) {
            return Err(Malformed("a claim has a reserved name"));
        }
        let value = self.descend(name.clone(), value, source)?;
        match claims.insert(name, value) {
            Some(_) => Err(Malformed("a disclosure names a claim that is already there")),
            None => Ok(()),
        }
    }

    fn array(&mut self, elements: Vec<Value>) -> Result<Vec<Value>, TokenError> {
        let mut shown = Vec::new();
        for mut element in elements {
            let placeholder = element.as_object_mut().filter(|members| members.len() == 1);
            let (value, source) = match placeholder.and_then(|members| members.remove("...")) {
                None => (element, None),
                Some(digest) => match self.take(digest)? {
                    None => continue,
                    Some(Disclosure { text, name: None, value }) => (value, Some(text)),
                    Some(_) => return Err(Malformed("an element's disclosure has a name")),
                },
            };
            shown.push(self.descend(shown.len().to_string(), value, source)?);
        }
        Ok(shown)
    }

    fn descend(
        &mut self,
        step: String,
        value: Value,
        source: Option<&str>,
    ) -> Result<Value, TokenError> {
        self.path.push(step);
        if self.path.len() > MAX_DEPTH {
            return Err(TOO_DEEP);
        }
        if let Some(disclosure) = source {
            (self.visit)(disclosure, &self.path);
        }
        let value = match value {
            Value::Object(members) => self.object(members)?.into(),
            Value::Array(elements) => self.array(elements)?.into(),
            plain => plain,
        };
        self.path.pop();
        Ok(value)
    }

    /// The disclosure for a digest, unless it was withheld or the digest is a decoy.
    fn take(&mut self, digest: Value) -> Result<Option<Disclosure<'a>>, TokenError> {
        let Value::String(digest) = digest else {
            return Err(Malformed("a digest is not a string"));
        };
        let text = self.unused.remove(&digest);
        if !self.seen.insert(digest) {
            return Err(Malformed("a digest occurs twice"));
        }
        text.map(decode).transpose()
    }
}

fn decode(text: &str) -> Result<Disclosure<'_>, TokenError> {
    let json = BASE64URL.decode(text).unwrap_or_default();
    let mut parts: Vec<Value> = serde_json::from_slice(&json).unwrap_or_default();
    match (parts.pop(), &parts[..]) {
        (Some(value), [Value::String(_salt)]) => Ok(Disclosure { text, name: None, value }),
        (Some(value), [Value::String(_salt), Value::String(name)]) => {
            Ok(Disclosure { text, name: Some(name.clone()), value })
        }
        _ => Err(Malformed("a disclosure is not [salt, name, value] or [salt, value]")),
    }
}
