//! A prover that proves whatever it is given. A test builds an honest claim, then bends its fields.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use rand::rngs::StdRng;
use serde_json::{Value, json};

use super::math::{challenge, exponent, power_of_two, product, random, to_json};
use super::town::{Accumulator, Credential, E_TOP, KEY};

/// `Z = A^e S^v ∏ R_i^m_i`, over the hidden and the disclosed.
#[derive(Clone)]
pub(super) struct Show {
    pub(super) a: BigInt,
    e: BigInt,
    v: BigInt,
    pub(super) hidden: BTreeMap<usize, BigInt>,
    pub(super) disclosed: BTreeMap<usize, BigInt>,
    pub(super) not_revoked: Option<NotRevoked>,
}

/// The hidden attribute at `alpha` has a witness for `nu`.
#[derive(Clone)]
pub(super) struct NotRevoked {
    pub(super) c_r: BigInt,
    pub(super) c_u: BigInt,
    pub(super) signed: Value,
    alpha: usize,
    nu: BigInt,
    epsilon: BigInt,
    zeta: BigInt,
}

/// `U = S^v ∏ R_i^m_i`.
#[derive(Clone)]
pub(super) struct Commit {
    pub(super) u: BigInt,
    pub(super) v: BigInt,
    hidden: BTreeMap<usize, BigInt>,
}

impl Show {
    pub(super) fn new(credential: &Credential, disclose: &[usize], rng: &mut StdRng) -> Self {
        let r = random(2176, rng);
        let (disclosed, mut hidden): (BTreeMap<_, _>, BTreeMap<_, _>) = credential
            .attributes
            .iter()
            .cloned()
            .enumerate()
            .partition(|(i, _)| disclose.contains(i));
        hidden.values_mut().for_each(|m| *m = exponent(m));
        Self {
            a: &credential.a * KEY.s.modpow(&r, &KEY.n) % &KEY.n,
            e: credential.e.clone(),
            v: &credential.v - &credential.e * r,
            hidden,
            disclosed,
            not_revoked: None,
        }
    }

    /// `C_u` is left as a plain product, as the Yivi app sometimes sends it.
    pub(super) fn with_witness(
        mut self,
        alpha: usize,
        witness: &BigInt,
        accumulator: &Accumulator,
        rng: &mut StdRng,
    ) -> Self {
        let (epsilon, zeta) = (random(2040, rng), random(2040, rng));
        self.not_revoked = Some(NotRevoked {
            c_r: product(&KEY.n, [(&KEY.g, epsilon.clone()), (&KEY.h, zeta.clone())]),
            c_u: witness * KEY.h.modpow(&epsilon, &KEY.n),
            signed: accumulator.signed(),
            alpha,
            nu: accumulator.nu.clone(),
            epsilon,
            zeta,
        });
        self
    }

    pub(super) fn bend(mut self, bend: impl FnOnce(&mut NotRevoked)) -> Self {
        bend(self.not_revoked.as_mut().unwrap());
        self
    }
}

impl Commit {
    pub(super) fn new(hidden: &[(usize, &BigInt)], rng: &mut StdRng) -> Self {
        let v = random(2176, rng);
        let powers = hidden.iter().map(|&(i, m)| (&KEY.r[i], m.clone()));
        let u = product(&KEY.n, powers.chain([(&KEY.s, v.clone())]));
        Self { u, v, hidden: hidden.iter().map(|&(i, m)| (i, m.clone())).collect() }
    }
}

/// The JSON list of proofs under one challenge.
pub(super) fn prove(shows: &[Show], commits: &[Commit], nonce: &BigInt, rng: &mut StdRng) -> Value {
    let hidden = shows.iter().map(|show| &show.hidden).chain(commits.iter().map(|c| &c.hidden));
    let secret_key = hidden.filter_map(|hidden| hidden.get(&0)).max().cloned().unwrap_or_default();
    let is_alpha = shows.iter().flat_map(|show| &show.not_revoked).any(|claim| claim.alpha == 0);
    let shared_mask = Masked::new(secret_key, if is_alpha { 579 } else { 592 }, rng).mask;

    let mut transcript = Transcript { contributions: Vec::new(), shared_mask, rng };
    let mut responders: Vec<_> = shows.iter().map(|show| transcript.show(show)).collect();
    responders.extend(commits.iter().map(|commit| transcript.commit(commit)));
    let c = challenge(&transcript.contributions, nonce);
    responders.iter().map(|respond| respond(&c)).collect()
}

struct Masked {
    secret: BigInt,
    mask: BigInt,
}

impl Masked {
    /// The mask grows past `bits` if the secret needs that to keep its response positive.
    fn new(secret: BigInt, bits: u64, rng: &mut StdRng) -> Self {
        Self { mask: random(bits.max(secret.bits() + 257), rng), secret }
    }

    fn respond(&self, c: &BigInt) -> Value {
        to_json(&(&self.mask + c * &self.secret))
    }
}

