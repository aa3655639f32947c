//! Choosing the kernel: the fastest that the CPU has and that agrees with the portable one.

use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use super::Kernel;
use super::portable::Portable;
use crate::arith::montgomery::Montgomery;
use crate::arith::{Secret, power};

/// The kernels in use, fastest first. A size that one of them declines goes to the next.
static IN_USE: OnceLock<Vec<KernelKind>> = OnceLock::new();

/// The instructions that carry out the arithmetic. All kinds give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KernelKind {
    /// Plain Rust, for any CPU.
    Portable,
    /// `mulx`, `adcx` and `adox`, on x86-64.
    Adx,
    /// AVX-512 IFMA, on x86-64.
    Ifma,
}

/// Why a kernel cannot be chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KernelError {
    /// The name is not a kernel's.
    #[error("the kernels are portable, adx and ifma")]
    Unknown,
    /// The CPU lacks the kernel's instructions.
    #[error("this CPU cannot run the {0} kernel")]
    Unsupported(KernelKind),
    /// The kernel failed its check.
    #[error("the {0} kernel gives wrong results on this CPU")]
    Faulty(KernelKind),
    /// Numbers already exist in another kernel's representation.
    #[error("the {0} kernel is already in use")]
    TooLate(KernelKind),
}

impl KernelKind {
    const FASTEST_FIRST: [Self; 3] = [Self::Ifma, Self::Adx, Self::Portable];

    /// The kernel of this process: the fastest that works here, unless another was chosen.
    pub fn in_use() -> Self {
        in_use()[0]
    }

    /// Makes this the kernel of the process. Call it before any key is read.
    pub fn choose(self) -> Result<(), KernelError> {
        self.check()?;
        match IN_USE.get_or_init(|| working(&self.and_slower()))[0] {
            kind if kind == self => Ok(()),
            other => Err(KernelError::TooLate(other)),
        }
    }

    /// The kernel for moduli of `bits`, if the CPU can run it and it serves that size.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub(in crate::arith) fn kernel(self, bits: u32) -> Option<&'static dyn Kernel> {
        match self {
            Self::Portable => Some(&Portable),
            #[cfg(target_arch = "x86_64")]
            Self::Adx => super::adx::for_modulus(bits),
            #[cfg(target_arch = "x86_64")]
            Self::Ifma => super::ifma::for_modulus(bits),
            #[cfg(not(target_arch = "x86_64"))]
            Self::Adx | Self::Ifma => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::Adx => "adx",
            Self::Ifma => "ifma",
        }
    }

    fn and_slower(self) -> Vec<Self> {
        Self::FASTEST_FIRST.into_iter().skip_while(|&kind| kind != self).collect()
    }

    fn check(self) -> Result<(), KernelError> {
        self.kernel(2048).ok_or(KernelError::Unsupported(self))?;
        let sound = |bits| self.kernel(bits).is_none_or(|kernel| agrees(kernel, bits));
        let sound = self == Self::Portable || CHECKED_BITS.into_iter().all(sound);
        sound.then_some(()).ok_or(KernelError::Faulty(self))
    }
}

impl fmt::Display for KernelKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for KernelKind {
    type Err = KernelError;

    fn from_str(name: &str) -> Result<Self, KernelError> {
        Self::FASTEST_FIRST.into_iter().find(|kind| kind.name() == name).ok_or(KernelError::Unknown)
    }
}

/// The kernel for moduli of `bits`. The choice holds for the life of the process, so residues of
/// one modulus always have one representation.
pub(in crate::arith) fn for_modulus(bits: u32) -> &'static dyn Kernel {
    in_use().iter().find_map(|kind| kind.kernel(bits)).unwrap_or(&Portable)
}

fn in_use() -> &'static [KernelKind] {
    IN_USE.get_or_init(|| working(&KernelKind::FASTEST_FIRST))
}

fn working(kinds: &[KernelKind]) -> Vec<KernelKind> {
    kinds.iter().copied().filter(|kind| kind.check().is_ok()).collect()
}

/// A size for each length that a kernel has code for.
const CHECKED_BITS: [u32; 7] = [195, 512, 645, 1024, 2048, 3072, 4096];

/// Whether `kernel` computes the same powers as the portable one. They take every operation, on
/// numbers with long runs of ones.
pub(in crate::arith) fn agrees(kernel: &'static dyn Kernel, bits: u32) -> bool {
    let number = |seed: u64| {
        let limb = |i: u64| {
            if i.is_multiple_of(4) { (seed + i).wrapping_mul(GOLDEN) | 1 } else { u64::MAX }
        };
        Secret::from_limbs(&(0..bits.div_ceil(64).into()).map(limb).collect::<Vec<_>>(), bits)
    };
    let exponent = Secret::from_limbs(&[0b10_1101_0011], 10);
    let powers = |kernel| {
        let ring = Montgomery::on_kernel(kernel, number(1));
        let [x, y] = [2, 3].map(|seed| ring.element(&number(seed)));
        let x = power::pow(&ring, &x, &exponent);
        power::pow_pair([&ring; 2], [&x, &y], [&exponent; 2]).map(|power| ring.value(&power))
    };
    powers(kernel) == powers(&Portable)
}

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_check_reaches_every_length_of_the_fast_kernels() {
        for kind in [KernelKind::Adx, KernelKind::Ifma] {
            let length = |bits| kind.kernel(bits).map(|kernel| kernel.layout(bits).digits);
            let checked = CHECKED_BITS.map(length);
            for bits in 1..=crate::arith::kernel::MAX_BITS {
                assert!(length(bits).is_none() || checked.contains(&length(bits)), "{kind} {bits}");
            }
        }
    }
}
