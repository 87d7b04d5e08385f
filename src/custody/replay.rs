//! Verifying a trail: every command is run again, and must give the outcome that was logged.

use std::collections::BTreeMap;

use super::machine::{Entry, Machine};
use super::outcome::{Effect, Outcome};
use super::parameters::{RULES, Settings};
use super::source;
use super::transfer::{Status, Transfer};
use super::values::{AccountName, STREAM_PREFIX, listed};
use crate::anchor::Rpc;
use crate::evidence::application::{Application, Replay};
use crate::evidence::{Section, Verified};
use crate::record::event::APPLICATION_LAG_MILLIS;
use crate::record::event::Event;
use crate::support::text::{counted, shortened};
use crate::tlog::Hash;
use crate::verdict::{self, Code, Failure, Findings};

const OPERATOR_AT_FAULT: &str =
    "The log's own keys signed this. Keep the evidence, and honour no receipt from this event on.";

pub const BAD_COMMAND: Code =
    Code { name: "custody_command", outcome: verdict::Outcome::Wrong, advice: OPERATOR_AT_FAULT };
pub const WRONG_OUTCOME: Code = Code { name: "custody_outcome", ..BAD_COMMAND };
pub const WRONG_TIME: Code = Code { name: "custody_time", ..BAD_COMMAND };
pub const MALFORMED: Code = Code { name: "custody_malformed", ..BAD_COMMAND };
pub const NOT_REPLAYED: Code = Code {
    name: "custody_not_replayed",
    outcome: verdict::Outcome::Unfinished,
    advice: "Export the whole stream, without --from or --to. `verify` and `report` take those flags instead.",
};
pub const UNKNOWN_RULES: Code = Code {
    name: "custody_rules",
    outcome: verdict::Outcome::Unfinished,
    advice: "Upgrade moorlog to verify this trail.",
};

/// With endpoints, it also looks each EVM transaction up.
pub fn application(endpoints: Vec<Rpc>) -> Application {
    Box::new(move |stream| {
        let Some(name) = AccountName::of_stream(stream) else {
            let misuse =
                || format!("--source-rpc goes with a package of a `{STREAM_PREFIX}` stream, which this is not");
            return Code::USAGE.require(endpoints.is_empty(), misuse).map(|()| None);
        };
        Ok(Some(Box::new(Trail {
            name,
            endpoints: endpoints.clone(),
            machine: None,
            gap: None,
            notes: Notes::default(),
        })))
    })
}

/// Moves a machine over one event, which must be just what the machine would have written.
pub(super) fn follow(machine: &mut Machine, event: &Event) -> Result<Entry, Failure> {
    let logged = Entry::of(event).ok_or_else(|| NOT_REPLAYED.because("its payload is missing"))?;
    let logged = logged.map_err(|error| MALFORMED.because(format!("it is no custody event: {}", error.problem)))?;
    let (header, is_first) = (&event.header, machine.length == 0);
    MALFORMED
        .require(logged.parameters.is_some() == is_first, || "the first event holds the parameters, and no other")?;
    if let Some(parameters) = &logged.parameters {
        parameters.check().map_err(|problem| MALFORMED.because(problem))?;
        machine.parameters = parameters.clone();
    }
    WRONG_TIME.require(logged.now >= machine.now, || "its `now` is before that of the event that it follows")?;
    let expected =
        machine.apply(logged.now, logged.signed.as_ref()).map_err(|rejection| BAD_COMMAND.because(rejection))?;
    WRONG_OUTCOME.require(logged.outcome == expected.outcome, || {
        format!("the log says [{}], but the rules give [{}]", told(&logged.outcome), told(&expected.outcome))
    })?;
    let is_labelled = header.event_type == logged.event_type() && header.id == logged.event_id(header.seq);
    MALFORMED.require(
        is_labelled && header.sets.is_none() && header.unsets.is_none(),
        || "its type, id or effect is not that of its command",
    )?;
    Ok(logged)
}

/// Reads the version alone, since other rules may give the rest of an event another shape.
fn check_rules(first: &Event) -> Result<(), Failure> {
    let payload = first.content.as_ref().and_then(|content| serde_json::from_str(content.payload.as_str()).ok());
    let payload: serde_json::Value = payload.unwrap_or_default();
    payload.pointer("/parameters/rules").filter(|rules| **rules != RULES).map_or(Ok(()), |rules| {
        let version = shortened(&rules.to_string(), 20);
        let unknown =
            format!("the account follows version {version} of the custody rules, and this program knows {RULES}");
        Err(Failure { seq: Some(0), ..UNKNOWN_RULES.because(unknown) })
    })
}

fn told(outcome: &Outcome) -> String {
    let refusal = outcome.refused.map(|refusal| format!("refused, since {refusal}"));
    let parts: Vec<_> = outcome.effects.iter().map(Effect::to_string).chain(refusal).collect();
    shortened(&parts.join("; "), 800)
}

struct Trail {
    name: AccountName,
    endpoints: Vec<Rpc>,
    machine: Option<Machine>,
    /// Held until the end, so that it never hides evidence that is wrong.
    gap: Option<Failure>,
    notes: Notes,
}

