//! What all commands have in common: examples in their help, and the meaning of exit statuses.

use crate::support::{Server, free_port, loopback_copy, rescind, run, testdata};

#[test]
fn every_command_has_an_example() {
    let (mut pending, mut seen) = (vec![Vec::<String>::new()], 0);
    while let Some(command) = pending.pop() {
        let help = run(rescind().args(&command).arg("--help")).success().stdout;
        assert!(help.contains("Example"), "{command:?}");
        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        let names = listed
            .take_while(|line| !line.is_empty())
            .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
            .filter(|name| !["", "help", "version"].contains(name));
        pending.extend(names.map(|name| [&command[..], &[name.into()]].concat()));
        seen += 1;
    }
    assert!(seen > 15, "found only {seen} commands");
}

#[test]
fn wrong_revocation_settings_are_wrong_usage() {
    let authority = r#"{"open-demo.town.person": {"authority": true}}"#;
    for (settings, flag, value, mention) in [
        (authority, "--revocation-db-str", "absent/revocation.db", "absent/revocation.db"),
        (authority, "--revocation-db-type", "oracle", "sqlite, postgres or mysql"),
        (r#"{"open-demo.town.none": {}}"#, "--revocation-db-type", "sqlite", "open-demo.town.none"),
    ] {
        let (port, flags) = (free_port(), ["--revocation-settings", settings, flag, value]);
        let original = testdata("irma/schemes/open-demo");
        let schemes = loopback_copy(&original, &format!("http://127.0.0.1:{port}"));
        Server::try_start(schemes.path(), port, &flags).err().unwrap().failure(2, &[mention]);
    }
}
