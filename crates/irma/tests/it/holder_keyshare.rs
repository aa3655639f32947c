//! The holder with a keyshare server, honest or not.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::rngs::StdRng;
use rescind_irma::attribute::WEEK;
use rescind_irma::holder::{self, Held, HolderError, Joined, Response, Secrets, ShareProblem};
use rescind_irma::id::SchemeId;
use rescind_irma::idemix::keyshare::{Offset, ServerMask, ServerShare, WalletShare};
use rescind_irma::idemix::{Credential, Natural, Proof, PublicKey, SecretKey};
use rescind_irma::keyshare::{RESPONSE_SUBJECT, ResponseClaims};
use rescind_irma::request::{CredentialRequest, SessionRequest};
use rescind_irma::verify::Verifier;
use rescind_irma::wire::IssueCommitments;
use rescind_tokens::jwt::{Header, SigningKey};
use serde_json::json;

use crate::recorded::{KEYS, SCHEMES};

const NOW: i64 = 2975 * WEEK;
const SERVER_KEY: &str = include_str!("../../../../testdata/irma/keys/keyshare-jwt-sk.pem");
const OTHER_KEY: &str = include_str!("../../../../testdata/irma/keys/server-jwt-sk.pem");

struct Pair {
    rng: StdRng,
    scheme: SchemeId,
    secret_key: SecretKey,
    wallet: WalletShare,
    server: ServerShare,
}

impl Pair {
    /// The worst case for the offset: both kinds of scheme have the same key, as in irmago's wallet.
    fn restored() -> Self {
        let mut rng = StdRng::seed_from_u64(1);
        let (secret_key, offset) = (SecretKey::random(&mut rng), Offset::from_be_bytes(&[77; 32]));
        let server = ServerShare::random(&mut rng).moved(&Offset::zero(), &offset).unwrap();
        let wallet = WalletShare { secret_key: secret_key.clone(), offset };
        Self { rng, scheme: "open-kss".parse().unwrap(), secret_key, wallet, server }
    }

    fn begin(&mut self, request: &SessionRequest, credentials: &[Credential]) -> Response {
        let held: Vec<_> = credentials.iter().flat_map(|c| Held::new(&SCHEMES, c, false)).collect();
        let choices = holder::choices(request, &held, NOW);
        let answers: Vec<_> = choices.iter().map(|choices| choices.answers[0].clone()).collect();
        let secrets = Secrets::new(&self.secret_key, [(&self.scheme, &self.wallet)]);
        let mut response = Response::new(request, &held, &answers, secrets, &mut self.rng).unwrap();
        response.ask_for(&SCHEMES, request.credentials(), NOW, &mut self.rng).unwrap();
        response
    }

    fn join(&mut self, response: &mut Response) -> Result<(Joined, ServerMask), HolderError> {
        let (_, ids) = response.keyshare_keys().remove(0);
        let (mask, commitments) = self.server.commit(&[key()], &mut self.rng);
        Ok((response.join(&self.scheme, &ids.into_iter().zip(commitments).collect())?, mask))
    }

    fn claims(&self, mask: ServerMask, proofs: &[Proof]) -> ResponseClaims {
        let response = self.server.respond(mask, key(), proofs[0].challenge()).unwrap();
        ResponseClaims { response, iat: NOW, iss: String::new(), sub: RESPONSE_SUBJECT.into() }
    }

    /// An address and a keyshare attribute in one session.
    fn receive_both(&mut self) -> (IssueCommitments, Vec<Credential>) {
        let offer = |id: &str, attributes: &[(&str, &str)]| {
            let mut offer = CredentialRequest::new(id.parse().unwrap(), attributes.iter().copied());
            offer.complete(SCHEMES.credential_type(&offer.credential_type).unwrap(), 0, NOW);
            offer
        };
        let mut request = SessionRequest::issuance(vec![
            offer("open-demo.town.address", &[("street", "Main 1"), ("city", "Venlo")]),
            offer("open-kss.keeper.account", &[("id", "someone")]),
        ]);
        request.nonce = Some(42.into());
        let mut response = self.begin(&request, &[]);
        let (joined, mask) = self.join(&mut response).unwrap();
        let (mut sent, pending) = response.into_commitments(&mut self.rng);
        let jwt = sign(SERVER_KEY, &self.claims(mask, &sent.proofs));
        joined.enclose(&SCHEMES, &mut sent, &jwt, NOW).unwrap();

        let issuance = Verifier::new(&SCHEMES, NOW).commitments(&request, &sent).unwrap();
        let issued = issuance.sign(&KEYS, &BTreeMap::new(), NOW * 1_000_000_000, &mut self.rng);
        let received = pending.finish(&SCHEMES, &self.secret_key, &issued.unwrap().signatures, NOW);
        (sent, received.unwrap())
    }
}

