//! Counting the values in JSON before it is parsed, since a parsed one can take a hundred times
//! the bytes of its text.

use crate::error::{ApiError, ErrorKind};

/// The longest lists that a route takes have 10,000 entries of three values each.
pub(super) const MAX_VALUES: usize = 100_000;

/// Reads a body piece by piece. One that does not begin as a list or an object has no values.
#[derive(Default)]
pub(super) struct Values {
    count: usize,
    place: Place,
}

#[derive(Clone, Copy, Default)]
enum Place {
    #[default]
    Start,
    Structure,
    Text,
    Escape,
    NotJson,
}

impl Values {
    /// How many there are so far, unless that is too many.
    pub(super) fn add(&mut self, piece: &[u8]) -> Result<usize, ApiError> {
        for byte in piece {
            self.place = match (self.place, byte) {
                (Place::Text, b'"') => Place::Structure,
                (Place::Text, b'\\') => Place::Escape,
                (Place::Text | Place::Escape, _) => Place::Text,
                (Place::Start | Place::Structure, b'[' | b'{') | (Place::Structure, b',') => {
                    self.count += 1;
                    Place::Structure
                }
                (Place::Structure, b'"') => Place::Text,
                (Place::Structure, _) => Place::Structure,
                // White space, and the bytes of a byte order mark.
                (Place::Start, b' ' | b'\t' | b'\r' | b'\n' | 0xef | 0xbb | 0xbf) => Place::Start,
                (Place::Start | Place::NotJson, _) => {
                    self.place = Place::NotJson;
                    break;
                }
            };
        }
        if self.count > MAX_VALUES {
            return Err(ErrorKind::TooLarge.with(format!("JSON has at most {MAX_VALUES} values")));
        }
        Ok(self.count)
    }
}

/// For JSON inside a body, and for a route with a lower limit.
pub(crate) fn count_values(json: &[u8]) -> Result<usize, ApiError> {
    Values::default().add(json)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_counted_outside_strings_wherever_the_body_is_cut() {
        for (body, expected) in [
            ("\u{feff} [1, 2, {\"a\": 3}]", 4),
            (r#"["a,[{\",,", "\\", 1]"#, 3),
            ("<a>[1, 2]</a>", 0),
        ] {
            for cut in 0..body.len() {
                let (mut values, (front, back)) =
                    (Values::default(), body.as_bytes().split_at(cut));
                let counted = values.add(front).and_then(|_| values.add(back));
                assert_eq!(counted.ok(), Some(expected), "{body} at {cut}");
            }
        }
    }
}
