//! The one page: what it shows, and how the visitor's moves reach the story.

use askama::Template;
use axum::Router;
use axum::body::Bytes;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{Html, Redirect};
use axum::routing::{get, post};
use rescind_wallet::eudi::NewCode;
use tokio::sync::{mpsc, oneshot, watch};

use crate::commands::demo::stolen_phone::board::Board;
use crate::commands::demo::stolen_phone::stage::PIN;
use crate::commands::demo::stolen_phone::{MORAL, PREMISE, Scene, Story, TITLE};

const TURNS: [(Turn, &str); 4] = [
    (Turn::Steal, "The theft"),
    (Turn::Revoke, "The code"),
    (Turn::Restore, "The restore"),
    (Turn::Reissue, "The rest anew"),
];

/// What the visitor is to do next.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Turn {
    Steal,
    Revoke,
    Restore,
    Reissue,
    End,
}

/// The template escapes everything that it is given, so text stays text.
#[derive(Clone, Template)]
#[template(path = "stolen_phone/page.html")]
struct View {
    turn: Turn,
    board: Board,
    scenes: Vec<Scene>,
    /// How many scenes came before the last move.
    seen: usize,
    refusal: Option<String>,
    typed_words: String,
    website: String,
    code: String,
    words: String,
}

pub(super) struct Form {
    pub(super) words: String,
    pub(super) pin: String,
}

struct Move {
    turn: Turn,
    form: Form,
    /// The browser waits until this is dropped.
    waiting: oneshot::Sender<()>,
}

/// The story's end of the page.
pub(super) struct Page {
    draft: View,
    shown: watch::Sender<View>,
    moves: mpsc::Receiver<Move>,
    waiting: Option<oneshot::Sender<()>>,
}

impl Page {
    pub(super) fn new(story: &Story, board: Board) -> (Self, Router) {
        let draft = View {
            turn: Turn::Steal,
            board,
            scenes: Vec::new(),
            seen: 0,
            refusal: None,
            typed_words: String::new(),
            website: story.alice.code.website().to_owned(),
            code: story.alice.code.code().grouped().to_string(),
            words: story.words.to_line().to_string(),
        };
        let ((shown, view), (sender, moves)) = (watch::channel(draft.clone()), mpsc::channel(1));
        let act = |turn| post(move |sender, form| make_move(turn, sender, form));
        let routes = Router::new()
            .route("/", get(render).with_state(view))
            .route("/steal", act(Turn::Steal))
            .route("/look", act(Turn::Revoke))
            .route("/restore", act(Turn::Restore))
            .route("/reissue", act(Turn::Reissue))
            .with_state(sender);
        (Self { draft, shown, moves, waiting: None }, routes)
    }

    /// Changes show with the next turn.
    pub(super) fn board(&mut self) -> &mut Board {
        &mut self.draft.board
    }

    pub(super) fn replace_code(&mut self, new: &NewCode) {
        self.draft.code = new.code().grouped().to_string();
    }

    pub(super) fn show(&mut self, turn: Turn, scenes: impl IntoIterator<Item = Scene>) {
        let draft = &mut self.draft;
        (draft.turn, draft.seen, draft.refusal) = (turn, draft.scenes.len(), None);
        draft.scenes.extend(scenes);
        self.publish();
    }

    /// Leaves the turn as it is, and says why.
    pub(super) fn refuse(&mut self, reason: String, typed_words: &str) {
        (self.draft.refusal, self.draft.typed_words) = (Some(reason), typed_words.to_owned());
        self.publish();
    }

    /// A move of another turn, from a second click or an old tab, only shows the page again.
    pub(super) async fn next_move(&mut self) -> Form {
        while let Some(Move { turn, form, waiting }) = self.moves.recv().await {
            if turn == self.draft.turn {
                self.waiting = Some(waiting);
                return form;
            }
        }
        std::future::pending().await
    }

    fn publish(&mut self) {
        self.shown.send_replace(self.draft.clone());
        self.waiting = None;
    }
}

async fn render(State(view): State<watch::Receiver<View>>) -> Result<Html<String>, StatusCode> {
    view.borrow().render().map(Html).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
}

async fn make_move(turn: Turn, State(story): State<mpsc::Sender<Move>>, form: Bytes) -> Redirect {
    let field = |name: &str| {
        let found = url::form_urlencoded::parse(&form).find(|(key, _)| key == name);
        found.map(|(_, value)| value.into_owned()).unwrap_or_default()
    };
    let (form, (waiting, shown)) =
        (Form { words: field("words"), pin: field("pin") }, oneshot::channel());
    // Once the story is over, nobody takes moves.
    if story.send(Move { turn, form, waiting }).await.is_ok() {
        shown.await.ok();
    }
    Redirect::to("/")
}
