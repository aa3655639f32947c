//! `rescind eudi mdvm`.

use rescind_client::eudi::mdvm::{Mdvm, Operation, Operator, Order, Origin, Target};

use super::operator::{Decision, Service, block_on, count, each_entry, time, unanswered};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const REVOKE_EXAMPLE: &str = "Example:
  rescind eudi mdvm revoke https://wallet.example --class acme/a7 --reason 'boot ROM flaw' --dry-run

The server finishes a revocation even if this command is stopped. Repeat the command to follow it.";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Revoke a device or a class of devices, with their wallets, for good
    #[command(after_help = REVOKE_EXAMPLE)]
    Revoke(Revoke),
    /// List the device classes and their sizes
    #[command(after_help = "Example:\n  rescind eudi mdvm classes https://wallet.example")]
    Classes(Service),
    /// Print every revocation and dry run
    #[command(after_help = "Example:\n  rescind eudi mdvm audit https://wallet.example --json")]
    Audit(Service),
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("target").required(true))]
pub(crate) struct Revoke {
    /// The JWK thumbprint of the device's key
    #[arg(long, group = "target", value_name = "THUMBPRINT", allow_hyphen_values = true)]
    device: Option<String>,
    /// The class, as `classes` lists it
    #[arg(long, group = "target", value_name = "NAME")]
    class: Option<String>,
    #[command(flatten)]
    decision: Decision,
    /// Return once the order is durable, without waiting for the wallet backend
    #[arg(long)]
    no_wait: bool,
    #[command(flatten)]
    service: Service,
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        block_on(async {
            match self {
                Self::Revoke(revoke) => revoke.run().await,
                Self::Classes(service) => classes(&service).await,
                Self::Audit(service) => audit(&service).await,
            }
        })
    }
}

impl Revoke {
    async fn run(self) -> Outcome {
        let operator = connect(&self.service)?;
        let target = self.device.map(Target::Device).or(self.class.map(Target::Class));
        let target = target.ok_or_else(|| Failure::usage("give --device or --class"))?;
        let mut order = Order::new(target, &self.decision.reason);
        order.dry_run = self.decision.dry_run;

        let mut operation = operator.revoke(&order).await.map_err(unanswered)?;
        if !self.no_wait && !operation.is_done() {
            let id = operation.id;
            operation = operator.wait(id, show_progress).await.map_err(|error| {
                Failure::refused(format_args!("{error}; operation {id} goes on in the server"))
            })?;
        }
        print(&self.service, &operation)
    }
}

fn show_progress(operation: &Operation) {
    let Operation { delivered, devices, .. } = *operation;
    match &operation.delivery_error {
        Some(cause) => output::warning(format_args!("the MDVM keeps trying the backend: {cause}")),
        None => output::note(format_args!("{delivered} of {} done", count(devices, "device"))),
    }
}

async fn classes(service: &Service) -> Outcome {
    let (operator, mut after) = (connect(service)?, String::new());
    loop {
        let page = operator.classes(&after).await.map_err(Failure::refused)?;
        let Some(last) = page.last() else { return Ok(()) };
        after.clone_from(&last.name);
        for class in page {
            if service.json {
                output::json(&class)?;
            } else {
                let revoked = class.revocation.map(|id| format!(", revoked by operation {id}"));
                let devices = count(class.devices, "device");
                output::line(safe(format_args!(
                    "{}: {devices}{}",
                    class.name,
                    revoked.unwrap_or_default()
                )))?;
            }
        }
    }
}

async fn audit(service: &Service) -> Outcome {
    let operator = connect(service)?;
    each_entry(
        |after| operator.audit(after),
        |operation| print(service, operation).map(|()| operation.id),
    )
    .await
}

fn connect(service: &Service) -> Outcome<Operator> {
    let (http, url, token) = service.connect("mdvm")?;
    Ok(Mdvm::new(http, &url).operator(&token))
}

fn print(service: &Service, operation: &Operation) -> Outcome {
    if service.json {
        return output::json(operation);
    }
    let Operation { id, target, reason, already_revoked, delivered, unknown, .. } = operation;
    let devices = count(operation.devices, "device");
    let outcome = if operation.dry_run {
        format!("dry run: would revoke {target}, {devices}, {already_revoked} revoked before")
    } else if operation.is_done() {
        format!(
            "revoked {target}, {devices}, {already_revoked} revoked before, {unknown} without a wallet"
        )
    } else {
        format!("revoking {target}, the backend has {delivered} of {devices}")
    };
    let by = if operation.origin == Origin::Operator { "operator" } else { "attestation" };
    output::line(safe(format_args!("{id}  {}  {outcome} ({by}: {reason})", time(operation.at))))
}
