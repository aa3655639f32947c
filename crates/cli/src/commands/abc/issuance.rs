//! `rescind abc issue`, `offer` and `receive`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use rescind_abc::language::{
    IssuanceMessage, IssuancePolicy, IssuerParameters, MAX_DOCUMENT_BYTES, UiIssuanceReturn,
};
use rescind_abc::{Issuer, User};
use rescind_client::abc::{Authorities, Invitation, IssuerClient, Order};
use rescind_client::files::{self, Access};

use super::documents::{self, Out, assignment, fault};
use super::list::Held;
use super::now;
use super::places::{self, Database, IfMissing, WalletFolder};
use super::selector::{self, Consent, Language};
use crate::commands::{block_on, operator};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

/// The issuer's side of the arguments.
#[derive(clap::Args)]
struct Terms {
    /// The issuance policy
    policy: PathBuf,
    /// A value that the issuer sets; repeat it for each
    #[arg(long = "set", value_name = "TYPE=VALUE", value_parser = assignment)]
    attributes: Vec<(String, String)>,
    /// Your name for this person, under which the issuance is recorded
    #[arg(long)]
    subject: Option<String>,
    /// Issue only once to each value of the scope-exclusive pseudonym with this alias
    #[arg(long, value_name = "ALIAS")]
    once_per_pseudonym: Option<String>,
    /// The size of a batch of U-Prove tokens
    #[arg(long, value_name = "NUMBER")]
    tokens: Option<usize>,
}

impl Terms {
    fn order(self) -> Outcome<Order> {
        let mut order = Order::new(documents::read(&self.policy, IssuancePolicy::from_xml)?);
        order.attributes = distinct(self.attributes)?;
        order.subject = self.subject;
        order.once_per_pseudonym = self.once_per_pseudonym;
        order.tokens = self.tokens;
        Ok(order)
    }
}

fn distinct(assignments: Vec<(String, String)>) -> Outcome<BTreeMap<String, String>> {
    let mut values = BTreeMap::new();
    for (name, value) in assignments {
        if values.insert(name.clone(), value).is_some() {
            return Err(Failure::usage(format_args!("{name:?} is given twice")));
        }
    }
    Ok(values)
}

/// The user's side of the arguments.
#[derive(clap::Args)]
struct Recipient {
    #[command(flatten)]
    wallet: WalletFolder,
    /// A value that the user claims herself; repeat it for each
    #[arg(long = "claim", value_name = "TYPE=VALUE", value_parser = assignment)]
    claims: Vec<(String, String)>,
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    consent: Consent,
    /// Print the credential as JSON
    #[arg(long)]
    json: bool,
}

impl Recipient {
    fn take(
        self,
        user: &User,
        first: &IssuanceMessage,
        exchange: impl FnMut(IssuanceMessage) -> Outcome<IssuanceMessage>,
    ) -> Outcome {
        let (language, rng) = (self.language.tag(), &mut rand::rng());
        let self_claimed = distinct(self.claims)?;
        let issuance = user.begin_issuance(first, &language, now(), rng)?;
        let arguments = issuance.arguments();
        let template = &arguments.policy.credential_template;
        if let Some(name) = template.self_claimed.iter().find(|it| !self_claimed.contains_key(*it))
        {
            return Err(Failure::usage(safe(format_args!("give --claim {name}=VALUE"))));
        }
        let (specification, issuer) =
            (&template.specification_uid, &template.issuer_parameters_uid);
        output::note(safe(format_args!("{issuer} offers a credential {specification}")));
        for attribute in issuance.offered() {
            let (name, value) = (&attribute.description.attribute_type, &attribute.value);
            output::note(safe(format_args!("  {name}: {value}")));
        }
        let candidates = [(0, &arguments.token_candidates[..])];
        let ways = selector::ways(&arguments.data, candidates, &language);
        let (way, chosen_inspectors) = self.consent.choose(&ways)?;
        let (_, chosen_issuance_token, chosen_pseudonym_list) = way.ids;
        let choice = UiIssuanceReturn {
            chosen_issuance_token,
            chosen_pseudonym_list,
            chosen_inspectors,
            self_claimed: self_claimed.into_iter().collect(),
            ..Default::default()
        };
        let held = Held::new(user, issuance.run(&choice, now(), rng, exchange)?)?;
        if self.json { output::json(&held) } else { held.print() }
    }
}

