//! Following a chain that is too long to hold: a piece at a time, each step saved.

use rescind_client::revocation::RevocationServers;
use rescind_irma::id::CredentialTypeId;
use rescind_irma::idemix::accumulator::{Accumulator, CatchUp, WitnessError};

use super::{Chain, Follower, WitnessState};
use crate::{Error, Wallet};

/// The most events that are held at once, and the most work that an interruption loses.
pub(super) const PIECE: u64 = 4096;

/// How far a long download of revocations has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Whose revocations these are.
    pub credential_type: &'a CredentialTypeId,
    /// The events that are applied and saved, by earlier runs too.
    pub done: u64,
    /// All that this witness has to apply.
    pub total: u64,
}

impl Wallet {
    /// Brings the witness within a piece of `head`, or gives the state in which it stays.
    pub(super) async fn follow_long_chain(
        &self,
        chain: &Chain,
        servers: &RevocationServers,
        follower: &mut Follower,
        head: &Accumulator,
    ) -> Result<Option<WitnessState>, Error> {
        while follower.lag(head) > PIECE {
            let saved = follower.catch_up.take().filter(|way| way.fits(&follower.witness));
            let Some(way) = saved.or_else(|| CatchUp::new(&follower.witness, head)) else { break };
            if let Some(state) = self.walk(chain, servers, follower, way).await? {
                return Ok(Some(state));
            }
        }
        Ok(None)
    }

    async fn walk(
        &self,
        chain: &Chain,
        servers: &RevocationServers,
        follower: &mut Follower,
        mut way: CatchUp,
    ) -> Result<Option<WitnessState>, Error> {
        let total = way.target_index().saturating_sub(follower.witness.index());
        loop {
            let missing = way.missing();
            let done = total.saturating_sub(missing.end.saturating_sub(missing.start));
            (self.progress)(Progress { credential_type: &chain.credential_type.id, done, total });
            if missing.is_empty() {
                return self.arrive(chain, follower, way).await;
            }
            let piece = missing.start.max((missing.end - 1) / PIECE * PIECE)..missing.end;
            let events = match servers.events(&chain.key, piece, way.expected_hash()).await {
                Ok(events) => events,
                Err(error) => {
                    // The issuer may have gone back to a backup, and will never serve these again.
                    if error.is_contradiction() {
                        self.keep_way(follower, None).await?;
                    }
                    return Ok(Some(WitnessState::failed(error)));
                }
            };
            let (key, witness) = (chain.key.clone(), follower.witness.clone());
            let absorb = move |_: &Self| Ok(way.absorb(&key, &witness, &events).map(|()| way));
            way = match self.blocking(absorb).await? {
                Ok(way) => way,
                Err(error) => return Ok(Some(WitnessState::failed(error))),
            };
            self.keep_way(follower, Some(way.clone())).await?;
        }
    }

    async fn arrive(
        &self,
        chain: &Chain,
        follower: &mut Follower,
        way: CatchUp,
    ) -> Result<Option<WitnessState>, Error> {
        let (key, mut witness) = (chain.key.clone(), follower.witness.clone());
        let finish = move |_: &Self| Ok(way.finish(&key, &mut witness).map(|()| witness));
        match self.blocking(finish).await? {
            Ok(witness) => self.keep_witness(follower, witness).await.map(|()| None),
            Err(WitnessError::Revoked) => Ok(Some(WitnessState::Revoked)),
            Err(error) => {
                self.keep_way(follower, None).await?;
                Ok(Some(WitnessState::failed(error)))
            }
        }
    }

    async fn keep_way(&self, follower: &Follower, way: Option<CatchUp>) -> Result<(), Error> {
        self.change_credential(&follower.id, |stored| stored.catch_up = way).await
    }
}
