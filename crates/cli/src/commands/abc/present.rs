//! The user's `rescind abc select`, `present` and `update`.

use std::path::PathBuf;

use rescind_abc::User;
use rescind_abc::language::{
    PresentationPolicyAlternatives, UiPresentationArguments, UiPresentationReturn,
};
use rescind_client::files::Access;
use serde_json::json;

use super::documents::{self, Out};
use super::now;
use super::places::WalletFolder;
use super::selector::{self, Consent, Language, Way};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(clap::Args)]
struct Question {
    #[command(flatten)]
    wallet: WalletFolder,
    #[command(flatten)]
    language: Language,
    /// The verifier's request, or any presentation policy
    request: PathBuf,
}

impl Question {
    /// The outer error is the command's own, and the inner one the engine's.
    fn select(&self) -> Outcome<(User, Result<UiPresentationArguments, rescind_abc::Error>)> {
        let policy = documents::read(&self.request, PresentationPolicyAlternatives::from_xml)?;
        let user = self.wallet.user()?;
        let arguments = user.select(&policy, &self.language.tag(), now(), &mut rand::rng());
        Ok((user, arguments))
    }

    fn ways(&self, arguments: &UiPresentationArguments) -> Vec<Way> {
        let policies = arguments.policies.iter().map(|it| (it.policy_id, &it.token_candidates[..]));
        selector::ways(&arguments.data, policies, &self.language.tag())
    }
}

#[derive(clap::Args)]
#[command(after_help = "Exits with 1 if there is no way, and says what is missing.\n\n\
    Example:\n  rescind abc select --wallet alice request.xml")]
pub(crate) struct Select {
    #[command(flatten)]
    question: Question,
    /// Print {"ways", "missing"}
    #[arg(long)]
    json: bool,
}

impl Select {
    pub(super) fn run(self) -> Outcome {
        let (_, arguments) = self.question.select()?;
        if let (true, Err(rescind_abc::Error::Unsatisfiable(missing))) = (self.json, &arguments) {
            output::json(&json!({ "ways": [], "missing": missing }))?;
        }
        let ways = self.question.ways(&arguments?);
        if self.json {
            return output::json(&json!({ "ways": ways, "missing": [] }));
        }
        ways.iter().try_for_each(|way| output::line(way.text()))
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rescind abc present --wallet alice request.xml -o token.xml")]
pub(crate) struct Present {
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    consent: Consent,
    #[command(flatten)]
    out: Out,
}

impl Present {
    pub(super) fn run(self) -> Outcome {
        self.out.check()?;
        let (user, arguments) = self.question.select()?;
        let arguments = arguments?;
        let ways = self.question.ways(&arguments);
        let (way, chosen_inspectors) = self.consent.choose(&ways)?;
        let (chosen_policy, chosen_presentation_token, chosen_pseudonym_list) = way.ids;
        let choice = UiPresentationReturn {
            chosen_policy,
            chosen_presentation_token,
            chosen_pseudonym_list,
            chosen_inspectors,
            ..Default::default()
        };
        let token = user.present(&arguments, &choice, now(), &mut rand::rng())?;
        self.out.write(&token.to_xml(), Access::Private)
    }
}

#[derive(clap::Args)]
#[command(after_help = "`present` does this when it must. Exits with 1 if a credential turns out \
    to be revoked.\n\nExample:\n  rescind abc update --wallet alice")]
pub(crate) struct Update {
    #[command(flatten)]
    wallet: WalletFolder,
    /// Print {"revoked"}, with the UIDs of the credentials found revoked
    #[arg(long)]
    json: bool,
}

impl Update {
    pub(super) fn run(self) -> Outcome {
        let revoked = self.wallet.user()?.update_evidence(now())?;
        if self.json {
            output::json(&json!({ "revoked": revoked }))?;
        } else if revoked.is_empty() {
            output::line("The evidence is up to date.")?;
        } else {
            revoked
                .iter()
                .try_for_each(|uid| output::line(format_args!("Revoked: {}", safe(uid))))?;
        }
        if revoked.is_empty() { Ok(()) } else { Err(Failure::already_reported()) }
    }
}
