//! Integers, and the group of units modulo an RSA modulus.
//!
//! A public number is a [`Natural`]. A private one is a [`Secret`], whose width is public and whose
//! value chooses no branch and no address. What takes variable time on an [`Element`] says
//! `vartime` in its name. A search for primes takes variable time, but not on the prime that it
//! keeps: see [`primes`].
//!
//! Wiping covers every buffer that this module allocates. It does not reach the kernels' stack
//! frames, or the temporaries inside crypto-bigint, which divides and inverts secrets for us.
//!
//! The layers, from the top:
//!
//! - [`Group`], [`FixedBase`], [`Trapdoor`] and [`primes`] are what the protocols use;
//! - `power` multiplies many powers along one chain of squarings;
//! - `montgomery` moves integers into and out of a kernel's representation;
//! - `kernel` multiplies, squares and scans tables. Only it knows the size of a digit.

mod fixed_base;
mod group;
mod inverse;
mod kernel;
mod limbs;
mod montgomery;
mod natural;
mod power;
pub(crate) mod primes;
mod secret;
mod table_cache;
#[cfg(test)]
mod tests;
mod trapdoor;

pub use fixed_base::FixedBase;
pub use group::{Base, Group};
pub use kernel::{KernelError, KernelKind};
pub use montgomery::Element;
pub use natural::Natural;
pub use secret::Secret;
pub use trapdoor::{RootError, RootProver, Trapdoor};
