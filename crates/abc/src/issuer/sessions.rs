//! Issuances in progress: bounded, expiring, and taken out to be answered.

use std::collections::HashMap;
use std::sync::Mutex;

use super::Offer;
use crate::error::{Error, Result};
use crate::issuance::IssuerRun;
use crate::language::{IssuancePolicy, IssuanceToken};
use crate::lock;

const LIFETIME: i64 = 600;
const MAX_OPEN: usize = 1024;

/// All that is settled about one issuance so far.
pub(super) struct Order {
    pub(super) context: String,
    /// As sent, with its nonce.
    pub(super) policy: IssuancePolicy,
    pub(super) offer: Offer,
    /// The authority's UID and the handle.
    pub(super) revocation: Option<(String, String)>,
    /// Once it has been verified.
    pub(super) token: Option<IssuanceToken>,
    expires: i64,
}

impl Order {
    pub(super) fn new(context: String, policy: IssuancePolicy, offer: Offer, now: i64) -> Self {
        Self {
            context,
            policy,
            offer,
            revocation: None,
            token: None,
            expires: now.saturating_add(LIFETIME),
        }
    }
}

pub(super) enum Stage {
    /// Simple issuance, where nothing is signed until the user agrees.
    Offered,
    Running(Box<IssuerRun>),
}

#[derive(Default)]
pub(super) struct Sessions(Mutex<HashMap<String, (Order, Stage)>>);

impl Sessions {
    /// Drops what has expired, and refuses if there is still no room.
    pub(super) fn make_room(&self, now: i64) -> Result<()> {
        make_room(&mut lock(&self.0), now)
    }

    pub(super) fn open(&self, order: Order, stage: Stage, now: i64) -> Result<()> {
        let mut open = lock(&self.0);
        make_room(&mut open, now)?;
        open.insert(order.context.clone(), (order, stage));
        Ok(())
    }

    /// Puts back a session that was taken, which newcomers cannot crowd out.
    pub(super) fn resume(&self, order: Order, stage: Stage) {
        lock(&self.0).insert(order.context.clone(), (order, stage));
    }

    pub(super) fn take(&self, context: &str, now: i64) -> Result<(Order, Stage)> {
        let session = lock(&self.0).remove(context);
        let live = session.filter(|(order, _)| now < order.expires);
        live.ok_or(Error::Session)
    }
}

fn make_room(open: &mut HashMap<String, (Order, Stage)>, now: i64) -> Result<()> {
    open.retain(|_, (order, _)| now < order.expires);
    if open.len() < MAX_OPEN { Ok(()) } else { Err(Error::Busy) }
}
