//! The tables of the pages of settings are made from the tables in the code.

use std::fs;
use std::path::Path;

use rescind_server::config::{
    ABC_SERVER, EUDI_SERVER, IRMA_SERVER, KEYSHARE_SERVER, Kind, Setting, Table, UPROVE_SERVER,
};

const MARK: &str =
    "<!-- What follows is generated: see crates/cli/tests/it/configuration/reference.rs. -->\n";

#[test]
fn the_settings_reference_is_current() {
    check("docs/settings.md", &IRMA_SERVER);
    check("docs/keyshare-settings.md", &KEYSHARE_SERVER);
    check("docs/eudi-settings.md", &EUDI_SERVER);
    check("docs/uprove-settings.md", &UPROVE_SERVER);
    check("docs/abc-settings.md", &ABC_SERVER);
}

fn check(name: &str, table: &Table) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(name);
    let page = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    let (prose, _) = page.split_once(MARK).unwrap();
    let current = format!("{prose}{MARK}{}", reference(table));
    if std::env::var_os("RESCIND_REFRESH").is_some() {
        return fs::write(path, current).unwrap();
    }
    assert!(
        page == current,
        "{name} is out of date; refresh it with \
         RESCIND_REFRESH=1 cargo test --workspace --test cli settings_reference"
    );
}

fn reference(table: &Table) -> String {
    let mut text = String::new();
    for group in table.settings.chunk_by(|_, next| next.heading.is_none()) {
        text += &format!("\n## {}\n\n", group[0].heading.unwrap());
        text += "| Key | Form | Default | Meaning |\n|---|---|---|---|\n";
        text.extend(group.iter().map(line));
        for Setting { key, members, .. } in group.iter().filter(|it| !it.members.is_empty()) {
            text += &format!("\n| In an entry of `{key}` | Meaning |\n|---|---|\n");
            text.extend(
                members.iter().map(|(name, help)| format!("| `{name}` | {} |\n", cell(help))),
            );
        }
    }
    if table.unsupported.is_empty() {
        return text;
    }
    text += "\n## Not supported\n\nThese stop the start, unless they are empty or false.\n\n";
    text += "| Key | Reason |\n|---|---|\n";
    for group in table.unsupported.chunk_by(|a, b| a.help == b.help) {
        let keys: Vec<_> = group.iter().map(|it| format!("`{}`", it.key)).collect();
        text += &format!("| {} | {} |\n", keys.join(", "), cell(group[0].help));
    }
    text
}

fn line(setting: &Setting) -> String {
    let code = |text: &str| if text.is_empty() { "none".to_owned() } else { format!("`{text}`") };
    let short = setting.short.map(|letter| format!(" (`-{letter}`)")).unwrap_or_default();
    let form = match setting.kind {
        Kind::Json => "map".to_owned(),
        kind => format!("{kind:?}").to_lowercase(),
    };
    let mut default = code(setting.default);
    default.extend(setting.production_default.map(|it| format!("; {} in production", code(it))));
    format!("| `{}`{short} | {form} | {default} | {} |\n", setting.key, cell(setting.help))
}

fn cell(text: &str) -> String {
    text.replace('|', "\\|").replace('*', "\\*").replace('<', "&lt;")
}
