//! `rescind abc inspect`.

use std::path::PathBuf;

use rescind_abc::Inspector;
use rescind_abc::language::Document;
use rescind_client::abc::Authorities;

use super::documents::{self, fault};
use super::places::{self, Database, IfMissing};
use crate::failure::Outcome;
use crate::output::{self, safe};

#[derive(clap::Args)]
#[command(
    after_help = "Decide first that the token's inspection grounds are met. A token is opened only \
    if its proof holds, so first import the specifications and parameters that it names. Its \
    revocation authorities are asked for the versions that it was made with.\n\n\
    Example:\n  rescind abc inspect --db judge.sqlite --alias '#card' --attribute urn:club:name token.xml"
)]
pub(crate) struct Args {
    #[command(flatten)]
    database: Database,
    /// The credential's alias in the token
    #[arg(long)]
    alias: String,
    /// The attribute's type
    #[arg(long, value_name = "TYPE")]
    attribute: String,
    /// Print {"attribute", "grounds", "value", "encoding", "encoded"}
    #[arg(long)]
    json: bool,
    /// A presentation token or an issuance token from the issuer's log
    token: PathBuf,
}

impl Args {
    pub(super) fn run(self) -> Outcome {
        let Self { database, alias, attribute, json, token: path } = self;
        let document = documents::read(&path, Document::from_xml)?;
        let storage = database.open(IfMissing::Refuse)?;
        let inspector = Inspector::new(storage.clone());
        places::connect(inspector.registry(), storage, Authorities::new())?;
        let inspected = match document {
            Document::PresentationToken(token) => inspector.inspect(&token, &alias, &attribute),
            Document::IssuanceToken(token) => {
                inspector.inspect_issuance(&token, &alias, &attribute)
            }
            other => return Err(fault(&path, format_args!("a {} is no token", other.kind()))),
        };
        let inspected = inspected.map_err(|error| fault(&path, error))?;
        let encoded: String =
            inspected.encoded().iter().map(|byte| format!("{byte:02x}")).collect();
        if json {
            return output::json(&serde_json::json!({
                "attribute": attribute,
                "grounds": inspected.grounds(),
                "value": inspected.value(),
                "encoding": inspected.encoding().urn(),
                "encoded": encoded,
            }));
        }
        output::line(safe(format_args!("Grounds: {}", inspected.grounds())))?;
        match inspected.value() {
            Some(value) => output::line(safe(format_args!("{attribute}: {value}"))),
            None => output::line(safe(format_args!(
                "The user withheld the text of {attribute}. For `revoke --encoded` it is {encoded}"
            ))),
        }
    }
}
