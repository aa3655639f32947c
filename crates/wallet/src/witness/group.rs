//! The short way for a witness that is far behind: its group's product and root.
//!
//! Nothing here can find a credential revoked. Whatever goes wrong, the chain comes next.

use rescind_client::revocation::RevocationServers;
use rescind_irma::attribute::WEEK;
use rescind_irma::idemix::accumulator::Accumulator;

use super::{Chain, Follower};
use crate::wallet::now;
use crate::{Error, Wallet};

/// A group has up to about this many primes, and each costs what one event costs.
const BREAK_EVEN: u64 = 1024;

impl Wallet {
    pub(super) async fn try_group(
        &self,
        chain: &Chain,
        servers: &RevocationServers,
        follower: &mut Follower,
        head: &Accumulator,
    ) -> Result<(), Error> {
        let may_ask = follower.group_after.is_some_and(|time| time <= now());
        if !self.settings.groups || !may_ask || follower.lag(head) <= BREAK_EVEN {
            return Ok(());
        }
        let Ok(layout) = servers.group_layout(&chain.key).await else { return Ok(()) };
        // One that asks and then turns to the chain hides only among the few who are no members.
        if !follower.group_weeks.contains(&layout.week()) {
            return Ok(());
        }
        let group = follower.witness.group(&layout);
        let Ok(mut answer) = servers.group_witness(&chain.key, group).await else { return Ok(()) };
        // The signature that came with the answer would tie the next proof to this request.
        if answer.accumulator.verify(&chain.key).is_ok_and(|theirs| theirs.has_same_value(head)) {
            answer.accumulator = head.signed().clone();
        }

        let (key, mut witness) = (chain.key.clone(), follower.witness.clone());
        let update = move |_: &Self| Ok(witness.update_from_group(&key, &answer).map(|()| witness));
        if let Ok(witness) = self.blocking(update).await? {
            self.keep_witness(follower, witness).await?;
        }
        // An authority that leaves primes out of its answers learns from each whether ours was
        // among them. So an answer that does not serve is the last for a week, from any server.
        if follower.lag(head) > BREAK_EVEN {
            let later = Some(now().saturating_add(WEEK));
            self.change_credential(&follower.id, move |stored| stored.group_after = later).await?;
        }
        Ok(())
    }
}
