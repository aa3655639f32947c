//! XML Schema's dates and times, as days and seconds since 1970-01-01 UTC.

use std::fmt;

use jiff::SignedDuration;
use jiff::civil::{self, Date};

pub(super) const DAY: i64 = 86_400;
/// 0001-01-01.
pub(super) const FIRST_DAY: i64 = -719_162;
/// 9999-12-31.
pub(super) const LAST_DAY: i64 = 2_932_896;
pub(super) const START_OF_1870: i64 = -36_524;
pub(super) const START_OF_2010: i64 = 14_610;

const EPOCH: Date = civil::date(1970, 1, 1);

/// A date is the day as written. Its zone is checked and then ignored: a birthday does not move.
pub(super) fn date(text: &str) -> Option<i64> {
    days(zoned(text)?.0)
}

pub(super) fn time(text: &str) -> Option<i64> {
    let (local, offset) = zoned(text)?;
    Some((seconds(local)? - offset).rem_euclid(DAY))
}

pub(super) fn date_time(text: &str) -> Option<i64> {
    let (local, offset) = zoned(text)?;
    let (day, clock) = local.split_once('T')?;
    Some(days(day)? * DAY + seconds(clock)? - offset)
}

/// Splits off the zone, as seconds east of Greenwich. No zone means UTC, the same for all parties.
fn zoned(text: &str) -> Option<(&str, i64)> {
    if let Some(local) = text.strip_suffix('Z') {
        return Some((local, 0));
    }
    let [.., sign @ (b'+' | b'-'), _, _, b':', _, _] = text.as_bytes() else {
        return Some((text, 0));
    };
    let (local, zone) = text.split_at_checked(text.len() - 6)?;
    let [hours, minutes] = fields(zone.get(1..)?, ':', [2, 2])?;
    let offset = (hours * 60 + minutes) * 60;
    let valid = minutes < 60 && offset <= 14 * 3600;
    valid.then_some((local, if *sign == b'-' { -offset } else { offset }))
}

fn days(text: &str) -> Option<i64> {
    let [year, month, day] = fields(text, '-', [4, 2, 2])?;
    let date = Date::new(year as i16, month as i8, day as i8).ok()?;
    Some(date.duration_since(EPOCH).as_secs() / DAY)
}

/// A fraction must be zero: rounding it away would change the outcome of a comparison.
fn seconds(text: &str) -> Option<i64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let [hours, minutes, seconds] = fields(whole, ':', [2, 2, 2])?;
    let total = (hours * 60 + minutes) * 60 + seconds;
    let exact = !fraction.is_empty() && fraction.bytes().all(|digit| digit == b'0');
    // XML Schema allows 24:00:00, and no leap second.
    (exact && minutes < 60 && seconds < 60 && total <= DAY).then_some(total)
}

fn fields<const N: usize>(text: &str, separator: char, widths: [usize; N]) -> Option<[i64; N]> {
    let mut parts = text.split(separator);
    let mut numbers = [0; N];
    for (number, width) in numbers.iter_mut().zip(widths) {
        let digits = |part: &&str| part.len() == width && part.bytes().all(|b| b.is_ascii_digit());
        *number = parts.next().filter(digits)?.parse().ok()?;
    }
    parts.next().is_none().then_some(numbers)
}

pub(super) fn write_date(f: &mut fmt::Formatter<'_>, days: i64) -> fmt::Result {
    match EPOCH.checked_add(SignedDuration::from_secs(days.saturating_mul(DAY))) {
        Ok(date) => write!(f, "{date}"),
        Err(_) => write!(f, "(day {days})"),
    }
}

pub(super) fn write_time(f: &mut fmt::Formatter<'_>, seconds: i64) -> fmt::Result {
    write!(f, "{:02}:{:02}:{:02}Z", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
