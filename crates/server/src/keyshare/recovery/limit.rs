//! How often an account may move to another device.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

const WINDOW: i64 = 30 * 24 * 3600;

/// The most restores in any 30 days, if there is a limit.
#[derive(Clone, Copy, Debug)]
pub(super) struct RestoreLimit(Option<NonZeroU32>);

/// When the account was restored, oldest first.
#[derive(Default, Deserialize, Serialize)]
#[serde(transparent)]
pub(super) struct History(Vec<i64>);

impl RestoreLimit {
    /// Zero stands for no limit.
    pub(super) fn new(most: u32) -> Self {
        Self(NonZeroU32::new(most))
    }

    pub(super) fn plus_one(self) -> Self {
        Self(self.0.map(|most| most.saturating_add(1)))
    }
}

impl History {
    /// The first moment from `now` on at which another restore fits. The latest one counts only if
    /// `is_used`: a wallet that died before it saved is as good as no wallet.
    pub(super) fn next_restore(&self, limit: RestoreLimit, is_used: bool, now: i64) -> i64 {
        let mut newest_first = self.0.iter().rev().skip(usize::from(!is_used));
        let in_the_way = limit.0.and_then(|most| newest_first.nth(most.get() as usize - 1));
        in_the_way.map_or(now, |time| now.max(time + WINDOW))
    }

    pub(super) fn add(&mut self, limit: RestoreLimit, was_used: bool, now: i64) {
        if !was_used {
            self.0.pop();
        }
        self.0.retain(|time| limit.0.is_some() && time + WINDOW > now);
        self.0.push(now);
    }
}
