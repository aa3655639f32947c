//! Files, variables and flags, seen through `server check`.

use std::net::TcpListener;

use serde_json::json;

use super::Folder;
use crate::support::{run, testdata};

const JSON: &str = r#"{"Port": 8001.0, "SIGN_PERMS": [], "revocation_settings":
    {"open-demo.TOWN.person": {"Tolerance": 45, "sse": null}}}"#;
const YAML: &str = "Port: 8001\nSIGN_PERMS: []\nrevocation_settings:\n  open-demo.TOWN.person:\n    \
                    Tolerance: 45\n";
const TOML: &str = "Port = 8001\nSIGN_PERMS = []\n[revocation_settings.\"open-demo.TOWN.person\"]\n\
                    Tolerance = 45\n";

#[test]
fn every_format_gives_the_same_in_any_case_and_encoding() {
    for (name, text) in [("c.json", JSON), ("c.yml", YAML), ("c.YAML", YAML), ("c.toml", TOML)] {
        let windows = format!("\u{feff}{}\r\n\r\n", text.replace('\n', "\r\n"));
        let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for content in [text.as_bytes(), windows.as_bytes(), &wide] {
            let checked = run(Folder::new().write(name, content).check().args(["-c", name]));
            let shown = checked.success().json();
            assert_eq!(
                (&shown["port"], &shown["sign_perms"]),
                (&json!(8001), &json!([])),
                "{name}"
            );
            let expected = json!({"open-demo.TOWN.person": {"tolerance": 45}});
            assert_eq!(shown["revocation_settings"], expected, "{name}");
        }
    }
}

#[test]
fn a_flag_beats_a_variable_beats_the_file() {
    let folder = Folder::new();
    folder.write("irmaserver.yml", "port: none\nread_timeout: 1\nwrite_timeout: 1\nno_tls: true\n");
    let mut command = folder.check();
    command.envs([("IRMASERVER_PORT", "2"), ("IRMASERVER_READ_TIMEOUT", "2")]);
    command.env("IRMASERVER_WRITE_TIMEOUT", "");
    command.env("IRMASERVER_DISCLOSE_PERMS", "open-demo.* open-kss.*");
    command.args(["-p", "3", "--no-tls=false", "--sign-perms", "", "--verbose=1", "-vv"]);
    let shown = run(&mut command).success().json();
    let keys = ["port", "read_timeout", "write_timeout", "no_tls", "sign_perms", "verbose"];
    assert_eq!(json!(keys.map(|key| &shown[key])), json!([3, 2, 1, false, [], 3]));
    assert_eq!(shown["disclose_perms"], json!(["open-demo.*", "open-kss.*"]));
}

