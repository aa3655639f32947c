//! What is wrong with a file of a scheme, and where.

use std::fmt;

/// A fault in a scheme or key file. It displays as `file: field: cause`.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct SchemeError {
    file: Option<String>,
    field: Option<String>,
    cause: String,
}

impl SchemeError {
    pub(super) fn new(cause: impl fmt::Display) -> Self {
        Self { file: None, field: None, cause: cause.to_string() }
    }

    pub(super) fn at(field: impl fmt::Display, cause: impl fmt::Display) -> Self {
        Self { field: Some(field.to_string()), ..Self::new(cause) }
    }

    pub(super) fn in_file(self, file: &str) -> Self {
        Self { file: Some(file.into()), ..self }
    }

    /// The file's path within the scheme's folder. `None` if a single file was being read.
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The element, member or line at fault, if it is not the file as a whole.
    pub fn field(&self) -> Option<&str> {
        self.field.as_deref()
    }

    /// What is wrong with it.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for SchemeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for place in [&self.file, &self.field].into_iter().flatten() {
            write!(f, "{place}: ")?;
        }
        f.write_str(&self.cause)
    }
}
