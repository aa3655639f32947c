//! A running authority, and those who call it.

use std::fs;

use rescind_client::http::Http;
use rescind_client::uprove::Error;
use rescind_client::uprove::authority::{AuthorityClient, Operator, describe};
use rescind_server::uprove::Server;
use rescind_tokens::jwt::SigningKey;
use rescind_uprove::authority::{Bulletin, List};
use rescind_uprove::exchange::Profile;
use rescind_uprove::group::{Curve, Scalar};
use rescind_uprove::revocation::accumulator::{self, AccumulatorValue, Kind, Witness};
use rescind_uprove::{
    Attributes, Encoding, ExpiryUnit, HeldToken, HolderSession, IssuerKey, IssuerSession,
    Specification, TokenContent,
};
use serde_json::json;

use crate::uprove::world::World;

pub(super) const ADMIN: &str = "the-admin-token-of-these-tests";
pub(super) const LIBRARY: &str = "the-token-of-one-of-the-libraries";

pub(super) struct Stage {
    pub(super) server: Server,
    pub(super) world: World,
    pub(super) client: AuthorityClient,
    pub(super) admin: Operator,
    pub(super) issuer: IssuerKey,
    pub(super) profile: Profile,
}

/// Gives `world` the settings of an authority that trusts the returned issuer.
pub(super) fn prepare(world: &mut World, curve: Curve) -> IssuerKey {
    let issuer = new_issuer(curve);
    let (key, jwk) = (world.file("authority.pem"), world.file("issuer.jwk"));
    fs::write(&key, &*SigningKey::generate_p256().unwrap().to_pem().unwrap()).unwrap();
    fs::write(&jwk, issuer.parameters().to_jwk()).unwrap();
    let clients = json!({ "library": { "token": LIBRARY, "add": ["pseudonyms:libraries"] } });
    for (name, value) in [
        ("authority_curve", curve.name()),
        ("authority_key_file", key.to_str().unwrap()),
        ("authority_admin_token", ADMIN),
        ("authority_scopes", "libraries shops"),
        ("authority_clients", &clients.to_string()),
        ("authority_issuers", &json!({ "town": { "parameters_file": jwk } }).to_string()),
    ] {
        world.settings.set(name, value).unwrap();
    }
    issuer
}

pub(super) fn new_issuer(curve: Curve) -> IssuerKey {
    let encodings = [Encoding::Direct; 2];
    IssuerKey::generate(curve, &encodings, Some(ExpiryUnit::Day), &mut rand::rng()).unwrap()
}

pub(super) fn issue(issuer: &IssuerKey, identifier: &[u8], information: &[u8]) -> HeldToken {
    let rng = &mut rand::rng();
    let content = TokenContent::new(Attributes::new([identifier, &[7]]), information);
    let (issuing, first) = IssuerSession::begin(issuer, &content, 1, rng).unwrap();
    let (holding, second) =
        HolderSession::begin(issuer.parameters(), content, b"", &first, rng).unwrap();
    holding.finish(&issuing.finish(&second).unwrap()).unwrap().remove(0)
}

/// Entries for any list on P-256 but that of pseudonyms.
pub(super) fn entries(numbers: impl IntoIterator<Item = u64>) -> Vec<Vec<u8>> {
    numbers.into_iter().map(|number| Scalar::from_u64(Curve::P256, number).to_bytes()).collect()
}

pub(super) fn value_of(bulletin: &Bulletin) -> AccumulatorValue {
    let is_whitelist = bulletin.list() == List::ValidAccumulator;
    let kind = if is_whitelist { Kind::Whitelist } else { Kind::Blacklist };
    let (key, value) = bulletin.accumulator().unwrap();
    AccumulatorValue::new(kind, key.clone(), value.clone()).unwrap()
}

#[track_caller]
pub(super) fn code<T>(outcome: Result<T, Error>) -> String {
    let error = outcome.err().expect("it was accepted");
    error.code().map_or_else(|| error.to_string(), str::to_owned)
}

impl Stage {
    pub(super) async fn new(world: World, changes: &[(&str, &str)]) -> Self {
        Self::on(world, Curve::P256, changes).await
    }

    pub(super) async fn on(mut world: World, curve: Curve, changes: &[(&str, &str)]) -> Self {
        let issuer = prepare(&mut world, curve);
        let server = world.start("authority", changes).await;
        let url = format!("{}/authority", world.url());
        let authority = describe(&Http::new(), &url).await.unwrap();
        let names = vec!["id".into(), "floor".into()];
        let profile = Profile::new(issuer.parameters().clone(), &url, names, authority.clone());
        let profile = profile.unwrap().with_identifier("id").unwrap().with_period(86_400).unwrap();
        let client = AuthorityClient::new(Http::new(), authority);
        Self {
            server,
            world,
            client,
            admin: Operator::new(Http::new(), url, ADMIN),
            issuer,
            profile,
        }
    }

    pub(super) fn url(&self, path: &str) -> String {
        format!("{}/authority{path}", self.world.url())
    }

    /// Another node, with clients of its own.
    pub(super) async fn node(&self) -> (Server, AuthorityClient, Operator) {
        let node = self.world.second_node("authority", &[]).await;
        let url = format!("http://{}/authority", node.address());
        (node, self.client.clone().at(&url), Operator::new(Http::new(), url, ADMIN))
    }

    pub(super) async fn bulletin(&self, list: List) -> Bulletin {
        self.client.bulletin(list, 0, None, self.world.now()).await.unwrap()
    }

    pub(super) fn token(&self, identifier: &[u8]) -> HeldToken {
        issue(&self.issuer, identifier, &self.profile.token_information(self.world.now()))
    }

    pub(super) async fn witness_for(&self, list: List, token: HeldToken) -> Result<Witness, Error> {
        Ok(self.client.witness(list, &self.profile, token, 0, self.world.now()).await?.0)
    }

    pub(super) async fn witness(&self, list: List, identifier: &[u8]) -> Result<Witness, Error> {
        self.witness_for(list, self.token(identifier)).await
    }

    /// Whether a verifier that has the newest bulletin, and asks the authority, accepts her.
    pub(super) async fn accepts(&self, list: List, witness: &Witness) -> bool {
        let (bulletin, rng) = (self.bulletin(list).await, &mut rand::rng());
        let (issuer, asked) = (self.issuer.parameters(), Specification::new("nonce").commit([1]));
        let token = self.token(&witness.identifier().to_bytes());
        let presented = token.present(issuer, &asked, None, rng).unwrap();
        let proof = accumulator::prove(witness, &presented, 1, &bulletin.binding(), rng).unwrap();
        let shown = presented.presentation.verify(issuer, &asked).unwrap();
        let pending =
            accumulator::verify(&value_of(&bulletin), &shown, 1, &bulletin.binding(), &proof);
        let Ok(pending) = pending else { return false };
        let answer = self.client.check(list, pending.query()).await.unwrap();
        pending.confirm(&answer).is_ok()
    }
}
