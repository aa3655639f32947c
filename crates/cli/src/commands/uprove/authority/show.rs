//! Showing what an authority publishes.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use jiff::Timestamp;
use rescind_client::uprove::authority::{AuthorityClient, describe};
use rescind_uprove::authority::{Bulletin, List};
use serde_json::json;

use super::{Service, TOKEN_VARIABLE, URL, chosen, reach};
use crate::commands::operator::time;
use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    service: Service,
    /// Which list: revoked, valid, devices, tokens, pseudonyms, revoked-accumulator or
    /// valid-accumulator [default: revoked]
    #[arg(long, value_name = "NAME")]
    list: Option<List>,
    /// The list of pseudonyms that this group of verifiers shares
    #[arg(long, value_name = "NAME")]
    scope: Option<String>,
    /// Print the entries, as --from takes them; only an unpublished list needs a token
    #[arg(long)]
    entries: bool,
}

#[derive(clap::Args)]
pub(crate) struct Describe {
    #[arg(help = URL)]
    url: String,
    /// Describe the list of pseudonyms that this group of verifiers shares
    #[arg(long, value_name = "NAME")]
    scope: Option<String>,
}

impl Args {
    pub(super) async fn run(self) -> Outcome {
        let list = chosen(self.list, self.scope.as_deref())?;
        if self.entries && list.is_accumulator() {
            return Err(Failure::usage("an accumulator's entries are those of revoked or valid"));
        }
        let bulletin = self.fetch(list).await?;
        let bytes = bulletin.entries().unwrap_or_default();
        let entries = bytes.chunks(list.entry_width(bulletin.authority().curve()));
        let entries: Vec<_> = entries.map(|entry| BASE64URL.encode(entry)).collect();
        let (name, epoch) = (bulletin.authority().name(), bulletin.epoch());
        let count = (!list.is_accumulator()).then(|| bulletin.count());
        if self.service.json {
            let mut shown = json!({
                "authority": name, "list": list, "epoch": epoch, "count": count,
                "issued_at": bulletin.issued_at(), "expires_at": bulletin.expires_at(),
            });
            if self.entries {
                shown["entries"] = entries.into();
            }
            return output::json(&shown);
        }
        if self.entries {
            return entries.chunks(1000).try_for_each(|lines| output::line(lines.join("\n")));
        }
        let size = count.map(|count| format!("\nEntries:   {count}")).unwrap_or_default();
        let (name, issued) = (output::safe(name), time(bulletin.issued_at()));
        output::line(format_args!(
            "Authority: {name}\nList:      {list}\nEpoch:     {epoch}{size}\n\
             Signed:    {issued}\nExpires:   {}",
            time(bulletin.expires_at())
        ))
    }

    async fn fetch(&self, list: List) -> Outcome<Bulletin> {
        let (http, url) = reach(&self.service.url, self.scope.as_deref())?;
        let authority = describe(&http, &url).await.map_err(Failure::refused)?;
        let mut client = AuthorityClient::new(http, authority).at(url);
        if self.service.token_file.is_some() || std::env::var_os(TOKEN_VARIABLE).is_some() {
            client = client.with_token(&self.service.token()?);
        }
        let now = Timestamp::now().as_second();
        if self.entries {
            return client.bulletin(list, 0, None, now).await.map_err(Failure::refused);
        }
        let signed = client.signed_bulletin(list).await.map_err(Failure::refused)?;
        Bulletin::verify(&signed, client.authority(), list, 0, now).map_err(Failure::refused)
    }
}

impl Describe {
    pub(super) async fn run(self) -> Outcome {
        let (http, url) = reach(&self.url, self.scope.as_deref())?;
        output::json(&describe(&http, &url).await.map_err(Failure::refused)?)
    }
}
