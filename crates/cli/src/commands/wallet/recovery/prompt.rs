//! Typing words at a terminal, with completion. What is typed is wiped from the screen afterwards.

use std::io::{self, IsTerminal};

use console::{Key, Term};
use rescind_wallet::{Language, Phrase};
use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};
use crate::output;

/// In bytes. The buffer never grows, which would leave a copy behind.
const MAX_ENTRY: usize = 256;
const MAX_HINTS: usize = 4;

pub(super) struct Prompt(Term);

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Plain,
    /// A space ends it too, so that a whole phrase can be pasted.
    Word,
    /// Only Enter ends it, so that nothing spills into the next question.
    LastWord,
}

enum Entry {
    Typed(Zeroizing<String>),
    /// Backspace with nothing left to delete.
    Back,
}

impl Prompt {
    pub(super) fn open() -> Option<Self> {
        let term = Term::stderr();
        (term.is_term() && io::stdin().is_terminal()).then_some(Self(term))
    }

    /// Asks for all words, and then again for those that no list has. Asking at once would shift
    /// the rest of a pasted phrase.
    pub(super) fn fill(&self, words: &mut [String]) -> Outcome {
        output::note(
            "Type or paste your twelve words. Four letters are enough, Tab completes, and \
             Backspace goes back.",
        );
        let mut index = 0;
        while index < words.len() {
            let mode = if index + 1 == words.len() { Mode::LastWord } else { Mode::Word };
            match self.read(&label(index), mode, language(words, index))? {
                Entry::Back => index = index.saturating_sub(1),
                Entry::Typed(typed) => {
                    // Chinese is also written without spaces.
                    if let Ok(whole) = Phrase::parse(&typed) {
                        words.swap_with_slice(&mut whole.words());
                        return Ok(());
                    }
                    replace(&mut words[index], typed);
                    index += 1;
                }
            }
        }
        (0..words.len()).try_for_each(|index| self.insist(words, index))
    }

    /// Lets the person change one word, or begin again.
    pub(super) fn correct(&self, words: &mut [String]) -> Outcome {
        let answer =
            self.show(words, "Number of the word to change, or Enter to type all again")?;
        match answer.parse::<usize>().ok().filter(|number| (1..=words.len()).contains(number)) {
            Some(number) => {
                self.retype(words, number - 1)?;
                self.insist(words, number - 1)
            }
            None if answer.is_empty() => self.fill(words),
            None => Ok(()),
        }
    }

    /// Shows the words by number until `question` is answered.
    pub(super) fn show(&self, words: &[String], question: &str) -> Outcome<Zeroizing<String>> {
        for (number, word) in (1..).zip(words) {
            output::note(format_args!("  {number:2}. {word}"));
        }
        let answer = self.line(question);
        self.0.clear_last_lines(words.len()).map_err(unusable)?;
        answer
    }

    pub(super) fn line(&self, question: &str) -> Outcome<Zeroizing<String>> {
        loop {
            if let Entry::Typed(typed) = self.read(question, Mode::Plain, None)? {
                return Ok(typed);
            }
        }
    }

    fn insist(&self, words: &mut [String], index: usize) -> Outcome {
        while let Err(error) = Phrase::check_word(index + 1, &words[index], language(words, index))
        {
            output::note(format_args!("Not accepted: {}", *error.with_suggestions()));
            self.retype(words, index)?;
        }
        Ok(())
    }

    fn retype(&self, words: &mut [String], index: usize) -> Outcome {
        let language = language(words, index);
        if let Entry::Typed(typed) = self.read(&label(index), Mode::LastWord, language)? {
            replace(&mut words[index], typed);
        }
        Ok(())
    }

