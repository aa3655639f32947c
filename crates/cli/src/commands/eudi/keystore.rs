//! `rescind eudi keystore`.

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use rescind_client::eudi::keystore::{self, KeyStore, Mechanism, Operator, Overview, Record};
use rescind_client::files::{self, Access};
use rescind_tokens::x509::{self, Authority, Crl};

use super::operator::{Decision, Service, block_on, count, each_entry, time, unanswered};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const MAX_FILE_BYTES: u64 = 1 << 20;

const STATUS_EXAMPLE: &str = "Example:
  rescind eudi keystore revoke-status https://wallet.example --reason 'host broken into' --dry-run";
const CERTIFICATE_EXAMPLE: &str = "Example:
  rescind eudi keystore revoke-certificate https://wallet.example --reason 'signing key leaked' \\
      --ca-key ca.key.pem --ca-certificate ca.pem --out keystore.crl

A key store that has its CA's key needs neither --ca-key nor --crl.";
const RENEW_EXAMPLE: &str = "Example:
  rescind eudi keystore renew-crl https://wallet.example --ca-key ca.key.pem --ca-certificate ca.pem";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show what the key store holds and whether it is revoked
    #[command(after_help = "Example:\n  rescind eudi keystore show https://wallet.example")]
    Show(Service),
    /// Revoke the status entry of all its key attestations, for good
    #[command(after_help = STATUS_EXAMPLE)]
    RevokeStatus {
        #[command(flatten)]
        decision: Decision,
        #[command(flatten)]
        service: Service,
    },
    /// Revoke the certificate under which it signs key attestations, through a CRL
    #[command(after_help = CERTIFICATE_EXAMPLE)]
    RevokeCertificate {
        #[command(flatten)]
        decision: Decision,
        #[command(flatten)]
        source: CrlSource,
        #[command(flatten)]
        service: Service,
    },
    /// Bring the next CRL to a key store that does not have its CA's key
    #[command(after_help = RENEW_EXAMPLE)]
    RenewCrl {
        #[command(flatten)]
        source: CrlSource,
        #[command(flatten)]
        service: Service,
    },
    /// Print every revocation and dry run
    #[command(after_help = "Example:\n  rescind eudi keystore audit https://wallet.example --json")]
    Audit(Service),
}

#[derive(clap::Args)]
pub(crate) struct CrlSource {
    /// The CA's private key in PEM, to sign a CRL for a week; it is not sent
    #[arg(long, value_name = "FILE", requires = "ca_certificate")]
    ca_key: Option<PathBuf>,
    /// The CA's certificate in PEM
    #[arg(long, value_name = "FILE", requires = "ca_key")]
    ca_certificate: Option<PathBuf>,
    /// Also write that CRL to this file, in DER; a dry run writes nothing
    #[arg(long, value_name = "FILE", requires = "ca_key")]
    out: Option<PathBuf>,
    /// A CRL that the CA has made, in DER or PEM
    #[arg(long, value_name = "FILE", conflicts_with = "ca_key")]
    crl: Option<PathBuf>,
}

type MakeCrl = fn(&Authority, &Overview, i64) -> Result<Crl, x509::Error>;

impl Command {
    pub(crate) fn run(self) -> Outcome {
        block_on(async {
            match self {
                Self::Show(service) => show(&service).await,
                Self::RevokeStatus { decision: Decision { reason, dry_run }, service } => {
                    let record = connect(&service)?.revoke_status(&reason, dry_run).await;
                    print(&service, &record.map_err(unanswered)?)
                }
                Self::RevokeCertificate { decision, source, service } => {
                    revoke_certificate(&decision, &source, &service).await
                }
                Self::RenewCrl { source, service } => renew_crl(&source, &service).await,
                Self::Audit(service) => audit(&service).await,
            }
        })
    }
}

async fn revoke_certificate(decision: &Decision, source: &CrlSource, service: &Service) -> Outcome {
    let operator = connect(service)?;
    let crl = source.get(&operator, keystore::revocation_list).await?;
    let record =
        operator.revoke_certificate(crl.as_ref(), &decision.reason, decision.dry_run).await;
    print(service, &record.map_err(unanswered)?)?;
    crl.filter(|_| !decision.dry_run).map_or(Ok(()), |crl| source.save(&crl))
}

