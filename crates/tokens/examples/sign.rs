//! Signs a JSON Web Token, verifies it, and sees it refused once it has expired.
//!
//! `cargo run -p rescind-tokens --example sign`

use rescind_tokens::jwt::{Header, SigningKey};
use serde_json::json;

const NOW: i64 = 1_800_000_000;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let key = SigningKey::generate_p256()?;
    let claims = json!({ "iss": "https://issuer.example", "sub": "member 7", "exp": NOW + 300 });
    let token = key.sign(&Header::typed("example+jwt"), &claims)?;

    // The key decides the algorithm, whatever the token's header says.
    let verified = key.verifying_key().verify(&token, NOW)?;
    println!("now: accepted for {}", verified.subject().ok_or("no subject")?);

    let refusal = key.verifying_key().verify(&token, NOW + 3600).err();
    println!("an hour later: {}", refusal.ok_or("an expired token was accepted")?);
    Ok(())
}
