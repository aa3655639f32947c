//! Users who ask for more than the template gives them. Each gets as far as an issuance token.

use std::sync::Arc;

use rescind_uprove::group::{Generators, Point, Scalar};

use super::{CARRIED, CLAIMED, HANDLE, LEVEL, RANDOM, Scene, specifications, values};
use crate::credential::{IssuerPublicKey, Technology, UserKey};
use crate::idemix::{self, FIRST_ATTRIBUTE_SLOT, KEY_SLOT, SPECIFICATION_SLOT};
use crate::issuance::answer::Prepared;
use crate::language::{
    Argument, AttributeDescription, AttributeReference, CryptoParams, Encoding, Function,
    PresentationPolicy, REVOCATION_HANDLE,
};
use crate::modular::arith::Secret;
use crate::modular::{self, CURVE, SecretInteger};
use crate::plan::{Class, Place, Term};
use crate::revocation::fixture::{self, NOW};
use crate::revocation::{self, AuthorityKey, Fetch, Mechanism};
use crate::storage::MemoryStorage;
use crate::token::TokenError;
use crate::token::testing::{TECHNOLOGIES, pairs};
use crate::{RevokedAttribute, value};

impl Scene {
    #[track_caller]
    fn assert_refused(&mut self, cheat: impl FnOnce(&mut Prepared)) {
        let (run, request) = self.until_token();
        let (_, token) = self.forge(request, cheat);
        let refusal = self.check(run, &token).err();
        assert!(matches!(refusal, Some(TokenError::Proof(_))), "{:?}: {refusal:?}", self.target);
    }

    #[track_caller]
    fn assert_approved(&mut self, twin: impl FnOnce(&mut Prepared)) {
        let (run, request) = self.until_token();
        let (_, token) = self.forge(request, twin);
        self.check(run, &token).unwrap();
    }
}

impl Prepared<'_> {
    fn blind_anew(&mut self) {
        self.gamma = self.draft.blinded_gamma(&self.request.order, &mut rand::rng());
    }

    /// Puts `value` in a hidden slot of the new credential, and in that slot's variable.
    fn replace(&mut self, slot: usize, value: Scalar) {
        let Term::Hidden(class) = self.attributes[slot] else { panic!("it is public") };
        self.witness.classes[class] = value.into();
        self.draft.scalars[slot] = value;
        self.blind_anew();
    }

    /// Puts `value` in any slot of the new credential, under a variable of its own.
    fn detach(&mut self, slot: usize, value: Scalar) {
        let classes = &mut self.claim.plan.classes;
        self.attributes[slot] = Term::Hidden(classes.len());
        classes.push(Class { members: vec![Place::New { slot }], handle: false });
        self.witness.classes.push(SecretInteger::UNKNOWN);
        self.replace(slot, value);
    }

    /// Evidence for an Idemix `U` that has the self-claimed value in `slot`.
    fn with_claim_in(&self, slot: usize) -> CryptoParams {
        let order = &self.request.order;
        let IssuerPublicKey::Idemix(key) = &*order.key else { panic!("it is U-Prove") };
        let proved = self.claim.prove(&self.witness, &mut rand::rng(), |statement, variables| {
            order.setting().bind(statement);
            let [carried, claimed] = [CARRIED, CLAIMED].map(|slot| match self.attributes[slot] {
                Term::Hidden(class) => variables.class(class).integer().unwrap(),
                Term::Public(_) => panic!("it is public"),
            });
            let user_key = variables.key(0).integer()?;
            let hidden = [(KEY_SLOT, user_key), (FIRST_ATTRIBUTE_SLOT, carried), (slot, claimed)];
            Ok(idemix::request(statement, key, &hidden)?)
        });
        proved.unwrap().0
    }
}

fn number(value: u64) -> Scalar {
    Scalar::from_u64(CURVE, value)
}

#[test]
fn a_carried_value_is_its_source() {
    let [own, other] =
        [super::NAME, "Ford"].map(|it| value::encode(Encoding::StringUtf8, it).unwrap());
    for (source, target) in pairs() {
        let mut scene = Scene::new(source, target);
        scene.assert_approved(|it| it.replace(CARRIED, own));
        scene.assert_refused(|it| it.replace(CARRIED, other));
        scene.assert_refused(|it| it.detach(CARRIED, other));
        if target == Technology::UProve {
            scene.assert_refused(|it| {
                it.draft.scalars[CARRIED] = other;
                it.blind_anew();
            });
        }
    }
}

