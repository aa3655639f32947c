//! The revocation authority's `rescind abc revoke` and `publish`.

use rescind_abc::language::{CredentialSpecification, Encoding};
use rescind_abc::{RevocationAuthority, RevokedAttribute};
use rescind_client::files::Access;

use super::documents::{Out, assignment};
use super::now;
use super::places::{Database, IfMissing};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(clap::Args)]
struct Own {
    #[command(flatten)]
    database: Database,
    /// The UID of the authority's parameters
    #[arg(long, value_name = "UID")]
    authority: String,
    /// How long the information that is signed now is valid
    #[arg(long, value_name = "SECONDS", default_value_t = 86400)]
    #[arg(env = "RESCIND_ABC_AUTHORITY_LIFETIME", value_parser = clap::value_parser!(u32).range(60..))]
    lifetime: u32,
}

impl Own {
    fn open(&self) -> Outcome<RevocationAuthority> {
        let storage = self.database.open(IfMissing::Refuse)?;
        Ok(RevocationAuthority::new(storage).with_validity(self.lifetime))
    }
}

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("what").required(true).multiple(true)))]
#[command(after_help = "This cannot be undone, and is safe to repeat. `list` shows an issuer its \
    handles. Several attributes are one combination; their encodings come from the imported \
    specifications.\n\n\
    Examples:\n  rescind abc revoke --db club.sqlite --authority urn:club:ra --handle 4711\n  \
    rescind abc revoke --db door.sqlite --authority urn:club:barred --attribute urn:club:name=Bob")]
pub(crate) struct Revoke {
    #[command(flatten)]
    own: Own,
    /// A credential's revocation handle
    #[arg(long, value_name = "NUMBER", group = "what", conflicts_with_all = ["attribute", "encoded"])]
    handle: Option<String>,
    /// A value to put on a verifier's list
    #[arg(long, value_name = "TYPE=VALUE", value_parser = assignment, group = "what")]
    attribute: Vec<(String, String)>,
    /// The same, by the 64 hexadecimal digits that `inspect` gives
    #[arg(long, value_name = "TYPE=HEX", value_parser = encoded, group = "what")]
    encoded: Vec<(String, [u8; 32])>,
    /// Print {"information"}, with the UID of the new revocation information
    #[arg(long)]
    json: bool,
}

impl Revoke {
    pub(super) fn run(self) -> Outcome {
        let authority = self.own.open()?;
        let specifications = authority.registry().all()?;
        let mut entry =
            Vec::from_iter(self.handle.as_deref().map(RevokedAttribute::handle).transpose()?);
        for (name, value) in &self.attribute {
            entry.push(RevokedAttribute::new(name, encoding(&specifications, name)?, value)?);
        }
        for (name, number) in &self.encoded {
            entry.push(RevokedAttribute::encoded(name, encoding(&specifications, name)?, *number)?);
        }
        let information = authority.revoke(&self.own.authority, &entry, now(), &mut rand::rng())?;
        let uid = information.revocation_information_uid;
        if self.json {
            return output::json(&serde_json::json!({ "information": uid }));
        }
        output::line(format_args!("Revoked as of {}", safe(uid)))
    }
}

/// An entry under a wrong encoding would bar nobody, so none is guessed.
fn encoding(specifications: &[CredentialSpecification], name: &str) -> Outcome<Encoding> {
    let mut found = specifications.iter().filter_map(|it| Some(it.attribute(name)?.encoding));
    let refuse = |cause| Err(Failure::refused(format_args!("{name:?}: {cause}")));
    match found.next() {
        None => refuse("no imported specification has this attribute"),
        Some(first) if found.all(|other| other == first) => Ok(first),
        Some(_) => refuse("the imported specifications encode this attribute in different ways"),
    }
}

fn encoded(text: &str) -> Result<(String, [u8; 32]), &'static str> {
    let (name, digits) = assignment(text)?;
    let digits: Option<Vec<_>> = digits.chars().map(|digit| digit.to_digit(16)).collect();
    let digits = digits.filter(|digits| digits.len() == 64).ok_or("give 64 hexadecimal digits")?;
    Ok((name, std::array::from_fn(|at| (digits[2 * at] << 4 | digits[2 * at + 1]) as u8)))
}

#[derive(clap::Args)]
#[command(after_help = "A running `serve` does this by itself.\n\n\
    Example:\n  rescind abc publish --db club.sqlite --authority urn:club:ra -o information.xml")]
pub(crate) struct Publish {
    #[command(flatten)]
    own: Own,
    #[command(flatten)]
    out: Out,
}

impl Publish {
    pub(super) fn run(self) -> Outcome {
        let information = self.own.open()?.publish(&self.own.authority, now())?;
        self.out.write(&information.to_xml(), Access::Public)
    }
}
