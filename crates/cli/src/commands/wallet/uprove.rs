//! `rescind wallet uprove`: get U-Prove tokens, and answer verifiers with them.

mod text;

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use clap::{Args, Subcommand};
use rescind_client::files;
use rescind_wallet::Wallet;
use rescind_wallet::uprove::{
    Acceptance, BATCH, CredentialInfo, Error, Mechanism, Offer, Request, Uprove,
};
use serde_json::json;
use zeroize::Zeroizing;

use super::{Arguments, terminal};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const MAX_INPUT_BYTES: u64 = 1 << 20;

#[derive(Subcommand)]
pub(super) enum Action {
    /// Redeem an issuer's offer, and get the first batch of tokens
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet uprove accept offer.txt")]
    Accept {
        /// A file with the offer, - for standard input, or the offer itself, which other users of
        /// this machine could then read
        offer: String,
        /// Protect the tokens with a new device that is only simulated, inside the wallet
        #[arg(long)]
        simulated_device: bool,
        /// Give the tokens this credential's identifier, which their issuer does not get to see
        #[arg(long, value_name = "ID")]
        carry_over: Option<String>,
        /// Agree to a chained offer, whose issuer gets an attestation of this wallet with each batch
        #[arg(long)]
        attest: bool,
        #[command(flatten)]
        batch: Batch,
    },
    /// Get another batch of tokens
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet uprove refill 5e0c91ab")]
    Refill {
        /// The credential [default: the only one]
        id: Option<String>,
        #[command(flatten)]
        batch: Batch,
    },
    /// Show the credentials, and how many tokens each has left
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet uprove list --json")]
    List,
    /// Show what a verifier asks, spend one token on it, and print the answer
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet uprove present \
                            request.json > answer.json")]
    Present {
        /// The verifier's request, or - for standard input, which needs --yes
        #[arg(value_name = "REQUEST_FILE")]
        request: PathBuf,
        /// Agree without asking
        #[arg(long, short)]
        yes: bool,
        /// The credential to use [default: the newest that suits]
        #[arg(long, value_name = "ID")]
        credential: Option<String>,
    },
    /// Bring witnesses up to date, or get ready for a mechanism well before a visit
    #[command(
        after_help = "Example:\n  rescind wallet --dir ~/wallet uprove update --for accumulator"
    )]
    Update(Update),
    /// Have the authority list all unspent tokens of a credential, after the wallet was copied
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet uprove self-revoke 5e0c91ab")]
    SelfRevoke {
        /// The credential
        id: String,
    },
    /// Delete a credential, with its tokens and the right to get more
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet uprove remove 5e0c91ab")]
    Remove {
        /// The credential
        id: String,
    },
}

#[derive(Args)]
pub(super) struct Batch {
    /// How many tokens to ask for; the issuer may give fewer
    #[arg(long, default_value_t = BATCH as u16, value_parser = clap::value_parser!(u16).range(1..=1000))]
    count: u16,
}

#[derive(Args)]
pub(super) struct Update {
    /// The credential [default: all, or with --for the only one]
    id: Option<String>,
    /// Get what this mechanism needs: a first witness, not-revoked tokens, or a look at its list
    #[arg(long = "for", value_name = "MECHANISM")]
    mechanism: Option<Mechanism>,
    /// With --for hybrid, show the authority the identifier instead of a proof
    #[arg(long, requires = "mechanism")]
    disclose_identifier: bool,
}

impl Action {
    pub(super) async fn run(&self, arguments: &Arguments) -> Outcome {
        let json = arguments.json;
        match self {
            Self::Accept { offer, simulated_device, carry_over, attest, batch } => {
                let (offer, mut how) = (read_offer(offer)?, Acceptance::default());
                how.count = batch.count.into();
                how.simulated_device = *simulated_device;
                how.attest = *attest;
                how.carry_over.clone_from(carry_over);
                accept(arguments, &offer, &how).await
            }
            Self::Refill { id, batch } => {
                let uprove = open(arguments)?;
                let id = only(&uprove, id.as_deref())?;
                report(&uprove.refill(&id, batch.count.into()).await?, json)
            }
            Self::List => {
                let none = "The wallet has no U-Prove tokens.";
                arguments.print(&open(arguments)?.credentials()?, none, text::credential)
            }
            Self::Present { request, yes, credential } => {
                present(arguments, request, credential.as_deref(), *yes).await
            }
            Self::Update(update) => update.run(arguments).await,
            Self::SelfRevoke { id } => {
                let revoked = open(arguments)?.self_revoke(id).await?;
                if json {
                    return output::json(&json!({ "revoked": revoked }));
                }
                output::line(text::self_revoked(revoked))
            }
            Self::Remove { id } => {
                let removed = open(arguments)?.remove(id).await?;
                if json {
                    return output::json(&removed);
                }
                output::line(safe(format_args!("Removed {} ({}).", removed.id, removed.issuer)))
            }
        }
    }
}

async fn accept(arguments: &Arguments, offer: &Offer, how: &Acceptance) -> Outcome {
    if offer.device && !how.simulated_device {
        return Err(Failure::usage(
            "this offer is for tokens that a device protects; pass --simulated-device",
        ));
    } else if offer.carry_over && how.carry_over.is_none() {
        return Err(Failure::usage(
            "this offer takes its identifier from another credential; pass --carry-over ID",
        ));
    } else if offer.chained && !how.attest {
        return Err(Failure::usage(
            "this issuer wants an attestation of your wallet, and revokes the tokens when the \
             wallet is revoked; pass --attest to agree",
        ));
    }
    let uprove = arguments.unlock(Wallet::exists(&arguments.dir))?.uprove();
    let credential = uprove.accept(offer, how).await?;
    report(&credential, arguments.json)?;
    if how.simulated_device {
        output::note("Have the issuer register the device's key, and then run `uprove refill`.");
    }
    Ok(())
}

