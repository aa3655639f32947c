//! A folder from `init`, its server, and the parties around it.

use std::fs;
use std::net::TcpListener;
use std::sync::Arc;

use rescind_client::http::Http;
use rescind_client::uprove::Error;
use rescind_client::uprove::authority::AuthorityClient;
use rescind_client::uprove::issuer::{Grant, Issuer, NewOffer, Operator, Order};
use rescind_server::clock::{Clock, ManualClock};
use rescind_server::config::Settings;
use rescind_server::uprove::{Builder, Init, Server, init};
use rescind_uprove::HeldToken;
use rescind_uprove::authority::{Bulletin, List};
use rescind_uprove::exchange::Profile;
use serde::Serialize;
use serde_json::Value;
use tempfile::TempDir;

use crate::uprove::world::World;

/// Noon, so that neither a day nor an hour is about to end.
const START: i64 = 20_000 * DAY + DAY / 2;
pub(super) const DAY: i64 = 86_400;

pub(super) struct Stage {
    pub(super) clock: Arc<ManualClock>,
    pub(super) url: String,
    pub(super) profile: Profile,
    pub(super) issuer: Issuer,
    pub(super) operator: Operator,
    pub(super) folder: TempDir,
    settings: Settings,
    listener: TcpListener,
}

impl Stage {
    pub(super) fn new() -> Self {
        Self::with(|plan| plan)
    }

    /// On the database of `world`.
    pub(super) fn on(world: &World, plan: impl FnOnce(Init) -> Init) -> Self {
        let (mut stage, (kind, place)) = (Self::with(plan), world.database());
        stage.settings.set("db_type", kind).unwrap().set("db_str", &place).unwrap();
        stage
    }

    pub(super) fn with(plan: impl FnOnce(Init) -> Init) -> Self {
        let (listener, folder) = (port(), tempfile::tempdir().unwrap());
        let url = format!("http://{}", listener.local_addr().unwrap());
        let settings = init(folder.path(), &plan(Init::new(&url))).unwrap();
        let text = |name| fs::read_to_string(folder.path().join(name)).unwrap();
        let at = format!("{url}/issuer");
        Self {
            clock: Arc::new(ManualClock::at(START)),
            profile: Profile::from_json(&text("profile.json")).unwrap(),
            issuer: Issuer::new(Http::new(), &at),
            operator: Operator::new(Http::new(), &at, text("issuer.token").trim()),
            url,
            folder,
            settings,
            listener,
        }
    }

    pub(super) fn now(&self) -> i64 {
        self.clock.now()
    }

    pub(super) fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    pub(super) fn builder(&self, changes: &[(&str, &str)]) -> Builder {
        let mut settings = self.settings.clone();
        for (key, value) in changes {
            settings.set(key, value).unwrap();
        }
        let listener = self.listener.try_clone().unwrap();
        Server::builder(settings).listener(listener).clock(self.clock.clone())
    }

    pub(super) async fn start(&self, changes: &[(&str, &str)]) -> Server {
        self.builder(changes).start().await.unwrap()
    }

    pub(super) async fn accept(&self, offer: &NewOffer) -> Grant {
        let offer = self.operator.offer(offer).await.unwrap().to_string().parse().unwrap();
        let grant = Grant::new(&offer);
        self.issuer.redeem(&offer, &grant).await.unwrap();
        grant
    }

    pub(super) async fn grant(&self, subject: &str) -> Grant {
        self.accept(&offer(subject)).await
    }

    pub(super) async fn order(
        &self,
        grant: &Grant,
        order: Order<'_>,
    ) -> Result<Vec<HeldToken>, Error> {
        self.issuer.batch(&self.profile, grant, order, self.now()).await
    }

    pub(super) async fn token(&self, grant: &Grant) -> HeldToken {
        self.order(grant, Order::new(1)).await.unwrap().remove(0)
    }

    pub(super) fn authority(&self) -> AuthorityClient {
        AuthorityClient::new(Http::new(), self.profile.authority().clone())
    }

    pub(super) async fn bulletin(&self, list: List) -> Bulletin {
        self.authority().bulletin(list, 0, None, self.now()).await.unwrap()
    }

    pub(super) async fn post(&self, path: &str, body: &impl Serialize) -> Result<Value, String> {
        post(&format!("{}{path}", self.url), body).await
    }
}

/// The answer, or the code of the refusal.
pub(super) async fn post(url: &str, body: &impl Serialize) -> Result<Value, String> {
    let response = Http::new().post(url).json(body).any_status().send().await.unwrap();
    let answer: Value = response.json().unwrap();
    if response.status() == 200 {
        Ok(answer)
    } else {
        Err(answer["error"].as_str().unwrap().into())
    }
}

pub(super) fn port() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").unwrap()
}

pub(super) fn offer(subject: &str) -> NewOffer {
    NewOffer::new(subject, [("name", "Zoë"), ("role", "student")])
}

pub(super) fn secret(grant: &Grant) -> String {
    serde_json::to_value(grant).unwrap()["secret"].as_str().unwrap().into()
}

pub(super) fn identifier(token: &HeldToken) -> Vec<u8> {
    token.attributes().get(1).unwrap().into()
}

pub(super) fn code<T>(outcome: Result<T, Error>) -> String {
    let error = outcome.map(drop).unwrap_err();
    error.code().map_or_else(|| error.to_string(), str::to_owned)
}
