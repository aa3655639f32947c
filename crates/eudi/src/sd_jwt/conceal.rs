//! The issuer's side: claims become digests and disclosures (RFC 9901, section 4.2).

use base64::Engine;
use rand_core::CryptoRng;
use serde_json::{Map, Value, json};
use sha2::Sha256;

use super::{BASE64URL, MAX_DEPTH, TOO_DEEP, digest, is_reserved};
use crate::token::{TokenError, random_text};

/// Hides every member and every element, at every depth, under a salt of its own. Gives the
/// top-level `_sd` and the disclosures.
pub(crate) fn conceal(
    claims: &Map<String, Value>,
    rng: &mut dyn CryptoRng,
) -> Result<(Vec<String>, Vec<String>), TokenError> {
    let mut concealer = Concealer { disclosures: Vec::new(), rng };
    Ok((concealer.members(claims, 1)?, concealer.disclosures))
}

struct Concealer<'a> {
    disclosures: Vec<String>,
    rng: &'a mut dyn CryptoRng,
}

impl Concealer<'_> {
    fn members(
        &mut self,
        members: &Map<String, Value>,
        depth: usize,
    ) -> Result<Vec<String>, TokenError> {
        let digests = members.iter().map(|(name, value)| self.hide(Some(name), value, depth));
        let mut digests = digests.collect::<Result<Vec<_>, _>>()?;
        // Their order would tell which claim each stands for.
        digests.sort();
        Ok(digests)
    }

    fn hide(
        &mut self,
        name: Option<&str>,
        value: &Value,
        depth: usize,
    ) -> Result<String, TokenError> {
        if depth > MAX_DEPTH {
            return Err(TOO_DEEP);
        }
        let value = match value {
            Value::Object(members) => json!({ "_sd": self.members(members, depth + 1)? }),
            Value::Array(elements) => (elements.iter())
                .map(|element| Ok(json!({ "...": self.hide(None, element, depth + 1)? })))
                .collect::<Result<_, TokenError>>()?,
            plain => plain.clone(),
        };
        let salt = random_text(self.rng);
        let contents = match name {
            Some(name) if is_reserved(name) => return Err(TokenError::ReservedName(name.into())),
            Some(name) => json!([salt, name, value]),
            None => json!([salt, value]),
        };
        let disclosure = BASE64URL.encode(contents.to_string());
        let digest = digest::<Sha256>(&disclosure);
        self.disclosures.push(disclosure);
        Ok(digest)
    }
}
