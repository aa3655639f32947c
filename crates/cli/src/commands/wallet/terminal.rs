//! Asks for consent on standard error and reads the answers from standard input.

use std::io::{self, BufRead, Read, Write};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use rescind_irma::scheme::Schemes;
use rescind_wallet::{Consent, Decision, Error, Notice, PinRequest, Progress, Proposal};
use serde_json::json;
use tokio::sync::oneshot;
use zeroize::Zeroizing;

use super::interrupt::Interrupts;
use super::{pin, text};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

const MAX_ANSWER_LENGTH: u64 = 1024;
const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

pub(super) struct Terminal<'a> {
    schemes: &'a Schemes,
    interrupts: &'a Interrupts,
    yes: bool,
    json: bool,
    /// The first failure to print, which must not break off a session halfway.
    printed: Outcome,
    /// Why there was no PIN, which says more than the session's own error.
    no_pin: Option<Failure>,
}

impl<'a> Terminal<'a> {
    pub(super) fn new(
        schemes: &'a Schemes,
        interrupts: &'a Interrupts,
        yes: bool,
        json: bool,
    ) -> Self {
        Self { schemes, interrupts, yes, json, printed: Ok(()), no_pin: None }
    }

    pub(super) fn finish(self, session: Result<(), Error>) -> Outcome {
        session.map_err(|error| self.no_pin.unwrap_or_else(|| error.into()))?;
        self.printed
    }
}

impl Consent for Terminal<'_> {
    async fn decide(&mut self, proposal: &Proposal) -> Decision {
        output::note(text::proposal(self.schemes, proposal));
        if self.yes {
            return Decision::Accept(vec![0; proposal.questions.len()]);
        }
        let counts: Vec<_> = proposal.questions.iter().map(|item| item.answers.len()).collect();
        let (interrupt, (sender, answer)) = (self.interrupts.claim(), oneshot::channel());
        // Not one of the runtime's threads, which it would wait for after Ctrl-C.
        thread::spawn(move || sender.send(interview(counts.into_iter(), &mut io::stdin().lock())));
        tokio::select! {
            biased;
            _ = interrupt => {
                output::note("");
                Decision::Decline
            }
            choices = answer => choices.ok().flatten().map_or(Decision::Decline, Decision::Accept),
        }
    }

    async fn pin(&mut self, request: PinRequest<'_>) -> Option<Zeroizing<String>> {
        match request.refusal {
            Some(refusal) if pin::is_prompted() => pin::report(refusal),
            Some(_) => return None,
            None => {}
        }
        let (interrupt, (sender, answer)) = (self.interrupts.claim(), oneshot::channel());
        let scheme = request.scheme.clone();
        thread::spawn(move || sender.send(pin::existing(&scheme)).is_ok());
        tokio::select! {
            biased;
            _ = interrupt => None,
            pin = answer => pin.ok()?.map_err(|failure| self.no_pin = Some(failure)).ok(),
        }
    }

    fn notify(&mut self, notice: Notice<'_>) {
        let printed = match notice {
            Notice::PairingCode(code) if self.json => output::json(&json!({ "pairingCode": code })),
            Notice::PairingCode(code) => output::line(format_args!(
                "Pairing code: {}\nType it on the page that showed the QR code. Waiting…",
                safe(code)
            )),
            Notice::Completed(exchange) if self.json => output::json(exchange),
            Notice::Completed(exchange) => output::line(text::exchange(self.schemes, exchange)),
            Notice::CatchingUp(id) => {
                return output::note(format_args!("Fetching the issuer's revocations of {id}…"));
            }
            Notice::Revoked(credential) => return output::note(text::revoked(credential)),
            Notice::NotRenewed { scheme, cause } => {
                let what = "attribute is due for renewal, which failed";
                return output::note(format_args!(
                    "Your {scheme} keyshare {what}: {}",
                    safe(cause)
                ));
            }
            _ => return,
        };
        if self.printed.is_ok() {
            self.printed = printed;
        }
    }
}

/// Reports on a long chain at its start and its end, and every few seconds between.
pub(super) fn progress() -> impl Fn(Progress<'_>) + Send + Sync {
    let last = Mutex::new(None::<Instant>);
    move |Progress { credential_type, done, total, .. }| {
        let mut last = last.lock().unwrap_or_else(PoisonError::into_inner);
        if done == total || last.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL) {
            output::note(format_args!("{credential_type}: {done} of {total} revocations applied"));
            *last = Some(Instant::now());
        }
    }
}

/// One choice for each question that has `count` answers. `None` unless the person says yes.
fn interview(counts: impl Iterator<Item = usize>, input: &mut impl BufRead) -> Option<Vec<usize>> {
    let choices = (1..).zip(counts).map(|(number, count)| choose(number, count, input));
    let choices = choices.collect::<Option<_>>()?;
    matches!(ask("Go ahead? [y/N]", input)?.as_str(), "y" | "yes").then_some(choices)
}

fn choose(question: usize, count: usize, input: &mut impl BufRead) -> Option<usize> {
    if count == 1 {
        return Some(0);
    }
    loop {
        let answer =
            ask(&format!("Your choice for item {question}? [1-{count}, n: cancel]"), input)?;
        match answer.parse() {
            Ok(choice) if (1..=count).contains(&choice) => return Some(choice - 1),
            _ if matches!(answer.as_str(), "n" | "no") => return None,
            _ => {}
        }
    }
}

/// `None` at the end of the input.
pub(crate) fn ask(question: &str, input: &mut impl BufRead) -> Option<String> {
    write!(io::stderr(), "{question} ").ok()?;
    let mut line = String::new();
    if input.take(MAX_ANSWER_LENGTH).read_line(&mut line).ok()? == 0 {
        output::note("\nThe input has ended, which counts as no. To agree unasked, pass --yes.");
        return None;
    }
    Some(line.trim().to_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_explicit_yes_is_consent() {
        let answers = |typed: &str| interview([1, 3].into_iter(), &mut typed.as_bytes());
        assert_eq!(answers("3\r\nY\r\n"), Some(vec![0, 2]));
        assert_eq!(answers("0\n4\ny\n\n2\nyes"), Some(vec![0, 1]));
        for typed in ["", "1\n", "1\n\n", "1\nyep\n", "n\n1\ny\n"] {
            assert_eq!(answers(typed), None, "{typed:?}");
        }
    }
}
