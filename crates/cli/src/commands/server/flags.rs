//! A flag for each of the server's settings.

use clap::{Arg, ArgAction, ArgMatches, Command, FromArgMatches};
use rescind_server::config::{ConfigError, Kind, SETTINGS, Setting, Settings};

/// The flags that were given, by key. Defaults are left to [`Settings`].
pub(super) struct Flags(Vec<(&'static str, String)>);

impl Flags {
    pub(super) fn settings(&self) -> Result<Settings, ConfigError> {
        let mut settings = Settings::new();
        for (key, text) in &self.0 {
            settings.set(key, text)?;
        }
        Ok(settings)
    }
}

impl clap::Args for Flags {
    fn augment_args(command: Command) -> Command {
        command.args(SETTINGS.iter().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Flags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |setting: &Setting| Some((setting.key, text(setting, matches)?));
        Ok(Self(SETTINGS.iter().filter_map(given).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::from_arg_matches(matches)?.0);
        Ok(())
    }
}

fn flag(setting: &Setting) -> Arg {
    let arg = Arg::new(setting.key).long(setting.flag()).short(setting.short).help(help(setting));
    let optional_value = |arg: Arg, absent: &'static str| {
        arg.num_args(0..=1).require_equals(true).default_missing_value(absent)
    };
    match setting.kind {
        Kind::Switch => optional_value(arg, "true").value_name("BOOL"),
        Kind::Count => arg.action(ArgAction::Count),
        Kind::Number => arg.value_name("NUMBER"),
        Kind::Path => arg.value_name("PATH"),
        Kind::List => arg.value_name("LIST").action(ArgAction::Append),
        Kind::Json => arg.value_name("JSON"),
        _ => arg.value_name("TEXT"),
    }
}

fn help(setting: &Setting) -> String {
    let Setting { help, default, .. } = setting;
    match setting.production_default {
        Some("") => format!("{help} [default: {default}; none in production]"),
        Some(other) => format!("{help} [default: {default}; {other} in production]"),
        None if matches!(*default, "" | "false" | "0" | "{}") => (*help).to_owned(),
        None => format!("{help} [default: {default}]"),
    }
}

fn text(setting: &Setting, matches: &ArgMatches) -> Option<String> {
    if setting.kind == Kind::Count {
        let count = matches.get_count(setting.key);
        return (count > 0).then(|| count.to_string());
    }
    Some(matches.get_many::<String>(setting.key)?.cloned().collect::<Vec<_>>().join(","))
}
