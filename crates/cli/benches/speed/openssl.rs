//! The `openssl` command, which gives the unit of the rows on elliptic curves.

use std::process::Command;

use anyhow::{Context, Result, ensure};

/// Such as `OpenSSL 3.0.19`.
pub(crate) fn version() -> Result<String> {
    Ok(run(&["version"])?.split_whitespace().take(2).collect::<Vec<_>>().join(" "))
}

/// The CPU seconds of one P-256 key agreement. Finding out takes a second.
pub(crate) fn ecdh_seconds() -> Result<f64> {
    let output = run(&["speed", "-mr", "-seconds", "1", "ecdhp256"])?;
    // The result is `+F5:index:bits:operations per second:seconds`.
    let result = output.lines().find_map(|line| line.strip_prefix("+F5:"));
    let rate = result.and_then(|fields| fields.split(':').nth(2)?.parse::<f64>().ok());
    let rate = rate.filter(|rate| rate.is_normal());
    Ok(1.0 / rate.with_context(|| format!("no result from `openssl speed` in {output:?}"))?)
}

fn run(arguments: &[&str]) -> Result<String> {
    let output = Command::new("openssl").args(arguments).output();
    let output = output.context("cannot run `openssl`, which gives U-Prove's unit")?;
    ensure!(output.status.success(), "openssl: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}
