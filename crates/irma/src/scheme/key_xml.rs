//! Issuer keys in IRMA's XML: numbers in decimal, the ECDSA key as base64 DER.

use std::fmt::{Display, Write};
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_idemix::{IssuerKey, Natural, PrivateKeyParts, PublicKey, PublicKeyParts, Secret};
use zeroize::Zeroizing;

use super::xml::{self, Element};
use super::{SchemeError, UncheckedKey, pem};

/// The digits of the largest number in a 4096-bit key. Longer text is refused before conversion.
const MAX_DIGITS: usize = 1234;

/// Reads an `<IssuerPublicKey>`.
pub fn read_public(text: &str) -> Result<PublicKey, SchemeError> {
    let document = xml::parse(text)?;
    let root = Element::root(&document, "IssuerPublicKey")?;
    let elements = root.required("Elements")?;
    let parts = PublicKeyParts {
        counter: root.required("Counter")?.number()?,
        expiry: root.required("ExpiryDate")?.number()?,
        n: natural(elements.required("n")?)?,
        z: natural(elements.required("Z")?)?,
        s: natural(elements.required("S")?)?,
        g: elements.filled("G").map(natural).transpose()?,
        h: elements.filled("H").map(natural).transpose()?,
        bases: bases(elements.required("Bases")?)?,
        ecdsa: ecdsa(root)?.map(|der| der.to_vec()),
    };
    PublicKey::new(parts).map_err(SchemeError::new)
}

/// Reads an `<IssuerPrivateKey>` and pairs it with the public key with the same counter.
///
/// `<pPrime>` and `<qPrime>` follow from the primes and are not read.
pub fn read_private<'a>(
    text: &str,
    public_keys: impl IntoIterator<Item = &'a Arc<PublicKey>>,
) -> Result<UncheckedKey, SchemeError> {
    let document = xml::parse(text)?;
    let root = Element::root(&document, "IssuerPrivateKey")?;
    let counter_element = root.required("Counter")?;
    let counter = counter_element.number()?;
    let public = public_keys.into_iter().find(|key| key.counter() == counter).ok_or_else(|| {
        counter_element.error(format_args!("there is no public key with counter {counter}"))
    })?;
    let prime = |name| {
        let element = root.required("Elements")?.required(name)?;
        let bits = public.length().bits() / 2;
        Secret::from_decimal(&digits(element)?, bits)
            .ok_or_else(|| element.error(format_args!("is not a number of at most {bits} bits")))
    };
    let parts = PrivateKeyParts {
        counter,
        expiry: root.required("ExpiryDate")?.number()?,
        p: prime("p")?,
        q: prime("q")?,
        ecdsa: ecdsa(root)?,
    };
    Ok(UncheckedKey { public: Arc::clone(public), parts })
}

