//! A flag for each row of a table of settings.

use std::marker::PhantomData;
use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Command, FromArgMatches, value_parser};
use rescind_server::config::{Kind, Logging, Setting, Settings, Sources, Table};

use crate::failure::{Failure, Outcome};

/// A program that has settings.
pub(crate) trait Role {
    fn table() -> &'static Table;
}

/// The flags that were given. Defaults are left to [`Settings`].
pub(crate) struct Flags<R> {
    file: Option<PathBuf>,
    given: Vec<(&'static str, String)>,
    role: PhantomData<R>,
}

impl<R: Role> Flags<R> {
    /// These flags, over the environment, over the configuration file.
    pub(crate) fn settings(self) -> Outcome<Settings> {
        let (mut sources, fallback) = (Sources::of_this_process(), self.logging_without_file());
        (sources.file, sources.flags) = (self.file, self.given);
        Settings::load(R::table(), sources).map_err(|error| {
            fallback.into_iter().for_each(super::logging::start);
            Failure::usage(error)
        })
    }

    /// How to report settings that cannot be loaded, if a flag or variable says.
    fn logging_without_file(&self) -> Option<Logging> {
        const KEY: &str = "log_json";
        let flag = self.given.iter().find(|(key, _)| *key == KEY).map(|(_, text)| text.clone());
        let text = flag.or_else(|| std::env::var(R::table().variable(KEY)).ok())?;
        Logging::read(Settings::of(R::table()).set(KEY, &text).ok()?).ok()
    }
}

impl<R: Role> clap::Args for Flags<R> {
    fn augment_args(command: Command) -> Command {
        let table = R::table();
        let mut heading = None;
        let flags = table.settings.iter().map(|setting| {
            heading = setting.heading.or(heading);
            flag(setting).help_heading(heading)
        });
        // These are taken only to be refused with a reason.
        let unsupported = table.unsupported.iter().map(|setting| flag(setting).hide(true));
        command.args_override_self(true).arg(file_flag(table)).args(flags).args(unsupported)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<R: Role> FromArgMatches for Flags<R> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let settings = R::table().settings.iter().chain(R::table().unsupported);
        let given = settings.filter_map(|setting| Some((setting.key, text(setting, matches)?)));
        let file = matches.get_one::<PathBuf>("config").cloned();
        Ok(Self { file, given: given.collect(), role: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        let newer = Self::from_arg_matches(matches)?;
        self.file = newer.file.or(self.file.take());
        self.given.extend(newer.given);
        Ok(())
    }
}

fn file_flag(table: &Table) -> Arg {
    let help = format!(
        "JSON, YAML or TOML file of settings [default: {}.* in {}]. Variables such as {} beat the \
         file, and flags beat both",
        table.name,
        table.folders.join(" or "),
        table.variable("port"),
    );
    let arg = Arg::new("config").long("config").short('c').value_name("PATH");
    arg.value_parser(value_parser!(PathBuf)).help(help)
}

const ONE_MORE: &str = "+1";

fn flag(setting: &Setting) -> Arg {
    let arg = Arg::new(setting.key).long(setting.flag()).short(setting.short).help(help(setting));
    let optional_value = |arg: Arg, absent: &'static str| {
        arg.num_args(0..=1).require_equals(true).default_missing_value(absent)
    };
    match setting.kind {
        Kind::Switch => optional_value(arg, "true").value_name("BOOL"),
        Kind::Count => optional_value(arg, ONE_MORE).value_name("NUMBER").action(ArgAction::Append),
        Kind::Number => arg.value_name("NUMBER").allow_negative_numbers(true),
        Kind::Map => arg.value_name("NAME=TEXT").action(ArgAction::Append),
        Kind::List => arg.value_name("LIST").action(ArgAction::Append),
        Kind::Json => arg.value_name("JSON"),
        // PEM starts with dashes, and clap would print a key that it took for a flag.
        Kind::Path => arg.value_name("PATH").allow_hyphen_values(setting.key.ends_with("_file")),
        _ => arg.value_name("TEXT").allow_hyphen_values(true),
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
    let values = matches.get_many::<String>(setting.key)?;
    if setting.kind != Kind::Count {
        return Some(values.cloned().collect::<Vec<_>>().join(","));
    }
    Some(values.fold("0".to_owned(), |count, value| match count.parse::<u64>() {
        Ok(count) if value == ONE_MORE => count.saturating_add(1).to_string(),
        Ok(_) => value.clone(),
        Err(_) => count,
    }))
}
