//! An account's settings and lists, and the changes to them (rules 5 to 7 and 12).

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::outcome::Refusal;
use super::values::{Amount, Denom, Destination, Identity, Window, listed};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = CustodySettings)]
pub struct Switches {
    /// The share of the custodians that must approve, in whole percent.
    pub mode: u32,
    pub use_password: bool,
    pub use_whitelist: bool,
    pub use_limits: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = PolicyChange)]
pub enum Change {
    Create { settings: Switches },
    Disable,
    AddCustodians { identities: Vec<Identity> },
    RemoveCustodian { identity: Identity },
    DropCustodians,
    AddToWhitelist { destinations: Vec<Destination> },
    RemoveFromWhitelist { destination: Destination },
    DropWhitelist,
    AddLimit { denom: Denom, amount: Amount, period: Window },
    RemoveLimit { denom: Denom },
    DropLimits,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Policy {
    /// Counts the changes that have applied.
    pub version: u64,
    pub custody_enabled: bool,
    pub switches: Switches,
    pub custodians: Roster<Identity>,
    pub whitelist: Roster<Destination>,
    pub limits: BTreeMap<Denom, (Amount, Window)>,
    ever_limited: BTreeSet<Denom>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Roster<T> {
    /// True for an active row.
    pub rows: BTreeMap<T, bool>,
    was_ever_added_to: bool,
}

impl Policy {
    pub fn check(&self, change: &Change, owner: Identity) -> Result<(), Refusal> {
        match change {
            Change::Create { settings } => Refusal::BadMode.unless((1..=100).contains(&settings.mode)),
            Change::AddCustodians { identities } => {
                Refusal::EmptyList.unless(!identities.is_empty())?;
                Refusal::OwnerAsCustodian.unless(!identities.contains(&owner))
            }
            Change::AddToWhitelist { destinations } => Refusal::EmptyList.unless(!destinations.is_empty()),
            Change::RemoveCustodian { identity } => Refusal::NotListed.unless(self.custodians.is_active(identity)),
            Change::RemoveFromWhitelist { destination } => {
                Refusal::NotListed.unless(self.whitelist.is_active(destination))
            }
            Change::RemoveLimit { denom } => Refusal::NotListed.unless(self.limits.contains_key(denom)),
            _ => Ok(()),
        }
    }

    pub fn applies_at_once(&self, change: &Change) -> bool {
        match change {
            Change::Create { .. } => self.version == 0,
            Change::AddCustodians { .. } => !self.custodians.was_ever_added_to,
            Change::AddToWhitelist { .. } => !self.whitelist.was_ever_added_to,
            Change::AddLimit { denom, .. } => !self.ever_limited.contains(denom),
            _ => false,
        }
    }

    /// For a change that has passed [`Self::check`].
    pub fn apply(&mut self, change: Change) {
        self.version += 1;
        match change {
            Change::Create { settings } => (self.custody_enabled, self.switches) = (true, settings),
            Change::Disable => self.custody_enabled = false,
            Change::AddCustodians { identities } => self.custodians.add(identities),
            Change::RemoveCustodian { identity } => self.custodians.deactivate(identity),
            Change::DropCustodians => self.custodians.rows.clear(),
            Change::AddToWhitelist { destinations } => self.whitelist.add(destinations),
            Change::RemoveFromWhitelist { destination } => self.whitelist.deactivate(destination),
            Change::DropWhitelist => self.whitelist.rows.clear(),
            Change::AddLimit { denom, amount, period } => {
                self.ever_limited.insert(denom.clone());
                self.limits.insert(denom, (amount, period));
            }
            Change::RemoveLimit { denom } => drop(self.limits.remove(&denom)),
            Change::DropLimits => self.limits.clear(),
        }
    }

    /// The voters of a transfer sent now, and how many of them must approve (rule 18).
    pub fn quorum(&self) -> (Vec<Identity>, usize) {
        let active = self.custodians.rows.iter().filter(|(_, is_active)| **is_active && self.custody_enabled);
        let voters: Vec<_> = active.map(|(identity, _)| *identity).collect();
        let required = (voters.len() * self.switches.mode as usize).div_ceil(100);
        (voters, required)
    }

    pub fn check_whitelist(&self, to: &Destination) -> Result<(), Refusal> {
        Refusal::NotWhitelisted.unless(!self.switches.use_whitelist || self.whitelist.is_active(to))
    }
}

impl Change {
    /// Whether it changes the terms on which votes were cast (rule 14).
    pub fn cancels_transfers(&self) -> bool {
        matches!(
            self,
            Self::Create { .. }
                | Self::Disable
                | Self::AddCustodians { .. }
                | Self::RemoveCustodian { .. }
                | Self::DropCustodians
        )
    }
}

impl<T> Default for Roster<T> {
    fn default() -> Self {
        Self { rows: BTreeMap::new(), was_ever_added_to: false }
    }
}

impl<T: Ord> Roster<T> {
    fn is_active(&self, member: &T) -> bool {
        self.rows.get(member) == Some(&true)
    }

    fn add(&mut self, members: Vec<T>) {
        self.was_ever_added_to = true;
        self.rows.extend(members.into_iter().map(|member| (member, true)));
    }

    fn deactivate(&mut self, member: T) {
        self.rows.insert(member, false);
    }
}

impl fmt::Display for Switches {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [password, whitelist, limits] =
            [self.use_password, self.use_whitelist, self.use_limits].map(|is_on| if is_on { "on" } else { "off" });
        write!(formatter, "quorum {}%, passwords {password}, whitelist {whitelist}, limits {limits}", self.mode)
    }
}

impl fmt::Display for Change {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&match self {
            Self::Create { settings } => format!("enable custody with {settings}"),
            Self::Disable => "disable custody".into(),
            Self::AddCustodians { identities } => format!("add the custodians {}", listed(identities)),
            Self::RemoveCustodian { identity } => format!("remove the custodian {identity}"),
            Self::DropCustodians => "drop every custodian".into(),
            Self::AddToWhitelist { destinations } => format!("whitelist {}", listed(destinations)),
            Self::RemoveFromWhitelist { destination } => format!("remove {destination} from the whitelist"),
            Self::DropWhitelist => "drop the whitelist".into(),
            Self::AddLimit { denom, amount, period } => format!("limit {denom} to {amount} in {period}"),
            Self::RemoveLimit { denom } => format!("remove the limit on {denom}"),
            Self::DropLimits => "drop every limit".into(),
        })
    }
}
