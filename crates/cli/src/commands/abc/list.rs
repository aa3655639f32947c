//! `rescind abc list`.

use std::collections::BTreeMap;

use rescind_abc::language::{CredentialDescription, Document};
use rescind_abc::{Issuer, Registry, User};
use rescind_client::abc::IssuedCredential;
use serde::Serialize;
use serde_json::{Value, json};

use super::places::{Either, IfMissing};
use super::registry::{all, uid};
use crate::commands::operator::time;
use crate::failure::Outcome;
use crate::output::{self, safe};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  rescind abc list --wallet alice\n  \
    rescind abc list --db club.sqlite --subject alice --json")]
pub(crate) struct Args {
    #[command(flatten)]
    place: Either,
    /// Of the issued credentials, show only this subject's
    #[arg(long, conflicts_with = "wallet")]
    subject: Option<String>,
    /// Print {"documents", "issued"}, or for a wallet {"documents", "credentials", "pseudonyms"}
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(super) fn run(self) -> Outcome {
        let storage = self.place.open(IfMissing::Refuse)?;
        let documents = all(&Registry::new(storage.clone()))?;
        for document in documents.iter().filter(|_| !self.json) {
            let uid = safe(uid(document).unwrap_or_default());
            output::line(format_args!("{} {uid}", document.kind()))?;
        }
        let entry = |document: &Document| json!({ "kind": document.kind(), "uid": uid(document) });
        let documents = documents.iter().map(entry).collect();
        if self.place.is_wallet() {
            self.held(&User::new(storage), documents)
        } else {
            self.issued(&Issuer::new(storage), documents)
        }
    }

    fn held(&self, user: &User, documents: Value) -> Outcome {
        let credentials = user.credentials()?.into_iter().map(|it| Held::new(user, it));
        let (credentials, pseudonyms) =
            (credentials.collect::<Outcome<Vec<_>>>()?, user.pseudonyms()?);
        if self.json {
            let pseudonyms =
                Value::from_iter(pseudonyms.iter().map(
                    |it| json!({ "uid": it.uid, "scope": it.scope, "exclusive": it.exclusive }),
                ));
            return output::json(&json!({
                "documents": documents, "credentials": credentials, "pseudonyms": pseudonyms
            }));
        }
        credentials.iter().try_for_each(Held::print)?;
        pseudonyms.iter().try_for_each(|it| {
            output::line(safe(format_args!("Pseudonym {} for {}", it.uid, it.scope)))
        })
    }

    fn issued(&self, issuer: &Issuer, documents: Value) -> Outcome {
        let issued =
            self.subject.as_ref().map_or_else(|| issuer.issued(), |it| issuer.issued_to(it));
        let issued = Vec::from_iter(issued?.into_iter().map(IssuedCredential::from));
        if self.json {
            return output::json(&json!({ "documents": documents, "issued": issued }));
        }
        for it in &issued {
            let to =
                it.subject.as_ref().map(|subject| format!(" to {subject}")).unwrap_or_default();
            output::line(safe(format_args!(
                "Issued {}{to} at {}",
                it.specification,
                time(it.time)
            )))?;
            let handle =
                it.revocation_handle.as_deref().map(|handle| ("revocation handle", handle));
            let attributes = it.attributes.iter().map(|(name, value)| (&name[..], &value[..]));
            attributes.chain(handle).try_for_each(|(name, value)| detail(name, value))?;
        }
        Ok(())
    }
}

/// A credential in a wallet.
#[derive(Serialize)]
pub(super) struct Held {
    uid: String,
    specification: String,
    issuer: String,
    attributes: BTreeMap<String, String>,
    revoked: bool,
    tokens_left: Option<usize>,
}

impl Held {
    pub(super) fn new(user: &User, credential: CredentialDescription) -> Outcome<Self> {
        let attributes = credential.attributes.into_iter();
        Ok(Self {
            tokens_left: user.tokens_left(&credential.credential_uid)?,
            uid: credential.credential_uid,
            specification: credential.specification_uid,
            issuer: credential.issuer_parameters_uid,
            attributes: attributes.map(|it| (it.description.attribute_type, it.value)).collect(),
            revoked: credential.revoked_by_issuer,
        })
    }

    pub(super) fn print(&self) -> Outcome {
        let Self { uid, specification, issuer, .. } = self;
        let state = if self.revoked { " (revoked)" } else { "" };
        output::line(safe(format_args!("Credential {uid}: {specification} from {issuer}{state}")))?;
        self.attributes.iter().try_for_each(|(name, value)| detail(name, value))?;
        self.tokens_left.map_or(Ok(()), |left| detail("U-Prove tokens left", &left.to_string()))
    }
}

pub(super) fn detail(name: &str, value: &str) -> Outcome {
    output::line(safe(format_args!("  {name}: {value}")))
}
