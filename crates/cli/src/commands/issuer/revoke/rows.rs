//! Splitting delimited text into rows, with RFC 4180's quoting.
//!
//! The usual readers make the best of a stray quote, which joins rows or alters a cell. What is
//! read here gets revoked, so this one refuses.

use std::borrow::Cow;

/// As many as a spreadsheet has.
const MAX_COLUMNS: usize = 16_384;

/// What is wrong with a list, and where.
pub(super) struct Fault {
    pub(super) line: usize,
    pub(super) problem: String,
}

impl Fault {
    pub(super) fn at(line: usize, problem: impl Into<String>) -> Self {
        Self { line, problem: problem.into() }
    }
}

pub(super) struct Row<'a> {
    /// Where it begins, counting from 1.
    pub(super) line: usize,
    pub(super) cells: Vec<Cow<'a, str>>,
    /// The distinct delimiters that stood between the cells.
    pub(super) split_by: Vec<char>,
}

/// The rows that are not blank. Lines end in `\n`.
#[derive(Clone)]
pub(super) struct Rows<'a> {
    rest: &'a str,
    line: usize,
    /// With none, a line is one cell and quotes mean nothing.
    delimiters: &'a [char],
}

impl<'a> Rows<'a> {
    pub(super) fn new(text: &'a str, first_line: usize, delimiters: &'a [char]) -> Self {
        Self { rest: text, line: first_line, delimiters }
    }

    pub(super) fn next_row(&mut self) -> Result<Option<Row<'a>>, Fault> {
        while !self.rest.is_empty() {
            let row = self.row()?;
            if row.cells.iter().any(|cell| !cell.trim().is_empty()) {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    fn row(&mut self) -> Result<Row<'a>, Fault> {
        let mut row = Row { line: self.line, cells: Vec::new(), split_by: Vec::new() };
        loop {
            row.cells.push(self.cell()?);
            let mut rest = self.rest.chars();
            let after = rest.next();
            self.rest = rest.as_str();
            match after {
                None | Some('\n') => {
                    self.line += 1;
                    return Ok(row);
                }
                Some(c) if row.split_by.contains(&c) => {}
                Some(c) if self.delimiters.contains(&c) => row.split_by.push(c),
                Some(_) => return Err(Fault::at(self.line, "text follows a closing quote")),
            }
            if row.cells.len() == MAX_COLUMNS {
                return Err(Fault::at(row.line, format!("has more than {MAX_COLUMNS} columns")));
            }
        }
    }

    fn cell(&mut self) -> Result<Cow<'a, str>, Fault> {
        let Some(quoted) = self.rest.strip_prefix('"').filter(|_| !self.delimiters.is_empty())
        else {
            let end = self.rest.find(|c| c == '\n' || self.delimiters.contains(&c));
            let (cell, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
            self.rest = rest;
            return Ok(cell.into());
        };
        let mut end = 0;
        loop {
            let quote = quoted[end..].find('"');
            end += quote.ok_or_else(|| Fault::at(self.line, "a quote is never closed"))?;
            if !quoted[end..].starts_with("\"\"") {
                break;
            }
            end += 2;
        }
        self.rest = &quoted[end + 1..];
        self.line += quoted[..end].matches('\n').count();
        Ok(quoted[..end].replace("\"\"", "\"").into())
    }
}
