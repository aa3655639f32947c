//! The twelve words: 128 random bits and a checksum of four, written as in BIP-39.
//!
//! Keys come from the bits and not from the text, so spelling and language play no part in them.

mod error;
mod language;
mod read;
mod text;

use std::fmt;

use rand_core::CryptoRng;
use zeroize::Zeroizing;

pub use self::error::{PhraseError, UnknownWord};
pub use self::language::{Language, LanguageError};
use super::crypto::hash;

pub(super) type Entropy = Zeroizing<[u8; 16]>;

/// The places of the words in their list, of eleven bits each.
type Indices = Zeroizing<[u16; Phrase::WORDS]>;

/// Twelve recovery words. They are wiped when dropped, and never printed unasked.
///
/// ```
/// use rescind_irma::recovery::Phrase;
///
/// let phrase = Phrase::parse(
///     "1. Legal   5. wave     9. LEGA
///      2. winner  6. sausage  10. winn
///      3. thank   7. worth    11. than
///      4. year    8. useful   12. yell",
/// )?;
/// assert!(phrase.to_line().starts_with("legal winner thank year wave"));
/// # Ok::<(), rescind_irma::recovery::PhraseError>(())
/// ```
#[derive(Clone)]
pub struct Phrase {
    reading: Reading,
    /// Four bits of checksum cannot always tell rows from columns, or one list from another. The
    /// backup or the recovery id settles it.
    alternatives: Vec<Reading>,
}

#[derive(Clone)]
struct Reading {
    language: Language,
    entropy: Entropy,
}

impl Reading {
    /// `None` if the checksum does not hold.
    fn from_indices(language: Language, indices: &Indices) -> Option<Self> {
        let [first @ .., last] = &**indices;
        let bits = first.iter().fold(0, |bits, &index| bits << 11 | u128::from(index));
        let entropy = Zeroizing::new((bits << 7 | u128::from(last >> 4)).to_be_bytes());
        let reading = Self { language, entropy };
        (reading.checksum() == last & 0xf).then_some(reading)
    }

    fn indices(&self) -> Indices {
        let bits = u128::from_be_bytes(*self.entropy);
        Zeroizing::new(std::array::from_fn(|word| match 117_usize.checked_sub(11 * word) {
            Some(shift) => (bits >> shift) as u16 & 0x7ff,
            None => (bits as u16 & 0x7f) << 4 | self.checksum(),
        }))
    }

    fn checksum(&self) -> u16 {
        u16::from(hash(&[&self.entropy[..]]).0[0] >> 4)
    }
}

impl Phrase {
    /// How many words there are.
    pub const WORDS: usize = 12;

    /// Draws new words.
    pub fn random(language: Language, rng: &mut dyn CryptoRng) -> Self {
        let mut entropy = Entropy::default();
        rng.fill_bytes(&mut entropy[..]);
        Self { reading: Reading { language, entropy }, alternatives: Vec::new() }
    }

    /// Reads words as people write them: in any listed language, in any case, with or without
    /// accents, numbered or not, in rows or columns, whole or by their first four letters.
    pub fn parse(text: &str) -> Result<Self, PhraseError> {
        let mut readings = read::readings(text)?.into_iter();
        let reading = readings.next().ok_or(PhraseError::Checksum)?;
        Ok(Self { reading, alternatives: readings.collect() })
    }

    /// The list that the words are from.
    pub fn language(&self) -> Language {
        self.reading.language
    }

    /// The words, to be shown.
    pub fn words(&self) -> Zeroizing<Vec<String>> {
        let indices = self.reading.indices();
        Zeroizing::new(indices.iter().map(|&index| self.language().word(index)).collect())
    }

    /// The words on one line, with spaces between them.
    pub fn to_line(&self) -> Zeroizing<String> {
        Zeroizing::new(self.words().join(" "))
    }

    /// Whether `typed` is the word at `position`, counted from 1.
    pub fn has_word(&self, position: usize, typed: &str) -> bool {
        let indices = self.reading.indices();
        let expected = position.checked_sub(1).and_then(|place| indices.get(place));
        expected.is_some_and(|&index| self.language().find(&text::word(typed)) == Some(index))
    }

    /// Checks one word of a prompt that asks for them one by one.
    pub fn check_word(
        position: usize,
        typed: &str,
        language: Option<Language>,
    ) -> Result<(), PhraseError> {
        if typed.len() > text::MAX_BYTES {
            return Err(PhraseError::TooLong);
        }
        let (word, languages) = (text::word(typed), Language::one_or_all(&language));
        if languages.iter().any(|language| language.find(&word).is_some()) {
            return Ok(());
        }
        Err(PhraseError::Unknown(vec![UnknownWord::new(position, &word, languages, |_| false)]))
    }

    /// The words that begin with `prefix`, in one language or in all.
    pub fn complete(prefix: &str, language: Option<Language>) -> Vec<String> {
        let prefix = text::word(prefix);
        let mut words = Vec::new();
        for language in Language::one_or_all(&language) {
            words.extend(language.starting_with(&prefix).map(|index| language.word(index)));
        }
        words.sort();
        words.dedup();
        words
    }

    pub(super) fn entropy(&self) -> &Entropy {
        &self.reading.entropy
    }

    /// Each way to read the text, the likeliest first.
    pub(super) fn readings(&self) -> impl Iterator<Item = Self> {
        let all = std::iter::once(&self.reading).chain(&self.alternatives);
        all.map(|reading| Self { reading: reading.clone(), alternatives: Vec::new() })
    }
}

impl fmt::Debug for Phrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Phrase").finish_non_exhaustive()
    }
}