async fn renew_crl(source: &CrlSource, service: &Service) -> Outcome {
    let operator = connect(service)?;
    let crl = source.get(&operator, keystore::renewed_list).await?;
    let crl = crl.ok_or_else(|| Failure::usage("give --ca-key and --ca-certificate, or --crl"))?;
    operator.renew_crl(&crl).await.map_err(Failure::refused)?;
    source.save(&crl)?;
    if service.json {
        return output::json(&serde_json::json!({ "crl": crl.to_pem() }));
    }
    output::line("The key store has the new CRL.")
}

impl CrlSource {
    async fn get(&self, operator: &Operator, make: MakeCrl) -> Outcome<Option<Crl>> {
        let unusable = |path: &Path, error: x509::Error| {
            Failure::refused(format_args!("{}: {error}", safe(path.display())))
        };
        if let Some(path) = &self.crl {
            let bytes = files::read(path, MAX_FILE_BYTES)?;
            let pem = files::decode_text(&bytes).filter(|text| text.contains("-----BEGIN"));
            let crl = Crl::parse(pem.as_ref().map_or(&bytes[..], |text| text.as_bytes()));
            return crl.map(Some).map_err(|error| unusable(path, error));
        }
        let (Some(key), Some(certificate)) = (&self.ca_key, &self.ca_certificate) else {
            return Ok(None);
        };
        let authority = Authority::from_pem(
            &files::read_text(key, MAX_FILE_BYTES)?,
            &files::read_text(certificate, MAX_FILE_BYTES)?,
        )
        .map_err(|error| match error {
            x509::Error::Key(_) => unusable(key, error),
            _ => unusable(certificate, error),
        })?;
        let overview = operator.overview().await.map_err(Failure::refused)?;
        make(&authority, &overview, Timestamp::now().as_second())
            .map(Some)
            .map_err(Failure::refused)
    }

    fn save(&self, crl: &Crl) -> Outcome {
        self.out.iter().try_for_each(|path| Ok(files::write(path, crl.der(), Access::Public)?))
    }
}

async fn show(service: &Service) -> Outcome {
    let overview = connect(service)?.overview().await.map_err(Failure::refused)?;
    if service.json {
        return output::json(&overview);
    }
    let Overview { usage, status, chain, .. } = &overview;
    let state =
        |at: Option<i64>| at.map_or("valid".into(), |at| format!("revoked at {}", time(at)));
    let serial: String = chain.serial().iter().map(|byte| format!("{byte:02x}")).collect();
    output::line(format_args!(
        "Holds:        {} of {}\nStatus entry: {}#{}, {}\nCertificate:  {serial}, {}\nCRL:          {}",
        count(usage.keys, "key"),
        count(usage.wallets, "wallet"),
        safe(&status.uri),
        status.idx,
        state(overview.status_revoked_at),
        state(overview.certificate_revoked_at()),
        if overview.signs_crl { "signed by the key store" } else { "brought by renew-crl" },
    ))
}

async fn audit(service: &Service) -> Outcome {
    let operator = connect(service)?;
    each_entry(|after| operator.audit(after), |record| print(service, record).map(|()| record.id))
        .await
}

fn connect(service: &Service) -> Outcome<Operator> {
    let (http, url, token) = service.connect("keystore")?;
    Ok(KeyStore::new(http, &url).operator(&token))
}

fn print(service: &Service, record: &Record) -> Outcome {
    if service.json {
        return output::json(record);
    }
    let Record { id, subject, reason, usage, .. } = record;
    let verb = match (record.dry_run, record.already_revoked) {
        (true, false) => "dry run: would revoke",
        (true, true) => "dry run: already revoked",
        (false, false) => "revoked",
        (false, true) => "already revoked",
    };
    let what = if record.mechanism == Mechanism::Status { "status entry" } else { "certificate" };
    let (keys, wallets) = (count(usage.keys, "key"), count(usage.wallets, "wallet"));
    let at = time(record.at);
    output::line(safe(format_args!(
        "{id}  {at}  {verb} {what} {subject}, {keys} of {wallets} ({reason})"
    )))
}
