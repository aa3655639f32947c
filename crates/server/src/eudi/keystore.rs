//! The remote key store: it holds wallets' keys, uses them under a PIN and attests them in WTEs.

mod crl;
mod operator;
mod wallet;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use rescind_status_list::Reference;
use rescind_store::eudi::keystore::KeyVault;
use rescind_store::keyshare::StorageKeys;
use rescind_tokens::x509::Signer;

use self::crl::Crls;
use super::context::required;
use super::lists::Lists;
use super::signed::Gate;
use super::{AdminToken, Context, Next, Parts, Wake};
use crate::StartError;
use crate::config::{ConfigError, Settings};

const CHALLENGE_SECONDS: i64 = 300;
/// Erasing is in no hurry, and keeps out of the way of the revocation that caused it.
const ERASE_EVERY: Duration = Duration::from_secs(1);
const ERASE_ACCOUNTS: u32 = 500;

struct KeyStore {
    context: Context,
    vault: KeyVault,
    lists: Arc<Lists>,
    gate: Gate,
    signer: Arc<Signer>,
    /// Of the signer's certificate, in hexadecimal.
    serial: String,
    status: Reference,
    crls: Crls,
    certification: String,
    level: String,
    admin: AdminToken,
    backend: AdminToken,
    keys_made: Counter,
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let signer = context.signer(settings, "keystore")?;
    if signer.key().jwk().ok() == context.signer(settings, "keystore_list")?.key().jwk().ok() {
        let why =
            "must not be the key of keystore_key_file, whose revocation the list must outlive";
        return Err(ConfigError::new("keystore_list_key_file", why).into());
    }
    let lists = Lists::start(context, settings, parts, "keystore", "/keystore").await?;
    let vault =
        KeyVault::open(context.store.clone(), lists.pool().clone(), sealing_keys(settings)?);
    let vault = vault.await?;
    let url = format!("{}/keystore", context.url);
    let challenges = context.challenges("keystore/challenge", CHALLENGE_SECONDS).await?;
    let anchors = context.anchors(settings, "mdvm_anchors_file")?;
    let keystore = Arc::new(KeyStore {
        context: context.clone(),
        serial: signer.chain().serial().iter().map(|byte| format!("{byte:02x}")).collect(),
        status: Reference {
            uri: lists.uri(vault.entry().list),
            idx: vault.entry().index.unsigned_abs(),
        },
        crls: Crls::new(context, settings, signer.chain())?,
        certification: settings.text("keystore_certification")?.unwrap_or_else(|| url.clone()),
        level: settings.get("keystore_key_level")?,
        admin: AdminToken::read(settings, "keystore_admin_token")?,
        backend: AdminToken::read(settings, "keystore_backend_token")?,
        gate: Gate::new(context, url, challenges, anchors),
        keys_made: Counter::default(),
        vault: vault.clone(),
        lists,
        signer,
    });

    parts.metrics.register(
        "keystore_keys_made",
        "Keys made for wallets",
        keystore.keys_made.clone(),
    );
    parts.every("erasing blocked wallets' keys", ERASE_EVERY, &Wake::default(), move || {
        let vault = vault.clone();
        async move { vault.erase_blocked(ERASE_ACCOUNTS).await.map(|_| Next::Wait) }
    });
    parts.routes(wallet::routes().merge(operator::routes()).with_state(keystore));
    Ok(())
}

fn sealing_keys(settings: &Settings) -> Result<StorageKeys, ConfigError> {
    const KEY: &str = "keystore_sealing_key_file";
    let primary = required(settings, KEY)?;
    let earlier = settings.text("keystore_earlier_sealing_keys_dir")?;
    StorageKeys::read(Path::new(&primary), earlier.as_deref().map(Path::new))
        .map_err(|error| ConfigError::new(KEY, error))
}
