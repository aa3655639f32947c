use std::convert::Infallible;

use rand_core::{TryCryptoRng, TryRng};
use unicode_normalization::UnicodeNormalization;

use super::*;

/// Gives the entropy of a test vector.
struct Fixed([u8; 16]);

impl TryRng for Fixed {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        unreachable!("a phrase is drawn in one piece")
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        unreachable!("a phrase is drawn in one piece")
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.copy_from_slice(&self.0);
        Ok(())
    }
}

impl TryCryptoRng for Fixed {}

fn read(text: &str) -> String {
    Phrase::parse(text).unwrap_or_else(|error| panic!("{text}: {error}")).to_line().to_string()
}

fn error(text: &str) -> PhraseError {
    Phrase::parse(text).unwrap_err()
}

/// Whether `text` opens what was sealed to the words of `world`.
fn opens(text: &str, world: &World) -> bool {
    Phrase::parse(text).is_ok_and(|read| read.matching(&world.account, &world.kit.id()).is_some())
}

fn columns(cells: &[String], height: usize) -> String {
    let row = |row| cells[row..].iter().step_by(height).cloned().collect::<Vec<_>>().join("\t");
    (0..height).map(row).collect::<Vec<_>>().join("\r\n")
}

fn numbered(words: &[String], form: impl Fn(usize, &str) -> String) -> Vec<String> {
    (1..).zip(words).map(|(number, word)| form(number, word)).collect()
}

#[test]
fn the_bip39_vectors_hold_in_every_language() {
    let vectors: Vec<[String; 3]> = serde_json::from_slice(&sample("bip39-vectors.json")).unwrap();
    assert_eq!(vectors.len(), 8 * Language::ALL.len());
    let mut world = World::sample();
    let announced = world.secret.announce(&world.account.scheme, &scheme_key(), 0, NOW).unwrap();
    let server = checked_key(&announced, "demo", NOW).unwrap();
    for [language, entropy, words] in vectors {
        let phrase = Phrase::random(language.parse().unwrap(), &mut Fixed(hex(&entropy)));
        assert_eq!(*phrase.to_line(), words.nfkc().collect::<String>());
        let in_english = Phrase::random(Language::English, &mut Fixed(hex(&entropy)));
        world.kit = Kit::new(&in_english, world.account.clone(), server.clone());
        assert!(opens(&words, &world), "{words}");
    }
}

#[test]
fn words_are_read_however_they_are_laid_out() {
    let words = Phrase::parse(WORDS).unwrap().words();
    let dotted = numbered(&words, |number, word| format!("{number}. {word}"));
    let backwards: Vec<_> = dotted.iter().rev().cloned().collect();
    let texts = [
        WORDS.to_uppercase(),
        format!("\u{feff} \"{}\".\r\n\r\n", words.join(", ")),
        format!("My recovery words:\n- {}", words.join("\n- ")),
        words.join("-"),
        words.join("\u{a0}\u{200b}"),
        dotted.join("\n"),
        backwards.join(" "),
        columns(&dotted, 6),
        columns(&dotted, 5),
        numbered(&words, |number, word| format!("{number:02}){word}")).concat(),
        numbered(&words, |number, word| format!("{word} ({number})")).join(" "),
        numbered(&words, |number, word| format!("Word {number}: {word}")).join("\n"),
        numbered(&words, |number, word| format!("{} {word}", number - 1)).join("\n"),
        numbered(&words, |_, word| format!("1. {word}")).join("\n"),
        numbered(&words, |_, word| word.chars().take(4).collect()).join(" "),
        numbered(&words, |_, word| word.chars().take(5).collect()).join(" "),
    ];
    for text in texts {
        assert_eq!(read(&text), WORDS);
    }
}

#[test]
fn columns_without_numbers_open_a_backup_even_if_the_rows_have_a_checksum_too() {
    let rng = &mut rng();
    let rows_fit =
        |phrase: &Phrase| Phrase::parse(&columns(&phrase.words(), 6).replace("\r\n", " ")).is_ok();
    let mut phrases = std::iter::repeat_with(|| Phrase::random(Language::English, rng));
    let world = World::new(phrases.find(rows_fit).unwrap(), "u");
    let file = world.kit.seal(BODY, rng).unwrap();
    for height in [2, 3, 4, 6] {
        let phrase = Phrase::parse(&columns(&world.phrase.words(), height)).unwrap();
        assert_eq!(
            Backup::parse(&file).unwrap().open(&phrase).unwrap().recovery_id(),
            world.kit.id()
        );
    }
}

#[test]
fn every_language_is_read_without_accents_spaces_or_endings() {
    let rng = &mut rng();
    for &language in Language::ALL {
        assert_eq!(language.to_string().parse(), Ok(language));
        for _ in 0..3 {
            let world = World::new(Phrase::random(language, rng), "u");
            let (words, line) = (world.phrase.words(), world.phrase.to_line());
            let mut texts = vec![
                line.nfd().filter(|c| !('\u{300}'..='\u{36f}').contains(c)).collect(),
                line.nfd().collect::<String>().to_uppercase(),
                words.join("\u{3000}"),
                words.join("、"),
                numbered(&words, |_, word| word.chars().take(4).collect()).join(" "),
            ];
            if line.chars().all(|c| !c.is_ascii_alphabetic()) {
                texts.push(words.concat());
            }
            if language == Language::Japanese {
                let katakana = |c| char::from_u32(c as u32 + 0x60).unwrap();
                texts.push(words.concat().chars().map(katakana).collect());
            }
            for text in texts {
                assert!(opens(&text, &world), "{text}");
            }
        }
    }
}

