use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_eudi::code::{Code, Error};
use serde_json::Value;

const EXAMPLE: &str = "rev1hg6cezmwhl00pk54ysfaggpx5ys44ks9";
const ALPHABET: &str = "qpzry9x8gf2tvdw0s3jn54khce6mua7l";

fn cases(json: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(json).unwrap()["cases"].as_array().unwrap().clone()
}

#[test]
fn the_published_codes_hold() {
    let cases = cases(include_str!("../../../../testdata/bech32/revocation-codes.json"));
    assert_eq!(cases.len(), 12);
    for case in cases {
        let input = case["input"].as_str().unwrap();
        let read = Code::parse(input).ok();
        let hex = read.as_ref().map(|code| format!("{:032x}", u128::from_be_bytes(*code.secret())));
        assert_eq!(hex.as_deref(), case["secret_hex"].as_str(), "{input}");
        if let Some(code) = read {
            assert_eq!(*code.text(), input.to_lowercase());
        }
    }
}

/// The decoder under [`Code::parse`] agrees with BIP 173, and none of its examples is a code.
#[test]
fn the_vectors_of_bip_173_hold() {
    let cases = cases(include_str!("../../../../testdata/bech32/bip173.json"));
    assert_eq!(cases.len(), 19);
    for case in cases {
        let input = case["input"].as_str().unwrap();
        assert!(Code::parse(input).is_err(), "{input}");
        // The crate leaves BIP 173's limit of 90 characters to its callers, and ours is 36.
        if input.len() <= 90 {
            let read = bech32::primitives::decode::CheckedHrpstring::new::<bech32::Bech32>(input);
            let read = read.ok().map(|read| {
                let words = read.data_part_ascii_no_checksum().iter();
                let words = words.map(|c| ALPHABET.find(c.to_ascii_lowercase() as char));
                (Value::from(read.hrp().to_lowercase()), words.collect::<Value>())
            });
            let expected = case.get("hrp").map(|hrp| (hrp.clone(), case["words"].clone()));
            assert_eq!(read, expected, "{input}");
        }
    }
}

#[test]
fn a_code_is_read_as_people_type_it() {
    let grouped = Code::parse(EXAMPLE).unwrap().grouped();
    assert_eq!(*grouped, "rev1 hg6c ezmw hl00 pk54 ysfa ggpx 5ys4 4ks9");
    for between in [" ", "-", " \u{2013} ", "\u{a0}", "\u{2011}", "\r\n", "\t", "\u{200b}"] {
        let typed = format!("\u{feff} {}\r\n\r\n", grouped.replace(' ', between).replace('r', "R"));
        assert_eq!(*Code::parse(&typed).unwrap().text(), EXAMPLE, "{between:?}");
    }
}

#[test]
fn each_refusal_says_what_is_wrong() {
    for (typed, error) in [
        (" - ", Error::Empty),
        ("revlhg6cezmwhl00pk54ysfaggpx5ys44ks9", Error::Prefix),
        ("rev1hg6c", Error::Length { found: 8 }),
        ("rev1hg6cezmwhl00pk54ysfaggpx5ys44ks9q", Error::Length { found: 37 }),
        ("rev1 hg6c ezmw hlo0 pk54 ysfa ggpx 5ys4 4ks9", Error::Character { position: 15 }),
        ("rev1 hg6c ezmw h100 pk54 ysfa ggpx 5ys4 4ks9", Error::Character { position: 14 }),
        // The Kelvin sign, whose lower case is k.
        ("rev1hg6cezmwhl00p\u{212a}54ysfaggpx5ys44ks9", Error::Character { position: 18 }),
        ("rev1hg6cezmwhl00pk54ysfaggpx5y9f9648", Error::Checksum),
        ("rev1hg6cezmwhl00pk54ysfaggpx59drprdh", Error::Padding),
    ] {
        assert_eq!(Code::parse(typed).unwrap_err(), error, "{typed}");
    }
}

#[test]
fn a_single_slip_is_located_wherever_it_is() {
    let code = Code::generate(&mut StdRng::seed_from_u64(1));
    let text: Vec<char> = code.text().chars().collect();
    let error = |text: &[char]| Code::parse(&text.iter().collect::<String>()).unwrap_err();
    for index in 4..36 {
        let mut typed = text.clone();
        typed[index] = ALPHABET.chars().cycle().skip(index).find(|c| *c != text[index]).unwrap();
        assert_eq!(error(&typed), Error::Typo { position: index + 1 });

        if text.get(index + 1).is_some_and(|next| *next != text[index]) {
            let mut typed = text.clone();
            typed.swap(index, index + 1);
            assert_eq!(error(&typed), Error::Swap { position: index + 1 });
        }
    }
    assert_eq!(format!("{code:?}"), "Code { .. }");
}
