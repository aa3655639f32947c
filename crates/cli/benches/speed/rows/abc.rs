//! A Privacy-ABC token for a young reader's loan, with 1,000 entries on each revocation list.

mod library;

use std::time::Duration;

use anyhow::{Result, ensure};
use rand::rng;
use rescind_abc::language::{PresentationPolicyAlternatives, PresentationToken};
use rescind_abc::{Technology, User, Verifier};

use self::library::{Library, NOW, YOUNG_READER};
use crate::cpu::spent;
use crate::harness::{Bench, Figure, Row, Scale};

const GOAL: f64 = 50.0;
const ROUNDS: usize = 16;

/// A round shows each credential twice, and one more round warms up.
const TOKENS: usize = 2 * (ROUNDS + 1);

/// For each kind of identity card, the rows in the order of [`measure`].
const ROWS: [(Technology, [Row; 5]); 2] = [
    (
        Technology::UProve,
        [
            Row::new("abc-mixed-present", "U-Prove and Idemix: make the token"),
            Row::new("abc-mixed-verify", "U-Prove and Idemix: verify it"),
            Row::new("abc-mixed-present-cold", "U-Prove and Idemix: make it, keys not yet loaded"),
            Row::new("abc-mixed-verify-cold", "U-Prove and Idemix: verify it, keys not yet loaded"),
            Row::new("abc-mixed-size", "U-Prove and Idemix: the token's XML"),
        ],
    ),
    (
        Technology::Idemix,
        [
            Row::new("abc-idemix-present", "Both Idemix: make the token"),
            Row::new("abc-idemix-verify", "Both Idemix: verify it"),
            Row::new("abc-idemix-present-cold", "Both Idemix: make it, keys not yet loaded"),
            Row::new("abc-idemix-verify-cold", "Both Idemix: verify it, keys not yet loaded"),
            Row::new("abc-idemix-size", "Both Idemix: the token's XML"),
        ],
    ),
];

pub(crate) fn all(bench: &mut Bench) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for (identity_card, rows) in ROWS {
        figures.extend(measure(bench, &Library::new(identity_card, TOKENS)?, rows)?);
    }
    Ok(figures)
}

fn measure(bench: &mut Bench, library: &Library, rows: [Row; 5]) -> Result<Vec<Figure>> {
    let (user, verifier, policy) = (library.user(), library.verifier(), library::loan());
    let mut bytes = 0;
    let costs = bench.measure_together(ROUNDS, || {
        let ([present, verify], size) = borrow(&user, &verifier, &policy)?;
        let ([first_present, first_verify], _) =
            borrow(&library.user(), &library.verifier(), &policy)?;
        bytes = bytes.max(size);
        Ok([present, verify, first_present, first_verify])
    })?;
    let timed = rows.iter().zip(&costs).zip([Some(GOAL), Some(GOAL), None, None]);
    let timed = timed.map(|((row, cost), goal)| Figure { goal, ..row.costs(cost) });
    Ok(timed.chain([rows[4].is(bytes as f64 / 1e3, Scale::Kilobytes)]).collect())
}

/// Each side's time from XML to XML, and the length of the token.
fn borrow(
    user: &User,
    verifier: &Verifier,
    policy: &PresentationPolicyAlternatives,
) -> Result<([Duration; 2], usize)> {
    let asked = verifier.request(policy, NOW, &mut rng())?.to_xml();
    let (present, token) = spent(|| {
        let asked = PresentationPolicyAlternatives::from_xml(asked.as_bytes())?;
        let ways = user.select(&asked, "en", NOW, &mut rng())?;
        Ok(user.present(&ways, &ways.first_way(), NOW, &mut rng())?.to_xml())
    })?;
    let (verify, verified) = spent(|| {
        let token = PresentationToken::from_xml(token.as_bytes())?;
        Ok(verifier.verify(policy, &token, NOW, &mut rng())?)
    })?;
    ensure!(verified.policy_uid() == YOUNG_READER, "the token is for the cheaper alternative");
    Ok(([present, verify], token.len()))
}
