//! The sample wallet against servers on this machine, honest and not.

mod background;
mod groups;
mod long_chain;
mod prepared;
mod town;
