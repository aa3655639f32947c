//! Grading anyone's endpoint against the draft.

use rescind_status_list::conformance::{self, Finding, Level, Rule, Verdict};
use rescind_status_list::{Format, Trust};
use url::Url;

use super::fetch::Fetcher;
use super::{Reason, read_aggregation, require_success, token_format, wrong_type};
use crate::http::{Http, Response, may_redirect};

const GET: Rule = Rule::must("get", "A GET for a JWT or for a CWT is answered with 2xx");
const CONTENT_TYPE: Rule = Rule::must("content-type", "Content-Type is the token's media type");
const CORS: Rule = Rule::should("cors", "Pages of other origins may read the list");
const ENCODING: Rule = Rule::should("encoding", "A JWT is sent with Content-Encoding when asked");
const HISTORY: Rule = Rule::should("history", "A time that is not covered gets 501 or 404");
const AGGREGATION: Rule = Rule::must("aggregation", "aggregation_uri gives JSON with status_lists");

const ORIGIN: &str = "https://verifier.example";
/// Below this, compressing a token saves nothing that matters.
const WORTH_COMPRESSING: usize = 1024;

/// How an endpoint keeps the draft's rules.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    /// One for each rule that was reached, and for each format that is offered.
    pub findings: Vec<Finding>,
}

impl Report {
    /// How many rules of this level are broken.
    pub fn failures(&self, level: Level) -> usize {
        let failed = self.findings.iter().filter(|finding| finding.verdict == Verdict::Fail);
        failed.filter(|finding| finding.rule.level == level).count()
    }
}

/// Grades the endpoint at `url` with at most five GET requests, besides redirects.
/// Without `trust` signatures are not judged.
pub async fn check(http: Http, url: &str, trust: Option<&Trust>, now: i64) -> Report {
    let endpoint = Endpoint { fetcher: Fetcher::new(http), url };
    let jwt = endpoint.ask(Format::Jwt).await;
    let cwt = endpoint.ask(Format::Cwt).await;
    let mut findings = vec![GET.judge(cwt.as_ref().or(jwt.as_ref()))];

    let mut offered: Vec<(Format, Response)> = Vec::new();
    for (asked, answer) in [(Format::Jwt, jwt), (Format::Cwt, cwt)] {
        match answer.map(|answer| (sniff(&answer), answer)) {
            // One format is enough, and a static host sends it whatever is asked for.
            Ok((format, _)) if offered.iter().any(|(known, _)| *known == format) => {}
            Ok(found) => offered.push(found),
            Err(reason) => {
                findings.push(of(asked, CONTENT_TYPE.skip(format!("not offered: {reason}"))))
            }
        }
    }
    let mut aggregation = None;
    for (format, answer) in &offered {
        let is_labelled = token_format(answer).is_ok_and(|label| label == *format);
        let label = is_labelled.then_some(()).ok_or_else(|| wrong_type(answer));
        findings.extend([CONTENT_TYPE.judge(label), cors(answer)].map(|it| of(*format, it)));
        if *format == Format::Jwt {
            findings.push(of(*format, endpoint.encoding(answer).await));
        }
        let grade = conformance::grade(*format, answer.bytes(), trust, url, now);
        findings.extend(grade.findings);
        aggregation = aggregation.or(grade.aggregation_uri);
    }
    if let Some((format, _)) = offered.first() {
        findings.push(endpoint.history(*format).await);
        findings.push(endpoint.aggregation(aggregation.as_deref()).await);
    }
    Report { findings }
}

struct Endpoint<'a> {
    fetcher: Fetcher,
    url: &'a str,
}

impl Endpoint<'_> {
    async fn ask(&self, format: Format) -> Result<Response, Reason> {
        let headers = [("accept", format.media_type()), ("origin", ORIGIN)];
        let answer = self.fetcher.get(self.url, &headers).await?;
        require_success(&answer).map(|()| answer)
    }

    async fn encoding(&self, plain: &Response) -> Finding {
        let headers = [("accept", Format::Jwt.media_type()), ("accept-encoding", "gzip, br, zstd")];
        match self.fetcher.get(self.url, &headers).await {
            Ok(answer) if answer.header("content-encoding").is_some() => {
                ENCODING.judge(require_success(&answer))
            }
            Ok(_) if plain.bytes().len() < WORTH_COMPRESSING => ENCODING.skip("the token is small"),
            Ok(_) => ENCODING.judge::<()>(Err("it was sent uncompressed")),
            failure => ENCODING.judge(failure),
        }
    }

    /// No list covers the first second of 1970.
    async fn history(&self, format: Format) -> Finding {
        let ask = async {
            let mut url = self.fetcher.permit(self.url)?;
            url.query_pairs_mut().append_pair("time", "1");
            let answer = self.fetcher.get(url.as_str(), &[("accept", format.media_type())]).await?;
            match answer.status() {
                404 | 501 => Ok(()),
                status => Err(Reason::Refused(status)),
            }
        };
        HISTORY.judge(ask.await)
    }

    async fn aggregation(&self, uri: Option<&str>) -> Finding {
        let Some(uri) = uri else { return AGGREGATION.skip("the list names none") };
        // The endpoint chose this address, so it gets no more reach than a redirect.
        if let (Ok(from), Ok(to)) = (Url::parse(self.url), Url::parse(uri))
            && !may_redirect(&from, &to)
        {
            return AGGREGATION.judge::<()>(Err("it leads to plain HTTP or to a private address"));
        }
        let answer = self.fetcher.get(uri, &[("accept", "application/json")]).await;
        AGGREGATION.judge(answer.and_then(|answer| read_aggregation(&answer)))
    }
}

/// Goes by the body, so that a wrong label costs one rule and not all of them.
fn sniff(answer: &Response) -> Format {
    match answer.bytes().first() {
        Some(b'e') => Format::Jwt,
        Some(0x80..) => Format::Cwt,
        _ => token_format(answer).unwrap_or(Format::Jwt),
    }
}

fn cors(answer: &Response) -> Finding {
    CORS.judge(match answer.header("access-control-allow-origin") {
        Some("*" | ORIGIN) => Ok(()),
        Some(_) => Err("Access-Control-Allow-Origin names another origin"),
        None => Err("there is no Access-Control-Allow-Origin"),
    })
}

fn of(format: Format, mut finding: Finding) -> Finding {
    finding.format = Some(format);
    finding
}
