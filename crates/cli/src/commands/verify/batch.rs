//! Judging a file of responses on all cores.

use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal};
use std::num::NonZeroUsize;
use std::path::Path;
use std::thread;

use indicatif::{ProgressBar, ProgressStyle};
use rescind_irma::json;
use rescind_irma::request::SessionRequest;
use rescind_irma::verify::Verdict;
use rescind_irma::wire::ProofStatus;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::lines::{self, Line, Lines, MAX_LINE};
use super::response::Response;
use super::{Trust, check_time, in_file, pool};
use crate::failure::{Failure, Outcome};
use crate::output;

#[derive(Deserialize)]
#[serde(expecting = "an object with `request`, `response` and `at`")]
struct Entry {
    request: Option<SessionRequest>,
    response: Box<RawValue>,
    at: Option<i64>,
}

pub(super) fn run(trust: &Trust, path: &Path) -> Outcome {
    let unreadable = |error| Failure::usage(in_file(path, format_args!("cannot be read: {error}")));
    let mut reader = open(path).map_err(unreadable)?;
    if lines::is_utf16(reader.fill_buf().map_err(unreadable)?) {
        return Err(Failure::refused(in_file(path, "is UTF-16; save a batch as UTF-8")));
    }

    let workers = thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    let work = |line: io::Result<Line>| line.map(|line| (line.number, judge(trust, line)));
    let progress = progress();
    let (mut total, mut refused) = (0u64, 0u64);
    pool::map_in_order(Lines::new(reader), workers, work, |judged| {
        let (number, result) = judged.map_err(unreadable)?;
        total += 1;
        progress.inc(1);
        if let Some(problem) = print(number, result)? {
            refused += 1;
            let problem = in_file(path, format_args!("line {number}: {problem}"));
            progress.suspend(|| output::note(problem));
        }
        Ok::<_, Failure>(())
    })?;
    progress.finish_and_clear();
    match (total, refused) {
        (0, _) => Err(Failure::refused(in_file(path, "holds nothing to verify"))),
        (_, 0) => Ok(()),
        _ => Err(Failure::refused(in_file(path, format_args!("{refused} of {total} not valid")))),
    }
}

fn open(path: &Path) -> io::Result<BufReader<Box<dyn io::Read + Send>>> {
    let is_stdin = path == Path::new("-");
    Ok(BufReader::new(if is_stdin { Box::new(io::stdin()) } else { Box::new(File::open(path)?) }))
}

/// Results that scroll past on a terminal are their own sign of progress.
fn progress() -> ProgressBar {
    match ProgressStyle::with_template("{spinner} {human_pos} checked, {per_sec}") {
        Ok(style) if !io::stdout().is_terminal() => ProgressBar::new_spinner().with_style(style),
        _ => ProgressBar::hidden(),
    }
}

fn judge(trust: &Trust, line: Line) -> Result<Verdict, String> {
    let bytes = line.bytes.ok_or_else(|| format!("longer than {MAX_LINE} bytes"))?;
    let entry: Entry = json::from_slice(&bytes).map_err(|error| error.to_string())?;
    let response = Response::parse(entry.response.get().as_bytes())
        .map_err(|error| format!("in `response`: {error}"))?;
    let at = entry.at.map(check_time).transpose().map_err(|error| format!("at: {error}"))?;
    let verdict = response.judge(&trust.verifier(at), entry.request.as_ref());
    verdict.ok_or_else(|| "a disclosure needs its `request`".to_owned())
}

/// Prints one line's result, and returns what is wrong with the line.
fn print(number: u64, result: Result<Verdict, String>) -> Outcome<Option<String>> {
    match result {
        Ok(verdict) => {
            output::json(&verdict)?;
            Ok(verdict.reason().map(ToString::to_string))
        }
        Err(problem) => {
            output::json(&serde_json::json!({
                "proofStatus": ProofStatus::Invalid,
                "disclosed": null,
                "error": format!("line {number}: {problem}"),
            }))?;
            Ok(Some(problem))
        }
    }
}
