//! Times: RFC 3339 in UTC with milliseconds, such as `2026-06-15T16:42:00.000Z`.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::support::text::excerpt;

const DAY_SECONDS: u64 = 86_400;
/// From the year 0 to the last day that the date library supports, late in 9999.
const MILLIS: std::ops::RangeInclusive<i64> = -62_167_219_200_000..=253_402_207_200_000;

/// An instant, to the millisecond. In JSON it has one spelling; [`FromStr`] takes the usual others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Timestamp(i64);

/// Text that does not name one instant.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TimeError {
    /// It could be any of many instants.
    #[error("`{0}` has no time zone; end it with Z for UTC, or with an offset such as +02:00")]
    NoZone(String),
    /// It is a whole day, where an instant is needed.
    #[error("`{0}` is a date alone; add the time and its zone, as in 2026-06-15T00:00:00Z")]
    DateAlone(String),
    /// It is not a time, or not in the one signed spelling.
    #[error("`{0}` is not a time like 2026-06-15T16:42:00.000Z")]
    Malformed(String),
}

/// Which end of its UTC day a bare date stands for.
#[derive(Debug, Clone, Copy)]
pub enum Bound {
    /// Its first millisecond.
    Start,
    /// Its last millisecond.
    End,
}

/// The times between two inclusive ends, either of which may be open.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Period {
    /// The earliest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<Timestamp>,
    /// The latest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<Timestamp>,
}

impl Period {
    /// Whether both ends are open.
    pub(crate) fn is_all_time(&self) -> bool {
        *self == Self::default()
    }

    /// Whether the period starts after `time`.
    pub(crate) fn starts_after(&self, time: Timestamp) -> bool {
        self.from.is_some_and(|from| time < from)
    }

    /// Whether the period ends before `time`.
    pub(crate) fn ends_before(&self, time: Timestamp) -> bool {
        self.to.is_some_and(|to| to < time)
    }

    /// Whether `time` lies in it.
    pub fn contains(&self, time: Timestamp) -> bool {
        !self.starts_after(time) && !self.ends_before(time)
    }
}

impl fmt::Display for Period {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.from, self.to) {
            (Some(from), Some(to)) => write!(formatter, "from {from} to {to}"),
            (Some(from), None) => write!(formatter, "from {from} on"),
            (None, Some(to)) => write!(formatter, "up to {to}"),
            (None, None) => formatter.write_str("of all time"),
        }
    }
}

impl Timestamp {
    /// Reads a time, or a bare date such as `2026-06-15`.
    #[doc(hidden)]
    pub fn parse_bound(text: &str, bound: Bound) -> Result<Self, TimeError> {
        let Some(date) = bare_date(text.trim()) else { return text.parse() };
        let start = date.duration_since(jiff::civil::date(1970, 1, 1)).as_secs() * 1000;
        Ok(Self::from_millis(match bound {
            Bound::Start => start,
            Bound::End => start + DAY_SECONDS.cast_signed() * 1000 - 1,
        }))
    }

    /// The instant this many milliseconds after the Unix epoch, kept within the years 0 to 9999.
    pub fn from_millis(millis: i64) -> Self {
        Self(millis.clamp(*MILLIS.start(), *MILLIS.end()))
    }

    /// The instant at these Unix seconds.
    pub fn from_seconds(seconds: u64) -> Self {
        Self::from_millis(i64::try_from(seconds).unwrap_or(i64::MAX).saturating_mul(1000))
    }

    /// Milliseconds since the Unix epoch.
    pub fn millis(self) -> i64 {
        self.0
    }

    /// Whole Unix seconds, or zero before the epoch.
    pub fn seconds(self) -> u64 {
        u64::try_from(self.0 / 1000).unwrap_or(0)
    }

    /// The Unix seconds of the first midnight UTC after this instant.
    #[doc(hidden)]
    pub fn next_midnight(self) -> u64 {
        (self.seconds() / DAY_SECONDS + 1) * DAY_SECONDS
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:.3}", jiff::Timestamp::from_millisecond(self.0).map_err(|_| fmt::Error)?)
    }
}

