//! An issuer, a revocation authority, a holder and a verifier in one process: the holder is
//! accepted, revoked, and then has no answer to give.

use std::error::Error;

use rescind_tokens::jwt::SigningKey;
use rescind_uprove::authority::{Authority, Bulletin, Contents, List};
use rescind_uprove::exchange::{Means, Mechanism, Outcome, Policy, Profile, Request};
use rescind_uprove::group::{Curve, Scalar};
use rescind_uprove::{Attributes, Encoding, HolderSession, IssuerKey, IssuerSession, TokenContent};

fn main() -> Result<(), Box<dyn Error>> {
    let (rng, curve, now) = (&mut rand::rng(), Curve::P256, 1_800_000_000);

    // The authority and the issuer make their keys. The profile is all that the others need.
    let list_key = SigningKey::generate_p256()?;
    let authority = Authority::new("Registrar", "https://ra.example", curve, list_key.jwk()?)?;
    let key = IssuerKey::generate(curve, &[Encoding::Direct, Encoding::Hashed], None, rng)?;
    let (parameters, names) = (key.parameters(), vec!["id".into(), "role".into()]);
    let profile =
        Profile::new(parameters.clone(), "https://uni.example", names, authority.clone())?
            .with_identifier("id")?;

    // Three messages give the holder two tokens, which the issuer would not recognise.
    let identifier = Scalar::random(curve, rng).to_bytes();
    let attributes = Attributes::new([&identifier[..], b"student"]);
    let content = TokenContent::new(attributes, profile.token_information(now));
    let (issuing, first) = IssuerSession::begin(&key, &content, 2, rng)?;
    let (receiving, second) = HolderSession::begin(parameters, content, b"", &first, rng)?;
    let tokens = receiving.finish(&issuing.finish(&second)?)?;

    let mut policy = Policy::new("shop.example", Mechanism::Negation);
    policy.disclose = vec!["role".into()];
    // Nobody is revoked in epoch 1, and she is in epoch 2.
    for (token, (epoch, revoked)) in tokens.into_iter().zip([(1, Vec::new()), (2, identifier)]) {
        let entries = Contents::Entries(&revoked);
        let signed = authority.sign(&list_key, List::Revoked, epoch, entries, now, now + 3600)?;
        // The holder and the verifier each fetch and check this for themselves.
        let list = Bulletin::verify(&signed, &authority, List::Revoked, epoch - 1, now)?;
        let list = list.with_entries(revoked)?;

        let request = Request::new(&profile, &policy, Some(&list), now, rng)?;
        let mut means = Means::default();
        means.bulletin = Some(&list);
        match request.answer(&profile, token, means, now, rng) {
            Ok(answer) => match request.verify(&profile, &answer, Some(&list), now)? {
                Outcome::Accepted(shown) => {
                    println!(
                        "epoch {epoch}: accepted a {}",
                        shown.disclosed()["role"].escape_ascii()
                    );
                }
                Outcome::Pending(_) => unreachable!("only an accumulator waits for the authority"),
            },
            Err(error) => println!("epoch {epoch}: no answer, because {error}"),
        }
    }
    Ok(())
}
