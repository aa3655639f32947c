//! The engine against dishonest provers.
