//! The configuration that `rescind init` writes, and what it says to do next.

use std::path::Path;

use super::{Args, CONFIGURATION, DATABASE, TIMESTAMP_KEY, TOKEN};
use crate::output::safe;

/// How the configuration of either server begins.
pub(super) fn head(plan: &Args, port: u16, url: &str) -> String {
    let production = plan.is_real();
    format!(
        r#"# Paths are relative to the folder that the server is started in.
production = {production}
listen_addr = "127.0.0.1"
port = {port}
url = "{url}"

schemes_path = "schemes"
schemes_update = 0"#
    )
}

pub(super) fn configuration(plan: &Args) -> String {
    let (id, head) = (&plan.credential_type, head(plan, plan.port, &plan.url()));
    let scheme = id.scheme();
    format!(
        r#"{head}
publish_schemes = ["{scheme}"]
privkeys = "keys"
timestamp_privkey_file = "{TIMESTAMP_KEY}"
revocation_db_str = "{DATABASE}"

# What stands here is granted to every requestor.
no_auth = false
disclose_perms = []
sign_perms = []
issue_perms = []
revoke_perms = []

[requestors.admin]
auth_method = "token"
key_file = "{TOKEN}"
disclose_perms = ["{id}.*"]
sign_perms = ["{id}.*"]
issue_perms = ["{id}"]
revoke_perms = ["{id}"]

[revocation_settings."{id}"]
authority = true
"#
    )
}

pub(super) fn next_steps(plan: &Args) -> String {
    let (id, url, scheme) =
        (&plan.credential_type, plan.local_url(), plan.credential_type.scheme());
    let values: Vec<_> = plan.attributes.iter().map(|name| format!("my-{name}")).collect();
    let (values, attribute) = (values.join(","), format!("{id}.{}", plan.attributes[0]));
    let enter = match std::path::absolute(&plan.folder) {
        Ok(folder) if plan.folder != Path::new(".") => {
            format!("  cd '{}'\n", safe(folder.display()).replace('\'', r"'\''"))
        }
        _ => String::new(),
    };
    let proxy = match &plan.url {
        Some(public) => {
            format!("\nWallets go to {public}, so have a proxy pass that on to {url}.\n")
        }
        None => String::new(),
    };
    format!(
        r#"Made the issuer of {id}:
- schemes/{scheme} is public, and the server publishes it.
- keys/ is secret. Back it up together with {DATABASE}, which the server will make.
- {CONFIGURATION} lets only the holder of {TOKEN} start sessions and revoke.
{proxy}
Start the server:
{enter}  rescind server -q -c {CONFIGURATION} &
  sleep 2

Name two helpers. The second is a wallet that stands in for a phone:
  ask() {{ rescind session -s schemes --server {url} -a token --key {TOKEN} "$@"; }}
  phone() {{ read -r pointer && rescind wallet --dir wallet -s schemes session --yes "$pointer"; cat; }}

Issue a credential, and sign with it:
  ask --issue {id}={values} --revocation-key first | phone
  ask --sign {attribute} --message 'I agree' --not-revoked {id} | phone

Revoke it, see it refused, and stop the server:
  rescind issuer revoke -a token --key {TOKEN} {id} first {url}
  ask --disclose {attribute} --not-revoked {id} | phone
  kill $!"#
    )
}
