//! One suite for all three databases. SQLite always runs. The others run with the ignored tests,
//! against the servers that `RESCIND_TEST_POSTGRES` and `RESCIND_TEST_MYSQL` name by URL; each
//! test makes a database of its own there and drops it.

#![allow(clippy::unwrap_used)]

mod chained;
mod groups;
mod inspect;
mod journal;
mod keyshare;
mod links;
mod mark;
mod models;
mod outbox;
mod revocation;
mod samples;
mod schema;
mod support;
