//! Changing a list by one entry, or by a file of them.

use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_client::files;
use rescind_client::uprove::authority::{MAX_CHANGE, Operator, describe};
use rescind_uprove::authority::List;
use rescind_uprove::group::Curve;
use serde_json::json;

use super::{Service, reach};
use crate::commands::operator::unanswered;
use crate::failure::{Failure, Outcome};
use crate::output;

const MAX_FILE_BYTES: u64 = 1 << 30;

#[derive(Clone, Copy)]
pub(super) enum Action {
    Add,
    Remove,
}

#[derive(clap::Args)]
pub(crate) struct Change {
    #[command(flatten)]
    service: Service,
    /// The entry, in unpadded base64url
    #[arg(allow_hyphen_values = true, required_unless_present = "from")]
    entry: Option<String>,
    /// A file with one entry on each line; nothing is sent unless all of them are sound
    #[arg(long, value_name = "FILE", conflicts_with = "entry")]
    from: Option<PathBuf>,
}

impl Change {
    pub(super) async fn run(
        self,
        list: List,
        scope: Option<&str>,
        action: Action,
        done: &str,
    ) -> Outcome {
        let ((http, url), token) = (reach(&self.service.url, scope)?, self.service.token()?);
        let text =
            self.from.as_ref().map(|path| files::read_text(path, MAX_FILE_BYTES)).transpose()?;
        let curve = describe(&http, &url).await.map_err(Failure::refused)?.curve();
        let entries = match self.from.as_deref().zip(text) {
            Some((path, text)) => lines(path, &text, list, curve)?,
            None => vec![
                entry(&self.entry.unwrap_or_default(), list, curve).map_err(Failure::refused)?,
            ],
        };

        let (operator, total) = (Operator::new(http, url, &token), entries.len());
        let (mut sent, mut changed, mut epoch, mut size) = (0, 0, 0, 0);
        for batch in entries.chunks(MAX_CHANGE) {
            let answer = match action {
                Action::Add => operator.add(list, batch).await,
                Action::Remove => operator.remove(list, batch).await,
            };
            let answer = answer.map_err(unanswered)?;
            (sent, changed) = (sent + batch.len(), changed + answer.changed);
            (epoch, size) = (answer.epoch, answer.entries);
            if total > MAX_CHANGE {
                output::note(format_args!("{sent} of {total} entries done"));
            }
        }
        let unchanged = total.saturating_sub(changed);
        if self.service.json {
            return output::json(&json!({
                "list": list, "changed": changed, "unchanged": unchanged,
                "epoch": epoch, "entries": size,
            }));
        }
        let rest = match (unchanged, action) {
            (0, _) => String::new(),
            (_, Action::Add) => format!(", {unchanged} already listed"),
            (_, Action::Remove) => format!(", {unchanged} not listed"),
        };
        output::line(format_args!(
            "{changed} {done}{rest}. `{list}` holds {size} at epoch {epoch}."
        ))
    }
}

pub(super) async fn rotate(service: &Service, list: List) -> Outcome {
    let (http, url) = reach(&service.url, None)?;
    let operator = Operator::new(http, url, &service.token()?);
    let epoch = operator.rotate(list).await.map_err(unanswered)?.epoch;
    match service.json {
        true => output::json(&json!({ "list": list, "epoch": epoch })),
        false => output::line(format_args!("`{list}` has a new key from epoch {epoch} on.")),
    }
}

fn lines(path: &Path, text: &str, list: List, curve: Curve) -> Outcome<Vec<Vec<u8>>> {
    let name = output::safe(path.display());
    let lines = (1..).zip(text.lines().flat_map(|line| line.split('\r')));
    let read = |(number, line): (usize, &str)| {
        entry(line, list, curve)
            .map_err(|cause| Failure::refused(format_args!("{name}, line {number}: {cause}")))
    };
    let entries = lines.filter(|(_, line)| !line.trim().is_empty()).map(read);
    let entries = entries.collect::<Outcome<Vec<_>>>()?;
    if entries.is_empty() {
        return Err(Failure::refused(format_args!("{name}: there are no entries in it")));
    }
    Ok(entries)
}

fn entry(text: &str, list: List, curve: Curve) -> Result<Vec<u8>, String> {
    let entry = BASE64URL.decode(text.trim());
    let entry = entry.map_err(|_| format!("an entry of `{list}` must be unpadded base64url"))?;
    list.check_entry(curve, &entry).map_err(|error| error.to_string())?;
    Ok(entry)
}
