use miniz_oxide::deflate::{compress_to_vec, compress_to_vec_zlib};
use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};
use rescind_status_list::{Bits, Compressed, Encoder, Error, MAX_BYTES, Status, StatusList};

use crate::support::base64url;

fn inflate(stream: &[u8]) -> Result<StatusList, Error> {
    let json = format!(r#"{{"bits":1,"lst":"{}"}}"#, base64url(stream));
    Compressed::from_json(json.as_bytes())?.inflate()
}

#[test]
fn changes_give_the_same_bytes_as_starting_afresh() {
    let mut rng = StdRng::seed_from_u64(1);
    for (bits, bytes) in [(1, 1), (2, 65_536), (4, 65_537), (8, 200_000)] {
        let (bits, size) = (Bits::try_from(bits).unwrap(), bytes * 8 / u64::from(bits));
        let mut encoder = Encoder::new(StatusList::new(bits, size).unwrap());
        for index in [0, size - 1, size / 2, size / 2, rng.random_range(0..size)] {
            let status = Status(rng.random::<u8>() >> (8 - bits.get()));
            encoder.set(index, status).unwrap();
            let compressed = encoder.encode().with_aggregation_uri("https://issuer.example/\"");
            assert_eq!(compressed.as_bytes(), encoder.list().compress().as_bytes());
            assert_eq!(compressed.inflate().unwrap().get(index), Ok(status));
            assert_eq!(Compressed::from_json(compressed.to_json().as_bytes()).unwrap(), compressed);
            assert_eq!(Compressed::from_cbor(&compressed.to_cbor()).unwrap(), compressed);
        }
        assert!(
            encoder.write(bytes as usize, &[1]).is_err() && encoder.set(size, Status(0)).is_err()
        );
    }
}

#[test]
fn empty_and_incompressible_lists_survive() {
    let mut noise = vec![0; 150_000];
    StdRng::seed_from_u64(2).fill_bytes(&mut noise);
    for bytes in [Vec::new(), noise] {
        let list = StatusList::from_bytes(Bits::Four, bytes).unwrap();
        assert_eq!(list.compress().inflate().unwrap(), list);
    }
}

#[test]
fn a_pattern_is_found() {
    let bytes = (0..=u8::MAX).cycle().take(100_000).collect();
    let list = StatusList::from_bytes(Bits::Eight, bytes).unwrap();
    assert!(list.compress().as_bytes().len() < 2000);
    assert_eq!(list.compress().inflate().unwrap(), list);
}

#[test]
fn a_status_never_spills_into_its_neighbour() {
    let mut list = StatusList::new(Bits::One, 3).unwrap();
    assert_eq!(list.set(0, Status::SUSPENDED), Err(Error::StatusTooWide { status: 2, bits: 1 }));
    assert_eq!((list.size(), list.as_bytes()), (8, &[0][..]));
    assert!(StatusList::new(Bits::One, u64::MAX).is_err());
}

/// The figures are zlib's at level 9, as the draft gives them for a million entries.
#[test]
fn lists_are_about_as_small_as_the_drafts() {
    for (one_in, draft) in [(1000, 2.2), (100, 13.7), (10, 67.6)] {
        let mut list = StatusList::new(Bits::One, 1_000_000).unwrap();
        let mut rng = StdRng::seed_from_u64(3);
        for index in rand::seq::index::sample(&mut rng, 1_000_000, 1_000_000 / one_in) {
            list.set(index as u64, Status::INVALID).unwrap();
        }
        let ours = list.compress().as_bytes().len() as f64 / 1024.0;
        assert!(ours <= 1.1 * draft, "{ours} KiB with one in {one_in} revoked");
    }
}

#[test]
fn a_bomb_is_refused_at_the_cap() {
    let zeros = |length| compress_to_vec_zlib(&vec![0; length], 6);
    assert_eq!(inflate(&zeros(MAX_BYTES)).unwrap().as_bytes().len(), MAX_BYTES);
    assert_eq!(inflate(&zeros(MAX_BYTES + 1)), Err(Error::TooLarge("inflated list")));

    // An inflater that went on past the cap would report the missing end instead.
    let bomb = zeros(2 * MAX_BYTES);
    assert_eq!(inflate(&bomb[..bomb.len() * 51 / 100]), Err(Error::TooLarge("inflated list")));
}

#[test]
fn only_one_whole_zlib_stream_is_a_list() {
    let bytes = b"some entries, and then some more entries";
    let good = compress_to_vec_zlib(bytes, 9);
    assert_eq!(inflate(&good).unwrap().as_bytes(), bytes);
    for length in 0..good.len() {
        assert_eq!(
            inflate(&good[..length]).unwrap_err().to_string(),
            "lst: the zlib stream ends early"
        );
    }
    let mut flipped = good.clone();
    *flipped.last_mut().unwrap() ^= 1;
    for (stream, cause) in [
        (flipped, "checksum"),
        ([&good[..], &[0]].concat(), "1 bytes follow"),
        (good.repeat(2), "bytes follow"),
        (compress_to_vec(bytes, 9), "not a valid zlib stream"),
        (vec![0x1f, 0x8b, 8, 0], "gzip"),
    ] {
        let error = inflate(&stream).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn faults_in_the_form_name_their_member() {
    for (json, start) in [
        (r#"[1, "eNrjBAAACgAK"]"#, "status_list: invalid type"),
        (r#"{"bits": 1, "bits": 2, "lst": ""}"#, "status_list: has \"bits\" twice"),
        (r#"{"bits": "1", "lst": ""}"#, "bits: invalid type"),
        (r#"{"bits": 257, "lst": ""}"#, "bits: is 257"),
        (r#"{"bits": 1}"#, "lst: is missing"),
        (r#"{"bits": 1, "lst": "eNo="}"#, "lst: is not unpadded"),
    ] {
        let error = Compressed::from_json(json.as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with(start), "{error}");
    }
    for (cbor, expected) in [
        (&b"\xa2\x64bits\x01\x63lst\x60"[..], "lst: is not a byte string"),
        (b"\xa2\x64bits\x01\x64bits\x01", "status_list: has a key twice"),
        (b"\xa1\x63lst\x5b\x7f\xff\xff\xff\xff\xff\xff\xff", "status_list: the CBOR is cut short"),
        (b"\xa0\x00", "status_list: 1 bytes follow the CBOR item"),
        (&[0x81; 10_000], "status_list: is nested too deeply"),
        (&[0xc6; 10_000], "status_list: is nested too deeply"),
    ] {
        assert_eq!(Compressed::from_cbor(cbor).unwrap_err().to_string(), expected);
    }
}

#[test]
fn cbor_may_have_open_lengths_and_unknown_members() {
    let cbor =
        b"\xbf\x07\xc1\x00\x64bits\x01\x63lst\x5f\x42\x78\xda\x47\xe3\x04\0\0\x0a\0\x0a\xff\xff";
    assert_eq!(Compressed::from_cbor(cbor).unwrap().inflate().unwrap().as_bytes(), [9]);
}
