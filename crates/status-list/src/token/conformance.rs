//! Grading a token rule by rule, where [`Token::verify`](crate::Token::verify) stops at the first
//! fault. A grade is for people: it yields no list to act on.

use std::fmt::Display;

use serde::Serialize;

use super::{Format, Parts, Trust, check_expiry, check_start, check_subject};
use crate::Error;
use crate::error::{Field, printable, required};

/// How firmly a rule is put.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// Verifiers refuse what breaks it.
    Must,
    /// The draft recommends it.
    Should,
}

/// Something that the draft asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Rule {
    /// A name that stays the same, for scripts.
    #[serde(rename = "rule")]
    pub name: &'static str,
    /// How firmly it is put.
    pub level: Level,
    /// What it asks.
    pub text: &'static str,
}

/// How a rule came out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It is kept.
    Pass,
    /// It is broken.
    Fail,
    /// It does not apply, or could not be tried.
    Skip,
}

/// One rule, held against one token or endpoint.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The rule.
    #[serde(flatten)]
    pub rule: Rule,
    /// The form of the token, unless the rule is about the endpoint as a whole.
    pub format: Option<Format>,
    /// How it came out.
    pub verdict: Verdict,
    /// Why it failed or was skipped.
    pub detail: Option<String>,
}

impl Rule {
    /// A requirement.
    pub const fn must(name: &'static str, text: &'static str) -> Self {
        Self { name, level: Level::Must, text }
    }

    /// A recommendation.
    pub const fn should(name: &'static str, text: &'static str) -> Self {
        Self { name, level: Level::Should, text }
    }

    /// A pass, or a failure with its cause.
    pub fn judge<T>(self, outcome: Result<T, impl Display>) -> Finding {
        let detail = outcome.err().map(printable);
        let verdict = if detail.is_some() { Verdict::Fail } else { Verdict::Pass };
        Finding { rule: self, format: None, verdict, detail }
    }

    /// No verdict, for this reason.
    pub fn skip(self, reason: impl Display) -> Finding {
        Finding { verdict: Verdict::Skip, ..self.judge::<()>(Err(reason)) }
    }
}

const ENVELOPE: Rule = Rule::must("envelope", "The body is a compact JWS, or a COSE_Sign1");
const TAG: Rule = Rule::must("tag", "A CWT has tag 18");
const TYPE: Rule = Rule::must("typ", "The header gives the token's type");
const ALGORITHM: Rule = Rule::must("alg", "It is signed with ES256, ES384 or ES512 (EU profile)");
const SIGNATURE: Rule = Rule::must("signature", "The signature is a trusted signer's");
const SUBJECT: Rule = Rule::must("sub", "sub equals the URL");
const ISSUED: Rule = Rule::must("iat", "iat is present, and not in the future");
const CURRENT: Rule = Rule::must("current", "Neither exp nor nbf rules out the present");
const CLAIMS: Rule = Rule::must("claims", "ttl is a positive number and iss is text, if present");
const LIST: Rule = Rule::must("status-list", "status_list has bits of 1, 2, 4 or 8, and lst");
const ZLIB: Rule = Rule::must("zlib", "lst is one complete zlib stream");
const EXPIRY: Rule = Rule::should("exp", "exp is present");
const TTL: Rule = Rule::should("ttl", "ttl is present");
const COMPRESSION: Rule = Rule::should("compression", "lst is compressed about as well as can be");

/// What grading a token found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Grade {
    /// One for each rule that was reached.
    pub findings: Vec<Finding>,
    /// Where the token says that its issuer's lists are named.
    pub aggregation_uri: Option<String>,
}

/// Grades a token that was served for `uri`. Without `trust` the signature is not judged.
pub fn grade(format: Format, token: &[u8], trust: Option<&Trust>, uri: &str, now: i64) -> Grade {
    let parts = Parts::parse(format, token);
    let mut grade = Grade { findings: vec![ENVELOPE.judge(parts.as_ref())], aggregation_uri: None };
    if let Ok(parts) = parts {
        grade.findings.extend((format == Format::Cwt).then(|| TAG.judge(parts.require_tag())));
        grade.findings.extend(header(&parts, trust, now));
        grade.findings.extend(claims(&parts, uri, now));
        let list = required("status_list", parts.list);
        grade.findings.push(LIST.judge(list.as_ref()));
        if let Ok(list) = list {
            grade.findings.extend(stream(&list));
            grade.aggregation_uri = list.aggregation_uri().map(String::from);
        }
    }
    grade.findings.iter_mut().for_each(|finding| finding.format = Some(format));
    grade
}

fn header(parts: &Parts, trust: Option<&Trust>, now: i64) -> [Finding; 3] {
    let signature = match (&parts.seal, trust) {
        (Ok(seal), Some(trust)) => SIGNATURE.judge(seal.check(trust, now)),
        (Ok(_), None) => SIGNATURE.skip("no key or trust anchor was given"),
        (Err(_), _) => SIGNATURE.skip("the header is refused"),
    };
    [TYPE.judge(parts.token_type.as_ref()), ALGORITHM.judge(parts.seal.as_ref()), signature]
}

fn claims(parts: &Parts, uri: &str, now: i64) -> [Finding; 6] {
    let current = || {
        check_expiry(parts.expires_at.clone()?, now)?;
        parts.not_before.clone()?.map_or(Ok(()), |start| check_start(start, now))
    };
    [
        SUBJECT
            .judge(required("sub", parts.subject.clone()).and_then(|it| check_subject(&it, uri))),
        ISSUED.judge(required("iat", parts.issued_at.clone()).and_then(|it| check_start(it, now))),
        CURRENT.judge(current()),
        CLAIMS.judge(parts.ttl.as_ref().and(parts.issuer.as_ref())),
        EXPIRY.judge(present("exp", &parts.expires_at)),
        TTL.judge(present("ttl", &parts.ttl)),
    ]
}

/// A faulty claim is present all the same, and has failed another rule.
fn present<T>(name: &'static str, field: &Field<T>) -> Result<(), Error> {
    required(name, Ok((!matches!(field, Ok(None))).then_some(())))
}

fn stream(list: &crate::Compressed) -> Vec<Finding> {
    let inflated = match list.inflate() {
        Ok(inflated) => inflated,
        Err(fault) => return vec![ZLIB.judge::<()>(Err(fault))],
    };
    // The margin lets any encoder's best level pass.
    let (theirs, ours) = (list.as_bytes().len(), inflated.compress().as_bytes().len());
    let is_tight = theirs <= ours + ours / 4 + 64;
    let compression = is_tight.then_some(()).ok_or(format!("{theirs} bytes where {ours} will do"));
    vec![ZLIB.judge(Ok::<_, Error>(())), COMPRESSION.judge(compression)]
}
