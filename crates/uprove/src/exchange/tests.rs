//! An issuer, an authority and a verifier in memory. Dishonest holders put their answers together
//! from the parts that an honest one uses, past her checks, and must be refused by the verifier.

mod devices;
mod documents;
mod layer;
mod look_ups;

use rand::rngs::StdRng;

use super::*;
use crate::authority::tests::{NOW, Publisher};
use crate::authority::{Bulletin, List};
use crate::group::{Curve, Scalar};
use crate::revocation::accumulator::{Accumulator, AuthorityKey, Kind, Witness};
use crate::revocation::device::SimulatedDevice;
use crate::testing::{issue_content, rng};
use crate::{
    Attributes, Device, Encoding, ExpiryUnit, HeldToken, IssuerKey, Specification, TokenContent,
};

const DAY: u32 = 24 * 60 * 60;
const HOUR: u32 = 60 * 60;
const HIDDEN_EXPIRY: i64 = NOW + 1000;

struct World {
    rng: StdRng,
    issuer: IssuerKey,
    voucher: IssuerKey,
    publisher: Publisher,
    profile: Profile,
    epoch: u64,
    /// Alice is `valid[0]` until she is revoked.
    alice: Scalar,
    device: SimulatedDevice,
    valid: Vec<Scalar>,
    revoked: Vec<Scalar>,
    /// The entries of the lists that do not hold identifiers.
    others: Vec<(List, Vec<u8>)>,
}

impl World {
    fn new() -> Self {
        Self::on(Curve::P256)
    }

    fn on(curve: Curve) -> Self {
        use Encoding::{Direct, Hashed};
        let mut rng = rng(7);
        let (encodings, unit) = ([Direct, Hashed, Hashed, Direct], Some(ExpiryUnit::Hour));
        let issuer = IssuerKey::generate(curve, &encodings, unit, &mut rng).unwrap();
        let voucher = IssuerKey::generate(curve, &[Direct], None, &mut rng).unwrap();
        let Publisher { authority, key } = Publisher::new(curve);
        let authority = authority.with_tokens(voucher.parameters().clone(), HOUR).unwrap();
        let names = ["id", "name", "role", "expiry"].map(String::from).to_vec();
        let url = "https://university.example/issuer";
        let profile = Profile::new(issuer.parameters().clone(), url, names, authority.clone())
            .and_then(|profile| profile.with_identifier("id")?.with_expiry("expiry"))
            .and_then(|profile| profile.with_period(DAY)?.with_devices())
            .unwrap();
        let valid: Vec<_> = (0..3).map(|_| Scalar::random(curve, &mut rng)).collect();
        let revoked = (0..5).map(|_| Scalar::random(curve, &mut rng)).collect();
        Self {
            device: SimulatedDevice::new(&authority, &mut rng),
            publisher: Publisher { authority, key },
            alice: valid[0],
            epoch: 4,
            others: Vec::new(),
            rng,
            issuer,
            voucher,
            profile,
            valid,
            revoked,
        }
    }

    fn list(&mut self, list: List, entry: &[u8]) {
        self.others.push((list, entry.to_vec()));
        self.epoch += 1;
    }

    fn revoke_alice(&mut self) {
        self.revoked.push(self.valid.remove(0));
        self.list(List::Devices, &self.device.id());
    }

    fn accumulator(&self, list: List) -> Accumulator {
        let (kind, entries) = match list {
            List::ValidAccumulator => (Kind::Whitelist, &self.valid),
            _ => (Kind::Blacklist, &self.revoked),
        };
        let key = AuthorityKey::derive(self.alice.curve(), kind, &[3; 32]).unwrap();
        Accumulator::load(key, entries).unwrap()
    }

    fn bulletin(&self, mechanism: Mechanism) -> Option<Bulletin> {
        let list = mechanism.list()?;
        let entries: Vec<u8> = match list {
            List::RevokedAccumulator | List::ValidAccumulator => {
                let value = self.accumulator(list).value().clone();
                let (k, v) = (value.key(), value.point());
                return Some(self.publisher.accumulator(list, self.epoch, k, v));
            }
            List::Revoked => self.revoked.iter().flat_map(Scalar::to_bytes).collect(),
            List::Valid => self.valid.iter().flat_map(Scalar::to_bytes).collect(),
            _ => (self.others.iter().filter(|(of, _)| *of == list))
                .flat_map(|(_, entry)| entry.clone())
                .collect(),
        };
        Some(self.publisher.list(list, self.epoch, &entries))
    }

    fn witness(&mut self, mechanism: Mechanism) -> Option<Witness> {
        let accumulator = self.accumulator(mechanism.list().filter(|list| list.is_accumulator())?);
        let issued = accumulator.witness(&self.alice, &mut self.rng).ok()?;
        Some(issued.accept(accumulator.value(), &self.alice).unwrap())
    }

