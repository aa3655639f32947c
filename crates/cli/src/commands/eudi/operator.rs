//! What the operator's commands for the MDVM and the key store share.

use std::path::PathBuf;

use rescind_client::eudi::Error;
use rescind_client::http::Http;
use zeroize::Zeroizing;

pub(super) use crate::commands::operator::{block_on, count, time, unanswered};
use crate::commands::operator::{reach, token};
use crate::failure::{Failure, Outcome};

#[derive(clap::Args)]
pub(crate) struct Service {
    /// The server's URL, with or without the role's path
    url: String,
    /// File with the role's admin token [default: the variable RESCIND_EUDI_<ROLE>_ADMIN_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub(super) json: bool,
}

#[derive(clap::Args)]
pub(crate) struct Decision {
    /// Why, for the audit log
    #[arg(long, value_name = "TEXT")]
    pub(super) reason: String,
    /// Count and record what this would revoke, but revoke nothing
    #[arg(long)]
    pub(super) dry_run: bool,
}

impl Service {
    /// A client, the role's URL and its token.
    pub(super) fn connect(&self, role: &str) -> Outcome<(Http, String, Zeroizing<String>)> {
        let (http, url) = reach(&self.url, role)?;
        let variable = format!("RESCIND_EUDI_{}_ADMIN_TOKEN", role.to_uppercase());
        Ok((http, url, token(self.token_file.as_deref(), &variable)?))
    }
}

/// Pages through an audit log. `visit` gives an entry's number, after which the next page begins.
pub(super) async fn each_entry<T, Page: Future<Output = Result<Vec<T>, Error>>>(
    page_after: impl Fn(i64) -> Page,
    visit: impl Fn(&T) -> Outcome<i64>,
) -> Outcome {
    let mut after = 0;
    loop {
        let page = page_after(after).await.map_err(Failure::refused)?;
        if page.is_empty() {
            return Ok(());
        }
        for entry in &page {
            after = visit(entry)?;
        }
    }
}
