//! The user's side of an issuance.

use rand_core::CryptoRng;
use rescind_uprove::HolderSession;
use rescind_uprove::group::{Generators, Scalar};
use rescind_uprove::proofs::Commitment;
use zeroize::Zeroizing;

use super::answer::TokenRequest;
use super::draft::Draft;
use super::message::{Kind, MALFORMED, from_json, to_json};
use super::order::Order;
use crate::credential::uprove;
use crate::credential::{Credential, IssuerPublicKey, Signatures, Values};
use crate::idemix::{self, BlindSignature};
use crate::language::IssuancePolicy;
use crate::modular::CURVE;
use crate::token::{Parameters, TokenError};

pub(crate) enum UserStep {
    Send(UserRun, Vec<u8>),
    /// The issuer waits for an issuance token.
    Choose(TokenRequest),
    Done {
        credential: Credential,
        attachment: Vec<u8>,
    },
}

/// A user who waits for the issuer's next message.
pub(crate) struct UserRun {
    pub(super) order: Box<Order>,
    pub(super) awaited: Awaited,
}

pub(super) enum Awaited {
    /// With the commitment to her own share of each jointly random attribute.
    Shares(Vec<Commitment>),
    Signature(Draft, Box<idemix::Pending>),
    /// With the exponent that blinds `gamma`.
    First(Draft, Zeroizing<Scalar>),
    Third(Draft, HolderSession),
}

impl Awaited {
    pub(super) fn signature(draft: Draft, request: idemix::Request) -> Result<Awaited, TokenError> {
        let pending =
            request.into_pending().ok_or(TokenError::Issuance("the request is not hers"))?;
        Ok(Self::Signature(draft, Box::new(pending)))
    }
}

impl UserRun {
    pub(crate) fn begin(
        policy: &IssuancePolicy,
        parameters: &dyn Parameters,
        opening: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<UserStep, TokenError> {
        let [offer, next] = Kind::Opening.read(opening)?;
        let mut order = Box::new(Order::offered(policy, parameters, offer)?);
        if order.is_simple() {
            let values = order.schema.slots.iter().map(|s| order.known[&s.attribute_type].clone());
            let draft = Draft::new(&order, Values(values.collect()))?;
            let awaited = match &*order.key {
                IssuerPublicKey::Idemix(key) => {
                    Awaited::signature(draft, idemix::Request::empty(key))?
                }
                IssuerPublicKey::UProve(_) => Awaited::First(draft, Scalar::one(CURVE).into()),
            };
            return Self { order, awaited }.step(next, rng);
        }
        if !next.is_empty() {
            return Err(MALFORMED);
        }
        if order.random.is_empty() {
            return Ok(UserStep::Choose(TokenRequest { order, sums: Vec::new() }));
        }
        let shares: Vec<_> = order.random.iter().map(|_| random_commitment(rng)).collect();
        let points: Vec<_> = shares.iter().map(|share| share.point().to_compressed()).collect();
        let message = Kind::Commitments.write(&points);
        order.record(&message);
        Ok(UserStep::Send(Self { order, awaited: Awaited::Shares(shares) }, message))
    }

    pub(crate) fn step(
        self,
        message: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<UserStep, TokenError> {
        let Self { mut order, awaited } = self;
        match (awaited, &*order.key) {
            (Awaited::Shares(own), _) => {
                let sums = add_shares(&own, message)?;
                order.record(message);
                Ok(UserStep::Choose(TokenRequest { order, sums }))
            }
            (Awaited::Signature(draft, pending), IssuerPublicKey::Idemix(key)) => {
                let [signature, attachment] = Kind::Signature.read(message)?;
                let signature = BlindSignature::from_bytes(signature)?;
                let credential =
                    pending.finish(key, &signature, &order.idemix_known(), &order.context())?;
                Ok(draft.signed(Signatures::Idemix(credential), attachment))
            }
            (Awaited::First(draft, exponent), IssuerPublicKey::UProve(key)) => {
                let [first] = Kind::First.read(message)?;
                let content =
                    uprove::content(key, &order.schema.ds, &draft.scalars, draft.key.as_ref());
                let first = from_json(first)?;
                let (session, second) =
                    HolderSession::begin_blinded(key, content, &exponent, &[], &first, rng)?;
                let run = Self { order, awaited: Awaited::Third(draft, session) };
                Ok(UserStep::Send(run, Kind::Second.write(&[to_json(&second)])))
            }
            (Awaited::Third(draft, session), _) => {
                let [third, attachment] = Kind::Third.read(message)?;
                let tokens = session.finish(&from_json(third)?)?;
                Ok(draft.signed(Signatures::UProve(tokens), attachment))
            }
            _ => Err(TokenError::Issuance("the request is for another issuer")),
        }
    }
}

fn random_commitment(rng: &mut dyn CryptoRng) -> Commitment {
    let generators = Generators::of(CURVE);
    let [share, blinding] = [(); 2].map(|()| Zeroizing::new(Scalar::random(CURVE, rng)));
    let point = &generators.g().mul(&share) + &generators.attribute(1).mul(&blinding);
    Commitment::new(point, (*share).into(), (*blinding).into())
}

fn add_shares(own: &[Commitment], message: &[u8]) -> Result<Vec<Commitment>, TokenError> {
    let shares = Kind::Shares.read_list(message)?;
    if shares.len() != own.len() {
        return Err(MALFORMED);
    }
    let sums = own.iter().zip(shares).map(|(own, share)| {
        Ok(own.shift(&Scalar::from_be_bytes(CURVE, share).map_err(|_| MALFORMED)?))
    });
    sums.collect()
}
