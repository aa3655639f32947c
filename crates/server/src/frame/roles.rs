//! The roles of a family, and which of them the settings ask for.

use futures_util::future::BoxFuture;

use super::{Context, Parts};
use crate::config::{ConfigError, Settings};
use crate::startup::StartError;

type Start<F> = for<'a> fn(
    &'a Context<F>,
    &'a Settings,
    &'a mut Parts,
) -> BoxFuture<'a, Result<(), StartError>>;

#[derive(Debug)]
pub(crate) struct Role<F> {
    pub(crate) name: &'static str,
    pub(crate) start: Start<F>,
}

/// The role in the module of this name, which has a function `start`.
macro_rules! role {
    ($module:ident) => {
        $crate::frame::Role {
            name: stringify!($module),
            start: |context, settings, parts| Box::pin($module::start(context, settings, parts)),
        }
    };
}
pub(crate) use role;

/// Those of `all` that the setting `roles` names, in the order of `all`.
pub(super) fn chosen<'a, F>(
    all: &'a [Role<F>],
    settings: &Settings,
) -> Result<Vec<&'a Role<F>>, ConfigError> {
    let refuse = |cause: String| {
        let known = all.iter().map(|role| role.name).collect::<Vec<_>>().join(", ");
        let known = known.rsplit_once(", ").map_or(known.clone(), |(a, b)| format!("{a} and {b}"));
        Err(ConfigError::new("roles", cause + &known))
    };
    let names: Vec<String> = settings.get("roles")?;
    let is = |role: &Role<F>, name: &String| role.name.eq_ignore_ascii_case(name);
    if names.is_empty() {
        return refuse("is required; name any of ".into());
    }
    if let Some(name) = names.iter().find(|name| !all.iter().any(|role| is(role, name))) {
        return refuse(format!("{name:?} is none of "));
    }
    Ok(all.iter().filter(|role| names.iter().any(|name| is(role, name))).collect())
}
