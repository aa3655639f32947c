//! Real wallets, from activation to the restore on a new device.

use std::fs;

use reqwest::StatusCode;
use rescind_client::schemes;
use rescind_irma::id::SchemeId;
use rescind_irma::recovery::{Language, Phrase};
use rescind_wallet::eudi::{self, Issuer, NewCode, Provider};
use rescind_wallet::{Error, KeyshareError, Wallet};

use super::stage::*;
use crate::eudi::world::{World, eventually, on_both_databases};

on_both_databases!(one_code_shuts_the_thief_out_and_the_words_bring_the_account_back);

fn wallet(stage: &Stage, name: &str) -> (Wallet, SchemeId) {
    let (folder, schemes) = (stage.world.folder.path(), schemes::load(&stage.world.schemes));
    let wallet =
        Wallet::create(&folder.join(name), "pass", schemes.unwrap().into(), <_>::default());
    (wallet.unwrap(), SCHEME.parse().unwrap())
}

async fn activate(stage: &Stage, wallet: &Wallet) -> NewCode {
    let provider = Provider::at(&stage.eudi.url("backend"), &stage.eudi.pem("wallet-root"));
    let code = wallet.eudi().activate(&provider, DIGITS).await.unwrap();
    wallet.eudi().code_saved(&code).await.unwrap();
    code
}

async fn report(stage: &Stage, code: &NewCode, wallet: &Wallet) {
    revoke(&stage.eudi, code.code()).await;
    eventually("the device is shut out", async || {
        let login = wallet.verify_pin(&SCHEME.parse().unwrap(), DIGITS).await;
        matches!(login, Err(Error::Keyshare { cause: KeyshareError::DeviceRevoked, .. }))
    })
    .await;
}

async fn one_code_shuts_the_thief_out_and_the_words_bring_the_account_back(world: World) {
    let stage = Stage::new(world, &[("attestation_required", "true")]).await;
    let (stolen, scheme) = wallet(&stage, "stolen");
    let early = stolen.enroll(&scheme, DIGITS, None).await;
    assert!(matches!(
        early,
        Err(Error::Keyshare { cause: KeyshareError::AttestationRequired, .. })
    ));
    let code = activate(&stage, &stolen).await;
    stolen.enroll(&scheme, DIGITS, None).await.unwrap();
    let phrase = Phrase::random(Language::default(), &mut rand::rng());
    stolen.set_up_recovery(&scheme, &phrase, DIGITS, None).await.unwrap();
    let folder = stage.world.folder.path().join("backups");
    stolen.start_auto_backup(&folder).unwrap();
    let provider = format!("{}/pid", stage.eudi.url("pid"));
    let issuer = Issuer::new(&provider, &stage.eudi.pem("pid-root"));
    stolen.eudi().get_pids(&issuer, None, DIGITS).await.unwrap();

    report(&stage, &code, &stolen).await;
    assert_eq!(stolen.eudi().check().await.unwrap(), eudi::Stage::Locked { confirmed: true });
    // One from the start and one for the PIDs, but none for the self-lock.
    let backups: Vec<_> = fs::read_dir(&folder).unwrap().map(|it| it.unwrap().path()).collect();
    assert_eq!(backups.len(), 2);

    let ((new, _), file) =
        (wallet(&stage, "new"), fs::read(backups.iter().max().unwrap()).unwrap());
    let early = new.restore(&file, &phrase, DIGITS).await;
    assert!(matches!(
        early,
        Err(Error::Keyshare { cause: KeyshareError::AttestationRequired, .. })
    ));
    let code = activate(&stage, &new).await;
    let restored = new.restore(&file, &phrase, DIGITS).await.unwrap();
    assert_eq!(restored.credentials.len(), 1);
    let reissue: Vec<_> = restored.reissue.iter().map(|it| (it.pid, &it.issuer)).collect();
    assert_eq!(reissue, [(true, &provider)]);
    new.verify_pin(&scheme, DIGITS).await.unwrap();
    report(&stage, &code, &new).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_wallet_links_an_earlier_account_and_keeps_it_renewed() {
    let stage = Stage::new(World::new(), &[]).await;
    let (wallet, scheme) = wallet(&stage, "wallet");
    wallet.enroll(&scheme, DIGITS, None).await.unwrap();
    let code = activate(&stage, &wallet).await;
    let now = stage.now();
    let fresh = format!(
        "SELECT user_id FROM irma.rescind_accounts WHERE attested_until > {now} + 60 * {DAY}"
    );
    // Not linked yet, near its end, and past it.
    for until in ["NULL".into(), (now + DAY).to_string(), (now - DAY).to_string()] {
        stage.sql(&format!("UPDATE irma.rescind_accounts SET attested_until = {until}")).await;
        wallet.verify_pin(&scheme, DIGITS).await.unwrap();
        assert_eq!(stage.sql(&fresh).await, 1, "{until}");
    }
    report(&stage, &code, &wallet).await;
}

/// Two activated wallets, of which the second cuts off the first, with neither ever linked.
async fn enrol_and_restore_unlinked(mut stage: Stage, is_provider_down: bool) {
    let ((old, scheme), (new, _)) = (wallet(&stage, "old"), wallet(&stage, "new"));
    activate(&stage, &old).await;
    activate(&stage, &new).await;
    if is_provider_down {
        stage.provider.take().unwrap().shutdown().await;
    }
    // The stage keeps the port open, so without this the wallet would wait out its patience.
    let _stand_in =
        if is_provider_down { Some(stage.eudi.start("status", &[]).await) } else { None };
    old.enroll(&scheme, DIGITS, None).await.unwrap();
    let phrase = Phrase::random(Language::default(), &mut rand::rng());
    old.set_up_recovery(&scheme, &phrase, DIGITS, None).await.unwrap();
    let folder = stage.world.folder.path().join("backups");
    old.start_auto_backup(&folder).unwrap();
    let file = fs::read(fs::read_dir(&folder).unwrap().next().unwrap().unwrap().path()).unwrap();

    new.restore(&file, &phrase, DIGITS).await.unwrap();
    let login = old.verify_pin(&scheme, DIGITS).await;
    assert!(matches!(login, Err(Error::Keyshare { cause: KeyshareError::UnknownDevice, .. })));
    assert_eq!(stage.sql("SELECT idx FROM irma.rescind_links").await, 0);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn an_untrusted_provider_blocks_no_enrolment_or_restore() {
    let world = World::new();
    let others = world.file("keys/dev-pid-root.pem");
    let stage = Stage::new(world, &[("attestation_anchors_file", others.to_str().unwrap())]).await;
    enrol_and_restore_unlinked(stage, false).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_provider_that_is_down_blocks_no_enrolment_or_restore() {
    enrol_and_restore_unlinked(Stage::new(World::new(), &[]).await, true).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn unreadable_terms_block_no_enrolment_or_restore() {
    for status in [StatusCode::OK, StatusCode::BAD_GATEWAY] {
        let stage = Stage::new(World::new(), &[]).await.behind_proxy(status).await;
        enrol_and_restore_unlinked(stage, false).await;
    }
}
