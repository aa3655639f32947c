use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rescind_store::PoolLimits;
use rescind_store::uprove::UproveStore;
use rescind_store::uprove::authority::{Action, Change};

use crate::support::Database;

super::on_both_databases!(a_journal_only_grows_at_its_head);

async fn a_journal_only_grows_at_its_head(database: &Database) {
    let open = async || {
        let store = UproveStore::open(database.dialect, &database.location, PoolLimits::default());
        store.await.unwrap().journal().await.unwrap()
    };
    let (nodes, rng) = ([open().await, open().await], &mut StdRng::seed_from_u64(1));
    let mut lists = [("revoked", Vec::<Change>::new()), ("valid", Vec::new())];
    for step in 0..120 {
        let (name, model) = &mut lists[rng.random_range(0..2)];
        let head = model.len() as u64;
        // Few marks, so that a stale writer's guess is sometimes right.
        let [after, mark] = [(); 2].map(|()| vec![rng.random_range(0..2_u8)]);
        let change = Change {
            epoch: [head.max(1), head + 1, head + 1, head + 2][rng.random_range(0..4)],
            action: [Action::Add, Action::Remove, Action::Rotate][rng.random_range(0..3)],
            mark,
            entries: vec![step; 32],
        };
        let fits = change.epoch == head + 1 && model.last().is_none_or(|last| last.mark == after);
        let written = nodes[rng.random_range(0..2)].append(name, &after, &change, &[], ("a", 1));
        assert_eq!(written.await.unwrap(), fits, "step {step}");
        model.extend(fits.then_some(change));

        let reader = &nodes[rng.random_range(0..2)];
        let head = model.last().map(|last| (last.epoch, last.mark.clone()));
        assert_eq!(reader.head(name).await.unwrap(), head.unwrap_or_default(), "step {step}");
        let since = rng.random_range(0..=model.len());
        let page = reader.changes(name, since as u64, 3).await.unwrap();
        assert_eq!(page, model[since..model.len().min(since + 3)], "step {step}");
    }
    assert!(lists.iter().all(|(_, model)| model.len() > 5));
}
