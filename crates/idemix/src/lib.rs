//! Idemix credentials and the RSA-B accumulator, as IRMA uses them.
