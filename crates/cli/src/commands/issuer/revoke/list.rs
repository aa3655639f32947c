//! Finding the revocation keys in a list as people save it. Where the text could mean two things,
//! it is refused with the option that settles it.

#[cfg(test)]
mod tests;

use clap::ValueEnum;
use serde::Serialize;

use super::rows::{Fault, Row, Rows};

/// No database holds a longer key.
const MAX_KEY_CHARS: usize = 512;
const ANY_DELIMITER: &[char] = &[',', ';', '\t'];

/// What the person has said about the list.
#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Reading the list")]
pub(super) struct Layout {
    /// The column of the keys: its heading, or its number from 1 [default: revocationKey]
    #[arg(long, value_name = "COLUMN")]
    column: Option<String>,
    /// What separates the columns [default: what the first row uses]
    #[arg(long, value_enum)]
    delimiter: Option<Delimiter>,
    /// The first row holds headings
    #[arg(long)]
    header: bool,
    /// The first row holds a key
    #[arg(long, conflicts_with = "header")]
    no_header: bool,
    /// Drop white space around each key
    #[arg(long)]
    trim: bool,
    /// Accept keys that look damaged, such as 1.23E+11 or one that ends in a space
    #[arg(long)]
    verbatim: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Delimiter {
    Comma,
    Semicolon,
    Tab,
    /// Each line is one key, quotes and all
    None,
}

#[derive(Clone, Serialize)]
pub(super) struct Entry {
    pub(super) line: usize,
    pub(super) key: String,
}

impl Layout {
    /// Every key in the text, in order, repeats included.
    pub(super) fn keys(&self, text: &str) -> Result<Vec<Entry>, Fault> {
        let text = text.replace('\r', "\n");
        let mut rows = self.rows(&text)?;
        let Some(first) = rows.next_row()? else { return Ok(Vec::new()) };
        let (column, is_header) = self.column(&first, rows.clone())?;
        let heading = is_header.then(|| first.cells[column].trim().to_owned());
        let (first_line, width) = (first.line, first.cells.len());

        let mut entries = Vec::new();
        let mut next = if is_header { rows.next_row()? } else { Some(first) };
        while let Some(Row { line, cells, .. }) = next {
            if cells.len() != width {
                let problem = format!(
                    "has {} columns and line {first_line} has {width}; remove any title, and quote \
                     each cell that holds a delimiter",
                    cells.len()
                );
                return Err(Fault::at(line, problem));
            }
            let key = if self.trim { cells[column].trim() } else { &cells[column] };
            self.check(key, heading.as_deref()).map_err(|problem| Fault::at(line, problem))?;
            entries.push(Entry { line, key: key.to_owned() });
            next = rows.next_row()?;
        }
        Ok(entries)
    }

