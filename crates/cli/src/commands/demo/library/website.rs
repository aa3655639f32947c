//! The library as web pages on loopback. The visitor plays every part, so the wallets are here too.

mod pages;
pub(super) mod selector;
mod texts;
mod town;

use std::sync::{Arc, Mutex, PoisonError};

use axum::Router;
use axum::body::Bytes;
use axum::extract::{RawQuery, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, on};

use self::texts::Texts;
use self::town::Town;
use super::stage::Stage;
use crate::commands::demo::narrator::Narrator;
use crate::commands::demo::web;
use crate::failure::Outcome;

const STYLE: &str = include_str!("../../../../assets/demo/library.css");

type Shared = Arc<Mutex<Town>>;
type Answer = Result<Response, Problem>;

/// What a visitor asked for: a query or a form, and a language.
struct Visit {
    fields: Vec<(String, String)>,
    texts: &'static Texts,
}

/// Why a page cannot be shown.
enum Problem {
    /// The request names something that is not there, or no longer.
    Missing,
    Failed(String),
}

pub(super) async fn serve(stage: Stage, narrator: &Narrator) -> Outcome {
    let town = Arc::new(Mutex::new(Town::new(stage)?));
    let (show, act) = (MethodFilter::GET, MethodFilter::POST);
    let routes = Router::new()
        .route("/", page(show, Town::home))
        .route("/resident", page(show, Town::resident))
        .route("/desk", page(show, Town::desk))
        .route("/settle", page(act, Town::settle))
        .route("/identity-card", page(act, Town::issue_identity_card))
        .route("/lost", page(act, Town::report_lost))
        .route("/apply", page(act, Town::apply))
        .route("/borrow", page(act, Town::borrow))
        .route("/answer", page(act, Town::answer))
        .route("/wait", page(act, Town::wait))
        .route("/return", page(act, Town::take_back))
        .route("/arbitrate", page(act, Town::arbitrate))
        .route("/bar", page(act, Town::bar))
        .fallback(page(show, |_, _| Err(Problem::Missing)))
        .with_state(town);

    narrator.say("Two new residents have no cards yet. Play their parts, or stop with Ctrl-C.")?;
    web::serve(routes, STYLE, narrator).await
}

/// Proofs take a while, so each visit has its turn in the town on a thread that may block.
fn page(method: MethodFilter, make: fn(&mut Town, &Visit) -> Answer) -> MethodRouter<Shared> {
    on(
        method,
        move |State(town): State<Shared>, RawQuery(query), headers: HeaderMap, form: Bytes| async move {
            let encoded = query.as_deref().map_or(&*form, str::as_bytes);
            let fields = url::form_urlencoded::parse(encoded).into_owned().collect();
            let visit = Visit { fields, texts: texts::choose(&headers) };
            let made = tokio::task::spawn_blocking(move || {
                let answer = make(&mut town.lock().unwrap_or_else(PoisonError::into_inner), &visit);
                answer.unwrap_or_else(|problem| pages::problem(visit.texts, &problem))
            });
            made.await.unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
        },
    )
}

impl Visit {
    fn text(&self, name: &str) -> Result<&str, Problem> {
        let field = self.fields.iter().find(|(key, _)| key == name);
        field.map(|(_, value)| value.as_str()).ok_or(Problem::Missing)
    }

    /// A field that counts into a list of `length` things.
    fn index(&self, name: &str, length: usize) -> Result<usize, Problem> {
        self.text(name)?.parse().ok().filter(|&index| index < length).ok_or(Problem::Missing)
    }
}

impl From<rescind_abc::Error> for Problem {
    fn from(error: rescind_abc::Error) -> Self {
        Self::Failed(error.to_string())
    }
}
