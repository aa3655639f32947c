//! Privacy-ABC policies and tokens over Idemix and U-Prove.

mod error;
pub mod storage;

pub use error::Error;

/// No lock in this crate guards data that a panic could leave half changed.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

pub mod language;
