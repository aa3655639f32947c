use std::fs;

use rescind_store::Dialect;
use rescind_store::keyshare::{KeyshareStore, StorageKey, StorageKeys};

use super::smtp::Smtp;
use super::{keyshare, sql};
use crate::interop::stage::Stage;
use crate::recovery::world::DATABASE;
use crate::support::Run;

const DOOMED: &str = "SELECT username FROM users WHERE delete_on IS NOT NULL ORDER BY id";

/// A database of accounts that were last seen in 1970, each as `(name, language, address)`.
fn with_idle(accounts: &[(&str, &str, &str)]) -> Stage {
    let stage = Stage::new();
    let keys = StorageKeys::new(StorageKey::generate(0), Vec::new());
    let path = stage.path(DATABASE).display().to_string();
    stage.runtime.block_on(async {
        KeyshareStore::open(Dialect::Sqlite, &path, keys, Default::default())
            .await
            .unwrap()
            .close()
            .await;
    });
    for (name, language, address) in accounts {
        let insert = format!(
            "INSERT INTO users VALUES (NULL, '{name}', '{language}', x'00', 0, 0, 0, NULL); \
             INSERT INTO emails (user_id, email) VALUES (last_insert_rowid(), '{address}')"
        );
        sql(&stage, &insert);
    }
    fs::write(stage.path("en.html"), "{{.Username}} of {{.Email}} goes in {{.Delay}} days")
        .unwrap();
    fs::write(stage.path("nl.html"), "{{.Username}} verdwijnt").unwrap();
    stage
}

fn tasks(stage: &Stage, smtp: &Smtp, more: &[&str]) -> Run {
    let flags = [
        ["--db-str", DATABASE],
        ["--email-server", &smtp.address],
        ["--email-from", "keyshare@example.org"],
        ["--expired-email-subjects", "en=Idle,nl=Ongebruikt"],
        ["--expired-email-files", "en=en.html,nl=nl.html"],
    ];
    keyshare(stage, &[&["tasks", "--json"], flags.as_flattened(), more].concat())
}

#[test]
fn an_idle_account_is_deleted_only_after_its_owner_was_warned() {
    let stage = with_idle(&[
        ("refused", "en", "nobody@example.org"),
        ("malformed", "en", "a@example.org\r\nBcc: b@example.org"),
        ("<b>", "fy", "frisian@example.org"),
        ("dutch", "NL", "dutch@example.org"),
    ]);
    let smtp = Smtp::start();
    let report = tasks(&stage, &smtp, &["--delete-delay", "7"]).success().json();
    assert_eq!([&report["warned"], &report["unreachable"], &report["deleted"]], [2, 2, 0]);
    assert!(
        smtp.wait_for("&lt;b&gt; of frisian@example.org goes in 7 days").contains("Subject: Idle")
    );
    assert!(smtp.wait_for("dutch verdwijnt").contains("Subject: Ongebruikt"));
    assert_eq!(sql(&stage, DOOMED), ["<b>", "dutch"]);

    sql(&stage, "UPDATE users SET delete_on = delete_on - 31 * 86400");
    assert_eq!(tasks(&stage, &smtp, &[]).success().json()["deleted"], 2);
    assert_eq!(smtp.mails().len(), 2);
}

#[test]
fn one_run_warns_ten_owners() {
    let names: Vec<_> = (0..12).map(|n| n.to_string()).collect();
    let accounts: Vec<_> = names.iter().map(|name| (&**name, "en", "a@example.org")).collect();
    let (stage, smtp) = (with_idle(&accounts), Smtp::start());
    for expected in [10, 2, 0] {
        assert_eq!(tasks(&stage, &smtp, &[]).success().json()["warned"], expected);
    }
}

#[test]
fn without_working_mail_no_account_expires() {
    let (stage, smtp) = (with_idle(&[("idle", "en", "a@example.org")]), Smtp::start());
    keyshare(&stage, &["tasks", "--db-str", DATABASE]).success();
    let secure =
        ["--email-hostname", "localhost", "--email-username", "u", "--email-password", "p"];
    tasks(&stage, &smtp, &secure).failure(1, &["email_server", "STARTTLS"]);
    assert!(!smtp.commands().iter().any(|command| command.starts_with("AUTH")));
    smtp.set_busy(true);
    tasks(&stage, &smtp, &[]).failure(1, &["email_server", "451"]);
    assert!(sql(&stage, DOOMED).is_empty());
}

#[test]
fn wrong_settings_are_named() {
    let (stage, smtp) = (with_idle(&[]), Smtp::start());
    fs::write(stage.path("nl.html"), "\n{{range .Email}}").unwrap();
    for (flags, mentions) in [
        (["--default-language", "de"], ["expired_email_subjects", "de"]),
        (["--default-language", "en"], ["nl.html", "line 2"]),
        (["--email-from", "keyshare"], ["email_from", "address"]),
        (["--email-server", "localhost"], ["email_server", "host:port"]),
        (["--expiry-delay", "0"], ["expiry_delay", "between"]),
    ] {
        tasks(&stage, &smtp, &flags).failure(2, &mentions);
    }
    keyshare(&stage, &["tasks", "--db-str", "typo.db"]).failure(2, &["typo.db"]);
}
