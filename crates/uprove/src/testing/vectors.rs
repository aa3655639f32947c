//! Microsoft's vector files: lines of `name = value`, all on P-256 with five attributes.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use crate::device::Device;
use crate::group::{Curve, Point, Scalar};
use crate::issuance::Blinding;
use crate::presentation::prover::{Nonces, Prover};
use crate::{
    Attributes, DeviceCommitment, DeviceKey, Encoding, FirstMessage, HeldToken, HolderSession,
    IssuerKey, IssuerParameters, IssuerSession, Presented, PseudonymSource, SecondMessage,
    Specification, ThirdMessage, TokenContent, VerifiedPresentation,
};

const CURVE: Curve = Curve::P256;

pub(crate) struct Vectors {
    pub(crate) name: String,
    values: BTreeMap<String, String>,
}

fn folder() -> PathBuf {
    let beside = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    std::env::var_os("RESCIND_TEST_DATA").map_or_else(beside, PathBuf::from).join("uprove/vectors")
}

impl Vectors {
    pub(crate) fn read(name: &str) -> Self {
        let text = fs::read_to_string(folder().join(name)).unwrap();
        let values = (text.lines().filter(|line| !line.starts_with("//")))
            .filter_map(|line| line.split_once('='))
            .map(|(key, value)| (key.trim().into(), value.trim().into()))
            .collect();
        Self { name: name.into(), values }
    }

    /// The files of whole protocol runs.
    pub(crate) fn all() -> Vec<Self> {
        let mut names = Vec::new();
        for kind in ["core", "extensions"] {
            for entry in fs::read_dir(folder().join(kind)).unwrap() {
                names.push(format!("{kind}/{}", entry.unwrap().file_name().display()));
            }
        }
        assert_eq!(names.len(), 9);
        names.sort();
        names.iter().map(|name| Self::read(name)).collect()
    }

    pub(crate) fn with(key: &str) -> Vec<Self> {
        let found: Vec<_> = Self::all().into_iter().filter(|file| file.has(key)).collect();
        assert!(!found.is_empty(), "no file has {key}");
        found
    }

    pub(crate) fn has(&self, key: &str) -> bool {
        self.values.contains_key(key)
    }

    pub(crate) fn text(&self, key: &str) -> &str {
        self.values.get(key).unwrap_or_else(|| panic!("{} has no {key}", self.name))
    }

    pub(crate) fn bytes(&self, key: &str) -> Vec<u8> {
        self.padded(key, self.text(key).len().div_ceil(2))
    }

    /// The files drop the leading zeros of numbers and digests.
    pub(crate) fn padded(&self, key: &str, length: usize) -> Vec<u8> {
        let hex = format!("{:0>1$}", self.text(key), 2 * length);
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        (0..hex.len()).step_by(2).map(byte).collect()
    }

    pub(crate) fn scalar(&self, key: &str) -> Scalar {
        Scalar::from_be_bytes(CURVE, &self.padded(key, 32)).unwrap()
    }

    pub(crate) fn point(&self, key: &str) -> Point {
        let [x, y] = ["x", "y"].map(|coordinate| self.padded(&format!("{key}.{coordinate}"), 32));
        Point::from_sec1(CURVE, &[vec![4], x, y].concat()).unwrap()
    }

    pub(crate) fn index(&self, key: &str) -> usize {
        self.text(key).parse().unwrap()
    }

    pub(crate) fn indices(&self, key: &str) -> Vec<usize> {
        self.text(key).split_terminator(',').map(|index| index.trim().parse().unwrap()).collect()
    }
}

/// The file's run, from its inputs and random values alone.
impl Vectors {
    pub(crate) fn issuer(&self) -> IssuerKey {
        let encodings = (1..=5).map(|i| match self.index(&format!("e{i}")) {
            0 => Encoding::Direct,
            _ => Encoding::Hashed,
        });
        let (y0, uid, s) = (self.scalar("y0"), self.bytes("UIDp").into(), self.bytes("S").into());
        let g0 = CURVE.generator().mul(&y0);
        let parameters = IssuerParameters::new(CURVE, uid, g0, encodings.collect(), s);
        IssuerKey { parameters, y0: y0.into() }
    }

    fn device(&self) -> Option<DeviceKey> {
        self.has("xd").then(|| DeviceKey::from_secret_bytes(CURVE, &self.padded("xd", 32)).unwrap())
    }

    pub(crate) fn blinding(&self) -> Blinding {
        let [alpha, beta1, beta2] = ["alpha", "beta1", "beta2"].map(|key| self.scalar(key));
        Blinding { alpha, beta1, beta2 }
    }

    pub(crate) fn issuance(&self) -> (FirstMessage, SecondMessage, ThirdMessage, HeldToken) {
        let attributes = Attributes::new((1..=5).map(|i| self.bytes(&format!("A{i}"))));
        let mut content = TokenContent::new(attributes, self.bytes("TI"));
        content.device_key = self.device().map(|device| device.public_key());
        let (key, one, pi) = (self.issuer(), Scalar::one(CURVE), self.bytes("PI"));
        let gamma = key.parameters().gamma(&content).unwrap();

        let (issuer, first) =
            IssuerSession::with_nonces(&key, &gamma, vec![self.scalar("w")].into());
        let blinding = || self.blinding();
        let (holder, second) =
            HolderSession::with_blinding(key.parameters(), content, &one, &pi, &first, blinding)
                .unwrap();
        let third = issuer.finish(&second).unwrap();
        let token = holder.finish(&third).unwrap().remove(0);
        (first, second, third, token)
    }

    fn specification(&self) -> Specification {
        let mut asked = Specification::new(self.bytes("m")).disclose(self.indices("D"));
        (asked.device_protected, asked.device_message) = (self.has("xd"), self.bytes("md"));
        if self.has("C") {
            asked = asked.commit(self.indices("C"));
        }
        match self.values.get("p").map(String::as_str) {
            None => asked,
            Some("d") => asked.pseudonym(PseudonymSource::Device, self.bytes("s")),
            Some(_) => {
                asked.pseudonym(PseudonymSource::Attribute(self.index("p")), self.bytes("s"))
            }
        }
    }

    fn nonces(&self) -> Nonces {
        let get = |key: &str| if self.has(key) { self.scalar(key) } else { Scalar::zero(CURVE) };
        let list = |prefix: &str| (1..=5).map(|i| get(&format!("{prefix}{i}"))).collect();
        Nonces { w0: get("w0"), wd: get("wd"), w: list("w"), o: list("tildeO"), v: list("tildeW") }
    }

    /// The presentation, `cp`, and the device's two moves.
    pub(crate) fn proving(&self) -> (Presented, Vec<u8>, Option<(DeviceCommitment, Scalar)>) {
        let (key, (.., token), asked) = (self.issuer(), self.issuance(), self.specification());
        let mut device = self.device();
        let scope = (self.has("p") && self.text("p") == "d").then(|| self.bytes("s"));
        let first = device.as_mut().map(|d| d.commit_to(self.scalar("wdPrime"), scope.as_deref()));
        let prover = Prover::new(&token, key.parameters(), &asked, self.nonces()).unwrap();
        let committed = prover.commit(first.as_ref()).unwrap();
        let digest = committed.digest();
        let response = device.map(|mut d| d.respond(&digest, &asked.device_message).unwrap());
        (committed.respond(response), digest, first.zip(response))
    }

    pub(crate) fn presentation(&self) -> (Presented, VerifiedPresentation) {
        let (presented, ..) = self.proving();
        let verified =
            presented.presentation.verify(self.issuer().parameters(), &self.specification());
        (presented, verified.unwrap())
    }
}
