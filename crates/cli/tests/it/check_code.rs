//! `rescind eudi check-code`.

use std::io::{Seek, Write};

use serde_json::{Value, json};

use crate::support::{Run, outside_data, rescind, run};

fn check(input: impl AsRef<[u8]>, flags: &[&str]) -> Run {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input.as_ref()).unwrap();
    file.rewind().unwrap();
    let run = run(rescind().args(["eudi", "check-code"]).args(flags).stdin(file));
    let printed = format!("{}{}", run.stdout, run.stderr).to_lowercase();
    assert!(!printed.contains("hl00"), "the secret is in {printed}");
    run
}

#[test]
fn a_code_is_read_as_people_type_and_save_it() {
    let saved = "\u{feff}REV1-HG6C-EZMW hl00 pk54\r\nysfa–ggpx\t5ys4 4ks9\r\n\r\n";
    let wide: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for input in [saved.as_bytes(), &wide] {
        assert_eq!(check(input, &["--json"]).success().json(), json!({"valid": true}));
    }
}

#[test]
fn a_typo_is_pointed_at() {
    let typed = "rev1 hg6c ezuw hl00 pk54 ysfa ggpx 5ys4 4ks9";
    let drawing = "\n  rev1 .... .... .... .... .... .... .... ....\n              ^ in group 3";
    check(typed, &[]).failure(1, &["character 11", drawing]);
    let verdict = check(typed, &["--json"]).failure(1, &[]).json();
    assert_eq!((&verdict["valid"], &verdict["position"]), (&json!(false), &json!(11)));
}

#[test]
fn what_is_no_code_is_refused_with_its_cause() {
    check("", &[]).failure(1, &["no code"]);
    check([0xc3, 0x28], &[]).failure(1, &["not UTF-8"]);
    check(" ".repeat(5000), &[]).failure(1, &["4096 bytes"]);
}

#[test]
#[ignore = "needs ../shared"]
fn the_outside_vectors_hold() {
    let file = std::fs::read(outside_data("status-lists/bech32/revocation-codes.json")).unwrap();
    for case in serde_json::from_slice::<Value>(&file).unwrap()["cases"].as_array().unwrap() {
        let status = check(case["input"].as_str().unwrap(), &[]).status;
        assert_eq!(status, i32::from(case["expect"] == "error"), "{case}");
    }
}
