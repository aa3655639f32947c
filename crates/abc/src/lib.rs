//! Privacy-ABC policies and tokens over Idemix and U-Prove.
