//! A session from pointer to result: connect, bring witnesses up to date, ask, respond, record.

mod channel;
mod enrol;
mod plan;
mod prove;
mod respond;

use std::sync::Arc;

use rescind_irma::id::SchemeId;
use rescind_irma::request::SessionRequest;
use rescind_irma::wire::{SessionPointer, SessionType};
use serde::Serialize;

use self::channel::Channel;
pub(crate) use self::channel::{check_transport, is_loopback};
use self::plan::{Plan, Shown};
use crate::wallet::now;
use crate::{Attribute, Consent, CredentialInfo, Decision, Error, Notice, Requestor, Wallet};

/// Keeps a server from holding a wallet that accepts everything in an endless chain.
const MAX_CHAIN_LENGTH: usize = 32;

/// A session that succeeded.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Exchange {
    /// Disclosure, signature or issuance.
    #[serde(rename = "type")]
    pub kind: SessionType,
    /// The other party.
    pub requestor: Requestor,
    /// The attributes that it learned.
    pub disclosed: Vec<Attribute>,
    /// The credentials that it issued.
    pub received: Vec<CredentialInfo>,
    /// Where it wants the person to go next. The wallet neither checks nor opens this.
    pub return_url: Option<String>,
}

/// What one session of a chain hands to the next.
struct Link {
    exchange: Exchange,
    shown: Vec<Vec<Shown>>,
    next: Option<SessionPointer>,
}

impl Wallet {
    /// Runs the session that `pointer` leads to, and any that the server chains to it.
    ///
    /// A session that fails before the server has its response is cancelled there. Earlier
    /// sessions of the chain stand, and `consent` has been told of each.
    pub async fn session(
        &self,
        pointer: &SessionPointer,
        consent: &mut impl Consent,
    ) -> Result<Vec<Exchange>, Error> {
        let (mut exchanges, mut earlier) = (Vec::new(), Vec::new());
        let mut pointer = pointer.clone();
        while exchanges.len() < MAX_CHAIN_LENGTH {
            let channel = Channel::open(&self.http, &pointer, self.settings.allow_http).await?;
            let link = self.single_session(&channel, earlier, consent).await;
            self.replenish();
            let link = link?;
            consent.notify(Notice::Completed(&link.exchange));
            exchanges.push(link.exchange);
            let Some(next) = link.next else {
                self.renew_due(consent).await;
                return Ok(exchanges);
            };
            channel.check_onward(&next)?;
            (pointer, earlier) = (next, link.shown);
        }
        Err(Error::Protocol(format!("it chains more than {MAX_CHAIN_LENGTH} sessions")))
    }

    async fn single_session(
        &self,
        channel: &Channel,
        earlier: Vec<Vec<Shown>>,
        consent: &mut impl Consent,
    ) -> Result<Link, Error> {
        // Until this succeeds the session may be another wallet's, and is not ours to cancel.
        let greeting = channel.connect().await?;
        let result = async {
            let request = Arc::new(channel.request(greeting, consent).await?);
            self.answer(channel, request, earlier, consent).await
        };
        let result = result.await;
        if result.is_err() {
            channel.cancel().await;
        }
        result
    }

    async fn answer(
        &self,
        channel: &Channel,
        request: Arc<SessionRequest>,
        earlier: Vec<Vec<Shown>>,
        consent: &mut impl Consent,
    ) -> Result<Link, Error> {
        request.validate_for_wallet(&self.schemes, now())?;
        if !channel.chained().is_empty() {
            self.check_can_vouch().await?;
        }
        let mut types = request.disclosed_types();
        types.extend(earlier.iter().flatten().map(|shown| shown.attribute.id.credential_type()));
        let update_failure = self.update_for(&request, &types, consent).await?;

        let requestor = channel.requestor(&self.schemes, now());
        let make = move |wallet: &Self| Plan::new(wallet, request, &earlier, update_failure);
        let plan = self.blocking(make).await?;
        let preparing = self.start_preparing(plan.candidates(&self.schemes));
        let mut proposal = plan.proposal(&self.schemes, requestor.clone());
        for offer in &mut proposal.offers {
            offer.chained = channel.chained().contains(&offer.credential_type);
        }
        match consent.decide(&proposal).await {
            Decision::Accept(choices) => {
                preparing.finish().await;
                self.respond(channel, plan.choose(&choices)?, requestor, consent).await
            }
            Decision::Decline => Err(Error::Declined),
        }
    }
}

/// Applications spawn sessions on threaded runtimes, so the future must stay `Send`.
const _: fn(&Wallet, &SessionPointer, &SchemeId) = |wallet, pointer, scheme| {
    fn assert_send(_: impl Send) {}
    assert_send(wallet.session(pointer, &mut crate::AcceptAll));
    assert_send((wallet.enroll(scheme, "", None), wallet.change_pin(scheme, "", "")));
};
