//! Independent programs from npm as the wallet and as the relying party.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use rescind_eudi::attestation::MaintainedStatus;
use rescind_status_list::Status;
use rescind_tokens::jwt::Jwk;
use serde::Deserialize;
use serde_json::json;

use super::stage::Stage;
use crate::eudi::world::World;

#[derive(Deserialize)]
struct Batch {
    keys: Vec<Jwk>,
    pids: Vec<String>,
}

fn node(script: &str) -> Command {
    let mut node = Command::new("node");
    node.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/browser").join(script));
    node
}

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs `npm ci` in tests/browser"]
async fn an_independent_wallet_gets_pids_that_an_independent_verifier_refuses_once_revoked() {
    let stage = Stage::new(World::new()).await;
    let (wallet, file) = (stage.wallet(), |name| stage.world.file(name));
    fs::write(file("key.pem"), wallet.wia_signer.key().to_pem().unwrap()).unwrap();
    fs::write(file("chain.pem"), wallet.wia_signer.chain().to_pem()).unwrap();
    let status =
        |it: &MaintainedStatus| json!({"status": {"status_list": it.reference}, "exp": it.until});
    let task = json!({
        "issuer": stage.issuer,
        "keyFile": file("key.pem"),
        "chainFile": file("chain.pem"),
        "wia": status(&wallet.wia.status),
        "wte": status(&wallet.wte.status),
    });
    let printed = run(node("openid4vci.js").arg(task.to_string()));
    let mut pids = Vec::new();
    for batch in serde_json::from_str::<[Batch; 2]>(&printed).unwrap() {
        let bound: Vec<_> = batch.pids.iter().map(|pid| stage.read(pid).key().clone()).collect();
        assert_eq!(bound, batch.keys);
        pids.extend(batch.pids);
    }

    fs::write(file("pids.txt"), pids.join("\n")).unwrap();
    let judge = |root| {
        run(node("judge-pids.js").arg(file(root)).stdin(File::open(file("pids.txt")).unwrap()))
    };
    assert_eq!(judge("keys/dev-pid-root.pem"), "valid\n".repeat(6));
    assert_eq!(judge("keys/dev-mdvm-root.pem").matches("error: ").count(), 6);
    stage.provider.set(&wallet.wia.status, Status::INVALID);
    stage.look_now().await;
    stage.await_revoked(&pids).await;
    assert_eq!(judge("keys/dev-pid-root.pem"), "revoked\n".repeat(6));
}
