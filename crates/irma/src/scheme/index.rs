//! The signed list of a scheme's files, and the key that signs it.
//!
//! `index` has a line for each file: its SHA-256 in hexadecimal, a space, and its path behind the
//! scheme's identifier. `index.sig` is a DER ECDSA P-256 signature over those exact bytes.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use p256::ecdsa::signature::{Signer, Verifier};
use p256::ecdsa::{DerSignature, Signature, SigningKey, VerifyingKey};
use p256::elliptic_curve::Generate;
use p256::pkcs8::{DecodePublicKey, EncodePublicKey, LineEnding};
use rand_core::CryptoRng;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::{SchemeError, pem, xml};
use crate::id::SchemeId;

pub(super) type FileHash = [u8; 32];

/// The files of one scheme with their hashes, known to be signed by the scheme's key.
#[derive(Debug, Clone)]
pub struct Index {
    scheme: SchemeId,
    hashes: BTreeMap<String, FileHash>,
}

impl Index {
    /// Checks the contents of `index` and `index.sig` against those of `pk.pem`.
    pub fn verify(index: &[u8], signature: &[u8], public_key: &[u8]) -> Result<Self, SchemeError> {
        let key = verifying_key(public_key).map_err(|error| error.in_file("pk.pem"))?;
        let signature = Signature::from_der(signature)
            .map_err(|_| SchemeError::new("is not a DER ECDSA signature").in_file("index.sig"))?;
        key.verify(index, &signature).map_err(|_| {
            SchemeError::new("is not a signature on this index by the key in pk.pem")
                .in_file("index.sig")
        })?;
        Self::parse(index).map_err(|error| error.in_file("index"))
    }

    fn parse(index: &[u8]) -> Result<Self, SchemeError> {
        let mut scheme = None;
        let mut hashes = BTreeMap::new();
        for (number, line) in (1..).zip(xml::utf8(index)?.lines()).filter(|(_, l)| !l.is_empty()) {
            let fault = |cause: &str| SchemeError::at(format_args!("line {number}"), cause);
            let (hash, id, path) = line
                .split_once(' ')
                .and_then(|(hash, path)| Some((file_hash(hash)?, path.split_once('/')?)))
                .map(|(hash, (id, path))| (hash, id, path))
                .ok_or_else(|| fault("is not a SHA-256 hash, a space and a path"))?;
            check_path(path).map_err(fault)?;
            if *scheme.get_or_insert(id) != id {
                return Err(fault("names another scheme than the lines before it"));
            }
            if hashes.insert(path.to_owned(), hash).is_some() {
                return Err(fault("repeats a path"));
            }
        }
        let scheme = scheme.ok_or_else(|| SchemeError::new("lists no files"))?;
        Ok(Self { scheme: scheme.parse().map_err(SchemeError::new)?, hashes })
    }

    /// The scheme whose files these are.
    pub fn scheme(&self) -> &SchemeId {
        &self.scheme
    }

    /// The signed paths in order. They are relative, use `/`, and stay within the scheme's folder.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.hashes.keys().map(String::as_str)
    }

    /// Whether this path is signed.
    pub fn contains(&self, path: &str) -> bool {
        self.hashes.contains_key(path)
    }

    /// Checks that `content` is what was signed under this path.
    pub fn check(&self, path: &str, content: &[u8]) -> Result<(), SchemeError> {
        let signed =
            |content: &[u8]| self.hashes.get(path) == Some(&Sha256::digest(content).into());
        if signed(content) {
            return Ok(());
        }
        let without_returns: Vec<u8> = content.iter().copied().filter(|&b| b != b'\r').collect();
        let cause = if signed(&without_returns) {
            "its line endings became CRLF after signing (see git's core.autocrlf)"
        } else {
            "it has changed since the scheme was signed"
        };
        Err(SchemeError::new(format_args!("does not match its hash in the index: {cause}"))
            .in_file(path))
    }
}

fn verifying_key(text: &[u8]) -> Result<VerifyingKey, SchemeError> {
    VerifyingKey::from_public_key_der(&pem::decode(xml::utf8(text)?, &["PUBLIC KEY"])?)
        .map_err(|_| SchemeError::new("is not an ECDSA P-256 public key"))
}

pub(super) fn file_hash(hex: &str) -> Option<FileHash> {
    let digits: Vec<u32> = hex.chars().map(|c| c.to_digit(16)).collect::<Option<_>>()?;
    (digits.len() == 64)
        .then(|| std::array::from_fn(|i| (digits[2 * i] << 4 | digits[2 * i + 1]) as u8))
}

