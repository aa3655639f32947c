//! `rescind wallet eudi`: activate at a wallet provider, and get and present PIDs.

mod code;
pub(crate) mod push;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use rescind_client::files;
use rescind_tokens::x509::Anchors;
use rescind_wallet::Wallet;
use rescind_wallet::eudi::{Error, Eudi, Issuer, Provider, Stage};
use serde_json::json;
use tokio::net::TcpListener;

use self::code::Keeping;
use super::{Arguments, pin};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const MAX_ANCHORS_BYTES: u64 = 1 << 20;

#[derive(Subcommand)]
pub(super) enum Action {
    /// Register at a wallet provider, choose a PIN, and save the revocation code
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet eudi activate \
                            https://wallet.example --anchors backend-root.pem --pdf code.pdf")]
    Activate(Activation),
    /// Get a new revocation code, which ends the old one
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet eudi code --pdf code.pdf")]
    Code(Keeping),
    /// Get a batch of PIDs, in place of any from before
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet eudi get-pid \
                            https://id.example/pid --anchors pid-root.pem")]
    GetPid {
        /// The PID provider's issuer identifier
        issuer: String,
        /// The PEM certificates under which its PIDs are signed
        #[arg(long, value_name = "FILE")]
        anchors: PathBuf,
        /// A file with the pre-authorized code of an offer [default: the provider's development
        /// identification]
        #[arg(long, value_name = "FILE")]
        offer_code_file: Option<PathBuf>,
    },
    /// Get another batch without a new identification
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet eudi refresh")]
    Refresh,
    /// Spend one PID on a presentation, and print that
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet eudi present \
                            --audience https://shop.example --nonce 8fz2 given_name birthdate")]
    Present {
        /// What to disclose, such as given_name or address.locality
        #[arg(value_name = "CLAIM")]
        claims: Vec<String>,
        /// The relying party's identifier
        #[arg(long)]
        audience: String,
        /// The relying party's nonce
        #[arg(long, allow_hyphen_values = true)]
        nonce: String,
    },
    /// Ask whether the wallet is revoked, and show what it holds
    #[command(after_help = "Example:\n  rescind wallet --dir ~/wallet eudi status --json")]
    Status {
        /// Keep running, and take Web Push messages at this address until the wallet is revoked
        #[arg(long, value_name = "IP:PORT")]
        listen: Option<SocketAddr>,
        /// The URL at which the backend reaches that address [default: http://IP:PORT/]
        #[arg(long, value_name = "URL", requires = "listen")]
        endpoint: Option<String>,
    },
}

#[derive(Args)]
pub(super) struct Activation {
    /// The wallet provider's URL
    url: String,
    /// The PEM certificates under which the provider signs a wallet's status. Any signer under them
    /// can make this wallet wipe itself, so they should certify the backend alone
    #[arg(long, value_name = "FILE")]
    anchors: PathBuf,
    /// Where the MDVM is [default: URL/mdvm]
    #[arg(long, value_name = "URL")]
    mdvm_url: Option<String>,
    /// Where the key store is [default: URL/keystore]
    #[arg(long, value_name = "URL")]
    keystore_url: Option<String>,
    /// The class of device to claim; no platform attests it
    #[arg(long, value_name = "NAME", default_value = "development")]
    device_class: String,
    #[command(flatten)]
    keeping: Keeping,
}

impl Action {
    pub(super) async fn run(&self, arguments: &Arguments) -> Outcome {
        let json = arguments.json;
        match self {
            Self::Activate(activation) => activation.run(arguments).await,
            Self::Code(keeping) => {
                keeping.check()?;
                let eudi = start(arguments).await?;
                let code = pin::retrying_eudi(async |pin| eudi.renew_code(pin).await).await?;
                output::note("The old code is replaced.");
                keeping.keep(&eudi, &code, json).await
            }
            Self::GetPid { issuer, anchors, offer_code_file } => {
                let issuer = Issuer::new(issuer, &read_anchors(anchors)?);
                let offer = offer_code_file.as_ref().map(|path| files::read_text(path, 4096));
                let offer = offer.transpose()?;
                let (offer, eudi) = (offer.as_ref().map(|it| it.trim()), start(arguments).await?);
                let get = async |pin: &str| eudi.get_pids(&issuer, offer, pin).await;
                report_batch(&eudi, pin::retrying_eudi(get).await?, json)
            }
            Self::Refresh => {
                let eudi = start(arguments).await?;
                let received = pin::retrying_eudi(async |pin| eudi.refresh(pin).await).await?;
                report_batch(&eudi, received, json)
            }
            Self::Present { claims, audience, nonce } => {
                let eudi = start(arguments).await?;
                let claims: Vec<_> = claims.iter().map(String::as_str).collect();
                let present = async |pin: &str| eudi.present(&claims, audience, nonce, pin).await;
                let presentation = pin::retrying_eudi(present).await?;
                if json {
                    return output::json(&json!({ "presentation": presentation }));
                }
                output::line(presentation)
            }
            Self::Status { listen, endpoint } => {
                let eudi = open(arguments)?;
                let mut stage = eudi.check().await.map_err(|error| {
                    Failure::refused(format_args!("the status is unknown: {}", safe(error)))
                })?;
                if let Some(address) = listen.filter(|_| !matches!(stage, Stage::Locked { .. })) {
                    stage = await_revocation(&eudi, address, endpoint.as_deref()).await?;
                }
                report_stage(&eudi, stage, json)
            }
        }
    }
}

