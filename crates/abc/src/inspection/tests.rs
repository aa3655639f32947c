mod dishonest;
mod inspector;
mod keys;

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};

use super::{Ciphertext, EncryptionKey, Label};
use crate::credential::Technology;
use crate::language::{
    AttributeDescription, CredentialInPolicy, CredentialSpecification, Encoding,
    PresentationPolicy, PresentationToken,
};
use crate::modular::arith::Secret;
use crate::modular::fixture::{factors, rng};
use crate::storage::MemoryStorage;
use crate::token::testing::{INSPECTORS, World, issuer};
use crate::{Error, Inspected, Inspector};

const SPECIFICATION: &str = "urn:card";
const ATTRIBUTE: &str = "urn:card:value";
const GROUNDS: &str = "A late book.";

/// The role, with the key of the world's first inspector.
static INSPECTOR: LazyLock<Inspector> = LazyLock::new(|| {
    let inspector = Inspector::new(Arc::new(MemoryStorage::new()));
    let made = inspector.generate_parameters_from(INSPECTORS[0], factors(5), &mut rng(5));
    assert_eq!(made.unwrap(), super::fixture::parameters(0, INSPECTORS[0]));
    inspector
});

type Cheat = Box<dyn Fn(&EncryptionKey, &Label, &Secret, Ciphertext) -> Ciphertext>;

thread_local! {
    static CHEAT: RefCell<Option<Cheat>> = const { RefCell::new(None) };
}

/// What the prover on this thread sends in place of the `honest` ciphertext, and proves with `r`.
pub(super) fn cheat(
    key: &EncryptionKey,
    label: &Label,
    r: &Secret,
    honest: Ciphertext,
) -> Ciphertext {
    CHEAT.with_borrow(|cheat| match cheat {
        Some(cheat) => cheat(key, label, r, honest),
        None => honest,
    })
}

fn cheating<T>(cheat: Cheat, prove: impl FnOnce() -> T) -> T {
    CHEAT.set(Some(cheat));
    let proved = prove();
    CHEAT.set(None);
    proved
}

/// Encrypts `x` and `text`, whatever the credential holds.
fn sending(x: Secret, text: Option<&'static str>) -> Cheat {
    Box::new(move |key, label, r, honest| {
        Ciphertext::new(key, label, honest.encoding, &x, r, (text, ephemeral()))
    })
}

fn ephemeral() -> rescind_uprove::group::Scalar {
    rescind_uprove::group::Scalar::random(crate::modular::CURVE, &mut rand::rng())
}

fn specification(encoding: Encoding) -> CredentialSpecification {
    CredentialSpecification::new(SPECIFICATION).with(AttributeDescription::new(ATTRIBUTE, encoding))
}

/// A credential of one attribute, and a policy that has it inspected.
struct Case {
    world: World,
    technology: Technology,
    policy: PresentationPolicy,
}

impl Case {
    fn new(technology: Technology, encoding: Encoding) -> Self {
        let card = CredentialInPolicy::new("card", SPECIFICATION, issuer(technology));
        let card = card.inspectable(ATTRIBUTE, INSPECTORS[0], GROUNDS);
        let policy = PresentationPolicy::new("loan").nonce(*b"the first nonce.").credential(card);
        Self { world: World::new([specification(encoding)]), technology, policy }
    }

    fn token(&self, value: &str) -> PresentationToken {
        let mut card = self.world.issue(self.technology, SPECIFICATION, &[value], None, 1);
        self.world.prove(self.world.answer(&self.policy, &mut [&mut card], &[])).unwrap()
    }

    fn accepts(&self, token: &PresentationToken) -> bool {
        self.world.accept(&self.policy, token).is_ok()
    }
}

/// Decryption alone, which must stand up without the proof.
fn decrypt(by: &Inspector, token: &PresentationToken) -> Result<Inspected, Error> {
    let PresentationToken { description, crypto_evidence } = token;
    by.open(description, &description.canonical(), "card", ATTRIBUTE, |_| {
        Ok(crypto_evidence.clone())
    })
}

fn inspect(token: &PresentationToken) -> Result<Inspected, Error> {
    decrypt(&INSPECTOR, token)
}
