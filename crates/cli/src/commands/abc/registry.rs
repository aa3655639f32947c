//! `rescind abc import` and `export`.

use std::path::PathBuf;

use rescind_abc::Registry;
use rescind_abc::language::Document;
use rescind_client::files::Access;

use super::documents::{self, Out, fault};
use super::places::{Either, IfMissing};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(clap::Args)]
#[command(after_help = "To import a document is to trust it, so make sure that it is authentic. \
    A database or wallet that does not exist is made.\n\n\
    Example:\n  rescind abc import --wallet alice system.xml card.xml issuer.xml")]
pub(crate) struct Import {
    #[command(flatten)]
    place: Either,
    /// Specifications, and parameters of the system, issuers, inspectors and authorities
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Import {
    pub(super) fn run(self) -> Outcome {
        let read = |path: &PathBuf| {
            let document = documents::read(path, Document::from_xml)?;
            match uid(&document) {
                Some(_) => Ok(document),
                None => Err(fault(path, format_args!("a {} cannot be imported", document.kind()))),
            }
        };
        let documents = self.files.iter().map(read).collect::<Outcome<Vec<_>>>()?;
        let registry = Registry::new(self.place.open(IfMissing::Create)?);
        for (path, document) in self.files.iter().zip(&documents) {
            store(&registry, document).map_err(|error| fault(path, error))?;
            let uid = safe(uid(document).unwrap_or_default());
            output::line(format_args!("Imported {} {uid}", document.kind()))?;
        }
        Ok(())
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rescind abc export --db club.sqlite urn:club:issuer -o issuer.xml"
)]
pub(crate) struct Export {
    #[command(flatten)]
    place: Either,
    /// The document's UID
    uid: String,
    /// Its kind as `list` shows it, if several documents have this UID
    #[arg(long)]
    kind: Option<String>,
    #[command(flatten)]
    out: Out,
}

impl Export {
    pub(super) fn run(self) -> Outcome {
        let mut documents = all(&Registry::new(self.place.open(IfMissing::Refuse)?))?;
        documents.retain(|document| uid(document) == Some(&self.uid));
        documents.retain(|document| self.kind.as_ref().is_none_or(|kind| kind == document.kind()));
        match &documents[..] {
            [document] => self.out.write(&document.to_xml(), Access::Public),
            [] => Err(Failure::refused(format_args!("no such document: {:?}", self.uid))),
            _ => Err(Failure::usage("several documents have this UID; choose one with --kind")),
        }
    }
}

/// The UID of a document that a registry can hold.
pub(super) fn uid(document: &Document) -> Option<&str> {
    Some(match document {
        Document::SystemParameters(it) => &it.system_parameters_uid,
        Document::CredentialSpecification(it) => &it.specification_uid,
        Document::IssuerParameters(it) => &it.parameters_uid,
        Document::InspectorPublicKey(it) => &it.public_key_uid,
        Document::RevocationAuthorityParameters(it) => &it.parameters_uid,
        _ => return None,
    })
}

fn store(registry: &Registry, document: &Document) -> Result<(), rescind_abc::Error> {
    match document {
        Document::SystemParameters(it) => registry.store(it),
        Document::CredentialSpecification(it) => registry.store(it),
        Document::IssuerParameters(it) => registry.store(it),
        Document::InspectorPublicKey(it) => registry.store(it),
        Document::RevocationAuthorityParameters(it) => registry.store(it),
        _ => Err(rescind_abc::Error::Invalid("it cannot be imported".into())),
    }
}

pub(super) fn all(registry: &Registry) -> Outcome<Vec<Document>> {
    let mut all = Vec::new();
    all.extend(registry.all()?.into_iter().map(Document::SystemParameters));
    all.extend(registry.all()?.into_iter().map(Document::CredentialSpecification));
    all.extend(registry.all()?.into_iter().map(Document::IssuerParameters));
    all.extend(registry.all()?.into_iter().map(Document::InspectorPublicKey));
    all.extend(registry.all()?.into_iter().map(Document::RevocationAuthorityParameters));
    Ok(all)
}
