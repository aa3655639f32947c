//! The commands of an issuer's operator.

mod attributes;

use std::path::PathBuf;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rescind_client::uprove::issuer::{NewOffer, Operator};
use rescind_uprove::group::{Curve, Point};
use serde_json::json;

use crate::commands::operator::{self, block_on, unanswered};
use crate::failure::{Failure, Outcome};
use crate::output;

const TOKEN_VARIABLE: &str = "RESCIND_UPROVE_ISSUER_ADMIN_TOKEN";

const ISSUE: &str = "The offer is a secret: whoever redeems it first gets the tokens. It ends the \
subject's earlier offer or grant.

Example:
  rescind uprove issue http://127.0.0.1:8092 --token-file trial/issuer.token \\
      --subject s1042 --attribute name=Alex --attribute role=student";
const REGISTER: &str = "Example:
  rescind uprove register-device http://127.0.0.1:8092 --token-file trial/issuer.token \\
      --subject s1042 A2sX0fLhLEJH-Lzm5WOkQPJ3A32BLeszoPShOUXYmMKW";
const REVOKE: &str =
    "This cannot be undone. It exits with 1 if the authority has yet to hear of it.

Example:
  rescind uprove revoke-subject http://127.0.0.1:8092 --token-file trial/issuer.token s1042";

#[derive(clap::Args)]
struct Service {
    /// The server's URL, with or without /issuer
    url: String,
    /// File with the issuer's admin token [default: the variable RESCIND_UPROVE_ISSUER_ADMIN_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(after_help = ISSUE)]
pub(crate) struct Issue {
    #[command(flatten)]
    service: Service,
    /// Your name for the person, by which you can revoke her; it is in no token
    #[arg(long)]
    subject: String,
    /// An attribute; repeat it for each
    #[arg(long = "attribute", value_name = "NAME=VALUE", value_parser = attributes::pair)]
    pairs: Vec<(String, String)>,
    /// A JSON object with further attributes, all of them texts
    #[arg(long = "attributes", value_name = "FILE")]
    file: Option<PathBuf>,
    /// Issue only tokens that a registered device of the subject protects
    #[arg(long)]
    device: bool,
    /// Take the identifier, unseen, from a token of another issuer
    #[arg(long)]
    carry_over: bool,
    /// Time in which it can be redeemed [default: the server's issuer_offer_lifetime]
    #[arg(long, value_name = "SECONDS")]
    lifetime: Option<u32>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
#[command(after_help = REGISTER)]
pub(crate) struct RegisterDevice {
    #[command(flatten)]
    service: Service,
    /// Whose device it is; she must have had an offer
    #[arg(long)]
    subject: String,
    /// The device's public key in base64url, as the wallet prints it
    #[arg(value_parser = device_key)]
    key: Point,
}

#[derive(clap::Args)]
#[command(after_help = REVOKE)]
pub(crate) struct RevokeSubject {
    #[command(flatten)]
    service: Service,
    /// The name that was given to `issue --subject`
    subject: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Service {
    fn connect(&self) -> Outcome<Operator> {
        let (http, url) = operator::reach(&self.url, "issuer")?;
        Ok(Operator::new(http, &url, &operator::token(self.token_file.as_deref(), TOKEN_VARIABLE)?))
    }
}

impl Issue {
    pub(super) fn run(self) -> Outcome {
        let issuer = self.service.connect()?;
        let attributes = attributes::gather(self.pairs, self.file.as_deref())?;
        let mut asked = NewOffer::new(self.subject, attributes);
        (asked.device, asked.carry_over) = (self.device, self.carry_over);
        asked.lifetime = self.lifetime;
        block_on(async {
            let offer = issuer.offer(&asked).await.map_err(unanswered)?;
            if self.json {
                return output::json(&json!({ "offer": offer, "expires": offer.expires }));
            }
            output::note(format_args!("For one wallet, until {}:", operator::time(offer.expires)));
            output::line(offer)
        })
    }
}

impl RegisterDevice {
    pub(super) fn run(self) -> Outcome {
        let issuer = self.service.connect()?;
        block_on(async {
            issuer.register_device(&self.subject, &self.key).await.map_err(unanswered)?;
            output::line(format_args!("Registered the device for {}.", output::safe(&self.subject)))
        })
    }
}

impl RevokeSubject {
    pub(super) fn run(self) -> Outcome {
        let issuer = self.service.connect()?;
        block_on(async {
            let revocation = issuer.revoke(&self.subject).await.map_err(unanswered)?;
            let subject = output::safe(&self.subject);
            if self.json {
                output::json(&revocation)?;
            } else {
                output::line(format_args!("Revoked {subject}, who gets no more tokens."))?;
            }
            if revocation.carried_over {
                output::warning(
                    "the identifier was carried over; only its first issuer can list it",
                );
            }
            if !revocation.published {
                return Err(Failure::refused(
                    "the authority has not acknowledged it, so verifiers may still accept the \
                     tokens; the issuer keeps trying, and its log says what is wrong",
                ));
            }
            Ok(())
        })
    }
}

/// The length of a key tells its curve.
fn device_key(text: &str) -> Result<Point, &'static str> {
    let bytes = BASE64URL.decode(text.trim()).map_err(|_| "it is not base64url")?;
    let point = Curve::ALL.iter().find_map(|&curve| Point::from_sec1(curve, &bytes).ok());
    point.ok_or("it is no point of P-256, P-384 or P-521")
}