#[derive(clap::Args)]
#[command(after_help = "For a user elsewhere, see `offer` and `receive`.\n\n\
    Example:\n  rescind abc issue --db club.sqlite --wallet alice issuance.xml --subject alice \
    --set urn:club:name=Alice --set urn:club:born=2001-02-03")]
pub(crate) struct Issue {
    #[command(flatten)]
    database: Database,
    #[command(flatten)]
    terms: Terms,
    /// File with the issuers' bearer token of an authority that has another database
    #[arg(long, value_name = "FILE")]
    authority_token_file: Option<PathBuf>,
    #[command(flatten)]
    recipient: Recipient,
}

impl Issue {
    pub(super) fn run(self) -> Outcome {
        let (order, storage) = (self.terms.order()?, self.database.open(IfMissing::Refuse)?);
        let issuer = Issuer::new(storage.clone());
        let own = &order.policy.credential_template.issuer_parameters_uid;
        let authority = issuer.registry().get::<IssuerParameters>(own)?.revocation_parameters_uid;
        let mut others = Authorities::new();
        if let Some((uid, file)) = authority.zip(self.authority_token_file) {
            others = others.with_token(&uid, &operator::token(Some(&file), "")?);
        }
        places::connect(issuer.registry(), storage.clone(), others)?;
        let user = self.recipient.wallet.user()?;
        places::connect_directly(user.registry(), storage)?;

        let first = issuer.start(&order.policy, (&order).into(), now(), &mut rand::rng())?;
        let exchange = |message| Ok(issuer.step(&message, now(), &mut rand::rng())?.message);
        self.recipient.take(&user, &first, exchange)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Whoever has the invitation can take the credential, for ten minutes.\n\n\
    Example:\n  rescind abc offer --url https://club.example --token-file token issuance.xml \
    --subject bob --set urn:club:name=Bob --set urn:club:born=1970-01-01 -o invitation.json")]
pub(crate) struct Offer {
    /// The server that runs the issuer
    #[arg(long)]
    url: String,
    /// File with its issuer_admin_token; if not given, RESCIND_ABC_ISSUER_ADMIN_TOKEN has the token
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    out: Out,
}

impl Offer {
    pub(super) fn run(self) -> Outcome {
        self.out.check()?;
        let (http, url) = operator::reach(&self.url, "issuer")?;
        let token = operator::token(self.token_file.as_deref(), "RESCIND_ABC_ISSUER_ADMIN_TOKEN")?;
        let client = IssuerClient::new(&http, &url, &token).map_err(Failure::usage)?;
        let invitation = block_on(client.offer(&self.terms.order()?))?.map_err(Failure::refused)?;
        self.out
            .write(&serde_json::to_string(&invitation).map_err(Failure::refused)?, Access::Private)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rescind abc receive --wallet bob invitation.json")]
pub(crate) struct Receive {
    /// What `offer` or the route /issuer/offers gave
    invitation: PathBuf,
    #[command(flatten)]
    recipient: Recipient,
}

impl Receive {
    pub(super) fn run(self) -> Outcome {
        let text = files::read_text(&self.invitation, 2 * MAX_DOCUMENT_BYTES as u64)?;
        let invitation: Invitation =
            rescind_irma::json::from_str(&text).map_err(|error| fault(&self.invitation, error))?;
        let user = self.recipient.wallet.user()?;
        output::note(safe(format_args!("Your answers go to {}", invitation.url)));
        let exchange =
            |message| invitation.exchange(&message).map_err(|e| Failure::refused(safe(e)));
        self.recipient.take(&user, &invitation.message, exchange)
    }
}
