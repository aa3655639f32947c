//! `rescind issuer keygen` and `rescind issuer revocation-keypair`.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use rescind_client::schemes;
use rescind_irma::idemix::{IssuerKey, KeyLength};
use tempfile::TempDir;

use crate::support::{Run, now, rescind, run, testdata};

fn issuer(folder: &Path, arguments: &str) -> Run {
    run(rescind().arg("issuer").args(arguments.split(' ')).current_dir(folder))
}

fn read_pair(private: &Path, public: &Path) -> IssuerKey {
    let public = Arc::new(schemes::read_public_key(public).unwrap());
    schemes::read_issuer_key(private, [&public]).unwrap()
}

fn numbered_pair(folder: &Path, counter: u32) -> IssuerKey {
    let file = |kind| folder.join(format!("{kind}/{counter}.xml"));
    #[cfg(unix)]
    assert_eq!(crate::support::mode(&file("PrivateKeys")), 0o600);
    read_pair(&file("PrivateKeys"), &file("PublicKeys"))
}

#[test]
fn keygen_has_the_defaults_of_irmago() {
    let folder = TempDir::new().unwrap();
    run(rescind().args(["scheme", "issuer", "keygen"]).arg(folder.path())).success();
    let key = numbered_pair(folder.path(), 0);
    assert_eq!(key.public().length(), KeyLength::Bits2048);
    assert_eq!(key.public().parts().bases.len(), 12);
    assert!((364..=366).contains(&((key.public().expiry() - now()) / 86_400)));
    assert!(key.supports_revocation());
}

#[test]
fn keygen_counts_on_and_overwrites_only_when_forced() {
    let scratch = TempDir::new().unwrap();
    let folder = scratch.path();
    issuer(folder, "keygen -l 1024 -c 9 -a 5 -e 2040-01-01T02:00:00+02:00").success();
    let first = numbered_pair(folder, 9).public().parts().clone();
    assert_eq!((first.bases.len(), first.expiry), (5, 2_208_988_800));

    issuer(folder, "keygen -l 1024 -c 0 -f").success();
    assert_eq!(numbered_pair(folder, 10).public().counter(), 10);

    issuer(folder, "keygen -l 1024 -c 9").failure(1, &["9.xml: already exists", "--force"]);
    issuer(folder, "keygen -l 1024 -c 9 -s elsewhere.xml").failure(1, &["PublicKeys"]);
    assert!(!folder.join("elsewhere.xml").exists());
    assert_eq!(*numbered_pair(folder, 9).public().parts(), first);

    issuer(folder, "keygen -l 1024 -c 9 -f").success();
    assert_ne!(numbered_pair(folder, 9).public().parts().n, first.n);
}

#[test]
fn keygen_refuses_wrong_usage_before_it_starts() {
    let folder = TempDir::new().unwrap();
    for (arguments, mention) in [
        ("keygen -l 3072", "1024, 2048 or 4096"),
        ("keygen -a 1", "--numattributes"),
        ("keygen -c 65536", "--counter"),
        ("keygen -v 2w", "--valid-for"),
        ("keygen -v 9000y", "--valid-for"),
        ("keygen -e 2040-01-01", "--expirydate"),
        ("keygen absent", "absent: cannot read"),
        ("keygen -s absent/key.xml", "absent/key.xml: cannot write"),
    ] {
        let refusal = issuer(folder.path(), arguments).failure(2, &[mention]);
        assert!(!refusal.stderr.contains("Searching"));
    }
}

#[test]
fn an_old_key_gains_revocation_once() {
    let scratch = TempDir::new().unwrap();
    let folder = scratch.path();
    for (source, name) in [
        ("irma/keys/issuers/open-demo.town.0.xml", "sk.xml"),
        ("irma/schemes/open-demo/town/PublicKeys/0.xml", "pk.xml"),
        ("irma/schemes/open-demo/town/PublicKeys/0.xml", "stale.xml"),
        ("irma/schemes/open-demo/school/PublicKeys/0.xml", "other.xml"),
    ] {
        let text = fs::read_to_string(testdata(source)).unwrap();
        let old = |line: &&str| !["<G>", "<H>", "<ECDSA>"].iter().any(|tag| line.contains(tag));
        fs::write(folder.join(name), text.lines().filter(old).collect::<Vec<_>>().join("\n"))
            .unwrap();
    }
    let read = || read_pair(&folder.join("sk.xml"), &folder.join("pk.xml"));
    let before = read();
    assert!(!before.supports_revocation());

    issuer(folder, "revocation-keypair sk.xml other.xml")
        .failure(1, &["sk.xml", "does not belong"]);
    issuer(folder, "revocation-keypair pk.xml sk.xml").failure(1, &["sk.xml", "<IssuerPublicKey>"]);
    issuer(folder, "revocation-keypair sk.xml pk.xml").success();
    for public in ["pk.xml", "stale.xml"] {
        issuer(folder, &format!("revocation-keypair sk.xml {public}")).failure(1, &["already"]);
    }

    let after = read();
    assert!(after.supports_revocation());
    let mut kept = after.public().parts().clone();
    (kept.g, kept.h, kept.ecdsa) = (None, None, None);
    assert_eq!(kept, *before.public().parts());
    #[cfg(unix)]
    assert_eq!(crate::support::mode(&folder.join("sk.xml")), 0o600);
}
