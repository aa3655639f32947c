//! An inspector's keys.

use std::fmt;

use rand_core::CryptoRng;
use rescind_uprove::group::{Point, Scalar};
use zeroize::Zeroizing;

use super::{InspectionError, hash};
use crate::language::InspectorPublicKey;
use crate::modular::arith::{Base, FixedBase, Group, Natural, Secret};
use crate::modular::codec::{Reader, Writer};
use crate::modular::{CURVE, Factors, MODULUS_BITS, PowersProof, Unit};

/// The `AlgorithmID` of an inspector's parameters.
const ALGORITHM: &str = "urn:inspection:CS03";

const PUBLIC: &str = "inspector public key";
const SECRET: &str = "inspector secret key";
const GN_CONTEXT: &[u8] = b"rescind/abc/inspection/v1/commitment-bases";
/// The secret exponents are below `N^2/4`.
const EXPONENT_BITS: u32 = 2 * MODULUS_BITS - 2;

/// An inspector's public key. Invariant: `N` is odd and of full length, and every base is a unit
/// whose square is not 1 modulo `N`.
pub(crate) struct EncryptionKey {
    pub(super) modulo_n: Group,
    pub(super) modulo_n2: Group,
    pub(super) one_plus_n: FixedBase,
    pub(super) f: FixedBase,
    pub(super) y1: FixedBase,
    pub(super) y2: FixedBase,
    pub(super) y3: FixedBase,
    pub(super) gn: FixedBase,
    pub(super) hn: FixedBase,
    /// For the text of a hashed attribute. Were that keyed from `y1^r`, a verifier could divide a
    /// guess out of `e` and see whether the text opens.
    pub(super) text: Point,
    /// That `Gn` is a power of `Hn`. Otherwise `J` could show something of `x` to anyone.
    proof: PowersProof,
    digest: [u8; 32],
}

/// An inspector's secret key. The factors of `N` are not needed, and not kept.
pub(crate) struct DecryptionKey {
    public: EncryptionKey,
    /// `y_i = f^k_i`.
    pub(super) k: [Secret; 3],
    pub(super) text: Zeroizing<Scalar>,
}

/// The numbers of a public key, not yet checked.
pub(super) struct Parts {
    pub(super) n: Natural,
    /// `f`, `y1`, `y2` and `y3`, modulo `N^2`.
    pub(super) cipher: [Natural; 4],
    /// `Gn` and `Hn`, modulo `N`.
    pub(super) commitment: [Natural; 2],
    pub(super) text: Vec<u8>,
    pub(super) proof: PowersProof,
}

impl Parts {
    pub(super) fn read(bytes: &[u8]) -> Result<Self, InspectionError> {
        let mut reader = Reader::new(PUBLIC, bytes)?;
        let (short, long) = (MODULUS_BITS, 2 * MODULUS_BITS);
        let mut number = |bits| reader.natural(bits);
        let n = number(short)?;
        let cipher = [number(long)?, number(long)?, number(long)?, number(long)?];
        let commitment = [number(short)?, number(short)?];
        let (text, proof) = (reader.bytes()?.to_vec(), PowersProof::read(&mut reader)?);
        reader.finish()?;
        Ok(Self { n, cipher, commitment, text, proof })
    }
}

impl EncryptionKey {
    /// Makes the cheap checks. [`Self::validate`] makes the other.
    pub(crate) fn from_parameters(
        parameters: &InspectorPublicKey,
    ) -> Result<Self, InspectionError> {
        if parameters.algorithm_id != ALGORITHM {
            return Err(InspectionError::Key("its AlgorithmID is not urn:inspection:CS03"));
        }
        let bytes = parameters.crypto_params.bytes();
        Self::from_bytes(bytes.ok_or(InspectionError::Key("it was made by another engine"))?)
    }

