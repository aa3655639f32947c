//! `rescind issuer revocation-keypair`.

use std::path::PathBuf;
use std::sync::Arc;

use rescind_client::schemes;
use rescind_irma::scheme::key_xml;

use crate::commands::key_pair::KeyFiles;
use crate::failure::{Failure, Outcome};

const AFTER_HELP: &str = "\
Both files are rewritten; credentials issued earlier stay valid. Sign the scheme again afterwards. \
Keys from `rescind issuer keygen` do not need this.

Example:
  rescind issuer revocation-keypair PrivateKeys/0.xml PublicKeys/0.xml";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// The issuer's private key
    privatekey: PathBuf,
    /// The public key that belongs to it
    publickey: PathBuf,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let public = Arc::new(schemes::read_public_key(&self.publickey)?);
        let old = schemes::read_issuer_key(&self.privatekey, [&public])?;
        // The public key given may be a stale copy, and the one in use may depend on this ECDSA key.
        if old.private_parts().ecdsa.is_some() && !public.supports_revocation() {
            return Err(Failure::refused(format_args!(
                "{}: <ECDSA>: already supports revocation, although this public key does not. If \
                 an earlier run was cut short and no other copy of the public key has <ECDSA>, \
                 remove that element and try again",
                self.privatekey.display()
            )));
        }
        let new = old.with_revocation_key(&mut rand::rng()).map_err(|error| {
            Failure::refused(format_args!("{}: {error}", self.publickey.display()))
        })?;
        KeyFiles::new(self.privatekey, self.publickey)?
            .replace(&key_xml::write_private(&new), &key_xml::write_public(new.public()))
    }
}
