//! The MDVM and the remote key store, up to the status of the WIAs and WTEs.

mod keystore;
mod mdvm;
mod withdrawal;

use std::fmt::Debug;

use rescind_client::eudi::backend::Backend;
use rescind_client::eudi::keystore::KeyStore;
use rescind_client::eudi::mdvm::{Evidence, Mdvm};
use rescind_client::eudi::{Device, Error};
use rescind_client::http::Http;
use rescind_client::status_list::Client;
use rescind_eudi::attestation::{VerifiedWia, VerifiedWte};
use rescind_status_list::{Reference, Status, Trust};
use rescind_tokens::jwt::SigningKey;
use sqlx::{AnyConnection, AssertSqlSafe, Connection, any::AnyRow};

use super::world::World;

const ROLES: &str = "backend mdvm keystore";
const PIN: &str = "correct-739158";
/// No PID provider runs here.
const ALONE: [(&str, &str); 2] =
    [("backend_list_subscribers", ""), ("keystore_list_subscribers", "")];

struct Phone {
    key: SigningKey,
    token: String,
}

impl Phone {
    async fn new(world: &World, class: &str) -> Self {
        let key = new_key();
        let token = mdvm(world).token(&key, &Evidence::development(class, false)).await.unwrap();
        Self { key, token: token.token }
    }

    async fn with_account(world: &World) -> Self {
        let phone = Self::new(world, "acme/1").await;
        keystore(world).register(phone.device(), PIN).await.unwrap();
        phone
    }

    /// Also gives the status entry of a WIA.
    async fn with_wallet(world: &World, class: &str) -> (Self, Reference) {
        let phone = Self::new(world, class).await;
        keystore(world).register(phone.device(), PIN).await.unwrap();
        backend(world).register(phone.device()).await.unwrap();
        let wia = backend(world).attestation(phone.device(), &new_key().jwk().unwrap()).await;
        let wia = VerifiedWia::verify(&wia.unwrap(), &world.anchors("wallet"), world.now());
        (phone, wia.unwrap().status().reference.clone())
    }

    fn device(&self) -> Device<'_> {
        Device::new(&self.key).with_token(&self.token)
    }

    fn thumbprint(&self) -> String {
        self.key.jwk().unwrap().thumbprint()
    }

    async fn renew(&self, world: &World, class: &str, compromised: bool) -> Result<(), Error> {
        mdvm(world).token(&self.key, &Evidence::development(class, compromised)).await.map(drop)
    }

    async fn wte(&self, world: &World, count: usize) -> Result<VerifiedWte, Error> {
        let attested = keystore(world).create_keys(self.device(), PIN, count, "n-0S6").await?;
        let wte = VerifiedWte::verify(&attested.attestation, &world.anchors("wallet"), world.now());
        let wte = wte.unwrap();
        assert_eq!(wte.keys(), attested.keys);
        Ok(wte)
    }
}

fn new_key() -> SigningKey {
    SigningKey::generate_p256().unwrap()
}

fn mdvm(world: &World) -> Mdvm {
    Mdvm::new(Http::new(), &format!("{}/mdvm", world.url("mdvm")))
}

fn keystore(world: &World) -> KeyStore {
    KeyStore::new(Http::new(), &format!("{}/keystore", world.url("keystore")))
}

fn backend(world: &World) -> Backend {
    Backend::new(Http::new(), format!("{}/wallet", world.url("backend")))
}

/// As a PID provider without a cache would find it.
async fn status(world: &World, entry: &Reference) -> Status {
    let client = Client::new(Http::new(), Trust::Anchors(world.anchors("wallet")));
    client.status(entry, world.now()).await.unwrap()
}

#[track_caller]
fn refusal<T: Debug>(outcome: Result<T, Error>) -> String {
    let error = outcome.unwrap_err();
    error.code().unwrap_or_else(|| panic!("no refusal: {error}")).into()
}

async fn sql(world: &World, statement: &str) -> Vec<AnyRow> {
    sqlx::any::install_default_drivers();
    let url = match world.database("mdvm") {
        ("sqlite", file) => format!("sqlite://{file}"),
        (_, url) => url,
    };
    let mut connection = AnyConnection::connect(&url).await.unwrap();
    let rows = sqlx::query(AssertSqlSafe(statement)).fetch_all(&mut connection).await.unwrap();
    connection.close().await.unwrap();
    rows
}
