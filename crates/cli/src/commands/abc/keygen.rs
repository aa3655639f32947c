//! `rescind abc keygen`.

use std::path::PathBuf;

use indicatif::{ProgressBar, ProgressStyle};
use rescind_abc::language::SystemParameters;
use rescind_abc::{
    Inspector, Issuer, IssuerSetup, Locations, Mechanism, RevocationAuthority, SafePrimes,
    Technology,
};
use rescind_client::files::Access;

use super::documents::{self, Out};
use super::now;
use super::places::{Database, IfMissing};
use crate::commands::operator;
use crate::failure::Outcome;
use crate::output;

pub(super) const EXAMPLE: &str =
    "The secret key stays in the database, and the public document is \
written.

Example:
  rescind abc keygen inspector --db judge.sqlite --uid urn:club:judge -o judge.xml";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make the parameters that all parties share
    #[command(
        after_help = "Example:\n  rescind abc keygen system --uid urn:club:system -o system.xml"
    )]
    System(System),
    /// Make an issuer's key
    #[command(after_help = "Example:\n  rescind abc keygen issuer --db club.sqlite --uid \
        urn:club:issuer --system system.xml --technology idemix --attributes 3 -o issuer.xml")]
    Issuer(IssuerKey),
    /// Make an inspector's key
    #[command(after_help = EXAMPLE)]
    Inspector(Party),
    /// Make a revocation authority's key
    #[command(after_help = "Example:\n  rescind abc keygen authority --db club.sqlite --uid \
        urn:club:ra --mechanism rsa --url https://club.example/ra -o ra.xml")]
    Authority(AuthorityKey),
}

#[derive(clap::Args)]
pub(crate) struct System {
    /// The URI by which other documents name them
    #[arg(long)]
    uid: String,
    /// Bits of security; at most 112
    #[arg(long, value_name = "BITS", default_value_t = 112)]
    security_level: u32,
    #[command(flatten)]
    out: Out,
}

#[derive(clap::Args)]
pub(crate) struct Party {
    #[command(flatten)]
    database: Database,
    /// The URI by which policies name the key. It cannot be used again
    #[arg(long)]
    uid: String,
    #[command(flatten)]
    out: Out,
}

#[derive(clap::Args)]
pub(crate) struct IssuerKey {
    #[command(flatten)]
    party: Party,
    /// The system parameters
    #[arg(long, value_name = "FILE")]
    system: PathBuf,
    /// The kind of its credentials
    #[arg(long)]
    technology: TechnologyName,
    /// The most attributes that a credential may have, counting its revocation handle
    #[arg(long, value_name = "NUMBER")]
    attributes: usize,
    /// The authority that revokes its credentials
    #[arg(long, value_name = "UID")]
    authority: Option<String>,
}

#[derive(Clone, clap::ValueEnum)]
enum TechnologyName {
    /// One credential can be shown any number of times
    Idemix,
    /// A credential is a batch of tokens, each shown once
    Uprove,
}

#[derive(clap::Args)]
pub(crate) struct AuthorityKey {
    #[command(flatten)]
    party: Party,
    /// How it revokes
    #[arg(long)]
    mechanism: MechanismName,
    /// Where it will serve /information, /evidence and /updates. This can never change
    #[arg(long)]
    url: String,
}

#[derive(Clone, clap::ValueEnum)]
enum MechanismName {
    /// An issuer's credentials, by an RSA accumulator
    Rsa,
    /// An issuer's credentials, by an accumulator whose proofs the authority helps to verify
    DesignatedVerifier,
    /// Attribute values, by a verifier's list
    List,
}

impl Command {
    pub(super) fn run(self) -> Outcome {
        match self {
            Self::System(System { uid, security_level, out }) => out
                .write(&SystemParameters::generate(&uid, security_level)?.to_xml(), Access::Public),
            Self::Issuer(args) => args.run(),
            Self::Inspector(party) => {
                let inspector = Inspector::new(party.open()?);
                party.generate(|progress| {
                    Ok(inspector
                        .generate_parameters(&party.uid, &mut rand::rng(), progress)?
                        .to_xml())
                })
            }
            Self::Authority(args) => args.run(),
        }
    }
}

impl IssuerKey {
    fn run(self) -> Outcome {
        let system = documents::read(&self.system, SystemParameters::from_xml)?;
        let technology = match self.technology {
            TechnologyName::Idemix => Technology::Idemix,
            TechnologyName::Uprove => Technology::UProve,
        };
        let mut setup = IssuerSetup::new(&self.party.uid, &system, technology, self.attributes);
        if let Some(uid) = &self.authority {
            setup = setup.revocation_authority(uid);
        }
        let issuer = Issuer::new(self.party.open()?);
        issuer.registry().store(&system).map_err(|error| documents::fault(&self.system, error))?;
        self.party.generate(|progress| {
            Ok(issuer.generate_parameters(&setup, &mut rand::rng(), progress)?.to_xml())
        })
    }
}

impl AuthorityKey {
    fn run(self) -> Outcome {
        operator::reach(&self.url, "")?;
        let mechanism = match self.mechanism {
            MechanismName::Rsa => Mechanism::RsaAccumulator,
            MechanismName::DesignatedVerifier => Mechanism::DesignatedVerifier,
            MechanismName::List => Mechanism::List,
        };
        let (uid, locations) = (&self.party.uid, Locations::under(&self.url));
        let authority = RevocationAuthority::new(self.party.open()?);
        self.party.generate(|progress| {
            let rng = &mut rand::rng();
            Ok(authority
                .generate_parameters(uid, mechanism, &locations, now(), rng, progress)?
                .to_xml())
        })
    }
}

impl Party {
    fn open(&self) -> Outcome<std::sync::Arc<dyn rescind_abc::storage::Storage>> {
        self.out.check()?;
        self.database.open(IfMissing::Create)
    }

    /// Shows progress from the first candidate on, since not every key needs primes.
    fn generate(&self, search: impl FnOnce(&mut dyn FnMut()) -> Outcome<String>) -> Outcome {
        const STEPS: u64 = 1000;
        let (mut bar, mut tried) = (None, 0.0);
        let document = search(&mut || {
            let bar = bar.get_or_insert_with(|| {
                output::note("Searching for the two safe primes of a 2048-bit key");
                let style = ProgressStyle::with_template("{bar:40} {elapsed}");
                ProgressBar::new(STEPS).with_style(style.expect("the template is valid"))
            });
            // The search has no known end, so the bar shows the chance that it would be over by now.
            tried += 2.0 / SafePrimes::expected_candidates() as f64;
            bar.set_position(((1.0 - (1.0 + tried) * f64::exp(-tried)) * STEPS as f64) as u64);
        });
        bar.inspect(ProgressBar::finish_and_clear);
        self.out.write(&document?, Access::Public)
    }
}
