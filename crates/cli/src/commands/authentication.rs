//! The flags with which a command proves to a server who is asking.

use std::path::Path;
use std::time::Duration;

use clap::ValueEnum;
use rescind_client::files;
use rescind_client::http::Http;
use rescind_client::requestor::Requestor;
use rescind_tokens::jwt::SigningKey;
use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};

const MAX_KEY_FILE: u64 = 64 << 10;
/// Longer than a server takes to give up, so that its own answer is heard.
const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(super) struct Authentication {
    /// How to authenticate to the server
    #[arg(short, long, alias = "authmethod", value_name = "METHOD", value_enum, default_value_t = Method::None)]
    auth_method: Method,
    /// The token, base64 HMAC key or PEM RSA key, or a file that holds it
    #[arg(long, env = "RESCIND_REQUESTOR_KEY", hide_env_values = true)]
    key: Option<String>,
    /// The requestor's name, for hmac and rsa
    #[arg(long)]
    name: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Method {
    None,
    Token,
    Hmac,
    #[value(alias = "publickey")]
    Rsa,
}

impl Authentication {
    pub(super) fn requestor(&self, url: &str) -> Outcome<Requestor> {
        if !url.starts_with("http://") && !url.starts_with("https://") {
            return Err(Failure::usage("the URL must begin with https:// or http://"));
        }
        let requestor = Requestor::new(Http::new().with_timeout(TIMEOUT), url);
        Ok(match self.signer()? {
            Some((name, key)) => requestor.with_key(name, key),
            None if self.auth_method == Method::Token => {
                requestor.with_token(self.secret()?.trim())
            }
            None => requestor,
        })
    }

    /// The requestor's name and key, if the method is one that signs requests.
    pub(super) fn signer(&self) -> Outcome<Option<(&str, SigningKey)>> {
        let read = match self.auth_method {
            Method::None | Method::Token => return Ok(None),
            Method::Hmac => SigningKey::hmac_base64,
            Method::Rsa => SigningKey::rsa_pem,
        };
        let name = self.name.as_ref().ok_or_else(|| Failure::usage("hmac and rsa need --name"))?;
        let key = read(self.secret()?.trim());
        Ok(Some((name, key.map_err(|error| Failure::refused(format_args!("--key: {error}")))?)))
    }

    /// As in irmago, `--key` names a file if there is one, and is the key itself otherwise.
    fn secret(&self) -> Outcome<Zeroizing<String>> {
        let key = self.key.as_ref().ok_or_else(|| Failure::usage("--auth-method needs --key"))?;
        let path = Path::new(key);
        if path.exists() {
            Ok(files::read_text(path, MAX_KEY_FILE)?)
        } else if self.auth_method == Method::Rsa && !key.contains("-----BEGIN") {
            Err(Failure::usage("--key is neither a file that exists nor a PEM key"))
        } else {
            Ok(Zeroizing::new(key.clone()))
        }
    }
}

/// 256 random bits, as letters and digits.
pub(super) fn new_token() -> Zeroizing<String> {
    use rand::distr::{Alphanumeric, SampleString};
    Zeroizing::new(Alphanumeric.sample_string(&mut rand::rng(), 43))
}
