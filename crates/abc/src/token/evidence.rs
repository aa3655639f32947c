//! The bytes of `CryptoEvidence`: the U-Prove tokens, the inspectors' ciphertexts, and the proof.
//!
//! They name nothing. The verifier's own plan says how many of each there must be.

use super::TokenError;
use crate::inspection::Ciphertext;
use crate::language::CryptoParams;
use crate::modular::Proof;
use crate::modular::codec::{Reader, Writer};

const KIND: &str = "evidence";

/// More than any plan has, so that reading stays cheap.
const MAX_ATTACHED: usize = 256;

pub(super) struct Evidence {
    pub(super) attached: Attached,
    pub(super) proof: Proof,
}

/// What travels beside the proof, in the description's order. The challenge covers all of it.
#[derive(Default)]
pub(super) struct Attached {
    pub(super) tokens: Vec<Vec<u8>>,
    pub(super) ciphertexts: Vec<Ciphertext>,
}

impl Evidence {
    pub(super) fn write(&self) -> CryptoParams {
        let Attached { tokens, ciphertexts } = &self.attached;
        let mut writer = Writer::new(KIND);
        writer.count(tokens.len());
        for token in tokens {
            writer.bytes(token);
        }
        writer.count(ciphertexts.len());
        for ciphertext in ciphertexts {
            writer.bytes(&ciphertext.to_bytes());
        }
        writer.bytes(&self.proof.to_bytes());
        writer.finish().to_vec().into()
    }

    pub(super) fn read(evidence: &CryptoParams) -> Result<Self, TokenError> {
        let bytes = evidence.bytes().ok_or(TokenError::Foreign)?;
        Self::parse(bytes).map_err(|error| match error {
            TokenError::Format(error) => TokenError::Evidence(error),
            other => other,
        })
    }

    fn parse(bytes: &[u8]) -> Result<Self, TokenError> {
        let (mut reader, mut attached) = (Reader::new(KIND, bytes)?, Attached::default());
        for _ in 0..reader.count(MAX_ATTACHED)? {
            attached.tokens.push(reader.bytes()?.to_vec());
        }
        for _ in 0..reader.count(MAX_ATTACHED)? {
            attached.ciphertexts.push(Ciphertext::from_bytes(reader.bytes()?)?);
        }
        let proof = Proof::from_bytes(reader.bytes()?)?;
        reader.finish()?;
        Ok(Self { attached, proof })
    }
}
