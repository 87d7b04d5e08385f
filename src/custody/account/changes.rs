//! Changes of policy, at once or after the delay (rules 12 to 14).

use super::{Account, Step};
use crate::custody::outcome::{Effect, Refusal};
use crate::custody::policy::Change;

impl Account {
    pub fn change(&mut self, change: &Change, step: &mut Step) -> Result<(), Refusal> {
        self.policy.check(change, self.owner)?;
        if self.policy.applies_at_once(change) {
            self.apply(step.seq, change.clone(), step);
            return Ok(());
        }
        Refusal::QueueFull.unless(self.queued.len() < self.parameters.max_pending)?;
        let due = self.parameters.delay.after(step.now);
        self.queued.insert(step.seq, (due, change.clone()));
        step.effects.push(Effect::ChangeQueued { id: step.seq, change: change.clone(), due });
        Ok(())
    }

    pub(super) fn veto(&mut self, id: u64, step: &mut Step) -> Result<(), Refusal> {
        self.queued.remove(&id).ok_or(Refusal::NoChange)?;
        step.effects.push(Effect::ChangeVetoed { id });
        Ok(())
    }

    pub(super) fn apply_queued(&mut self, id: u64, step: &mut Step) {
        match self.queued.remove(&id) {
            Some((_, change)) if self.policy.check(&change, self.owner).is_ok() => self.apply(id, change, step),
            _ => step.effects.push(Effect::ChangeLapsed { id }),
        }
    }

    fn apply(&mut self, id: u64, change: Change, step: &mut Step) {
        let cancels = change.cancels_transfers();
        self.policy.apply(change.clone());
        step.effects.push(Effect::ChangeApplied { id, change, version: self.policy.version, at: step.now });
        if cancels {
            self.cancel_all(step);
        }
    }
}
