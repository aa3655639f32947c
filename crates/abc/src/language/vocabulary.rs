//! The closed lists of the language: data types, encodings and predicate functions.

use std::fmt;

/// An enum whose variants have names in documents, with `ALL`, `name` and `Display`.
macro_rules! named {
    ($(#[$doc:meta])* $enum:ident { $($variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $enum {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl $enum {
            /// Every variant.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Its name, without the prefix that documents put before it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl fmt::Display for $enum {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name())
            }
        }
    };
}

named! {
    /// The type of a value, as in XML Schema.
    DataType {
        String = "string",
        AnyUri = "anyURI",
        Date = "date",
        Time = "time",
        DateTime = "dateTime",
        Integer = "integer",
        Boolean = "boolean",
    }
}

named! {
    /// How a value becomes a number.
    Encoding {
        StringSha256 = "string:sha-256",
        StringUtf8 = "string:utf-8",
        AnyUriSha256 = "anyUri:sha-256",
        AnyUriUtf8 = "anyUri:utf-8",
        DateTimeUnixSigned = "dateTime:unix:signed",
        DateTimeUnixUnsigned = "dateTime:unix:unsigned",
        DateUnixUnsigned = "date:unix:unsigned",
        DateUnixSigned = "date:unix:signed",
        DateSince1870Unsigned = "date:since1870:unsigned",
        DateSince2010Unsigned = "date:since2010:unsigned",
        TimeSinceMidnightUnsigned = "time:sinceMidnight:unsigned",
        BooleanUnsigned = "boolean:unsigned",
        IntegerUnsigned = "integer:unsigned",
        IntegerSigned = "integer:signed",
        StringPrime = "string:prime",
    }
}

named! {
    /// What a function tests, whatever the type of its operands.
    Operator {
        Equal = "equal",
        NotEqual = "not-equal",
        EqualOneOf = "equal-oneof",
        GreaterThan = "greater-than",
        GreaterThanOrEqual = "greater-than-or-equal",
        LessThan = "less-than",
        LessThanOrEqual = "less-than-or-equal",
    }
}

named! {
    /// A predicate function.
    Function {
        StringEqual = "string-equal",
        BooleanEqual = "boolean-equal",
        IntegerEqual = "integer-equal",
        DateEqual = "date-equal",
        TimeEqual = "time-equal",
        DateTimeEqual = "dateTime-equal",
        AnyUriEqual = "anyURI-equal",
        IntegerGreaterThan = "integer-greater-than",
        IntegerGreaterThanOrEqual = "integer-greater-than-or-equal",
        IntegerLessThan = "integer-less-than",
        IntegerLessThanOrEqual = "integer-less-than-or-equal",
        DateGreaterThan = "date-greater-than",
        DateGreaterThanOrEqual = "date-greater-than-or-equal",
        DateLessThan = "date-less-than",
        DateLessThanOrEqual = "date-less-than-or-equal",
        DateTimeGreaterThan = "dateTime-greater-than",
        DateTimeGreaterThanOrEqual = "dateTime-greater-than-or-equal",
        DateTimeLessThan = "dateTime-less-than",
        DateTimeLessThanOrEqual = "dateTime-less-than-or-equal",
        StringNotEqual = "string-not-equal",
        BooleanNotEqual = "boolean-not-equal",
        IntegerNotEqual = "integer-not-equal",
        DateNotEqual = "date-not-equal",
        TimeNotEqual = "time-not-equal",
        DateTimeNotEqual = "dateTime-not-equal",
        AnyUriNotEqual = "anyURI-not-equal",
        StringEqualOneOf = "string-equal-oneof",
        BooleanEqualOneOf = "boolean-equal-oneof",
        IntegerEqualOneOf = "integer-equal-oneof",
        DateEqualOneOf = "date-equal-oneof",
        TimeEqualOneOf = "time-equal-oneof",
        DateTimeEqualOneOf = "dateTime-equal-oneof",
        AnyUriEqualOneOf = "anyURI-equal-oneof",
    }
}

