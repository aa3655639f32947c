//! What is wrong with typed words, said without repeating them.

use std::cmp::Reverse;
use std::fmt::{self, Write};

use zeroize::Zeroizing;

use super::{Language, Phrase, text};

const MAX_SUGGESTIONS: usize = 3;
/// No list has a word of even half this length.
const MAX_LETTERS: usize = 24;

/// Why a text is not a recovery phrase. `Display` and `Debug` give positions only, and are safe
/// to log.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PhraseError {
    /// There are too few or too many words.
    #[error("a recovery phrase has {} words, but this has {found}", Phrase::WORDS)]
    Count {
        /// How many there are.
        found: usize,
    },
    /// Some words are not in the list that the others are from.
    #[error("{}", describe(.0))]
    Unknown(Vec<UnknownWord>),
    /// Every word is in the list, but they do not belong together.
    #[error(
        "these are all recovery words, but their checksum is wrong: one of them is mistaken for \
         another, or the order has changed"
    )]
    Checksum,
    /// The words are numbered, but not once each from 1 to 12.
    #[error("the words are not numbered 1 to 12, and their checksum is wrong in the order given")]
    Numbering,
    /// The text is far too long.
    #[error("the text is longer than {} bytes, which is no recovery phrase", text::MAX_BYTES)]
    TooLong,
}

fn describe(words: &[UnknownWord]) -> String {
    let positions: Vec<_> = words.iter().map(|word| word.position.to_string()).collect();
    match &positions[..] {
        [one] => format!("word {one} is not a recovery word"),
        all if all.len() == Phrase::WORDS => {
            "none of these is a recovery word (BIP-39 has ten lists, and none is Dutch)".into()
        }
        several => format!("words {} are not recovery words", several.join(", ")),
    }
}

impl PhraseError {
    /// The words that are in no list.
    pub fn unknown_words(&self) -> &[UnknownWord] {
        if let Self::Unknown(words) = self { words } else { &[] }
    }

    /// The positions of those words, counted from 1.
    pub fn positions(&self) -> Vec<usize> {
        self.unknown_words().iter().map(UnknownWord::position).collect()
    }

    /// The error with the words that may have been meant. One of them is likely part of the
    /// secret: show this to the person who typed, and never log it.
    pub fn with_suggestions(&self) -> Zeroizing<String> {
        let mut text = Zeroizing::new(String::with_capacity(1024));
        _ = write!(text, "{self}");
        for word in self.unknown_words().iter().filter(|word| !word.suggestions.is_empty()) {
            let choices = Zeroizing::new(word.suggestions.join(" or "));
            _ = match self.unknown_words() {
                [_] => write!(text, "; did you mean {}?", *choices),
                _ => write!(text, "\n  word {}: did you mean {}?", word.position, *choices),
            };
        }
        text
    }
}

/// A word that is not in the list. What was typed is not kept.
#[derive(Clone, PartialEq, Eq)]
pub struct UnknownWord {
    position: usize,
    suggestions: Zeroizing<Vec<String>>,
}

impl UnknownWord {
    pub(super) fn at(position: usize) -> Self {
        Self { position, suggestions: Zeroizing::default() }
    }

    /// Suggests the nearest words. One that mends the checksum beats one that is a slip nearer,
    /// and of two equals the one that begins more like `typed` wins.
    pub(super) fn new(
        position: usize,
        typed: &str,
        languages: &[Language],
        mends_checksum: impl Fn(u16) -> bool,
    ) -> Self {
        let letters = typed.chars().count();
        if !(2..=MAX_LETTERS).contains(&letters) {
            return Self::at(position);
        }
        let mut near = Vec::new();
        for &language in languages {
            for (index, word) in language.folded() {
                let slips = slips(typed, word);
                if slips <= (letters / 2).min(3) {
                    let rank = 2 * slips + 3 * usize::from(!mends_checksum(index));
                    let head = typed.chars().zip(word.chars()).take_while(|(a, b)| a == b).count();
                    near.push(((rank, Reverse(head)), language, index));
                }
            }
        }
        near.sort_by_key(|&(rank, ..)| rank);
        let mut unknown = Self::at(position);
        for word in near.into_iter().map(|(_, language, index)| language.word(index)) {
            if unknown.suggestions.len() < MAX_SUGGESTIONS && !unknown.suggestions.contains(&word) {
                unknown.suggestions.push(word);
            }
        }
        unknown
    }

    /// Which word it is, counted from 1.
    pub fn position(&self) -> usize {
        self.position
    }

    /// Up to three words that may have been meant, the likeliest first. They are secret.
    pub fn suggestions(&self) -> &[String] {
        &self.suggestions
    }
}

/// How far `typed` is from `word`, whole or abbreviated.
fn slips(typed: &str, word: &str) -> usize {
    let abbreviation = word.char_indices().nth(4).map_or(word, |(end, _)| &word[..end]);
    if word.starts_with(typed) || (typed.starts_with(abbreviation) && word.chars().count() >= 4) {
        return 1;
    }
    let whole = strsim::osa_distance(typed, word);
    match typed.chars().count() {
        4 => whole.min(strsim::osa_distance(typed, abbreviation)),
        _ => whole,
    }
}

impl fmt::Debug for UnknownWord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UnknownWord").field("position", &self.position).finish_non_exhaustive()
    }
}
