//! From text as people write it to words and their order.

use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::Phrase;

pub(super) const MAX_BYTES: usize = 4096;

/// Removes what does not tell words apart: case, width, Latin accents, katakana for hiragana, and
/// invisible characters. The voicing marks of Japanese do tell words apart, and stay.
pub(super) fn fold(text: &str) -> Zeroizing<String> {
    if text.is_ascii() {
        return Zeroizing::new(text.to_ascii_lowercase());
    }
    let ignored = |c: &char| matches!(c, '\u{300}'..='\u{36f}' | '\u{ad}' | '\u{200c}'..='\u{200f}' | '\u{feff}');
    let hiragana = |c: char| match c {
        'ァ'..='ヶ' => char::from_u32(c as u32 - 0x60).unwrap_or(c),
        _ => c,
    };
    let mut folded = Zeroizing::new(String::with_capacity(2 * text.len()));
    let letters = text.nfkd().flat_map(char::to_lowercase).filter(|c| !ignored(c));
    folded.extend(letters.map(hiragana).nfc());
    folded
}

/// One typed word, without the number or punctuation around it.
pub(super) fn word(typed: &str) -> Zeroizing<String> {
    Zeroizing::new(fold(typed).trim_matches(|c: char| !c.is_alphabetic()).to_owned())
}

/// The words and numbers of a folded text.
#[derive(Default)]
pub(super) struct Layout<'a> {
    pub(super) words: Vec<&'a str>,
    numbers: Vec<usize>,
    /// How many words each line has that has any.
    rows: Vec<usize>,
}

/// For each position in the phrase, the place of its word in the text.
pub(super) type Order = [usize; Phrase::WORDS];

impl<'a> Layout<'a> {
    pub(super) fn of(text: &'a str) -> Self {
        let mut layout = Self::scan(text);
        if layout.words.len() <= Phrase::WORDS {
            return layout;
        }
        // "Word 1: …, Word 2: …"
        if layout.words.len() == 2 * Phrase::WORDS
            && layout.numbers.len() == Phrase::WORDS
            && layout.words.iter().step_by(2).all(|label| *label == layout.words[0])
        {
            layout.words = layout.words.into_iter().skip(1).step_by(2).collect();
            return layout;
        }
        // "My recovery words: …"
        let below_heading = text.split_once(':').map(|(_, rest)| Self::scan(rest));
        below_heading.filter(|rest| rest.words.len() == Phrase::WORDS).unwrap_or(layout)
    }

    fn scan(text: &'a str) -> Self {
        let mut layout = Self::default();
        for line in text.split(['\n', '\r']) {
            let before = layout.words.len();
            layout.words.extend(line.split(|c: char| !c.is_alphabetic()).flat_map(split_han));
            let digits = line.split(|c: char| !c.is_ascii_digit());
            layout.numbers.extend(digits.filter_map(|digits| digits.parse::<usize>().ok()));
            layout.rows.extend(Some(layout.words.len() - before).filter(|&count| count > 0));
        }
        layout
    }

    /// The orders in which twelve words may be meant, the likeliest first.
    pub(super) fn orders(&self) -> Vec<Order> {
        if let Some(numbered) = self.numbered() {
            return vec![numbered];
        }
        let mut orders = vec![std::array::from_fn(|place| place)];
        let height = self.rows.len();
        if (2..Phrase::WORDS).contains(&height)
            && self.rows.iter().all(|width| width * height == Phrase::WORDS)
        {
            orders.push(std::array::from_fn(|at| at % height * self.rows[0] + at / height));
        }
        orders
    }

    /// Whether each word has a number, but the numbers do not give an order.
    pub(super) fn is_misnumbered(&self) -> bool {
        self.numbers.len() == Phrase::WORDS && self.numbered().is_none()
    }

    fn numbered(&self) -> Option<Order> {
        let first = usize::from(!self.numbers.contains(&0));
        let numbers: &[usize; Phrase::WORDS] = self.numbers[..].try_into().ok()?;
        let places = (first..first + Phrase::WORDS).map(|n| numbers.iter().position(|&m| m == n));
        places.collect::<Option<Vec<_>>>()?.try_into().ok()
    }
}

/// Every Chinese character is a word, with or without spaces.
fn split_han(run: &str) -> impl Iterator<Item = &str> {
    run.split_inclusive(|c| matches!(c, '\u{3400}'..='\u{9fff}'))
}
