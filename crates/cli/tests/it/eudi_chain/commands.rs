use std::collections::HashSet;
use std::fs;

use rescind_wallet::eudi::{Error, Stage};

use super::world::{BATCH, BINDING, PIN, World, present};
use crate::support::run;

#[tokio::test]
async fn the_commands_take_a_wallet_from_activation_to_its_lock() {
    let (world, wrong) = (World::start(), ("RESCIND_PIN", "00000"));
    let (provider, issuer) = (world.provider("a"), world.issuer().url);
    let wallet = |arguments: &[&str]| world.wallet("w", arguments);
    let activate = |keeping: &[&str]| {
        let mut command = wallet(&["activate", &world.url("backend")]);
        command.args(["--mdvm-url", &provider.mdvm, "--keystore-url", &provider.keystore]);
        run(command.args(["--anchors", "keys/dev-wallet-root.pem"]).args(keeping))
    };
    activate(&[]).failure(2, &["--pdf FILE"]);
    activate(&["--pdf", "absent/code.pdf"]).failure(2, &["absent/code.pdf"]);
    run(&mut wallet(&["status"])).failure(2, &["eudi activate"]);
    let first = activate(&["--pdf", "code.pdf", "--show", "--json"]).success().json();
    assert!(fs::read(world.path("code.pdf")).unwrap().starts_with(b"%PDF"));
    activate(&["--show"]).failure(1, &["already"]);

    run(&mut wallet(&["refresh"])).failure(1, &["get-pid"]);
    run(&mut wallet(&["get-pid", &issuer, "--anchors", "keys/dev-mdvm-root.pem"]))
        .failure(1, &["batch is refused"]);
    run(&mut wallet(&["get-pid", &issuer, "--anchors", "keys/dev-pid-root.pem"])).success();
    let show = |claim| {
        let mut command = wallet(&["present", claim]);
        command.args(BINDING);
        command
    };
    run(&mut show("shoe_size")).failure(1, &["shoe_size"]);
    run(show("given_name").env(wrong.0, wrong.1)).failure(1, &["PIN"]);
    let shown = world.verify(&run(&mut show("given_name")).success().stdout).success().stdout;
    assert!(shown.contains("given_name") && !shown.contains("family_name"), "{shown}");
    assert_eq!(run(&mut wallet(&["refresh", "--json"])).success().json()["left"], 2 * BATCH - 1);

    run(&mut wallet(&["code", "--pdf", "code.pdf"])).failure(2, &["exists"]);
    run(wallet(&["code", "--show"]).env(wrong.0, wrong.1)).failure(1, &["PIN"]);
    assert_eq!(run(&mut wallet(&["status", "--json"])).json()["stage"], "active");
    run(&mut wallet(&["code", "--text", "code.txt"])).success();
    assert_eq!(world.submit(first["code"].as_str().unwrap()).await, None);
    let letter = fs::read_to_string(world.path("code.txt")).unwrap();
    let typed = letter.lines().find(|line| line.contains("rev1")).unwrap();
    world.submit(&typed.replace(' ', "+")).await.unwrap();
    assert_eq!(run(&mut wallet(&["status", "--json"])).json()["stage"], "locked");
}

#[tokio::test]
async fn nothing_goes_on_until_the_current_code_is_saved() {
    let world = World::start();
    let (eudi, provider, issuer) = (world.empty("w"), world.provider("a"), world.issuer());
    let lost = eudi.activate(&provider, PIN).await.unwrap();
    assert!(matches!(eudi.get_pids(&issuer, None, PIN).await, Err(Error::CodeNotSaved)));

    let code = eudi.activate(&provider, PIN).await.unwrap();
    assert!(matches!(eudi.code_saved(&lost).await, Err(Error::CodeReplaced)));
    assert_eq!(world.submit(&lost.code().text()).await, None);
    eudi.code_saved(&code).await.unwrap();
    assert_eq!(eudi.check().await.unwrap(), Stage::Active);

    // Several within a second, whose PIN statements are alike.
    for _ in 0..3 {
        eudi.renew_code(PIN).await.unwrap();
    }
    assert!(matches!(eudi.get_pids(&issuer, None, PIN).await, Err(Error::CodeNotSaved)));
    assert!(matches!(eudi.activate(&provider, PIN).await, Err(Error::AlreadyActivated)));
}

#[tokio::test]
async fn no_pid_is_presented_twice_even_at_the_same_time() {
    let world = World::start();
    let phone = world.phone("w", "a").await;
    let mut shown = vec![phone.presentation];
    while phone.eudi.pids().unwrap().len() >= 2 {
        let (one, other) = tokio::join!(present(&phone.eudi), present(&phone.eudi));
        shown.extend([one, other]);
    }
    shown.push(present(&phone.eudi).await);
    let signed: HashSet<_> = shown.iter().map(|text| text.split('~').next()).collect();
    assert_eq!(signed.len(), 2 * BATCH);
    assert!(matches!(phone.eudi.present(&[], "a", "b", PIN).await, Err(Error::NoPidLeft)));
}
