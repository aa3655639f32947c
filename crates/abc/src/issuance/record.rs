//! An issuance token as the issuer logs it: with what its proof took from the run, so that an
//! inspector can check it later.
//!
//! These additions need no trust. The challenge and the equations cover them, and they enter only
//! the request for the new credential, never what is proved of the credentials shown.

use rescind_uprove::group::{Point, Scalar};
use rescind_uprove::proofs::{Commitment, Secret};

use super::request::{self, Request, Setting};
use crate::credential::IssuerPublicKey;
use crate::language::{CryptoParams, IssuanceToken};
use crate::modular::CURVE;
use crate::modular::codec::{FormatError, Reader, Writer};
use crate::plan::{NewCredential, Origin, Term};
use crate::token::{self, Claim, Parameters, TokenError};

const KIND: &str = "logged issuance token";

struct Record {
    evidence: CryptoParams,
    context: [u8; 32],
    sums: Vec<Commitment>,
    attributes: Vec<Term>,
}

/// `token`, which has been verified with `request`, in the form for the log.
pub(super) fn write(
    token: &IssuanceToken,
    new: &NewCredential,
    request: &Request,
) -> IssuanceToken {
    let mut writer = Writer::new(KIND);
    writer.bytes(token.crypto_evidence.bytes().unwrap_or_default());
    writer.bytes(&request.setting.context);
    for sum in request.sums {
        writer.bytes(&sum.point().to_compressed());
    }
    for (origin, term) in new.attributes.iter().zip(request.attributes) {
        if let (Origin::Issuer | Origin::Handle, Term::Public(value)) = (origin, term)
            && covers_issuers_values(request.setting.issuer)
        {
            writer.bytes(&value.to_bytes());
        }
    }
    let crypto_evidence = writer.finish().to_vec().into();
    IssuanceToken { description: token.description.clone(), crypto_evidence }
}

/// Checks a logged token as [`Claim::verify_offline`] does, and returns the user's evidence.
pub(crate) fn verify_logged(
    token: &IssuanceToken,
    parameters: &dyn Parameters,
) -> Result<CryptoParams, TokenError> {
    let claim = Claim::issuance(&token.description, parameters)?;
    let new = request::new_credential(&claim.plan)?;
    let issuer = token::issuer_key(parameters, &new.issuer.parameters_uid, &new.schema)?;
    let random = token.description.credential_template.jointly_random.iter();
    let random = random.map(|target| new.schema.slot(target)).collect::<Result<Vec<_>, _>>()?;
    let bytes = token.crypto_evidence.bytes().ok_or(TokenError::Foreign)?;
    let Record { evidence, context, sums, attributes } =
        read(bytes, new, &issuer, random.len()).map_err(TokenError::Evidence)?;
    let request = Request {
        setting: Setting { context, issuer: &issuer, ds: new.schema.ds, random: &random },
        key: new.key,
        attributes: &attributes,
        sums: &sums,
        gamma: None,
    };
    claim.verify_offline(&evidence, |s, v| request.state(s, v))?;
    Ok(evidence)
}

fn read(
    bytes: &[u8],
    new: &NewCredential,
    issuer: &IssuerPublicKey,
    random: usize,
) -> Result<Record, FormatError> {
    let mut reader = Reader::new(KIND, bytes)?;
    let (evidence, context) = (reader.bytes()?.to_vec().into(), reader.array()?);
    let (mut sums, mut attributes) = (Vec::new(), Vec::new());
    for _ in 0..random {
        let point = Point::from_sec1(CURVE, reader.bytes()?).map_err(|_| reader.malformed())?;
        sums.push(Commitment::new(point, Secret::UNKNOWN, Secret::UNKNOWN));
    }
    for origin in &new.attributes {
        attributes.push(match *origin {
            Origin::Issuer | Origin::Handle if covers_issuers_values(issuer) => {
                Term::Public(Scalar::reduce(CURVE, &reader.array::<32>()?))
            }
            Origin::Issuer | Origin::Handle => Term::Public(Scalar::zero(CURVE)),
            Origin::Carried { term, .. } => term,
            Origin::JointlyRandom(class) | Origin::SelfClaimed(class) => Term::Hidden(class),
        });
    }
    reader.finish()?;
    Ok(Record { evidence, context, sums, attributes })
}

/// An Idemix request leaves out the values that the issuer sets, so an inspector need not see them.
fn covers_issuers_values(issuer: &IssuerPublicKey) -> bool {
    matches!(issuer, IssuerPublicKey::UProve(_))
}