async fn present(arguments: &Arguments, path: &Path, id: Option<&str>, yes: bool) -> Outcome {
    if path == "-" && !yes {
        return Err(Failure::usage("with the request on standard input, pass --yes"));
    }
    let request = Request::from_json(&read_input(path)?).map_err(|error| about(path, error))?;
    let uprove = open(arguments)?;
    let proposal = uprove.propose(request, id)?;
    output::note(text::proposal(&proposal));
    let agrees = || terminal::ask("Go ahead? [y/N]", &mut io::stdin().lock());
    if !yes && !matches!(agrees().as_deref(), Some("y" | "yes")) {
        return Err(Failure::refused("you declined; nothing was sent or spent"));
    }
    output::line(uprove.present(proposal).await?.to_json())
}

impl Update {
    async fn run(&self, arguments: &Arguments) -> Outcome {
        if self.disclose_identifier && self.mechanism != Some(Mechanism::Hybrid) {
            return Err(Failure::usage("--disclose-identifier goes with --for hybrid"));
        }
        let uprove = open(arguments)?;
        let Some(mechanism) = self.mechanism else {
            return self.witnesses(arguments, &uprove).await;
        };
        let id = only(&uprove, self.id.as_deref())?;
        let credential = if self.disclose_identifier {
            uprove.prepare_hybrid_openly(&id).await?
        } else {
            uprove.prepare(&id, mechanism).await?
        };
        report(&credential, arguments.json)
    }

    /// One credential that is revoked, or whose authority is down, does not hold up the others.
    async fn witnesses(&self, arguments: &Arguments, uprove: &Uprove) -> Outcome {
        let chosen = || -> Outcome<Vec<_>> {
            let mut all = uprove.credentials()?;
            all.retain(|credential| self.id.as_ref().is_none_or(|id| *id == credential.id));
            if let Some(id) = self.id.as_ref().filter(|_| all.is_empty()) {
                return Err(Error::NoSuchCredential(id.clone()).into());
            }
            all.retain(|credential| !credential.witnesses.is_empty());
            Ok(all)
        };
        let mut outcome = Ok(());
        for CredentialInfo { id, witnesses, .. } in chosen()? {
            for mechanism in witnesses.into_keys() {
                if let Err(error) = uprove.prepare(&id, mechanism).await {
                    output::note(safe(format_args!("error: {id}, {mechanism}: {error}")));
                    outcome = Err(Failure::already_reported());
                }
            }
        }
        let none = "There is no witness to update; `update --for accumulator` gets one.";
        arguments.print(&chosen()?, none, text::credential).and(outcome)
    }
}

fn open(arguments: &Arguments) -> Outcome<Uprove> {
    if !Wallet::exists(&arguments.dir) {
        let dir = safe(arguments.dir.display());
        return Err(Failure::usage(format_args!("no wallet in {dir}; `uprove accept` makes one")));
    }
    Ok(arguments.unlock(true)?.uprove().on_progress(progress()))
}

/// Says nothing about a list that is ready within a second.
fn progress() -> impl Fn(usize, usize) + Send + Sync {
    let last = Mutex::new(None::<Instant>);
    move |done, total| {
        let mut last = last.lock().unwrap_or_else(PoisonError::into_inner);
        if last.get_or_insert_with(Instant::now).elapsed().as_secs() >= 1 {
            output::note(format_args!("Preparing the list: {}%", done * 100 / total.max(1)));
            *last = Some(Instant::now());
        }
    }
}

fn only(uprove: &Uprove, id: Option<&str>) -> Outcome<String> {
    if let Some(id) = id {
        return Ok(id.into());
    }
    match &uprove.credentials()?[..] {
        [only] => Ok(only.id.clone()),
        [] => Err(Failure::refused("the wallet has no U-Prove credential; run `uprove accept`")),
        _ => {
            Err(Failure::usage("the wallet has several credentials; give an id from `uprove list`"))
        }
    }
}

fn report(credential: &CredentialInfo, json: bool) -> Outcome {
    if json { output::json(credential) } else { output::line(text::credential(credential)) }
}

fn read_offer(given: &str) -> Outcome<Offer> {
    if given.trim_start().starts_with("uprove-offer:") {
        return given.parse().map_err(|error| Failure::refused(safe(error)));
    }
    read_input(given.as_ref())?.parse().map_err(|error| about(given.as_ref(), error))
}

fn read_input(path: &Path) -> Outcome<Zeroizing<String>> {
    if path != "-" {
        return Ok(files::read_text(path, MAX_INPUT_BYTES)?);
    }
    let mut bytes = Zeroizing::new(Vec::new());
    let read = io::stdin().take(MAX_INPUT_BYTES + 1).read_to_end(&mut bytes);
    read.map_err(|error| Failure::usage(format_args!("standard input: {error}")))?;
    let text = files::decode_text(&bytes).filter(|_| bytes.len() as u64 <= MAX_INPUT_BYTES);
    text.ok_or_else(|| Failure::refused("standard input: it is not text, or longer than 1 MiB"))
}

fn about(path: &Path, error: impl std::fmt::Display) -> Failure {
    Failure::refused(safe(format_args!("{}: {error}", path.display())))
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let advice = match error {
            Error::Wallet(error) => return error.into(),
            Error::Terms(_) => return Self::usage(error),
            Error::NoTokenLeft(_) | Error::Expired(_) => "; run `uprove refill`",
            _ if error.code() == Some("unknown_device") => "; `uprove list` shows its key",
            _ => "",
        };
        Self::refused(format_args!("{}{advice}", safe(error)))
    }
}