impl Encoding {
    /// The type of the values that it encodes.
    pub fn data_type(self) -> DataType {
        match self {
            Self::StringSha256 | Self::StringUtf8 | Self::StringPrime => DataType::String,
            Self::AnyUriSha256 | Self::AnyUriUtf8 => DataType::AnyUri,
            Self::DateTimeUnixSigned | Self::DateTimeUnixUnsigned => DataType::DateTime,
            Self::DateUnixUnsigned
            | Self::DateUnixSigned
            | Self::DateSince1870Unsigned
            | Self::DateSince2010Unsigned => DataType::Date,
            Self::TimeSinceMidnightUnsigned => DataType::Time,
            Self::BooleanUnsigned => DataType::Boolean,
            Self::IntegerUnsigned | Self::IntegerSigned => DataType::Integer,
        }
    }

    /// Its full name.
    pub fn urn(self) -> String {
        format!("urn:abc4trust:1.0:encoding:{self}")
    }
}

impl Function {
    /// The function that applies `operator` to `data_type`. Only integers, dates and dates with
    /// times have an order.
    pub fn new(data_type: DataType, operator: Operator) -> Option<Self> {
        let fits = |f: &Self| f.data_type() == data_type && f.operator() == operator;
        Self::ALL.iter().copied().find(fits)
    }

    /// The type of its operands.
    pub fn data_type(self) -> DataType {
        match self {
            Self::StringEqual | Self::StringNotEqual | Self::StringEqualOneOf => DataType::String,
            Self::BooleanEqual | Self::BooleanNotEqual | Self::BooleanEqualOneOf => {
                DataType::Boolean
            }
            Self::IntegerEqual
            | Self::IntegerGreaterThan
            | Self::IntegerGreaterThanOrEqual
            | Self::IntegerLessThan
            | Self::IntegerLessThanOrEqual
            | Self::IntegerNotEqual
            | Self::IntegerEqualOneOf => DataType::Integer,
            Self::DateEqual
            | Self::DateGreaterThan
            | Self::DateGreaterThanOrEqual
            | Self::DateLessThan
            | Self::DateLessThanOrEqual
            | Self::DateNotEqual
            | Self::DateEqualOneOf => DataType::Date,
            Self::TimeEqual | Self::TimeNotEqual | Self::TimeEqualOneOf => DataType::Time,
            Self::DateTimeEqual
            | Self::DateTimeGreaterThan
            | Self::DateTimeGreaterThanOrEqual
            | Self::DateTimeLessThan
            | Self::DateTimeLessThanOrEqual
            | Self::DateTimeNotEqual
            | Self::DateTimeEqualOneOf => DataType::DateTime,
            Self::AnyUriEqual | Self::AnyUriNotEqual | Self::AnyUriEqualOneOf => DataType::AnyUri,
        }
    }

    /// What it tests.
    pub fn operator(self) -> Operator {
        match self {
            Self::StringEqual
            | Self::BooleanEqual
            | Self::IntegerEqual
            | Self::DateEqual
            | Self::TimeEqual
            | Self::DateTimeEqual
            | Self::AnyUriEqual => Operator::Equal,
            Self::IntegerGreaterThan | Self::DateGreaterThan | Self::DateTimeGreaterThan => {
                Operator::GreaterThan
            }
            Self::IntegerGreaterThanOrEqual
            | Self::DateGreaterThanOrEqual
            | Self::DateTimeGreaterThanOrEqual => Operator::GreaterThanOrEqual,
            Self::IntegerLessThan | Self::DateLessThan | Self::DateTimeLessThan => {
                Operator::LessThan
            }
            Self::IntegerLessThanOrEqual
            | Self::DateLessThanOrEqual
            | Self::DateTimeLessThanOrEqual => Operator::LessThanOrEqual,
            Self::StringNotEqual
            | Self::BooleanNotEqual
            | Self::IntegerNotEqual
            | Self::DateNotEqual
            | Self::TimeNotEqual
            | Self::DateTimeNotEqual
            | Self::AnyUriNotEqual => Operator::NotEqual,
            Self::StringEqualOneOf
            | Self::BooleanEqualOneOf
            | Self::IntegerEqualOneOf
            | Self::DateEqualOneOf
            | Self::TimeEqualOneOf
            | Self::DateTimeEqualOneOf
            | Self::AnyUriEqualOneOf => Operator::EqualOneOf,
        }
    }

    /// Its full name.
    pub fn urn(self) -> String {
        match self.operator() {
            Operator::NotEqual | Operator::EqualOneOf => {
                format!("urn:abc4trust:1.0:function:{self}")
            }
            _ => format!("urn:oasis:names:tc:xacml:1.0:function:{self}"),
        }
    }
}
