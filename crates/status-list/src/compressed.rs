//! A list as it travels: zlib, inside JSON or CBOR.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64URL;
use ciborium::Value;
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::stream::{InflateState, inflate};
use miniz_oxide::{DataFormat, MZFlush, MZStatus};

use crate::cbor::{self, Item};
use crate::error::required;
use crate::json::{self, Object};
use crate::{Bits, Error, MAX_BYTES, StatusList};

/// A compressed list: the value of the `status_list` claim.
#[derive(Clone, PartialEq, Eq)]
pub struct Compressed {
    bits: Bits,
    stream: Vec<u8>,
    aggregation_uri: Option<String>,
}

impl Compressed {
    pub(crate) fn new(bits: Bits, stream: Vec<u8>) -> Self {
        Self { bits, stream, aggregation_uri: None }
    }

    /// Says where the issuer's other lists are named.
    #[must_use]
    pub fn with_aggregation_uri(self, uri: impl Into<String>) -> Self {
        Self { aggregation_uri: Some(uri.into()), ..self }
    }

    /// Where the issuer's other lists are named.
    pub fn aggregation_uri(&self) -> Option<&str> {
        self.aggregation_uri.as_deref()
    }

    /// The zlib stream: `lst`.
    pub fn as_bytes(&self) -> &[u8] {
        &self.stream
    }

    /// Reads the JSON form. Unknown members are ignored.
    pub fn from_json(text: &[u8]) -> Result<Self, Error> {
        within_limit(text)?;
        let object = Object::parse("status_list", text)?;
        Ok(Self {
            bits: Bits::from_number(required("bits", object.get("bits"))?)?,
            stream: json::base64url(
                "lst",
                required::<String>("lst", object.get("lst"))?.as_bytes(),
            )?,
            aggregation_uri: object.get("aggregation_uri")?,
        })
    }

    /// Reads the CBOR form. Unknown members are ignored.
    pub fn from_cbor(bytes: &[u8]) -> Result<Self, Error> {
        within_limit(bytes)?;
        Self::from_item(Item::parse("status_list", bytes)?)
    }

    pub(crate) fn from_item(item: Item<'_>) -> Result<Self, Error> {
        let map = item.map()?;
        Ok(Self {
            bits: Bits::from_number(required("bits", map.named("bits", Item::unsigned))?)?,
            stream: required("lst", map.named("lst", Item::bytes))?,
            aggregation_uri: map.named("aggregation_uri", Item::text)?,
        })
    }

    /// Writes the JSON form.
    pub fn to_json(&self) -> String {
        self.json_value().to_string()
    }

    /// Writes the CBOR form.
    pub fn to_cbor(&self) -> Vec<u8> {
        cbor::to_vec(&self.cbor_value())
    }

    pub(crate) fn json_value(&self) -> serde_json::Value {
        let mut value = serde_json::json!({ "bits": self.bits.get() });
        value["lst"] = BASE64URL.encode(&self.stream).into();
        if let Some(uri) = self.aggregation_uri() {
            value["aggregation_uri"] = uri.into();
        }
        value
    }

    pub(crate) fn cbor_value(&self) -> Value {
        let mut members = vec![
            ("bits".into(), self.bits.get().into()),
            ("lst".into(), Value::Bytes(self.stream.clone())),
        ];
        members.extend(self.aggregation_uri().map(|uri| ("aggregation_uri".into(), uri.into())));
        Value::Map(members)
    }

    /// Inflates the list. It must be exactly one zlib stream, with its checksum.
    ///
    /// Work and memory stop at [`MAX_BYTES`] of output, however much more the stream holds.
    pub fn inflate(&self) -> Result<StatusList, Error> {
        let mut state = InflateState::new_boxed(DataFormat::Zlib);
        let (mut input, mut output) = (self.stream.as_slice(), Vec::new());
        let mut buffer = vec![0; 32 << 10];
        loop {
            let step = inflate(&mut state, input, &mut buffer, MZFlush::None);
            input = &input[step.bytes_consumed..];
            let length = output.len() + step.bytes_written;
            if length > MAX_BYTES {
                return Err(Error::TooLarge("inflated list"));
            }
            output.reserve_exact(length.next_power_of_two().min(MAX_BYTES) - output.len());
            output.extend_from_slice(&buffer[..step.bytes_written]);
            match step.status {
                Ok(MZStatus::StreamEnd) => break,
                Ok(MZStatus::Ok) if step.bytes_consumed + step.bytes_written > 0 => {}
                _ => return Err(Error::malformed("lst", self.fault(state.last_status()))),
            }
        }
        if !input.is_empty() {
            let extra = input.len();
            return Err(Error::malformed(
                "lst",
                format_args!("{extra} bytes follow the zlib stream"),
            ));
        }
        output.shrink_to_fit();
        StatusList::from_bytes(self.bits, output)
    }

    fn fault(&self, status: TINFLStatus) -> &'static str {
        match status {
            _ if self.stream.starts_with(&[0x1f, 0x8b]) => "is gzip, not zlib",
            TINFLStatus::Adler32Mismatch => "the zlib checksum is wrong",
            TINFLStatus::NeedsMoreInput | TINFLStatus::FailedCannotMakeProgress => {
                "the zlib stream ends early"
            }
            _ => "is not a valid zlib stream",
        }
    }
}

impl fmt::Debug for Compressed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Compressed({} bits, {} bytes)", self.bits.get(), self.stream.len())
    }
}

pub(crate) fn within_limit(input: &[u8]) -> Result<(), Error> {
    if input.len() > MAX_BYTES { Err(Error::TooLarge("input")) } else { Ok(()) }
}
