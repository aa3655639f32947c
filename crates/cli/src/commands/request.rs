//! `rescind request`, and the flags that describe a session's request.

use std::path::{Path, PathBuf};

use rescind_client::{requestor, schemes};
use rescind_irma::id::{AttributeId, CredentialTypeId};
use rescind_irma::json;
use rescind_irma::request::{ConDisCon, CredentialRequest, RequestorRequest, SessionRequest};
use rescind_irma::scheme::Schemes;

use super::authentication::Authentication;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const AFTER_HELP: &str = "\
The request is printed as JSON, or as a JWT with --auth-method hmac or rsa.

Example:
  rescind request -s schemes --disclose irma-demo.MijnOverheid.root.BSN";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    #[command(flatten)]
    request: RequestFlags,
    #[command(flatten)]
    authentication: Authentication,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let request = self.request.build()?;
        match self.authentication.signer()? {
            Some((name, key)) => output::line(
                requestor::request_jwt(&request, name, &key).map_err(Failure::refused)?,
            ),
            None => output::json(&request),
        }
    }
}

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct RequestFlags {
    /// Ask for one of these attributes, separated by commas; may be repeated
    #[arg(long, value_name = "ATTRIBUTES")]
    disclose: Vec<String>,
    /// Issue a credential, with its values in the scheme's order; may be repeated
    #[arg(long, value_name = "TYPE=VALUE,…")]
    issue: Vec<String>,
    /// As --disclose, in a signature
    #[arg(long, value_name = "ATTRIBUTES", requires = "message", conflicts_with_all = ["disclose", "issue"])]
    sign: Vec<String>,
    /// The message to sign
    #[arg(long, requires = "sign", conflicts_with_all = ["disclose", "issue"])]
    message: Option<String>,
    /// The key under which the issued credentials can be revoked
    #[arg(long, value_name = "KEY", requires = "issue")]
    revocation_key: Option<String>,
    /// Demand proof that the credential of this type is not revoked; may be repeated
    #[arg(long, value_name = "TYPE")]
    not_revoked: Vec<CredentialTypeId>,
    /// The whole request, in place of the flags above
    #[arg(short, long, value_name = "JSON")]
    #[arg(conflicts_with_all = ["disclose", "issue", "sign", "message", "not_revoked", "revocation_key"])]
    request: Option<String>,
    /// The folder of schemes [default: the server's]
    #[arg(short, long, value_name = "DIR")]
    schemes_path: Option<PathBuf>,
    /// Schemes to copy into that folder first, where they are newer
    #[arg(long, value_name = "DIR")]
    schemes_assets_path: Option<PathBuf>,
}

impl RequestFlags {
    /// The folder of schemes, with any assets copied in.
    pub(super) fn schemes_path(&self) -> Outcome<PathBuf> {
        let path = self.schemes_path.clone().map_or_else(default_schemes_path, Ok)?;
        if let Some(assets) = &self.schemes_assets_path {
            schemes::copy_newer(assets, &path)?;
        }
        Ok(path)
    }

    pub(super) fn build(&self) -> Outcome<RequestorRequest> {
        if let Some(text) = &self.request {
            let refuse = |error| Failure::refused(format_args!("--request: {}", safe(error)));
            return json::from_str(text).map_err(refuse);
        }
        if [&self.disclose, &self.issue, &self.sign].iter().all(|flags| flags.is_empty()) {
            return Err(Failure::usage("give --disclose, --issue, --sign or --request"));
        }
        let schemes = load_schemes(&self.schemes_path()?)?;
        let mut request = match &self.message {
            Some(message) => SessionRequest::signature(message, choices(&self.sign)?),
            None if self.issue.is_empty() => SessionRequest::disclosure(choices(&self.disclose)?),
            None => self.issuance(&schemes)?,
        };
        request = self.not_revoked.iter().cloned().fold(request, SessionRequest::not_revoked);
        let request = RequestorRequest::from(request);
        let checked = request.validate(&schemes, jiff::Timestamp::now().as_second());
        checked.map_err(|error| Failure::refused(safe(error)))?;
        Ok(request)
    }

    fn issuance(&self, schemes: &Schemes) -> Outcome<SessionRequest> {
        let credentials = self.issue.iter().map(|text| self.credential(text, schemes));
        let credentials: Vec<_> = credentials.collect::<Outcome<_>>()?;
        if self.revocation_key.is_some() && credentials.iter().all(|it| it.revocation_key.is_none())
        {
            return Err(Failure::refused("--revocation-key: none of these types can be revoked"));
        }
        let mut request = SessionRequest::issuance(credentials);
        request.disclose = choices(&self.disclose)?;
        Ok(request)
    }

    fn credential(&self, text: &str, schemes: &Schemes) -> Outcome<CredentialRequest> {
        let refuse = |cause: String| Failure::refused(format_args!("--issue: {}", safe(cause)));
        let (id, values) =
            text.split_once('=').ok_or_else(|| refuse("expected TYPE=VALUE,…".into()))?;
        let id: CredentialTypeId = id.parse().map_err(|error| refuse(format!("{error}")))?;
        let described = schemes.credential_type(&id);
        let described = described.ok_or_else(|| refuse(format!("no scheme has the type {id}")))?;
        let given = described.attributes.iter().filter(|it| !it.revocation && !it.random_blind);
        let names: Vec<_> = given.map(|attribute| attribute.id.as_str()).collect();
        let values: Vec<_> =
            values.split(',').filter(|_| !names.is_empty() || !values.is_empty()).collect();
        if values.len() != names.len() {
            let (wanted, found) = (names.join(","), values.len());
            return Err(refuse(format!("{id} takes the values {wanted}, but {found} are given")));
        }
        let mut credential = CredentialRequest::new(id.clone(), names.into_iter().zip(values));
        if described.supports_revocation() {
            let key = self.revocation_key.clone();
            credential.revocation_key =
                Some(key.ok_or_else(|| refuse(format!("{id} needs --revocation-key")))?);
        }
        Ok(credential)
    }
}

fn choices(flags: &[String]) -> Outcome<ConDisCon> {
    let option = |name: &str| match name.trim().parse::<AttributeId>() {
        Ok(id) => Ok(vec![id.into()]),
        Err(error) => Err(Failure::refused(format_args!("{name:?}: {}", safe(error)))),
    };
    flags.iter().map(|flag| flag.split(',').map(option).collect()).collect()
}

pub(super) fn default_schemes_path() -> Outcome<PathBuf> {
    schemes::default_path()
        .ok_or_else(|| Failure::usage("there is no home folder; name the schemes"))
}

pub(super) fn load_schemes(path: &Path) -> Outcome<Schemes> {
    if !path.exists() || schemes::installed(path)?.is_empty() {
        output::note("`rescind scheme download` fetches the default schemes.");
    }
    Ok(schemes::load(path)?)
}
