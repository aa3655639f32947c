//! DPoP proofs.

use rescind_eudi::dpop::Request;
use rescind_tokens::jwt::Header;
use serde_json::json;

use crate::forge::{NOW, altered, claims, key, refused};

#[test]
fn the_example_of_rfc_9449_holds() {
    let figure_2 = "eyJ0eXAiOiJkcG9wK2p3dCIsImFsZyI6IkVTMjU2IiwiandrIjp7Imt0eSI6Ik\
        VDIiwieCI6Imw4dEZyaHgtMzR0VjNoUklDUkRZOXpDa0RscEJoRjQyVVFVZldWQVdCR\
        nMiLCJ5IjoiOVZFNGpmX09rX282NHpiVFRsY3VOSmFqSG10NnY5VERWclUwQ2R2R1JE\
        QSIsImNydiI6IlAtMjU2In19.eyJqdGkiOiItQndDM0VTYzZhY2MybFRjIiwiaHRtIj\
        oiUE9TVCIsImh0dSI6Imh0dHBzOi8vc2VydmVyLmV4YW1wbGUuY29tL3Rva2VuIiwia\
        WF0IjoxNTYyMjYyNjE2fQ.2-GxA6T8lP4vfrg8v-FdWP0A0zdrj8igiMLvqRMUvwnQg\
        4PtFLbdLXiOSsX0x7NVY-FNyJK70nfbV37xRZT3Lg";
    let url = "https://SERVER.example.com:443/token?a#b";
    let proof = Request { method: "POST", url, access_token: None }.verify(figure_2, 1_562_262_616);
    assert_eq!(proof.unwrap().id(), "-BwC3ESc6acc2lTc");
}

#[test]
fn a_proof_fits_one_request() {
    let holder = key();
    let request =
        Request { method: "POST", url: "https://pid.example/c", access_token: Some("abc") };
    let token = request.prove(&holder, Some("n"), NOW, &mut rand::rng()).unwrap();
    // SHA-256 of "abc", from FIPS 180.
    assert_eq!(claims(&token)["ath"], "ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0");
    let proof = request.verify(&token, NOW).unwrap();
    assert_eq!((proof.key(), proof.nonce()), (&holder.jwk().unwrap(), Some("n")));

    for (changes, cause) in [
        (json!({ "typ": "JWT" }), "`typ`"),
        (json!({ "htm": "post" }), "`htm`"),
        (json!({ "htu": "https://pid.example/token" }), "`htu`"),
        (json!({ "htu": "http://pid.example/c" }), "`htu`"),
        (json!({ "ath": null }), "`ath` is missing"),
        (json!({ "ath": "abc" }), "`ath` is not"),
        (json!({ "iat": null }), "`iat`"),
        (json!({ "iat": NOW - 301 }), "seconds old"),
        (json!({ "iat": NOW + 61 }), "future"),
        (json!({ "jti": "a\u{0}" }), "`jti`"),
    ] {
        refused(request.verify(&altered(&token, &holder, &changes), NOW), cause);
    }
    refused(request.verify(&altered(&token, &key(), &json!({})), NOW), "signature");
    let keyless = holder.sign(&Header::typed("dpop+jwt"), &claims(&token)).unwrap();
    refused(request.verify(&keyless, NOW), "`jwk` is missing");
}
