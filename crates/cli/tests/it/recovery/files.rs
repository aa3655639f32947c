//! Backups that are damaged, or in the hands of someone without the words.

use std::fs;
use std::sync::Arc;

use rescind_client::schemes;
use rescind_wallet::{Language, Phrase, Wallet};
use sha2::{Digest, Sha256};

use super::sealing::opens_backup;
use super::secrets::{Derived, Haystack};
use super::vault::Vault;
use super::world::{HOLDER, SCHEME, Spare, World, credentials};
use crate::interop::phone::{PASSPHRASE, PIN};
use crate::interop::stage::{Stage, address};
use crate::support::run;

const VERSION_AT: usize = 15;
const CHECKSUM_LENGTH: usize = 32;

#[test]
fn damage_to_any_byte_is_found_before_any_request() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (old, spare) = world.owner();
    let new = world.new_phone();
    world.server.issue(&new, &[address("Ede")]);
    let vault = || fs::read(new.storage.path().join("wallet.vault")).unwrap();
    let (before, file) = (vault(), fs::read(&spare.file).unwrap());
    let flipped =
        |at: usize| [&file[..at], &[file[at] ^ (1 << (at % 8))], &file[at + 1..]].concat();
    world.relay.take();

    let schemes = Arc::new(schemes::load(&stage.path("schemes")).unwrap());
    let wallet = Wallet::open(new.storage.path(), PASSPHRASE, schemes, Default::default()).unwrap();
    let words = Phrase::parse(&spare.words).unwrap();
    for at in 0..file.len() {
        for damaged in [&flipped(at), &file[..at]] {
            assert!(stage.runtime.block_on(wallet.restore(damaged, &words, PIN)).is_err(), "{at}");
        }
    }

    // The checksum takes no key, so it is not what keeps a changed file out.
    for at in (0..file.len() - CHECKSUM_LENGTH).step_by(97) {
        let mut forged = flipped(at);
        let (rest, checksum) = forged.split_at_mut(file.len() - CHECKSUM_LENGTH);
        checksum.copy_from_slice(&Sha256::digest(rest));
        assert!(stage.runtime.block_on(wallet.restore(&forged, &words, PIN)).is_err(), "{at}");
    }

    let mut newer = file.clone();
    newer[VERSION_AT] += 1;
    let copy = Spare { file: stage.path("copy.backup"), ..spare.clone() };
    for (damaged, cause) in [
        (flipped(file.len() / 2), "damaged"),
        (file[..file.len() - 1].to_vec(), "cut"),
        (newer, "version 2"),
        (before.clone(), "not a"),
    ] {
        fs::write(&copy.file, damaged).unwrap();
        run(&mut copy.restore_on(&new)).failure(1, &["copy.backup", cause]);
    }
    assert_eq!(world.relay.take().len(), 0);
    assert!(vault() == before);
    assert!(world.works(&old));
}

#[test]
fn a_backup_is_useless_without_its_words() {
    let stage = Stage::new();
    let world = World::new(&stage);
    let (old, spare) = world.owner();
    let (vault, mut file) = (Vault::of(&old), Haystack::default());
    file.add(&fs::read(&spare.file).unwrap());
    for known in [&vault.username(), HOLDER, SCHEME] {
        assert!(!file.holds(known.as_bytes()), "{known}");
    }
    // The phone could write the backup, and keeps nothing that the words could be had from.
    let mut phone = Haystack::default();
    phone.add_cbor(&vault.contents);
    let derived = Derived::from(&spare.words, &vault.username());
    assert!(phone.holds(&derived.salt));
    for secret in [&derived.entropy[..], &derived.backup_key, &derived.auth_key] {
        assert!(!phone.holds(secret));
    }
    let file = fs::read(&spare.file).unwrap();
    assert!(!phone.pieces().any(|piece| piece.len() == 32 && opens_backup(piece, &file)));

    world.relay.take();
    let words = Phrase::random(Language::default(), &mut rand::rng()).to_line().to_string();
    let thief = world.new_phone();
    run(&mut Spare { words, ..spare }.restore_on(&thief)).failure(1, &["words"]);
    assert_eq!((world.relay.take().len(), credentials(&thief).len()), (0, 0));
    assert!(world.works(&old));
}
