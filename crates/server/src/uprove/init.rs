//! Keys and a configuration with which an issuer and its authority run on one machine.

use std::path::Path;

use rescind_client::files::Access;
use rescind_tokens::jwt::SigningKey;
use rescind_uprove::authority::Authority;
use rescind_uprove::exchange::Profile;
use rescind_uprove::group::Curve;
use rescind_uprove::{Encoding, ExpiryUnit, IssuerKey};
use serde_json::json;
use zeroize::Zeroizing;

use crate::config::{ConfigError, Settings, UPROVE_SERVER};
pub use crate::frame::draft::InitError;
use crate::frame::draft::{Folder, local, token};

const IDENTIFIER: &str = "id";
const EXPIRY: &str = "expiry";
/// In seconds.
const NOT_REVOKED_PERIOD: u32 = 3600;

/// What the issuer of a new folder is to be like.
#[derive(Clone, Debug)]
#[must_use]
pub struct Init {
    url: String,
    curve: Curve,
    attributes: Vec<String>,
    period: u32,
    hides_expiry: bool,
    uses_whitelist: bool,
    shared: Option<Authority>,
}

impl Init {
    /// The name of the configuration file in the folder.
    pub const FILE: &str = "rescind_uprove.toml";

    /// An issuer at `url`, which starts with `http://` and is on loopback. Its tokens are on
    /// P-256, have a `name` and a `role`, and end with the day.
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            curve: Curve::P256,
            attributes: vec!["name".into(), "role".into()],
            period: 86_400,
            hides_expiry: false,
            uses_whitelist: false,
            shared: None,
        }
    }

    /// Puts the tokens on `curve`.
    pub fn curve(self, curve: Curve) -> Self {
        Self { curve, ..self }
    }

    /// Names the attributes that follow the identifier, which is called `id`.
    pub fn attributes(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { attributes: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Ends each token at the next multiple of `seconds`.
    pub fn period(self, seconds: u32) -> Self {
        Self { period: seconds, ..self }
    }

    /// Puts that end in a last attribute, `expiry`, and not where every verifier sees it.
    pub fn hidden_expiry(self) -> Self {
        Self { hides_expiry: true, ..self }
    }

    /// Puts the identifier of each subject on the authority's whitelist.
    pub fn whitelist(self) -> Self {
        Self { uses_whitelist: true, ..self }
    }

    /// Makes no authority, but shares this one and takes its curve. The issuer starts once that
    /// authority's operator has supplied `issuer_authority_token`.
    pub fn authority(self, authority: Authority) -> Self {
        Self { curve: authority.curve(), shared: Some(authority), ..self }
    }

    fn issuer(&self, url: &str, authority: Authority) -> Result<(IssuerKey, Profile), ConfigError> {
        let refuse = |cause: &dyn ToString| ConfigError::new("attributes", cause.to_string());
        let mut slots = vec![(IDENTIFIER.to_owned(), Encoding::Direct)];
        slots.extend(self.attributes.iter().map(|name| (name.clone(), Encoding::Hashed)));
        slots.extend(self.hides_expiry.then(|| (EXPIRY.to_owned(), Encoding::Direct)));
        let (names, encodings): (Vec<_>, Vec<_>) = slots.into_iter().unzip();
        let unit = (!self.hides_expiry).then(|| unit_of(self.period));
        let key = IssuerKey::generate(self.curve, &encodings, unit, &mut rand::rng());
        let key = key.map_err(|error| refuse(&error))?;
        let profile = Profile::new(key.parameters().clone(), url, names, authority)
            .and_then(|profile| profile.with_identifier(IDENTIFIER)?.with_devices())
            .and_then(|profile| match self.hides_expiry {
                true => profile.with_expiry(EXPIRY),
                false => profile.with_period(self.period),
            });
        Ok((key, profile.map_err(|error| refuse(&error))?))
    }
}

/// Fills the new or empty `folder` with keys and [`Init::FILE`], and gives that file's settings.
///
/// Beside them are the public `profile.json`, `issuer.jwk` and `authority.json`, and the operators'
/// `issuer.token` and `authority.token`.
pub fn init(folder: &Path, plan: &Init) -> Result<Settings, InitError> {
    let address = local("url", &plan.url, "http")?;
    let url = address.origin().ascii_serialization();
    if plan.period == 0 {
        return Err(ConfigError::new("period", "must be at least one second").into());
    }
    // Everything is made before anything is written, so that a wrong plan leaves nothing behind.
    let (authority, own) = match &plan.shared {
        Some(authority) => (authority.clone(), None),
        None => {
            let (authority, keys) =
                AuthorityKeys::generate(&format!("{url}/authority"), plan.curve)
                    .map_err(|error| ConfigError::new("authority", error))?;
            (authority, Some(keys))
        }
    };
    let (key, profile) = plan.issuer(&format!("{url}/issuer"), authority)?;

    let mut folder = Folder::begin(folder, "U-Prove on this machine.")?;
    let roles = if own.is_some() { json!(["authority", "issuer"]) } else { json!(["issuer"]) };
    folder.set("roles", roles);
    folder.place(&address, "uprove.db");
    let jwk = write(&folder, "issuer.jwk", &key.parameters().to_jwk(), Access::Public)?;
    let path = write(&folder, "profile.json", &profile.to_json(), Access::Public)?;
    folder.set("issuer_profile_file", path);
    let path = write(&folder, "keys/issuer.jwk", &key.to_private_jwk(), Access::Private)?;
    folder.set("issuer_key_file", path);
    admin_token(&mut folder, "issuer")?;
    folder.set("issuer_whitelist", plan.uses_whitelist);
    if plan.hides_expiry {
        folder.set("issuer_hidden_validity", plan.period);
    }
    if let Some(keys) = own {
        keys.write(&mut folder, profile.authority())?;
        connect(&mut folder, &jwk);
    }
    folder.finish(Init::FILE, &UPROVE_SERVER)
}

struct AuthorityKeys {
    bulletins: SigningKey,
    tokens: IssuerKey,
}

impl AuthorityKeys {
    fn generate(url: &str, curve: Curve) -> Result<(Authority, Self), Box<dyn std::error::Error>> {
        let bulletins = SigningKey::generate_p256()?;
        let tokens = IssuerKey::generate(curve, &[Encoding::Direct], None, &mut rand::rng())?;
        let authority = Authority::new(url, url, curve, bulletins.jwk()?)?
            .with_tokens(tokens.parameters().clone(), NOT_REVOKED_PERIOD)?;
        Ok((authority, Self { bulletins, tokens }))
    }

    fn write(self, folder: &mut Folder, authority: &Authority) -> Result<(), InitError> {
        write(folder, "authority.json", &authority.to_json(), Access::Public)?;
        folder.set("authority_name", authority.name());
        folder.set("authority_curve", authority.curve().name());
        let pem = self.bulletins.to_pem().expect("the key was made here");
        let path = write(folder, "keys/authority.pem", &pem, Access::Private)?;
        folder.set("authority_key_file", path);
        let jwk = self.tokens.to_private_jwk();
        let path = write(folder, "keys/not-revoked.jwk", &jwk, Access::Private)?;
        folder.set("authority_tokens_key_file", path);
        folder.set("authority_tokens_period", NOT_REVOKED_PERIOD);
        admin_token(folder, "authority")
    }
}

/// Lets the authority take the issuer's tokens, and its word on who is revoked.
fn connect(folder: &mut Folder, jwk_file: &str) {
    let token = token();
    folder.set("issuer_authority_token", &*token);
    folder.set("authority_clients.issuer.token", token);
    folder.set("authority_clients.issuer.add", json!(["revoked", "devices", "valid"]));
    folder.set("authority_clients.issuer.remove", json!(["valid"]));
    folder.set("authority_issuers.issuer.parameters_file", jwk_file);
}

fn admin_token(folder: &mut Folder, role: &str) -> Result<(), InitError> {
    let token = token();
    write(folder, &format!("{role}.token"), &token, Access::Private)?;
    folder.set(&format!("{role}_admin_token"), token);
    Ok(())
}

fn write(folder: &Folder, name: &str, text: &str, access: Access) -> Result<String, InitError> {
    folder.create(name, Zeroizing::new([text.trim_end(), "\n"].concat()).as_bytes(), access)
}

/// The coarsest unit in which every multiple of `period` can be said.
fn unit_of(period: u32) -> ExpiryUnit {
    let divides = |unit: &ExpiryUnit| u64::from(period).is_multiple_of(unit.seconds());
    [ExpiryUnit::Day, ExpiryUnit::Hour].into_iter().find(divides).unwrap_or(ExpiryUnit::Second)
}
