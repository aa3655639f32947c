//! An operator with the database, every key, all traffic, the log and the backup.

use std::fs;

use rescind_idemix::Natural;
use sha2::{Digest, Sha256};

use super::sealing::opens_backup;
use super::secrets::{Derived, Haystack, label};
use super::vault::Vault;
use super::world::{DATABASE, HOLDER, STORAGE_KEY, World};
use crate::interop::phone::PIN;
use crate::interop::stage::Stage;

#[test]
fn it_learns_no_secret_cannot_open_the_backup_and_cannot_test_a_pin() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (mut old, spare) = world.owner();
    assert!(world.works(&old));
    old.change_pin("246810");
    old.change_pin(PIN);
    let new = world.restored(&spare);
    assert!(world.works(&new));

    let vaults = [&old, &new].map(Vault::of);
    let (username, file) = (vaults[0].username(), fs::read(&spare.file).unwrap());
    let mut known = all_that_the_server_has(&world, &username);
    known.add(&file);
    assert!(known.holds(username.as_bytes()));

    let derived = Derived::from(&spare.words, &username);
    let nonces = vaults.each_ref().map(|it| it.account::<[u8; 32]>(&["device", "pinNonce"]));
    let wallet_key: Natural = vaults[0].account(&["share", "secret_key"]);
    let as_signed = &(&Natural::from_be_bytes(HOLDER.as_bytes()) << 1) + &Natural::one();
    let first_words = spare.words.split(' ').take(3).collect::<Vec<_>>().join(" ");
    for (name, secret) in [
        ("the wallet's key", &wallet_key.to_be_bytes()[..]),
        ("the words", first_words.as_bytes()),
        ("their entropy", &derived.entropy),
        ("the backup key", &derived.backup_key),
        ("the key that signs restores", &derived.auth_key),
        ("the salt", &derived.salt),
        ("the old PIN nonce", &nonces[0]),
        ("the new PIN nonce", &nonces[1]),
        ("an attribute", HOLDER.as_bytes()),
        ("an encoded attribute", &as_signed.to_be_bytes()),
    ] {
        assert!(!known.holds(secret), "{name}");
    }

    // It has both hashes of the PIN. Testing a guess takes the salt or a nonce, which it lacks.
    let hash = |parts: &[&[u8]]| Sha256::digest(parts.concat());
    assert!(known.holds(&hash(&[&label("pin"), &derived.salt, PIN.as_bytes()])));
    assert!(nonces.iter().all(|nonce| known.holds(&hash(&[nonce, PIN.as_bytes()]))));
    for unsalted in [hash(&[PIN.as_bytes()]), hash(&[&label("pin"), PIN.as_bytes()])] {
        assert!(!known.holds(&unsalted));
    }

    assert!(opens_backup(&derived.backup_key, &file));
    let keys: Vec<_> = known.pieces().filter(|piece| piece.len() == 32).collect();
    assert!(keys.len() > 10 && !keys.iter().any(|key| opens_backup(key, &file)));
}

fn all_that_the_server_has(world: &World, username: &str) -> Haystack {
    let mut known = Haystack::default();
    for exchange in world.relay.take() {
        known.add(exchange.path.as_bytes());
        exchange.headers.values().for_each(|value| known.add(value.as_bytes()));
        known.add(&exchange.request);
        known.add(&exchange.reply.unwrap().1);
    }
    for name in [DATABASE, &format!("{DATABASE}-wal")] {
        known.add(&fs::read(world.stage.path(name)).unwrap());
    }
    known.add(&fs::read(world.log()).unwrap());
    known.add(&fs::read(world.stage.path(STORAGE_KEY)).unwrap()[4..]);
    world.stage.runtime.block_on(async {
        let store = world.store().await;
        let account = store.account(username).await.unwrap().unwrap();
        known.add(&account.secrets().share().to_be_bytes());
        known.add(account.secrets().token_id());
        known.add(&store.recovery(&account).await.unwrap().unwrap());
        known.add(&*store.newest_recovery_key().await.unwrap().secret);
        store.close().await;
    });
    known
}
