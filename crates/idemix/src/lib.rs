//! Idemix credentials and the RSA-B accumulator, as IRMA uses them.

mod arith;

pub use arith::{Natural, Secret};
