//! Provers whose hash is right and whose statement is false.
//!
//! `math`, `town`, `prover` and `naive` are written from the formulas and share no code with
//! Rescind. Each test shows that the honest twin is accepted, that the forgery satisfies the bare
//! equations, and that Rescind refuses it for the reason intended.

mod disclosure;
mod issuance;
mod math;
mod naive;
mod prover;
mod revocation;
mod session;
mod town;
