//! `rescind session`: start an IRMA session and see it through.

mod frontend;
mod qr;

use std::path::PathBuf;

use rescind_client::http::Http;
use rescind_client::requestor::Requestor;
use rescind_irma::json;
use rescind_irma::request::RequestorRequest;
use rescind_irma::wire::{SessionPackage, SessionPointer, SessionType, Status};
use rescind_server::Server;
use rescind_server::config::{ConfigError, Settings};
use serde_json::json;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use self::frontend::Frontend;
use super::authentication::{self, Authentication};
use super::block_on;
use super::request::RequestFlags;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const AFTER_HELP: &str = "\
The QR code goes to standard error. Standard output gets a line of JSON with the session pointer,
and then one with the result. The exit status is 0 only if the session ends with valid proofs.

Examples:
  rescind session --disclose irma-demo.MijnOverheid.root.BSN
  rescind session --server http://127.0.0.1:8088 -a token --key token.txt \\
    --sign irma-demo.MijnOverheid.root.BSN --message 'I agree'";

const BUILT_IN: [&str; 5] = ["url", "port", "listen_addr", "privkeys", "disable_schemes_update"];
const REQUEST: [&str; 4] = ["disclose", "issue", "sign", "request"];

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    #[command(flatten)]
    request: RequestFlags,
    /// The server that holds the session; without it, a built-in one does
    #[arg(long, value_name = "URL", conflicts_with_all = ["url", "port", "listen_addr"])]
    server: Option<String>,
    #[command(flatten)]
    authentication: Authentication,
    /// Print only the pointer, and draw no QR code
    #[arg(long)]
    noqr: bool,
    /// Hold the request back until the code that the wallet shows is typed here
    #[arg(long)]
    pairing: bool,
    /// Where wallets reach the built-in server, with ":port" for its port [default: this machine]
    #[arg(short, long)]
    url: Option<String>,
    /// The built-in server's port
    #[arg(short, long, default_value_t = 48680)]
    port: u16,
    /// The address that the built-in server listens on [default: all]
    #[arg(short, long, value_name = "ADDRESS")]
    listen_addr: Option<String>,
    /// The built-in server's folder of issuer private keys
    #[arg(short = 'k', long, value_name = "DIR")]
    privkeys: Option<PathBuf>,
    /// Keep the built-in server from downloading schemes
    #[arg(long)]
    disable_schemes_update: bool,
    /// Follow a session that was started elsewhere, given the server's reply
    #[arg(long, value_name = "JSON", conflicts_with_all = REQUEST, conflicts_with_all = BUILT_IN)]
    from_package: Option<String>,
    /// Only show the QR code of a static session at this server
    #[arg(long, value_name = "URL", requires = "static_name", conflicts_with_all = REQUEST)]
    #[arg(conflicts_with_all = ["server", "pairing", "from_package"])]
    static_server: Option<String>,
    /// The name of that static session
    #[arg(long, value_name = "NAME", requires = "static_server")]
    static_name: Option<String>,
    /// Show the built-in server's log
    #[arg(short, long, action = clap::ArgAction::Count)]
    verbose: u8,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        if let Some((server, name)) = self.static_server.as_ref().zip(self.static_name.as_ref()) {
            let url = format!("{}/irma/session/{name}", server.trim_end_matches('/'));
            return self.show(&SessionPointer::new(url, SessionType::Redirect));
        }
        let requestor = self.server.as_ref().map(|url| self.authentication.requestor(url));
        let requestor = requestor.transpose()?;
        if let Some(text) = &self.from_package {
            let refuse = |error| Failure::refused(format_args!("--from-package: {}", safe(error)));
            let package = json::from_str(text).map_err(refuse)?;
            return block_on(self.follow(&package, requestor.as_ref()))?;
        }
        let request = self.request.build()?;
        match requestor {
            Some(requestor) => block_on(self.start(request, &requestor))?,
            None => block_on(self.with_own_server(request))?,
        }
    }

    async fn with_own_server(&self, request: RequestorRequest) -> Outcome {
        if self.verbose > 0 {
            let level = if self.verbose > 1 { Level::DEBUG } else { Level::INFO };
            let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
            let ours = Targets::new().with_target("rescind", level);
            tracing_subscriber::registry().with(ours).with(lines).init();
        }
        // The phone must reach this server, so others can too, and only this token starts a session.
        let token = authentication::new_token();
        let settings = self.settings(&self.request.schemes_path()?, &token);
        let server = Server::builder(settings.map_err(Failure::usage)?).start().await?;
        let mut address = server.address();
        if address.ip().is_unspecified() {
            address.set_ip(std::net::Ipv4Addr::LOCALHOST.into());
        }
        let requestor = Requestor::new(Http::new(), format!("http://{address}"));
        let outcome = self.start(request, &requestor.with_token(token.as_str())).await;
        server.shutdown().await;
        outcome
    }

    fn settings(&self, schemes: &std::path::Path, token: &str) -> Result<Settings, ConfigError> {
        let requestors = json!({ "session": { "auth_method": "token", "key": token } });
        let mut settings = Settings::new();
        settings
            .set("schemes_path", &schemes.to_string_lossy())?
            .set("privkeys", &self.privkeys.clone().unwrap_or_default().to_string_lossy())?
            .set("listen_addr", self.listen_addr.as_deref().unwrap_or_default())?
            .set("port", &self.port.to_string())?
            .set("url", self.url.as_deref().unwrap_or_default())?
            .set("no_auth", "false")?
            .set("requestors", &requestors.to_string())?;
        if self.disable_schemes_update {
            settings.set("schemes_update", "0")?;
        }
        Ok(settings)
    }

    async fn start(&self, request: RequestorRequest, requestor: &Requestor) -> Outcome {
        self.follow(&requestor.start(request).await.map_err(refused)?, Some(requestor)).await
    }

    /// A session that nobody watches any more is cancelled, so that its QR code is of no use.
    async fn follow(&self, package: &SessionPackage, requestor: Option<&Requestor>) -> Outcome {
        let frontend = Frontend::new(package);
        let outcome = tokio::select! {
            biased;
            Ok(()) = tokio::signal::ctrl_c() => Err(Failure::refused("interrupted")),
            outcome = self.see_through(&frontend, package, requestor) => outcome,
        };
        if outcome.is_err() {
            frontend.cancel().await;
        }
        outcome
    }

    async fn see_through(
        &self,
        frontend: &Frontend<'_>,
        package: &SessionPackage,
        requestor: Option<&Requestor>,
    ) -> Outcome {
        let code = if self.pairing { Some(frontend.demand_pairing().await?) } else { None };
        self.show(&package.pointer)?;
        if let Some(code) = code {
            frontend.pair(&code).await?;
        }
        let Some(requestor) = requestor else {
            let status = frontend.wait_until(Status::is_final).await?;
            output::json(&json!({ "status": status }))?;
            return if status == Status::Done { Ok(()) } else { Err(ended(status)) };
        };
        let mut next = Some(package.token.clone());
        while let Some(token) = next {
            let result = requestor.wait(&token).await.map_err(refused)?;
            output::json(&result)?;
            match result.proof_status {
                _ if result.is_valid() => next = result.next_session,
                Some(proofs) => {
                    return Err(Failure::refused(format_args!("the proofs are {proofs}")));
                }
                None => return Err(ended(result.status)),
            }
        }
        Ok(())
    }

    fn show(&self, pointer: &SessionPointer) -> Outcome {
        if !self.noqr {
            qr::show(&serde_json::to_string(pointer).map_err(Failure::refused)?)?;
        }
        output::json(pointer)
    }
}

fn ended(status: Status) -> Failure {
    Failure::refused(format_args!("the session ended as {status}"))
}

fn refused(error: rescind_client::http::Error) -> Failure {
    Failure::refused(safe(error))
}
