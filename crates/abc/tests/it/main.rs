//! The public API against outside data and dishonest parties.

mod language;
mod revocation;
mod roles;
mod sample_policies;
mod world;
