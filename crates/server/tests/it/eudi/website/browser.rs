//! From the printed sheet to refused PIDs, in Chromium. tests/browser/website.js is the owner.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use rescind_eudi::{Language, sheet};
use rescind_wallet::Wallet;
use rescind_wallet::eudi::{Issuer, Stage};
use serde_json::{Value, json};
use tokio::task::block_in_place;

use super::{PIN, Site};

const PERSON: &str = r#"{"given_name": "Erika", "family_name": "Mustermann"}"#;

async fn pids(site: &Site, wallet: &Wallet) -> Vec<String> {
    let issuer = Issuer::new(&site.url("/pid"), &site.world.pem("pid-root"));
    wallet.eudi().get_pids(&issuer, None, PIN).await.unwrap();
    wallet.eudi().pids().unwrap().iter().map(|pid| pid.sd_jwt.to_string()).collect()
}

async fn revoke_from_the_sheet(device: &str, language: Language) {
    let settings = [("pid_development_person", PERSON), ("pid_batch_size", "3")];
    let site = Site::start("backend mdvm keystore pid", &settings).await;
    let ((wallet, code), (bystander, _)) = (site.wallet("lost").await, site.wallet("other").await);
    let all = [pids(&site, &wallet).await, pids(&site, &bystander).await];
    let (sheet, task) = (site.world.file("sheet.pdf"), site.world.file("task.json"));
    std::fs::write(&sheet, sheet::pdf(code.code(), code.website(), language).unwrap()).unwrap();
    let anchor = site.world.pem("pid-root");
    let content = json!({
        "device": device, "language": language.tag(), "sheet": sheet,
        "anchor": anchor, "pids": all[0], "others": all[1],
    });
    std::fs::write(&task, content.to_string()).unwrap();

    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/browser/website.js");
    let mut node =
        Command::new("node").arg(script).arg(task).stdout(Stdio::piped()).spawn().unwrap();
    let line = block_in_place(|| BufReader::new(node.stdout.take().unwrap()).lines().next());
    // The script now waits for the receipt to show that the phone has erased the wallet.
    let stage = wallet.eudi().check().await;
    assert!(block_in_place(|| node.wait()).unwrap().success());

    let verdicts: Value = serde_json::from_str(&line.unwrap().unwrap()).unwrap();
    let (valid, revoked) = (["valid"; 3], ["revoked"; 3]);
    assert_eq!(verdicts, json!({"before": valid, "after": revoked, "others": valid}));
    assert!(matches!(stage.unwrap(), Stage::Locked { .. }));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Chromium, poppler-utils, and `npm ci` in tests/browser"]
async fn on_a_phone_the_qr_code_revokes_the_wallet_and_its_pids() {
    revoke_from_the_sheet("phone", Language::German).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Chromium, poppler-utils, and `npm ci` in tests/browser"]
async fn on_a_desktop_the_qr_code_revokes_the_wallet_and_its_pids() {
    revoke_from_the_sheet("desktop", Language::English).await;
}
