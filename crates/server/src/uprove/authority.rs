//! The revocation authority: signed lists, accumulators with their witnesses, and the online check.

mod access;
mod config;
mod entries;
mod holders;
mod issuers;
mod ledger;
mod not_revoked;
mod publish;
mod routes;
mod state;
mod upkeep;

use std::collections::BTreeMap;
use std::sync::Arc;

use rescind_uprove::VerifiedToken;
use rescind_uprove::authority::{Authority as Description, Bulletin, List};
use rescind_uprove::group::Scalar;
use rescind_uprove::revocation::accumulator::{CheckAnswer, CheckQuery};

use self::access::Access;
use self::config::Config;
use self::issuers::{Issuers, TrustedIssuer};
use self::ledger::Ledger;
use super::{Challenges, Context};
use crate::config::{ConfigError, Settings};
use crate::frame::{Error, Parts, RateLimit, Source};
use crate::startup::StartError;

const PATH: &str = "/authority";
const CHALLENGE_SECONDS: i64 = 300;
/// Each accumulator is kept with the list of its entries.
const LISTS: [List; 5] =
    [List::Revoked, List::Valid, List::Devices, List::Tokens, List::Pseudonyms];

struct Authority {
    context: Context,
    description: Description,
    challenges: Challenges,
    issuers: Issuers,
    access: Access,
    rate: RateLimit,
    check_rate: RateLimit,
    main: Arc<Site>,
}

/// Lists that are signed under one name: the authority's own, or that of a scope.
struct Site {
    path: String,
    description: Description,
    ledgers: BTreeMap<List, Arc<Ledger>>,
}

pub(super) async fn start(
    context: &Context,
    settings: &Settings,
    parts: &mut Parts,
) -> Result<(), StartError> {
    let config = Arc::new(Config::read(settings)?);
    let description = config::description(settings, &config, &context.url)?;
    let (description, token_keys) = not_revoked::announce(settings, description)?;
    let issuers = Issuers::read(settings, description.curve())?;
    let access = Access::read(settings, &config.scopes)?;

    let journal = context.store.journal().await?;
    if journal.claim(&description.id()).await? != description.id() {
        let cause = "the database holds the lists of an authority with another key, name or curve";
        return Err(ConfigError::new("authority_key_file", cause).into());
    }
    let site = |path, description: Description, lists: &[List], scope| {
        let open = |&list| {
            let name = ledger_name(list, scope);
            Ok((list, Ledger::new(context, &config, &journal, &description, list, name)?))
        };
        let ledgers = lists.iter().map(open).collect::<Result<_, ConfigError>>()?;
        Ok::<_, ConfigError>(Arc::new(Site { path, description, ledgers }))
    };
    let mut sites = vec![site(PATH.into(), description.clone(), &LISTS, None)?];
    for scope in &config.scopes {
        let (path, own) =
            (format!("{PATH}/scopes/{scope}"), config::of_scope(&description, scope)?);
        sites.push(site(path, own, &[List::Pseudonyms], Some(scope))?);
    }
    if context.lost > 0 {
        // Any list may have had all the lost epochs, and none may be signed with other contents.
        for ledger in sites.iter().flat_map(|site| site.ledgers.values()) {
            journal.skip_epochs(&ledger.name, context.lost + 1, context.now()).await?;
        }
    }
    upkeep::start(&sites, parts).await?;

    let authority = Arc::new(Authority {
        context: context.clone(),
        description,
        challenges: context.challenges("authority/challenge", CHALLENGE_SECONDS).await?,
        issuers,
        access,
        rate: RateLimit::new(settings.number("authority_rate", 1..=1_000_000)?, 60),
        check_rate: RateLimit::optional(settings, "authority_check_rate")?,
        main: Arc::clone(&sites[0]),
    });
    sites.iter().for_each(|site| parts.routes(routes::of(&authority, site)));
    parts.routes(holders::routes(&authority));
    not_revoked::start(&authority, token_keys, settings, parts)?;
    Ok(())
}

/// What a list is called in the journal and in permissions.
fn ledger_name(list: List, scope: Option<&String>) -> String {
    scope.map_or_else(|| list.to_string(), |scope| format!("{list}:{scope}"))
}

impl Site {
    fn ledger(&self, list: List) -> Result<&Arc<Ledger>, Error> {
        let list = match list {
            List::RevokedAccumulator => List::Revoked,
            List::ValidAccumulator => List::Valid,
            list => list,
        };
        self.ledgers.get(&list).ok_or_else(|| no_list("a scope has only the list pseudonyms"))
    }

    /// The list that a path names.
    fn named(&self, name: &str) -> Result<(List, &Arc<Ledger>), Error> {
        let list = name.parse().map_err(no_list)?;
        Ok((list, self.ledger(list)?))
    }

    fn accumulator(&self, name: &str) -> Result<(List, &Arc<Ledger>), Error> {
        let found = self.named(name)?;
        if found.0.is_accumulator() { Ok(found) } else { Err(no_accumulator()) }
    }
}

fn no_list(cause: impl std::fmt::Display) -> Error {
    Error::new(404, "unknown_list", cause)
}

fn no_accumulator() -> Error {
    no_list("this is for revoked-accumulator and valid-accumulator only")
}

impl Authority {
    /// Counts a request that makes us check a presentation.
    fn admit(&self, source: Source) -> Result<(), Error> {
        self.rate.check(source, self.context.now())
    }

    async fn is_revoked(&self, identifier: &Scalar) -> Result<bool, Error> {
        self.main.ledger(List::Revoked)?.contains(&identifier.to_bytes()).await
    }

    /// The current bulletin, with its entries.
    async fn bulletin(&self, list: List) -> Result<Bulletin, Error> {
        self.main.ledger(list)?.bulletin(list).await
    }

    async fn check(&self, list: List, query: CheckQuery) -> Result<CheckAnswer, Error> {
        self.main.ledger(list)?.check(query, &self.context.compute).await
    }

    /// Refuses a token that has expired, or that its holder has reported stolen.
    async fn check_token(
        &self,
        issuer: &TrustedIssuer,
        token: &VerifiedToken,
    ) -> Result<(), Error> {
        if issuer.has_expired(token, self.context.now()) {
            return Err(Error::new(403, "expired_token", "the token has expired"));
        }
        if self.main.ledger(List::Tokens)?.contains(token.id().as_bytes()).await? {
            return Err(Error::new(403, "revoked_token", "the token is revoked"));
        }
        Ok(())
    }
}
