//! `rescind wallet recovery`: which words may restore an account.

use clap::{Args, Subcommand};
use rescind_irma::id::SchemeId;
use rescind_wallet::{Language, Phrase, RecoveryError, RecoveryStatus, Wallet};
use serde_json::json;
use zeroize::Zeroizing;

use super::super::pin;
use super::{AccountChoice, Arguments, existing_wallet, text, words};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(Subcommand)]
pub(in super::super) enum Action {
    /// Draw twelve words, the first or new ones, and print them as the last line
    #[command(after_help = "\
The PIN comes from RESCIND_PIN or a prompt. New words take effect at once if you give the present \
ones, in RESCIND_RECOVERY_PHRASE or at the prompt, and else after 14 days.

Example:
  rescind wallet --dir ~/wallet -s schemes recovery setup --language spanish")]
    Setup {
        #[command(flatten)]
        change: ChangeOptions,
        /// The word list: any of BIP-39, which has none for Dutch
        #[arg(long, default_value_t)]
        language: Language,
    },
    /// Ask the keyshare server whether recovery is on, and whether a change is waiting
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes recovery status")]
    Status(AccountChoice),
    /// Make all backups useless: at once with the present words, and else after 14 days
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes recovery off")]
    Off(ChangeOptions),
}

#[derive(Args)]
pub(in super::super) struct ChangeOptions {
    #[command(flatten)]
    account: AccountChoice,
    /// Ask no questions, and have no words typed back
    #[arg(long, short)]
    yes: bool,
}

/// An account whose PIN the server has accepted.
struct Session {
    wallet: Wallet,
    scheme: SchemeId,
    pin: Zeroizing<String>,
    status: RecoveryStatus,
}

impl Action {
    pub(super) async fn run(&self, arguments: &Arguments) -> Outcome {
        let (Self::Setup { change: ChangeOptions { account, .. }, .. }
        | Self::Off(ChangeOptions { account, .. })
        | Self::Status(account)) = self;
        let session = Session::begin(arguments, account).await?;
        let status = match self {
            Self::Setup { change, language } => {
                let status = session.set_up(*language, change.yes, arguments.json).await?;
                if !arguments.json {
                    // On standard error, so that the words stay the last line.
                    output::note(text::status(&session.scheme, &status));
                    output::note(text::after_setup(session.status.active));
                    return Ok(());
                }
                status
            }
            Self::Off(change) => session.turn_off(change.yes).await?,
            Self::Status(_) => session.status.clone(),
        };
        if arguments.json {
            return output::json(&status);
        }
        output::line(text::status(&session.scheme, &status))?;
        match session.wallet.auto_backup_folder()?.filter(|_| status.active) {
            Some(dir) => output::line(format_args!("Backups go to {}.", safe(dir.display()))),
            None => Ok(()),
        }
    }
}

impl Session {
    async fn begin(arguments: &Arguments, account: &AccountChoice) -> Outcome<Self> {
        let wallet = existing_wallet(arguments)?;
        let scheme = account.of(&wallet)?;
        let ask = async |pin: &str| {
            Ok((Zeroizing::new(pin.to_owned()), wallet.recovery_status(&scheme, pin).await?))
        };
        let (pin, status) = pin::retrying(&scheme, ask).await?;
        Ok(Self { wallet, scheme, pin, status })
    }

    /// The person has the words before the server does, in case its answer is lost.
    async fn set_up(&self, language: Language, yes: bool, json: bool) -> Outcome<RecoveryStatus> {
        if self.status.active || self.status.waiting.is_some() {
            output::note(text::status(&self.scheme, &self.status));
            confirm("New words make the backups under other words useless. Go ahead?", yes)?;
        }
        let present = self.present_words(yes)?;
        let phrase = Phrase::random(language, &mut rand::rng());
        let print = || match phrase.to_line().as_str() {
            line if json => output::json(&json!({"words": line})),
            line => output::line(line),
        };
        if yes {
            output::note(words::KEEP_THEM);
            print()?;
        } else {
            words::hand_over(&phrase, print)?;
        }
        let sent = self.wallet.set_up_recovery(&self.scheme, &phrase, &self.pin, present.as_ref());
        Ok(sent.await.inspect_err(|_| {
            output::warning("keep the words until `recovery status` shows whether they count");
        })?)
    }

    async fn turn_off(&self, yes: bool) -> Outcome<RecoveryStatus> {
        if !self.status.active && self.status.waiting.is_none() {
            return Ok(self.status.clone());
        }
        confirm("Without recovery, none of your backups can be restored. Go ahead?", yes)?;
        let present = self.present_words(yes)?;
        Ok(self.wallet.turn_off_recovery(&self.scheme, &self.pin, present.as_ref()).await?)
    }

    fn present_words(&self, yes: bool) -> Outcome<Option<Phrase>> {
        let question = "With your present words this takes effect now, else in 14 days. Type them?";
        let offered = || !yes && words::can_be_typed() && words::agrees(question);
        if !(self.status.active && (words::are_given() || offered())) {
            return Ok(None);
        }
        let (phrase, ()) = words::obtain(|phrase| {
            let refusal = || RecoveryError::NotPresentWords.to_string();
            Ok(self.status.has_words(phrase).then_some(()).ok_or_else(refusal))
        })?;
        Ok(Some(phrase))
    }
}

fn confirm(question: &str, yes: bool) -> Outcome {
    if yes || words::agrees(question) {
        return Ok(());
    }
    Err(Failure::refused("you declined; nothing was changed"))
}
