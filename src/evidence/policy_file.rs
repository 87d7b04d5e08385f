//! Reading a policy from its file.

use std::path::Path;

use crate::support::files::{self, FileError, SMALL_FILE_LIMIT};
use crate::tlog::policy::Policy;

pub fn read_policy(path: &Path) -> Result<Policy, FileError> {
    Policy::parse(&files::read_text(path, SMALL_FILE_LIMIT)?).map_err(|error| FileError::new(path, error))
}