#[test]
fn a_carried_key_is_its_source() {
    let other = &UserKey::generate(&mut rand::rng());
    let rekey = |it: &mut Prepared, key: &UserKey| {
        let class = it.claim.plan.new.as_ref().unwrap().key.unwrap();
        (it.witness.keys[class], it.draft.key) = (key.clone(), Some(key.clone()));
        it.blind_anew();
    };
    for (source, target) in pairs() {
        let mut scene = Scene::new(source, target);
        let own = scene.key.clone();
        scene.assert_approved(|it| rekey(it, &own));
        scene.assert_refused(|it| rekey(it, other));
        scene.assert_refused(|it| {
            let plan = &mut it.claim.plan;
            plan.new.as_mut().unwrap().key = Some(plan.keys);
            plan.keys += 1;
            it.witness.keys.push(other.clone());
            rekey(it, other);
        });
    }
}

fn revocable(source: Technology, target: Technology) -> Scene {
    let (mut scene, [_, card]) = (Scene::new(source, target), specifications());
    scene.world.specify(card.with_revocation());
    scene.world.authority = Some("urn:authority".into());
    scene.known.insert(REVOCATION_HANDLE.into(), "47".into());
    scene
}

#[test]
fn the_issuers_slots_are_not_hers_to_hide() {
    for (source, target) in pairs() {
        let mut scene = revocable(source, target);
        scene.assert_approved(|_| ());
        for slot in [LEVEL, HANDLE] {
            scene.assert_refused(|it| it.detach(slot, number(1)));
        }
    }
}

/// She proves the very statement that the issuer expects, about a shifted `gamma'`.
#[test]
fn an_extra_factor_in_gamma_is_refused() {
    let generators = Generators::of(CURVE);
    let [level, handle, unused] = [LEVEL, HANDLE, HANDLE + 1].map(|i| generators.attribute(i + 1));
    let shift = |it: &mut Prepared, base: &Point| {
        let blinded = it.gamma.as_mut().unwrap();
        blinded.gamma = &blinded.gamma + &base.mul(&blinded.exponent);
    };
    for source in TECHNOLOGIES {
        let mut scene = revocable(source, Technology::UProve);
        scene.assert_approved(|it| shift(it, &Point::identity(CURVE)));
        for base in [level, handle, unused, generators.gt(), generators.gd()] {
            scene.assert_refused(|it| shift(it, base));
        }
        scene.assert_refused(|it| {
            let blinded = it.gamma.as_mut().unwrap();
            (blinded.gamma, *blinded.exponent) = (Point::identity(CURVE), number(0));
        });
    }
}

/// She uses the variables and responses that the issuer expects, with one of them on a base of the
/// issuer's: her own choice would be added to the level, the handle or `ds`.
#[test]
fn an_extra_factor_in_u_is_refused() {
    let [claimed, level, handle] = [CLAIMED, LEVEL, HANDLE].map(|i| FIRST_ATTRIBUTE_SLOT + i);
    for source in TECHNOLOGIES {
        let mut scene = revocable(source, Technology::Idemix);
        scene.policy.credential_template.jointly_random.clear();
        scene.known.insert("serial".into(), "1".into());
        for slot in [claimed, level, handle, SPECIFICATION_SLOT] {
            let (run, request) = scene.until_token();
            let mut shifted = None;
            let (_, mut token) = scene.forge(request, |it| shifted = Some(it.with_claim_in(slot)));
            token.crypto_evidence = shifted.unwrap();
            match scene.check(run, &token) {
                Ok(_) => assert_eq!(slot, claimed),
                Err(error) => assert!(slot != claimed && matches!(error, TokenError::Proof(_))),
            }
        }
    }
}

#[test]
fn the_issuers_share_cannot_be_ignored() {
    for (source, target) in pairs() {
        let mut scene = Scene::new(source, target);
        scene.assert_approved(|it| it.replace(RANDOM, it.draft.scalars[RANDOM]));
        scene.assert_refused(|it| it.replace(RANDOM, number(1234)));

        // She opens her own commitment, to her own share.
        let (run, mut request) = scene.until_token();
        let shares = scene.heard.last().unwrap();
        let share = Scalar::from_be_bytes(CURVE, &shares[shares.len() - 32..]).unwrap();
        request.sums[0] = request.sums[0].shift(&-share);
        let (_, token) = scene.forge(request, |_| ());
        assert!(matches!(scene.check(run, &token), Err(TokenError::Proof(_))));
    }
}

#[test]
fn an_issuance_token_serves_one_run() {
    for (source, target) in pairs() {
        // Without a jointly random attribute, only the offer's nonce tells two runs apart.
        let mut scene = Scene::new(source, target);
        scene.policy.credential_template.jointly_random.clear();
        scene.known.insert("serial".into(), "1".into());
        let ((run, request), (other_run, _)) = (scene.until_token(), scene.until_token());
        let (_, token) = scene.answer(request).unwrap();
        assert!(matches!(scene.check(other_run, &token), Err(TokenError::Proof(_))));
        scene.check(run, &token).unwrap();
    }
}

