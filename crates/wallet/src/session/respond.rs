//! Sending the proofs that the person agreed to, and keeping what comes back.

use std::sync::Arc;

use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::Credential;
use rescind_irma::request::SessionRequest;
use rescind_irma::wire::{ProofStatus, SessionType};

use super::channel::Channel;
use super::plan::Agreement;
use super::prove::Outgoing;
use super::{Exchange, Link};
use crate::contents::{Contents, Stored};
use crate::wallet::now;
use crate::witness::schedule;
use crate::{Attribute, Consent, CredentialInfo, Error, Event, LogEntry, Requestor, Wallet};

impl Wallet {
    pub(super) async fn respond(
        &self,
        channel: &Channel,
        agreement: Agreement,
        requestor: Requestor,
        consent: &mut impl Consent,
    ) -> Result<Link, Error> {
        let agreement = Arc::new(agreement);
        let request = agreement.request.clone();
        let shown = agreement.shown(&self.schemes);
        let disclosed: Vec<_> = shown.iter().flatten().map(|s| s.attribute.clone()).collect();
        let Outgoing { path, body, issuance } = self.prove(&agreement, consent).await?;
        let chained = channel.chained().to_vec();
        let voucher = match chained.is_empty() {
            true => None,
            false => Some(self.vouch_to_issuer(None, &channel.origin(), &body).await?),
        };

        // Logged first, because the attributes are out even if no reply ever comes. This also
        // shows that the wallet can be written before an issuer gives out anything.
        let entry = log_entry(&request, &requestor, disclosed.clone());
        let log = |wallet: &Self| wallet.change(|contents| Ok(contents.log.add(entry)));
        let number = self.blocking(log).await?;

        let reply = channel.post(path, body, voucher).await?;
        if reply.proof_status != ProofStatus::Valid {
            return Err(Error::Refused(reply.proof_status));
        }
        let (issued, signatures) = (request.clone(), reply.signatures);
        let keep = move |wallet: &Self| {
            wallet.change(|contents| {
                contents.log.complete(number);
                let Some(issuance) = issuance else { return Ok(Vec::new()) };
                let secret_key = &contents.secret_keys.without_keyshare;
                let new = issuance.finish(&wallet.schemes, secret_key, &signatures, now())?;
                add_account(contents, &agreement)?;
                Ok(receive(contents, wallet, &issued, new, &chained))
            })
        };
        let exchange = Exchange {
            kind: request.session_type(),
            requestor,
            disclosed,
            received: self.blocking(keep).await?,
            return_url: request.client_return_url.clone(),
        };
        Ok(Link { exchange, shown, next: reply.next_session })
    }
}

fn add_account(contents: &mut Contents, agreement: &Agreement) -> Result<(), Error> {
    let Some(scheme) = &agreement.enrols else { return Ok(()) };
    // Another process may have enrolled meanwhile. Failing leaves its account in the file.
    match contents.accounts.insert(scheme.clone(), agreement.contents.accounts[scheme].clone()) {
        Some(_) => Err(Error::AlreadyEnrolled(scheme.clone())),
        None => Ok(()),
    }
}

fn log_entry(
    request: &SessionRequest,
    requestor: &Requestor,
    disclosed: Vec<Attribute>,
) -> LogEntry {
    let event = match request.session_type() {
        SessionType::Issuing => Event::Issuance,
        SessionType::Signing => Event::Signature,
        _ => Event::Disclosure,
    };
    let types = request.credentials().iter().map(|c| c.credential_type.clone()).collect();
    LogEntry {
        requestor: Some(requestor.host.clone()),
        disclosed,
        message: request.message().map(String::from),
        completed: false,
        ..LogEntry::new(event, types, now())
    }
}

/// Adds the credentials, each in the place of those that it makes redundant.
fn receive(
    contents: &mut Contents,
    Wallet { schemes, settings, .. }: &Wallet,
    request: &SessionRequest,
    credentials: Vec<Credential>,
    chained: &[CredentialTypeId],
) -> Vec<CredentialInfo> {
    let rng = &mut rand::rng();
    let mut received = Vec::new();
    for (offered, credential) in request.credentials().iter().zip(credentials) {
        let id = &offered.credential_type;
        let revocable = schemes.credential_type(id).filter(|_| credential.witness().is_some());
        let new = Stored {
            id: contents.unused_id(rng),
            credential_type: id.clone(),
            next_update: revocable.map(|t| schedule::next(t.revocation_update_speed, now(), rng)),
            group_after: (revocable.is_some() && settings.groups).then_some(0),
            catch_up: None,
            chained: chained.contains(id),
            credential,
            revoked: false,
        };
        let info = CredentialInfo::new(&new, schemes);
        contents.credentials.retain(|old| !old.yields_to(schemes, id, &info.attributes));
        contents.credentials.push(new);
        received.push(info);
    }
    received.retain(|info| contents.credentials.iter().any(|stored| stored.id == info.id));
    received
}
