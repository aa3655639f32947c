//! CPU time, user and system together, of all of a process's threads, living or ended.

#![expect(unsafe_code, reason = "the standard library has no CPU clocks")]

use std::io;
use std::time::Duration;

/// The CPU time that `work` takes in this process.
pub(crate) fn spent<T>(work: impl FnOnce() -> anyhow::Result<T>) -> anyhow::Result<(Duration, T)> {
    let before = read(libc::CLOCK_PROCESS_CPUTIME_ID)?;
    let value = work()?;
    Ok((read(libc::CLOCK_PROCESS_CPUTIME_ID)? - before, value))
}

/// What another process has used so far. It can lag while that process is running.
pub(crate) fn of_process(id: u32) -> io::Result<Duration> {
    let mut clock = 0;
    // SAFETY: the pointer is to a live `clockid_t`.
    match unsafe { libc::clock_getcpuclockid(id.cast_signed(), &raw mut clock) } {
        0 => read(clock),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

/// What the children that have ended, and been waited for, have used.
pub(crate) fn of_ended_children() -> io::Result<Duration> {
    // SAFETY: `rusage` holds only integers, so zeros are valid.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: the pointer is to a live `rusage`.
    if unsafe { libc::getrusage(libc::RUSAGE_CHILDREN, &raw mut usage) } != 0 {
        return Err(io::Error::last_os_error());
    }
    let duration = |t: libc::timeval| Duration::new(t.tv_sec as u64, t.tv_usec as u32 * 1000);
    Ok(duration(usage.ru_utime) + duration(usage.ru_stime))
}

fn read(clock: libc::clockid_t) -> io::Result<Duration> {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    if unsafe { libc::clock_gettime(clock, &raw mut time) } != 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}
