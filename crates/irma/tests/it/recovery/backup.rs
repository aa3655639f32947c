use sha2::{Digest, Sha256};

use super::*;

fn error(file: &[u8]) -> BackupError {
    Backup::parse(file).unwrap_err()
}

fn mend_checksum(file: &mut [u8]) {
    let (covered, checksum) = file.split_last_chunk_mut::<32>().unwrap();
    *checksum = Sha256::digest(covered).into();
}

#[test]
fn the_stored_backup_and_one_from_another_implementation_restore() {
    let world = World::sample();
    for name in ["v1.backup", "v1-by-pyhpke.backup"] {
        assert_eq!(world.open(&sample(name)).account(), &world.account);
        assert_eq!(*world.restore(&sample(name)).body, BODY);
    }
}

#[test]
fn keys_are_derived_as_another_implementation_derives_them() {
    let world = World::sample();
    assert_eq!(world.auth_key.as_bytes(), &derived("auth_key"));
    assert_eq!(world.kit.id().as_bytes(), &derived("recovery_id"));
    assert_eq!(world.verifier.as_bytes(), &derived("verifier"));
}

#[test]
fn the_stored_kit_is_read_and_holds_nothing_that_restores() {
    let stored = String::from_utf8(sample("v1-kit.json")).unwrap();
    let world = World::sample();
    assert_eq!(serde_json::from_str::<Kit>(&stored).unwrap(), world.kit);
    let written = serde_json::to_string(&world.kit).unwrap();
    assert!(written.contains(&BASE64URL.encode(derived("salt"))));
    for secret in ["enc_ikm", "auth_seed", "verifier"] {
        assert!(!written.contains(&BASE64URL.encode(derived(secret))), "{secret}");
    }
}

#[test]
fn every_flipped_byte_is_found_without_the_words() {
    let file = sample("v1.backup");
    for place in 0..file.len() {
        let mut file = file.clone();
        file[place] ^= 1 << (place % 8);
        match (place, error(&file)) {
            (..15, BackupError::NotABackup)
            | (15, BackupError::NewerVersion { .. })
            | (16..20, BackupError::Cut { .. })
            | (16.., BackupError::Damaged) => {}
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn a_mended_checksum_does_not_get_a_change_through() {
    let phrase = Phrase::parse(WORDS).unwrap();
    for place in (20..4064).step_by(97).chain([51, 52, 4063]) {
        let mut file = sample("v1.backup");
        file[place] ^= 0x80;
        mend_checksum(&mut file);
        assert!(Backup::parse(&file).unwrap().open(&phrase).is_err(), "{place}");
    }
}

#[test]
fn every_cut_is_called_a_cut() {
    let file = World::sample().kit.seal(&[1; 5000], &mut rng()).unwrap();
    for length in 0..file.len() {
        assert_eq!(error(&file[..length]), BackupError::Cut { length });
    }
}

#[test]
fn each_other_fault_has_its_own_error() {
    let mut file = sample("v1.backup");
    let other = Phrase::random(Language::English, &mut rng());
    assert_eq!(Backup::parse(&file).unwrap().open(&other).unwrap_err(), BackupError::OtherWords);
    assert_eq!(error(b"%PDF-1.7"), BackupError::NotABackup);
    assert_eq!(error(&[&file[..], b"\n"].concat()), BackupError::Damaged);
    assert_eq!(error(&[&file[..16], &[0; 4]].concat()), BackupError::Damaged);

    let mut huge = vec![0; MAX_BACKUP_BYTES + 1];
    huge[..20].copy_from_slice(&file[..20]);
    assert_eq!(error(&huge), BackupError::TooLarge);
    let too_much = World::sample().kit.seal(&huge[..MAX_BACKUP_BYTES - 100], &mut rng());
    assert_eq!(too_much.unwrap_err(), BackupError::TooLarge);

    file[15] = 2;
    assert_eq!(error(&file), BackupError::NewerVersion { version: 2 });
}

#[test]
fn a_forged_username_is_not_passed_on() {
    let file = sample("v1-line-break-in-username.backup");
    let opened = Backup::parse(&file).unwrap().open(&Phrase::parse(WORDS).unwrap());
    assert_eq!(opened.unwrap_err(), BackupError::Malformed);
}

#[test]
fn a_file_shows_only_its_size_in_blocks() {
    let (world, rng) = (World::sample(), &mut rng());
    let [first, second] = [(); 2].map(|()| world.kit.seal(BODY, rng).unwrap());
    let id = world.kit.id();
    for hidden in [b"sampleUser01", &b"demo"[..], b"BSN", b"999999990", id.as_bytes()] {
        assert!(!first.windows(hidden.len()).any(|window| window == hidden));
    }
    assert!(first[20..].chunks(4).zip(second[20..].chunks(4)).all(|(a, b)| a != b));

    let short_name = World::new(world.phrase.clone(), "u");
    assert_eq!(short_name.kit.seal(&[], rng).unwrap().len(), 4096);
    for (body, blocks) in [(0, 1), (3868, 1), (3869, 2)] {
        let file = world.kit.seal(&vec![0; body], rng).unwrap();
        assert_eq!(file.len(), blocks * 4096);
        assert_eq!(world.restore(&file).body.len(), body);
    }
}
