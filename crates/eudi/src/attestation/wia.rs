//! The wallet instance attestation, which is an OAuth client attestation.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rand_core::CryptoRng;
use rescind_tokens::jwt::{CLOCK_SKEW, Header, Jwk, SigningKey};
use rescind_tokens::x509::{Anchors, Chain, Signer};
use serde::Deserialize;
use serde_json::json;

use super::{MaintainedClaim, MaintainedStatus, digest};
use crate::token::{self, Confirmation, StatusClaim, TokenError};

const TYPE: &str = "oauth-client-attestation+jwt";
const POP_TYPE: &str = "oauth-client-attestation-pop+jwt";

/// TS3's limit on the time from the integrity check to `exp`.
const MAX_LIFETIME: i64 = 24 * 3600;
const TOO_LONG: TokenError = TokenError::Invalid("exp", "gives the WIA more than 24 hours");

/// A wallet instance attestation to be signed.
#[derive(Debug, Clone)]
pub struct Wia {
    /// `iss`: the wallet provider.
    pub issuer: String,
    /// `sub`: the OAuth client, which is the same for every installation.
    pub client_id: String,
    /// The key that signs proofs of possession.
    pub key: Jwk,
    /// The wallet solution's name.
    pub wallet_name: String,
    /// The wallet solution's version.
    pub wallet_version: String,
    /// Where to read about the wallet solution.
    pub wallet_link: Option<String>,
    /// `wallet_solution_certification_information`.
    pub certification: String,
    /// `client_status`.
    pub status: MaintainedStatus,
    /// `iat`.
    pub issued_at: i64,
    /// `exp`: at most 24 hours later.
    pub expires_at: i64,
}

impl Wia {
    /// Makes the token for the header `OAuth-Client-Attestation`.
    pub fn sign(&self, signer: &Signer) -> Result<String, TokenError> {
        Ok(signer.sign(TYPE, &self.claims()?)?)
    }

    /// As [`Self::sign`], with an `instance_tag`: a value that is the same whenever this `wallet`
    /// has this key attested, and unrelated otherwise. `secret` is the provider's, and never changes.
    pub fn sign_tagged(
        &self,
        signer: &Signer,
        secret: &[u8; 32],
        wallet: &str,
    ) -> Result<String, TokenError> {
        let key = self.key.thumbprint();
        let tag = digest(&[b"rescind-instance-tag-v1", secret, wallet.as_bytes(), key.as_bytes()]);
        let mut claims = self.claims()?;
        claims["instance_tag"] = json!(BASE64URL.encode(tag));
        Ok(signer.sign(TYPE, &claims)?)
    }

    fn claims(&self) -> Result<serde_json::Value, TokenError> {
        if self.expires_at.saturating_sub(self.issued_at) > MAX_LIFETIME {
            return Err(TOO_LONG);
        }
        let mut claims = json!({
            "iss": self.issuer,
            "sub": self.client_id,
            "iat": self.issued_at,
            "exp": self.expires_at,
            "cnf": { "jwk": self.key },
            "wallet_name": self.wallet_name,
            "wallet_version": self.wallet_version,
            "wallet_solution_certification_information": self.certification,
            "client_status": self.status.claim(),
        });
        if let Some(link) = &self.wallet_link {
            claims["wallet_link"] = json!(link);
        }
        Ok(claims)
    }
}

/// A WIA from a trusted wallet provider. That its sender is that wallet takes [`Self::verify_pop`].
#[derive(Debug, Clone)]
pub struct VerifiedWia {
    client_id: String,
    key: Jwk,
    status: MaintainedStatus,
    chain: Chain,
    expires_at: i64,
    instance_tag: Option<String>,
}

impl VerifiedWia {
    /// Checks chain, signature, type and times.
    pub fn verify(wia: &str, anchors: &Anchors, now: i64) -> Result<Self, TokenError> {
        #[derive(Deserialize)]
        struct Claims {
            sub: String,
            cnf: Confirmation,
            client_status: Option<MaintainedClaim>,
            status: Option<StatusClaim>,
            instance_tag: Option<String>,
        }

        let (wia, chain) = anchors.verify(token::bounded(wia)?, now)?;
        token::expect_type(&wia, TYPE)?;
        let expires_at = wia.expires_at().ok_or(TokenError::Missing("exp"))?;
        let issued_at = wia.issued_at().unwrap_or(now.saturating_add(CLOCK_SKEW));
        if expires_at.saturating_sub(issued_at) > MAX_LIFETIME {
            return Err(TOO_LONG);
        }
        let Claims { sub, cnf, client_status, status, instance_tag } = wia.claims()?;
        let status =
            MaintainedStatus::read("client_status", client_status, status, expires_at, now)?;
        Ok(Self { client_id: sub, key: cnf.jwk, status, chain, expires_at, instance_tag })
    }

