//! Presenting a main token together with a not-revoked token.

use std::collections::{BTreeMap, BTreeSet};

use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

use super::{Hybrid, HybridError};
use crate::proofs::{self, Proof, ProofError, Slot, Statement, TokenSide};
use crate::wire::Bytes;
use crate::{HeldToken, Token, VerifiedToken};

const LABEL: &str = "rescind/uprove/hybrid/v1";

/// Two tokens, and one proof that they hold the same identifier. Not yet verified.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HybridPresentation {
    token: Token,
    not_revoked: Token,
    /// The values that the verifier asked for, in the order of their indices.
    #[serde(deserialize_with = "crate::wire::bounded")]
    disclosed: Vec<Bytes>,
    pub(super) proof: Proof,
}

/// A main token whose identifier the authority vouches for.
#[derive(Clone, Debug)]
pub struct VerifiedHybrid {
    token: VerifiedToken,
    disclosed: BTreeMap<usize, Vec<u8>>,
    valid_until: i64,
}

impl VerifiedHybrid {
    /// The main token.
    pub fn token(&self) -> &VerifiedToken {
        &self.token
    }

    /// The main token's disclosed attributes, by index.
    pub fn disclosed(&self) -> &BTreeMap<usize, Vec<u8>> {
        &self.disclosed
    }

    /// The end of the epoch for which the authority vouches.
    pub fn valid_until(&self) -> i64 {
        self.valid_until
    }
}

impl Hybrid {
    /// The holder's checks, to be made before she spends the two tokens.
    pub fn check(
        &self,
        main: &HeldToken,
        not_revoked: &HeldToken,
        now: i64,
    ) -> Result<(), HybridError> {
        if main.is_device_protected() {
            return Err(HybridError::Unsuitable("the main token is device-protected"));
        }
        self.check_current(not_revoked.token(), now)?;
        let vouched = TokenSide::Held(not_revoked).attribute(&self.authority, 1)?;
        if vouched.get() != Some(self.identifier_in(main)?) {
            return Err(HybridError::OtherIdentifier);
        }
        Ok(())
    }

    /// Spends both tokens to show the attributes `disclosed` of `main`. `message` holds the
    /// verifier's name and a fresh nonce.
    pub fn present(
        &self,
        main: HeldToken,
        not_revoked: HeldToken,
        disclosed: &BTreeSet<usize>,
        message: &[u8],
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<HybridPresentation, HybridError> {
        self.check(&main, &not_revoked, now)?;
        let values = disclosed.iter().filter_map(|index| main.attributes().get(*index));
        let disclosed = self.by_index(disclosed, &values.map(Bytes::from).collect::<Vec<_>>())?;
        Ok(self.prove(&main, &not_revoked, &disclosed, message, rng)?)
    }

    /// Proves without asking whether the tokens fit each other or `disclosed`.
    pub(super) fn prove(
        &self,
        main: &HeldToken,
        not_revoked: &HeldToken,
        disclosed: &BTreeMap<usize, Vec<u8>>,
        message: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<HybridPresentation, ProofError> {
        let tokens = [main, not_revoked].map(TokenSide::Held);
        let build = |statement: &mut Statement| self.state(statement, tokens, disclosed, message);
        Ok(HybridPresentation {
            token: main.token().to_token(),
            not_revoked: not_revoked.token().to_token(),
            disclosed: disclosed.values().map(|value| Bytes::from(value.as_slice())).collect(),
            proof: proofs::prove(self.issuer.curve(), LABEL, rng, build)?.0,
        })
    }

    /// Checks both tokens' signatures, the proof, and that the not-revoked token is for this
    /// issuer and the current epoch.
    pub fn verify(
        &self,
        presentation: &HybridPresentation,
        disclosed: &BTreeSet<usize>,
        message: &[u8],
        now: i64,
    ) -> Result<VerifiedHybrid, HybridError> {
        let disclosed = self.by_index(disclosed, &presentation.disclosed)?;
        let tokens = [&presentation.token, &presentation.not_revoked].map(TokenSide::Received);
        let build = |statement: &mut Statement| self.state(statement, tokens, &disclosed, message);
        let [token, not_revoked] =
            proofs::verify(self.issuer.curve(), LABEL, &presentation.proof, build)?;
        let valid_until = self.check_current(&not_revoked, now)?;
        Ok(VerifiedHybrid { token, disclosed, valid_until })
    }

    fn by_index(
        &self,
        indices: &BTreeSet<usize>,
        values: &[Bytes],
    ) -> Result<BTreeMap<usize, Vec<u8>>, HybridError> {
        if indices.contains(&self.identifier) {
            return Err(HybridError::Unsuitable("the identifier cannot be disclosed"));
        }
        if indices.iter().any(|index| self.issuer.encoding(*index).is_err()) {
            return Err(HybridError::Unsuitable("an attribute to disclose does not exist"));
        }
        if values.len() != indices.len() {
            return Err(HybridError::Unsuitable("the disclosed values are not those asked for"));
        }
        Ok(indices.iter().copied().zip(values.iter().map(|value| value.to_vec())).collect())
    }

    fn state(
        &self,
        statement: &mut Statement,
        [main, not_revoked]: [TokenSide; 2],
        disclosed: &BTreeMap<usize, Vec<u8>>,
        message: &[u8],
    ) -> Result<[VerifiedToken; 2], ProofError> {
        statement.bind(message);
        let x = Slot::Hidden(statement.variable(main.attribute(&self.issuer, self.identifier)?));
        let mut given = vec![(self.identifier, x)];
        for (&index, value) in disclosed {
            statement.bind(value);
            given.push((index, Slot::Known(self.issuer.attribute_scalar(index, value)?)));
        }
        Ok([
            statement.token_with(&self.issuer, main, &given)?,
            statement.token_with(&self.authority, not_revoked, &[(1, x)])?,
        ])
    }
}