    fn rows<'a>(&self, text: &'a str) -> Result<Rows<'a>, Fault> {
        // Some programs name the delimiter in a line of its own, for Excel.
        let (named, text, line) = match text.split_once('\n') {
            Some(("sep=,", rest)) => (Some(Delimiter::Comma), rest, 2),
            Some(("sep=;", rest)) => (Some(Delimiter::Semicolon), rest, 2),
            Some(("sep=\t", rest)) => (Some(Delimiter::Tab), rest, 2),
            _ => (None, text, 1),
        };
        let delimiters: &[char] = match self.delimiter.or(named) {
            Some(Delimiter::Comma) => &[','],
            Some(Delimiter::Semicolon) => &[';'],
            Some(Delimiter::Tab) => &['\t'],
            Some(Delimiter::None) => &[],
            None => match Rows::new(text, line, ANY_DELIMITER).next_row()? {
                Some(first) if first.split_by.len() > 1 => {
                    let problem = format!("holds {:?}; choose with --delimiter", first.split_by);
                    return Err(Fault::at(first.line, problem));
                }
                Some(first) if first.split_by == [','] => &[','],
                Some(first) if first.split_by == [';'] => &[';'],
                Some(first) if first.split_by == ['\t'] => &['\t'],
                // One column, in which any delimiter further down is then noticed.
                _ => ANY_DELIMITER,
            },
        };
        Ok(Rows::new(text, line, delimiters))
    }

    /// The index of the keys' column, and whether the first row is a header.
    fn column(&self, first: &Row, mut rest: Rows) -> Result<(usize, bool), Fault> {
        let refuse = |problem: String| Err(Fault::at(first.line, problem));
        let width = first.cells.len();
        let index = match self.column.as_deref().map(|text| (text, text.parse::<usize>())) {
            Some((_, Ok(number))) if (1..=width).contains(&number) => number - 1,
            Some((_, Ok(number))) => return refuse(format!("has no column {number}")),
            None if width == 1 => 0,
            named => {
                let name = named.map(|(name, _)| name);
                return self.column_headed(name, first).map(|index| (index, true)).or_else(refuse);
            }
        };
        let cell = &first.cells[index];
        if self.header || self.no_header || is_usual_heading(cell) {
            return Ok((index, !self.no_header));
        }
        // A word above numbered keys is probably a heading, but may be a key.
        let has_digit = |text: &str| text.contains(|c: char| c.is_ascii_digit());
        let mut stands_out = false;
        while let Some(row) = rest.next_row()? {
            stands_out = !has_digit(cell) && row.cells.iter().any(|cell| has_digit(cell));
            if !stands_out {
                break;
            }
        }
        if width > 1 || stands_out {
            let cell = excerpt(cell);
            return refuse(format!("is {cell} a heading or a key? Give --header or --no-header"));
        }
        Ok((index, false))
    }

    fn column_headed(&self, name: Option<&str>, first: &Row) -> Result<usize, String> {
        if self.no_header {
            return Err(
                "with --no-header, give the number of the keys' column with --column".into()
            );
        }
        let fits = |cell: &str| match name {
            Some(name) => cell.trim().to_lowercase() == name.trim().to_lowercase(),
            None => is_usual_heading(cell),
        };
        let found: Vec<_> = (0..first.cells.len()).filter(|&i| fits(&first.cells[i])).collect();
        let name = name.unwrap_or("revocationKey");
        match found[..] {
            [index] => Ok(index),
            [] => {
                let seen: Vec<_> = first.cells.iter().take(12).map(|cell| excerpt(cell)).collect();
                Err(format!(
                    "no column is headed {name:?} among {}; choose one with --column, or give \
                     --delimiter none if each line is one key",
                    seen.join(", ")
                ))
            }
            _ => Err(format!("several columns are headed {name:?}; give --column a number")),
        }
    }

    fn check(&self, key: &str, heading: Option<&str>) -> Result<(), String> {
        if key.trim().is_empty() {
            return Err("the key is empty".into());
        }
        if key.chars().nth(MAX_KEY_CHARS).is_some() {
            return Err(format!("the key has more than {MAX_KEY_CHARS} characters"));
        }
        let doubt = if self.verbatim {
            return Ok(());
        } else if is_scientific(key) {
            "looks like a number that a spreadsheet has rounded; export the column as text"
        } else if key.trim() != key {
            "has white space around it; give --trim to drop that"
        } else if key.contains(is_invisible) {
            "holds an invisible or damaged character; remove it"
        } else if heading == Some(key) {
            "repeats the heading; remove it"
        } else {
            return Ok(());
        };
        Err(format!("{} {doubt}, or give --verbatim if that is the key", excerpt(key)))
    }
}

/// `revocationKey`, in any case and however its words are joined.
fn is_usual_heading(cell: &str) -> bool {
    cell.trim().replace([' ', '_', '-'], "").eq_ignore_ascii_case("revocationKey")
}

/// As in `1.23E+11`, `1,23E+11` or `1e+05`. Without the sign it could be hexadecimal.
fn is_scientific(key: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let parts = key.split_once("E+").or_else(|| key.split_once("e+"));
    parts.is_some_and(|(number, power)| number.splitn(2, ['.', ',']).all(digits) && digits(power))
}

fn is_invisible(c: char) -> bool {
    c.is_control() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | '\u{fffd}')
}

fn excerpt(cell: &str) -> String {
    match cell.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &cell[..end]),
        None => format!("{cell:?}"),
    }
}
