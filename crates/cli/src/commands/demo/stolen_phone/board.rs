//! Who has what, at a glance.

use anyhow::Result;
use rescind_wallet::{RestoreReport, Wallet};

use super::Story;
use super::configuration::{PASS, RESIDENT};
use super::records::Service;
use super::restore::lost;
use super::revocation::Delays;

/// What a wallet in this story can hold.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Item {
    Card,
    Pass,
    Pids,
    Tokens,
}

#[derive(Clone, Default)]
pub(super) struct Board {
    pub(super) alice: Vec<Row>,
    pub(super) thief: Vec<Row>,
    pub(super) services: Vec<Row>,
}

#[derive(Clone)]
pub(super) struct Row {
    pub(super) name: &'static str,
    pub(super) detail: String,
    pub(super) state: String,
    /// A class in the stylesheet.
    pub(super) tone: &'static str,
}

impl Item {
    pub(super) const CHAINED: [Self; 3] = [Self::Pass, Self::Pids, Self::Tokens];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Card => "Resident card",
            Self::Pass => "Travel pass",
            Self::Pids => "PIDs",
            Self::Tokens => "Student tokens",
        }
    }

    fn row(self, state: &str, tone: &'static str) -> Row {
        let detail = match self {
            Self::Card => "IRMA, keyshare",
            Self::Pass => "IRMA, keyshare, chained",
            Self::Pids => "EUDI, chained",
            Self::Tokens => "U-Prove, chained",
        };
        Row { name: self.name(), detail: detail.into(), state: state.into(), tone }
    }
}

impl Board {
    pub(super) fn at_first(story: &Story) -> Result<Self> {
        let watching = |service: Service| Row {
            name: service.name(),
            detail: format!("Status {}", service.place(&story.entries)),
            state: "Watching".into(),
            tone: "idle",
        };
        let detail = format!("{} status entries", story.entries.len());
        let provider = Row { name: "Provider", detail, state: "Vouching".into(), tone: "idle" };
        let services = [provider].into_iter().chain(Service::ALL.map(watching)).collect();
        Ok(Self { alice: held(&story.alice.wallet)?, thief: Vec::new(), services })
    }

    pub(super) fn steal(&mut self) {
        self.thief = std::mem::take(&mut self.alice);
        let (name, detail) = ("His own words", "At the keyshare server".into());
        self.thief.push(Row { name, detail, state: "Waiting".into(), tone: "due" });
    }

    /// For once the thief has really been refused.
    pub(super) fn revoke(&mut self, delays: &Delays) {
        for row in &mut self.thief {
            row.state = if row.tone == "due" { "Cancelled" } else { "Refused" }.into();
            row.tone = "bad";
        }
        let seconds = [delays.provider].into_iter().chain(Service::ALL.map(|it| delays.of(it)));
        for (row, seconds) in self.services.iter_mut().zip(seconds) {
            (row.state, row.tone) = (format!("Revoked in {seconds:.2} s"), "good");
        }
    }

    /// Shows the new phone, with what it still lacks of the report's list.
    pub(super) fn restore(&mut self, phone: &Wallet, report: &RestoreReport) -> Result<()> {
        self.alice = held(phone)?;
        for item in report.reissue.iter().map(lost) {
            if !self.alice.iter().any(|row| row.name == item.name()) {
                self.alice.push(item.row("Issue anew", "due"));
            }
        }
        Ok(())
    }
}

fn held(wallet: &Wallet) -> Result<Vec<Row>> {
    let irma = wallet.credentials()?;
    let has = |id: &str| irma.iter().any(|it| it.credential_type.to_string() == id && !it.revoked);
    let items = [
        (Item::Card, has(RESIDENT)),
        (Item::Pass, has(PASS)),
        (Item::Pids, !wallet.eudi().pids()?.is_empty()),
        (Item::Tokens, wallet.uprove().credentials()?.iter().any(|it| it.tokens > 0)),
    ];
    Ok(items
        .iter()
        .filter(|(_, is_held)| *is_held)
        .map(|(item, _)| item.row("Valid", "good"))
        .collect())
}
