//! The issuer's side of an issuance.

use std::sync::Arc;

use rand_core::CryptoRng;
use rescind_uprove::group::{Point, Scalar};
use rescind_uprove::proofs::{Commitment, Secret};
use rescind_uprove::{IssuerSession, MAX_BATCH};
use zeroize::Zeroizing;

use super::message::{Kind, MALFORMED, from_json, to_json};
use super::order::Order;
use super::request::{self, Blinded, Request};
use super::{Terms, record};
use crate::credential::{IssuerSecretKey, uprove};
use crate::language::{IssuancePolicy, IssuanceToken};
use crate::modular::CURVE;
use crate::revocation::RevocationService;
use crate::token::{Claim, Parameters, TokenError, Verified};
use crate::{idemix, matching};

/// An issuer who waits for the user's next message.
pub(crate) struct IssuerRun {
    signer: Box<Signer>,
    awaited: Awaited,
}

enum Awaited {
    Commitments,
    /// With the sum of the two shares of each jointly random attribute.
    Token(Vec<Commitment>),
    Second(IssuerSession),
}

pub(crate) struct IssuerStep {
    pub(crate) message: Vec<u8>,
    /// `None` after the last message.
    pub(crate) next: Option<IssuerRun>,
}

/// An issuance whose token holds. Nothing is signed yet.
pub(crate) struct ApprovedRun {
    signer: Box<Signer>,
    verified: Verified,
    logged: IssuanceToken,
    blinded: Blinded,
}

struct Signer {
    key: Arc<IssuerSecretKey>,
    order: Order,
    batch: usize,
    attachment: Zeroizing<Vec<u8>>,
}

