//! A credential as it is shown to its holder.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_uprove::exchange::{Mechanism, Profile};
use rescind_uprove::{Attributes, Device};
use serde::Serialize;

use super::Error;
use super::stored::Credential;

/// One accepted offer, and what is left of its batches.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct CredentialInfo {
    /// The wallet's own name for it.
    pub id: String,
    /// The issuer's URL.
    pub issuer: String,
    /// The name of the issuer's revocation authority.
    pub authority: String,
    /// What its tokens say, apart from the identifier and a hidden expiry.
    pub attributes: BTreeMap<String, String>,
    /// How many tokens are unspent and have not expired.
    pub tokens: usize,
    /// When the last of them expires, in Unix seconds.
    pub expires_at: Option<i64>,
    /// How many not-revoked tokens of this period are unspent.
    pub not_revoked_tokens: usize,
    /// The epoch of each witness, by the mechanism that it serves.
    pub witnesses: BTreeMap<Mechanism, u64>,
    /// The public key of its simulated device, in base64url, which the issuer must register.
    pub simulated_device: Option<String>,
    /// The credential whose identifier it carries.
    pub carried_from: Option<String>,
    /// The mechanisms under which it was revoked when they were last tried.
    pub revoked_under: Vec<Mechanism>,
    /// Whether the issuer refused the last refill because it is revoked.
    pub refused_by_issuer: bool,
    /// How many self-revocations the authority has yet to acknowledge.
    pub unsent_revocations: usize,
    /// Whether it is revoked together with this device's wallet instance.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub chained: bool,
}

impl CredentialInfo {
    pub(super) fn new(credential: &Credential, now: i64) -> Result<Self, Error> {
        let profile = credential.profile.open()?;
        let attributes = credential.attributes.as_ref().map(|packed| packed.open()).transpose()?;
        let witnesses = Mechanism::ALL.iter().filter_map(|&mechanism| {
            Some((mechanism, credential.witnesses.get(&mechanism.list()?)?.epoch))
        });
        let device_key = credential.device()?.map(|device| device.public_key().to_compressed());
        Ok(Self {
            id: credential.id.clone(),
            issuer: credential.issuer.clone(),
            authority: profile.authority().name().into(),
            attributes: attributes.map(|all| named(&profile, &all)).unwrap_or_default(),
            tokens: credential.tokens.count(now),
            expires_at: credential.tokens.expiry(),
            not_revoked_tokens: credential.not_revoked.count(now),
            witnesses: witnesses.collect(),
            simulated_device: device_key.map(|key| BASE64URL.encode(key)),
            carried_from: credential.source.clone(),
            revoked_under: credential.revoked_under.iter().copied().collect(),
            refused_by_issuer: credential.refused_by_issuer,
            unsent_revocations: credential.revocations.len(),
            chained: credential.offer.open()?.chained,
        })
    }
}

/// The attributes that can be disclosed. Bytes that are not text are escaped rather than replaced,
/// so that a mark hidden in a value shows.
pub(super) fn named(profile: &Profile, attributes: &Attributes) -> BTreeMap<String, String> {
    let hidden = [profile.identifier(), profile.expiry()];
    let shown = (1..).zip(profile.attribute_names()).filter(|(i, _)| !hidden.contains(&Some(*i)));
    let text = |value: &[u8]| match str::from_utf8(value) {
        Ok(text) => text.to_owned(),
        Err(_) => value.escape_ascii().to_string(),
    };
    shown.filter_map(|(index, name)| Some((name.clone(), text(attributes.get(index)?)))).collect()
}
