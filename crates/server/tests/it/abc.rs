//! The Privacy-ABC roles over HTTP, and their storage.

mod faults;
mod routes;
mod storage;
