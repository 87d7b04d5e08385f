//! What the payment signer does with a receipt: redeem it once, then record the transaction once.

use super::{Account, Step};
use crate::custody::outcome::{Effect, Refusal};
use crate::custody::transfer::Execution;
use crate::custody::values::Identity;
use crate::tlog::Hash;

impl Account {
    pub(super) fn redeem(&mut self, id: Hash, signer: Identity, intent: Hash, step: &mut Step) -> Result<(), Refusal> {
        let place = self.place(id)?;
        let transfer = &mut self.transfers[place];
        Refusal::NotPayer.unless(signer == transfer.terms.payer)?;
        let receipt = transfer.receipt.clone().ok_or(Refusal::WrongStatus)?;
        Refusal::WrongIntent.unless(intent == receipt.intent)?;
        Refusal::AlreadyRedeemed.unless(transfer.redeemed_at.is_none())?;
        transfer.redeemed_at = Some(step.now);
        step.effects.push(Effect::Redeemed { receipt, at: step.now });
        Ok(())
    }

    pub(super) fn record(
        &mut self,
        intent: Hash,
        signer: Identity,
        execution: &Execution,
        step: &mut Step,
    ) -> Result<(), Refusal> {
        let transfer = &mut self.transfers[*self.intents.get(&intent).ok_or(Refusal::NoTransfer)?];
        Refusal::NotPayer.unless(signer == transfer.terms.payer)?;
        Refusal::NotRedeemed.unless(transfer.redeemed_at.is_some())?;
        Refusal::BadExecution.unless(execution.is_well_formed())?;
        // An identity is no address, so there is nothing to compare. A verdict says so.
        let to = &transfer.terms.to;
        Refusal::WrongDestination.unless(execution.destination == *to || to.identity().is_some())?;
        let transaction = (execution.network, execution.chain_id.clone(), execution.tx_hash.clone());
        Refusal::AlreadyRecorded.unless(transfer.execution.is_none() && !self.transactions.contains(&transaction))?;
        self.transactions.insert(transaction);
        transfer.execution = Some(execution.clone());
        step.effects.push(Effect::Executed { transfer: transfer.id, intent, execution: execution.clone() });
        Ok(())
    }
}
