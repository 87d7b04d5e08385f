//! What can be checked of an event without its neighbours, and so in parallel.

use crate::record::Timestamp;
use crate::record::event::Event;
use crate::record::keys::{KeyHistory, check_log_signed};
use crate::support::text::excerpt;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};

#[derive(Clone)]
pub(super) struct Alone<'a> {
    pub policy: &'a Policy,
    pub origin: String,
    /// Of the checkpoint's statement, if the evidence has one.
    pub issued_at: Option<Timestamp>,
    pub keys: KeyHistory,
}

impl Alone<'_> {
    pub fn check(&self, event: &Event) -> Result<(), Failure> {
        let header = &event.header;
        event.check_hashes()?;
        Code::WRONG_LOG
            .require(header.log == self.origin, || format!("it is of another log, `{}`", excerpt(&header.log)))?;
        if header.stream.is_keys() {
            check_log_signed(event, self.policy)?;
        } else {
            self.keys.check_signed(event)?;
        }
        let in_time = self.issued_at.is_none_or(|issued_at| header.recorded_at <= issued_at);
        Code::TIME_ORDER.require(in_time, || "it is dated after the checkpoint that holds it")
    }
}
