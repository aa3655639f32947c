//! Precomputed multiples of a fixed base, which leave only additions to do.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use zeroize::Zeroizing;

use super::bindings::RawPoint;
use super::coordinates::{Affine, Projective};
use super::digits::Bits;
use super::montgomery::mask;
use super::{Curve, Scalar};

/// The tables of one base. Each is built once the products made without it have lost about as much
/// time as building takes, so no pattern of use costs more than twice what it had to.
#[derive(Default)]
pub(super) struct Tables {
    public: Lazy<PublicTable>,
    secret: Lazy<SecretTable>,
}

impl Tables {
    /// Counts a use with a public scalar, and gives the table if it has paid off.
    pub(super) fn for_public(&self, base: &RawPoint) -> Option<&PublicTable> {
        self.public.after(48, || PublicTable::new(base))
    }

    /// Counts a use with a secret scalar, and gives the table if it has paid off.
    pub(super) fn for_secret(&self, base: &RawPoint) -> Option<&SecretTable> {
        if base.curve() != Curve::P256 {
            return None;
        }
        self.secret.after(32, || SecretTable::new(base))
    }
}

struct Lazy<T> {
    uses: AtomicU32,
    value: OnceLock<T>,
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Lazy { uses: AtomicU32::new(0), value: OnceLock::new() }
    }
}

impl<T> Lazy<T> {
    /// Only the caller that reaches the count builds; other threads go on without waiting.
    fn after(&self, uses: u32, build: impl FnOnce() -> T) -> Option<&T> {
        self.value.get().or_else(|| {
            let due = self.uses.fetch_add(1, Ordering::Relaxed) == uses;
            due.then(|| self.value.get_or_init(build))
        })
    }
}

/// Row i holds d · 2^(WIDTH·i) · base for d = 1..=COLUMNS, and is indexed by a signed digit.
/// About 1 MiB on P-256.
pub(super) struct PublicTable(Vec<RawPoint>);

impl PublicTable {
    const WIDTH: usize = 8;
    const COLUMNS: usize = 1 << (Self::WIDTH - 1);

    fn new(base: &RawPoint) -> PublicTable {
        let rows = base.curve().bits() / Self::WIDTH + 1;
        let mut entries = Vec::with_capacity(rows * Self::COLUMNS);
        let mut unit = base.clone();
        for _ in 0..rows {
            let mut multiple = RawPoint::identity(base.curve());
            for _ in 0..Self::COLUMNS {
                multiple.add(&unit);
                entries.push(multiple.clone());
            }
            multiple.double();
            unit = multiple;
        }
        PublicTable(entries)
    }

    pub(super) fn add_multiple_vartime(&self, sum: &mut RawPoint, scalar: &Scalar) {
        let mut negative = RawPoint::identity(sum.curve());
        let digits = Bits::of(scalar).signed_vartime(Self::WIDTH);
        let rows = self.0.chunks(Self::COLUMNS).zip(digits).filter(|(_, digit)| *digit != 0);
        let entries = rows.map(|(row, digit)| (&row[digit.unsigned_abs() - 1], digit));
        // An issuer's tables together outgrow the nearer caches; this lets the misses overlap.
        entries.clone().for_each(|(entry, _)| entry.prefetch());
        for (entry, digit) in entries {
            if digit > 0 { sum.add(entry) } else { negative.add(entry) }
        }
        negative.negate();
        sum.add(&negative);
    }
}

/// Row i holds d · 2^(WIDTH·i) · base for the odd d below 2^WIDTH. A product reads all 86 KiB,
/// so no address depends on its scalar. For P-256 only.
///
/// A window b of the scalar stands for the odd digit 2b − (2^WIDTH − 1), so no digit is 0 and half
/// are opposites of the rest. Read that way a number n means 2n − `ones`, so a scalar k is first
/// replaced by (k + `ones`) / 2.
pub(super) struct SecretTable {
    entries: Vec<Affine>,
    /// The number whose windows are all full.
    ones: Scalar,
    half: Scalar,
}

impl SecretTable {
    const WIDTH: usize = 6;
    const ROWS: usize = 256_usize.div_ceil(Self::WIDTH);
    const COLUMNS: usize = 1 << (Self::WIDTH - 1);

    /// The base is not the identity, and so no entry is: the order is prime.
    fn new(base: &RawPoint) -> Self {
        let mut multiples = Vec::with_capacity(Self::ROWS * Self::COLUMNS);
        let mut unit = base.clone();
        for _ in 0..Self::ROWS {
            let mut multiple = Projective::from(&Affine::new(&unit.encode()));
            unit.double();
            let twice = Affine::new(&unit.encode());
            for _ in 0..Self::COLUMNS {
                multiples.push(multiple);
                multiple.add(&twice);
            }
            (1..Self::WIDTH).for_each(|_| unit.double());
        }
        let [one, two, radix] = [1, 2, 1 << Self::WIDTH].map(|n| Scalar::from_u64(Curve::P256, n));
        let ones = (0..Self::ROWS).fold(one, |power, _| power * radix) - one;
        SecretTable { entries: Projective::to_affine(&multiples), ones, half: two.invert_or_zero() }
    }

    pub(super) fn add_multiple(&self, sum: &mut Projective, scalar: &Scalar) {
        let bits = Bits::of(&Zeroizing::new((scalar + self.ones) * self.half));
        for (position, row) in self.entries.chunks_exact(Self::COLUMNS).enumerate() {
            let window = bits.window(position * Self::WIDTH, Self::WIDTH);
            let is_negative = window < Self::COLUMNS;
            let column = (window ^ mask(is_negative) as usize) % Self::COLUMNS;
            sum.add(&Affine::select(row, column).negated_if(is_negative));
        }
    }
}
