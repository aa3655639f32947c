//! `rescind eudi check-code`.

use std::io::{self, BufRead, IsTerminal, Read};

use rescind_client::files::decode_text;
use rescind_eudi::code::{Code, Error};
use serde_json::json;
use zeroize::Zeroizing;

use crate::failure::{Failure, Outcome};
use crate::output;

const MAX_BYTES: usize = 4096;
const GROUP: usize = 4;

#[derive(clap::Args)]
#[command(
    after_help = "The code is read from standard input, in any case and with any spaces and \
    hyphens. It is neither printed nor sent anywhere.\n\n\
    Example:\n  rescind eudi check-code < code.txt"
)]
pub(crate) struct Args {
    /// Print the verdict as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        match Code::parse(&read()?) {
            Ok(_) if self.json => output::json(&json!({"valid": true})),
            Ok(_) => output::line("The code is well formed."),
            Err(error) if self.json => {
                let (error, position) = (error.to_string(), error.position());
                output::json(&json!({"valid": false, "error": error, "position": position}))?;
                Err(Failure::already_reported())
            }
            Err(error) => Err(Failure::refused(format_args!("{error}{}", pointer(error)))),
        }
    }
}

/// One line from a terminal, and all there is from a file.
fn read() -> Outcome<Zeroizing<String>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(2 * MAX_BYTES));
    let mut input = io::stdin().lock().take(MAX_BYTES as u64 + 1);
    let read = if io::stdin().is_terminal() {
        output::note("Type the revocation code:");
        input.read_until(b'\n', &mut bytes)
    } else {
        input.read_to_end(&mut bytes)
    };
    read.map_err(|error| Failure::usage(format_args!("cannot read standard input: {error}")))?;
    if bytes.len() > MAX_BYTES {
        return Err(Failure::refused(format_args!("standard input has over {MAX_BYTES} bytes")));
    }
    decode_text(&bytes)
        .ok_or_else(|| Failure::refused("standard input is not UTF-8 or UTF-16 text"))
}

/// Draws the groups of the printed sheet, without the secret, and points into them.
fn pointer(error: Error) -> String {
    let Some(index) = error.position().map(|position| position - 1) else { return String::new() };
    let (group, indent) = (index / GROUP + 1, " ".repeat(index + index / GROUP));
    format!("\n  rev1{}\n  {indent}^ in group {group}", " ....".repeat(8))
}
