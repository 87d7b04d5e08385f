//! Durations as people write them.

use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;

const LONGEST_DURATION: Duration = Duration::from_hours(24 * 366 * 100);

/// A duration with its unit.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Span(pub Duration);

impl FromStr for Span {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let duration = humantime::parse_duration(text).ok().filter(|duration| *duration <= LONGEST_DURATION);
        duration.map(Self).ok_or("expected a duration of at most 100 years, with a unit, such as 10ms, 5s, 48h or 7d")
    }
}

impl TryFrom<String> for Span {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}
