//! PEM as people keep it: any line length, and other blocks or text around the one wanted.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use zeroize::Zeroizing;

use super::SchemeError;

/// The content of the first block that has one of these labels.
pub(super) fn decode(text: &str, labels: &[&str]) -> Result<Zeroizing<Vec<u8>>, SchemeError> {
    let mut blocks = text.split("-----BEGIN ").skip(1).filter_map(|b| b.split_once("-----"));
    let first_label = blocks.clone().next().map(|(label, _)| label);
    let Some((label, rest)) = blocks.find(|(label, _)| labels.contains(label)) else {
        let wanted = labels.join(" or ");
        return Err(SchemeError::new(match first_label.filter(|label| !label.contains('\n')) {
            Some(found) => format!("holds PEM of type {found:?} where {wanted} belongs"),
            None => format!("is not PEM of type {wanted}"),
        }));
    };
    let (body, _) =
        rest.split_once("-----END ").ok_or_else(|| SchemeError::at(label, "has no END line"))?;
    base64(body).ok_or_else(|| SchemeError::at(label, "is not valid base64"))
}

/// Decodes base64 that may be spread over lines.
pub(super) fn base64(text: &str) -> Option<Zeroizing<Vec<u8>>> {
    // Both buffers are large enough from the start, so growing leaves no copy behind.
    let mut compact = Zeroizing::new(String::with_capacity(text.len()));
    compact.extend(text.split_whitespace());
    let mut bytes = Zeroizing::new(Vec::with_capacity(compact.len() + 3));
    STANDARD.decode_vec(compact.as_bytes(), &mut bytes).ok()?;
    Some(bytes)
}
