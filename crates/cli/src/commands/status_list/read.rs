//! `rescind status-list read`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;
use rescind_client::files;
use rescind_status_list::{Claims, Compressed, Format, MAX_BYTES, StatusList, Token};

use super::{refused, trust_in_key};
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  rescind status-list read list.json
  rescind status-list read --json --key issuer.jwk --uri https://issuer.example/lists/1 list.jwt")]
pub(crate) struct Args {
    /// A JSON list, a JWT, or a CBOR list or CWT in binary or hex; at most 16 MiB
    file: PathBuf,
    /// Verify the token with this public key (ES256, ES384 or ES512)
    #[arg(long, value_name = "JWK_FILE", requires = "uri")]
    key: Option<PathBuf>,
    /// The list's URI, which the token's subject must equal
    #[arg(long, requires = "key")]
    uri: Option<String>,
    /// Verify as at this time, in Unix seconds [default: now]
    #[arg(long, value_name = "UNIX", requires = "key")]
    at: Option<i64>,
    /// Print {"bits", "size", "nonzero": {"index": status}}
    #[arg(long)]
    json: bool,
}

enum Input {
    List(Compressed),
    Token(Box<Token>),
}

impl Args {
    pub(crate) fn run(self) -> Outcome {
        let trust = self.key.as_deref().map(trust_in_key).transpose()?;
        let bytes = files::read(&self.file, MAX_BYTES as u64)?;
        let input = recognise(&bytes).map_err(|error| refused(&self.file, error))?;
        let refuse = |error| refused(&self.file, error);
        match (input, trust.zip(self.uri.as_deref())) {
            (Input::List(list), None) => self.print(&list.inflate().map_err(refuse)?, None),
            (Input::List(_), Some(_)) => {
                Err(refused(&self.file, "is a bare list, with no signature for --key to verify"))
            }
            (Input::Token(token), None) => {
                let list = token.unverified_list().inflate().map_err(refuse)?;
                output::warning("the token is not verified; give --key and --uri for that");
                self.print(&list, Some(token.unverified_claims()))
            }
            (Input::Token(token), Some((trust, uri))) => {
                let now = self.at.unwrap_or_else(|| Timestamp::now().as_second());
                let verified = token.verify(&trust, uri, now).map_err(refuse)?;
                self.print(verified.list(), Some(verified.claims()))
            }
        }
    }

    /// Streams, since a small file can hold a hundred million entries that are not 0.
    fn print(&self, list: &StatusList, claims: Option<&Claims>) -> Outcome {
        let mut out = BufWriter::new(io::stdout().lock());
        let written =
            if self.json { write_json(&mut out, list) } else { write_text(&mut out, list, claims) };
        match written.and_then(|()| out.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Failure::usage(format_args!("cannot write to standard output: {error}")))
            }
            _ => Ok(()),
        }
    }
}

fn recognise(bytes: &[u8]) -> Result<Input> {
    // An array, a map or a tag. No text starts so, unless with a letter outside ASCII.
    if let [0x80..=0xdb, ..] = bytes {
        return binary(bytes);
    }
    let text = files::decode_text(bytes).context("is neither CBOR nor text")?;
    let text = text.trim();
    ensure!(!text.is_empty(), "is empty");
    if text.starts_with(['{', '[']) {
        return Ok(Input::List(Compressed::from_json(text.as_bytes())?));
    }
    // Tokens and hex are often broken over lines.
    let joined: String = text.split_whitespace().collect();
    if joined.contains('.') {
        return Ok(Input::Token(Token::parse(Format::Jwt, joined.as_bytes())?.into()));
    }
    binary(&unhex(joined.strip_prefix("0x").unwrap_or(&joined))?)
}

fn binary(bytes: &[u8]) -> Result<Input> {
    Ok(match bytes {
        [0xa0..=0xbf, ..] => Input::List(Compressed::from_cbor(bytes)?),
        _ => Input::Token(Token::parse(Format::Cwt, bytes)?.into()),
    })
}

fn unhex(text: &str) -> Result<Vec<u8>> {
    let digits: Option<Vec<_>> = text.chars().map(|c| Some(c.to_digit(16)? as u8)).collect();
    let digits = digits.context("is not a JSON list, a JWT, or CBOR in binary or hex")?;
    let (pairs, []) = digits.as_chunks() else { bail!("has an odd number of hex digits") };
    Ok(pairs.iter().map(|[high, low]| high << 4 | low).collect())
}

fn write_json(out: &mut impl Write, list: &StatusList) -> io::Result<()> {
    write!(out, r#"{{"bits":{},"size":{},"nonzero":{{"#, list.bits().get(), list.size())?;
    for (position, (index, status)) in list.nonzero().enumerate() {
        write!(out, r#"{}"{index}":{}"#, if position == 0 { "" } else { "," }, status.0)?;
    }
    writeln!(out, "}}}}")
}

fn write_text(out: &mut impl Write, list: &StatusList, claims: Option<&Claims>) -> io::Result<()> {
    let time = |at: i64| Timestamp::from_second(at).map_or(at.to_string(), |it| it.to_string());
    let facts = [
        ("URI", claims.map(|claims| safe(&claims.uri))),
        ("Issuer", claims.and_then(|claims| claims.issuer.as_ref()).map(safe)),
        ("Issued", claims.map(|claims| time(claims.issued_at))),
        ("Expires", claims.and_then(|claims| claims.expires_at).map(time)),
        ("Cache for", claims.and_then(|claims| claims.ttl).map(|ttl| format!("{ttl} s"))),
        ("Bits", Some(list.bits().get().to_string())),
        ("Entries", Some(list.size().to_string())),
        ("Not valid", Some(list.nonzero().count().to_string())),
    ];
    for (name, value) in facts.iter().filter_map(|(name, value)| Some((name, value.as_ref()?))) {
        writeln!(out, "{name:<10} {value}")?;
    }
    list.nonzero().try_for_each(|(index, status)| writeln!(out, "{index:>10} {status}"))
}
