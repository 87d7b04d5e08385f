//! A transfer from `send` to its final status (rules 15 to 27).

use std::collections::BTreeSet;

use super::{Account, Step};
use crate::custody::command::commitment_of;
use crate::custody::outcome::{Effect, Refusal};
use crate::custody::transfer::{Receipt, Status, Terms, Transfer};
use crate::custody::values::{Amount, Identity};
use crate::tlog::Hash;

impl Account {
    /// The order of these checks is rule 16.
    pub(super) fn send(&mut self, id: Hash, terms: &Terms, step: &mut Step) -> Result<(), Refusal> {
        let denoms: BTreeSet<_> = terms.coins.iter().filter(|coin| coin.amount.0 > 0).map(|coin| &coin.denom).collect();
        Refusal::BadCoins.unless(!denoms.is_empty() && denoms.len() == terms.coins.len())?;
        let reservation = terms.reservation(&self.parameters.fee_denom).ok_or(Refusal::BadCoins)?;
        let use_password = self.policy.switches.use_password;
        Refusal::NeedsLock.unless(!use_password || (terms.lock.is_some() && terms.to.identity().is_some()))?;
        Refusal::DuplicateIntent.unless(!self.intents.contains_key(&terms.intent))?;
        Refusal::PoolFull.unless(self.open.len() < self.parameters.max_pending)?;
        self.policy.check_whitelist(&terms.to)?;
        let (voters, required) = self.policy.quorum();
        Refusal::NoCustodians.unless(!self.policy.custody_enabled || !voters.is_empty())?;
        let (fee, reward) = self.parameters.minimums(voters.len(), required);
        Refusal::FeeTooLow.unless(terms.fee >= fee)?;
        Refusal::RewardTooLow.unless(terms.reward >= reward)?;
        self.check_limits(&reservation, false, step.now)?;

        let (place, expires_at) = (self.transfers.len(), self.parameters.ttl.after(step.now));
        step.effects.push(Effect::Opened { transfer: id, voters: voters.len(), required, expires_at });
        self.transfers.push(Transfer {
            id,
            account: self.name.clone(),
            seq: step.seq,
            status: Status::AwaitingApproval,
            terms: Terms { lock: terms.lock.filter(|_| use_password), ..terms.clone() },
            expires_at,
            voters,
            required,
            approvals: Vec::new(),
            declines: Vec::new(),
            receipt: None,
            redeemed_at: None,
            execution: None,
        });
        self.places.insert(id, place);
        self.intents.insert(terms.intent, place);
        self.open.insert(place, reservation);
        self.count_votes(place, step);
        Ok(())
    }

    pub(super) fn vote(&mut self, id: Hash, voter: Identity, approves: bool, step: &mut Step) -> Result<(), Refusal> {
        let place = self.place(id)?;
        let transfer = &mut self.transfers[place];
        Refusal::NotVoter.unless(transfer.voters.contains(&voter))?;
        Refusal::WrongStatus.unless(transfer.status == Status::AwaitingApproval)?;
        Refusal::AlreadyVoted.unless(transfer.awaits_vote_of(voter))?;
        if approves { &mut transfer.approvals } else { &mut transfer.declines }.push(voter);
        step.effects.push(Effect::Voted { transfer: id, voter, approves, earned: Amount(transfer.reward_per_vote()) });
        self.count_votes(place, step);
        Ok(())
    }

    pub(super) fn confirm(&mut self, id: Hash, signer: Identity, reveal: Hash, step: &mut Step) -> Result<(), Refusal> {
        let place = self.place(id)?;
        let transfer = &self.transfers[place];
        Refusal::NotRecipient.unless(transfer.terms.to == signer.into())?;
        Refusal::WrongStatus.unless(transfer.status == Status::AwaitingClaim)?;
        Refusal::WrongPassword.unless(transfer.terms.lock == Some(commitment_of(reveal)))?;
        step.effects.push(Effect::Claimed { transfer: id });
        self.authorise(place, step);
        Ok(())
    }

    /// All of those named, or none.
    pub(super) fn cancel(&mut self, ids: Option<&[Hash]>, step: &mut Step) -> Result<(), Refusal> {
        let Some(ids) = ids else {
            self.cancel_all(step);
            return Ok(());
        };
        Refusal::EmptyList.unless(!ids.is_empty())?;
        let places = ids.iter().map(|id| self.place(*id)).collect::<Result<BTreeSet<_>, _>>()?;
        Refusal::WrongStatus.unless(places.iter().all(|place| self.open.contains_key(place)))?;
        for place in places {
            self.close(place, Status::Cancelled, step);
        }
        Ok(())
    }

    pub(super) fn cancel_all(&mut self, step: &mut Step) {
        while let Some((&place, _)) = self.open.first_key_value() {
            self.close(place, Status::Cancelled, step);
        }
    }

    /// Turns the reservation into charges. No sum here can pass the reservation, which did not overflow.
    pub(super) fn close(&mut self, place: usize, status: Status, step: &mut Step) {
        self.open.remove(&place);
        let transfer = &mut self.transfers[place];
        transfer.status = status;
        let rewards = transfer.reward_per_vote() * (transfer.approvals.len() + transfer.declines.len()) as u128;
        let Terms { coins, intent, fee, reward, .. } = transfer.terms.clone();
        let (returned, at) = (Amount(reward.0 - rewards), step.now);
        step.effects.push(Effect::Closed {
            transfer: transfer.id,
            status,
            at,
            fee,
            rewards: Amount(rewards),
            returned,
        });
        self.charge(self.parameters.fee_denom.clone(), fee.0 + rewards, at);
        if status == Status::Authorised {
            for coin in coins {
                self.charge(coin.denom, coin.amount.0, at);
            }
        } else {
            self.intents.remove(&intent);
        }
    }

    fn count_votes(&mut self, place: usize, step: &mut Step) {
        let transfer = &mut self.transfers[place];
        let has_quorum = transfer.approvals.len() >= transfer.required;
        if transfer.declines.len() > transfer.voters.len() - transfer.required {
            self.close(place, Status::Declined, step);
        } else if has_quorum && transfer.terms.lock.is_some() {
            transfer.status = Status::AwaitingClaim;
            step.effects.push(Effect::AwaitingClaim { transfer: transfer.id });
        } else if has_quorum {
            self.authorise(place, step);
        }
    }

    /// Rule 25: the whitelist and the limits may have changed since `send`.
    fn authorise(&mut self, place: usize, step: &mut Step) {
        let Transfer { id, terms, .. } = &self.transfers[place];
        if let Err(reason) =
            self.policy.check_whitelist(&terms.to).and_then(|()| self.check_limits(&self.open[&place], true, step.now))
        {
            step.effects.push(Effect::Blocked { transfer: *id, reason });
            return self.close(place, Status::Cancelled, step);
        }
        let receipt = Receipt {
            account: self.name.clone(),
            transfer: *id,
            intent: terms.intent,
            policy_version: self.policy.version,
            to: terms.to.clone(),
            coins: terms.coins.clone(),
            payer: terms.payer,
            authorised_at: step.now,
        };
        self.close(place, Status::Authorised, step);
        self.transfers[place].receipt = Some(receipt.clone());
        step.effects.push(Effect::ReceiptIssued { receipt });
    }
}
