//! Telling the wallet backend which devices are revoked, over its mutually authenticated listener.

use std::time::Duration;

use rescind_client::eudi::backend::revoke_devices;
use rescind_client::http::Http;
use rescind_eudi::instance::DeviceRevocation;
use rescind_store::eudi::mdvm::MdvmStore;

use crate::config::{ConfigError, Settings};
use crate::eudi::context::file;
use crate::eudi::{Context, Error, Next};

/// Small enough for the backend's transaction not to hold up its wallets for long.
const BATCH: u32 = 2_500;
const TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct Delivery {
    context: Context,
    store: MdvmStore,
    http: Http,
    url: String,
}

impl Delivery {
    pub(super) fn new(
        context: &Context,
        settings: &Settings,
        store: MdvmStore,
    ) -> Result<Self, ConfigError> {
        let url = settings.text("mdvm_backend_url")?.filter(|url| url.starts_with("https://"));
        let url = url.ok_or_else(|| {
            ConfigError::new("mdvm_backend_url", "must be the https URL of the backend's listener")
        })?;
        let http = Http::with_identity(
            file(settings, "mdvm_backend_ca_file")?.as_bytes(),
            file(settings, "mdvm_backend_client_cert_file")?.as_bytes(),
            file(settings, "mdvm_backend_client_key_file")?.as_bytes(),
        );
        let http =
            http.map_err(|cause| ConfigError::new("mdvm_backend_client_cert_file", cause))?;
        Ok(Self { context: context.clone(), store, http: http.with_timeout(TIMEOUT), url })
    }

    /// The cursor moves only after the backend's answer, and the backend takes a batch twice
    /// without harm, so this may be cut off anywhere.
    pub(super) async fn step(&self) -> Result<Next, Error> {
        let Some(batch) = self.store.next_batch(BATCH).await? else { return Ok(Next::Wait) };
        let operation = &batch.operation;
        let mut unknown = 0;
        if !batch.keys.is_empty() {
            let revocation = DeviceRevocation {
                keys: batch.keys.clone(),
                reference: format!("MDVM operation {}: {}", operation.id, operation.target),
                reason: operation.reason.clone(),
                dry_run: false,
            };
            match revoke_devices(&self.http, &self.url, &revocation).await {
                Ok(report) => unknown = report.unknown.len(),
                Err(error) => {
                    let cause = error.to_string();
                    if operation.delivery_error.as_ref() != Some(&cause) {
                        tracing::error!(
                            operation.id,
                            cause,
                            "the backend does not take a revocation"
                        );
                        self.store.undelivered(&batch, &cause).await?;
                    }
                    return Ok(Next::Wait);
                }
            }
        }
        self.store.delivered(&batch, unknown, self.context.now()).await?;
        Ok(Next::Again)
    }
}