    fn token_of(&mut self, id: Scalar, on_device: bool) -> HeldToken {
        let (id, expiry) = (id.to_bytes(), HIDDEN_EXPIRY.to_be_bytes());
        let attributes = Attributes::new([&id[..], b"Alice", b"student", &expiry]);
        let mut content = TokenContent::new(attributes, self.profile.token_information(NOW));
        content.device_key = on_device.then(|| self.device.public_key());
        issue_content(&self.issuer, &content, 1, &mut self.rng).remove(0)
    }

    fn token(&mut self, mechanism: Mechanism) -> HeldToken {
        self.token_of(self.alice, mechanism == Mechanism::Device)
    }

    fn not_revoked(&mut self) -> HeldToken {
        let (hybrid, main) = (self.profile.hybrid().unwrap(), self.token(Mechanism::Hybrid));
        let rng = &mut self.rng;
        let (pending, request) = hybrid.request_disclosed(main, b"", NOW, rng).unwrap();
        let (approved, _) = hybrid.verify_disclosed(&request, b"", NOW).unwrap();
        let (authority, first) = approved.begin(&self.voucher, 1, rng).unwrap();
        let (holder, second) = pending.begin(b"", &first, rng).unwrap();
        holder.finish(&authority.finish(&second).unwrap()).unwrap().remove(0)
    }

    fn policy(mechanism: Mechanism) -> Policy {
        Policy { disclose: vec!["role".into()], ..Policy::new("Library", mechanism) }
    }

    fn ask(&mut self, policy: &Policy, now: i64) -> Result<Request, Error> {
        let bulletin = self.bulletin(policy.mechanism);
        let request = Request::new(&self.profile, policy, bulletin.as_ref(), now, &mut self.rng)?;
        Request::from_json(&request.to_json())
    }

    fn request(&mut self, mechanism: Mechanism) -> Request {
        self.ask(&Self::policy(mechanism), NOW).unwrap()
    }

    fn answer_with(&mut self, request: &Request, token: HeldToken) -> Result<Answer, Error> {
        let mechanism = request.mechanism();
        let bulletin = self.bulletin(mechanism).filter(|_| mechanism.holder_needs_bulletin());
        let witness = self.witness(mechanism);
        let means = Means {
            bulletin: bulletin.as_ref(),
            witness: witness.as_ref(),
            not_revoked: (mechanism == Mechanism::Hybrid).then(|| self.not_revoked()),
            device: Some(&mut self.device),
        };
        let now = request.issued_at();
        let answer = request.answer(&self.profile, token, means, now, &mut self.rng)?;
        Answer::from_json(&answer.to_json())
    }

    fn answer(&mut self, request: &Request) -> Result<Answer, Error> {
        let token = self.token(request.mechanism());
        self.answer_with(request, token)
    }

    fn specification(&self, request: &Request) -> Specification {
        request.specification(&self.profile, self.bulletin(request.mechanism()).as_ref()).unwrap()
    }

    /// An answer that is a sound presentation under a specification of the holder's choice.
    fn present(&mut self, request: &Request, token: HeldToken, chosen: &Specification) -> Answer {
        let device = chosen.device_protected.then_some(&mut self.device as &mut dyn Device);
        let presented = token.present(self.profile.parameters(), chosen, device, &mut self.rng);
        let mut answer = Answer::to(request);
        answer.presentation = Some(presented.unwrap().presentation);
        answer
    }

    fn verify_at(
        &mut self,
        request: &Request,
        answer: &Answer,
        now: i64,
    ) -> Result<Accepted, Error> {
        let bulletin = self.bulletin(request.mechanism());
        match request.verify(&self.profile, answer, bulletin.as_ref(), now)? {
            Outcome::Accepted(accepted) => Ok(accepted),
            Outcome::Pending(pending) => {
                let reply =
                    self.accumulator(pending.list()).key().check(pending.query(), &mut self.rng);
                pending.finish(&reply?)
            }
        }
    }

    fn verify(&mut self, request: &Request, answer: &Answer) -> Result<Accepted, Error> {
        self.verify_at(request, answer, NOW)
    }

    /// A request, with an answer that is seen to pass.
    fn exchange(&mut self, mechanism: Mechanism) -> (Request, Answer) {
        let request = self.request(mechanism);
        let answer = self.answer(&request).unwrap();
        self.verify(&request, &answer).unwrap();
        (request, answer)
    }
}

/// The same evidence under the nonce of another request.
fn readdressed(answer: &Answer, request: &Request) -> Answer {
    let mut json = serde_json::to_value(answer).unwrap();
    json["nonce"] = request.nonce().into();
    serde_json::from_value(json).unwrap()
}
