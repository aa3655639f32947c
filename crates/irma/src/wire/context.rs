//! The `@context` member that names a message's type.

/// Declares a unit type that is written as the given URL, and read from nothing else.
macro_rules! ld_context {
    ($name:ident = $url:literal) => {
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
        struct $name;

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
                output.serialize_str($url)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                match <String as serde::Deserialize>::deserialize(input)?.as_str() {
                    $url => Ok(Self),
                    _ => Err(serde::de::Error::custom(concat!("expected ", $url))),
                }
            }
        }
    };
}
pub(crate) use ld_context;
