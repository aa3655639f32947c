//! How attribute values and a credential's metadata become integers.

use jiff::Span;
use jiff::civil::Date;
use rescind_idemix::Natural;

use crate::id::CredentialTypeId;

/// The place of the holder's secret key among a credential's attributes.
pub const SECRET_KEY_INDEX: usize = 0;

/// The place of the [`Metadata`] among a credential's attributes.
pub const METADATA_INDEX: usize = 1;

/// Seconds in a week. Dates in credentials are no finer, so that they single nobody out.
pub const WEEK: i64 = 7 * DAY;

const DAY: i64 = 24 * 60 * 60;

/// The metadata version that is issued. It is the first to tell an absent value from an empty one.
const VERSION: u8 = 3;

/// Encodes a value: absent is 0, and text is its UTF-8 bytes followed by a one bit.
pub fn encode(value: Option<&str>) -> Natural {
    match value {
        Some(text) => &(&Natural::from_be_bytes(text.as_bytes()) << 1) + &Natural::one(),
        None => Natural::from(0),
    }
}

/// Decodes an ordinary attribute of a credential with the given [`Metadata::version`].
///
/// Bytes that are not UTF-8 come out as U+FFFD.
pub fn decode(attribute: &Natural, metadata_version: u8) -> Option<String> {
    let bytes = if metadata_version < VERSION {
        attribute.to_be_bytes()
    } else if attribute.bit(0) {
        (attribute >> 1).to_be_bytes()
    } else {
        return None;
    };
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

/// Shows a random-blind attribute in base 62. The time taken is quadratic in its length.
pub fn decode_random_blind(attribute: &Natural) -> String {
    const DIGITS: &[u8; 62] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    let mut digits: Vec<usize> = Vec::new(); // least significant first
    for byte in attribute.to_be_bytes() {
        let mut carry = usize::from(byte);
        for digit in &mut digits {
            carry += *digit << 8;
            (*digit, carry) = (carry % 62, carry / 62);
        }
        while carry > 0 {
            digits.push(carry % 62);
            carry /= 62;
        }
    }
    digits.iter().rev().map(|&digit| char::from(DIGITS[digit])).collect()
}

/// The attribute that every proof discloses: the credential's type, key and dates.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Metadata {
    version: u8,
    signing_week: u16,
    validity_weeks: u16,
    key_counter: u16,
    type_hash: [u8; 16],
}

/// Why metadata could not be made or read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MetadataError {
    /// The integer does not fit the layout.
    #[error("the metadata attribute is longer than 24 bytes")]
    TooLong,
    /// The expiry precedes the signing date.
    #[error("the credential would expire before it is signed")]
    Expired,
    /// A date does not fit in 16 bits of weeks.
    #[error("the date is out of range; it must be Unix time in seconds")]
    DateOutOfRange,
    /// The key counter does not fit in 16 bits.
    #[error("the key counter is above 65535")]
    KeyCounterOutOfRange,
}

impl Metadata {
    /// The metadata of a credential signed at `now`. Both dates are rounded down to a week.
    /// Without an `expiry` the credential lasts six months from its signing date.
    pub fn new(
        credential_type: &CredentialTypeId,
        key_counter: u32,
        now: i64,
        expiry: Option<i64>,
    ) -> Result<Self, MetadataError> {
        let weeks = |seconds: i64| {
            u16::try_from(seconds.div_euclid(WEEK)).map_err(|_| MetadataError::DateOutOfRange)
        };
        let signing_week = weeks(now)?;
        let signed = i64::from(signing_week) * WEEK;
        let expiry = expiry.or_else(|| six_months_after(signed));
        let expiry = expiry.ok_or(MetadataError::DateOutOfRange)?;
        if expiry < signed {
            return Err(MetadataError::Expired);
        }
        Ok(Self {
            version: VERSION,
            signing_week,
            validity_weeks: weeks(expiry - signed)?,
            key_counter: key_counter.try_into().map_err(|_| MetadataError::KeyCounterOutOfRange)?,
            type_hash: credential_type.metadata_hash(),
        })
    }

    /// Reads the attribute at [`METADATA_INDEX`].
    pub fn decode(attribute: &Natural) -> Result<Self, MetadataError> {
        let mut bytes = [0; 24];
        let given = attribute.to_be_bytes();
        let padding = bytes.len().checked_sub(given.len()).ok_or(MetadataError::TooLong)?;
        bytes[padding..].copy_from_slice(&given);

        // The signing date has three bytes, of which IRMA uses two.
        let [version, 0, s0, s1, v0, v1, k0, k1, type_hash @ ..] = bytes else {
            return Err(MetadataError::DateOutOfRange);
        };
        Ok(Self {
            version,
            signing_week: u16::from_be_bytes([s0, s1]),
            validity_weeks: u16::from_be_bytes([v0, v1]),
            key_counter: u16::from_be_bytes([k0, k1]),
            type_hash,
        })
    }

    /// The attribute at [`METADATA_INDEX`].
    pub fn encode(&self) -> Natural {
        let mut bytes = vec![self.version, 0];
        for field in [self.signing_week, self.validity_weeks, self.key_counter] {
            bytes.extend(field.to_be_bytes());
        }
        bytes.extend(self.type_hash);
        Natural::from_be_bytes(&bytes)
    }

    /// The version, which decides how the other attributes are encoded.
    pub fn version(&self) -> u8 {
        self.version
    }

    /// The start of the week in which the credential was signed.
    pub fn signing_date(&self) -> i64 {
        i64::from(self.signing_week) * WEEK
    }

    /// The last second at which the credential is valid.
    pub fn expiry(&self) -> i64 {
        self.signing_date() + i64::from(self.validity_weeks) * WEEK
    }

    /// Which of the issuer's keys signed the credential.
    pub fn key_counter(&self) -> u32 {
        self.key_counter.into()
    }

    /// The first half of the SHA-256 hash of the credential type's identifier.
    pub fn credential_type_hash(&self) -> &[u8; 16] {
        &self.type_hash
    }
}

/// The default expiry. As in Go, days that the sixth month lacks spill over into the next.
pub(crate) fn six_months_after(time: i64) -> Option<i64> {
    let days = Span::new().try_days(time.div_euclid(DAY)).ok()?;
    let month = Date::constant(1970, 1, 1).checked_add(days).ok()?.first_of_month();
    let later = month.checked_add(Span::new().months(6)).ok()?;
    Some(time + later.duration_since(month).as_secs())
}
