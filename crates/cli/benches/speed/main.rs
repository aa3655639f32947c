//! The benchmark behind docs/performance.md and docs/choosing.md.
//!
//! A group of rows is a file in `rows`, listed in [`rows::ALL`]. `harness` times them beside the
//! unit, and `stage` gives them a scheme, a server and a wallet.

#[cfg(target_os = "linux")]
mod comparison;
#[cfg(target_os = "linux")]
mod cpu;
#[cfg(target_os = "linux")]
mod gmp;
#[cfg(target_os = "linux")]
mod harness;
#[cfg(target_os = "linux")]
mod openssl;
#[cfg(target_os = "linux")]
mod options;
#[cfg(target_os = "linux")]
mod plot;
#[cfg(target_os = "linux")]
mod report;
#[cfg(target_os = "linux")]
mod rows;
#[cfg(target_os = "linux")]
mod soak;
#[cfg(target_os = "linux")]
mod stage;
#[cfg(target_os = "linux")]
mod zlib;

#[cfg(target_os = "linux")]
fn main() -> anyhow::Result<()> {
    <options::Options as clap::Parser>::parse().run()
}

#[cfg(not(target_os = "linux"))]
fn main() -> anyhow::Result<()> {
    anyhow::bail!("the benchmark reads other processes' clocks and memory, and needs Linux")
}
