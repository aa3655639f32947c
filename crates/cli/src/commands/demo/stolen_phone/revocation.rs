//! The code is typed, and each service is watched from outside until it has acted.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rescind_wallet::{Error, KeyshareError};

use super::records::Service;
use super::stage::{MECHANISM, PIN};
use super::{Scene, Story};

const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(20);
/// A visitor may take hours.
const IDLE_PAUSE: Duration = Duration::from_millis(100);

/// Seconds until each party was seen to have acted.
pub(super) struct Delays {
    pub(super) provider: f32,
    pids: f32,
    keyshare: f32,
    town: f32,
    university: f32,
}

impl Delays {
    pub(super) fn of(&self, service: Service) -> f32 {
        match service {
            Service::PidIssuer => self.pids,
            Service::Keyshare => self.keyshare,
            Service::Town => self.town,
            Service::University => self.university,
        }
    }
}

impl Story<'_> {
    /// Waits for someone else to type the code. Gives the last moment at which nothing showed.
    pub(super) async fn await_code(&self) -> Result<Instant> {
        let mut last_valid = Instant::now();
        loop {
            let asked = Instant::now();
            if self.revoked_attestations().await? > 0 {
                return Ok(last_valid);
            }
            last_valid = asked;
            tokio::time::sleep(IDLE_PAUSE).await;
        }
    }

    pub(super) async fn measure(&self, start: Instant) -> Result<Delays> {
        let (stage, stolen) = (self.stage, &self.alice.wallet);
        let tokens = stolen.uprove().credentials()?.pop().context("she has no tokens")?.id;
        let (provider, pids, keyshare, town, university) = tokio::try_join!(
            until(start, "her attestations", async || {
                Ok(self.revoked_attestations().await? == self.entries.len())
            }),
            until(start, "her PIDs", async || {
                Ok(stage.providers.count_revoked(&self.pids).await? == self.pids.len())
            }),
            until(start, "her device", async || {
                match stolen.verify_pin(&stage.scheme, PIN).await {
                    Err(Error::Keyshare { cause: KeyshareError::DeviceRevoked, .. }) => Ok(true),
                    other => Ok(other.map(|()| false)?),
                }
            }),
            until(start, "her pass", async || Ok(stage.revoked_passes().await? == 1)),
            until(start, "her tokens", async || {
                match stolen.uprove().prepare(&tokens, MECHANISM).await {
                    Err(told) if told.is_revoked() => Ok(true),
                    other => Ok(other.map(|_| false)?),
                }
            }),
        )?;
        Ok(Delays { provider, pids, keyshare, town, university })
    }

    /// `start` says from when the delays count.
    pub(super) fn revocation(&self, delays: &Delays, start: &str) -> Scene {
        let Delays { provider, pids, keyshare, town, university } = delays;
        let summary = format!(
            "Nothing in this step needs the phone. A service learns only that its own entry has changed. The times are measured from {start}."
        );
        Scene::new("Alice types her code into the website", summary)
            .party(
                "Provider",
                format!("{provider:.2} s: all {} entries of hers say revoked.", self.entries.len()),
            )
            .party("PID issuer", format!("{pids:.2} s: all {} PIDs are revoked.", self.pids.len()))
            .party("Keyshare", format!("{keyshare:.2} s: the stolen device is shut out."))
            .party("Town", format!("{town:.2} s: her travel pass is revoked."))
            .party("University", format!("{university:.2} s: her tokens are revoked."))
    }

    pub(super) async fn revoked_attestations(&self) -> Result<usize> {
        let mut count = 0;
        for entry in &self.entries {
            let is_revoked = self.stage.providers.is_attestation_revoked(&entry.list, entry.index);
            count += usize::from(is_revoked.await?);
        }
        Ok(count)
    }
}

async fn until(
    start: Instant,
    what: &str,
    is_revoked: impl AsyncFn() -> Result<bool>,
) -> Result<f32> {
    while !is_revoked().await.with_context(|| what.to_owned())? {
        ensure!(start.elapsed() < PATIENCE, "nobody has revoked {what}");
        tokio::time::sleep(PAUSE).await;
    }
    Ok(start.elapsed().as_secs_f32())
}
