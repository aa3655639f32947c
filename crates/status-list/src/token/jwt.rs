//! The JWT form.
//!
//! It is read here and not by [`rescind_tokens::jwt`], which stops at the first fault and at a
//! smaller size.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use rescind_tokens::jwt::Header;
use serde_json::json;

use super::{ALGORITHMS, Claims, Parts, Seal, Signer, unsupported_algorithm};
use crate::error::{Field, required};
use crate::json::{Object, base64url};
use crate::{Compressed, Error};

const TYPE: &str = "statuslist+jwt";
const MAX_HEADER_BYTES: usize = 256 << 10;

pub(super) fn parse(token: &[u8]) -> Result<Parts, Error> {
    let token = token.trim_ascii();
    let pieces: Vec<_> = token.splitn(4, |byte| *byte == b'.').collect();
    let [header, claims, signature] = pieces[..] else {
        return Err(Error::malformed("JWT", "is not three parts with dots between them"));
    };
    if header.len() > MAX_HEADER_BYTES {
        return Err(Error::malformed("header", format_args!("is over {MAX_HEADER_BYTES} bytes")));
    }
    let message = &token[..header.len() + 1 + claims.len()];
    let (header, claims) = (base64url("header", header)?, base64url("claims", claims)?);
    let (header, claims) = (Object::parse("header", &header)?, Object::parse("claims", &claims)?);
    // Times may have a fraction (RFC 7519, section 2).
    let time = |name| Ok(claims.get::<f64>(name)?.map(|time| time as i64));
    let list = claims.raw("status_list").map(|list| Compressed::from_json(list.as_bytes()));
    Ok(Parts {
        is_tagged: true,
        token_type: check_type(&header),
        seal: seal(&header, message, signature),
        subject: claims.get("sub"),
        issuer: claims.get("iss"),
        issued_at: time("iat"),
        not_before: time("nbf"),
        expires_at: time("exp"),
        ttl: claims.get::<f64>("ttl").map(|ttl| ttl.map(|seconds| seconds.ceil() as u64)),
        list: list.transpose(),
    })
}

fn check_type(header: &Object<'_>) -> Result<(), Error> {
    let found: String = required("typ", header.get("typ"))?;
    if Header::typed(&found).has_type(TYPE) {
        return Ok(());
    }
    Err(Error::malformed("typ", format_args!("is {found:?}, not {TYPE:?}")))
}

fn seal(header: &Object<'_>, message: &[u8], signature: &[u8]) -> Result<Seal, Error> {
    if header.raw("crit").is_some() {
        return Err(Error::malformed("crit", "no critical extension is supported"));
    }
    let name: String = required("alg", header.get("alg"))?;
    let known = ALGORITHMS.into_iter().find(|(algorithm, _)| algorithm.to_string() == name);
    Ok(Seal {
        algorithm: known.ok_or_else(|| unsupported_algorithm(&name))?.0,
        certificates: certificates(header),
        message: message.into(),
        signature: base64url("signature", signature)?,
    })
}

fn certificates(header: &Object<'_>) -> Field<Vec<Vec<u8>>> {
    let decode = |text| BASE64.decode(text).map_err(|_| Error::malformed("x5c", "is not base64"));
    header.get::<Vec<String>>("x5c")?.map(|all| all.into_iter().map(decode).collect()).transpose()
}

pub(super) fn sign(signer: &Signer, claims: &Claims, list: &Compressed) -> Result<Vec<u8>, Error> {
    let mut header = Header::typed(TYPE);
    header.key_id.clone_from(&signer.key_id);
    if !signer.chain.is_empty() {
        let chain: Vec<_> = signer.chain.iter().map(|der| BASE64.encode(der)).collect();
        header = header.with_member("x5c", chain);
    }
    let members = [
        ("iss", claims.issuer.as_ref().map(|issuer| json!(issuer))),
        ("sub", Some(json!(claims.uri))),
        ("iat", Some(claims.issued_at.into())),
        ("exp", claims.expires_at.map(Into::into)),
        ("ttl", claims.ttl.map(Into::into)),
        ("status_list", Some(list.json_value())),
    ];
    let present = members.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?)));
    let token = signer.key.sign(&header, &present.collect::<serde_json::Map<_, _>>());
    token.map(String::into_bytes).map_err(|error| Error::Signing(error.to_string()))
}
