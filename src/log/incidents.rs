//! Putting a change outside the log's history on the record, so that no restore can undo it unnoticed.

use super::group::PreparedEvent;
use super::{Log, WriteError};
use crate::record::StreamName;
use crate::store::Row;

impl Log {
    /// Stores `row` in the commit that appends this event to the stream `_incidents`.
    pub fn record_incident(
        &self,
        event_type: &'static str,
        payload: serde_json::Value,
        row: Row,
    ) -> Result<(), WriteError> {
        self.between_commits(move |sequencer| {
            let now = match sequencer.now()? {
                Ok(now) => now,
                Err(refusal) => return Ok(Err(refusal)),
            };
            sequencer.record(PreparedEvent::own(StreamName::incidents(), event_type, &payload)?, vec![row], now)?;
            Ok(Ok(()))
        })
    }
}
