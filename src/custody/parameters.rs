//! What the operator chooses, and no owner can (rule 4).

use serde::{Deserialize, Serialize};

use super::values::{Amount, Denom, Window};

/// The version of the rules. A change to any outcome needs a new one, since old trails must replay for ever.
pub const RULES: u64 = 1;
/// With [`MOST_PENDING`], this keeps an event in which every queued change falls due within the limit on payloads.
pub const LARGEST_COMMAND: usize = 16_384;
const SMALLEST_COMMAND: usize = 1024;
const MOST_PENDING: usize = 50;

/// The `[custody]` section of the settings. Without it, custody is off.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    max_pending: usize,
    max_size: usize,
    delay: Window,
    ttl: Window,
    base_fee: u64,
    fee_denom: Denom,
}

/// The settings as an account's first event records them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = CustodyParameters)]
pub struct Parameters {
    /// The version of the rules that the account follows.
    pub rules: u64,
    pub max_pending: usize,
    pub max_size: usize,
    pub delay: Window,
    pub ttl: Window,
    pub base_fee: Amount,
    pub fee_denom: Denom,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_pending: 10,
            max_size: 8192,
            delay: Window("24h".into()),
            ttl: Window("7d".into()),
            base_fee: 100,
            fee_denom: Denom("ukex".into()),
        }
    }
}

impl TryFrom<Settings> for Parameters {
    type Error = String;

    fn try_from(settings: Settings) -> Result<Self, String> {
        let Settings { max_pending, max_size, delay, ttl, base_fee, fee_denom } = settings;
        let parameters =
            Self { rules: RULES, max_pending, max_size, delay, ttl, base_fee: Amount(base_fee.into()), fee_denom };
        parameters.check().map(|()| parameters)
    }
}

impl Parameters {
    pub fn check(&self) -> Result<(), String> {
        if self.rules != RULES {
            return Err(format!("it follows version {} of the rules, which this program does not know", self.rules));
        }
        if !(1..=MOST_PENDING).contains(&self.max_pending) {
            return Err(format!("`max_pending` must be from 1 to {MOST_PENDING}"));
        }
        if !(SMALLEST_COMMAND..=LARGEST_COMMAND).contains(&self.max_size) {
            return Err(format!("`max_size` must be from {SMALLEST_COMMAND} to {LARGEST_COMMAND}"));
        }
        u64::try_from(self.base_fee.0).map(drop).map_err(|_| "`base_fee` must be below 2^64".into())
    }

    /// The least fee and the least reward (rule 26). Counts and the base fee are below 2^64, so neither saturates.
    pub fn minimums(&self, voters: usize, required: usize) -> (Amount, Amount) {
        let times = |count: u128| Amount(self.base_fee.0.saturating_mul(count));
        (times(required as u128 + 1), times(2 * voters as u128))
    }
}
