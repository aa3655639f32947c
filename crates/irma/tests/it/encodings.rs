//! Properties of the encodings, on seeded random values.

use num_bigint::BigUint;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_irma::attribute::{self, Metadata, WEEK};
use rescind_irma::idemix::Natural;
use rescind_irma::recovery::{Language, Phrase};
use rescind_irma::{cbor, json};

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_number_is_the_same_in_base64_decimal_and_cbor(bytes in vec(any::<u8>(), 0..300)) {
        let number = Natural::from_be_bytes(&bytes);
        let decimal = BigUint::from_bytes_be(&bytes).to_string();
        for text in [serde_json::to_string(&number).unwrap(), decimal] {
            prop_assert_eq!(&json::from_str::<Natural>(&text).unwrap(), &number);
        }
        let written = cbor::to_vec(&number).unwrap();
        prop_assert_eq!(cbor::from_slice::<Natural>(&written).unwrap(), number);
    }

    /// Leading zero bytes are lost in a number.
    #[test]
    fn an_attribute_keeps_its_text(text in proptest::option::of("([^\\x00].{0,80})?")) {
        prop_assert_eq!(attribute::decode(&attribute::encode(text.as_deref()), 3), text);
    }

    #[test]
    fn metadata_keeps_the_week_and_never_lengthens_a_life(
        counter in 0..=u32::from(u16::MAX),
        now in 0..1_i64 << 33,
        life in WEEK..1000 * WEEK,
    ) {
        let id = "open-demo.town.person".parse().unwrap();
        let written = Metadata::new(&id, counter, now, Some(now + life)).unwrap();
        let read = Metadata::decode(&written.encode()).unwrap();
        prop_assert_eq!(read.key_counter(), counter);
        prop_assert_eq!(read.signing_date(), now / WEEK * WEEK);
        prop_assert_eq!(read.expiry(), (now + life) / WEEK * WEEK);
        prop_assert_eq!(read, written);
    }

    #[test]
    fn words_are_read_back_in_every_language(
        language in proptest::sample::select(Language::ALL),
        seed in any::<u64>(),
        gap in "[ \t\n]{1,3}|, |\r\n",
    ) {
        let words = Phrase::random(language, &mut StdRng::seed_from_u64(seed)).words();
        prop_assert_eq!(Phrase::parse(&words.join(&gap)).unwrap().words(), words);
    }
}
