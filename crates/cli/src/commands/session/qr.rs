//! Drawing a QR code with half blocks, two modules to a character.

use std::io::{self, IsTerminal, Write};

use qrcode::{Color, EcLevel, QrCode};

use crate::failure::{Failure, Outcome};

/// The light margin that the standard asks for, in modules.
const QUIET_ZONE: usize = 4;
/// Bright white on black, so that the code is not inverted in a light terminal.
const COLOURS: (&str, &str) = ("\x1b[97;40m", "\x1b[0m");

/// Draws `text` on standard error. The ink is the light modules.
pub(super) fn show(text: &str) -> Outcome {
    let code = QrCode::with_error_correction_level(text, EcLevel::L)
        .map_err(|error| Failure::refused(format_args!("cannot make a QR code: {error}")))?;
    let (width, modules) = (code.width(), code.into_colors());
    let within = |at: usize| at.checked_sub(QUIET_ZONE).filter(|&at| at < width);
    let is_light =
        |x, y| within(x).zip(within(y)).is_none_or(|(x, y)| modules[y * width + x] == Color::Light);
    let (on, off) = if io::stderr().is_terminal() { COLOURS } else { ("", "") };
    let (side, mut picture) = (width + 2 * QUIET_ZONE, String::new());
    for y in (0..side).step_by(2) {
        picture.push_str(on);
        picture.extend((0..side).map(|x| match (is_light(x, y), is_light(x, y + 1)) {
            (true, true) => '█',
            (true, false) => '▀',
            (false, true) => '▄',
            (false, false) => ' ',
        }));
        picture.extend([off, "\n"]);
    }
    // The pointer is printed as well, so the session can do without the picture.
    let _ = io::stderr().write_all(picture.as_bytes());
    Ok(())
}