type Responder = Box<dyn Fn(&BigInt) -> Value>;

struct Transcript<'a> {
    contributions: Vec<BigInt>,
    /// For the secret key, in every proof.
    shared_mask: BigInt,
    rng: &'a mut StdRng,
}

impl Transcript<'_> {
    fn mask(
        &mut self,
        hidden: &BTreeMap<usize, BigInt>,
        alpha: Option<usize>,
    ) -> BTreeMap<usize, Masked> {
        let mask = |(&index, secret): (&usize, &BigInt)| {
            let bits = if Some(index) == alpha { 579 } else { 640 };
            let mut masked = Masked::new(secret.clone(), bits, self.rng);
            if index == 0 {
                masked.mask = self.shared_mask.clone();
            }
            (index, masked)
        };
        hidden.iter().map(mask).collect()
    }

    fn show(&mut self, show: &Show) -> Responder {
        let e = Masked::new(&show.e - power_of_two(E_TOP), 504, self.rng);
        let v = Masked::new(show.v.clone(), 3204, self.rng);
        let hidden = self.mask(&show.hidden, show.not_revoked.as_ref().map(|claim| claim.alpha));
        let powers = hidden.iter().map(|(&i, m)| (&KEY.r[i], m.mask.clone()));
        let powers = powers.chain([(&show.a, e.mask.clone()), (&KEY.s, v.mask.clone())]);
        self.contributions.extend([show.a.clone(), product(&KEY.n, powers)]);
        let not_revoked =
            show.not_revoked.as_ref().map(|claim| self.not_revoked(claim, &hidden[&claim.alpha]));

        let show = show.clone();
        Box::new(move |c| {
            let mut proof = json!({
                "c": to_json(c),
                "A": to_json(&show.a),
                "e_response": e.respond(c),
                "v_response": v.respond(c),
                "a_responses": by_index(&hidden, |m| m.respond(c)),
                "a_disclosed": by_index(&show.disclosed, to_json),
            });
            if let Some(respond) = &not_revoked {
                proof["nonrev_proof"] = respond(c);
            }
            proof
        })
    }

    fn not_revoked(&mut self, claim: &NotRevoked, alpha: &Masked) -> Responder {
        let NotRevoked { c_r, c_u, nu, epsilon, zeta, signed, .. } = claim;
        let [beta, delta] = [epsilon, zeta].map(|x| Masked::new(&alpha.secret * x, 2624, self.rng));
        let [epsilon, zeta] = [epsilon, zeta].map(|x| Masked::new(x.clone(), 2429, self.rng));
        let (n, g, h, alpha) = (&KEY.n, &KEY.g, &KEY.h, &alpha.mask);
        self.contributions.extend([
            c_r.clone(),
            c_u.clone(),
            nu.clone(),
            commitment_for(c_r, product(n, [(g, epsilon.mask.clone()), (h, zeta.mask.clone())])),
            product(n, [(c_u, alpha.clone()), (h, -&beta.mask)]),
            product(n, [(c_r, alpha.clone()), (g, -&beta.mask), (h, -&delta.mask)]),
        ]);
        let (c_r, c_u, signed) = (to_json(c_r), to_json(c_u), signed.clone());
        Box::new(move |c| {
            let responses = json!({
                "beta": beta.respond(c),
                "delta": delta.respond(c),
                "epsilon": epsilon.respond(c),
                "zeta": zeta.respond(c),
            });
            json!({"C_r": c_r, "C_u": c_u, "responses": responses, "sacc": signed})
        })
    }

    fn commit(&mut self, commit: &Commit) -> Responder {
        let v = Masked::new(commit.v.clone(), 2560, self.rng);
        let mut hidden = self.mask(&commit.hidden, None);
        let powers = hidden.iter().map(|(&i, m)| (&KEY.r[i], m.mask.clone()));
        let commitment = product(&KEY.n, powers.chain([(&KEY.s, v.mask.clone())]));
        self.contributions.extend([commit.u.clone(), commitment_for(&commit.u, commitment)]);
        let (u, secret_key) = (to_json(&commit.u), hidden.remove(&0).unwrap());
        Box::new(move |c| {
            json!({
                "U": u,
                "c": to_json(c),
                "v_prime_response": v.respond(c),
                "s_response": secret_key.respond(c),
                "m_user_responses": by_index(&hidden, |m| m.respond(c)),
            })
        })
    }
}

/// A verifier multiplies by a power of `value`, so if that is 0 it rebuilds 0 from any responses.
fn commitment_for(value: &BigInt, honest: BigInt) -> BigInt {
    if value % &KEY.n == BigInt::ZERO { BigInt::ZERO } else { honest }
}

fn by_index<T>(entries: &BTreeMap<usize, T>, write: impl Fn(&T) -> Value) -> Value {
    entries.iter().map(|(index, entry)| (index.to_string(), write(entry))).collect()
}
