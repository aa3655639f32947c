//! The parameters of an OAuth request.

use std::collections::HashMap;

use crate::eudi::Error;

const MOST_PARAMETERS: usize = 32;
const LONGEST_VALUE: usize = 2048;

pub(super) struct Form(HashMap<String, String>);

impl Form {
    /// As RFC 6749 has it, an empty parameter counts as absent, and none may come twice.
    pub(super) fn parse(encoded: &[u8]) -> Result<Self, Error> {
        let mut form = HashMap::new();
        for (name, value) in url::form_urlencoded::parse(encoded) {
            if form.len() == MOST_PARAMETERS || value.len() > LONGEST_VALUE {
                return Err(Error::invalid("there are too many parameters, or one is too long"));
            }
            if !value.is_empty() && form.insert(name.into_owned(), value.into_owned()).is_some() {
                return Err(Error::invalid("a parameter is given twice"));
            }
        }
        Ok(Self(form))
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub(super) fn require(&self, name: &str) -> Result<&str, Error> {
        self.get(name).ok_or_else(|| Error::invalid(format!("{name} is missing")))
    }
}
