//! A verifier that checks the equations and the hash, and nothing else.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ciborium::Value as Cbor;
use num_bigint::BigInt;
use serde_json::Value;

use super::math::{challenge, exponent, from_bytes, from_json, product};
use super::town::{E_TOP, KEY};

pub(super) fn accepts(proofs: &Value, nonce: &BigInt) -> bool {
    let proofs = proofs.as_array().unwrap();
    let rebuild = |proof: &Value| match proof.get("U") {
        Some(_) => commitment(proof),
        None => disclosure(proof),
    };
    let c = challenge(&proofs.iter().flat_map(rebuild).collect::<Vec<_>>(), nonce);
    proofs.iter().all(|proof| from_json(&proof["c"]) == c)
}

fn disclosure(proof: &Value) -> Vec<BigInt> {
    let [c, a, e, v] = ["c", "A", "e_response", "v_response"].map(|name| from_json(&proof[name]));
    let mut powers = vec![(&KEY.z, -&c), (&a, (&c << E_TOP) + e), (&KEY.s, v)];
    powers.extend(by_base(&proof["a_responses"]));
    powers.extend(by_base(&proof["a_disclosed"]).map(|(base, m)| (base, &c * exponent(&m))));
    let mut contributions = vec![a.clone(), product(&KEY.n, powers)];
    if let Some(part) = proof.get("nonrev_proof") {
        // The revocation attribute is known by its short response.
        let alpha = by_base(&proof["a_responses"]).map(|(_, response)| response).min().unwrap();
        contributions.extend(non_revocation(part, &alpha, &c));
    }
    contributions
}

fn non_revocation(proof: &Value, alpha: &BigInt, c: &BigInt) -> [BigInt; 6] {
    let [c_r, c_u] = ["C_r", "C_u"].map(|name| from_json(&proof[name]));
    let [beta, delta, epsilon, zeta] =
        ["beta", "delta", "epsilon", "zeta"].map(|name| from_json(&proof["responses"][name]));
    let envelope = STANDARD.decode(proof["sacc"]["data"].as_str().unwrap()).unwrap();
    let nu = from_bytes(&first_member(&first_member(&envelope)));
    let (n, g, h) = (&KEY.n, &KEY.g, &KEY.h);
    let first = product(n, [(&c_r, -c), (g, epsilon), (h, zeta)]);
    let second = product(n, [(&nu, -c), (&c_u, alpha.clone()), (h, -&beta)]);
    let third = product(n, [(&c_r, alpha.clone()), (g, -beta), (h, -delta)]);
    [c_r, c_u, nu, first, second, third]
}

fn commitment(proof: &Value) -> Vec<BigInt> {
    let [c, u, v, s] =
        ["c", "U", "v_prime_response", "s_response"].map(|name| from_json(&proof[name]));
    let mut powers = vec![(&u, -c), (&KEY.s, v), (&KEY.r[0], s)];
    powers.extend(by_base(&proof["m_user_responses"]));
    vec![u.clone(), product(&KEY.n, powers)]
}

fn by_base<'a>(numbers: &Value) -> impl Iterator<Item = (&'a BigInt, BigInt)> {
    let numbers = numbers.as_object().unwrap().iter();
    numbers.map(|(index, number)| (&KEY.r[index.parse::<usize>().unwrap()], from_json(number)))
}

fn first_member(cbor_map: &[u8]) -> Vec<u8> {
    let map: Cbor = ciborium::from_reader(cbor_map).unwrap();
    map.as_map().unwrap()[0].1.as_bytes().unwrap().clone()
}
