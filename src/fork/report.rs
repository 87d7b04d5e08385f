//! Sending a fork proof to those who can act on it.

use std::time::Duration;

use serde::Serialize;

use crate::record::equivocation::ForkProof;
use crate::record::json;
use crate::remote::refusal;
use crate::support::http::{Endpoint, Url};
use crate::tlog::policy::Policy;
use crate::witness::client::WitnessClient;

const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Serialize)]
pub struct Delivery {
    pub to: String,
    /// Absent if the proof was taken.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

/// Posts the proof to these logs, and to each witness that has a URL in the policy.
pub fn report_everywhere(proof: &ForkProof, logs: &[Url], policy: &Policy) -> Vec<Delivery> {
    let to_log = |url: &Url| {
        let server = Endpoint::new(url.clone(), TIMEOUT);
        let problem =
            match server.post("v1/equivocations", "application/json", json::to_text(proof).as_bytes(), 1 << 20) {
                Ok(reply) => (reply.status != 200).then(|| refusal(&server, &reply).message),
                Err(error) => Some(error.to_string()),
            };
        Delivery { to: format!("the log at {url}"), problem }
    };
    let mut deliveries: Vec<_> = logs.iter().map(to_log).collect();
    match WitnessClient::all(policy, TIMEOUT) {
        Ok(witnesses) => deliveries.extend(witnesses.iter().map(|witness| Delivery {
            to: format!("witness {}", witness.name),
            problem: witness.report_fork(proof).err().map(|error| error.to_string()),
        })),
        Err(error) => deliveries.push(Delivery { to: "the witnesses".into(), problem: Some(error.to_string()) }),
    }
    deliveries
}
