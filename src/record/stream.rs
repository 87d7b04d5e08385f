//! Stream names.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::support::text::excerpt;

const KEYS: &str = "_keys";

/// The name of one subject's history.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct StreamName(String);

/// Text that is not a stream name.
#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not a stream name: use 1 to 200 characters of A-Z a-z 0-9 . _ : @ - and not dots alone")]
pub struct StreamNameError(String);

impl StreamName {
    /// The stream of key manifests.
    pub(crate) fn keys() -> Self {
        Self(KEYS.to_owned())
    }

    /// The stream in which the log records the lifting of a quarantine.
    #[doc(hidden)]
    pub fn incidents() -> Self {
        Self("_incidents".to_owned())
    }

    /// Whether this is the stream of key manifests.
    pub(crate) fn is_keys(&self) -> bool {
        self.0 == KEYS
    }

    /// Whether only the log itself may write here.
    #[doc(hidden)]
    pub fn is_reserved(&self) -> bool {
        self.0.starts_with('_')
    }

    /// Whether it is of the form `_application:subject`, which only that application of the log may write.
    #[doc(hidden)]
    pub fn is_of_application(&self) -> bool {
        self.is_reserved() && self.0.contains(':')
    }

    /// The name.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for StreamName {
    type Error = StreamNameError;

    fn try_from(name: String) -> Result<Self, StreamNameError> {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._:@-".contains(&byte);
        if name.len() <= 200 && name.bytes().all(allowed) && name.bytes().any(|byte| byte != b'.') {
            Ok(Self(name))
        } else {
            Err(StreamNameError(excerpt(&name)))
        }
    }
}

impl FromStr for StreamName {
    type Err = StreamNameError;

    fn from_str(name: &str) -> Result<Self, StreamNameError> {
        name.to_owned().try_into()
    }
}

impl fmt::Display for StreamName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
