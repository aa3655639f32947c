//! A verifier's routes, and what it says of a token that it has accepted.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rescind_abc::Verified;
use rescind_abc::language::{
    AttributeInToken, CredentialInToken, PresentationPolicyAlternatives, PresentationToken,
    PseudonymInToken,
};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Error, XML, confidential, document};
use crate::eudi::{accepted, answer};
use crate::http::{Http, Request, join};

/// An application's calls to its verifier.
#[derive(Clone)]
pub struct VerifierClient {
    http: Http,
    url: String,
    authorization: Zeroizing<String>,
}

impl VerifierClient {
    /// For the verifier at `url`, such as `https://example.com/verifier`, with its bearer token.
    pub fn new(http: &Http, url: &str, token: &str) -> Result<Self, Error> {
        let authorization = Zeroizing::new(format!("Bearer {token}"));
        Ok(Self { http: http.clone(), url: confidential(url)?.into(), authorization })
    }

    /// The policy with a fresh nonce. Keep it with the user's session, and send her a copy.
    pub async fn request(
        &self,
        policy: &PresentationPolicyAlternatives,
    ) -> Result<PresentationPolicyAlternatives, Error> {
        let request = self.post("requests").body(XML, policy.to_xml());
        document(request, PresentationPolicyAlternatives::from_xml).await
    }

    /// Has `token` checked against your own copy of `request`. A refused token is an error.
    pub async fn verify(
        &self,
        request: &PresentationPolicyAlternatives,
        token: &PresentationToken,
    ) -> Result<Verdict, Error> {
        let body = serde_json::json!({ "request": request, "token": token });
        let verdict: Verdict = answer(self.post("verify").json(&body)).await?;
        if verdict.valid { Ok(verdict) } else { Err(Error::unusable("the token is not valid")) }
    }

    /// The accepted token with this [`Verdict::id`], to hand to an inspector.
    pub async fn token(&self, id: &str) -> Result<PresentationToken, Error> {
        document(self.authorized(self.http.get(&self.kept(id))), PresentationToken::from_xml).await
    }

    /// Has the verifier forget that token. Its pseudonyms stay established.
    pub async fn delete_token(&self, id: &str) -> Result<(), Error> {
        accepted(self.authorized(self.http.delete(&self.kept(id)))).await.map(drop)
    }

    fn kept(&self, id: &str) -> String {
        join(&self.url, format_args!("tokens/{}", utf8_percent_encode(id, NON_ALPHANUMERIC)))
    }

    fn authorized(&self, request: Request) -> Request {
        request.header("authorization", &self.authorization)
    }

    fn post(&self, path: &str) -> Request {
        self.authorized(self.http.post(&join(&self.url, path)))
    }
}

/// What an accepted token has shown.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verdict {
    /// Always true, for programs that read only the body.
    valid: bool,
    /// The name under which the verifier keeps the token.
    pub id: String,
    /// The UID of the alternative that it satisfies.
    pub policy: String,
    /// Its pseudonyms, in the policy's order.
    pub pseudonyms: Vec<ShownPseudonym>,
    /// Its credentials, in the policy's order.
    pub credentials: Vec<ShownCredential>,
}

/// A pseudonym in a [`Verdict`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ShownPseudonym {
    /// Its name in the policy.
    pub alias: Option<String>,
    /// Where it is used.
    pub scope: String,
    /// Whether the user's key has no other in this scope.
    pub exclusive: bool,
    /// The pseudonym, in unpadded base64url.
    pub value: String,
    /// Whether this token established it. That is true of one token only, and needs an alias.
    pub first_use: bool,
}

/// A credential in a [`Verdict`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ShownCredential {
    /// Its name in the policy.
    pub alias: Option<String>,
    /// The UID of its specification.
    pub specification: String,
    /// The UID of its issuer's parameters.
    pub issuer: String,
    /// The disclosed values, by attribute type.
    pub attributes: BTreeMap<String, String>,
    /// What is encrypted for inspectors.
    pub inspectable: Vec<Inspectable>,
}

/// An attribute that only an inspector can read.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Inspectable {
    /// Its type.
    pub attribute: String,
    /// The UID of the inspector's key.
    pub inspector: String,
    /// When the inspector may decrypt it.
    pub grounds: String,
}

impl From<&Verified> for Verdict {
    fn from(verified: &Verified) -> Self {
        let description = verified.description();
        Self {
            valid: true,
            id: verified.id().into(),
            policy: verified.policy_uid().into(),
            pseudonyms: description.pseudonyms.iter().map(|it| pseudonym(it, verified)).collect(),
            credentials: description.credentials.iter().map(credential).collect(),
        }
    }
}

fn pseudonym(shown: &PseudonymInToken, verified: &Verified) -> ShownPseudonym {
    ShownPseudonym {
        alias: shown.alias.clone(),
        scope: shown.scope.clone(),
        exclusive: shown.exclusive,
        first_use: shown.alias.as_ref().is_some_and(|alias| verified.is_first_use(alias)),
        value: BASE64URL.encode(shown.pseudonym_value.as_deref().unwrap_or_default()),
    }
}

fn credential(shown: &CredentialInToken) -> ShownCredential {
    // A value beside an inspection would be the user's word alone.
    let disclosed = |attribute: &AttributeInToken| {
        let value = attribute.value.clone().filter(|_| attribute.inspection.is_none())?;
        Some((attribute.attribute_type.clone(), value))
    };
    let inspectable = |attribute: &AttributeInToken| {
        attribute.inspection.as_ref().map(|inspection| Inspectable {
            attribute: attribute.attribute_type.clone(),
            inspector: inspection.inspector_public_key_uid.clone(),
            grounds: inspection.grounds.clone(),
        })
    };
    ShownCredential {
        alias: shown.alias.clone(),
        specification: shown.specification_uid.clone(),
        issuer: shown.issuer_parameters_uid.clone(),
        attributes: shown.disclosed_attributes.iter().filter_map(disclosed).collect(),
        inspectable: shown.disclosed_attributes.iter().filter_map(inspectable).collect(),
    }
}
