//! The three DER types that go into a signature's hashes. Nothing here parses.

use rescind_idemix::Natural;

const INTEGER: u8 = 0x02;
const OCTET_STRING: u8 = 0x04;
const SEQUENCE: u8 = 0x30;

pub(super) fn integer(value: &Natural) -> Vec<u8> {
    let mut content = value.to_be_bytes();
    // Zero still takes a byte, and a leading one bit would read as a sign.
    if content.first().is_none_or(|byte| byte & 0x80 != 0) {
        content.insert(0, 0);
    }
    element(INTEGER, &content)
}

pub(super) fn octet_string(bytes: &[u8]) -> Vec<u8> {
    element(OCTET_STRING, bytes)
}

pub(super) fn sequence(elements: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let content: Vec<u8> = elements.into_iter().flatten().collect();
    element(SEQUENCE, &content)
}

fn element(tag: u8, content: &[u8]) -> Vec<u8> {
    let mut encoded = vec![tag];
    match u8::try_from(content.len()) {
        Ok(short) if short < 0x80 => encoded.push(short),
        _ => {
            let length = content.len().to_be_bytes();
            let length = &length[content.len().leading_zeros() as usize / 8..];
            encoded.push(0x80 | length.len() as u8);
            encoded.extend_from_slice(length);
        }
    }
    encoded.extend_from_slice(content);
    encoded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_minimal_and_never_negative() {
        assert_eq!(integer(&Natural::from(0)), [2, 1, 0]);
        assert_eq!(integer(&Natural::from(127)), [2, 1, 127]);
        assert_eq!(integer(&Natural::from(128)), [2, 2, 0, 128]);
        assert_eq!(integer(&Natural::from(256)), [2, 2, 1, 0]);
    }

    #[test]
    fn lengths_take_the_long_form_from_128() {
        assert_eq!(octet_string(&[7; 127])[..3], [4, 127, 7]);
        assert_eq!(octet_string(&[7; 128])[..4], [4, 0x81, 128, 7]);
        assert_eq!(octet_string(&[7; 256])[..5], [4, 0x82, 1, 0, 7]);
    }
}
