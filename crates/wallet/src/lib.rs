//! An IRMA wallet with an encrypted file and witness updates.
