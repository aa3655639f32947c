use std::sync::Arc;

use futures_util::future::{BoxFuture, join, join_all};
use rescind_client::eudi::mdvm::{Evidence, Operation, Operator, Order, Origin, Target};
use rescind_client::http::Http;
use rescind_server::eudi::{Assessment, AttestationError, DeviceClaim, PlatformAttestation};
use rescind_status_list::Status;
use serde_json::json;

use super::{ALONE, Phone, ROLES, backend, mdvm, new_key, refusal, sql, status};
use crate::eudi::world::{World, eventually, on_both_databases};

on_both_databases!(
    one_device_is_revoked_and_no_other,
    a_compromise_at_renewal_revokes,
    a_class_is_revoked_after_a_dry_run,
    a_large_class_is_resumed_by_two_nodes,
    no_device_slips_into_a_class_that_is_being_revoked,
    bad_orders_revoke_nothing,
);

fn operator(world: &World) -> Operator {
    mdvm(world).operator(&world.admin_token("mdvm"))
}

fn class(name: &str) -> Order {
    Order::new(Target::Class(name.into()), "boot ROM flaw")
}

async fn carry_out(world: &World, order: &Order) -> Operation {
    let id = operator(world).revoke(order).await.unwrap().id;
    let is_done = async || operator(world).operation(id).await.unwrap().is_done();
    eventually("delivery", is_done).await;
    operator(world).wait(id, |_| ()).await.unwrap()
}

async fn one_device_is_revoked_and_no_other(world: World) {
    let _node = world.start(ROLES, &ALONE).await;
    let (lost, lost_wia) = Phone::with_wallet(&world, "acme/1").await;
    let (other, other_wia) = Phone::with_wallet(&world, "acme/1").await;
    assert_eq!(status(&world, &lost_wia).await, Status::VALID);

    let order = Order::new(Target::Device(lost.thumbprint()), "stolen");
    let done = carry_out(&world, &order).await;
    assert_eq!((done.devices, done.delivered, done.unknown), (1, 1, 0));
    eventually("the WIA", async || status(&world, &lost_wia).await == Status::INVALID).await;
    assert_eq!(refusal(lost.renew(&world, "acme/1", false).await), "device_revoked");
    eventually("the block", async || lost.wte(&world, 1).await.is_err()).await;
    assert_eq!(refusal(lost.wte(&world, 1).await.map(drop)), "wallet_revoked");

    assert_eq!(status(&world, &other_wia).await, Status::VALID);
    other.renew(&world, "acme/1", false).await.unwrap();
    other.wte(&world, 1).await.unwrap();
    assert_eq!(operator(&world).revoke(&order).await.unwrap(), done);
    assert_eq!(operator(&world).audit(0).await.unwrap(), [done]);
}

async fn a_compromise_at_renewal_revokes(world: World) {
    let _node = world.start(ROLES, &ALONE).await;
    let (phone, wia) = Phone::with_wallet(&world, "acme/1").await;
    assert_eq!(refusal(phone.renew(&world, "acme/1", true).await), "device_revoked");
    eventually("the WIA", async || status(&world, &wia).await == Status::INVALID).await;
    for compromised in [false, true] {
        assert_eq!(refusal(phone.renew(&world, "acme/2", compromised).await), "device_revoked");
    }
    let log = operator(&world).audit(0).await.unwrap();
    assert_eq!(log.len(), 1);
    assert_eq!(
        (log[0].origin, &log[0].target),
        (Origin::Attestation, &Target::Device(phone.thumbprint()))
    );
}