impl Activation {
    async fn run(&self, arguments: &Arguments) -> Outcome {
        self.keeping.check()?;
        let mut provider = Provider::at(&self.url, &read_anchors(&self.anchors)?);
        provider.device_class.clone_from(&self.device_class);
        for (role, url) in
            [(&mut provider.mdvm, &self.mdvm_url), (&mut provider.keystore, &self.keystore_url)]
        {
            if let Some(url) = url {
                url.trim_end_matches('/').clone_into(role);
            }
        }
        let eudi = arguments.unlock(Wallet::exists(&arguments.dir))?.eudi();
        if check_if_possible(&eudi).await? == Stage::Active {
            return Err(Error::AlreadyActivated.into());
        }
        let code = eudi.activate(&provider, &pin::new()?).await?;
        self.keeping.keep(&eudi, &code, arguments.json).await?;
        output::note("The wallet is activated. `eudi get-pid` gets its PIDs.");
        Ok(())
    }
}

fn open(arguments: &Arguments) -> Outcome<Eudi> {
    if !Wallet::exists(&arguments.dir) {
        let dir = safe(arguments.dir.display());
        return Err(Failure::usage(format_args!("no wallet in {dir}; `eudi activate` makes one")));
    }
    Ok(arguments.unlock(true)?.eudi())
}

/// Opens the wallet as an application would, so that a revoked one locks before it asks for a PIN.
async fn start(arguments: &Arguments) -> Outcome<Eudi> {
    let eudi = open(arguments)?;
    match check_if_possible(&eudi).await? {
        Stage::Locked { .. } => Err(Error::Locked.into()),
        Stage::Absent | Stage::Activating => Err(Error::NotActivated.into()),
        _ => Ok(eudi),
    }
}

/// An outage of the backend stops nothing: a revoked wallet is refused by the others anyway.
async fn check_if_possible(eudi: &Eudi) -> Outcome<Stage> {
    match eudi.check().await {
        Err(error @ Error::Backend(_)) => {
            output::warning(format_args!("the wallet's status is unknown: {error}"));
            Ok(eudi.stage()?)
        }
        result => Ok(result?),
    }
}

async fn await_revocation(eudi: &Eudi, at: SocketAddr, endpoint: Option<&str>) -> Outcome<Stage> {
    let unusable = |error| Failure::usage(format_args!("cannot listen at {at}: {error}"));
    let listener = TcpListener::bind(at).await.map_err(unusable)?;
    let own = format!("http://{}/", listener.local_addr().map_err(unusable)?);
    eudi.subscribe(endpoint.unwrap_or(&own)).await?;
    output::note(format_args!("Waiting for push messages at {own}. Stop with Ctrl-C."));
    push::until_locked(eudi, listener).await
}

fn read_anchors(path: &Path) -> Outcome<String> {
    let text = files::read_text(path, MAX_ANCHORS_BYTES)?;
    Anchors::from_pem(&text)
        .map_err(|error| Failure::refused(safe(format_args!("{}: {error}", path.display()))))?;
    Ok(text.to_string())
}

fn report_batch(eudi: &Eudi, received: usize, json: bool) -> Outcome {
    let left = eudi.pids()?.len();
    if json {
        return output::json(&json!({ "received": received, "left": left }));
    }
    output::line(format_args!("Received {received} PIDs. The wallet has {left}."))
}

fn report_stage(eudi: &Eudi, stage: Stage, json: bool) -> Outcome {
    let (pids, device) = (eudi.pids()?, eudi.device()?);
    let attributes = pids.first().map(|pid| &pid.attributes);
    if json {
        let mut report = json!(stage);
        report["device"] = json!(device);
        report["pids"] = json!(pids.len());
        report["attributes"] = json!(attributes);
        return output::json(&report);
    }
    output::line(match stage {
        Stage::Active => "The wallet is active.",
        Stage::CodeNotSaved => "The revocation code is not saved; `eudi code` makes a new one.",
        Stage::Locked { confirmed: true } => "The wallet is revoked, and has deleted its PIDs.",
        Stage::Locked { confirmed: false } => {
            "The wallet is revoked, and has deleted its PIDs. It will tell its provider next time."
        }
        _ => "The wallet is not activated.",
    })?;
    if let Some(device) = device {
        output::line(format_args!("Device: {device}\nPIDs left: {}", pids.len()))?;
    }
    (attributes.into_iter().flatten())
        .try_for_each(|(name, value)| output::line(safe(format_args!("  {name}: {value}"))))
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let advice = match error {
            Error::Wallet(error) => return error.into(),
            Error::Url(_) => return Self::usage(safe(error)),
            Error::NotActivated => "; run `eudi activate`",
            Error::CodeNotSaved => "; `eudi code` makes a new one",
            Error::NoPid => "; run `eudi get-pid`",
            Error::NoPidLeft => "; run `eudi refresh`",
            _ if error.code() == Some("access_denied") => {
                "; without --offer-code-file, the provider must have a pid_development_person"
            }
            _ => "",
        };
        Self::refused(format_args!("{}{advice}", safe(error)))
    }
}
