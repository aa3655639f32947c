//! A shop that asks for U-Prove tokens.

use std::sync::Arc;

use anyhow::Result;
use rescind_client::http::Http;
use rescind_client::uprove::authority::AuthorityClient;
use rescind_server::clock::Clock;
use rescind_uprove::authority::{Authority, Bulletin};
use rescind_uprove::exchange::{
    self, Accepted, Answer, Mechanism, Outcome, Policy, Profile, Request,
};
use rescind_wallet::uprove::{self, Uprove};

pub(crate) const SHOP: &str = "shop.example";
pub(crate) const ROLE: (&str, &str) = ("role", "student");
pub(crate) const HOUR: u32 = 3600;
pub(crate) const DAY: u32 = 24 * HOUR;

pub(crate) struct Shop {
    authority: AuthorityClient,
    clock: Arc<dyn Clock>,
}

/// A request of the shop, and a holder's answer to it.
pub(crate) struct Visit(Request, Answer);

impl Shop {
    pub(crate) fn new(authority: Authority, clock: Arc<dyn Clock>) -> Self {
        Self { authority: AuthorityClient::new(Http::new(), authority), clock }
    }

    /// Asks for the role. The inner error is the wallet's.
    pub(crate) async fn visit(
        &self,
        issuer: &Profile,
        holder: &Uprove,
        mechanism: Mechanism,
    ) -> Result<Result<Visit, uprove::Error>> {
        let mut policy = Policy::new(SHOP, mechanism);
        policy.disclose = vec![ROLE.0.into()];
        // So that a late answer is refused for its token, and not merely for being late.
        if matches!(mechanism, Mechanism::RoundedExpiry | Mechanism::Hybrid) {
            policy.lifetime = DAY;
        }
        let (bulletin, now) = (self.bulletin(mechanism).await?, self.clock.now());
        let request = Request::new(issuer, &policy, bulletin.as_ref(), now, &mut rand::rng())?;
        let answer = async { holder.present(holder.propose(request.clone(), None)?).await }.await;
        Ok(answer.map(|answer| Visit(request, answer)))
    }

    /// The verdict under the newest list.
    pub(crate) async fn judge(
        &self,
        issuer: &Profile,
        Visit(request, answer): &Visit,
    ) -> Result<Result<Accepted, exchange::Error>> {
        let bulletin = self.bulletin(request.mechanism()).await?;
        Ok(match request.verify(issuer, answer, bulletin.as_ref(), self.clock.now()) {
            Ok(Outcome::Accepted(accepted)) => Ok(accepted),
            Ok(Outcome::Pending(pending)) => {
                let reply = self.authority.check(pending.list(), pending.query()).await?;
                pending.finish(&reply)
            }
            Err(refusal) => Err(refusal),
        })
    }

    /// Checks that a new answer is accepted, and shows no attribute but the role.
    pub(crate) async fn admit(
        &self,
        issuer: &Profile,
        holder: &Uprove,
        mechanism: Mechanism,
    ) -> Result<Accepted> {
        let visit = self.visit(issuer, holder, mechanism).await??;
        let accepted = (self.judge(issuer, &visit).await?)
            .map_err(|refusal| anyhow::anyhow!("the shop refuses under {mechanism}: {refusal}"))?;
        let shown = Vec::from_iter(accepted.disclosed().clone());
        let expected = [(ROLE.0.to_owned(), ROLE.1.as_bytes().to_vec())];
        anyhow::ensure!(shown == expected, "the shop learns other attributes");
        Ok(accepted)
    }

    async fn bulletin(&self, mechanism: Mechanism) -> Result<Option<Bulletin>> {
        let Some(list) = mechanism.list() else { return Ok(None) };
        Ok(Some(self.authority.bulletin(list, 0, None, self.clock.now()).await?))
    }
}
