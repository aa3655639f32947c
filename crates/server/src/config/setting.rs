//! How a program describes its settings. Flags, variables, files and the manual all follow from it.

/// All that one program can be told, and where it looks for that.
#[derive(Debug)]
#[non_exhaustive]
pub struct Table {
    /// The stem of the configuration file and, in capitals, the prefix of the variables.
    pub name: &'static str,
    /// Where the file is looked for, in order. `~` is the home folder.
    pub folders: &'static [&'static str],
    /// The settings, in the order of `--help`.
    pub settings: &'static [Setting],
    /// Settings of irmago that stop the start unless they are empty or off. Their `help` says why.
    pub unsupported: &'static [Setting],
    /// Wrong keys that irmago's manual shows, each with the right one.
    pub misprints: &'static [(&'static str, &'static str)],
}

impl Table {
    /// The environment variable of `key`, as in `IRMASERVER_SCHEMES_PATH`.
    pub fn variable(&self, key: &str) -> String {
        format!("{}_{key}", self.name).to_ascii_uppercase()
    }

    pub(super) fn find(&self, key: &str) -> Option<&'static Setting> {
        self.settings.iter().find(|setting| setting.key == key)
    }

    pub(super) fn find_unsupported(&self, key: &str) -> Option<&'static Setting> {
        self.unsupported.iter().find(|setting| setting.key == key)
    }
}

/// The form of a setting's value.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Kind {
    /// True or false. A flag without a value means true.
    Switch,
    /// A whole number from zero up. Each repetition of the flag adds one.
    Count,
    /// A whole number from zero up.
    Number,
    /// Any text.
    Text,
    /// The name of a file or folder.
    Path,
    /// Words, separated by commas or spaces.
    List,
    /// A JSON object.
    Json,
    /// Names with a text each, as `en=Hello,nl=Hallo` or as a JSON object.
    Map,
}

/// One thing that an operator can set.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// The name, as in `schemes_path`.
    pub key: &'static str,
    /// The letter of the short flag.
    pub short: Option<char>,
    /// The form of the value.
    pub kind: Kind,
    /// The value when none is given, written as for a flag.
    pub default: &'static str,
    /// The default when `production` is on, where that differs.
    pub production_default: Option<&'static str>,
    /// What it does, in a line.
    pub help: &'static str,
    /// The title of the group of settings that begins with this one.
    pub heading: Option<&'static str>,
    /// Whether the value may hold a password or a key, so that no message shows it.
    pub secret: bool,
    /// For a map from names to objects: the members of such an object, each with what it does.
    pub members: &'static [(&'static str, &'static str)],
}

pub(super) const fn row(
    key: &'static str,
    kind: Kind,
    default: &'static str,
    help: &'static str,
) -> Setting {
    Setting {
        key,
        short: None,
        kind,
        default,
        production_default: None,
        help,
        heading: None,
        secret: false,
        members: &[],
    }
}

impl Setting {
    /// The long flag without its leading dashes, as in `schemes-path`.
    pub fn flag(&self) -> String {
        self.key.replace('_', "-")
    }

    pub(super) const fn short(mut self, letter: char) -> Self {
        self.short = Some(letter);
        self
    }

    pub(super) const fn in_production(mut self, default: &'static str) -> Self {
        self.production_default = Some(default);
        self
    }

    pub(super) const fn begins(mut self, heading: &'static str) -> Self {
        self.heading = Some(heading);
        self
    }

    pub(super) const fn secret(mut self) -> Self {
        self.secret = true;
        self
    }

    pub(super) const fn members(mut self, all: &'static [(&'static str, &'static str)]) -> Self {
        self.members = all;
        self
    }
}
