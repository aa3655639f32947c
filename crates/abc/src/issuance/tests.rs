//! Issuances between an honest issuer and a user who may not be.

mod dishonest;
mod honest;
mod privacy;

use std::collections::BTreeMap;

use super::answer::Prepared;
use super::issuer::ApprovedRun;
use super::{IssuerRun, IssuerStep, Terms, TokenRequest, UserRun, UserStep};
use crate::credential::{Credential, Technology, UserKey};
use crate::language::{
    AttributeDescription, AttributeReference, CredentialInPolicy, CredentialSpecification,
    CredentialTemplate, Encoding, IssuancePolicy, IssuanceToken, PresentationPolicy,
};
use crate::token::testing::{World, issuer, secret_key};
use crate::token::{Claim, TokenError};

const PASSPORT: &str = "urn:passport";
const CARD: &str = "urn:card";
const NAME: &str = "Arthur Philip Dent";
const ATTACHMENT: &[u8] = b"non-revocation evidence";

/// The card's slots: carried over, self-claimed, jointly random, and the issuer's two.
const CARRIED: usize = 0;
const CLAIMED: usize = 1;
const RANDOM: usize = 2;
const LEVEL: usize = 3;
const HANDLE: usize = 4;

fn specifications() -> [CredentialSpecification; 2] {
    let name = AttributeDescription::new("name", Encoding::StringUtf8);
    let number = |name| AttributeDescription::new(name, Encoding::IntegerUnsigned);
    let passport = CredentialSpecification::new(PASSPORT).key_bound().with(name.clone());
    let card = CredentialSpecification::new(CARD).key_bound().with(name);
    let card = card.with(number("shelf")).with(number("serial")).with(number("level"));
    [passport, card]
}

fn values(pairs: &[(&str, &str)]) -> BTreeMap<String, String> {
    pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect()
}

/// A user with a passport, and an issuer of cards.
struct Scene {
    world: World,
    target: Technology,
    policy: IssuancePolicy,
    known: BTreeMap<String, String>,
    claimed: BTreeMap<String, String>,
    key: UserKey,
    passport: Credential,
    /// Every message so far, in either direction.
    heard: Vec<Vec<u8>>,
}

impl Scene {
    fn new(source: Technology, target: Technology) -> Self {
        let (world, key) = (World::new(specifications()), UserKey::generate(&mut rand::rng()));
        let shown = CredentialInPolicy::new("passport", PASSPORT, issuer(source));
        let template = CredentialTemplate::new(CARD, issuer(target))
            .same_key_as("passport")
            .carry_over("name", AttributeReference::new("passport", "name"))
            .self_claim("shelf")
            .jointly_randomize("serial");
        Self {
            policy: IssuancePolicy::new(
                PresentationPolicy::new("urn:get").credential(shown),
                template,
            ),
            known: values(&[("level", "3")]),
            claimed: values(&[("shelf", "7")]),
            passport: world.issue(source, PASSPORT, &[NAME], Some(&key), 12),
            heard: Vec::new(),
            world,
            target,
            key,
        }
    }

    fn open(&self) -> Result<IssuerStep, TokenError> {
        let terms = Terms { known: self.known.clone(), batch: 6, attachment: ATTACHMENT.to_vec() };
        IssuerRun::begin(
            secret_key(self.target),
            &self.policy,
            &self.world,
            terms,
            &mut rand::rng(),
        )
    }

    /// Passes messages on until the user has a choice or a credential.
    fn exchange(
        &mut self,
        mut step: IssuerStep,
        mut user: Option<UserRun>,
    ) -> (Option<IssuerRun>, UserStep) {
        let rng = &mut rand::rng();
        loop {
            let answer = match user {
                Some(user) => user.step(&step.message, rng),
                None => UserRun::begin(&self.policy, &self.world, &step.message, rng),
            };
            self.heard.push(step.message);
            match answer.unwrap() {
                UserStep::Send(next, message) => {
                    (step, user) = (step.next.unwrap().step(&message, rng).unwrap(), Some(next));
                    self.heard.push(message);
                }
                other => return (step.next, other),
            }
        }
    }

    fn until_token(&mut self) -> (IssuerRun, TokenRequest) {
        match self.exchange(self.open().unwrap(), None) {
            (Some(run), UserStep::Choose(request)) if run.awaits_token() => (run, request),
            _ => panic!("no token is asked for"),
        }
    }

    fn answer(&mut self, request: TokenRequest) -> Result<(UserRun, IssuanceToken), TokenError> {
        let (asked, key) = (&self.policy.presentation_policy, &self.key);
        let (shown, secrets) = self.world.answer(asked, &mut [&mut self.passport], &[key]);
        let key = Some(key.clone());
        request.answer(&shown, &self.world, secrets, &self.claimed, key, &mut rand::rng())
    }

    /// Runs the real proof without the user's checks, after `cheat` has had its way.
    fn forge(
        &mut self,
        request: TokenRequest,
        cheat: impl FnOnce(&mut Prepared),
    ) -> (UserRun, IssuanceToken) {
        let (asked, rng) = (&self.policy.presentation_policy, &mut rand::rng());
        let (shown, secrets) = self.world.answer(asked, &mut [&mut self.passport], &[&self.key]);
        let description = request.describe(&shown);
        let claim = Claim::issuance(&description, &self.world).unwrap();
        let prepared = request.prepare(claim, secrets, &self.claimed, Some(&self.key), rng);
        let mut prepared = prepared.unwrap();
        cheat(&mut prepared);
        prepared.prove(&description, rng).unwrap()
    }

    fn check(&self, run: IssuerRun, token: &IssuanceToken) -> Result<ApprovedRun, TokenError> {
        self.world.with_service(|service| run.check(token, &self.world, service, &mut rand::rng()))
    }

    fn finish(&mut self, run: IssuerRun, (user, token): (UserRun, IssuanceToken)) -> Credential {
        let approved = self.check(run, &token).unwrap();
        assert_eq!(approved.verified().description(), &token.description.presentation);
        self.heard.push(token.crypto_evidence.bytes().unwrap().to_vec());
        done(self.exchange(approved.sign(&mut rand::rng()).unwrap(), Some(user)))
    }

    fn issue(&mut self) -> Credential {
        let (run, request) = self.until_token();
        let answer = self.answer(request).unwrap();
        self.finish(run, answer)
    }

    fn card(&self) -> CredentialInPolicy {
        CredentialInPolicy::new("card", CARD, issuer(self.target))
    }
}

fn done(end: (Option<IssuerRun>, UserStep)) -> Credential {
    let (None, UserStep::Done { credential, attachment }) = end else { panic!("it is not over") };
    assert_eq!(attachment, ATTACHMENT);
    credential
}