async fn a_class_is_revoked_after_a_dry_run(world: World) {
    let _node = world.start(ROLES, &ALONE).await;
    let (hit, hit_wia) = Phone::with_wallet(&world, "acme/1").await;
    let (patched, patched_wia) = Phone::with_wallet(&world, "acme/1").await;
    let (latecomer, latecomer_wia) = Phone::with_wallet(&world, "acme/0").await;
    let unregistered = Phone::new(&world, "acme/1").await;
    patched.renew(&world, "acme/2", false).await.unwrap();

    let trial = carry_out(&world, &class("acme/1").dry_run()).await;
    assert_eq!((trial.dry_run, trial.devices, trial.delivered), (true, 2, 0));
    hit.renew(&world, "acme/1", false).await.unwrap();
    assert_eq!(status(&world, &hit_wia).await, Status::VALID);

    let done = carry_out(&world, &class("acme/1")).await;
    assert_eq!((done.devices, done.delivered, done.unknown), (2, 2, 1));
    eventually("the WIA", async || status(&world, &hit_wia).await == Status::INVALID).await;
    assert_eq!(status(&world, &patched_wia).await, Status::VALID);
    assert_eq!(status(&world, &latecomer_wia).await, Status::VALID);
    assert!(backend(&world).register(unregistered.device()).await.is_err());
    assert_eq!(operator(&world).audit(0).await.unwrap(), [trial, done.clone()]);
    assert_eq!(carry_out(&world, &class("acme/1").dry_run()).await.already_revoked, 2);

    // No way out of the class, and whoever comes into it is revoked too.
    assert_eq!(refusal(hit.renew(&world, "acme/2", false).await), "device_revoked");
    let newcomer = mdvm(&world).token(&new_key(), &Evidence::development("acme/1", false)).await;
    assert_eq!(refusal(newcomer), "device_revoked");
    assert_eq!(refusal(latecomer.renew(&world, "acme/1", false).await), "device_revoked");
    eventually("its WIA", async || status(&world, &latecomer_wia).await == Status::INVALID).await;

    let classes = operator(&world).classes("acme/0").await.unwrap();
    let classes: Vec<_> = classes.iter().map(|it| (&*it.name, it.devices, it.revocation)).collect();
    assert_eq!(classes, [("acme/1", 2, Some(done.id)), ("acme/2", 1, None)]);
}

/// Adds devices that have no wallet.
async fn fill(world: &World, class: &str, count: u32) {
    let insert = format!(
        "WITH RECURSIVE n(i) AS (SELECT 10000000 UNION ALL SELECT i + 1 FROM n WHERE i < {}) \
         INSERT INTO eudi_mdvm_devices (thumbprint, class) \
         SELECT 'd' || CAST(i AS TEXT) || '{}', '{class}' FROM n",
        10_000_000 + count - 1,
        "A".repeat(34)
    );
    sql(world, &insert).await;
}

async fn a_large_class_is_resumed_by_two_nodes(world: World) {
    const DEVICES: u32 = 20_000;
    // The backend's listener does not take a client under another root.
    let stranger = world.file("keys/dev-pid-root.pem").display().to_string();
    let node =
        world.start(ROLES, &[ALONE[0], ALONE[1], ("backend_mdvm_client_ca_file", &stranger)]).await;
    let (_, wia) = Phone::with_wallet(&world, "acme/1").await;
    fill(&world, "acme/1", DEVICES - 1).await;
    let id = operator(&world).revoke(&class("acme/1")).await.unwrap().id;
    let has_failed =
        async || operator(&world).operation(id).await.unwrap().delivery_error.is_some();
    eventually("a failure", has_failed).await;
    assert_eq!(operator(&world).operation(id).await.unwrap().delivered, 0);
    assert_eq!(status(&world, &wia).await, Status::VALID);
    node.shutdown().await;

    let node = world.start(ROLES, &ALONE).await;
    eventually("a batch", async || operator(&world).operation(id).await.unwrap().delivered > 0)
        .await;
    node.shutdown().await;

    let _nodes = (world.start(ROLES, &ALONE).await, world.second_node("mdvm", &[]).await);
    let done = carry_out(&world, &class("acme/1")).await;
    let all = i64::from(DEVICES);
    assert_eq!((done.id, done.devices, done.delivered, done.unknown), (id, all, all, all - 1));
    assert_eq!(done.delivery_error, None);
    eventually("the WIA", async || status(&world, &wia).await == Status::INVALID).await;
}

async fn no_device_slips_into_a_class_that_is_being_revoked(world: World) {
    let _node = world.start(ROLES, &ALONE).await;
    Phone::new(&world, "acme/1").await;
    let (client, evidence) = (mdvm(&world), Evidence::development("acme/1", false));
    let keep_joining = async || {
        let mut tokens = 0;
        while client.token(&new_key(), &evidence).await.is_ok() {
            tokens += 1;
        }
        tokens
    };
    let revoke = async {
        let is_busy = async || operator(&world).classes("").await.unwrap()[0].devices > 10;
        eventually("new devices", is_busy).await;
        carry_out(&world, &class("acme/1")).await
    };
    let (tokens, done) = join(join_all((0..8).map(|_| keep_joining())), revoke).await;
    let with_token = 1 + tokens.iter().sum::<i64>();
    assert_eq!((done.devices, done.delivered), (with_token, with_token));
}

