//! The server's log: one line for each event, and only events of our own.

use std::fmt::Write as _;
use std::io::{self, Write};

use rescind_server::config::Logging;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

pub(crate) fn start(logging: Logging) {
    // Libraries log URLs, statements and frames, in errors too, and those hold tokens and values.
    let ours = Targets::new().with_target("rescind", logging.level);
    let registry = tracing_subscriber::registry().with(ours);
    let lines = tracing_subscriber::fmt::layer().with_target(false).with_ansi(false);
    let lines = lines.with_writer(|| Line(Vec::new()));
    if logging.json {
        registry.with(lines.json().flatten_event(true)).init();
        crate::failure::report_in_log();
    } else {
        registry.with(lines).init();
    }
    // The message of a panic may quote the data that caused it.
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(at = panic.location().map(tracing::field::display), "panicked");
    }));
}

/// Collects one event, and prints it on being dropped.
struct Line(Vec<u8>);

impl Write for Line {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        // With standard error closed there is nobody to tell.
        let _ = io::stderr().write_all(one_line(&String::from_utf8_lossy(&self.0)).as_bytes());
    }
}

/// Escapes whatever could end the line, steer a terminal or reorder the text. The escapes are
/// JSON's, so a JSON event keeps its meaning.
fn one_line(event: &str) -> String {
    let mut line = String::with_capacity(event.len());
    for character in event.strip_suffix('\n').unwrap_or(event).chars() {
        let is_layout = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || is_layout {
            let _ = write!(line, "\\u{:04x}", u32::from(character));
        } else {
            line.push(character);
        }
    }
    line + "\n"
}
