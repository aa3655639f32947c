//! The verifier's `rescind abc request`, `verify` and `token`.

use std::path::PathBuf;

use rescind_abc::Verifier;
use rescind_abc::language::{PresentationPolicyAlternatives, PresentationToken};
use rescind_client::abc::{Authorities, Verdict};
use rescind_client::files::Access;

use super::documents::{self, Out, fault};
use super::list::detail;
use super::now;
use super::places::{self, Database, IfMissing};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rescind abc request --db door.sqlite policy.xml -o request.xml"
)]
pub(crate) struct Request {
    #[command(flatten)]
    database: Database,
    /// The presentation policy, or its alternatives
    policy: PathBuf,
    /// How long the user has to answer
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    lifetime: u32,
    #[command(flatten)]
    out: Out,
}

impl Request {
    pub(super) fn run(self) -> Outcome {
        let policy = documents::read(&self.policy, PresentationPolicyAlternatives::from_xml)?;
        let verifier = Verifier::new(self.database.open(IfMissing::Refuse)?);
        let request =
            verifier.nonce_lifetime(self.lifetime).request(&policy, now(), &mut rand::rng());
        self.out
            .write(&request.map_err(|error| fault(&self.policy, error))?.to_xml(), Access::Public)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Exits with 0 only if the token answers the request, its proof holds and \
    nothing in it is revoked.\n\n\
    Example:\n  rescind abc verify --db door.sqlite --request request.xml token.xml")]
pub(crate) struct Verify {
    #[command(flatten)]
    database: Database,
    /// Your own copy of what `request` wrote
    #[arg(long, value_name = "FILE")]
    request: PathBuf,
    /// Print {"valid", "id", "policy", "pseudonyms", "credentials"}
    #[arg(long)]
    json: bool,
    /// The user's presentation token
    token: PathBuf,
}

impl Verify {
    pub(super) fn run(self) -> Outcome {
        let request = documents::read(&self.request, PresentationPolicyAlternatives::from_xml)?;
        let storage = self.database.open(IfMissing::Refuse)?;
        let verifier = Verifier::new(storage.clone());
        places::connect(verifier.registry(), storage, Authorities::new())?;
        let verdict = documents::read(&self.token, PresentationToken::from_xml).and_then(|token| {
            let verified = verifier.verify(&request, &token, now(), &mut rand::rng());
            verified
                .map(|verified| Verdict::from(&verified))
                .map_err(|error| fault(&self.token, error))
        });
        match (verdict, self.json) {
            (Ok(verdict), true) => output::json(&verdict),
            (Ok(verdict), false) => print(&verdict),
            (Err(why), true) => output::json(&serde_json::json!({ "valid": false })).and(Err(why)),
            (Err(why), false) => output::line("invalid").and(Err(why)),
        }
    }
}

fn print(verdict: &Verdict) -> Outcome {
    output::line(format_args!("valid\nToken {}\nPolicy {}", verdict.id, safe(&verdict.policy)))?;
    for it in &verdict.pseudonyms {
        output::line(safe(format_args!("Pseudonym {} for {}", it.value, it.scope)))?;
    }
    for it in &verdict.credentials {
        output::line(safe(format_args!("Credential {} from {}", it.specification, it.issuer)))?;
        it.attributes.iter().try_for_each(|(name, value)| detail(name, value))?;
        for it in &it.inspectable {
            output::line(safe(format_args!(
                "  {} is encrypted for {}",
                it.attribute, it.inspector
            )))?;
        }
    }
    Ok(())
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rescind abc token --db door.sqlite ID -o token.xml")]
pub(crate) struct Token {
    #[command(flatten)]
    database: Database,
    /// The id that `verify` printed
    id: String,
    /// Forget the token. Its pseudonyms stay established
    #[arg(long, conflicts_with = "out")]
    delete: bool,
    #[command(flatten)]
    out: Out,
}

impl Token {
    pub(super) fn run(self) -> Outcome {
        let verifier = Verifier::new(self.database.open(IfMissing::Refuse)?);
        if !self.delete {
            return self.out.write(&verifier.token(&self.id)?.to_xml(), Access::Private);
        }
        let unknown = || Failure::refused(format_args!("unknown token {:?}", self.id));
        verifier.delete_token(&self.id)?.then_some(()).ok_or_else(unknown)
    }
}
