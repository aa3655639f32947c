//! Documents as XML. Both dialects are read, and the schema's is written.

mod aliases;
mod error;
mod escape;
mod issuance;
mod open;
mod parameters;
mod parse;
mod policy;
mod print;
mod reader;
mod simple;
mod specification;
mod token;
mod ui;
mod writer;

pub use error::XmlError;
pub use parse::MAX_DOCUMENT_BYTES;
pub(super) use parse::parse;
pub(super) use print::print;
pub(super) use reader::Reader;

use super::element::{ABC, Element};

const XS: &str = "http://www.w3.org/2001/XMLSchema";
const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";

type Result<T> = std::result::Result<T, XmlError>;

/// A type of the schema. The element's name is its parent's choice.
pub(super) trait Xml: Sized {
    fn read(r: &mut Reader<'_>) -> Result<Self>;

    fn write(&self, e: &mut Element);

    fn to_element(&self, name: &str) -> Element {
        let mut element = Element::new(ABC, name);
        self.write(&mut element);
        element
    }
}

/// Implements [`Xml`] from a table of fields in the schema's order. Each row names a method that
/// both [`Reader`] and [`Element`] have.
macro_rules! record {
    ($type:ident { $($field:ident: $how:ident $name:literal,)* }) => {
        impl $crate::language::xml::Xml for $type {
            fn read(r: &mut $crate::language::xml::Reader<'_>) -> $crate::language::xml::Result<Self> {
                Ok(Self { $($field: r.$how($name)?,)* })
            }

            fn write(&self, e: &mut $crate::language::element::Element) {
                $(e.$how($name, &self.$field);)*
            }
        }
    };
}
use record;
