//! What the fuzz targets share. A target is a family of formats, and an input's first byte
//! chooses among them.

pub mod irma;

use std::fmt::{Debug, Display};
use std::fs;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_tokens::jwt::SigningKey;
use serde::Serialize;

/// A time at which the certificates in `testdata/eudi/peers` hold.
pub const NOW: i64 = 1_798_157_983;

/// Inputs to begin with.
pub type Seeds = Vec<Vec<u8>>;

/// A name, the seeds, and the check. A check panics on a finding, and gives `None` for input that
/// was refused.
pub struct Format(pub &'static str, pub fn() -> Seeds, pub fn(&[u8]) -> Option<()>);

/// Declares a fuzz target of these formats. It writes their seeds to its corpus when it starts.
#[macro_export]
macro_rules! target {
    ($($format:expr),+ $(,)?) => {
        const FORMATS: &[$crate::Format] = &[$($format),+];

        libfuzzer_sys::fuzz_target!(init: $crate::plant(env!("CARGO_BIN_NAME"), FORMATS), |input: &[u8]| {
            if let Some((format, bytes)) = $crate::choose(FORMATS, input) {
                format.2(bytes);
            }
        });
    };
}

/// Writes the seeds. A format that refuses them all would test nothing but its first check.
pub fn plant(target: &str, formats: &[Format]) {
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    fs::create_dir_all(&corpus).unwrap();
    let mut barren = Vec::new();
    for (choice, Format(name, seeds, check)) in (0..).zip(formats) {
        let seeds = seeds();
        for (number, seed) in seeds.iter().enumerate() {
            fs::write(corpus.join(format!("{choice}-{number}")), chosen(choice, seed)).unwrap();
        }
        if !seeds.iter().any(|seed| check(seed).is_some()) {
            barren.push(name);
        }
    }
    assert!(barren.is_empty(), "every seed of {barren:?} is refused");
}

/// The option that the first byte names, and the other bytes.
pub fn choose<'a, 'b, T>(options: &'a [T], input: &'b [u8]) -> Option<(&'a T, &'b [u8])> {
    let (choice, rest) = input.split_first()?;
    Some((&options[usize::from(*choice) % options.len()], rest))
}

/// The input from which [`choose`] takes option `choice` and `bytes`.
pub fn chosen(choice: usize, bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&[u8::try_from(choice).unwrap()], bytes.as_ref()].concat()
}

/// Like `Result::ok`, but runs the code that words the error.
pub fn accepted<T>(result: Result<T, impl Display>) -> Option<T> {
    result.map_err(|error| assert!(!error.to_string().is_empty())).ok()
}

/// Reads `bytes`, and requires that what was read can be written, read and written alike.
pub fn stable<T, W: AsRef<[u8]>, E: Display>(
    bytes: &[u8],
    read: impl Fn(&[u8]) -> Result<T, E>,
    write: impl Fn(&T) -> W,
) -> Option<T> {
    read_twice(bytes, read, write).map(|(value, _)| value)
}

/// Like [`stable`], and requires that both readings are equal.
pub fn round_trip<T: PartialEq + Debug, W: AsRef<[u8]>, E: Display>(
    bytes: &[u8],
    read: impl Fn(&[u8]) -> Result<T, E>,
    write: impl Fn(&T) -> W,
) -> Option<T> {
    let (value, again) = read_twice(bytes, read, write)?;
    assert_eq!(value, again);
    Some(value)
}

fn read_twice<T, W: AsRef<[u8]>, E: Display>(
    bytes: &[u8],
    read: impl Fn(&[u8]) -> Result<T, E>,
    write: impl Fn(&T) -> W,
) -> Option<(T, T)> {
    let value = accepted(read(bytes))?;
    let written = write(&value);
    let shown = || String::from_utf8_lossy(written.as_ref());
    let again = read(written.as_ref())
        .unwrap_or_else(|error| panic!("we refuse what we wrote: {error}\n{}", shown()));
    assert!(write(&again).as_ref() == written.as_ref(), "written differently:\n{}", shown());
    Some((value, again))
}

/// Makes a reader of text into one of bytes.
pub fn textual<T, E: Display>(
    read: impl Fn(&str) -> Result<T, E>,
) -> impl Fn(&[u8]) -> Result<T, String> {
    move |bytes| read(str::from_utf8(bytes).map_err(|e| e.to_string())?).map_err(|e| e.to_string())
}

/// The bytes as text, if they are.
pub fn text(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok()
}

/// Writes JSON.
pub fn to_json<T: Serialize>(value: &T) -> Vec<u8> {
    serde_json::to_vec(value).unwrap()
}

/// The same numbers for every input, so that a finding can be replayed.
pub fn rng() -> StdRng {
    StdRng::seed_from_u64(1)
}

/// A path under `testdata/`.
pub fn testdata(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../testdata").join(path)
}

/// A file under `testdata/`.
pub fn file(path: impl AsRef<Path>) -> Vec<u8> {
    let path = testdata(path);
    fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// A text file under `testdata/`.
pub fn text_file(path: impl AsRef<Path>) -> String {
    String::from_utf8(file(path)).unwrap()
}

/// The files anywhere under this folder of `testdata/` whose path ends so, in order.
pub fn paths(folder: impl AsRef<Path>, ending: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(testdata(folder)).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(paths(path, ending));
        } else if path.to_string_lossy().ends_with(ending) {
            found.push(path);
        }
    }
    found.sort();
    found
}

/// The contents of those [`paths`].
pub fn files(folder: &str, ending: &str) -> Seeds {
    paths(folder, ending).iter().map(file).collect()
}

/// The P-256 key of the sample U-Prove authority, which also serves wherever any key will do.
pub fn sample_key() -> SigningKey {
    SigningKey::p256_pem(&text_file("uprove/verifier-v1/authority-key.pem")).unwrap()
}

/// A JWT's header and claims as two lines. Mutations get past neither base64 nor a signature, so
/// the targets mutate this form and [`sign`] it.
pub fn unsigned(token: &str) -> Vec<u8> {
    let parts = token.trim().split('.').take(2).map(|part| BASE64URL.decode(part).unwrap());
    parts.collect::<Seeds>().join(&b'\n')
}

/// The reverse of [`unsigned`].
pub fn sign(key: &SigningKey, lines: &[u8]) -> String {
    let parts = lines.splitn(2, |byte| *byte == b'\n').map(|part| BASE64URL.encode(part));
    let message = parts.collect::<Vec<_>>().join(".");
    format!("{message}.{}", BASE64URL.encode(key.sign_raw(message.as_bytes()).unwrap()))
}
