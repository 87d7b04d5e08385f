//! Comparing two views of one log: whether they fork, where, and who vouched for which.

mod agreement;
mod page;
mod search;
mod side;

use std::time::Duration;

use serde::Serialize;

pub use self::agreement::check_agreement;
pub use self::page::page;
pub use self::side::{Affected, Side, Source};
use crate::record::Timestamp;
use crate::record::cut::Cut;
use crate::record::equivocation::{Fork, Kind};
use crate::remote::view::View;
use crate::support::text::excerpt;
use crate::tlog::Hash;
use crate::tlog::checkpoint::Checkpoint;
use crate::tlog::key::Signed;
use crate::tlog::merkle::TreeHead;
use crate::tlog::policy::Policy;
use crate::verdict::{Code, Failure};
use crate::witness::client::WitnessClient;

const WITNESS_TIMEOUT: Duration = Duration::from_secs(5);
const NAMES: [&str; 2] = ["A", "B"];

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Investigation {
    pub log: String,
    #[serde(skip)]
    pub fork: Option<Fork>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Kind>,
    /// The first index at which the entries differ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_divergence: Option<u64>,
    /// The lowest and highest that it can be, when the hashes at hand do not say more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub divergence_within: Option<[u64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_common: Option<Mark>,
    pub a: Branch,
    pub b: Branch,
    pub witnesses_on_both: Vec<String>,
    pub tile_reads: u64,
    /// What would let more be concluded.
    pub needs: Vec<String>,
}

/// One checkpoint.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Mark {
    pub size: u64,
    pub root: Hash,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seq: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub issued_at: Option<Timestamp>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Branch {
    pub source: String,
    pub head: Mark,
    /// Its first checkpoint that the other side lacks: when the views split.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_own: Option<Mark>,
    /// Those who cosigned a tree that is this side's alone.
    pub witnesses: Vec<String>,
    /// Where the chain holds a tree that is this side's alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub anchored_in: Option<String>,
    pub affected: Vec<Affected>,
}

impl Mark {
    fn of(view: &View) -> Self {
        let body = view.record.as_ref().map(|record| &record.body);
        Self {
            size: view.tree().size,
            root: view.tree().root,
            seq: body.map(|body| body.seq),
            issued_at: body.map(|body| body.issued_at),
        }
    }
}

/// Succeeds with a fork, or with the proof that one view extends the other. `anchors` is `None` if the chain was not read.
pub fn investigate(
    a: &Side,
    b: &Side,
    policy: &Policy,
    anchors: Option<&[(Cut, String)]>,
) -> Result<Investigation, Failure> {
    let log = a.view.checkpoint.origin.clone();
    Code::USAGE.require(b.view.checkpoint.origin == log, || "A and B are different logs")?;
    let (smaller, larger) = if a.view.tree().size <= b.view.tree().size { (a, b) } else { (b, a) };
    let parting = search::parting_statements(a, b, policy);
    let (fork, trees_differ) = find_fork(smaller, larger, parting.as_ref().map(|(_, own)| own), policy)?;

    let branch = |side: &Side| Branch {
        source: side.label.clone(),
        head: Mark::of(&side.view),
        first_own: None,
        witnesses: Vec::new(),
        anchored_in: None,
        affected: Vec::new(),
    };
    let (mut branches, mut needs) = ([branch(a), branch(b)], Vec::new());
    let mut range = None;
    if trees_differ {
        let found = range.insert(search::first_difference(a, b, smaller.view.tree().size));
        attribute_witnesses([a, b], &mut branches, found.end, policy, &mut needs);
        for ((side, branch), name) in [a, b].into_iter().zip(&mut branches).zip(NAMES) {
            let own = anchors
                .into_iter()
                .flatten()
                .filter(|(cut, _)| (found.end..=side.view.tree().size).contains(&cut.size));
            let newest = own.max_by_key(|(cut, _)| cut.size);
            branch.anchored_in =
                newest.filter(|(cut, _)| side.holds(&cut.tree()) == Some(true)).map(|(_, place)| place.clone());
            match side.affected(found.start) {
                Ok(affected) => branch.affected = affected,
                Err(failure) => needs.push(format!(
                    "To list the entries of {name}, a token that may read them ({}).",
                    failure.code.name
                )),
            }
        }
        if found.end - found.start > 1 {
            needs.push(
                "To find the first differing entry, the tiles of both views: give each as a log's URL or a mirror."
                    .into(),
            );
        }
        if anchors.is_none() {
            needs.push("To learn which side the chain anchored, --with-chain --rpc URL.".into());
        }
    }
    if let (Some((_, own)), Some(_)) = (&parting, &fork) {
        for (branch, own) in branches.iter_mut().zip(own) {
            branch.first_own = own.as_ref().map(Mark::of);
        }
    } else if fork.is_some() {
        needs.push("To find the last common checkpoint and the time of the split, the URLs of both servers.".into());
    }

    let [a_branch, b_branch] = branches;
    let exact = range.clone().filter(|range| range.end - range.start == 1);
    Ok(Investigation {
        log,
        kind: fork.as_ref().map(Fork::kind),
        fork,
        first_divergence: exact.as_ref().map(|range| range.start),
        divergence_within: range
            .filter(|range| exact.is_none() && !range.is_empty())
            .map(|range| [range.start, range.end - 1]),
        last_common: parting.and_then(|(common, _)| common).as_ref().map(Mark::of),
        witnesses_on_both: a_branch
            .witnesses
            .iter()
            .filter(|name| b_branch.witnesses.contains(name))
            .cloned()
            .collect(),
        a: a_branch,
        b: b_branch,
        tile_reads: [a, b].iter().filter_map(|side| Some(side.log()?.tile_reads())).sum(),
        needs,
    })
}