/// A signature does not entitle a scheme to name files outside its own folder.
fn check_path(path: &str) -> Result<(), &'static str> {
    if path.contains(|c: char| c.is_control() || matches!(c, ' ' | '\\' | ':')) {
        Err("a signed path may not hold a space, colon, backslash or control character")
    } else if path.split('/').any(|part| matches!(part, "" | "." | "..")) {
        Err("a signed path must stay within the scheme's folder")
    } else {
        Ok(())
    }
}

/// The contents of the three files that make a folder a signed scheme.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct IndexFiles {
    /// `index`
    pub index: Vec<u8>,
    /// `index.sig`
    pub signature: Vec<u8>,
    /// `pk.pem`
    pub public_key: Vec<u8>,
}

/// The private key that signs a scheme. It is wiped when dropped.
pub struct SchemeKey(pub(super) p256::SecretKey);

impl SchemeKey {
    /// Makes a new key.
    pub fn generate(rng: &mut dyn CryptoRng) -> Self {
        Self(p256::SecretKey::generate_from_rng(rng))
    }

    /// Reads a P-256 key in SEC 1 or PKCS #8 form.
    pub fn from_pem(text: &str) -> Result<Self, SchemeError> {
        if Self::needs_passphrase(text) {
            return Err(SchemeError::new("is under a passphrase"));
        }
        if text.contains("ENCRYPTED") {
            return Err(SchemeError::new(
                "is under a passphrase, which is supported only in OpenSSH's key format",
            ));
        }
        p256::SecretKey::from_der(&pem::decode(text, &["EC PRIVATE KEY", "PRIVATE KEY"])?)
            .map(Self)
            .map_err(|_| SchemeError::new("is not an ECDSA P-256 private key"))
    }

    /// The contents of `sk.pem`.
    pub fn to_pem(&self) -> Zeroizing<String> {
        self.0.to_sec1_pem(LineEnding::LF).expect("every P-256 key has an encoding")
    }

    /// The contents of `pk.pem`.
    pub fn public_pem(&self) -> String {
        let public = self.0.public_key();
        public.to_public_key_pem(LineEnding::LF).expect("every P-256 key has an encoding")
    }

    /// Whether these contents of `pk.pem` are this key's public half.
    pub fn matches(&self, public_key: &[u8]) -> bool {
        verifying_key(public_key).is_ok_and(|key| key == self.0.public_key().into())
    }

    /// Lists and signs the given files, by path within the scheme's folder.
    pub fn sign(&self, files: &BTreeMap<String, Vec<u8>>) -> Result<IndexFiles, SchemeError> {
        let scheme = super::folder::declared_id(files)?;
        let mut index = String::new();
        for (path, content) in files {
            check_path(path).map_err(|cause| SchemeError::new(cause).in_file(path))?;
            // Git may convert such a file on checkout, and the hash would no longer match.
            if !path.ends_with(".png") && content.windows(2).any(|pair| pair == b"\r\n") {
                return Err(
                    SchemeError::new("has CRLF line endings; save it with LF").in_file(path)
                );
            }
            let hash: String = Sha256::digest(content).iter().map(|b| format!("{b:02x}")).collect();
            let _ = writeln!(index, "{hash} {scheme}/{path}");
        }
        let signature: DerSignature = SigningKey::from(&self.0).sign(index.as_bytes());
        Ok(IndexFiles {
            index: index.into_bytes(),
            signature: signature.as_bytes().to_vec(),
            public_key: self.public_pem().into_bytes(),
        })
    }
}

impl fmt::Debug for SchemeKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SchemeKey").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signer_cannot_list_bad_paths() {
        let hash = "ab".repeat(32);
        for (second_line, cause) in [
            (format!("{hash} s/../other/x.xml"), "within the scheme's folder"),
            (format!("{hash} s//x.xml"), "within the scheme's folder"),
            (format!("{hash} s/a\\x.xml"), "backslash"),
            (format!("{hash} t/x.xml"), "another scheme"),
            (format!("{hash} s/timestamp"), "repeats"),
            (format!("{hash} x.xml"), "a space and a path"),
            (format!("{hash}00 s/x.xml"), "SHA-256"),
        ] {
            let index = format!("{hash} s/timestamp\n{second_line}\n");
            let error = Index::parse(index.as_bytes()).unwrap_err();
            assert_eq!(error.field(), Some("line 2"));
            assert!(error.cause().contains(cause), "{error}");
        }
    }
}
