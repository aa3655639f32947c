//! IRMA sessions with a wallet whose credentials take a PIN.

use anyhow::{Result, bail, ensure};
use rescind_client::http::Http;
use rescind_client::requestor::Requestor;
use rescind_irma::request::{CredentialRequest, SessionRequest};
use rescind_irma::wire::{ProofStatus, SessionResult};
use rescind_wallet::{Error, Wallet, WithPin};

/// One session, from both sides.
pub(super) struct Visit {
    /// What the wallet told its holder.
    pub(super) outcome: Result<(), Error>,
    /// What the server told the requestor.
    pub(super) result: SessionResult,
}

impl Visit {
    pub(super) async fn to(
        server: &str,
        request: SessionRequest,
        phone: &Wallet,
        pin: &str,
    ) -> Result<Self> {
        let requestor = Requestor::new(Http::new(), server);
        let session = requestor.start(request).await?;
        let outcome = phone.session(&session.pointer, &mut WithPin::new(pin)).await.map(drop);
        Ok(Self { outcome, result: requestor.result(&session.token).await? })
    }

    /// Checks that exactly one attribute was proven, and gives what the shop learned.
    pub(super) fn learned(&self) -> Result<String> {
        if let Err(error) = &self.outcome {
            bail!("{error}");
        }
        ensure!(self.result.is_valid(), "the shop refused a good credential");
        let disclosed: Vec<_> = self.result.disclosed.iter().flatten().flatten().collect();
        let [attribute] = disclosed[..] else {
            bail!("{} attributes were shown", disclosed.len());
        };
        let name = attribute.id.name().unwrap_or_default();
        let value = attribute.raw_value.as_deref().unwrap_or_default();
        Ok(format!("{}, {name} \"{value}\"", ProofStatus::Valid))
    }
}

pub(super) async fn issue(
    server: &str,
    credential: CredentialRequest,
    phone: &Wallet,
    pin: &str,
) -> Result<()> {
    let visit = Visit::to(server, SessionRequest::issuance(vec![credential]), phone, pin).await?;
    visit.outcome?;
    ensure!(visit.result.is_valid(), "the issuance failed");
    Ok(())
}
