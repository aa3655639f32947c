//! `rescind wallet`: hold credentials and use them in IRMA sessions, as an EUDI wallet or as
//! U-Prove tokens.

mod account;
pub(super) mod eudi;
mod interrupt;
pub(super) mod passphrase;
mod pin;
mod recovery;
pub(super) mod terminal;
mod text;
mod uprove;

use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, Subcommand};
use rescind_irma::id::SchemeId;
use rescind_irma::scheme::Schemes;
use rescind_irma::wire::SessionPointer;
use rescind_wallet::{Error, Settings, VaultError, Wallet, WitnessReport, WitnessState};
use serde::{Deserialize, Serialize};

use self::interrupt::Interrupts;
use self::terminal::Terminal;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const AFTER_HELP: &str = r#"The first session or enrolment creates the wallet. Its passphrase comes from RESCIND_PASSPHRASE, and a PIN from RESCIND_PIN, or else from a prompt.

Example:
  rescind wallet --dir ~/wallet --schemes-path schemes session '{"u":"https://example.com/irma/session/…","irmaqr":"issuing"}'
  rescind wallet --dir ~/wallet --schemes-path schemes list"#;

#[derive(Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Arguments {
    /// The wallet's directory
    #[arg(long, value_name = "DIR")]
    dir: PathBuf,
    /// The directory of signed schemes, which every command but `eudi` and `uprove` needs
    #[arg(long, short, value_name = "DIR")]
    schemes_path: Option<PathBuf>,
    /// Print results as JSON
    #[arg(long, global = true)]
    json: bool,
    /// Allow sessions over plain http with other machines, where anyone on the way reads along
    #[arg(long, global = true)]
    allow_http: bool,
    /// Keep new credentials out of their issuers' groups, and always catch up by the whole chain
    #[arg(long, global = true)]
    no_groups: bool,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Receive credentials, disclose attributes or sign a message
    #[command(after_help = r#"Example:
  rescind wallet --dir ~/wallet -s schemes session '{"u":"https://example.com/irma/session/…","irmaqr":"disclosing"}'"#)]
    Session {
        /// What the QR code holds, or the server's whole reply with it in `sessionPtr`
        #[arg(value_name = "POINTER_JSON")]
        pointer: String,
        /// Agree without asking, with the first of each choice
        #[arg(long, short)]
        yes: bool,
    },
    /// Make an account at a scheme's keyshare server, with a PIN from RESCIND_PIN or a prompt
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes enroll town")]
    Enroll {
        /// The id of an installed scheme
        scheme: SchemeId,
        /// Where the server may send notices about the account
        #[arg(long, value_name = "ADDRESS")]
        email: Option<String>,
    },
    /// Change the PIN from RESCIND_PIN to RESCIND_NEW_PIN, or ask for both
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes change-pin")]
    ChangePin {
        /// Change it for this scheme's account only, not for all
        #[arg(long)]
        scheme: Option<SchemeId>,
    },
    #[command(flatten)]
    Recovery(recovery::Action),
    /// Be an EUDI wallet: activate, save the revocation code, and get and present PIDs
    #[command(subcommand, after_help = "Example:\n  rescind wallet --dir ~/wallet eudi status")]
    Eudi(eudi::Action),
    /// Get U-Prove tokens, and answer verifiers with them
    #[command(subcommand, after_help = "Example:\n  rescind wallet --dir ~/wallet uprove list")]
    Uprove(uprove::Action),
    /// Show the credentials
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes list --json")]
    List,
    /// Show what was received, disclosed, signed and removed
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes log")]
    Log,
    /// Delete a credential
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes remove 5e0c91ab")]
    Remove {
        /// Its id as `list` shows it, or its type if the wallet has only one of those
        credential: String,
    },
    /// Fetch the issuers' revocations and bring every witness up to date
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes update --watch")]
    Update {
        /// Keep running, and update again at random intervals
        #[arg(long)]
        watch: bool,
    },
    /// Encrypt the wallet under a new passphrase, from RESCIND_NEW_PASSPHRASE or a prompt
    #[command(
        after_help = "Example:\n  rescind wallet --dir ~/wallet -s schemes change-passphrase"
    )]
    ChangePassphrase,
}

impl Arguments {
    pub(crate) fn run(self) -> Outcome {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime.map_err(Failure::refused)?.block_on(self.act())
    }

