//! Databases that were written by irmago, or by an earlier release.

use std::fs;
use std::path::{Path, PathBuf};

use aes_gcm::{Aes256Gcm, KeyInit, aead::Aead};

use super::*;

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

fn recorded_key() -> StorageKey {
    StorageKey::read(&in_repository("testdata/irma/keys/keyshare-storage.key")).unwrap()
}

#[tokio::test]
async fn the_first_sqlite_format_still_opens() {
    run(Dialect::Sqlite, async |site| {
        fs::copy(in_repository("testdata/store/keyshare-v1.sqlite"), &site.database.location)
            .unwrap();
        let store = site.node_with(&recorded_key(), &[]).await.unwrap();
        let anna = read(&store, "anna").await;
        assert_eq!((anna.epoch(), anna.secrets().pin()), (1, &pin("new pin")));
        assert_eq!(spend(&store, &anna, NOW).await.unwrap(), b"mask");
        assert_eq!(
            *restore(&store, &anna, 1).await.unwrap().secrets().share().to_be_bytes(),
            number(101)
        );
        assert!(store.account_for_recovery("bram", NOW).await.unwrap().unwrap().is_frozen());
        assert_eq!(store.rotate(|_| {}).await.unwrap().unreadable, 0);
    })
    .await;
}

/// With `RESCIND_WRITE_SAMPLE` set, this first makes the sample from that of the first format.
#[tokio::test]
async fn the_format_with_attestations_still_opens() {
    use rescind_store::{eudi::pid::Link, keyshare::Attestation};

    let sample = in_repository("testdata/store/keyshare-v3.sqlite");
    let attestation = Attestation { instance: vec![7; 32], until: NOW + 100 };
    let list = "https://wallet.example/wallet/lists/1";
    run(Dialect::Sqlite, async |site| {
        let file = &site.database.location;
        if std::env::var_os("RESCIND_WRITE_SAMPLE").is_some() {
            fs::copy(in_repository("testdata/store/keyshare-v1.sqlite"), file).unwrap();
            let store = site.node_with(&recorded_key(), &[]).await.unwrap();
            let links = store.links().await.unwrap();
            let mut lock = store.lock(&read(&store, "anna").await).await.unwrap();
            let link = Link { source: list.into(), index: 5, until: attestation.until };
            lock.attest(&links, attestation.clone(), &[link]).await.unwrap();
            lock.commit().await.unwrap();
            return site.database.execute(&format!("VACUUM INTO '{}'", sample.display())).await;
        }
        fs::copy(&sample, file).unwrap();
        let store = site.node_with(&recorded_key(), &[]).await.unwrap();
        assert_eq!(read(&store, "anna").await.attestation(), Some(&attestation));
        let devices =
            store.links().await.unwrap().subjects(list, &[5], &mut String::new()).await.unwrap();
        let mut lock = store.lock_device(&devices[0]).await.unwrap().unwrap();
        lock.revoke_device(NOW).await.unwrap();
        lock.commit().await.unwrap();
        assert!(read(&store, "anna").await.is_device_revoked());
    })
    .await;
}

/// Opens `coredata` without the store.
async fn plain_coredata(site: &Site) -> Vec<Vec<u8>> {
    let select = sqlx::query("SELECT coredata FROM irma.users ORDER BY id");
    let rows = select.fetch_all(&mut site.database.connect().await).await.unwrap();
    let cipher = Aes256Gcm::new_from_slice(&recorded_key().to_bytes()[4..]).unwrap();
    let open =
        |sealed: Vec<u8>| cipher.decrypt(sealed[4..16].try_into().unwrap(), &sealed[16..]).unwrap();
    rows.iter().map(|row| open(row.get(0))).collect()
}

#[tokio::test]
#[ignore = "needs ../shared and a server named by RESCIND_TEST_POSTGRES"]
async fn irmagos_accounts_open_and_are_written_back_byte_for_byte() {
    let dump =
        fs::read_to_string(in_repository("../shared/data/irma/recorded/sql/keyshare.sql")).unwrap();
    let statements: Vec<_> = dump.lines().filter(|line| !line.starts_with('\\')).collect();
    run(Dialect::Postgres, async |site| {
        site.database.execute(&statements.join("\n")).await;
        let irmagos_tables = tables_of_irmago(site).await;
        let store = site.node_with(&recorded_key(), &[]).await.unwrap();
        assert_eq!(tables_of_irmago(site).await, irmagos_tables);

        let (used, blocked) =
            (read(&store, "XtPPipX3e4yV").await, read(&store, "NRqAKNfsTMyn").await);
        assert_eq!(used.secrets().device_key().unwrap().len(), 91);
        assert_eq!(book(&store, &blocked, 1_798_147_995).await, PinTry::Blocked { wait: 60 });

        for (name, account) in [("copy 1", &used), ("copy 2", &blocked)] {
            store.create_account(name, "en", account.secrets().clone(), NOW).await.unwrap();
        }
        let plain = plain_coredata(site).await;
        assert_eq!(plain[..2], plain[2..]);
        restore(&store, &used, 7).await.unwrap();

        run(Dialect::Postgres, async |fresh| {
            fresh.node().await;
            assert_eq!(tables_of_irmago(fresh).await, irmagos_tables);
        })
        .await;
    })
    .await;
}

/// Their columns and indexes.
async fn tables_of_irmago(site: &Site) -> Vec<String> {
    site.texts(
        "SELECT concat_ws(' ', table_name, ordinal_position, column_name, data_type, is_nullable, column_default) \
         FROM information_schema.columns WHERE table_schema = 'irma' AND table_name NOT LIKE 'rescind%' \
         UNION SELECT indexdef FROM pg_indexes WHERE schemaname = 'irma' AND tablename NOT LIKE 'rescind%' \
         ORDER BY 1",
    )
    .await
}
