//! A certificate counts only for the job that it was meant for.

use std::fs;

use rescind_client::eudi::Error;
use rescind_client::eudi::backend::revoke_devices;
use rescind_client::http::Http;
use rescind_eudi::instance::{State, StatusQuery, pin_statement, unique_pin_statement};
use rescind_tokens::x509::{Authority, Leaf};

use super::stage::{Stage, batch, refusal};
use crate::eudi::world::World;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn only_a_key_store_vouches_for_a_pin_and_each_statement_counts_once() {
    let stage = Stage::new(World::new()).await;
    let (phone, _) = stage.cheap_wallets(1).await.remove(0);
    let statement = |name| {
        let (signer, now) = (stage.world.signer(name), stage.world.now());
        unique_pin_statement(&signer, &phone.thumbprint, now, &mut rand::rng()).unwrap()
    };
    let renew = async |statement: &str| stage.backend.renew_code(phone.device(), statement).await;
    for other in ["backend", "backend_list", "keystore_list"] {
        assert_eq!(refusal(renew(&statement(other)).await), "403 pin_required");
    }
    for of_one_second in [statement("keystore"), statement("keystore")] {
        renew(&of_one_second).await.unwrap();
        assert_eq!(refusal(renew(&of_one_second).await), "403 pin_required");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn without_roots_for_pins_those_of_the_wallet_count() {
    let stage = Stage::with(World::new(), &[("backend_pin_anchors_file", "")]).await;
    let (phone, _) = stage.cheap_wallets(1).await.remove(0);
    let signer = stage.world.signer("keystore_list");
    let statement = pin_statement(&signer, &phone.thumbprint, stage.world.now()).unwrap();
    stage.backend.renew_code(phone.device(), &statement).await.unwrap();
}

#[test]
fn under_the_backends_root_nobody_else_can_lock_a_wallet() {
    let world = World::new();
    let query = StatusQuery { backend: "backend", thumbprint: "mine", nonce: "now" };
    for name in ["backend", "backend_list", "keystore", "keystore_list"] {
        let answer = query.answer(&world.signer(name), State::Revoked).unwrap();
        let verified = query.verify(&answer, &world.anchors("backend"), world.now());
        assert_eq!(verified.is_ok(), name == "backend", "{name}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn of_the_clients_under_the_roots_only_a_named_one_is_the_mdvm() {
    for (names, takes_others) in [("mdvm.example", false), ("", true)] {
        let world = World::new();
        let (valid, roots) = (world.now() - 3600..world.now() + 3600, world.file("clients.pem"));
        let authority = Authority::generate("clients", valid.clone()).unwrap();
        fs::write(&roots, authority.certificate_pem()).unwrap();
        let changes = [
            ("backend_mdvm_client_ca_file", roots.to_str().unwrap()),
            ("backend_mdvm_client_names", names),
        ];
        let stage = Stage::with(world, &changes).await;
        let (root, order) = (stage.world.pem("tls-root"), batch(&[&stage.phone().thumbprint]));
        let leaf = || Leaf::tls_client("mdvm.example", valid.clone());
        for (leaf, is_taken) in [
            (leaf().with_host("mdvm.example"), true),
            (leaf().with_host("printer.example"), takes_others),
            (leaf(), takes_others),
        ] {
            let client = authority.issue(&leaf).unwrap();
            let (chain, key) = (client.chain().to_pem(), client.key().to_pem().unwrap());
            let http = Http::with_identity(root.as_bytes(), chain.as_bytes(), key.as_bytes());
            match revoke_devices(&http.unwrap(), &stage.world.mdvm_url(), &order).await {
                Ok(_) => assert!(is_taken, "{leaf:?}"),
                Err(error) => assert!(!is_taken && matches!(error, Error::Http(_)), "{error}"),
            }
        }
    }
}
