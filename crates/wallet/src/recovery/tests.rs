//! The stored sample of a body, forged in each way that the old device's holder could.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rescind_irma::id::SchemeId;
use rescind_irma::idemix::keyshare::{Offset, WalletShare};
use rescind_irma::idemix::{Natural, SecretKey};
use rescind_irma::recovery::{Backup, Phrase};
use rescind_irma::scheme::Schemes;

use super::body::Body;
use super::merge::Merged;
use super::{Reason, RecoveryError, RestoredState};
use crate::contents::Contents;
use crate::{CredentialInfo, Settings, Wallet, WitnessState};

fn testdata(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata").join(path)
}

fn sample() -> Vec<u8> {
    fs::read(testdata("wallet/backup-v1/body.bin")).unwrap()
}

fn schemes() -> Schemes {
    rescind_client::schemes::load(&testdata("irma/schemes")).unwrap()
}

/// Restores the sample into an empty wallet, after `forge` has had its way.
fn restore(forge: impl FnOnce(&mut Body)) -> Result<(Contents, Merged), RecoveryError> {
    let (schemes, scheme): (_, SchemeId) = (schemes(), "open-kss".parse().unwrap());
    let powers = fs::read_to_string(testdata("wallet/backup-v1/powers.json")).unwrap();
    let powers: BTreeMap<_, Natural> = serde_json::from_str(&powers).unwrap();
    let mut body = Body::decode(&sample())?;
    forge(&mut body);
    let share = WalletShare { secret_key: body.account.secret_key.clone(), offset: Offset::zero() };
    let mut contents = Contents::new(&mut rand::rng());
    let merged =
        body.verify(&schemes, &scheme, &share, &powers)?.merge_into(&mut contents, &schemes);
    Ok((contents, merged))
}

fn reasons(merged: &Merged) -> Vec<Reason> {
    merged.left_behind.iter().map(|left| left.reason).collect()
}

#[test]
fn the_sample_restores_and_is_written_again_byte_for_byte() {
    let (contents, merged) = restore(|_| {}).unwrap();
    let types: Vec<_> = contents.credentials.iter().map(|c| c.credential_type.as_str()).collect();
    let expected = ["open-kss.keeper.account", "open-kss.keeper.licence", "open-demo.town.address"];
    assert_eq!((types, merged.log_entries, reasons(&merged)), (expected.into(), 3, vec![]));
    assert!(contents.credentials[1].credential.witness().is_some());
    assert_eq!(contents.auto_backup, None);
    assert!(*Body::decode(&sample()).unwrap().encode().unwrap() == sample());
}

#[test]
fn a_newer_or_cut_body_is_refused() {
    let mut bytes = sample();
    assert!(matches!(Body::decode(&bytes[..500]), Err(RecoveryError::MalformedBody)));
    bytes[0] = 2;
    assert!(matches!(Body::decode(&bytes), Err(RecoveryError::NewerBody(2))));
}

#[test]
fn only_what_issuers_signed_gets_in() {
    let other_key = || SecretKey::random(&mut rand::rng());
    let forged = restore(|body| body.account.secret_key = other_key());
    assert!(matches!(forged, Err(RecoveryError::Forged(_))));
    let misplaced = restore(|body| {
        body.account.credentials.extend(body.without_keyshare.take().unwrap().credentials);
    });
    assert!(matches!(misplaced, Err(RecoveryError::Forged(_))));

    let planted = other_key();
    let (contents, merged) = restore(|body| {
        body.without_keyshare.as_mut().unwrap().secret_key = planted.clone();
        body.account.credentials[0].id = "\x1b[2J1234".into();
        body.account.credentials[1].credential_type = "open-kss.keeper.account".parse().unwrap();
    })
    .unwrap();
    assert_eq!(reasons(&merged), [Reason::Unknown, Reason::Invalid]);
    let [only] = &contents.credentials[..] else { panic!("{:?}", merged.ids) };
    assert!(only.id.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let text = |key| serde_json::to_string(key).unwrap();
    assert_ne!(text(&contents.secret_keys.without_keyshare), text(&planted));
}

#[test]
fn a_credential_that_was_marked_to_stand_out_in_proofs_stays_out() {
    let marked = |mark: fn(&mut serde_json::Value)| {
        restore(|body| {
            let licence = &mut body.account.credentials[1].credential;
            let mut json = serde_json::to_value(&*licence).unwrap();
            mark(&mut json);
            *licence = serde_json::from_str(&json.to_string()).unwrap();
        })
    };
    assert_eq!(reasons(&marked(|_| {}).unwrap().1), []);
    let false_witness = marked(|json| json["nonrevWitness"]["u"] = "Ag==".into());
    assert!(matches!(false_witness, Err(RecoveryError::Forged(_))));
    let longer = marked(|json| json["attributes"].as_array_mut().unwrap().push("AA==".into()));
    assert_eq!(reasons(&longer.unwrap().1), [Reason::Unknown]);
}

#[test]
fn a_credential_is_called_valid_only_if_nothing_speaks_against_it() {
    let (contents, _) = restore(|_| {}).unwrap();
    let mut licence = CredentialInfo::new(&contents.credentials[1], &schemes());
    let (end, cause) = (licence.expires.unwrap(), String::from("down"));
    let failed = WitnessState::Failed { cause: cause.clone() };
    assert_eq!(RestoredState::of(&licence, None, end), RestoredState::Valid);
    assert_eq!(RestoredState::of(&licence, Some(&failed), end), RestoredState::Unchecked { cause });
    assert_eq!(RestoredState::of(&licence, Some(&failed), end + 1), RestoredState::Expired);
    licence.revoked = true;
    assert_eq!(RestoredState::of(&licence, None, end + 1), RestoredState::Revoked);
}

#[test]
fn the_sample_wallet_writes_backups_that_its_words_open() {
    let words = "ostrich casual curtain exercise satisfy also defense play little inch that keep";
    let (dir, scheme) = (testdata("wallet/backup-v1"), "open-kss".parse().unwrap());
    let wallet = Wallet::open(&dir, "sample", schemes().into(), Settings::default()).unwrap();
    let backup = wallet.backup(&scheme).unwrap();
    let opened = Backup::parse(&backup.file).unwrap().open(&Phrase::parse(words).unwrap()).unwrap();
    assert_eq!(opened.account().username, wallet.accounts().unwrap()[0].username);
    assert_eq!((backup.credentials, backup.usable_from, backup.usable_until), (3, None, None));
}
