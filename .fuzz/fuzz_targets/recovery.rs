//! Twelve words, backups, the messages of a restore, and the wallet file.

#![no_main]

use std::fs;
use std::sync::{Arc, LazyLock};

use argon2::{Algorithm, Argon2, Params, Version};
use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use rescind_fuzz::irma::{SCHEMES, json};
use rescind_fuzz::*;
use rescind_irma::recovery::{
    Backup, Change, ChangeRequest, FinishRequest, Kit, Language, NewDevice, OpenedBackup, Phrase,
    Signed, StartRequest,
};
use rescind_irma::scheme::Schemes;
use rescind_tokens::jwt::SigningKey;
use rescind_wallet::{Settings, Wallet};
use sha2::{Digest, Sha256};
use tempfile::TempDir;

target![
    Format("words", phrases, words),
    Format("backup", || files("recovery", ".backup"), backup),
    Format("kit", || vec![file("recovery/v1-kit.json")], |bytes| json::<Kit>(bytes).map(drop)),
    Format("request", requests, request),
    Format("wallet file", || vec![seal(&wallets()[0])], wallet_file),
    Format("wallet contents", wallets, |contents| wallet_file(&seal(contents))),
];

static KEY: LazyLock<SigningKey> = LazyLock::new(sample_key);
static PHRASE: LazyLock<Phrase> = LazyLock::new(|| {
    let words = "legal winner thank year wave sausage worth useful legal winner thank yellow";
    Phrase::parse(words).unwrap()
});
static BACKUP: LazyLock<OpenedBackup> =
    LazyLock::new(|| Backup::parse(&file("recovery/v1.backup")).unwrap().open(&PHRASE).unwrap());

fn phrases() -> Seeds {
    let mut seeds = vec![file("recovery/english-and-french.txt")];
    for language in Language::ALL {
        let phrase = Phrase::random(*language, &mut rng());
        let numbered: Vec<_> =
            (1..).zip(phrase.words().iter()).map(|(n, word)| format!("{n}. {word}")).collect();
        seeds.extend([phrase.to_line().as_bytes().into(), numbered.join("\r\n").into()]);
    }
    seeds
}

fn words(bytes: &[u8]) -> Option<()> {
    let typed = text(bytes)?;
    Phrase::complete(typed, None);
    let phrase = Phrase::parse(typed).map_err(|error| error.with_suggestions()).ok()?;
    assert_eq!(Phrase::parse(&phrase.to_line()).unwrap().words(), phrase.words());
    Some(())
}

fn backup(bytes: &[u8]) -> Option<()> {
    accepted(Backup::parse(bytes));
    // Anyone can mend the checksum.
    let (covered, _) = bytes.split_last_chunk::<32>()?;
    let mended = [covered, &Sha256::digest(covered)[..]].concat();
    let opened = accepted(accepted(Backup::parse(&mended))?.open(&PHRASE))?;
    assert_eq!(opened.account(), BACKUP.account());
    Some(())
}

fn requests() -> Seeds {
    let started = serde_json::json!({ "restore_id": "A".repeat(43), "commitment": "A".repeat(43) });
    let device = NewDevice { key: &KEY, pin_hash: "a" };
    let finish = json(&to_json(&started))
        .and_then(|started| BACKUP.finish(&started, "12345", device, NOW, &mut rng()).ok());
    let change = Change::words(&PHRASE, "12345").approved_by(&PHRASE);
    let others = [BACKUP.start(NOW).unwrap(), change.sign(BACKUP.account(), &KEY, NOW).unwrap()];
    others.iter().chain(finish.iter().map(|it| &it.0)).map(|it| unsigned(&it.jwt)).collect()
}

/// The device's key signs, which is good for a change and for nothing else.
fn request(lines: &[u8]) -> Option<()> {
    let signed: Signed = json(&to_json(&serde_json::json!({ "jwt": sign(&KEY, lines) })))?;
    let account = BACKUP.account();
    accepted(signed.username());
    assert!(StartRequest::verify(&signed, account, None, NOW).is_err());
    assert!(FinishRequest::verify(&signed, account, None, NOW).is_err());
    accepted(ChangeRequest::verify(&signed, account, KEY.verifying_key(), None, NOW)).map(drop)
}

/// Magic, version, three costs, salt and nonce, as `docs/wallet.md` gives them.
const HEADER_BYTES: usize = 62;
const PASSPHRASE: &str = "sample";

fn costs(file: &[u8]) -> Option<[u32; 3]> {
    let (numbers, _) = file.get(10..22)?.as_chunks();
    Some([0, 1, 2].map(|at| u32::from_be_bytes(numbers[at])))
}

fn cipher(header: &[u8]) -> XChaCha20Poly1305 {
    let ([memory, passes, lanes], mut key) = (costs(header).unwrap(), [0; 32]);
    let params = Params::new(memory, passes, lanes, None).unwrap();
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);
    argon2.hash_password_into(PASSPHRASE.as_bytes(), &header[22..38], &mut key).unwrap();
    XChaCha20Poly1305::new(&key.into())
}

/// The contents of the sample wallets, without most of their padding.
fn wallets() -> Seeds {
    let open = |name| {
        let file = file(format!("wallet/{name}/wallet.vault"));
        let (aad, msg) = file.split_at(HEADER_BYTES);
        let nonce: [u8; 24] = aad[38..].try_into().unwrap();
        let mut contents = cipher(aad).decrypt(&nonce.into(), Payload { msg, aad }).unwrap();
        contents.truncate(contents.iter().rposition(|byte| *byte != 0).unwrap() + 9);
        contents
    };
    ["v1", "backup-v1", "uprove-v1"].map(open).into()
}

/// A wallet file with the cheapest password hash.
fn seal(contents: &[u8]) -> Vec<u8> {
    let costs = [8, 1, 1].map(u32::to_be_bytes);
    let header = [b"RESCINDW\0\x01", costs.as_flattened(), &[0; 40]].concat();
    let payload = Payload { msg: contents, aad: &header };
    let sealed = cipher(&header).encrypt(&[0; 24].into(), payload).unwrap();
    [header, sealed].concat()
}

fn wallet_file(file: &[u8]) -> Option<()> {
    static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());
    static TRUSTED: LazyLock<Arc<Schemes>> = LazyLock::new(|| Arc::new(SCHEMES.clone()));
    // A file may ask for a password hash of up to 1 GiB, which would pass for a finding.
    if costs(file).is_some_and(|[memory, ..]| (1 << 8..=1 << 20).contains(&memory)) {
        return None;
    }
    fs::write(FOLDER.path().join("wallet.vault"), file).unwrap();
    let wallet = Wallet::open(FOLDER.path(), PASSPHRASE, TRUSTED.clone(), Settings::default());
    let wallet = accepted(wallet)?;
    accepted(wallet.credentials())?;
    accepted(wallet.log());
    accepted(wallet.accounts());
    accepted(wallet.uprove().credentials());
    accepted(wallet.eudi().pids());
    Some(())
}