#[test]
fn no_two_words_of_a_list_look_alike_once_folded_or_abbreviated() {
    for &language in Language::ALL {
        let words = Phrase::complete("", Some(language));
        let plain = |word: &String| -> String {
            word.nfd().filter(|c| !('\u{300}'..='\u{36f}').contains(c)).nfc().take(4).collect()
        };
        let distinct: std::collections::BTreeSet<_> = words.iter().map(plain).collect();
        assert_eq!(distinct.len(), 2048, "{language}");
    }
}

#[test]
fn words_that_two_lists_share_open_a_backup_from_either() {
    let [english, french] =
        [Language::English, Language::French].map(|language| Phrase::complete("", Some(language)));
    let shared: Vec<_> = english.iter().filter(|word| french.contains(word)).collect();
    assert_eq!(shared.len(), 100);
    // The checksum of these holds in both lists.
    let text = String::from_utf8(sample("english-and-french.txt")).unwrap();
    let [words, in_english, in_french] = text.lines().collect::<Vec<_>>()[..] else { panic!() };
    assert!(words.split(' ').all(|word| shared.iter().any(|known| *known == word)));
    for entropy in [in_english, in_french] {
        let phrase = Phrase::random(Language::English, &mut Fixed(hex(entropy)));
        assert!(opens(words, &World::new(phrase, "u")));
    }
}

#[test]
fn a_wrong_word_is_pointed_out_and_never_repeated() {
    for typed in ["sausge", "suasage", "sossage", "sausages", "sau", "suas"] {
        let error = error(&WORDS.replace("sausage", typed));
        assert_eq!(error.to_string(), "word 6 is not a recovery word");
        assert!(!format!("{error:?}").contains("sau"));
        assert!(error.with_suggestions().contains("sausage"), "{typed}");
    }
    let two = error(&WORDS.replace("year", "yeaar").replace("yellow", "yelow"));
    assert_eq!(two.positions(), [4, 12]);
    assert!(two.with_suggestions().contains("word 12: did you mean yellow"));

    let words = Phrase::parse(WORDS).unwrap().words();
    let grid = columns(&numbered(&words, |number, word| format!("{number} {word}")), 4);
    assert_eq!(error(&grid.replace("wave", "wxve")).positions(), [5]);
    assert!(!format!("{:?}", Phrase::parse(WORDS)).contains("legal"));
}

#[test]
fn faults_in_words_without_spaces_are_placed_too() {
    for language in [Language::Japanese, Language::Korean, Language::ChineseSimplified] {
        let mut words = Phrase::random(language, &mut rng()).words();
        assert_eq!(error(&words[..11].concat()), PhraseError::Count { found: 11 });
        assert_eq!(
            error(&(words.concat() + &words[..2].concat())),
            PhraseError::Count { found: 14 }
        );
        words[4] = "龘".into();
        assert_eq!(error(&words.concat()).positions(), [5]);
    }
}

#[test]
fn each_other_fault_is_said_as_such() {
    assert_eq!(error(&WORDS.replace("yellow", "year")), PhraseError::Checksum);
    assert_eq!(error(&WORDS.replace(" yellow", "")), PhraseError::Count { found: 11 });
    assert_eq!(error(&format!("{WORDS} {WORDS}")), PhraseError::Count { found: 24 });
    assert_eq!(error(" \n"), PhraseError::Count { found: 0 });
    assert_eq!(error(&"1. abandon ".repeat(12)), PhraseError::Numbering);
    assert_eq!(error(&"a ".repeat(3000)), PhraseError::TooLong);
    assert!(error(&"fiets ".repeat(12)).to_string().contains("Dutch"));
    assert_eq!("Nederlands".parse::<Language>(), Err(LanguageError::Dutch));
    assert_eq!("klingon".parse::<Language>(), Err(LanguageError::Unknown));
}

#[test]
fn a_prompt_completes_and_checks_single_words() {
    assert_eq!(
        Phrase::complete("ABS", Some(Language::English)),
        ["absent", "absorb", "abstract", "absurd"]
    );
    assert!(Phrase::complete("abac", None).contains(&"ábaco".to_owned()));
    assert!(Phrase::complete("qqq", None).is_empty());
    assert_eq!(Phrase::check_word(1, " Saus ", None), Ok(()));
    assert!(Phrase::check_word(1, "ábaco", Some(Language::English)).is_err());
    let error = Phrase::check_word(3, "sausge", None).unwrap_err();
    assert!(
        error.with_suggestions().starts_with("word 3 is not a recovery word; did you mean sausage")
    );

    let phrase = Phrase::parse(WORDS).unwrap();
    assert!(phrase.has_word(6, "6. SAUS\n") && phrase.has_word(12, "yellow"));
    assert!(
        ![(6, "sau"), (5, "sausage"), (0, ""), (13, "")]
            .iter()
            .any(|(at, word)| phrase.has_word(*at, word))
    );
}