impl IssuerRun {
    pub(crate) fn begin(
        key: Arc<IssuerSecretKey>,
        policy: &IssuancePolicy,
        parameters: &dyn Parameters,
        terms: Terms,
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuerStep, TokenError> {
        let Terms { known, batch, attachment } = terms;
        let (order, offer) = Order::offer(policy, parameters, &known, rng)?;
        if key.public().digest() != order.key.digest() {
            return Err(TokenError::Issuance("the template names another issuer"));
        }
        if matches!(*key, IssuerSecretKey::UProve(_)) && !(1..=MAX_BATCH).contains(&batch) {
            return Err(rescind_uprove::Error::BatchSize(batch).into());
        }
        let signer = Box::new(Signer { key, order, batch, attachment: attachment.into() });
        let IssuerStep { message, next } = match &signer.order {
            order if order.is_simple() => signer.sign(None, rng)?,
            order if order.random.is_empty() => signer.send(Vec::new(), Awaited::Token(Vec::new())),
            _ => signer.send(Vec::new(), Awaited::Commitments),
        };
        Ok(IssuerStep { message: Kind::Opening.write(&[offer, message]), next })
    }

    /// Whether the next message goes to [`check`](Self::check), and not to [`step`](Self::step).
    pub(crate) fn awaits_token(&self) -> bool {
        matches!(self.awaited, Awaited::Token(_))
    }

    pub(crate) fn step(
        self,
        message: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuerStep, TokenError> {
        match self.awaited {
            Awaited::Commitments => self.signer.share(message, rng),
            Awaited::Token(_) => Err(TokenError::Issuance("the message holds no issuance token")),
            Awaited::Second(session) => {
                let [second] = Kind::Second.read(message)?;
                let third = to_json(&session.finish(&from_json(second)?)?);
                let message = Kind::Third.write(&[&third, &*self.signer.attachment]);
                Ok(IssuerStep { message, next: None })
            }
        }
    }

    /// Checks that the token states what the policy asks for, and that its evidence holds.
    pub(crate) fn check(
        self,
        token: &IssuanceToken,
        parameters: &dyn Parameters,
        authorities: &dyn RevocationService,
        rng: &mut dyn CryptoRng,
    ) -> Result<ApprovedRun, TokenError> {
        let Self { mut signer, awaited: Awaited::Token(sums) } = self else {
            return Err(TokenError::Issuance("no issuance token is expected now"));
        };
        matching::issuance(&signer.order.policy, &token.description, parameters)?;
        let claim = Claim::issuance(&token.description, parameters)?;
        let new = request::new_credential(&claim.plan)?;
        let attributes = &request::resolve(&mut signer.order, new)?;
        let request = Request {
            setting: signer.order.setting(),
            key: new.key,
            attributes,
            sums: &sums,
            gamma: None,
        };
        let (verified, blinded) =
            claim.verify(&token.crypto_evidence, authorities, rng, |s, v| request.state(s, v))?;
        let logged = record::write(token, new, &request);
        Ok(ApprovedRun { signer, verified, logged, blinded })
    }
}

impl ApprovedRun {
    pub(crate) fn verified(&self) -> &Verified {
        &self.verified
    }

    /// The token in the form that an inspector can check.
    pub(crate) fn logged(&self) -> &IssuanceToken {
        &self.logged
    }

    pub(crate) fn sign(self, rng: &mut dyn CryptoRng) -> Result<IssuerStep, TokenError> {
        self.signer.sign(Some(self.blinded), rng)
    }
}

impl Signer {
    fn send(self: Box<Self>, message: Vec<u8>, awaited: Awaited) -> IssuerStep {
        IssuerStep { message, next: Some(IssuerRun { signer: self, awaited }) }
    }

    /// Draws its shares only now that the user is committed to hers.
    fn share(
        mut self: Box<Self>,
        message: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuerStep, TokenError> {
        let commitments = Kind::Commitments.read_list(message)?;
        if commitments.len() != self.order.random.len() {
            return Err(MALFORMED);
        }
        let (mut shares, mut sums) = (Vec::new(), Vec::new());
        for commitment in commitments {
            let point = Point::from_sec1(CURVE, commitment).map_err(|_| MALFORMED)?;
            let share = Scalar::random(CURVE, rng);
            sums.push(Commitment::new(point, Secret::UNKNOWN, Secret::UNKNOWN).shift(&share));
            shares.push(share.to_bytes());
        }
        let answer = Kind::Shares.write(&shares);
        self.order.record(message);
        self.order.record(&answer);
        Ok(self.send(answer, Awaited::Token(sums)))
    }

    /// Without `blinded`, every value is the issuer's own.
    fn sign(
        self: Box<Self>,
        blinded: Option<Blinded>,
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuerStep, TokenError> {
        let order = &self.order;
        let (session, first) = match (&*self.key, blinded) {
            (IssuerSecretKey::Idemix(key), Some(Blinded::Idemix(request))) => {
                return self.sign_idemix(key, request, rng);
            }
            (IssuerSecretKey::Idemix(key), None) => {
                return self.sign_idemix(key, idemix::Request::empty(key.public()), rng);
            }
            (IssuerSecretKey::UProve(key), Some(Blinded::UProve(gamma))) => {
                IssuerSession::begin_blinded(key, &gamma, self.batch, rng)?
            }
            (IssuerSecretKey::UProve(key), None) => {
                let values: Vec<_> = order.public.iter().flatten().copied().collect();
                let content = uprove::content(key.parameters(), &order.schema.ds, &values, None);
                IssuerSession::begin(key, &content, self.batch, rng)?
            }
            _ => return Err(TokenError::Issuance("the request is for another issuer")),
        };
        Ok(self.send(Kind::First.write(&[to_json(&first)]), Awaited::Second(session)))
    }

    fn sign_idemix(
        &self,
        key: &idemix::IssuerKey,
        request: idemix::Request,
        rng: &mut dyn CryptoRng,
    ) -> Result<IssuerStep, TokenError> {
        let signature =
            key.sign(request, &self.order.idemix_known(), &self.order.context(), rng)?;
        let message = Kind::Signature.write(&[&signature.to_bytes()[..], &self.attachment]);
        Ok(IssuerStep { message, next: None })
    }
}
