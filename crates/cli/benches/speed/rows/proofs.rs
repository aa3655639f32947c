//! Making and checking proofs, without a server.

use std::fs;
use std::process::Command;

use anyhow::{Result, ensure};
use rescind_irma::json;
use rescind_irma::request::SessionRequest;
use rescind_irma::verify::Verifier;
use rescind_irma::wire::ProofStatus;

use crate::comparison::Sample;
use crate::cpu;
use crate::harness::{Bench, Figure, Row, each};
use crate::stage::{Phone, RESCIND, Stage, now, requests, testdata};

const BATCH: Row =
    Row::new("batch", "`verify --batch`, a line, start-up included").irmago(16.3).goals(1.8, 0.8);
const VERIFY: Row =
    Row::new("verify", "Verify, without non-revocation").irmago(5.3).goals(0.65, 0.3);
const PROVE: Row = Row::new("prove", "Prove, with non-revocation").irmago(18.2).goals(3.0, 1.3);

const PROOFS_PER_ROUND: u32 = 25;

pub(super) fn batch(bench: &mut Bench) -> Result<Vec<Figure>> {
    let path = testdata("speed.jsonl");
    let lines = fs::read_to_string(&path)?.lines().count();
    let mut command = Command::new(RESCIND);
    command.args(["verify", "--schemes-path"]).arg(testdata("schemes")).arg("--batch").arg(path);
    let cost = bench.measure(12, || {
        let before = cpu::of_ended_children()?;
        let output = command.output()?;
        let valid = String::from_utf8(output.stdout)?.matches(r#""VALID""#).count();
        ensure!(valid == lines, "{}", String::from_utf8_lossy(&output.stderr));
        Ok((cpu::of_ended_children()? - before) / u32::try_from(lines)?)
    })?;
    Ok(vec![BATCH.costs(&cost)])
}

pub(super) fn verify(bench: &mut Bench) -> Result<Vec<Figure>> {
    let (stage, phone, request) = holder_asked_for(&requests::disclosure())?;
    let cost = bench.measure(40, || {
        let proofs = (0..PROOFS_PER_ROUND).map(|_| phone.prove(&stage, &request));
        let mut proofs = proofs.collect::<Result<Vec<_>>>()?;
        each(PROOFS_PER_ROUND, || check(&stage, &request, &proofs.pop().unwrap_or_default()))
    })?;
    Ok(vec![VERIFY.costs(&cost)])
}

/// Nothing is computed beforehand, apart from the key's tables.
pub(super) fn prove(bench: &mut Bench) -> Result<Vec<Figure>> {
    let (stage, phone, request) = holder_asked_for(&requests::disclosure_with_non_revocation())?;
    let cost = bench.measure(40, || {
        check(&stage, &request, &phone.prove(&stage, &request)?)?;
        each(PROOFS_PER_ROUND, || phone.prove(&stage, &request))
    })?;
    Ok(vec![PROVE.costs(&cost)])
}

/// The size of a disclosure with non-revocation. Its times are rows of their own.
pub(super) fn sample() -> Result<Sample> {
    let (stage, phone, request) = holder_asked_for(&requests::disclosure_with_non_revocation())?;
    let proof = phone.prove(&stage, &request)?;
    check(&stage, &request, &proof)?;
    Ok(Sample {
        mechanism: "RSA accumulator",
        answer_bytes: Some(proof.len()),
        ..Sample::default()
    })
}

fn holder_asked_for(request: &serde_json::Value) -> Result<(Stage, Phone, SessionRequest)> {
    let stage = Stage::new()?;
    let server = stage.start()?;
    let phone = Phone::holding(&stage, &server)?;
    let request = server.session(request)?.connect()?;
    Ok((stage, phone, request))
}

fn check(stage: &Stage, request: &SessionRequest, proof: &str) -> Result<()> {
    let verdict = Verifier::new(&stage.schemes, now()).disclosure(request, &json::from_str(proof)?);
    ensure!(verdict.status() == ProofStatus::Valid, "refused: {:?}", verdict.reason());
    Ok(())
}
