//! The Rescind server: IRMA issuer, verifier and revocation authority.