fn key() -> &'static PublicKey {
    SCHEMES.public_key(&"open-kss.keeper".parse().unwrap(), 0).unwrap()
}

fn sign(pem: &str, claims: &ResponseClaims) -> String {
    SigningKey::rsa_pem(pem).unwrap().sign(&Header::with_key_id("0"), claims).unwrap()
}

fn disclosure() -> SessionRequest {
    let request = json!({
        "@context": "https://irma.app/ld/request/disclosure/v2",
        "nonce": "Kg==",
        "disclose": [[["open-demo.town.address.city"]], [["open-kss.keeper.account.id"]]],
    });
    rescind_irma::json::from_str(&request.to_string()).unwrap()
}

#[test]
fn the_responses_of_a_mixed_issuance_do_not_give_the_offset_away() {
    let (sent, _) = Pair::restored().receive_both();
    let mut responses = [0, 1].map(|position| {
        let proof = serde_json::to_value(&sent.proofs[position]).unwrap();
        serde_json::from_value::<Natural>(proof["s_response"].clone()).unwrap()
    });
    responses.sort();
    let difference = responses[1].checked_sub(&responses[0]).unwrap();
    assert!(!difference.div_rem(sent.proofs[0].challenge()).1.is_zero());
}

#[test]
fn only_an_honest_response_completes_a_disclosure() {
    let mut pair = Pair::restored();
    let (request, (_, credentials)) = (disclosure(), pair.receive_both());
    let mut disclose = |pem, tamper: fn(&mut ResponseClaims)| {
        let mut response = pair.begin(&request, &credentials);
        let (joined, mask) = pair.join(&mut response).unwrap();
        let mut sent = response.disclose();
        let mut claims = pair.claims(mask, &sent.proofs);
        tamper(&mut claims);
        joined.complete(&SCHEMES, &mut sent.proofs, &sign(pem, &claims), NOW).map(|()| sent)
    };
    let honest = disclose(SERVER_KEY, |_| {}).unwrap();
    assert!(Verifier::new(&SCHEMES, NOW).disclosure(&request, &honest).is_valid());

    for refused in [disclose(OTHER_KEY, |_| {}), disclose(SERVER_KEY, |it| it.sub.clear())] {
        assert!(matches!(refused, Err(HolderError::Keyshare(_, ShareProblem::Jwt(_)))));
    }
    let lies: [fn(&mut ResponseClaims); 5] = [
        |it| it.response.s_response = &it.response.s_response + &Natural::one(),
        |it| it.response.s_response = &it.response.s_response << 100_000,
        |it| it.response.c = &it.response.c + &Natural::one(),
        |it| it.response.p = Some(Natural::one()),
        |it| it.response.p = None,
    ];
    for lie in lies {
        let refused = disclose(SERVER_KEY, lie);
        assert!(matches!(refused, Err(HolderError::Keyshare(_, ShareProblem::Response))));
    }
}

#[test]
fn a_share_that_has_moved_is_noticed_before_any_challenge() {
    let mut pair = Pair::restored();
    let (_, credentials) = pair.receive_both();
    pair.server = pair.server.moved(&pair.wallet.offset, &Offset::zero()).unwrap();
    let mut response = pair.begin(&disclosure(), &credentials);
    let refused = pair.join(&mut response);
    assert!(matches!(refused, Err(HolderError::Keyshare(_, ShareProblem::OtherShare(_)))));
}