    fn read(&self, question: &str, mode: Mode, language: Option<Language>) -> Outcome<Entry> {
        let mut typed = Zeroizing::new(String::with_capacity(MAX_ENTRY));
        loop {
            let has_hints = mode != Mode::Plain && !typed.is_empty();
            let hints = if has_hints { Phrase::complete(&typed, language) } else { Vec::new() };
            let hints = Zeroizing::new(hints);
            self.draw(question, &typed, &hints).map_err(unusable)?;
            let key = self.0.read_key_raw();
            self.0.clear_line().map_err(unusable)?;
            let ends = match key.map_err(unusable)? {
                Key::CtrlC | Key::Char('\u{4}') => return Err(Failure::refused("interrupted")),
                Key::Backspace if typed.is_empty() => return Ok(Entry::Back),
                Key::Backspace => typed.pop().is_none(),
                Key::Enter => true,
                // In a pasted table a tab follows a whole word, and elsewhere it completes one.
                Key::Tab if mode != Mode::Plain => {
                    complete(&mut typed, &hints) && mode == Mode::Word
                }
                Key::Char(c) if c.is_control() => false,
                Key::Char(c) if mode == Mode::Word && separates(c) => true,
                // Numbering and bullets.
                Key::Char(c) if mode != Mode::Plain && typed.is_empty() && !c.is_alphabetic() => {
                    false
                }
                Key::Char(c) if typed.len() + c.len_utf8() <= MAX_ENTRY => {
                    typed.push(c);
                    false
                }
                _ => false,
            };
            if ends && (mode == Mode::Plain || !typed.is_empty()) {
                return Ok(Entry::Typed(typed));
            }
        }
    }

    fn draw(&self, question: &str, typed: &str, hints: &[String]) -> io::Result<()> {
        let line = Zeroizing::new(format!("{question}: {}", *Zeroizing::new(output::safe(typed))));
        if (1..=MAX_HINTS).contains(&hints.len()) {
            self.0.write_str(&Zeroizing::new(format!("{}    ({})\r", *line, hints.join(" "))))?;
        }
        self.0.write_str(&line)
    }
}

fn label(index: usize) -> String {
    format!("Word {} of {}", index + 1, Phrase::WORDS)
}

/// The one list that has most of the words beside this one, once that is clear enough to rely on.
fn language(words: &[String], index: usize) -> Option<Language> {
    let others = || words.iter().enumerate().filter(|(i, word)| *i != index && !word.is_empty());
    let count = |language| {
        others().filter(|(i, word)| Phrase::check_word(i + 1, word, Some(language)).is_ok()).count()
    };
    let mut ranking: Vec<_> = Language::ALL.iter().map(|&it| (count(it), it)).collect();
    ranking.sort_by_key(|(count, _)| *count);
    match ranking[..] {
        [.., (second, _), (first, language)] if first >= second + 2 => Some(language),
        _ => None,
    }
}

fn separates(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';')
}

/// The old word goes into the wrapper that wipes it.
fn replace(word: &mut String, mut typed: Zeroizing<String>) {
    std::mem::swap(word, &mut typed);
}

/// Extends `typed` as far as all `words` agree, and tells whether that made it one of them.
fn complete(typed: &mut String, words: &[String]) -> bool {
    let Some((first, others)) = words.split_first() else { return false };
    let ends = first.char_indices().map(|(start, c)| start + c.len_utf8());
    let shared = ends.take_while(|end| others.iter().all(|word| word.starts_with(&first[..*end])));
    let shared = &first[..shared.last().unwrap_or(0)];
    if shared.chars().count() >= typed.chars().count() {
        typed.replace_range(.., shared);
    }
    words.contains(typed)
}

fn unusable(error: io::Error) -> Failure {
    Failure::usage(format_args!("cannot use the terminal: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_other_words_settle_the_language() {
        let of = |text: &str| language(&text.split(' ').map(String::from).collect::<Vec<_>>(), 0);
        assert_eq!(of("x wheat yellow qq thank"), Some(Language::default()));
        assert_eq!(of("wheat animal "), None);
    }

    #[test]
    fn completion_goes_as_far_as_the_words_agree() {
        let completed = |typed: &str, words: &[&str]| {
            let words: Vec<_> = words.iter().map(ToString::to_string).collect();
            let mut typed = typed.to_owned();
            let is_whole = complete(&mut typed, &words);
            (typed, is_whole)
        };
        assert_eq!(completed("ABAN", &["abandon"]), ("abandon".into(), true));
        assert_eq!(completed("ab", &["absorb", "absurd"]), ("abs".into(), false));
        assert_eq!(completed("ele", &["élève", "element"]), ("ele".into(), false));
        assert_eq!(completed("zzz", &[]), ("zzz".into(), false));
    }
}
