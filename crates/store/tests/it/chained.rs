//! A U-Prove subject and its grants, when a wallet is revoked.

use rescind_store::uprove::UproveStore;
use rescind_store::uprove::issuer::{ChainedGrants, Holding, IssuerStore, Subject};
use rescind_store::{Dialect, PoolLimits};

use crate::support::{self, Database};

#[tokio::test]
async fn on_sqlite() {
    support::run(Dialect::Sqlite, subjects_are_succeeded).await;
}

#[tokio::test]
#[ignore = "needs a server named by RESCIND_TEST_POSTGRES"]
async fn on_postgres() {
    support::run(Dialect::Postgres, subjects_are_succeeded).await;
}

struct Issuer(IssuerStore, ChainedGrants);

impl Issuer {
    async fn open(database: &Database) -> Self {
        let store = UproveStore::open(database.dialect, &database.location, PoolLimits::default());
        let store = IssuerStore::open(&store.await.unwrap()).await.unwrap();
        let grants = store.chained().await.unwrap();
        Self(store, grants)
    }

    async fn ada(&self) -> Subject {
        self.0.enrol("ada", Some(&fresh())).await.unwrap()
    }

    async fn grant(&self, secret: &str) -> Holding {
        let subject = self.ada().await.id;
        self.0.offer(subject, secret, b"terms", 1000).await.unwrap();
        self.1.claim(secret, b"hers", 10).await.unwrap();
        assert!(self.0.redeem(secret, secret, 1000, 0).await.unwrap());
        self.1.holding(secret, subject, b"hers", 0).await.unwrap().unwrap()
    }

    async fn retire(&self, holding: &Holding) {
        self.1.retire(holding, fresh, 5).await.unwrap();
    }

    async fn is_live(&self, secret: &str) -> bool {
        !self.0.grant(secret, 0).await.unwrap().unwrap().0.is_revoked
    }

    async fn due(&self) -> usize {
        self.0.reports(None, 100).await.unwrap().len()
    }
}

fn fresh() -> Vec<u8> {
    rand::random::<[u8; 32]>().to_vec()
}

async fn subjects_are_succeeded(database: &Database) {
    let (one, other) = (Issuer::open(database).await, Issuer::open(database).await);
    let (first, stolen) = (one.ada().await, one.grant("stolen").await);
    tokio::join!(one.retire(&stolen), other.retire(&stolen));
    assert!(!one.is_live("stolen").await, "another attestation could bring the grant back");
    assert_ne!(one.ada().await.identifier, first.identifier);
    assert_eq!(one.due().await, 1);

    // A later grant outlives the identifier that it shared, but not its own wallet.
    let (old, new) = (one.grant("old").await, one.grant("new").await);
    for earlier in [&stolen, &old, &old] {
        one.retire(earlier).await;
    }
    assert!(one.is_live("new").await);
    assert_eq!(one.due().await, 2);
    one.retire(&new).await;
    assert!(!one.is_live("new").await);
    assert_eq!(one.due().await, 3);

    let (last, subject) = (one.grant("last").await, one.ada().await.id);
    one.1.watch(&last, 100).await.unwrap();
    one.1.watch(&last, 50).await.unwrap();
    one.1.sweep().await.unwrap();
    assert!(one.1.holding("last", subject, b"hers", 99).await.unwrap().is_some());
    assert!(one.1.holding("last", subject, b"hers", 100).await.unwrap().is_none());

    // Redeeming again gives neither a chained grant nor an older one to another wallet.
    one.1.claim("last", b"his", 100).await.unwrap();
    assert!(one.1.holding("last", subject, b"his", 0).await.unwrap().is_none());
    let bob = one.0.enrol("bob", Some(&fresh())).await.unwrap().id;
    one.0.offer(bob, "older", b"terms", 1000).await.unwrap();
    assert!(one.0.redeem("older", "older", 1000, 0).await.unwrap());
    one.1.claim("older", b"his", 100).await.unwrap();
    assert!(one.1.holding("older", bob, b"his", 0).await.unwrap().is_none());

    one.0.revoke(subject, 5).await.unwrap();
    one.retire(&last).await;
    assert!(one.ada().await.is_revoked);
}
