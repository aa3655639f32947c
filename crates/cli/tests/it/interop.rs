//! Rescind against what others wrote: irmago's programs, recordings of them, and Yivi's frontend.

mod back_end;
mod browser;
mod irmago;
mod node;
mod phone;
mod stage;
mod transcripts;
