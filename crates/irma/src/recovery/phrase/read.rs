//! From words to the phrases that they can mean.

use std::cmp::Reverse;

use zeroize::Zeroizing;

use super::text::{self, Layout, Order};
use super::{Indices, Language, Phrase, PhraseError, Reading, UnknownWord};

/// For each word in the text, its index in one list.
type Found = Zeroizing<Vec<Option<u16>>>;

/// Every reading whose checksum holds.
pub(super) fn readings(text: &str) -> Result<Vec<Reading>, PhraseError> {
    if text.len() > text::MAX_BYTES {
        return Err(PhraseError::TooLong);
    }
    let text = text::fold(text);
    let layout = Layout::of(&text);
    match layout.words.len() {
        Phrase::WORDS => separate(&layout),
        1..Phrase::WORDS => run_together(&layout.words),
        found => Err(PhraseError::Count { found }),
    }
}

/// Lists share words, so each is tried. Faults are reported for the one that knows most words.
fn separate(layout: &Layout<'_>) -> Result<Vec<Reading>, PhraseError> {
    let look_up = |&language: &Language| {
        (language, Found::new(layout.words.iter().map(|word| language.find(word)).collect()))
    };
    let mut lists: Vec<_> = Language::ALL.iter().map(look_up).collect();
    lists.sort_by_key(|(_, found)| Reverse(found.iter().flatten().count()));
    let orders = layout.orders();

    let (likeliest, found) = &lists[0];
    if found.contains(&None) {
        return Err(unknown(*likeliest, found, &layout.words, &orders[0]));
    }
    let readings: Vec<_> = (orders.iter())
        .flat_map(|order| lists.iter().filter_map(|(list, found)| read(*list, found, order)))
        .collect();
    if readings.is_empty() && layout.is_misnumbered() {
        return Err(PhraseError::Numbering);
    }
    Ok(readings)
}

fn read(language: Language, found: &Found, order: &Order) -> Option<Reading> {
    let mut indices = Indices::default();
    for (index, &place) in indices.iter_mut().zip(order) {
        *index = found[place]?;
    }
    Reading::from_indices(language, &indices)
}

fn unknown(language: Language, found: &Found, words: &[&str], order: &Order) -> PhraseError {
    let describe = |(position, &place): (usize, &usize)| {
        let mends_checksum = |index| {
            let mut mended = found.clone();
            mended[place] = Some(index);
            read(language, &mended, order).is_some()
        };
        UnknownWord::new(position, words[place], &[language], mends_checksum)
    };
    let wrong = (1..).zip(order).filter(|&(_, &place)| found[place].is_none());
    PhraseError::Unknown(wrong.map(describe).collect())
}

/// Japanese and Korean may come without spaces.
fn run_together(runs: &[&str]) -> Result<Vec<Reading>, PhraseError> {
    let letters = Zeroizing::new(runs.concat());
    let language = match letters.chars().next() {
        Some('ぁ'..='ゖ') => Language::Japanese,
        Some('가'..='힣') => Language::Korean,
        _ => return Err(PhraseError::Count { found: runs.len() }),
    };
    let mut search =
        Splits { language, readings: Vec::new(), count: None, furthest: (letters.len(), 0) };
    search.extend(&letters, &mut Indices::default(), 0);
    match search.count {
        Some(Phrase::WORDS) => Ok(search.readings),
        Some(found) => Err(PhraseError::Count { found }),
        None if search.furthest.1 == Phrase::WORDS => {
            let surplus = &letters[letters.len() - search.furthest.0..];
            Err(PhraseError::Count { found: Phrase::WORDS + count_words(language, surplus) })
        }
        None => Err(PhraseError::Unknown(vec![UnknownWord::at(search.furthest.1 + 1)])),
    }
}

/// How many words `text` has, taking the longest each time. A remainder counts as one.
fn count_words(language: Language, mut text: &str) -> usize {
    let mut count = 0;
    while !text.is_empty() {
        let rests = language.folded().filter_map(|(_, word)| text.strip_prefix(word));
        text = rests.min_by_key(|rest| rest.len()).unwrap_or_default();
        count += 1;
    }
    count
}

/// The ways to cut a text into at most twelve words of one list.
struct Splits {
    language: Language,
    readings: Vec<Reading>,
    /// The most words that the whole text was cut into.
    count: Option<usize>,
    /// The least text that was left over, and after how many words.
    furthest: (usize, usize),
}

impl Splits {
    fn extend(&mut self, rest: &str, indices: &mut Indices, done: usize) {
        self.furthest = self.furthest.min((rest.len(), done));
        if rest.is_empty() {
            self.count = self.count.max(Some(done));
            if done == Phrase::WORDS {
                self.readings.extend(Reading::from_indices(self.language, indices));
            }
        } else if done < Phrase::WORDS {
            for (index, word) in self.language.folded() {
                if let Some(rest) = rest.strip_prefix(word) {
                    indices[done] = index;
                    self.extend(rest, indices, done + 1);
                }
            }
        }
    }
}
