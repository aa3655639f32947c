//! Makes a revocation code, and reads it back as a person would type it, with and without a slip.
//!
//! `cargo run -p rescind-eudi --example code`

use rescind_eudi::code::Code;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let code = Code::generate(&mut rand::rng());
    println!("keep this safe: {}", *code.grouped());

    let typed = Code::parse(&code.grouped().to_uppercase())?;
    assert_eq!(typed.secret(), code.secret());

    let mut slip = code.text();
    let other = if slip[10..].starts_with('q') { "p" } else { "q" };
    slip.replace_range(10..11, other);
    println!("with a slip: {}", Code::parse(&slip).err().ok_or("the slip went unnoticed")?);
    Ok(())
}
