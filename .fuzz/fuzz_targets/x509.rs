//! Certificates, trust anchors and CRLs.

#![no_main]

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rescind_fuzz::*;
use rescind_tokens::x509::{Anchors, Authority, Chain, Crl, Leaf, Revocation};

target![
    Format("certificate", certificates, certificate),
    Format("authority", certificates, authority),
    Format("PEM", || files("eudi/peers", ".pem"), pem),
    Format("CRL", crls, crl),
];

static ROOT: LazyLock<Anchors> =
    LazyLock::new(|| Anchors::from_pem(&text_file("eudi/peers/root.pem")).unwrap());
static CHAIN: LazyLock<Chain> =
    LazyLock::new(|| Chain::from_pem(&text_file("eudi/peers/chain.pem")).unwrap());

fn certificates() -> Seeds {
    let valid = NOW..NOW + 1000;
    let ours = Authority::generate("Root", valid.clone()).unwrap();
    // From 2050 on, times have another form.
    let leaf = Leaf::signer("Leaf", NOW..3_000_000_000).with_uri("https://a.example");
    let leaves = [leaf.with_crl_url("https://a.example/crl"), Leaf::tls_server("Host", valid)];
    let mut texts = files("eudi/peers", ".pem");
    texts.push(ours.certificate_pem().into());
    texts
        .extend(leaves.iter().flat_map(|leaf| ours.issue(leaf)).map(|s| s.chain().to_pem().into()));
    let chains = texts.iter().map(|pem| Chain::from_pem(text(pem).unwrap()).unwrap());
    chains.flat_map(|chain| chain.der().to_vec()).collect()
}

fn certificate(der: &[u8]) -> Option<()> {
    let chain = accepted(Chain::from_der(vec![der.to_vec(), CHAIN.der()[1].clone()]))?;
    assert_eq!(Chain::from_pem(&chain.to_pem()).unwrap(), chain);
    assert!(chain.crl_urls().iter().all(|url| !url.contains(char::is_control)));
    if let Some(key) = accepted(ROOT.validate(&chain, NOW)) {
        assert_eq!(key.to_der(), ROOT.validate(&CHAIN, NOW).unwrap().to_der(), "a forged leaf");
    }
    Some(())
}

fn authority(der: &[u8]) -> Option<()> {
    static KEY: LazyLock<String> = LazyLock::new(|| sample_key().to_pem().unwrap().to_string());
    let body = STANDARD.encode(der);
    let pem = format!("-----BEGIN CERTIFICATE-----\n{body}\n-----END CERTIFICATE-----\n");
    accepted(Authority::from_pem(&KEY, &pem));
    accepted(accepted(Anchors::from_pem(&pem))?.validate(&CHAIN, NOW)).map(drop)
}

fn pem(bytes: &[u8]) -> Option<()> {
    accepted(Anchors::from_pem(text(bytes)?));
    round_trip(bytes, textual(Chain::from_pem), Chain::to_pem).map(drop)
}

fn crls() -> Seeds {
    let both =
        |bytes: Vec<u8>| Crl::parse(&bytes).map(|crl| [crl.der().into(), crl.to_pem().into()]);
    files("eudi/peers", ".crl").into_iter().flat_map(|bytes| both(bytes).unwrap()).collect()
}

fn crl(bytes: &[u8]) -> Option<()> {
    let crl = stable(bytes, Crl::parse, Crl::to_pem)?;
    // The intermediate and the leaf each name a CRL, so one list never vouches for both.
    assert_ne!(ROOT.revocation(&CHAIN, &[crl], NOW), Revocation::Valid);
    Some(())
}