/// What the events say, in the words of a report.
#[derive(Default)]
struct Notes {
    policy: Vec<String>,
    decisions: BTreeMap<Hash, Vec<String>>,
    /// The event that records each transfer's transaction.
    recorded: BTreeMap<Hash, u64>,
    refused: Vec<String>,
}

impl Replay for Trail {
    fn event(&mut self, event: &Event) -> Result<(), Failure> {
        let header = &event.header;
        let gap = match (self.machine.is_none() && header.seq > 0, &event.content) {
            (true, _) => Some("the package starts at"),
            (_, None) => Some("the payload is missing from"),
            _ => None,
        };
        if let Some(gap) = gap.filter(|_| self.gap.is_none()) {
            let failure = NOT_REPLAYED.because(format!("the account cannot be replayed: {gap} event {}", header.seq));
            self.gap = Some(Failure { seq: Some(header.seq), ..failure });
        }
        if header.seq == 0 && self.gap.is_none() {
            self.gap = check_rules(event).err();
        }
        if self.gap.is_some() {
            return Ok(());
        }
        // The first event replaces these parameters.
        let defaults = || Settings::default().try_into().expect("the defaults are within the limits");
        let machine = self.machine.get_or_insert_with(|| Machine::new(&header.log, self.name.clone(), defaults()));
        let entry = follow(machine, event)?;
        let lag = header.recorded_at.millis() - entry.now.millis();
        WRONG_TIME.require(APPLICATION_LAG_MILLIS.contains(&lag), || {
            format!("the rules were applied as of {}, but the log recorded it at {}", entry.now, header.recorded_at)
        })?;
        self.notes.add(header.seq, &entry);
        Ok(())
    }

    fn finish(mut self: Box<Self>, verified: &mut Verified) -> Result<(), Failure> {
        let (None, Some(machine)) = (&self.gap, self.machine.take()) else {
            return Err(self.gap.unwrap_or_else(|| NOT_REPLAYED.because("the package holds no event")));
        };
        let transfers = machine.account.as_ref().map_or(&[][..], |account| &account.transfers);
        conclude(&machine, transfers, &mut verified.findings);
        source::check(&self.endpoints, transfers, &self.notes.recorded, &mut verified.findings)?;
        let mut lines = Vec::new();
        for Transfer { id, terms, status, .. } in transfers {
            lines.push(format!("Transfer {id}: {} to {}, {status}", listed(&terms.coins), terms.to));
            lines.extend(self.notes.decisions.remove(id).unwrap_or_default());
        }
        verified.sections.extend([
            Section { title: "Custody policy history", lines: self.notes.policy },
            Section { title: "Custody transfers", lines },
            Section { title: "Refused custody commands", lines: self.notes.refused },
        ]);
        Ok(())
    }
}

impl Notes {
    fn add(&mut self, seq: u64, entry: &Entry) {
        let place = format!("event {seq} at {}", entry.now);
        for effect in entry.outcome.effects.iter().filter(|effect| !matches!(effect, Effect::KeyRotated { .. })) {
            if let Effect::Executed { transfer, .. } = effect {
                self.recorded.insert(*transfer, seq);
            }
            match effect.transfer() {
                Some(id) => {
                    self.decisions.entry(id).or_default().push(format!("{:.8}, {place}: {effect}", id.to_string()));
                }
                None => self.policy.push(format!("{place}: {effect}")),
            }
        }
        if let Some((signed, refusal)) = entry.signed.as_ref().zip(entry.outcome.refused) {
            self.refused.push(format!(
                "{place}: {} by {}: {refusal}",
                signed.command.action.name(),
                signed.command.signer
            ));
        }
    }
}

fn conclude(machine: &Machine, transfers: &[Transfer], findings: &mut Findings) {
    let authorised = transfers.iter().filter(|transfer| transfer.status == Status::Authorised).count();
    let owner = machine.account.as_ref().map_or("nobody yet".into(), |account| account.owner.to_string());
    findings.prove(
        "custody",
        format!(
            "Replaying {} of account {}, owned by {owner}, gives every logged outcome: {authorised} of {} authorised, and no receipt redeemed twice.",
            counted(machine.length, "event"),
            machine.name,
            counted(transfers.len() as u64, "transfer"),
        ),
    );
    findings.prove("custody_time", "The rules were applied within a minute of each event's recorded time.");
    let parameters = &machine.parameters;
    findings.leave(
        "custody_parameters",
        format!(
            "That the operator's parameters are those agreed: changes wait {}, transfers expire after {}, {} may be pending, and the base fee is {} {}.",
            parameters.delay, parameters.ttl, parameters.max_pending, parameters.base_fee, parameters.fee_denom
        ),
    );
    findings.leave("custody_identities", "Who holds the keys of the owner, the custodians and the payment signers.");
    findings.leave(
        "custody_unlogged",
        "That the log took every command that it was sent, such as a veto, and that no payment was made without a receipt.",
    );
}
