//! Opening fjall without letting it destroy evidence.
//!
//! It cuts its journal off at the first thing that it cannot read, taking that for a torn write, even
//! when whole commits follow. And it refuses a torn write whose end reached the disk before its middle.

use std::fs::{self, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use fjall::Error::JournalRecovery;
use memchr::memmem;

/// The last bytes of every batch in a journal.
const BATCH_END: &[u8] = b"FJL\x03";
/// A commit, and the rows that wait for its sync.
const UNSYNCED_BATCHES: usize = 3;
const SPARE_SUFFIX: &str = "-journal-copy";
const KEPT_SUFFIX: &str = "-damaged-";

/// If opening drops a whole batch, the journals are kept as they were. Only the guard knows whether it was signed.
pub fn open<T>(path: &Path, open: impl Fn() -> fjall::Result<T>) -> fjall::Result<T> {
    // fjall's own lock comes too late to keep two processes from copying at once.
    let Ok(directory) = fs::File::open(path) else { return open() };
    if directory.lock().is_err() || fs::File::open(path.join("lock")).is_ok_and(|lock| lock.try_lock().is_err()) {
        return open();
    }
    let spare = sibling(path, SPARE_SUFFIX);
    // A copy that is still here is of a start that was killed, perhaps after the cut.
    settle(path, &spare)?;
    let journals = journals(path)?;
    if let Err(error) = copy(&journals, &spare) {
        // A full disk must not keep a store from being read.
        tracing::warn!("opening the store with no copy of its journal: {error}");
        let _ = fs::remove_dir_all(&spare);
        return open();
    }
    let mut opened = open();
    for _ in 0..UNSYNCED_BATCHES {
        let (Err(JournalRecovery(_)), Some(newest)) = (&opened, journals.last()) else { break };
        let end = memmem::rfind(&fs::read(newest)?, BATCH_END).unwrap_or(0);
        OpenOptions::new().write(true).open(newest)?.set_len(end as u64)?;
        opened = open();
    }
    if let (Err(JournalRecovery(_)), Some(newest)) = (&opened, journals.last()) {
        // The damage lies deeper, so cutting did not help.
        fs::copy(spare.join(newest.file_name().unwrap_or_default()), newest)?;
    }
    settle(path, &spare)?;
    opened
}

fn sibling(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Oldest first.
fn journals(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = fs::read_dir(directory)?.map(|file| Ok(file?.path())).collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|ending| ending == "jnl"));
    files.sort_by_key(|file| file.file_stem().and_then(|stem| stem.to_str()?.parse::<u64>().ok()));
    Ok(files)
}

fn copy(journals: &[PathBuf], to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for journal in journals {
        let file = fs::File::open(journal)?;
        let mut written = (&file).take(written_length(&file)?);
        io::copy(&mut written, &mut fs::File::create(to.join(journal.file_name().unwrap_or_default()))?)?;
    }
    Ok(())
}

/// A new journal is mostly a hole.
fn written_length(mut file: &fs::File) -> io::Result<u64> {
    use rustix::fs::{SeekFrom, seek};
    let mut end = 0;
    loop {
        match seek(file, SeekFrom::Data(end)).and_then(|data| seek(file, SeekFrom::Hole(data))) {
            Ok(hole) => end = hole,
            Err(rustix::io::Errno::NXIO) => return file.rewind().map(|()| end),
            Err(_) => return file.rewind().map(|()| u64::MAX),
        }
    }
}

/// Deletes the copy, unless it holds a batch that the store no longer does.
fn settle(path: &Path, spare: &Path) -> io::Result<()> {
    if !spare.exists() {
        return Ok(());
    }
    for copy in journals(spare)? {
        let Ok(now) = fs::metadata(path.join(copy.file_name().unwrap_or_default())) else { continue };
        let (mut file, mut cut_off) = (fs::File::open(&copy)?, Vec::new());
        file.seek(SeekFrom::Start(now.len()))?;
        file.read_to_end(&mut cut_off)?;
        if memmem::find(&cut_off, BATCH_END).is_some() {
            let mut names = (1..u32::MAX).map(|number| sibling(path, &format!("{KEPT_SUFFIX}{number}")));
            let kept = names.find(|name| !name.exists()).unwrap_or_default();
            tracing::warn!(
                "the store's journal is torn or damaged, and was cut short; {} has it whole",
                kept.display()
            );
            file.sync_all()?;
            return fs::rename(spare, kept);
        }
    }
    fs::remove_dir_all(spare)
}

#[cfg(test)]
mod tests {
    use super::super::{Fjall, Trees};
    use super::*;
    use crate::store::{Durable, Table};

    /// Gives how many of nine commits are left, and whether the harmed journal still exists somewhere.
    fn reopened_after(harm: impl Fn(&mut [u8], &[usize])) -> (Option<usize>, bool) {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("fjall");
        let trees = Fjall::open(&path).unwrap();
        for key in 0..9 {
            trees.write(vec![Table::Meta.row([key], [0xaa; 100])], Durable::BeforeReturning).unwrap();
        }
        drop(trees);
        let journal = journals(&path).unwrap().pop().unwrap();
        let mut bytes = fs::read(&journal).unwrap();
        bytes.truncate(4096);
        let ends: Vec<_> = memmem::find_iter(&bytes, BATCH_END).map(|at| at + BATCH_END.len()).collect();
        harm(&mut bytes, &ends);
        fs::write(&journal, &bytes).unwrap();
        let stored = |trees: Fjall| (0..9).filter(|key| trees.get(Table::Meta, &[*key]).unwrap().is_some()).count();
        let left = Fjall::open(&path).ok().map(stored);
        assert!(!sibling(&path, SPARE_SUFFIX).exists());
        let places = [journal, directory.path().join("fjall-damaged-1/0.jnl")];
        (left, places.iter().any(|place| fs::read(place).is_ok_and(|kept| kept == bytes)))
    }

    #[test]
    fn a_torn_commit_is_dropped_and_damage_destroys_nothing() {
        assert_eq!(reopened_after(|_, _| {}), (Some(9), false));
        assert_eq!(reopened_after(|bytes, ends| bytes[ends[8] - 50..].fill(0)), (Some(8), false));
        assert_eq!(reopened_after(|bytes, ends| bytes[ends[8] - 50..ends[8] - 30].fill(0)), (Some(8), true));
        assert_eq!(reopened_after(|bytes, ends| bytes[ends[1]] ^= 0x40), (Some(2), true));
        assert_eq!(reopened_after(|bytes, ends| bytes[ends[1] - 50] ^= 1), (None, true));
    }
}
