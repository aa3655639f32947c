//! The public API against outside data and dishonest parties.

#![allow(clippy::unwrap_used)]

mod framework;
mod group;
