//! Patterns for the hosts that a requestor may put in a session pointer.

use std::ops::RangeInclusive;
use std::str::Chars;

use crate::config::ConfigError;

/// A glob over a host with its port: `*`, `?`, `[a-c]`, `[^a-c]`, and `\` to quote. Case is ignored.
#[derive(Clone, Debug)]
pub(crate) struct HostPattern(Vec<Part>);

#[derive(Clone, Debug)]
enum Part {
    Star,
    One { ranges: Vec<RangeInclusive<char>>, negated: bool },
}

impl HostPattern {
    pub(crate) fn new(pattern: &str) -> Result<Self, ConfigError> {
        let parts = parse(&pattern.to_ascii_lowercase()).filter(|_| !pattern.contains('/'));
        parts.map(Self).ok_or_else(|| {
            ConfigError::new("host_perms", format!("{pattern:?} is not a glob for host[:port]"))
        })
    }

    pub(super) fn matches(&self, host: &str) -> bool {
        let host: Vec<char> = host.to_ascii_lowercase().chars().collect();
        // For each length: whether the parts so far match that much of the host.
        let mut reached = vec![false; host.len() + 1];
        reached[0] = true;
        for part in &self.0 {
            match part {
                Part::Star => (1..reached.len()).for_each(|at| reached[at] |= reached[at - 1]),
                Part::One { ranges, negated } => {
                    for (at, letter) in host.iter().enumerate().rev() {
                        let fits = ranges.iter().any(|range| range.contains(letter)) != *negated;
                        reached[at + 1] = reached[at] && fits;
                    }
                    reached[0] = false;
                }
            }
        }
        reached[host.len()]
    }
}

fn parse(pattern: &str) -> Option<Vec<Part>> {
    let (mut rest, mut parts) = (pattern.chars(), Vec::new());
    while !rest.as_str().is_empty() {
        parts.push(if skip(&mut rest, '*') {
            Part::Star
        } else if skip(&mut rest, '?') {
            Part::One { ranges: Vec::new(), negated: true }
        } else if skip(&mut rest, '[') {
            class(&mut rest)?
        } else {
            let letter = letter(&mut rest)?;
            Part::One { ranges: vec![letter..=letter], negated: false }
        });
    }
    Some(parts)
}

fn class(rest: &mut Chars<'_>) -> Option<Part> {
    let (negated, mut ranges) = (skip(rest, '^'), Vec::new());
    while !skip(rest, ']') {
        let first = letter(rest)?;
        let last = if skip(rest, '-') { letter(rest)? } else { first };
        ranges.push(first..=last);
    }
    (!ranges.is_empty()).then_some(Part::One { ranges, negated })
}

fn letter(rest: &mut Chars<'_>) -> Option<char> {
    skip(rest, '\\');
    rest.next()
}

fn skip(rest: &mut Chars<'_>, wanted: char) -> bool {
    rest.as_str().starts_with(wanted) && rest.next().is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_the_whole_host() {
        for (pattern, host, matches) in [
            ("*.example.com", "a.b.Example.com", true),
            ("*.example.com", "example.com", false),
            ("*.example.com", "a.example.com.test", false),
            ("*.example.com", "a.example.com:8443", false),
            ("localhost:*", "localhost:1", true),
            ("node?.test", "node.test", false),
            ("node[1-3x].test", "node2.test", true),
            ("node[^1-3].test", "node2.test", false),
            (r"\[::1\]:80", "[::1]:80", true),
        ] {
            assert_eq!(
                HostPattern::new(pattern).unwrap().matches(host),
                matches,
                "{pattern} {host}"
            );
        }
        for wrong in ["[a", "[]", "a\\", "https://example.com"] {
            assert!(HostPattern::new(wrong).is_err(), "{wrong}");
        }
    }
}
