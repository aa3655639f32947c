//! Values that are written as text, in an attribute or an element.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::error::{nearest, quoted, unknown};
use super::escape::is_space;
use super::{Reader, XS, Xml};
use crate::language::element::Element;
use crate::language::{DataType, Encoding, Function};

/// The paper's name for SHA-256, both as an encoding and as a hash algorithm.
pub(super) const PAPER_SHA_256: &str = "xenc:sha256";

pub(in crate::language) trait Simple: Sized {
    /// The value of `text`, which stands in the element that `r` reads, or the reason for none.
    fn parse(text: &str, r: &Reader<'_>) -> Result<Self, String>;

    fn format(&self) -> String;
}

impl<T: Simple> Xml for T {
    fn read(r: &mut Reader<'_>) -> super::Result<Self> {
        let text = r.text();
        Self::parse(&text, r).map_err(|cause| r.error(&format!("{}: {cause}", r.name())))
    }

    fn write(&self, e: &mut Element) {
        e.content = self.format().into();
    }
}

impl Simple for String {
    fn parse(text: &str, _: &Reader<'_>) -> Result<Self, String> {
        Ok(text.to_owned())
    }

    fn format(&self) -> String {
        self.clone()
    }
}

impl Simple for bool {
    fn parse(text: &str, _: &Reader<'_>) -> Result<Self, String> {
        match text {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            _ => Err(format!("{} is neither \"true\" nor \"false\"", quoted(text))),
        }
    }

    fn format(&self) -> String {
        self.to_string()
    }
}

impl Simple for u32 {
    fn parse(text: &str, _: &Reader<'_>) -> Result<Self, String> {
        text.parse()
            .map_err(|_| format!("{} is not a number from 0 to {}", quoted(text), Self::MAX))
    }

    fn format(&self) -> String {
        self.to_string()
    }
}

impl Simple for usize {
    fn parse(text: &str, r: &Reader<'_>) -> Result<Self, String> {
        u32::parse(text, r).map(|number| number as Self)
    }

    fn format(&self) -> String {
        self.to_string()
    }
}

impl Simple for Vec<u8> {
    fn parse(text: &str, r: &Reader<'_>) -> Result<Self, String> {
        let mut compact = text.replace(is_space, "");
        // The pseudonym of the paper's figure 6 is cut short in its last group.
        if r.is_paper()
            && r.name() == "PseudonymValue"
            && compact.len() % 4 == 3
            && compact.ends_with('=')
        {
            compact.insert(compact.len() - 1, 'A');
        }
        STANDARD.decode(compact).map_err(|_| "the value is not base64".to_owned())
    }

    fn format(&self) -> String {
        STANDARD.encode(self)
    }
}

impl Simple for Timestamp {
    fn parse(text: &str, _: &Reader<'_>) -> Result<Self, String> {
        let in_utc = |_| Offset::UTC.to_timestamp(text.parse::<DateTime>()?);
        text.parse::<Self>()
            .or_else(in_utc)
            .map_err(|_| format!("{} is not a time such as 2030-01-31T12:00:00Z", quoted(text)))
    }

    fn format(&self) -> String {
        self.to_string()
    }
}

impl Simple for DataType {
    fn parse(text: &str, r: &Reader<'_>) -> Result<Self, String> {
        let (prefix, name) = text.split_once(':').unwrap_or(("", text));
        let in_schema = prefix == "xs" || r.node.lookup_namespace_uri(Some(prefix)) == Some(XS);
        Self::ALL.iter().copied().find(|t| in_schema && t.name() == name).ok_or_else(|| {
            let meant = nearest(name, Self::ALL.iter().map(|t| t.name()));
            unknown("data type", text, meant.map(|name| format!("xs:{name}")).as_deref())
        })
    }

    fn format(&self) -> String {
        format!("xs:{self}")
    }
}

impl Simple for Encoding {
    fn parse(text: &str, _: &Reader<'_>) -> Result<Self, String> {
        let found = Self::ALL.iter().copied().find(|e| text == e.name() || text == e.urn());
        found.ok_or_else(|| {
            let name = text.rsplit("encoding:").next().unwrap_or(text);
            let meant = nearest(name, Self::ALL.iter().map(|e| e.name()).chain([PAPER_SHA_256]));
            let urn = Self::ALL.iter().find(|e| Some(e.name()) == meant).map(|e| e.urn());
            unknown("encoding", text, urn.as_deref().or(meant))
        })
    }

    fn format(&self) -> String {
        self.urn()
    }
}

impl Simple for Function {
    fn parse(text: &str, _: &Reader<'_>) -> Result<Self, String> {
        let short = text.strip_prefix("...:").unwrap_or(text);
        let found = Self::ALL.iter().copied().find(|f| short == f.name() || text == f.urn());
        found.ok_or_else(|| {
            let name = text.rsplit(':').next().unwrap_or(text);
            let meant = nearest(name, Self::ALL.iter().map(|f| f.name()));
            let urn = Self::ALL.iter().find(|f| Some(f.name()) == meant).map(|f| f.urn());
            unknown("predicate", text, urn.as_deref())
        })
    }

    fn format(&self) -> String {
        self.urn()
    }
}
