//! Clients of the EUDI roles.

mod admin;
pub mod backend;
pub mod keystore;
pub mod mdvm;
pub mod pid;
mod signed;
pub mod status;

pub(crate) use self::admin::Admin;
pub use self::signed::{Device, Error};
pub(crate) use self::signed::{accepted, answer};