    pub(crate) fn to_parameters(&self, uid: &str) -> InspectorPublicKey {
        InspectorPublicKey {
            public_key_uid: uid.to_owned(),
            algorithm_id: ALGORITHM.to_owned(),
            friendly_descriptions: Vec::new(),
            crypto_params: self.to_bytes().into(),
        }
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self, InspectionError> {
        Self::new(Parts::read(bytes)?)
    }

    pub(super) fn new(parts: Parts) -> Result<Self, InspectionError> {
        let Parts { n, cipher, commitment, text, proof } = parts;
        let groups =
            Group::new(&n).zip(Group::new(&(&n * &n))).filter(|_| n.bits() == MODULUS_BITS);
        let (modulo_n, modulo_n2) =
            groups.ok_or(InspectionError::Key("its modulus is not an odd number of 2048 bits"))?;
        let base = |group: &Group, value: &Natural| {
            let reduced = modulo_n.element(value);
            let hides = !modulo_n.equal(&modulo_n.mul(&reduced, &reduced), &modulo_n.one());
            (hides && Unit::new(group, value).is_some())
                .then(|| FixedBase::new(group, value))
                .ok_or(InspectionError::Key("one of its bases is not a unit, or hides nothing"))
        };
        let [f, y1, y2, y3] = cipher.each_ref().map(|value| base(&modulo_n2, value));
        let [gn, hn] = commitment.each_ref().map(|value| base(&modulo_n, value));
        let text = Point::from_sec1(CURVE, &text).ok().filter(|point| !point.is_identity());
        let mut key = Self {
            one_plus_n: FixedBase::new(&modulo_n2, &(&n + &Natural::one())),
            f: f?,
            y1: y1?,
            y2: y2?,
            y3: y3?,
            gn: gn?,
            hn: hn?,
            text: text.ok_or(InspectionError::Key("its key for texts is not a point of P-256"))?,
            proof,
            digest: [0; 32],
            modulo_n,
            modulo_n2,
        };
        key.digest = hash("key", &[&key.to_bytes()]);
        Ok(key)
    }

    /// Checks the key's proof, which is slow. Once is enough.
    pub(crate) fn validate(&self) -> Result<(), InspectionError> {
        let holds = self.proof.verify(&self.modulo_n, &self.hn, &[self.gn.value()], GN_CONTEXT);
        holds.then_some(()).ok_or(InspectionError::Key("its proof of being well formed is false"))
    }

    pub(crate) fn digest(&self) -> &[u8; 32] {
        &self.digest
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut writer = Writer::new(PUBLIC);
        writer.natural(self.modulo_n.modulus());
        for base in [&self.f, &self.y1, &self.y2, &self.y3, &self.gn, &self.hn] {
            writer.natural(base.value());
        }
        self.proof.write(writer.bytes(&self.text.to_compressed()));
        writer.finish().to_vec()
    }
}

impl DecryptionKey {
    pub(crate) fn new(factors: &Factors, rng: &mut dyn CryptoRng) -> Result<Self, InspectionError> {
        let modulo_n = factors.group();
        let n = modulo_n.modulus();
        let modulo_n2 =
            Group::new(&(n * n)).ok_or(InspectionError::Key("its modulus is too long"))?;
        let power = |group: &Group, base: &FixedBase, exponent: &Secret| {
            group.natural(&group.product(&[(Base::Fixed(base), exponent)]))
        };

        // f is a random 2N-th power: a square, raised to N.
        let square = modulo_n2.random_square(rng);
        let f = modulo_n2.natural(&modulo_n2.product(&[(Base::Element(&square), &n.into())]));
        let k = [(); 3].map(|()| Secret::random_below(&(modulo_n2.modulus() >> 2), rng));
        let fixed = FixedBase::new(&modulo_n2, &f);
        let [y1, y2, y3] = k.each_ref().map(|k| power(&modulo_n2, &fixed, k));

        let hn = FixedBase::new(modulo_n, &factors.generator(rng));
        let exponent = factors.trapdoor().random_exponent(rng);
        let gn = power(modulo_n, &hn, &exponent);
        let proof = PowersProof::prove(modulo_n, &hn, &[(&gn, &exponent)], GN_CONTEXT, rng);

        let text = Zeroizing::new(Scalar::random_nonzero(CURVE, rng));
        let public = EncryptionKey::new(Parts {
            n: n.clone(),
            cipher: [f, y1, y2, y3],
            commitment: [gn, hn.value().clone()],
            text: CURVE.generator().mul(&text).to_compressed(),
            proof,
        })?;
        Ok(Self { public, k, text })
    }

    pub(crate) fn public(&self) -> &EncryptionKey {
        &self.public
    }

    pub(crate) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let mut writer = Writer::new(SECRET);
        writer.bytes(&self.public.to_bytes());
        for k in &self.k {
            writer.secret(k);
        }
        writer.bytes(&Zeroizing::new(self.text.to_bytes()));
        writer.finish()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self, InspectionError> {
        let mut reader = Reader::new(SECRET, bytes)?;
        let public = EncryptionKey::from_bytes(reader.bytes()?)?;
        let mut exponent = || reader.secret(EXPONENT_BITS);
        let k = [exponent()?, exponent()?, exponent()?];
        let text = Scalar::from_be_bytes(CURVE, reader.bytes()?).map_err(|_| reader.malformed())?;
        reader.finish()?;
        Ok(Self { public, k, text: Zeroizing::new(text) })
    }
}

impl fmt::Debug for EncryptionKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EncryptionKey").field("digest", &self.digest).finish_non_exhaustive()
    }
}
