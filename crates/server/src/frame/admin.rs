//! Bearer tokens from the settings.

use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::Error;
use crate::config::{ConfigError, Settings};
use crate::http::header;

/// Guesses are not counted, so a token must be beyond guessing.
const SHORTEST: usize = 20;

/// The hash of a token. Without one, nobody is let in.
#[derive(Clone, PartialEq)]
pub(crate) struct AdminToken(Option<[u8; 32]>);

impl AdminToken {
    pub(crate) fn read(settings: &Settings, key: &str) -> Result<Self, ConfigError> {
        let token = settings.text(key)?.map(Zeroizing::new);
        token.map_or(Ok(Self(None)), |token| Self::new(key, &token))
    }

    pub(crate) fn new(key: &str, token: &str) -> Result<Self, ConfigError> {
        let token = token.trim();
        if token.len() < SHORTEST || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            let cause = format!("needs at least {SHORTEST} ASCII characters, without spaces");
            return Err(ConfigError::new(key, cause));
        }
        Ok(Self(Some(Sha256::digest(token).into())))
    }

    pub(crate) fn check(&self, headers: &HeaderMap) -> Result<(), Error> {
        let given = header(headers, &AUTHORIZATION).split_at_checked("Bearer ".len());
        let given = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer "));
        let is_right = self.0.zip(given).is_some_and(|(hash, (_, token))| {
            hash.ct_eq(Sha256::digest(token.trim_ascii()).as_slice()).into()
        });
        if is_right { Ok(()) } else { Err(Error::unauthorized()) }
    }
}
