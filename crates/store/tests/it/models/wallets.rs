use std::collections::BTreeSet;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rescind_status_list::Bits;
use rescind_store::PoolLimits;
use rescind_store::eudi::backend::WalletState::{self, Active, PendingApp, PendingWia, Revoked};
use rescind_store::eudi::backend::{BackendStore, DeviceOrder, NewCode, Refusal};
use rescind_store::eudi::{Entry, EudiStore, ListPool};

use crate::support::Database;

super::on_both_databases!(a_wallet_instance_only_moves_towards_revoked);

const GRACE: i64 = 5;

#[derive(Default)]
struct Wallet {
    state: Option<WalletState>,
    confirmed: bool,
    entries: Vec<Entry>,
    /// Each code's selector, and when it stops working.
    codes: Vec<(i64, i64)>,
}

impl Wallet {
    fn active(&self) -> Result<(), Refusal> {
        match self.state {
            None => Err(Refusal::Unknown),
            Some(Active) => Ok(()),
            Some(_) => Err(Refusal::Revoked),
        }
    }

    fn begin_revocation(&mut self, confirmed: bool) {
        if matches!(self.state, None | Some(Active)) {
            (self.state, self.confirmed) = (Some(PendingWia), confirmed);
        }
    }

    /// What the app asks for. `now` also serves as the selector of a new code.
    async fn request(&mut self, node: &BackendStore, key: &str, now: i64, rng: &mut StdRng) {
        let (code, active) = (NewCode { selector: now, hash: now.to_string() }, self.active());
        match rng.random_range(0..10) {
            0..3 => {
                let expected = self.state.map_or(Ok(()), |_| active.and(Err(Refusal::Registered)));
                assert_eq!(node.register(key, &code).await.unwrap(), expected);
                if expected.is_ok() {
                    (self.state, self.codes) = (Some(Active), vec![(now, i64::MAX)]);
                }
            }
            3..6 => {
                let entry = node.attest(key, i64::MAX).await.unwrap();
                assert_eq!(entry.map(drop), active);
                self.entries.extend(entry);
            }
            6 => {
                assert_eq!(node.renew_code(key, &code, now, GRACE).await.unwrap(), active);
                if active.is_ok() {
                    self.codes.last_mut().unwrap().1 = now + GRACE;
                    self.codes.push((now, i64::MAX));
                }
            }
            7 => {
                assert_eq!(node.delete(key, now).await.unwrap(), active);
                if active.is_ok() {
                    self.begin_revocation(true);
                    self.codes.iter_mut().for_each(|(_, end)| *end = now);
                }
            }
            _ => {
                let expected = match active {
                    Err(Refusal::Revoked) => Ok(()),
                    _ => active.and(Err(Refusal::Active)),
                };
                assert_eq!(node.confirm(key).await.unwrap(), expected);
                self.confirmed |= expected.is_ok();
                self.state = self.state.map(|it| if it == PendingApp { Revoked } else { it });
            }
        }
    }

    async fn type_a_code(&mut self, node: &BackendStore, now: i64, rng: &mut StdRng) {
        let Some(&(selector, end)) = self.codes.get(rng.random_range(0..2)) else { return };
        let found = node.codes(selector, now).await.unwrap();
        assert_eq!(found.len(), usize::from(now < end));
        if let Some(code) = found.first() {
            node.revoke(code, selector, &selector.to_be_bytes(), now).await.unwrap();
            self.begin_revocation(false);
        }
    }

    async fn revoke_device(&mut self, node: &BackendStore, key: &str, now: i64, dry_run: bool) {
        let order = DeviceOrder { keys: &[key.into()], reference: "a", reason: "b", dry_run };
        let outcome = node.revoke_devices(order, now).await.unwrap();
        assert_eq!(outcome.revoked, u64::from(self.state == Some(Active)));
        if !dry_run {
            self.begin_revocation(self.state.is_none());
        }
    }

    async fn compare(&self, node: &BackendStore, lists: &ListPool, key: &str) {
        assert_eq!(node.state(key).await.unwrap(), self.state, "{key}");
        let status = u8::from(matches!(self.state, Some(PendingApp | Revoked)));
        for entry in &self.entries {
            assert_eq!(lists.status(*entry).await.unwrap(), Some(status), "{key}");
        }
    }
}

async fn a_wallet_instance_only_moves_towards_revoked(database: &Database) {
    let open = async || {
        let store = EudiStore::open(database.dialect, &database.location, PoolLimits::default());
        let store = store.await.unwrap();
        let lists = store.list_pool("wia", Bits::One, 1024).await.unwrap();
        (BackendStore::open(store, lists.clone()).await.unwrap(), lists)
    };
    let (nodes, rng) = ([open().await, open().await], &mut StdRng::seed_from_u64(1));
    let mut wallets: [Wallet; 24] = Default::default();
    let mut reached = BTreeSet::new();
    for now in 0..400 {
        // Each wallet has a stretch of time, which overlaps with those of its neighbours.
        let at = now as usize / 18 + rng.random_range(0..2);
        let (key, (node, lists)) = (format!("wallet {at}"), &nodes[rng.random_range(0..2)]);
        match rng.random_range(0..12) {
            0 => wallets[at].type_a_code(node, now, rng).await,
            1 => wallets[at].revoke_device(node, &key, now, rng.random()).await,
            2 | 3 => {
                let pending = wallets.iter_mut().filter(|it| it.state == Some(PendingWia));
                let done = |it: &Wallet| Some(if it.confirmed { Revoked } else { PendingApp });
                let count = pending.map(|it| it.state = done(it)).count();
                assert_eq!(node.advance(now, 99).await.unwrap(), count);
            }
            _ => wallets[at].request(node, &key, now, rng).await,
        }
        wallets[at].compare(node, lists, &key).await;
        reached.insert(format!("{:?}", wallets[at].state));
    }
    for (at, wallet) in wallets.iter().enumerate() {
        wallet.compare(&nodes[0].0, &nodes[0].1, &format!("wallet {at}")).await;
    }
    let entries: Vec<_> = wallets.iter().flat_map(|it| &it.entries).collect();
    let distinct: BTreeSet<_> = entries.iter().map(|entry| (entry.list, entry.index)).collect();
    assert_eq!((distinct.len(), reached.len()), (entries.len(), 5));
}
