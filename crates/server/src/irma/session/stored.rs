//! The form in which a session passes between nodes, which may run different releases.

use std::sync::Arc;

use super::Session;
use crate::error::ApiError;
use crate::irma::stored;

const FORMAT: u32 = 1;

impl Session {
    pub(crate) fn to_stored(&self) -> Result<Vec<u8>, ApiError> {
        stored::write(FORMAT, self)
    }

    pub(crate) fn from_stored(bytes: &[u8]) -> Result<Self, ApiError> {
        let mut session: Self = stored::read("session", FORMAT, bytes)?;
        // A request is always written in the current form.
        Arc::make_mut(&mut session.request).legacy = session.terms.flat_result;
        Ok(session)
    }
}

#[cfg(test)]
mod tests {
    use rescind_irma::wire::Status;

    use super::*;

    fn sample() -> String {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/store/session-1.json");
        std::fs::read_to_string(path).unwrap()
    }

    #[test]
    fn the_first_format_stays_readable_and_a_newer_one_is_refused() {
        let session = Session::from_stored(sample().as_bytes()).unwrap();
        let session = Session::from_stored(&session.to_stored().unwrap()).unwrap();
        assert_eq!((session.status(), session.deadline()), (Status::Done, 1_798_148_300));
        assert!(session.request().legacy && session.result().is_valid());

        let newer = sample().replace(r#""format": 1"#, r#""format": 2"#);
        assert!(Session::from_stored(newer.as_bytes()).is_err());
    }
}
