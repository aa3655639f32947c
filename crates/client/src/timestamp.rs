//! A client for atum, the timestamp service that dates attribute-based signatures.

mod key;
mod work;

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_irma::timestamp::{self, Key};
use rescind_irma::wire::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::key::StampingKey;
use self::work::Puzzle;
use crate::http::{Error, Http, Response, join};

const ALGORITHM: &str = "ed25519";
const MAX_ANSWER_BYTES: usize = 64 << 10;

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct StampRequest {
    nonce: String,
    proof_of_work: Option<String>,
    time: Option<i64>,
    preferred_sig_alg: &'static str,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct StampAnswer {
    error: Option<String>,
    stamp: Option<Timestamp>,
    info: Option<ServerInfo>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct ServerInfo {
    required_proof_of_work: Option<BTreeMap<String, String>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct KeyAnswer {
    trusted: bool,
    expires: String,
}

/// Gets a timestamp on `hash` from `server`, doing a proof of work if it asks for one.
/// The timestamp's signature is checked; whether its key is trusted is for the verifier to ask.
pub async fn stamp(http: &Http, server: &str, hash: &[u8]) -> Result<Timestamp, Error> {
    let mut request = StampRequest {
        nonce: STANDARD.encode(hash),
        proof_of_work: None,
        time: None,
        preferred_sig_alg: ALGORITHM,
    };
    loop {
        let post = http.post(&join(server, "")).json(&request).max_bytes(MAX_ANSWER_BYTES);
        let response = post.send().await?;
        let StampAnswer { error, stamp, info } = response.json()?;
        let Some(refusal) = error else {
            let stamp = stamp.ok_or_else(|| response.unusable("there is no timestamp in it"))?;
            timestamp::check(&stamp, hash).map_err(|error| response.unusable(error))?;
            return Ok(stamp);
        };
        let puzzle = info.and_then(|info| info.required_proof_of_work?.remove(ALGORITHM));
        let Some(puzzle) = puzzle.filter(|_| request.proof_of_work.is_none()) else {
            let refusal: String = refusal.chars().take(200).collect();
            return Err(response.unusable(format!("the server says {refusal:?}")));
        };
        let now = jiff::Timestamp::now().as_second();
        let data = [&now.to_be_bytes(), hash].concat();
        request.proof_of_work = Some(solve(&puzzle, data, &response).await?);
        request.time = Some(now);
    }
}

async fn solve(puzzle: &str, data: Vec<u8>, response: &Response) -> Result<String, Error> {
    let puzzle = Puzzle::parse(puzzle).map_err(|cause| response.unusable(cause))?;
    let work = tokio::task::spawn_blocking(move || puzzle.solve(&data));
    work.await.map_err(|error| response.unusable(error))
}

/// Asks `server` up to what time it vouches for `key`, if at all.
///
/// `server` must come from the scheme. The URL inside a timestamp is whatever its maker chose.
pub async fn trusted_until(http: &Http, server: &str, key: &Key) -> Result<Option<i64>, Error> {
    let hex: String = key.as_bytes().iter().map(|byte| format!("{byte:02x}")).collect();
    let url = join(server, format!("checkPublicKey?alg={ALGORITHM}&pk={hex}"));
    let response = http.get(&url).max_bytes(MAX_ANSWER_BYTES).send().await?;
    let KeyAnswer { trusted, expires } = response.json()?;
    if !trusted {
        return Ok(None);
    }
    let expires: jiff::Timestamp =
        expires.parse().map_err(|_| response.unusable("Expires: not an RFC 3339 time"))?;
    Ok(Some(expires.as_second()))
}
