//! The expected numbers come from Python's `datetime` and from FIPS 180-4, not from this code.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rescind_uprove::group::{Curve, Scalar};

use super::*;
use crate::language::Encoding::*;

const Q: &str = "115792089210356248762697446949407573529996955224135760342422259061068512044369";
const Q_LESS_1: &str =
    "115792089210356248762697446949407573529996955224135760342422259061068512044368";

fn number(n: i64) -> Scalar {
    let magnitude = Scalar::from_u64(Curve::P256, n.unsigned_abs());
    if n < 0 { -magnitude } else { magnitude }
}

#[test]
fn values_have_their_known_numbers_and_come_back() {
    for (encoding, text, expected, canonical) in [
        (StringUtf8, "", 1, ""),
        (StringUtf8, " é\r\n", 0x01_c3a9, "é"),
        (AnyUriUtf8, "a:b", 0x0161_3a62, "a:b"),
        (BooleanUnsigned, "1", 1, "true"),
        (BooleanUnsigned, "false", 0, "false"),
        (IntegerUnsigned, "+007", 7, "7"),
        (IntegerUnsigned, "-0", 0, "0"),
        (IntegerUnsigned, Q_LESS_1, -1, Q_LESS_1),
        (IntegerSigned, "-9223372036854775808", i64::MIN, "-9223372036854775808"),
        (IntegerSigned, "9223372036854775807", i64::MAX, "9223372036854775807"),
        (DateUnixSigned, "1969-12-31", -1, "1969-12-31"),
        (DateUnixSigned, "0001-01-01", -719_162, "0001-01-01"),
        (DateUnixSigned, "9999-12-31Z", 2_932_896, "9999-12-31"),
        (DateUnixSigned, "1988-04-01+14:00", 6665, "1988-04-01"),
        (DateUnixUnsigned, "2000-02-29-05:00", 11_016, "2000-02-29"),
        (DateSince1870Unsigned, "1870-01-01", -36_524, "1870-01-01"),
        (DateSince1870Unsigned, "1900-03-01", -25_508, "1900-03-01"),
        (DateSince2010Unsigned, "2010-01-01", 14_610, "2010-01-01"),
        (TimeSinceMidnightUnsigned, "00:30:00+01:00", 84_600, "23:30:00Z"),
        (TimeSinceMidnightUnsigned, "24:00:00", 0, "00:00:00Z"),
        (
            DateTimeUnixUnsigned,
            "1988-04-01T13:30:00.000+02:00",
            575_897_400,
            "1988-04-01T11:30:00Z",
        ),
        (DateTimeUnixSigned, "1969-12-31T23:59:59", -1, "1969-12-31T23:59:59Z"),
        (DateTimeUnixSigned, "1969-12-31T24:00:00-00:01", 60, "1970-01-01T00:01:00Z"),
    ] {
        let x = encode(encoding, text).unwrap();
        assert_eq!(x, number(expected), "{text}");
        assert_eq!(decode(encoding, &x).unwrap().to_string(), canonical);
    }
}

#[test]
fn hashed_encodings_are_sha_256() {
    let digest = "sha-256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    for encoding in [StringSha256, AnyUriSha256, StringPrime] {
        let x = encode(encoding, "abc").unwrap();
        assert_eq!(decode(encoding, &x).unwrap().to_string(), digest);
    }
}

#[test]
fn one_step_past_each_range_is_refused() {
    assert!(encode(StringUtf8, &"~".repeat(31)).is_ok());
    for (encoding, text) in [
        (StringUtf8, "é".repeat(16).as_str()),
        (AnyUriUtf8, &"a".repeat(32)),
        (IntegerUnsigned, "-1"),
        (IntegerUnsigned, Q),
        (IntegerUnsigned, &"9".repeat(100_000)),
        (IntegerSigned, "9223372036854775808"),
        (IntegerSigned, "-9223372036854775809"),
        (DateUnixSigned, "0000-12-31"),
        (DateUnixUnsigned, "1969-12-31"),
        (DateSince1870Unsigned, "1869-12-31"),
        (DateSince2010Unsigned, "2009-12-31"),
        (DateTimeUnixUnsigned, "1970-01-01T00:59:59+01:00"),
        (DateTimeUnixSigned, "9999-12-31T24:00:00Z"),
    ] {
        assert!(matches!(encode(encoding, text), Err(ValueError::OutOfRange(_))), "{text}");
    }
}

#[test]
fn malformed_values_are_refused() {
    let cases: [(Encoding, &[&str]); 6] = [
        (StringSha256, &["a\0", "\u{1b}[2J", "\u{ffff}"]),
        (BooleanUnsigned, &["", "TRUE", "2"]),
        (IntegerSigned, &["", "-", "1.0", "1e3", "0x10", "1 000", "+-1", "٣"]),
        (DateUnixSigned, &["1900-02-29", "1988-4-1", "1988-13-01", "1988-04-01+14:01", "é+é:00"]),
        (TimeSinceMidnightUnsigned, &["12:00", "23:59:60", "24:00:01", "12:00:00.5", "12:00:00."]),
        (DateTimeUnixSigned, &["1988-04-01", "1988-04-01 12:00:00", "1988-04-01T12:00:00+0200"]),
    ];
    for (encoding, texts) in cases {
        for text in texts {
            assert!(matches!(encode(encoding, text), Err(ValueError::Syntax(_))), "{text:?}");
        }
    }
}

#[test]
fn numbers_that_no_value_has_do_not_decode() {
    for (encoding, x) in [
        (StringUtf8, number(0)),
        (StringUtf8, number(0x0261)),
        (StringUtf8, number(0x01ff)),
        (StringUtf8, number(0x01_2061)),
        (BooleanUnsigned, number(2)),
        (TimeSinceMidnightUnsigned, number(86_400)),
        (DateUnixUnsigned, number(-1)),
        (DateUnixSigned, number(i64::MAX)),
        (IntegerSigned, number(i64::MAX) + number(1)),
        (IntegerSigned, number(i64::MIN) - number(1)),
    ] {
        assert_eq!(decode(encoding, &x), Err(ValueError::Undecodable), "{encoding}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn instants_are_written_and_read_as_jiff_does(seconds in -62_135_596_800i64..253_402_000_000) {
        let text = jiff::Timestamp::from_second(seconds).unwrap().to_string();
        prop_assert_eq!(encode(DateTimeUnixSigned, &text).unwrap(), number(seconds));
        prop_assert_eq!(decode(DateTimeUnixSigned, &number(seconds)).unwrap().to_string(), text);
    }

    #[test]
    fn integers_are_written_and_read_as_rust_does(n: i128) {
        prop_assert_eq!(Integer::parse(&n.to_string()).unwrap().to_string(), n.to_string());
    }
}
