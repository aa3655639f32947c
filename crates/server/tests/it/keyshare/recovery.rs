//! Recovery as the server sees it: each test speaks the protocol to two nodes with one database.

mod limit;
mod races;
mod refusals;
mod stage;
mod waiting;