#[test]
fn the_file_is_found_as_irmago_finds_it() {
    let folder = Folder::new();
    let port = |command: &mut _| run(command).success().json()["port"].clone();
    folder.write(".irmaserver/irmaserver.json", r#"{"port": 1}"#).write("other.yml", "port: 4");
    assert_eq!(port(&mut folder.check()), 1);
    folder.write("irmaserver.ini", "port=9");
    run(&mut folder.check()).failure(2, &["irmaserver.ini", "only .json, .yaml, .yml and .toml"]);
    folder.write("irmaserver.yml", "port: 2");
    assert_eq!(port(&mut folder.check()), 2);
    folder.write("irmaserver.toml", "port = 3");
    assert_eq!(port(&mut folder.check()), 3);
    assert!(run(&mut folder.check()).stderr.contains("irmaserver.yml is ignored"));
    assert_eq!(port(folder.check().env("IRMASERVER_CONFIG", "other.yml")), 4);
    let mut both = folder.check();
    assert_eq!(port(both.env("IRMASERVER_CONFIG", "other.yml").args(["-c", "irmaserver.yml"])), 2);
    run(folder.check().args(["-c", "absent.yml"])).failure(2, &["absent.yml", "cannot read"]);
}

#[test]
fn what_is_ignored_gets_a_warning() {
    let folder = Folder::new();
    folder.write(
        "irmaserver.yml",
        "listen_address: x\nno-tls: true\nsign_perms:\nrevocation_db: a\nrevocation_db_str: b\n\
         revocation_settings: {open-demo.town.person: {tolerence: 40}}\n",
    );
    let log = run(folder.check().env("IRMASERVER_SCHEME_PATH", "x")).success().stderr;
    for (wrong, advice) in [
        ("listen_address (in ./irmaserver.yml)", "key is listen_addr"),
        ("no-tls", "key is no_tls"),
        ("revocation_db (", "key is revocation_db_str"),
        ("tolerence (in revocation_settings.open-demo.town.person)", "key is tolerance"),
        ("IRMASERVER_SCHEME_PATH", "key is IRMASERVER_SCHEMES_PATH"),
        ("sign_perms in", "counts as not set"),
    ] {
        let warns = |line: &str| ["WARN", wrong, advice].iter().all(|part| line.contains(part));
        assert!(log.lines().any(warns), "{wrong}: {log}");
    }
}

#[test]
fn what_is_not_supported_stops_the_start_unless_it_is_off() {
    let folder = Folder::new();
    folder.write("irmaserver.yml", "sdjwtvc: {}\nredis_accept_inconsistency_risk: false\n");
    let log = run(folder.check().args(["--redis-sentinel-addrs", ""])).success().stderr;
    assert!(!log.contains("unknown"), "{log}");

    folder.write("irmaserver.yml", "sdjwtvc: {issuer_certificates_dir: certs}\n");
    let mut command = folder.server("run");
    command
        .args(["--redis-sentinel-addrs", "127.0.0.1:1"])
        .env("IRMASERVER_REDIS_SENTINEL_PW", "x");
    run(&mut command).failure(
        2,
        &["sdjwtvc: issuing SD-JWT", "--redis-sentinel-addrs", "IRMASERVER_REDIS_SENTINEL_PW"],
    );
}

#[test]
fn indented_pem_is_read_inline_and_from_a_file() {
    let indented = |name| {
        let pem = std::fs::read_to_string(testdata(name)).unwrap();
        pem.lines().flat_map(|line| ["    ", line, "\n"]).collect::<String>()
    };
    let (private, public) =
        (indented("irma/keys/server-jwt-sk.pem"), indented("irma/keys/requestor-pk.pem"));
    let folder = Folder::new();
    folder.write("sk.pem", &private).write("pk.pem", &public);
    for (own, theirs) in [
        (format!("jwt_privkey = '''\n{private}'''"), format!("key = '''\n{public}'''")),
        ("jwt_privkey_file = 'sk.pem'".into(), "key_file = 'pk.pem'".into()),
    ] {
        let shop = "[requestors.shop]\nauth_method = 'publickey'";
        folder.write("irmaserver.toml", format!("no_auth = false\n{own}\n{shop}\n{theirs}"));
        run(&mut folder.check()).success();
    }
}

#[test]
fn a_mistake_is_named_and_no_secret_is_shown() {
    const SECRET: &str = "7355608";
    let requestor = |members| format!("no_auth: false\nrequestors: {{shop: {members}}}");
    let deep = "[".repeat(10_000);
    for (name, text, mention) in [
        ("c.json", "{\"redis_pw\": \"7355608\",\n}".into(), "line 2"),
        ("c.json", "\"7355608\"".into(), "must hold a map"),
        ("c.json", deep.clone(), "not valid JSON"),
        ("c.yml", deep.clone(), "not valid YAML"),
        ("c.toml", format!("a = {deep}"), "not valid TOML"),
        ("c.toml", "port = 1\nredis_pw = x7355608".into(), "line 2"),
        ("c.toml", "port = 1\nredis_pw =\u{a0}'7355608'".into(), "line 2 has a no-break space"),
        ("c.toml", "# “a”\nredis_pw = “7355608”".into(), "line 2 has curly quotes"),
        ("c.toml", "port = 1\n\u{feff}sse = true".into(), "line 2 has an invisible character"),
        ("c.yml", "```yaml\nport: 1\n```".into(), "line 1 has a Markdown fence"),
        ("c.json", "{\n  // 7355608\n}".into(), "line 2 has a comment"),
        ("c.yml", "port: 1\nredis_pw: *7355608".into(), "line 2"),
        ("c.yml", "redis_pw: 7355608: x".into(), "line 1"),
        ("c.yml", "redis_pw: 7355608e999".into(), "line 1"),
        ("c.yml", "redis_pw: !!float x7355608".into(), "line 1"),
        ("c.yml", "redis_pw: 7355608.10".into(), "put it in quotes"),
        ("c.yml", "redis_pw: !7355608".into(), "quotes are needed"),
        ("c.yml", "sign_perms: [*]".into(), "quotes are needed"),
        ("c.yml", "port: 1\nport: 2".into(), "a key stands twice at line 2"),
        ("c.yml", "\n".into(), "is empty"),
        ("c.yml", "port: 1\nPORT: 2".into(), "twice"),
        ("c.yml", "no_auth: yes".into(), "neither true nor false (from c.yml)"),
        ("c.yml", "requestors: '\"7355608\"'".into(), "not a JSON object"),
        ("c.yml", "jwt_privkey_file: -----BEGIN 7355608".into(), "jwt_privkey_file"),
        ("c.yml", requestor("7355608"), "requestors.shop: must be a map"),
        ("c.yml", requestor("{auth_method: token, key: 7355608}"), "shop.key"),
        ("c.yml", requestor("{auth_method: token, key:7355608}"), "shop"),
        ("c.yml", "revocation_db_type: sqlserver".into(), "sqlite, postgres or mysql"),
        ("c.yml", "revocation_settings: {open-demo.town.person: {server: true}}".into(), "server"),
        ("c.yml", "client_listen_addr: 127.0.0.1".into(), "needs client_port"),
        ("c.yml", "client_port: 8088".into(), "must differ from port"),
        ("c.yml", "static_path: .".into(), "holds the configuration file"),
        ("c.yml", "static_path: absent".into(), "static_path: absent"),
    ] {
        let checked = run(Folder::new().write(name, text).check().args(["-vv", "-c", name]));
        let log = checked.failure(2, &[mention]).stderr;
        assert!(!log.contains(SECRET), "{log}");
    }
}

#[test]
fn check_hides_secrets_and_leaves_port_and_database_alone() {
    let (folder, taken) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let key = std::fs::read_to_string(testdata("irma/keys/server-jwt-sk.pem")).unwrap();
    let mut command = folder.check();
    command.args(["-vv", "-p", &taken.local_addr().unwrap().port().to_string()]);
    command.args(["--revocation-settings", r#"{"open-demo.town.person": {"authority": true}}"#]);
    command.args(["--revocation-db-str", "unseen.db", "--redis-pw", "unseen"]);
    command.args(["--requestors", r#"{"shop": {"auth_method": "token", "key": "unseen"}}"#]);
    command.args(["--no-auth=false", "--jwt-privkey", &key, "-k"]);
    let checked = run(command.arg(testdata("irma/keys/issuers"))).success();

    assert_eq!(checked.json()["requestors"], json!({"shop": "(hidden)"}));
    let all = checked.stdout + &checked.stderr;
    assert!(!all.contains("unseen") && !all.contains(key.lines().nth(1).unwrap()), "{all}");
    assert_eq!(folder.0.path().read_dir().unwrap().count(), 0);
}
