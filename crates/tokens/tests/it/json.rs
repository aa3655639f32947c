//! What every reader of outside JSON assumes of `serde_json`.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64URL, Engine};
use rescind_tokens::jwt::Unverified;
use serde_json::Value;

/// Under `name` the parser reads a string as JSON again, with a fresh limit on depth.
fn nested(name: &str) -> String {
    (0..40).fold("0".to_owned(), |inner, _| {
        let inner = inner.replace('\\', r"\u005c").replace('"', r"\u0022");
        format!(r#"{{"a":{}{{"{name}":"{inner}"}}{}}}"#, "[".repeat(60), "]".repeat(60))
    })
}

#[test]
fn the_reserved_member_name_does_not_lift_the_limit_on_depth() {
    for name in ["$serde_json::private::RawValue", r"\u0024serde_json\u003A:private::RawValue"] {
        let parts = [r#"{"alg":"ES256"}"#, &nested(name), "x"].map(|part| BASE64URL.encode(part));
        let token = parts.join(".");
        let error = Unverified::parse(&token).unwrap().claims::<Value>().unwrap_err();
        assert!(error.to_string().contains("nesting of RawValue"), "{error}");
    }
}
