//! What the settings say about the wallet's provider. The two association files let a password
//! manager offer here the code that the app saved.

use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};
use url::Url;

use crate::config::{ConfigError, Settings};

const APPLE: &str = "website_apple_apps";
const ANDROID: &str = "website_android_apps";
const HELP: &str = "website_help_url";

pub(super) fn routes(settings: &Settings) -> Result<Router, ConfigError> {
    let apple = read(settings, APPLE, apple_app, "TEAM_ID.BUNDLE_ID")?;
    let android = read(settings, ANDROID, android_app, "PACKAGE=AB:CD:… (a SHA-256 fingerprint)")?;
    let apple = Json(json!({"webcredentials": {"apps": apple}}));
    Ok(Router::new()
        .route("/.well-known/apple-app-site-association", get(apple))
        .route("/.well-known/assetlinks.json", get(Json(android))))
}

pub(super) fn help_url(settings: &Settings) -> Result<Option<String>, ConfigError> {
    let Some(text) = settings.text(HELP)? else { return Ok(None) };
    match Url::parse(&text) {
        Ok(url) if matches!(url.scheme(), "https" | "mailto" | "tel") => Ok(Some(url.into())),
        _ => Err(ConfigError::new(HELP, "must be an https, mailto or tel URL")),
    }
}

fn read(
    settings: &Settings,
    key: &str,
    parse: fn(&str) -> Option<Value>,
    form: &str,
) -> Result<Vec<Value>, ConfigError> {
    let refuse = |app: &str| ConfigError::new(key, format!("{app:?} is not {form}"));
    let apps: Vec<String> = settings.get(key)?;
    apps.iter().map(|app| parse(app.trim()).ok_or_else(|| refuse(app))).collect()
}

fn apple_app(app: &str) -> Option<Value> {
    let (team, bundle) = app.split_once('.')?;
    (team.len() == 10 && is_name(team) && is_name(bundle)).then(|| app.into())
}

fn android_app(app: &str) -> Option<Value> {
    let (package, fingerprint) = app.split_once('=')?;
    let is_byte = |pair: &str| pair.len() == 2 && pair.bytes().all(|c| c.is_ascii_hexdigit());
    let is_fingerprint =
        fingerprint.split(':').count() == 32 && fingerprint.split(':').all(is_byte);
    (is_name(package) && is_fingerprint).then(|| {
        json!({
            "relation": ["delegate_permission/common.get_login_creds"],
            "target": {
                "namespace": "android_app",
                "package_name": package,
                "sha256_cert_fingerprints": [fingerprint.to_ascii_uppercase()],
            },
        })
    })
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
}
