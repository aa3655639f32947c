//! Revoked users who try to keep a `Verifier` on old information.

use std::sync::Arc;

use rand_core::CryptoRng;
use rescind_abc::language::*;
use rescind_abc::{
    Changes, CheckAnswer, CheckQuery, Error, Mechanism, RevocationAuthority, RevocationService,
    RevokedAttribute, User,
};

use crate::world::*;

type Outcome = Result<(), Error>;

/// Replays one old edition of the information, and passes everything else on.
struct Replay(RevocationInformation, Arc<RevocationAuthority>);

impl RevocationService for Replay {
    fn information(
        &self,
        _: &RevocationAuthorityParameters,
        _: Option<u64>,
        _: i64,
    ) -> Result<RevocationInformation, Error> {
        Ok(self.0.clone())
    }

    fn changes(&self, to: &RevocationAuthorityParameters, from: u64) -> Result<Changes, Error> {
        self.1.changes(to, from)
    }

    fn check(
        &self,
        to: &RevocationAuthorityParameters,
        query: &CheckQuery,
        rng: &mut dyn CryptoRng,
    ) -> Result<CheckAnswer, Error> {
        self.1.check(to, query, rng)
    }

    fn new_handle(
        &self,
        to: &RevocationAuthorityParameters,
        now: i64,
        rng: &mut dyn CryptoRng,
    ) -> Result<NonRevocationEvidence, Error> {
        self.1.new_handle(to, now, rng)
    }
}

/// Runs `test` on a user who has been revoked, and whose wallet goes on as if she had not.
fn with_a_revoked_user(
    test: impl Fn(&World, &User, PresentationPolicy, Arc<Replay>) -> Outcome,
) -> Outcome {
    for mechanism in [Mechanism::RsaAccumulator, Mechanism::DesignatedVerifier] {
        let world = World::create(mechanism, memory)?;
        for issuer in ISSUERS {
            let user = world.user()?;
            let pass = world.issue(&user, &simple(PASS, issuer), person("Arthur", 30))?;
            let policy = showing(CredentialInPolicy::new("#pass", PASS, issuer));
            world.verifier.registry().connect(AUTHORITY, world.authority.clone());
            world.show(&user, &policy)?;

            let before = world.authority.publish(AUTHORITY, NOW)?;
            let replay = Arc::new(Replay(before, world.authority.clone()));
            user.registry().connect(AUTHORITY, replay.clone());
            let handle =
                RevokedAttribute::handle(pass.value(REVOCATION_HANDLE).expect("a handle"))?;
            world.authority.revoke(AUTHORITY, &[handle], NOW, &mut rng())?;
            test(&world, &user, policy, replay)?;
        }
    }
    Ok(())
}

#[test]
fn replayed_information_does_not_undo_a_revocation() -> Outcome {
    with_a_revoked_user(|world, user, policy, replay| {
        assert!(matches!(world.show(user, &policy), Err(Error::PolicyNotMet(_))));
        world.verifier.registry().connect(AUTHORITY, replay);
        assert!(matches!(world.show(user, &policy), Err(Error::PolicyNotMet(_))));
        Ok(())
    })
}

#[test]
fn replayed_information_hides_a_revocation_only_until_it_expires() -> Outcome {
    with_a_revoked_user(|world, user, policy, replay| {
        let expiry = replay.0.expires.expect("an expiry").as_second();
        world.verifier.registry().connect(AUTHORITY, replay);
        let policy = policy.into();
        let verify_at = |now| {
            let token = answer(user, &world.verifier.request(&policy, now, &mut rng())?)?;
            world.verifier.verify(&policy, &token, now, &mut rng())
        };
        verify_at(expiry - 1)?;
        assert!(matches!(verify_at(expiry), Err(Error::Authority { .. })));
        Ok(())
    })
}

#[test]
fn a_version_that_one_alternative_pins_does_not_serve_another() -> Outcome {
    with_a_revoked_user(|world, user, latest, replay| {
        let mut pinned = PresentationPolicy { policy_uid: "urn:past".into(), ..latest.clone() };
        pinned.credentials[0].issuer_alternatives[0].revocation_information_uid =
            Some(replay.0.revocation_information_uid.clone());
        let both = PresentationPolicyAlternatives::from_iter([latest, pinned]);
        let verify = |alternative: usize| {
            let mut request = world.verifier.request(&both, NOW, &mut rng())?;
            let token = answer(user, &request.policies.remove(alternative).into())?;
            world.verifier.verify(&both, &token, NOW, &mut rng())
        };
        assert!(matches!(verify(0), Err(Error::PolicyNotMet(_))));
        assert_eq!(verify(1)?.policy_uid(), "urn:past");
        Ok(())
    })
}
