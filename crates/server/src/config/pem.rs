//! PEM as operators paste it.

use zeroize::Zeroizing;

/// Takes away the indentation that PEM gets in a configuration file or a mail, under which its
/// parser finds no block. Any other text stays as it is.
pub(crate) fn unindented(text: Zeroizing<String>) -> Zeroizing<String> {
    if !text.contains("-----BEGIN") {
        return text;
    }
    // Sized in advance, so that growing leaves no copy behind.
    let mut flush = Zeroizing::new(String::with_capacity(text.len() + 1));
    flush.extend(text.lines().flat_map(|line| [line.trim(), "\n"]));
    flush
}
