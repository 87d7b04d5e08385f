//! What has been spent and reserved (rules 23 and 24).

use std::collections::BTreeMap;

use super::Account;
use crate::custody::outcome::Refusal;
use crate::custody::values::{Denom, Window};
use crate::record::Timestamp;

impl Account {
    /// The charges in `(now - period, now]`. `None` stands for 2^128 or more.
    pub fn used(&self, denom: &Denom, period: &Window, now: Timestamp) -> Option<u128> {
        let newest_first = self.charges.get(denom).into_iter().flatten().rev();
        sum(newest_first.take_while(|(at, _)| at.millis() > now.millis() - period.millis()).map(|(_, amount)| *amount))
    }

    pub fn reserved(&self, denom: &Denom) -> Option<u128> {
        sum(self.open.values().filter_map(|reservation| reservation.get(denom).copied()))
    }

    /// Checks the denominations of one reservation, which is counted on top of the open ones unless it `is_open`.
    pub(super) fn check_limits(
        &self,
        reservation: &BTreeMap<Denom, u128>,
        is_open: bool,
        now: Timestamp,
    ) -> Result<(), Refusal> {
        let fits = |(denom, amount): (&Denom, &u128)| {
            let Some((limit, period)) = self.policy.limits.get(denom) else { return Some(true) };
            let parts = [self.used(denom, period, now)?, self.reserved(denom)?, if is_open { 0 } else { *amount }];
            Some(sum(parts.into_iter())? <= limit.0)
        };
        Refusal::OverLimit
            .unless(!self.policy.switches.use_limits || reservation.iter().all(|part| fits(part) == Some(true)))
    }

    pub(super) fn charge(&mut self, denom: Denom, amount: u128, at: Timestamp) {
        self.charges.entry(denom).or_default().push((at, amount));
    }
}

fn sum(mut amounts: impl Iterator<Item = u128>) -> Option<u128> {
    amounts.try_fold(0, u128::checked_add)
}