#[test]
fn the_user_does_not_write_the_template_or_the_policy() {
    for (source, target) in pairs() {
        let mut scene = Scene::new(source, target);
        let (run, mut request) = scene.until_token();
        let template = &mut request.order.policy.credential_template;
        template.carried_over.clear();
        template.self_claimed.push("name".into());
        scene.claimed.insert("name".into(), "Ford".into());
        let (_, mut token) = scene.answer(request).unwrap();
        assert!(matches!(scene.check(run, &token), Err(TokenError::Mismatch(_))));
        token.description.credential_template = scene.policy.credential_template.clone();
        let (run, _) = scene.until_token();
        assert!(matches!(scene.check(run, &token), Err(TokenError::Proof(_))));
    }
}

#[test]
fn a_self_claimed_value_stays_inside_its_type() {
    let mut colour = AttributeDescription::new("shelf", Encoding::StringPrime);
    colour.allowed_values = vec!["red".into(), "green".into()];
    let of = |encoding| AttributeDescription::new("shelf", encoding);
    for (attribute, edge, outside) in [
        (of(Encoding::BooleanUnsigned), "true", number(2)),
        (of(Encoding::TimeSinceMidnightUnsigned), "23:59:59", number(86_400)),
        (of(Encoding::DateUnixUnsigned), "1970-01-01", -number(1)),
        (of(Encoding::IntegerSigned), "9223372036854775807", number(1 << 63)),
        (colour, "green", value::encode(Encoding::StringPrime, "blue").unwrap()),
    ] {
        for target in TECHNOLOGIES {
            let (mut scene, [_, mut card]) = (Scene::new(target, target), specifications());
            card.attributes[CLAIMED] = attribute.clone();
            scene.world.specify(card);
            scene.claimed = values(&[("shelf", edge)]);
            scene.assert_approved(|_| ());
            scene.assert_refused(|it| it.replace(CLAIMED, outside));
        }
    }
}

/// An Idemix issuer cannot tell 7 from 7 + q, and signs it. It must then behave as 7.
#[test]
fn x_plus_q_signed_blindly_is_still_x() {
    let mut scene = Scene::new(Technology::UProve, Technology::Idemix);
    let raised = Secret::from(&modular::order()).plus(&modular::to_integer(&number(7)));
    let (run, request) = scene.until_token();
    let answer = scene.forge(request, |it| {
        let Term::Hidden(class) = it.attributes[CLAIMED] else { panic!() };
        it.witness.classes[class] = raised.resize(256).unwrap().into();
    });
    let card = &mut scene.finish(run, answer);
    assert_eq!(card.spend().unwrap().signed(CLAIMED).get().unwrap().reveal(), raised.reveal());

    let shown = PresentationPolicy::new("urn:p").credential(scene.card());
    let mut world = scene.world;
    for (uid, listed) in [("urn:list:7", "7"), ("urn:list:8", "8")] {
        let storage = Arc::new(MemoryStorage::new());
        let (authority, parameters) = fixture::authority_on(storage, uid, Mechanism::List);
        let entry = RevokedAttribute::new("shelf", Encoding::IntegerUnsigned, listed).unwrap();
        authority.revoke(uid, &[entry], NOW, &mut rand::rng()).unwrap();
        let (key, storage) =
            (AuthorityKey::from_parameters(&parameters).unwrap(), MemoryStorage::new());
        world.publish(
            revocation::current(&storage, &*authority, &key, None, Fetch::Always, NOW).unwrap(),
        );
    }
    let shelf = || Argument::attribute("card", "shelf");
    let compare = |function, x| shown.clone().predicate(function, [shelf(), Argument::constant(x)]);
    let unlisted =
        |uid| shown.clone().not_revoked_by(uid, [AttributeReference::new("card", "shelf")]);
    for (twin, lie) in [
        (compare(Function::IntegerGreaterThan, 6), compare(Function::IntegerGreaterThan, 7)),
        (compare(Function::IntegerNotEqual, 8), compare(Function::IntegerNotEqual, 7)),
        (unlisted("urn:list:8"), unlisted("urn:list:7")),
    ] {
        let [honest, forged] = [twin, lie].map(|asked| {
            world.accept(&asked, &world.forge(world.answer(&asked, &mut [card], &[]), |_, _| ()))
        });
        honest.unwrap();
        assert!(matches!(forged, Err(TokenError::Proof(_))), "{forged:?}");
    }
}
