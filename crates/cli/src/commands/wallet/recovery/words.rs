//! Giving the twelve words to a person, and getting them back. They are never an argument, which
//! other users could read.

use std::io;

use rescind_wallet::Phrase;
use zeroize::Zeroizing;

use super::super::{passphrase, terminal};
use super::prompt::Prompt;
use crate::failure::{Failure, Outcome};
use crate::output;

const VARIABLE: &str = "RESCIND_RECOVERY_PHRASE";
const WORDS_TYPED_BACK: usize = 3;

pub(super) const KEEP_THEM: &str =
    "Write these words down and keep them apart from this device. Nobody can show them again.";

pub(super) fn are_given() -> bool {
    std::env::var_os(VARIABLE).is_some()
}

pub(super) fn can_be_typed() -> bool {
    Prompt::open().is_some()
}

pub(super) fn agrees(question: &str) -> bool {
    let answer = terminal::ask(&format!("{question} [y/N]"), &mut io::stdin().lock());
    matches!(answer.as_deref(), Some("y" | "yes"))
}

/// Gets words that `test` accepts. Its inner error says why these are not the ones, after which a
/// person at a terminal can correct them.
pub(super) fn obtain<T>(
    test: impl Fn(&Phrase) -> Outcome<Result<T, String>>,
) -> Outcome<(Phrase, T)> {
    if let Some(text) = passphrase::from_environment(VARIABLE)? {
        let phrase = Phrase::parse(&text).map_err(|error| {
            Failure::refused(format_args!("{VARIABLE}: {}", *error.with_suggestions()))
        })?;
        let value = test(&phrase)?.map_err(Failure::refused)?;
        return Ok((phrase, value));
    }
    let prompt = Prompt::open().ok_or_else(|| {
        Failure::usage(format_args!("cannot ask for the words; without a terminal, set {VARIABLE}"))
    })?;
    let mut words = Zeroizing::new(vec![String::new(); Phrase::WORDS]);
    prompt.fill(&mut words)?;
    loop {
        let fault = match Phrase::parse(&Zeroizing::new(words.join(" "))) {
            Ok(phrase) => match test(&phrase)? {
                Ok(value) => return Ok((phrase, value)),
                Err(fault) => Zeroizing::new(fault),
            },
            Err(error) => error.with_suggestions(),
        };
        output::note(format_args!("Not accepted: {}", *fault));
        prompt.correct(&mut words)?;
    }
}

/// Shows new words and has some typed back. `print` puts them on standard output, which on a
/// terminal has to wait until then.
pub(super) fn hand_over(phrase: &Phrase, print: impl Fn() -> Outcome) -> Outcome {
    let mut positions =
        rand::seq::index::sample(&mut rand::rng(), Phrase::WORDS, WORDS_TYPED_BACK).into_vec();
    positions.sort_unstable();
    let positions = positions.into_iter().map(|index| index + 1);
    output::note(KEEP_THEM);
    let Some(prompt) = Prompt::open() else {
        print()?;
        return positions.into_iter().try_for_each(|position| read_back(phrase, position));
    };
    let show = || prompt.show(&phrase.words(), "Press Enter when they are on paper").map(drop);
    show()?;
    for position in positions {
        while !phrase.has_word(position, &prompt.line(&format!("Word {position} from your paper"))?)
        {
            output::note(format_args!("That is not word {position}. Please check your paper."));
            show()?;
        }
    }
    print()
}

fn read_back(phrase: &Phrase, position: usize) -> Outcome {
    loop {
        let typed = terminal::ask(&format!("Word {position}:"), &mut io::stdin().lock());
        let typed = Zeroizing::new(typed.ok_or_else(|| {
            Failure::refused("the words were not typed back, and do not count; nothing was changed")
        })?);
        if phrase.has_word(position, &typed) {
            return Ok(());
        }
        output::note(format_args!("That is not word {position}."));
    }
}
