//! Operators' files with random slips: each gives settings that can be shown, or a refusal.

use std::fs;
use std::path::Path;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{IRMA_SERVER, Settings, Sources};

const SLIPS: &[&str] = &[
    "",
    "\n",
    "\t",
    " ",
    ":",
    ",",
    "=",
    "\"",
    "'",
    "#",
    "- ",
    "[",
    "]",
    "{",
    "}",
    "*a",
    "&a ",
    "é",
    "\u{feff}",
    "null",
    "-1",
    "1e999",
    "0x10",
    "18446744073709551616",
    "\n---\n",
    "<<: ",
    "\\",
];

const TOML: &str = "port = 8088\nurl = \"https://a.example\"\n\n[requestors.shop]\n\
    auth_method = \"token\"\nkey = \"a token of thirty-two characters\"\ndisclose_perms = [\"*\"]\n";

fn samples() -> Vec<(String, String)> {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/irma/operator-cases");
    let mut samples = vec![("a.toml".to_owned(), TOML.to_owned())];
    for name in ["keys-as-the-manual-spells-them.json", "locked-down.yml", "static-session.yml"] {
        samples.push((name.to_owned(), fs::read_to_string(cases.join(name)).unwrap()));
    }
    samples
}

#[test]
fn a_damaged_file_is_read_or_refused() {
    let (folder, rng) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(1));
    for (name, sample) in samples() {
        let (path, mut read) = (folder.path().join(&name), 0);
        for _ in 0..400 {
            let mut text = sample.clone();
            for _ in 0..rng.random_range(1..4) {
                let from = text.floor_char_boundary(rng.random_range(0..=text.len()));
                let to = text.floor_char_boundary(from + rng.random_range(0..6));
                text.replace_range(from..to, SLIPS.choose(rng).unwrap());
            }
            fs::write(&path, &text).unwrap();
            let sources = Sources { file: Some(path.clone()), ..Sources::default() };
            match Settings::load(&IRMA_SERVER, sources) {
                Ok(settings) => {
                    assert!(settings.shown().is_ok(), "{text}");
                    read += 1;
                }
                Err(error) => {
                    let said = error.to_string();
                    assert!(!said.contains(|c: char| c.is_control() && c != '\n'), "{said:?}");
                }
            }
        }
        assert!((1..400).contains(&read), "{name}: {read} were read");
    }
}
