//! Under one member name, `serde_json` parses a string as JSON again, with a fresh limit on depth.
//! Nested, that would overflow the stack before any signature is checked.

const NAME: &[u8] = b"$serde_json::private";

/// Whether `json` spells the name, with or without `\u` escapes.
pub(super) fn occurs_in(mut json: &[u8]) -> bool {
    let mut matched = 0;
    while let [first, rest @ ..] = json {
        let escaped = json.strip_prefix(br"\u00").and_then(|hex| {
            let byte = u8::from_str_radix(str::from_utf8(hex.get(..2)?).ok()?, 16).ok()?;
            Some((byte, &hex[2..]))
        });
        let byte;
        (byte, json) = escaped.unwrap_or((*first, rest));
        // The first character does not occur again, so a failed match can only restart there.
        matched = if byte == NAME[matched] { matched + 1 } else { usize::from(byte == NAME[0]) };
        if matched == NAME.len() {
            return true;
        }
    }
    false
}
