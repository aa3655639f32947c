//! Storing, checking and renewing codes.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use futures_util::future::join_all;
use rescind_eudi::code::Code;
use rescind_eudi::instance::{State, pin_statement};
use sqlx::Row;

use super::stage::{Phone, Stage, query, refusal, selector};
use crate::eudi::world::{World, on_both_databases};

on_both_databases!(
    a_flood_of_wrong_codes_never_reaches_argon2,
    a_matching_selector_is_not_enough,
    a_dump_holds_no_usable_code,
    a_new_code_needs_the_pin_and_ends_the_old_one,
    a_replaced_code_works_for_its_grace_period,
);

async fn a_flood_of_wrong_codes_never_reaches_argon2(world: World) {
    let stage = Stage::new(world).await;
    let (phone, code) = stage.wallet().await;
    let flood = join_all((0..20).map(async |_| {
        for _ in 0..10 {
            let guess = Code::generate(&mut rand::rng());
            assert_eq!(refusal(stage.revoke(&guess).await), "404 unknown_code");
        }
    }));
    let receipt = tokio::join!(flood, stage.revoke(&code)).1.unwrap();
    assert!(stage.state(&phone).await.is_revoked());
    assert_eq!(stage.revoke(&code).await.unwrap(), receipt);
    assert_eq!(stage.checked_hashes().await, 1);
}

async fn a_matching_selector_is_not_enough(world: World) {
    let stage = Stage::new(world).await;
    let wallets = stage.cheap_wallets(2).await;
    let guess = Code::generate(&mut rand::rng());
    let collide = async |code| {
        let update = format!("UPDATE eudi_backend_codes SET selector = {}", selector(code));
        query(&stage.world, &update).await;
    };
    collide(&guess).await;
    assert_eq!(refusal(stage.revoke(&guess).await), "404 unknown_code");
    collide(&wallets[1].1).await;
    stage.revoke(&wallets[1].1).await.unwrap();
    assert_eq!(stage.state(&wallets[0].0).await, State::Active);
    assert!(stage.state(&wallets[1].0).await.is_revoked());
}

async fn a_dump_holds_no_usable_code(world: World) {
    let stage = Stage::new(world).await;
    let ((phone, unused), (_, used)) = (stage.wallet().await, stage.wallet().await);
    let receipt = stage.revoke(&used).await.unwrap();
    let dump = dump(&stage.world).await;
    let holds = |part: &[u8]| dump.windows(part.len()).any(|window| window == part);
    assert!(holds(phone.thumbprint.as_bytes()));
    assert!(holds(b"$argon2id$v=19$m=32768,t=3,p=1$"));

    assert!(!holds(receipt.as_bytes()));
    for code in [unused, used] {
        let secret = code.secret();
        let hex = format!("{:032x}", u128::from_be_bytes(*secret));
        let base64 = [STANDARD_NO_PAD.encode(secret), URL_SAFE_NO_PAD.encode(secret)];
        for text in [&code.text()[4..30], &hex, &base64[0], &base64[1]] {
            assert!(!holds(text.as_bytes()));
        }
        assert!(!holds(&secret[..8]) && !holds(&secret[8..]));
    }
}

/// SQLite's files byte for byte, or every row of every PostgreSQL table as text.
async fn dump(world: &World) -> Vec<u8> {
    if let ("sqlite", path) = world.database("backend") {
        // Closing a file drops this process's locks on it, so another process reads them.
        let files = [path.clone(), format!("{path}-wal")];
        return std::process::Command::new("cat").args(files).output().unwrap().stdout;
    }
    let mut dump = String::new();
    let tables = "SELECT CAST(tablename AS text) FROM pg_tables WHERE schemaname = 'public'";
    for table in query(world, tables).await {
        let select = format!("SELECT CAST(t AS text) FROM {} t", table.get::<String, _>(0));
        dump.extend(query(world, &select).await.iter().map(|row| row.get::<String, _>(0)));
    }
    dump.into()
}

async fn renew(stage: &Stage, phone: &Phone) -> Code {
    let key_store = stage.world.signer("keystore");
    let statement = pin_statement(&key_store, &phone.thumbprint, stage.world.now()).unwrap();
    stage.backend.renew_code(phone.device(), &statement).await.unwrap().code
}

async fn a_new_code_needs_the_pin_and_ends_the_old_one(world: World) {
    let stage = Stage::new(world).await;
    let (phone, old) = stage.cheap_wallets(1).await.remove(0);
    let (key_store, now) = (stage.world.signer("keystore"), stage.world.now());
    let new = renew(&stage, &phone).await;
    for statement in [
        String::new(),
        phone.token.clone(),
        pin_statement(&stage.world.stranger(), &phone.thumbprint, now + 1).unwrap(),
        pin_statement(&key_store, &stage.phone().thumbprint, now + 1).unwrap(),
        pin_statement(&key_store, &phone.thumbprint, now - 120).unwrap(),
        // The one that was just used, under another signature.
        pin_statement(&key_store, &phone.thumbprint, now).unwrap(),
    ] {
        let refused = refusal(stage.backend.renew_code(phone.device(), &statement).await);
        assert_eq!(refused, "403 pin_required");
    }
    assert_eq!(refusal(stage.revoke(&old).await), "404 unknown_code");
    stage.revoke(&new).await.unwrap();
    assert!(stage.state(&phone).await.is_revoked());
}

async fn a_replaced_code_works_for_its_grace_period(world: World) {
    let stage = Stage::with(world, &[("backend_code_grace", "600")]).await;
    let (phone, first) = stage.cheap_wallets(1).await.remove(0);
    let second = renew(&stage, &phone).await;
    stage.world.clock.advance(300);
    renew(&stage, &phone).await;
    stage.world.clock.advance(300);
    renew(&stage, &phone).await;

    assert_eq!(refusal(stage.revoke(&first).await), "404 unknown_code");
    let receipt = stage.revoke(&second).await.unwrap();
    assert!(stage.state(&phone).await.is_revoked());

    stage.world.clock.advance(601);
    let stage = stage.restart("SELECT 1").await;
    let swept = async || stage.count("eudi_backend_codes").await == 2;
    crate::eudi::world::eventually("only the used and the newest code are left", swept).await;
    assert_eq!(stage.revoke(&second).await.unwrap(), receipt);
}
