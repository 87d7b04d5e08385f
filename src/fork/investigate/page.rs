//! The investigation as one HTML file.

use maud::{Markup, html};

use super::{Branch, Investigation};
use crate::record::equivocation::Fork;
use crate::support::page::{document, facts};
use crate::support::text::shortened;

pub fn page(found: &Investigation, fork: &Fork) -> String {
    let body = html! {
        p.verdict.bad { "A fork is proven: " (fork) "." }
        (picture(found))
        (facts(&found.summary()))
        @for (name, branch) in found.branches() {
            h2 class=(name) { "View " (name) ": " (branch.source) }
            (facts(&branch.summary()))
            (entries(branch))
        }
        @if !found.needs.is_empty() {
            h2 { "What more is needed" }
            ul { @for need in &found.needs { li { (need) } } }
        }
        h2 { "The proof" }
        p { "Do not take this page's word. Save the text below, and run " code { "moorlog verify FILE --policy policy.txt" } ": exit status 3 confirms the fork." }
        pre { (crate::record::json::to_text(fork.proof())) }
    };
    document(&format!("Fork report for {}", found.log), &body)
}

fn picture(found: &Investigation) -> Markup {
    let shared = match (found.first_divergence, found.divergence_within) {
        (Some(index), _) => format!("{index} entries in common"),
        (None, Some([low, high])) => format!("{low} to {high} entries in common"),
        (None, None) => "common history".into(),
    };
    html! {
        svg viewBox="0 0 900 230" role="img" aria-label="One history that splits in two" {
            path d="M20 115 H300" {}
            circle cx="300" cy="115" r="9" {}
            text x="20" y="100" { (shared) }
            @if let Some(time) = found.last_common.and_then(|mark| mark.issued_at) { text x="20" y="142" { "last agreed at " (time) } }
            @for ((name, branch), y) in found.branches().into_iter().zip([55, 175]) {
                g class=(name) {
                    path d={ "M309 115 C360 115 360 " (y) " 420 " (y) " H870" } {}
                    circle cx="870" cy=(y) r="9" {}
                    text x="430" y=(y - 14) { (name) ": " (branch.head.size) " entries" @if branch.anchored_in.is_some() { ", anchored on the chain" } }
                    text x="430" y=(y + 26) { @if branch.witnesses.is_empty() { "no known cosignature" } @else { "cosigned by " (shortened(&branch.witnesses.join(", "), 45)) } }
                }
            }
        }
    }
}

fn entries(branch: &Branch) -> Markup {
    html! {
        @if !branch.affected.is_empty() {
            table {
                tr { th { "Entry" } th { "Event" } th { "Recorded" } th { "Content" } }
                @for affected in &branch.affected {
                    tr {
                        td.tight { (affected.index) }
                        @if let Some(event) = &affected.event {
                            td.wide { (event.stream) " #" (event.seq) br; (event.event_type) }
                            td.tight { (event.recorded_at) }
                            td { code { (event.payload.as_deref().unwrap_or("(no payload)")) } }
                        } @else {
                            td {} td {} td { code { (affected.entry) } }
                        }
                    }
                }
            }
        }
    }
}
