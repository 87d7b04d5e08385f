//! What to offer for a transaction, in wei a gas.

use serde::{Deserialize, Serialize};

use super::rpc::{Block, ChainError, Rpc};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fees {
    pub max_fee: u128,
    pub tip: u128,
}

impl Fees {
    /// Read afresh for each attempt: the base fee can double in half a minute, and its floor moves too.
    pub fn offer(rpc: &Rpc, block: &Block, cap: u128, replacing: Option<Self>) -> Result<Self, ChainError> {
        let base_fee = block.base_fee_per_gas.unwrap_or_default().to();
        Self::choose(base_fee, rpc.suggested_tip()?, cap, replacing).ok_or(ChainError::FeeCap { base_fee, cap })
    }

    fn choose(base_fee: u128, suggested_tip: u128, cap: u128, replacing: Option<Self>) -> Option<Self> {
        // Nodes take a replacement only if both fields rise by a tenth. An eighth, rounded up, is safely more.
        let raise = |old: u128| old.saturating_add(old.div_ceil(8).max(1));
        let least = replacing
            .map_or(Self { max_fee: 0, tip: 0 }, |old| Self { max_fee: raise(old.max_fee), tip: raise(old.tip) });
        let tip = suggested_tip.max(least.tip);
        let max_fee = base_fee.saturating_mul(2).saturating_add(tip).max(least.max_fee).min(cap);
        let tip = tip.min(max_fee);
        (max_fee >= base_fee.max(least.max_fee) && tip >= least.tip).then_some(Self { max_fee, tip })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replacement_raises_both_fields_by_a_tenth_and_never_passes_the_cap() {
        let mut random = fastrand::Rng::with_seed(1559);
        let mut replacements = 0;
        for _ in 0..2000 {
            let cap = random.u128(1..5000);
            let mut last = None;
            while let Some(fees) = Fees::choose(random.u128(0..300), random.u128(0..20), cap, last) {
                assert!(fees.tip <= fees.max_fee && fees.max_fee <= cap);
                if let Some(Fees { max_fee, tip }) = last {
                    assert!(fees.max_fee * 10 >= max_fee * 11 && fees.tip * 10 >= tip * 11 && fees.tip > tip);
                    replacements += 1;
                }
                last = Some(fees);
            }
        }
        assert!(replacements > 2000);
        assert_eq!(Fees::choose(101, 1, 100, None), None);
    }
}