/// Gives any fork, and whether the entries themselves are proven to differ.
fn find_fork(
    smaller: &Side,
    larger: &Side,
    first_own: Option<&[Option<View>; 2]>,
    policy: &Policy,
) -> Result<(Option<Fork>, bool), Failure> {
    let trees = |view: &View| View { record: None, ..view.clone() };
    let by_statements = || {
        let of_one_number = |one: &Side, other: &Side| {
            other.statement(one.view.record.as_ref()?.body.seq, policy)?.contradicts(&one.view)
        };
        let parting = first_own.and_then(|[ours, theirs]| ours.as_ref()?.contradicts(theirs.as_ref()?));
        parting
            .or_else(|| smaller.view.contradicts(&larger.view))
            .or_else(|| of_one_number(smaller, larger))
            .or_else(|| of_one_number(larger, smaller))
    };
    match trees(&larger.view).require_extends(&trees(&smaller.view), larger) {
        Ok(()) => Ok((by_statements(), false)),
        Err(failure) => match (crate::record::equivocation::ForkProof::of_failure(&failure), by_statements()) {
            (Some(proof), _) => Ok((Some(proof.verify_with(policy)?), true)),
            (None, Some(fork)) => Ok((Some(fork), false)),
            (None, None) if failure.code == Code::UNDECIDED => Err(Code::UNDECIDED.because(format!(
                "the log signed both checkpoints, of {} and of {} entries, and by themselves they neither contradict nor confirm each other. Give the larger, {}, as a log's URL or a mirror",
                smaller.view.tree().size, larger.view.tree().size, larger.label
            ))),
            (None, None) => Err(failure),
        },
    }
}

/// Looks at the cosignatures that came with each side, and at what each witness says that it last cosigned.
fn attribute_witnesses(
    sides: [&Side; 2],
    branches: &mut [Branch; 2],
    parted_by: u64,
    policy: &Policy,
    needs: &mut Vec<String>,
) {
    let origin = &sides[0].view.checkpoint.origin;
    let mut shown: Vec<Checkpoint> =
        sides.iter().flat_map(|side| side.also_shown.iter().chain([&side.view.checkpoint])).cloned().collect();
    for client in WitnessClient::all(policy, WITNESS_TIMEOUT).unwrap_or_default() {
        match client.latest(origin) {
            Ok(checkpoint) => shown.push(checkpoint),
            Err(error) => needs
                .push(format!("To learn what witness {} last cosigned, its answer ({error}).", excerpt(&client.name))),
        }
    }
    shown.retain(|checkpoint| checkpoint.origin == *origin && checkpoint.tree.size >= parted_by);
    for (side, branch) in sides.into_iter().zip(branches) {
        let is_own = |tree: &TreeHead| side.holds(tree) == Some(true);
        let own: Vec<_> = shown.iter().filter(|checkpoint| is_own(&checkpoint.tree)).collect();
        let signed = policy
            .witnesses()
            .iter()
            .filter(|witness| own.iter().any(|checkpoint| matches!(witness.key.check(checkpoint), Signed::Yes { .. })));
        branch.witnesses = signed.map(|witness| excerpt(&witness.name)).collect();
    }
}

impl Investigation {
    pub fn branches(&self) -> [(&'static str, &Branch); 2] {
        [(NAMES[0], &self.a), (NAMES[1], &self.b)]
    }

    /// The findings that are not one side's, as labels and sentences.
    pub fn summary(&self) -> Vec<(&'static str, String)> {
        let place = match (self.first_divergence, self.divergence_within) {
            (Some(index), _) => format!("entry {index}"),
            (None, Some([low, high])) => format!("somewhere from entry {low} to entry {high}"),
            (None, None) => "none shown: the contradiction is in the statements".into(),
        };
        let both =
            (!self.witnesses_on_both.is_empty()).then(|| ("Cosigned BOTH sides", self.witnesses_on_both.join(", ")));
        [
            Some(("First difference", place)),
            self.last_common.map(|mark| ("Last common checkpoint", mark.to_string())),
            both,
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

impl Branch {
    pub fn summary(&self) -> Vec<(&'static str, String)> {
        let witnesses =
            if self.witnesses.is_empty() { "no witness, as far as is known".into() } else { self.witnesses.join(", ") };
        let rows = [
            ("Newest checkpoint", Some(self.head.to_string())),
            ("Split off with", self.first_own.map(|mark| mark.to_string())),
            ("Cosigned by", Some(witnesses)),
            ("Anchored in", self.anchored_in.clone()),
        ];
        rows.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
    }
}

impl std::fmt::Display for Mark {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let (Some(seq), Some(time)) = (self.seq, self.issued_at) {
            write!(formatter, "number {seq} of {time}, ")?;
        }
        write!(formatter, "{} entries, root {}", self.size, self.root)
    }
}