impl FromStr for Timestamp {
    type Err = TimeError;

    /// Reads RFC 3339, ISO 8601 or RFC 2822 with any offset, and drops digits past the millisecond.
    fn from_str(text: &str) -> Result<Self, TimeError> {
        let text = text.trim();
        match text.parse::<jiff::Timestamp>().ok().or_else(|| with_zone_apart(text)) {
            Some(time) => i64::try_from(time.as_nanosecond().div_euclid(1_000_000))
                .ok()
                .filter(|millis| MILLIS.contains(millis))
                .map(Self)
                .ok_or_else(|| TimeError::Malformed(excerpt(text))),
            None if bare_date(text).is_some() => Err(TimeError::DateAlone(excerpt(text))),
            None if text.parse::<jiff::civil::DateTime>().is_ok() => Err(TimeError::NoZone(excerpt(text))),
            None => Err(TimeError::Malformed(excerpt(text))),
        }
    }
}

/// `2026-06-15` or `20260615`.
fn bare_date(text: &str) -> Option<jiff::civil::Date> {
    text.parse().ok().filter(|_| text.len() <= "2026-06-15".len())
}

/// As Git, SQL, Go and HTTP print a time. A name such as `CST` counts only beside an offset, since zones share it.
fn with_zone_apart(text: &str) -> Option<jiff::Timestamp> {
    let is_offset = |word: &str| word.starts_with(['+', '-']);
    let (rest, last) = text.rsplit_once(' ')?;
    let (clock, offset) = match rest.rsplit_once(' ') {
        Some((clock, offset)) if is_offset(offset) && last.bytes().all(|byte| byte.is_ascii_alphabetic()) => {
            (clock, offset)
        }
        _ if ["UTC", "GMT", "Z"].iter().any(|name| last.eq_ignore_ascii_case(name)) => (rest, "+0000"),
        _ => Some((rest, last)).filter(|_| is_offset(last))?,
    };
    let as_in_mail = || jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(format!("{clock} {offset}")).ok();
    format!("{clock}{offset}").parse().ok().or_else(as_in_mail)
}

impl From<Timestamp> for String {
    fn from(time: Timestamp) -> Self {
        time.to_string()
    }
}

impl TryFrom<String> for Timestamp {
    type Error = TimeError;

    fn try_from(text: String) -> Result<Self, TimeError> {
        let exact = text.parse::<Self>().ok().filter(|time| time.to_string() == text);
        exact.ok_or_else(|| TimeError::Malformed(excerpt(&text)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIGNED: &str = "2026-06-15T16:42:00.000Z";

    #[test]
    fn people_may_spell_a_time_in_many_ways_and_signed_text_in_one() {
        for spelling in [
            "2026-06-15T16:42:00Z",
            "2026-06-15 18:42:00+02:00",
            "2026-06-15t16:42:00.000999999z",
            "2026-06-15T11:42-0500",
            "2026-06-15 16:42:00 UTC",
        ] {
            assert_eq!(spelling.parse::<Timestamp>().unwrap().to_string(), SIGNED);
            assert!(Timestamp::try_from(spelling.to_owned()).is_err());
        }
        assert!(Timestamp::try_from(SIGNED.to_owned()).is_ok());
    }

    #[test]
    fn an_ambiguous_time_is_refused() {
        assert!(matches!("2026-06-15T16:42:00".parse::<Timestamp>(), Err(TimeError::NoZone(_))));
        assert!(matches!("2026-06-15".parse::<Timestamp>(), Err(TimeError::DateAlone(_))));
        for text in ["01/02/2026", "1781541720", "2026-06-15 16:42 CST", "Mon, 15 Jun 2026 16:42:00 IST"] {
            assert!(matches!(text.parse::<Timestamp>(), Err(TimeError::Malformed(_))), "{text}");
        }
    }

    #[test]
    fn the_extremes_print() {
        assert_eq!(Timestamp::from_millis(i64::MIN).to_string(), "0000-01-01T00:00:00.000Z");
        assert!(Timestamp::from_seconds(u64::MAX).to_string().starts_with("9999-12-30"));
    }
}
