//! The least and greatest shares and offsets. Chance gives none, so they are written into the
//! wallet's file and the server's database.

use std::fs;

use aes_gcm::aead::Aead;
use aes_gcm::{Aes256Gcm, KeyInit};
use ciborium::Value;
use rescind_idemix::Natural;
use sqlx::{Connection, SqliteConnection};

use super::issuer_key::stage_with_key_of;
use super::vault::{Vault, member, to_cbor};
use super::world::{DATABASE, HOLDER, SCHEME, STORAGE_KEY, World, licence, set_up};
use crate::support::run;

/// Its masks are the shortest, so it leaves the least room.
#[test]
fn extreme_shares_and_offsets_work_under_a_1024_bit_key() {
    every_extreme(&World::new(&stage_with_key_of(1024)));
}

pub(crate) fn every_extreme(world: &World) {
    let zero = Natural::zero();
    let most = (&Natural::one() << 255).checked_sub(&Natural::one()).unwrap();
    for (wallet, server) in [(&zero, &zero), (&zero, &most), (&most, &zero), (&most, &most)] {
        let phone = world.new_phone();
        run(&mut phone.command(&["enroll", SCHEME])).success();
        let split = |vault: &mut Vault, offset: &Natural| {
            let share = member(&mut vault.contents, &["accounts", SCHEME, "share"]);
            *member(share, &["secret_key"]) = padded(wallet, 32);
            *member(share, &["offset"]) = padded(offset, 32);
            vault.save();
            set_server_share(world, &vault.username(), &(server + offset));
        };

        let mut vault = Vault::of(&phone);
        *member(&mut vault.contents, &["credentials"]) = Value::Array(Vec::new());
        split(&mut vault, &most);
        world.server.issue(&phone, &[licence(HOLDER)]);
        assert!(world.works(&phone));

        split(&mut Vault::of(&phone), &zero);
        let restored = world.restored(&world.back_up(&phone, &set_up(&phone)));
        assert!(world.works(&restored));
    }
}

/// `coredata` is a key id, a nonce, and CBOR under AES-GCM.
fn set_server_share(world: &World, username: &str, share: &Natural) {
    let key = fs::read(world.stage.path(STORAGE_KEY)).unwrap();
    let cipher = Aes256Gcm::new_from_slice(&key[4..]).unwrap();
    world.stage.runtime.block_on(async {
        let path = world.stage.path(DATABASE);
        let mut database = SqliteConnection::connect(path.to_str().unwrap()).await.unwrap();
        let select = sqlx::query_scalar("SELECT coredata FROM users WHERE username = ?");
        let old: Vec<u8> = select.bind(username).fetch_one(&mut database).await.unwrap();
        let plain = cipher.decrypt(old[4..16].try_into().unwrap(), &old[16..]).unwrap();
        let mut secrets = ciborium::from_reader(&plain[..]).unwrap();
        *member(&mut secrets, &["KeyshareSecret"]) = padded(share, 64);

        let nonce: [u8; 12] = rand::random();
        let sealed = cipher.encrypt(&nonce.into(), &to_cbor(&secrets)[..]).unwrap();
        let update = sqlx::query("UPDATE users SET coredata = ? WHERE username = ?");
        let new = [&old[..4], &nonce, &sealed].concat();
        update.bind(new).bind(username).execute(&mut database).await.unwrap();
    });
}

fn padded(number: &Natural, width: usize) -> Value {
    let bytes = number.to_be_bytes();
    Value::Bytes([vec![0; width - bytes.len()], bytes].concat())
}
