//! Filling an authority's database while its server is stopped.
//!
//! The records are those that issuing would leave, without the signatures that no one keeps. The
//! chain is real: its hashes, accumulators and signatures come from the issuer's key.

use anyhow::{Context, Result};
use rand::seq::SliceRandom;
use rescind_irma::attribute::WEEK;
use rescind_irma::idemix::Natural;
use rescind_irma::idemix::accumulator::GroupId;
use rescind_store::{Dialect, Store};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection, QueryBuilder, SqliteConnection};

use super::{PERSON, Stage, now, requests};

const NANOSECONDS: i64 = 1_000_000_000;
const DAY: i64 = 86_400;
const ROWS_PER_INSERT: usize = 1000;
const EVENTS_PER_ROOT: usize = 10_000;

impl Stage {
    /// Adds a credential for each prime and revokes the first `revoked`. Returns the keys of the
    /// others in random order. A server must have started the chain.
    pub(crate) fn fill(&self, primes: &[Natural], revoked: usize) -> Result<Vec<String>> {
        let mut keys: Vec<_> = primes.iter().map(|_| requests::revocation_key()).collect();
        self.runtime.block_on(async {
            let options = SqliteConnectOptions::new().filename(self.database());
            let options = options.pragma("cache_size", "-1000000").disable_statement_logging();
            let mut connection = options.connect().await?;
            self.add_records(&mut connection, &keys, primes, revoked).await?;
            self.add_members(&mut connection, &primes[revoked..]).await?;
            connection.close().await?;
            self.extend_chain(&primes[..revoked]).await
        })?;
        keys.drain(..revoked);
        keys.shuffle(&mut rand::rng());
        Ok(keys)
    }

    async fn add_records(
        &self,
        connection: &mut SqliteConnection,
        keys: &[String],
        primes: &[Natural],
        revoked: usize,
    ) -> Result<()> {
        let issued = (now() - 30 * DAY) * NANOSECONDS;
        let valid_until = (now() + 365 * DAY) * NANOSECONDS;
        // In the index's order, which is several times faster.
        let mut order: Vec<_> = (0..keys.len()).collect();
        order.sort_unstable_by_key(|&position| &keys[position]);
        let mut transaction = connection.begin().await?;
        for batch in order.chunks(ROWS_PER_INSERT) {
            let mut insert = QueryBuilder::new(
                "INSERT INTO issuance_records \
                 (revocationkey, cred_type, issued, attr, pk_counter, valid_until, revoked_at) ",
            );
            insert.push_values(batch, |mut row, &position| {
                row.push_bind(&keys[position]).push_bind(PERSON).push_bind(issued);
                row.push_bind(primes[position].to_be_bytes());
                row.push_bind(self.key.public().counter()).push_bind(valid_until);
                row.push_bind(if position < revoked { issued + 1 } else { 0 });
            });
            insert.build().execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }

    /// Leaves the groups as they are when a week begins: whoever has opted in is a member, the
    /// revoked have been deleted, and the server has yet to count.
    async fn add_members(&self, connection: &mut SqliteConnection, live: &[Natural]) -> Result<()> {
        let mut members: Vec<_> =
            live.iter().map(|prime| (GroupId::slot_of(prime), prime.to_be_bytes())).collect();
        members.sort_unstable();
        let end_week = (now() + 365 * DAY) / WEEK;
        let mut transaction = connection.begin().await?;
        let new_week =
            "UPDATE rescind_group_members SET first_week = 0; DELETE FROM rescind_group_layouts";
        sqlx::raw_sql(new_week).execute(&mut *transaction).await?;
        for batch in members.chunks(ROWS_PER_INSERT) {
            let mut insert = QueryBuilder::new(
                "INSERT INTO rescind_group_members \
                 (cred_type, pk_counter, slot, prime, first_week, end_week) ",
            );
            insert.push_values(batch, |mut row, (slot, prime)| {
                row.push_bind(PERSON).push_bind(self.key.public().counter());
                row.push_bind(slot).push_bind(prime).push_bind(0).push_bind(end_week);
            });
            insert.build().execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }

    async fn extend_chain(&self, primes: &[Natural]) -> Result<()> {
        let store = Store::open(Dialect::Sqlite, &self.database()).await?;
        let public = self.key.public();
        for batch in primes.chunks(EVENTS_PER_ROOT) {
            let mut chains = store.lock_chains(&self.person).await?;
            let ours = chains.accumulators().iter().find(|it| it.key_counter == public.counter());
            let current = ours.context("the chain has not been started")?.verify(public)?;
            let (next, events) = self.key.revoke(&current, batch, now(), &mut rand::rng())?;
            chains.advance(next.signed(), &events).await?;
            chains.commit().await?;
        }
        store.close().await;
        Ok(())
    }
}
