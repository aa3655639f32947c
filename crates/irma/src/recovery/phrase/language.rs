//! The official word lists of BIP-39.

use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use unicode_normalization::UnicodeNormalization;

use super::text::fold;

/// How many letters stand for a whole word.
const ABBREVIATION: usize = 4;

/// A language that has a word list.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is its language's name")]
pub enum Language {
    #[default]
    English,
    ChineseSimplified,
    ChineseTraditional,
    Czech,
    French,
    Italian,
    Japanese,
    Korean,
    Portuguese,
    Spanish,
}

/// A name that is not that of a word list.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LanguageError {
    /// Dutch, the language of most IRMA users, was asked for.
    #[error("BIP-39 has no Dutch word list; choose one of {}", names())]
    Dutch,
    /// Any other name.
    #[error("BIP-39 has no word list of that name; choose one of {}", names())]
    Unknown,
}

fn names() -> String {
    Language::ALL.iter().map(Language::to_string).collect::<Vec<_>>().join(", ")
}

impl Language {
    /// Every language.
    pub const ALL: &[Self] = &[
        Self::English,
        Self::ChineseSimplified,
        Self::ChineseTraditional,
        Self::Czech,
        Self::French,
        Self::Italian,
        Self::Japanese,
        Self::Korean,
        Self::Portuguese,
        Self::Spanish,
    ];

    /// The list, its name, and other names for it.
    fn source(self) -> (bip39::Language, &'static str, &'static [&'static str]) {
        use bip39::Language as List;
        match self {
            Self::English => (List::English, "english", &["en"]),
            Self::ChineseSimplified => (
                List::SimplifiedChinese,
                "chinese-simplified",
                &["zh", "zh-hans", "zh-cn", "chinese", "simplified-chinese"],
            ),
            Self::ChineseTraditional => (
                List::TraditionalChinese,
                "chinese-traditional",
                &["zh-hant", "zh-tw", "traditional-chinese"],
            ),
            Self::Czech => (List::Czech, "czech", &["cs", "cestina"]),
            Self::French => (List::French, "french", &["fr", "francais"]),
            Self::Italian => (List::Italian, "italian", &["it", "italiano"]),
            Self::Japanese => (List::Japanese, "japanese", &["ja"]),
            Self::Korean => (List::Korean, "korean", &["ko"]),
            Self::Portuguese => (List::Portuguese, "portuguese", &["pt", "portugues"]),
            Self::Spanish => (List::Spanish, "spanish", &["es", "espanol"]),
        }
    }

    pub(super) fn one_or_all(language: &Option<Self>) -> &[Self] {
        language.as_ref().map_or(Self::ALL, std::slice::from_ref)
    }

    /// A word as it is shown. The lists are decomposed, which terminals draw badly.
    pub(super) fn word(self, index: u16) -> String {
        self.source().0.word_list()[usize::from(index)].nfc().collect()
    }

    /// Each word as it is compared, with its index.
    pub(super) fn folded(self) -> impl Iterator<Item = (u16, &'static str)> {
        static LISTS: [OnceLock<Vec<String>>; Language::ALL.len()] =
            [const { OnceLock::new() }; Language::ALL.len()];
        let fold_all = || self.source().0.word_list().iter().map(|w| fold(w).to_string()).collect();
        (0..).zip(LISTS[self as usize].get_or_init(fold_all).iter().map(String::as_str))
    }

    pub(super) fn starting_with(self, prefix: &str) -> impl Iterator<Item = u16> {
        self.folded().filter(move |(_, word)| word.starts_with(prefix)).map(|(index, _)| index)
    }

    /// The word that is spelled so, or else the only one that is abbreviated so.
    pub(super) fn find(self, folded: &str) -> Option<u16> {
        let candidates = self.folded().filter(|(_, word)| word.starts_with(folded));
        match candidates.collect::<Vec<_>>()[..] {
            [(index, _)] if folded.chars().count() >= ABBREVIATION => Some(index),
            ref several => several.iter().find(|(_, word)| *word == folded).map(|found| found.0),
        }
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.source().1)
    }
}

impl FromStr for Language {
    type Err = LanguageError;

    fn from_str(text: &str) -> Result<Self, LanguageError> {
        let text = fold(text.trim()).replace(['_', ' '], "-");
        if matches!(&*text, "dutch" | "nederlands" | "nl" | "nl-nl" | "nl-be") {
            return Err(LanguageError::Dutch);
        }
        let is_named = |language: &Self| {
            let (_, name, others) = language.source();
            name == text || others.contains(&&*text)
        };
        Self::ALL.iter().copied().find(is_named).ok_or(LanguageError::Unknown)
    }
}
