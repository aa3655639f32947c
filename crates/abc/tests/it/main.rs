//! The public API against outside data and dishonest parties.

mod language;
