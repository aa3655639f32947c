//! The CWT form: claims (RFC 8392) in a COSE_Sign1 (RFC 9052).

use ciborium::Value;

use super::{ALGORITHMS, Claims, Format, Parts, Seal, Signer, unsupported_algorithm};
use crate::cbor::{self, Item, Map};
use crate::error::{Field, required};
use crate::{Compressed, Error};

const SIGN1_TAG: u64 = 18;

/// A key in a map, and its name in messages.
type Key = (i64, &'static str);

const ALGORITHM: Key = (1, "alg");
const CRITICAL: Key = (2, "crit");
const KEY_ID: Key = (4, "kid");
const TYPE: Key = (16, "typ");
const CHAIN: Key = (33, "x5chain");

const ISSUER: Key = (1, "iss");
const SUBJECT: Key = (2, "sub");
const EXPIRES_AT: Key = (4, "exp");
const NOT_BEFORE: Key = (5, "nbf");
const ISSUED_AT: Key = (6, "iat");
const LIST: Key = (65533, "status_list");
const TTL: Key = (65534, "ttl");

pub(super) fn parse(token: &[u8]) -> Result<Parts, Error> {
    let (tag, body) = Item::parse("CWT", token)?.untag();
    if let Some(tag) = tag.filter(|tag| *tag != SIGN1_TAG) {
        return Err(Error::malformed("CWT", format_args!("has tag {tag}, not 18 (COSE_Sign1)")));
    }
    let [protected, unprotected, payload, signature] = body.array()?[..] else {
        return Err(Error::malformed("CWT", "is not an array of four items"));
    };
    let protected = protected.named("protected header").bytes()?;
    let unprotected = unprotected.named("unprotected header").map()?;
    let payload = payload.named("claims").bytes()?;
    let signature = signature.named("signature").bytes()?;

    let header = Item::parse("protected header", &protected)?.map()?;
    let claims = Item::parse("claims", &payload)?.map()?;
    let message = to_be_signed(&protected, &payload);
    Ok(Parts {
        is_tagged: tag.is_some(),
        token_type: check_type(&header),
        seal: seal(&header, &unprotected, message, signature),
        subject: claims.get(SUBJECT, Item::text),
        issuer: claims.get(ISSUER, Item::text),
        issued_at: claims.get(ISSUED_AT, Item::time),
        not_before: claims.get(NOT_BEFORE, Item::time),
        expires_at: claims.get(EXPIRES_AT, Item::time),
        ttl: claims.get(TTL, Item::unsigned),
        list: claims.get(LIST, Compressed::from_item),
    })
}

fn check_type(header: &Map<'_>) -> Result<(), Error> {
    let (found, expected) =
        (required("typ", header.get(TYPE, Item::text))?, Format::Cwt.media_type());
    if found.eq_ignore_ascii_case(expected) {
        return Ok(());
    }
    Err(Error::malformed("typ", format_args!("is {found:?}, not {expected:?}")))
}

fn seal(
    header: &Map<'_>,
    unprotected: &Map<'_>,
    message: Vec<u8>,
    signature: Vec<u8>,
) -> Result<Seal, Error> {
    let is_known = |key: &Item<'_>| {
        key.integer().is_ok_and(|key| [ALGORITHM.0, TYPE.0, CHAIN.0].contains(&key))
    };
    if !header.get(CRITICAL, Item::array)?.unwrap_or_default().iter().all(is_known) {
        return Err(Error::malformed("crit", "names a parameter that is not supported"));
    }
    let number = required("alg", header.get(ALGORITHM, Item::integer))?;
    let known = ALGORITHMS.into_iter().find(|(_, known)| *known == number);
    // An unprotected chain does no harm: it must still lead to an anchor, and its key must fit.
    let certificates = chain(header).transpose().or_else(|| chain(unprotected).transpose());
    Ok(Seal {
        algorithm: known.ok_or_else(|| unsupported_algorithm(number))?.0,
        certificates: certificates.transpose(),
        message,
        signature,
    })
}

/// A single certificate stands without an array (RFC 9360, section 2).
fn chain(header: &Map<'_>) -> Field<Vec<Vec<u8>>> {
    header.get(CHAIN, |item| match item.bytes() {
        Ok(only) => Ok(vec![only]),
        Err(_) => item.array()?.into_iter().map(Item::bytes).collect(),
    })
}

pub(super) fn sign(signer: &Signer, claims: &Claims, list: &Compressed) -> Result<Vec<u8>, Error> {
    let algorithm = ALGORITHMS.into_iter().find(|(known, _)| *known == signer.key.algorithm());
    let chain = match &signer.chain[..] {
        [] => None,
        [only] => Some(Value::Bytes(only.clone())),
        all => Some(Value::Array(all.iter().cloned().map(Value::Bytes).collect())),
    };
    let protected = cbor::to_vec(&map([
        (ALGORITHM, algorithm.map(|(_, number)| number.into())),
        (TYPE, Some(Format::Cwt.media_type().into())),
        (CHAIN, chain),
    ]));
    let payload = cbor::to_vec(&map([
        (ISSUER, claims.issuer.as_deref().map(Value::from)),
        (SUBJECT, Some(claims.uri.as_str().into())),
        (EXPIRES_AT, claims.expires_at.map(Value::from)),
        (ISSUED_AT, Some(claims.issued_at.into())),
        (LIST, Some(list.cbor_value())),
        (TTL, claims.ttl.map(Value::from)),
    ]));
    let signature = signer.key.sign_raw(&to_be_signed(&protected, &payload));
    let items = vec![
        Value::Bytes(protected),
        map([(KEY_ID, signer.key_id.as_deref().map(|id| id.as_bytes().into()))]),
        Value::Bytes(payload),
        Value::Bytes(signature.map_err(|error| Error::Signing(error.to_string()))?),
    ];
    Ok(cbor::to_vec(&Value::Tag(SIGN1_TAG, Box::new(Value::Array(items)))))
}

/// RFC 9052, section 4.4, without external data.
fn to_be_signed(protected: &[u8], payload: &[u8]) -> Vec<u8> {
    let items = vec!["Signature1".into(), protected.into(), Value::Bytes(vec![]), payload.into()];
    cbor::to_vec(&Value::Array(items))
}

fn map<const N: usize>(members: [(Key, Option<Value>); N]) -> Value {
    let present = members.into_iter().filter_map(|((key, _), value)| Some((key.into(), value?)));
    Value::Map(present.collect())
}