    /// Checks that the attested key made this proof for this authorization server, in the last five
    /// minutes. Its challenge, and that it comes only once, are the caller's to check.
    pub fn verify_pop(
        &self,
        pop: &str,
        audience: &str,
        now: i64,
    ) -> Result<VerifiedPop, TokenError> {
        #[derive(Deserialize)]
        struct Claims {
            aud: Audience,
            jti: String,
            challenge: Option<String>,
        }

        /// A proof for several servers could be replayed by one to another.
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "not exactly one audience")]
        enum Audience {
            Text(String),
            List([String; 1]),
        }

        let pop = self.key.verifying_key().verify(token::bounded(pop)?, now)?;
        token::expect_type(&pop, POP_TYPE)?;
        let Claims { aud: Audience::Text(aud) | Audience::List([aud]), jti, challenge } =
            pop.claims()?;
        token::expect("aud", &aud, audience)?;
        if let Some(issuer) = pop.issuer() {
            token::expect("iss", issuer, &self.client_id)?;
        }
        let usable_until = token::usable_until(&pop, now)?;
        Ok(VerifiedPop { id: token::checked_id(jti)?, challenge, usable_until })
    }

    /// `sub`, which a request's `client_id` must equal.
    pub fn client_id(&self) -> &str {
        &self.client_id
    }

    /// The attested key.
    pub fn key(&self) -> &Jwk {
        &self.key
    }

    /// The entry that turns invalid when the wallet is revoked.
    pub fn status(&self) -> &MaintainedStatus {
        &self.status
    }

    /// Equal for two WIAs only if one revocation ends both. It goes by the `instance_tag`, or
    /// without one by the status entry. The key would not do: a second wallet can have it attested.
    pub fn instance(&self) -> [u8; 32] {
        let entry = &self.status.reference;
        match &self.instance_tag {
            Some(tag) => digest(&[b"tag", tag.as_bytes()]),
            None => digest(&[b"entry", entry.uri.as_bytes(), &entry.idx.to_be_bytes()]),
        }
    }

    /// Whether there is an `instance_tag`. If not, the wallet's next WIA is another [`Self::instance`].
    pub fn is_tagged(&self) -> bool {
        self.instance_tag.is_some()
    }

    /// The signer's certificates.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// `exp`.
    pub fn expires_at(&self) -> i64 {
        self.expires_at
    }
}

/// A proof of possession of a WIA's key, to be signed.
#[derive(Debug, Clone, Copy)]
pub struct Pop<'a> {
    /// The WIA's `sub`.
    pub client_id: &'a str,
    /// The authorization server's issuer identifier.
    pub audience: &'a str,
    /// The server's `attestation_challenge`.
    pub challenge: Option<&'a str>,
}

impl Pop<'_> {
    /// Makes the token for the header `OAuth-Client-Attestation-PoP`.
    pub fn sign(
        &self,
        key: &SigningKey,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<String, TokenError> {
        let id = token::random_text(rng);
        let mut claims =
            json!({ "iss": self.client_id, "aud": self.audience, "jti": id, "iat": now });
        if let Some(challenge) = self.challenge {
            claims["challenge"] = json!(challenge);
        }
        Ok(key.sign(&Header::typed(POP_TYPE), &claims)?)
    }
}

/// A recent proof by a WIA's key.
#[derive(Debug)]
pub struct VerifiedPop {
    id: String,
    challenge: Option<String>,
    usable_until: i64,
}

impl VerifiedPop {
    /// `jti`, of at most 256 bytes.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// `challenge`.
    pub fn challenge(&self) -> Option<&str> {
        self.challenge.as_deref()
    }

    /// Until when [`Self::id`] must be remembered to refuse a replay.
    pub fn usable_until(&self) -> i64 {
        self.usable_until
    }
}
