//! The few fields of a certificate that path validation does not give out (RFC 5280, section 4).

use yasna::models::TaggedDerValue;
use yasna::tags::{TAG_UTCTIME, TAG_UTF8STRING};
use yasna::{ASN1Error, ASN1ErrorKind, ASN1Result, Tag, parse_der};

const KEY_USAGE: [u8; 3] = [0x55, 0x1d, 15];
const SUBJECT_ALT_NAME: [u8; 3] = [0x55, 0x1d, 17];
const CRL_DISTRIBUTION_POINTS: [u8; 3] = [0x55, 0x1d, 31];
const DIGITAL_SIGNATURE: u8 = 0x80;
const DNS_NAME: u64 = 2;
const URI: u64 = 6;

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Fields {
    pub(super) serial: Vec<u8>,
    pub(super) issuer: Vec<u8>,
    pub(super) subject: Vec<u8>,
    pub(super) not_after: i64,
    pub(super) public_key: Vec<u8>,
    pub(super) may_sign: bool,
    pub(super) uris: Vec<String>,
    pub(super) dns_names: Vec<String>,
    pub(super) crl_urls: Vec<String>,
    /// True as well when no distribution point is a URL.
    pub(super) names_a_crl: bool,
}

impl Fields {
    pub(super) fn read(der: &[u8]) -> ASN1Result<Self> {
        check_lengths(der)?;
        let certificate = parse_der(der, |reader| reader.read_tagged_der())?;
        let signed = children(&first(&certificate)?)?;
        let [_version, serial, _algorithm, issuer, validity, subject, key, rest @ ..] = &signed[..]
        else {
            return Err(invalid());
        };
        let mut fields = Self {
            serial: serial.value().to_vec(),
            issuer: issuer.value().to_vec(),
            subject: subject.value().to_vec(),
            not_after: time(children(validity)?.get(1).ok_or_else(invalid)?)?,
            public_key: encode(key),
            may_sign: true,
            uris: Vec::new(),
            dns_names: Vec::new(),
            crl_urls: Vec::new(),
            names_a_crl: false,
        };
        for extensions in tagged(rest, 3) {
            children(&first(extensions)?)?.iter().try_for_each(|one| fields.extend(one))?;
        }
        Ok(fields)
    }

    fn extend(&mut self, extension: &TaggedDerValue) -> ASN1Result<()> {
        let parts = children(extension)?;
        let [id, .., value] = &parts[..] else { return Err(invalid()) };
        if id.value() == KEY_USAGE {
            // The first byte of a BIT STRING counts its unused bits.
            self.may_sign =
                first(value)?.value().get(1).is_some_and(|b| b & DIGITAL_SIGNATURE != 0);
        } else if id.value() == SUBJECT_ALT_NAME {
            // A name that cannot be read vouches for nothing, and spoils nothing else.
            let names = first(value).and_then(|names| children(&names)).unwrap_or_default();
            let read = |kind| tagged(&names, kind).filter_map(|it| url(it.value()).ok()).collect();
            (self.uris, self.dns_names) = (read(URI), read(DNS_NAME));
        } else if id.value() == CRL_DISTRIBUTION_POINTS {
            self.names_a_crl = true;
            for point in children(&first(value)?)? {
                for name in tagged(&children(&point)?, 0) {
                    for full_name in tagged(&children(name)?, 0) {
                        for uri in tagged(&children(full_name)?, URI) {
                            self.crl_urls.push(url(uri.value())?);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// The subject, if it is one name in UTF-8 and nothing else.
    pub(super) fn common_name(&self) -> Option<String> {
        check_lengths(&self.subject).ok()?;
        let set = parse_der(&self.subject, |reader| reader.read_tagged_der()).ok()?;
        let name = children(&first(&set).ok()?).ok()?.pop()?;
        String::from_utf8(name.value().to_vec()).ok().filter(|_| name.tag() == TAG_UTF8STRING)
    }
}

fn url(bytes: &[u8]) -> ASN1Result<String> {
    let printable = bytes.iter().all(|byte| (b' '..=b'~').contains(byte));
    String::from_utf8(bytes.to_vec()).ok().filter(|_| printable).ok_or_else(invalid)
}

fn time(value: &TaggedDerValue) -> ASN1Result<i64> {
    // RFC 5280 has no offsets and no leap seconds, with which yasna can leave the calendar and panic.
    if !matches!(value.value(), [.., b'0'..=b'5', b'0'..=b'9', b'Z']) {
        return Err(invalid());
    }
    parse_der(&encode(value), |reader| match value.tag() {
        TAG_UTCTIME => Ok(reader.read_utctime()?.datetime().unix_timestamp()),
        _ => Ok(reader.read_generalized_time()?.datetime().unix_timestamp()),
    })
}

/// The values inside a value, whatever its tag.
fn children(value: &TaggedDerValue) -> ASN1Result<Vec<TaggedDerValue>> {
    check_lengths(value.value())?;
    let sequence = yasna::construct_der(|writer| {
        writer.write_sequence(|writer| writer.next().write_der(value.value()));
    });
    parse_der(&sequence, |reader| reader.collect_sequence_of(|reader| reader.read_tagged_der()))
}

/// Refuses a value that claims more bytes than there are: yasna panics on the longest such claims.
fn check_lengths(mut values: &[u8]) -> ASN1Result<()> {
    const LONG_TAG: u8 = 0x1f;
    while !values.is_empty() {
        let (length, rest) = match *values {
            [tag, ..] if tag & LONG_TAG == LONG_TAG => return Err(invalid()),
            [_, length @ 0..=0x7f, ref rest @ ..] | [_, 0x81, length, ref rest @ ..] => {
                (length.into(), rest)
            }
            [_, 0x82, high, low, ref rest @ ..] => (u16::from_be_bytes([high, low]).into(), rest),
            _ => return Err(invalid()),
        };
        values = rest.split_at_checked(length).ok_or_else(invalid)?.1;
    }
    Ok(())
}

fn first(value: &TaggedDerValue) -> ASN1Result<TaggedDerValue> {
    children(value)?.into_iter().next().ok_or_else(invalid)
}

fn tagged(values: &[TaggedDerValue], number: u64) -> impl Iterator<Item = &TaggedDerValue> {
    values.iter().filter(move |value| value.tag() == Tag::context(number))
}

fn encode(value: &TaggedDerValue) -> Vec<u8> {
    yasna::construct_der(|writer| writer.write_tagged_der(value))
}

fn invalid() -> ASN1Error {
    ASN1Error::new(ASN1ErrorKind::Invalid)
}
