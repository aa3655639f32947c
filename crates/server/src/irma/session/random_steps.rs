//! Sessions under random steps, against the protocol's table of transitions.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::tests::session;
use super::*;

#[derive(Clone, Copy, Debug)]
enum Move {
    SetPairing(bool),
    Connect(u8),
    CompletePairing,
    Conclude { wallet: u8, valid: bool },
    Cancel,
    Expire,
}

#[derive(Clone, Copy)]
struct Model {
    status: Status,
    pairing: bool,
    wallet: u8,
    deadline: i64,
}

impl Move {
    fn random(rng: &mut StdRng) -> Self {
        match rng.random_range(0..13) {
            0..2 => Self::SetPairing(rng.random()),
            2..5 => Self::Connect(rng.random_range(0..2)),
            5..7 => Self::CompletePairing,
            7..10 => Self::Conclude { wallet: rng.random_range(0..2), valid: rng.random() },
            10 => Self::Cancel,
            _ => Self::Expire,
        }
    }

    fn apply(self, session: &mut Session, now: i64) -> Result<Effects, ApiError> {
        match self {
            Self::SetPairing(on) => session.set_pairing(on.then(|| "1234".into())).map(|()| vec![]),
            Self::Connect(wallet) => {
                session.connect(WalletId::of(&[wallet]), Arc::clone(session.request()), now)
            }
            Self::CompletePairing => session.complete_pairing(),
            Self::Conclude { wallet, valid } => {
                let outcome = valid.then(|| Outcome::new(ProofStatus::Valid, Vec::new(), None));
                let outcome = outcome.map(Arc::new).ok_or(ErrorKind::Unauthorized.into());
                session.conclude(WalletId::of(&[wallet]), outcome, now)
            }
            Self::Cancel => Ok(session.cancel(None, now)),
            Self::Expire => Ok(session.expire(now)),
        }
    }
}

impl Model {
    /// `None` if the step is refused.
    fn after(self, step: Move, now: i64) -> Option<Self> {
        let ended = |status, at: i64| Self { status, deadline: at + 300, ..self };
        Some(match (self.status, step) {
            (Status::Initialized, Move::SetPairing(pairing)) => Self { pairing, ..self },
            (Status::Initialized, Move::Connect(wallet)) => {
                let status = if self.pairing { Status::Pairing } else { Status::Connected };
                Self { status, wallet, deadline: now + 900, ..self }
            }
            (Status::Pairing, Move::CompletePairing) => Self { status: Status::Connected, ..self },
            (Status::Connected, Move::Conclude { wallet, valid }) if wallet == self.wallet => {
                ended(if valid { Status::Done } else { Status::Cancelled }, now)
            }
            (status, Move::Cancel | Move::Expire) if status.is_final() => self,
            (_, Move::Cancel) => ended(Status::Cancelled, now),
            (_, Move::Expire) if now >= self.deadline => ended(Status::Timeout, self.deadline),
            (_, Move::Expire) => self,
            _ => return None,
        })
    }
}

#[test]
fn a_session_follows_the_table_on_whichever_node() {
    let mut reached = std::collections::BTreeSet::new();
    for seed in 0..200 {
        let (rng, mut session, mut now) = (&mut StdRng::seed_from_u64(seed), session(), 0);
        let mut model =
            Model { status: Status::Initialized, pairing: false, wallet: 0, deadline: 60 };
        for _ in 0..12 {
            now += [0, 1, 59, 300][rng.random_range(0..4)];
            let (step, before) = (Move::random(rng), serde_json::to_string(&session).unwrap());
            let effects = step.apply(&mut session, now).ok();
            let stored = serde_json::to_string(&session).unwrap();

            let next = model.after(step, now);
            let due = next.map(|next| match next.status {
                status if status == model.status => vec![],
                status if status.is_final() => vec![Effect::StatusChanged, Effect::Finished],
                _ => vec![Effect::StatusChanged],
            });
            assert_eq!(effects, due, "seed {seed}: {step:?} when {}", model.status);
            if next.is_none() || model.status.is_final() {
                assert_eq!(stored, before, "seed {seed}: {step:?}");
            }
            model = next.unwrap_or(model);

            session = serde_json::from_str(&stored).unwrap();
            assert_eq!((session.status(), session.deadline()), (model.status, model.deadline));
            assert_eq!(session.result().is_valid(), model.status == Status::Done, "seed {seed}");
            reached.insert(model.status.to_string());
        }
    }
    assert_eq!(reached.len(), 6);
}