async fn bad_orders_revoke_nothing(world: World) {
    let _node = world.start("mdvm", &[]).await;
    let phone = Phone::new(&world, "acme/1").await;
    let intruder = mdvm(&world).operator(&world.admin_token("keystore"));
    assert_eq!(refusal(intruder.revoke(&class("acme/1")).await), "invalid_token");
    assert_eq!(refusal(intruder.audit(0).await), "invalid_token");
    assert_eq!(refusal(intruder.classes("").await), "invalid_token");
    assert_eq!(refusal(intruder.operation(1).await), "invalid_token");

    let device = |thumbprint: String| Order::new(Target::Device(thumbprint), "why");
    let reason = |text: &str| Order::new(Target::Class("acme/1".into()), text);
    for (order, code) in [
        (class("ACME/1"), "unknown_class"),
        (class("acme/%"), "unknown_class"),
        (class("acme\0"), "unknown_class"),
        (device(new_key().jwk().unwrap().thumbprint()), "unknown_device"),
        (device("\0".into()), "unknown_device"),
        (reason(" "), "invalid_request"),
        (reason("two\nlines"), "invalid_request"),
        (reason(&"x".repeat(1001)), "invalid_request"),
    ] {
        assert_eq!(refusal(operator(&world).revoke(&order).await), code, "{order:?}");
    }
    let misspelt = Http::new()
        .post(&format!("{}/mdvm/revocations", world.url("mdvm")))
        .header("authorization", &format!("Bearer {}", world.admin_token("mdvm")))
        .json(&json!({ "target": { "class": "acme/1" }, "reason": "why", "dryRun": true }));
    assert_eq!(misspelt.send().await.unwrap_err().status(), Some(400));

    assert_eq!(refusal(operator(&world).operation(1).await), "unknown_operation");
    assert_eq!(refusal(phone.renew(&world, "a b", false).await), "invalid_attestation");
    assert!(operator(&world).audit(0).await.unwrap().is_empty());
    phone.renew(&world, "acme/1", false).await.unwrap();
}

/// Takes the thumbprint of the device key for a platform's statement.
struct Platform;

impl PlatformAttestation for Platform {
    fn assess<'a>(
        &'a self,
        claim: DeviceClaim<'a>,
    ) -> BoxFuture<'a, Result<Assessment, AttestationError>> {
        Box::pin(async move {
            match claim.evidence.data.as_str() {
                Some("offline") => Err(AttestationError::Unavailable("no route".into())),
                Some(key) if key == claim.key.thumbprint() => Ok(Assessment::sound("real/1")),
                _ => Err(AttestationError::Invalid("not for this key".into())),
            }
        })
    }
}

#[tokio::test]
async fn attestation_is_plugged_in_and_development_is_off_by_default() {
    let world = World::new();
    let off = [("mdvm_development_attestation", "false")];
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/eudi/peers/root.pem");
    let production =
        [("production", "true"), ("url", "https://wallet.example"), ("mdvm_anchors_file", root)];
    for changes in [&off[..], &production] {
        let error = world.try_start("mdvm", changes).await.unwrap_err().to_string();
        assert!(error.contains("mdvm_development_attestation"), "{error}");
    }

    let builder = world.builder("mdvm", &off).platform_attestation(Arc::new(Platform));
    let _node = builder.start().await.unwrap();
    let (client, key) = (mdvm(&world), new_key());
    let saying =
        async |data: &str| Evidence::new("test", data.into(), &client.challenge().await.unwrap());
    let believed = Evidence::development("real/1", true);
    assert_eq!(refusal(client.token(&key, &believed).await), "invalid_attestation");
    assert_eq!(
        refusal(client.token(&key, &saying("offline").await).await),
        "temporarily_unavailable"
    );

    let genuine = saying(&key.jwk().unwrap().thumbprint()).await;
    assert_eq!(client.token(&key, &genuine).await.unwrap().expires_at, world.now() + 3600);
    assert_eq!(refusal(client.token(&key, &genuine).await), "invalid_attestation");
}
