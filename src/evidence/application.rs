//! How an application of the log, such as custody, adds its own rules to a package's verification.

use serde::Serialize;

use super::Verified;
use crate::record::StreamName;
use crate::record::event::Event;
use crate::verdict::Failure;

/// Gives the replay for a package of this stream, if the stream is the application's.
pub type Application = Box<dyn Fn(&StreamName) -> Result<Option<Box<dyn Replay>>, Failure> + Send + Sync>;

pub trait Replay {
    /// Takes each event in order, once it is proven to be signed, chained and logged.
    fn event(&mut self, event: &Event) -> Result<(), Failure>;

    /// Adds to the findings and sections of a package that has otherwise passed.
    fn finish(self: Box<Self>, verified: &mut Verified) -> Result<(), Failure>;
}

/// A list that an application adds to the verdict, and to reports.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Section {
    /// Its heading.
    pub title: &'static str,
    /// Its lines.
    pub lines: Vec<String>,
}