fn digits(element: Element<'_>) -> Result<std::borrow::Cow<'_, str>, SchemeError> {
    let text = element.text();
    if text.len() > MAX_DIGITS {
        return Err(element.error(format_args!("has more than {MAX_DIGITS} digits")));
    }
    Ok(text)
}

fn natural(element: Element<'_>) -> Result<Natural, SchemeError> {
    Natural::from_decimal(&digits(element)?).ok_or_else(|| element.error("is not a decimal number"))
}

/// Bases count by position, whatever their elements are called.
fn bases(element: Element<'_>) -> Result<Vec<Natural>, SchemeError> {
    let count = element.elements().count();
    if element.attribute("num").and_then(|num| num.trim().parse().ok()) != Some(count) {
        return Err(element.error(format_args!("num must be {count}, the number of bases in it")));
    }
    element.elements().map(natural).collect()
}

fn ecdsa(root: Element<'_>) -> Result<Option<Zeroizing<Vec<u8>>>, SchemeError> {
    let Some(element) = root.filled("ECDSA") else { return Ok(None) };
    pem::base64(&element.text()).map(Some).ok_or_else(|| element.error("is not valid base64"))
}

/// Writes an `<IssuerPublicKey>`.
pub fn write_public(key: &PublicKey) -> String {
    let parts = key.parts();
    let mut text = String::new();
    let mut xml = Writer::start(&mut text, "IssuerPublicKey", parts.counter, parts.expiry);
    for (name, value) in [("n", &parts.n), ("Z", &parts.z), ("S", &parts.s)] {
        xml.element(2, name, value);
    }
    for (name, value) in [("G", &parts.g), ("H", &parts.h)] {
        value.iter().for_each(|value| xml.element(2, name, value));
    }
    xml.line(2, format_args!("<Bases num=\"{}\">", parts.bases.len()));
    for (i, base) in parts.bases.iter().enumerate() {
        xml.element(3, &format!("Base_{i}"), base);
    }
    xml.line(2, "</Bases>");
    xml.line(1, "</Elements>");
    // Unused, but every IRMA key has it.
    xml.line(1, "<Features>");
    xml.line(2, "<Epoch length=\"432000\"></Epoch>");
    xml.line(1, "</Features>");
    xml.finish(parts.ecdsa.as_deref());
    text
}

/// Writes an `<IssuerPrivateKey>`.
pub fn write_private(key: &IssuerKey) -> Zeroizing<String> {
    let parts = key.private_parts();
    // Room for the largest key, so growing leaves no copy behind.
    let mut text = Zeroizing::new(String::with_capacity(4 * MAX_DIGITS));
    let mut xml = Writer::start(&mut text, "IssuerPrivateKey", parts.counter, parts.expiry);
    let (p, q) = (parts.p.to_decimal(), parts.q.to_decimal());
    xml.element(2, "p", p.as_str());
    xml.element(2, "q", q.as_str());
    xml.element(2, "pPrime", halve(&p).trim_start_matches('0'));
    xml.element(2, "qPrime", halve(&q).trim_start_matches('0'));
    xml.line(1, "</Elements>");
    xml.finish(parts.ecdsa.as_ref().map(|der| der.as_slice()));
    text
}

/// Long division of a decimal number by two, rounding down, without branching on its digits.
fn halve(decimal: &str) -> Zeroizing<String> {
    let mut half = Zeroizing::new(String::with_capacity(decimal.len()));
    let mut carry = 0;
    for digit in decimal.bytes() {
        let value = 10 * carry + (digit & 0x0f);
        half.push(char::from(b'0' | value >> 1));
        carry = value & 1;
    }
    half
}

/// Lays a key out as irmago does, so that rewriting a file changes only what was added.
struct Writer<'a> {
    text: &'a mut String,
    root: &'static str,
}

impl<'a> Writer<'a> {
    fn start(text: &'a mut String, root: &'static str, counter: u32, expiry: i64) -> Self {
        let mut xml = Self { text, root };
        xml.line(0, r#"<?xml version="1.0" encoding="UTF-8" standalone="no"?>"#);
        xml.line(0, format_args!(r#"<{root} xmlns="http://www.zurich.ibm.com/security/idemix">"#));
        xml.element(1, "Counter", counter);
        xml.element(1, "ExpiryDate", expiry);
        xml.line(1, "<Elements>");
        xml
    }

    fn line(&mut self, depth: usize, line: impl Display) {
        let _ = writeln!(self.text, "{:indent$}{line}", "", indent = 3 * depth);
    }

    fn element(&mut self, depth: usize, name: &str, value: impl Display) {
        self.line(depth, format_args!("<{name}>{value}</{name}>"));
    }

    fn finish(mut self, ecdsa: Option<&[u8]>) {
        if let Some(der) = ecdsa {
            self.element(1, "ECDSA", Zeroizing::new(STANDARD.encode(der)).as_str());
        }
        let _ = write!(self.text, "</{}>", self.root);
    }
}
