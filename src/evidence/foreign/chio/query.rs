//! What an export says that it selected.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::QUERY_SCOPE;
use super::contents::{Contents, at_seq};
use crate::evidence::foreign::record::Record;
use crate::support::text::excerpt;
use crate::verdict::Failure;

/// An unknown filter is refused, since it could not be applied.
#[derive(Deserialize, PartialEq, Eq)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Query {
    capability_id: Option<String>,
    agent_subject: Option<String>,
    since: Option<u64>,
    until: Option<u64>,
    tenant: Option<String>,
    read_boundary: Option<ReadBoundary>,
}

#[derive(Deserialize, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
struct ReadBoundary {
    kind: String,
    tenant: Option<String>,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "snake_case")]
pub enum ChildScope {
    FullQueryWindow,
    TimeWindowContextOnly,
    OmittedNoJoinPath,
}

impl Query {
    pub fn parse(record: Record<'_>) -> Result<Self, Failure> {
        record.parse()
    }

    pub fn names_tenant(&self) -> bool {
        self.tenant.is_some() || self.read_boundary.as_ref().is_some_and(|boundary| boundary.tenant.is_some())
    }

    /// `subjects` gives each capability's subject key.
    pub fn check(
        &self,
        contents: &Contents,
        scope: ChildScope,
        subjects: &BTreeMap<String, String>,
    ) -> Result<(), Failure> {
        let is_filtered = self.capability_id.is_some() || self.agent_subject.is_some();
        let expected = match (is_filtered, self.since.or(self.until)) {
            (false, _) => ChildScope::FullQueryWindow,
            (true, Some(_)) => ChildScope::TimeWindowContextOnly,
            (true, None) => ChildScope::OmittedNoJoinPath,
        };
        // Child receipts name no tenant, so an export for one tenant may leave them out.
        let is_omitted = scope == ChildScope::OmittedNoJoinPath;
        QUERY_SCOPE.require(
            scope == expected || is_omitted && self.names_tenant(),
            || "the manifest's childReceiptScope does not go with its query",
        )?;
        QUERY_SCOPE.require(
            !is_omitted || contents.children.is_empty(),
            || "the manifest says that child receipts are omitted, and there are some",
        )?;
        for (seq, receipt) in contents.receipts.iter().chain(&contents.children) {
            let capability = receipt.call.as_ref().map(|call| &call.capability_id);
            let filters = [
                ("since", self.since.is_none_or(|since| since <= receipt.timestamp)),
                ("until", self.until.is_none_or(|until| receipt.timestamp <= until)),
                ("capabilityId", capability.is_none_or(|id| allows(self.capability_id.as_ref(), Some(id)))),
                ("agentSubject", capability.is_none_or(|id| allows(self.agent_subject.as_ref(), subjects.get(id)))),
            ];
            if let Some((filter, _)) = filters.into_iter().find(|(_, holds)| !holds) {
                let message = format!("receipt {} does not meet the query's `{filter}`", excerpt(&receipt.id));
                return Err(at_seq(QUERY_SCOPE.because(message), *seq));
            }
        }
        Ok(())
    }

    pub fn is_within(&self, outer: &Self) -> bool {
        allows(outer.capability_id.as_ref(), self.capability_id.as_ref())
            && allows(outer.agent_subject.as_ref(), self.agent_subject.as_ref())
            && allows(outer.tenant.as_ref(), self.tenant.as_ref())
            && allows(outer.read_boundary.as_ref(), self.read_boundary.as_ref())
            && outer.since.unwrap_or(0) <= self.since.unwrap_or(0)
            && self.until.unwrap_or(u64::MAX) <= outer.until.unwrap_or(u64::MAX)
    }
}

fn allows<T: PartialEq>(filter: Option<&T>, value: Option<&T>) -> bool {
    filter.is_none() || filter == value
}
