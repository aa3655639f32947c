//! The Privacy-ABC roles over HTTP, and their storage.

mod routes;
mod storage;
