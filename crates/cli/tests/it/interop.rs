//! Rescind against what others wrote: irmago's programs, recordings of them, and Yivi's frontend.

mod back_end;
mod browser;
mod irmago;
pub(crate) mod node;
pub(crate) mod phone;
pub(crate) mod stage;
mod transcripts;