    async fn act(&self) -> Outcome {
        let has_wallet = Wallet::exists(&self.dir);
        match &self.action {
            Action::Eudi(action) => action.run(self).await,
            Action::Uprove(action) => action.run(self).await,
            _ if self.schemes_path.is_none() => {
                Err(Failure::usage("this command needs --schemes-path DIR"))
            }
            Action::Session { pointer, yes } => {
                let pointer = parse_pointer(pointer)?;
                self.session(&self.unlock(has_wallet)?, &pointer, *yes).await
            }
            Action::Enroll { scheme, email } => {
                account::enroll(&self.unlock(has_wallet)?, scheme, email.as_deref(), self.json)
                    .await
            }
            Action::Recovery(action) => action.run(self).await,
            Action::List | Action::Log | Action::Update { watch: false }
                if !has_wallet && self.dir.is_dir() =>
            {
                self.print::<()>(&[], &self.no_wallet(), |_| String::new())
            }
            _ if !has_wallet => Err(Failure::usage(self.no_wallet())),
            Action::ChangePin { scheme } => {
                account::change_pin(&self.unlock(true)?, scheme.as_ref(), self.json).await
            }
            Action::List => {
                let wallet = self.unlock(true)?;
                let describe = |credential: &_| text::credential(wallet.schemes(), credential);
                self.print(&wallet.credentials()?, "The wallet has no credentials.", describe)
            }
            Action::Log => {
                self.print(&self.unlock(true)?.log()?, "The log is empty.", text::log_entry)
            }
            Action::Remove { credential } => {
                let removed = self.unlock(true)?.remove(credential)?;
                if self.json {
                    return output::json(&removed);
                }
                output::line(format_args!("Removed {} ({}).", removed.credential_type, removed.id))
            }
            Action::Update { watch } => self.update(&self.unlock(true)?, *watch).await,
            Action::ChangePassphrase => {
                let old = passphrase::existing()?;
                Wallet::change_passphrase(&self.dir, &old, &passphrase::replacement()?)?;
                output::note("The passphrase is changed. Copies of the wallet keep the old one.");
                Ok(())
            }
        }
    }

    async fn session(&self, wallet: &Wallet, pointer: &SessionPointer, yes: bool) -> Outcome {
        let interrupts = Interrupts::default();
        let mut terminal = Terminal::new(wallet.schemes(), &interrupts, yes, self.json);
        let result = tokio::select! {
            biased;
            () = interrupts.unclaimed(), if !yes => return Err(Failure::refused("interrupted")),
            result = wallet.session(pointer, &mut terminal) => result,
        };
        terminal.finish(result.map(drop))
    }

    async fn update(&self, wallet: &Wallet, watch: bool) -> Outcome {
        let print = |reports: &[WitnessReport]| {
            self.print(reports, "No credential has a witness to update.", text::witness)
        };
        let reports = wallet.update().await?;
        print(&reports)?;
        if watch {
            output::note("Updating at random intervals. Stop with Ctrl-C.");
            let Err(error) = wallet
                .keep_updated(|reports| {
                    // The witnesses matter more than the report of them.
                    let _ = print(reports);
                })
                .await;
            return Err(error.into());
        }
        if reports.iter().any(|report| matches!(report.state, WitnessState::Failed { .. })) {
            return Err(Failure::already_reported());
        }
        Ok(())
    }

    fn unlock(&self, has_wallet: bool) -> Outcome<Wallet> {
        let wallet = self.open_or_create(has_wallet)?.on_progress(terminal::progress());
        Ok(wallet.on_auto_backup(recovery::report_auto_backup))
    }

    fn open_or_create(&self, has_wallet: bool) -> Outcome<Wallet> {
        let schemes = Arc::new(self.schemes()?);
        let mut settings = Settings::default();
        settings.allow_http = self.allow_http;
        settings.groups = !self.no_groups;
        if has_wallet {
            return Ok(Wallet::open(&self.dir, &passphrase::existing()?, schemes, settings)?);
        }
        let passphrase = passphrase::new()?;
        match Wallet::create(&self.dir, &passphrase, schemes.clone(), settings.clone()) {
            // Another process was first.
            Err(Error::Vault(VaultError::Exists(_))) => {
                Ok(Wallet::open(&self.dir, &passphrase, schemes, settings)?)
            }
            result => {
                let wallet = result?;
                output::note(format_args!("Created a wallet in {}.", safe(self.dir.display())));
                Ok(wallet)
            }
        }
    }

    fn schemes(&self) -> Outcome<Schemes> {
        let loaded = self.schemes_path.as_deref().map(rescind_client::schemes::load);
        Ok(loaded.transpose()?.unwrap_or_default())
    }

    fn no_wallet(&self) -> String {
        format!("There is no wallet in {}; the first session makes one.", safe(self.dir.display()))
    }

    fn print<T: Serialize>(
        &self,
        items: &[T],
        if_empty: &str,
        describe: impl Fn(&T) -> String,
    ) -> Outcome {
        if items.is_empty() {
            output::note(if_empty);
        }
        if self.json {
            return output::json(&items);
        }
        items.iter().try_for_each(|item| output::line(describe(item)))
    }
}

fn parse_pointer(text: &str) -> Outcome<SessionPointer> {
    #[derive(Deserialize)]
    struct Package {
        #[serde(rename = "sessionPtr")]
        pointer: SessionPointer,
    }
    let text = text.trim_start_matches('\u{feff}');
    let package = serde_json::from_str(text).map(|package: Package| package.pointer);
    package.or_else(|_| serde_json::from_str(text)).map_err(|error| {
        Failure::refused(format_args!(
            r#"POINTER_JSON: {}; it should look like {{"u":"https://…","irmaqr":"disclosing"}}"#,
            safe(error)
        ))
    })
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Vault(VaultError::Io { .. } | VaultError::EmptyPassphrase) => {
                Self::usage(safe(error))
            }
            Error::Recovery(error) => recovery::failure(error),
            Error::PlainHttp(_) => {
                Self::refused(format_args!("{}; --allow-http overrides this", safe(error)))
            }
            _ => Self::refused(safe(error)),
        }
    }
}
