//! User, issuer and verifier, as an application sees them.

use std::sync::Barrier;
use std::thread;

/// Asserts that an operation fails with an error that fits the pattern.
macro_rules! refused {
    ($result:expr, $pattern:pat $(if $guard:expr)?) => {
        match $result.map(drop) {
            Err($pattern) $(if $guard)? => {}
            other => panic!("expected {}, got {other:?}", stringify!($pattern)),
        }
    };
}

#[path = "../../examples/adult.rs"]
mod example;
mod features;
mod issuer;
mod oversize;
mod storage;
mod user;
mod verifier;

type Outcome = Result<(), rescind_abc::Error>;

/// Runs `work` on every input at once.
fn race<I: Send, T: Send>(inputs: Vec<I>, work: impl Fn(I) -> T + Sync) -> Vec<T> {
    let (start, work) = (&Barrier::new(inputs.len()), &work);
    thread::scope(|scope| {
        let spawn = |input| {
            scope.spawn(move || {
                start.wait();
                work(input)
            })
        };
        let threads: Vec<_> = inputs.into_iter().map(spawn).collect();
        threads.into_iter().map(|thread| thread.join().expect("no panic")).collect()
    })
}
