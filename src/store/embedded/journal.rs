//! Opening fjall without letting it destroy evidence.
//!
//! It cuts its journal off at the first thing that it cannot read, taking that for a torn write, even
//! when whole commits follow. And it refuses a torn write whose end reached the disk before its middle.

use std::fs::{self, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use fjall::Error::JournalRecovery;
use memchr::memmem;

use super::framing::{BATCH_END, Framing, is_padding, stops_short};
use crate::store::StoreError;
use crate::support::files;

/// A commit, and the rows that wait for its sync.
const UNSYNCED_BATCHES: usize = 3;
const SPARE_SUFFIX: &str = "-journal-copy";
const KEPT_SUFFIX: &str = "-damaged-";

/// If opening drops a whole batch, the journal is kept as it was. Only the guard knows whether that was signed.
pub fn open<T>(path: &Path, open: impl Fn() -> fjall::Result<T>) -> Result<T, StoreError> {
    // fjall's own lock comes too late to keep two processes from copying at once.
    let Ok(directory) = fs::File::open(path) else { return Ok(open()?) };
    let _ = directory.lock();
    require_unlocked(path)?;
    let spare = sibling(path, SPARE_SUFFIX);
    // A copy that is still here is of a start that was killed, perhaps after the cut.
    settle(path, &spare)?;
    let journals = without_blank_successors(journals(path)?)?;
    let Some((newest, sealed)) = journals.split_last() else { return Ok(open()?) };
    if !is_torn(sealed, newest)? {
        match open() {
            Err(JournalRecovery(_)) => {}
            opened => return Ok(opened?),
        }
    }
    let whole = read_written(newest)?;
    if let Err(error) = files::publish(&spare.join(newest.file_name().unwrap_or_default()), &whole) {
        // A full disk must not keep a store from being read.
        tracing::warn!("opening the store with no copy of its journal: {error}");
        let _ = fs::remove_dir_all(&spare);
        return Ok(open()?);
    }
    let mut opened = open();
    for _ in 0..UNSYNCED_BATCHES {
        let Err(JournalRecovery(_)) = opened else { break };
        let file = OpenOptions::new().write(true).open(newest)?;
        let left = usize::try_from(file.metadata()?.len()).ok().and_then(|length| whole.get(..length));
        file.set_len(memmem::rfind(left.unwrap_or(&whole), BATCH_END).unwrap_or(0) as u64)?;
        opened = open();
    }
    if let Err(JournalRecovery(_)) = opened {
        // The damage lies deeper, so cutting did not help.
        files::publish(newest, &whole).map_err(io::Error::other)?;
    }
    settle(path, &spare)?;
    Ok(opened?)
}

/// Waits as long as fjall would for a process that is ending.
fn require_unlocked(path: &Path) -> Result<(), StoreError> {
    for _ in 0..10 {
        match fs::File::open(path.join("lock")).map(|lock| lock.try_lock()) {
            Ok(Err(fs::TryLockError::WouldBlock)) => std::thread::sleep(Duration::from_millis(20)),
            _ => return Ok(()),
        }
    }
    Err(StoreError::Locked)
}

/// After a full disk has torn a write, fjall may still start the next journal. A blank one after any other journal
/// stays, since it shows that the other was sealed.
fn without_blank_successors(mut journals: Vec<PathBuf>) -> io::Result<Vec<PathBuf>> {
    while let [.., older, newest] = journals.as_slice()
        && is_padding(&read_written(newest)?)
        && read_written(older).map(|older| is_padding(&older) || stops_short(&older))?
    {
        journals.pop();
    }
    Ok(journals)
}

/// Refuses damage that would leave a hole below the head.
fn is_torn(sealed: &[PathBuf], newest: &Path) -> Result<bool, StoreError> {
    let damaged = |journal: &Path, problem| StoreError::Damaged(format!("{}: {problem}", journal.display()));
    let mut framing = Framing::default();
    for journal in sealed {
        framing.check_sealed(&read_written(journal)?).map_err(|problem| damaged(journal, problem))?;
    }
    framing.is_torn(&read_written(newest)?).map_err(|problem| damaged(newest, problem))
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

fn read_written(journal: &Path) -> io::Result<Vec<u8>> {
    let (file, mut bytes) = (fs::File::open(journal)?, Vec::new());
    (&file).take(written_length(&file)?).read_to_end(&mut bytes).map(|_| bytes)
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

    /// A closed store of nine commits, with its journal's bytes and where each batch ends.
    fn nine_commits() -> (tempfile::TempDir, Vec<u8>, Vec<usize>) {
        let directory = tempfile::tempdir().unwrap();
        let trees = Fjall::open(&directory.path().join("fjall")).unwrap();
        for key in 0..9 {
            trees.write(vec![Table::Meta.row([key], [0xaa; 100])], Durable::BeforeReturning).unwrap();
        }
        drop(trees);
        let mut bytes = read_written(&directory.path().join("fjall/0.jnl")).unwrap();
        bytes.resize(4096, 0);
        let ends = memmem::find_iter(&bytes, BATCH_END).map(|at| at + BATCH_END.len()).collect();
        (directory, bytes, ends)
    }

    fn commits_left(path: &Path) -> Result<usize, StoreError> {
        let trees = Fjall::open(path)?;
        Ok((0..9).filter(|key| trees.get(Table::Meta, &[*key]).unwrap().is_some()).count())
    }

    /// Gives how many commits are left, and whether the harmed journal still exists somewhere.
    fn reopened_after(harm: impl Fn(&mut [u8], &[usize])) -> (Option<usize>, bool) {
        let (directory, mut bytes, ends) = nine_commits();
        let path = directory.path().join("fjall");
        harm(&mut bytes, &ends);
        fs::write(path.join("0.jnl"), &bytes).unwrap();
        let left = commits_left(&path).ok();
        assert!(!sibling(&path, SPARE_SUFFIX).exists());
        let places = [path.join("0.jnl"), directory.path().join("fjall-damaged-1/0.jnl")];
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

    #[test]
    fn a_batch_whose_number_fell_is_refused() {
        assert_eq!(reopened_after(|bytes, ends| bytes[ends[4] + 5..][..8].fill(0)), (None, true));
    }

    #[test]
    fn a_journal_that_a_full_disk_tore_may_have_a_blank_successor() {
        let (directory, bytes, ends) = nine_commits();
        let path = directory.path().join("fjall");
        fs::write(path.join("0.jnl"), &bytes[..ends[8] - 50]).unwrap();
        fs::write(path.join("1.jnl"), [0; 4096]).unwrap();
        assert_eq!(commits_left(&path).unwrap(), 8);
        Fjall::open(&path).unwrap().write(vec![Table::Meta.row([8], "again")], Durable::BeforeReturning).unwrap();
        assert_eq!(commits_left(&path).unwrap(), 9);
    }

    #[test]
    fn a_blank_successor_excuses_no_damage() {
        for (batch, before_its_end) in [(1, 0), (7, 0), (8, 50)] {
            let (directory, mut bytes, ends) = nine_commits();
            let path = directory.path().join("fjall");
            bytes[ends[batch] - before_its_end] ^= 0x40;
            fs::write(path.join("0.jnl"), &bytes).unwrap();
            fs::write(path.join("1.jnl"), [0; 4096]).unwrap();
            assert!(commits_left(&path).is_err(), "batch {batch}");
            assert_eq!(fs::read(path.join("0.jnl")).unwrap(), bytes);
        }
    }

    #[test]
    fn a_store_that_is_locked_is_not_opened_unchecked() {
        let (directory, ..) = nine_commits();
        let path = directory.path().join("fjall");
        let _holder = Fjall::open(&path).unwrap();
        assert!(matches!(open(&path, || Ok(())), Err(StoreError::Locked)));
    }

    #[test]
    fn damage_in_an_older_journal_is_refused_at_every_start() {
        let opened_twice = |harm: fn(&mut Vec<u8>, usize)| {
            let (directory, mut older, ends) = nine_commits();
            let path = directory.path().join("fjall");
            fs::write(path.join("1.jnl"), older.split_off(ends[5])).unwrap();
            harm(&mut older, ends[1]);
            fs::write(path.join("0.jnl"), older).unwrap();
            [(); 2].map(|()| commits_left(&path).map_err(|error| error.to_string().contains("0.jnl: no whole batch")))
        };
        assert_eq!(opened_twice(|_, _| {}), [Ok(9); 2]);
        assert_eq!(opened_twice(|bytes, _| bytes.extend([0; 99])), [Ok(9); 2]);
        let harms: [fn(&mut Vec<u8>, usize); 9] = [
            |bytes, batch| bytes[batch] ^= 0x40,
            |bytes, batch| bytes[batch + 13] ^= 0x40,
            |bytes, batch| bytes[batch + 14] ^= 0x40,
            |bytes, batch| bytes[batch + 15] ^= 0x40,
            |bytes, batch| bytes[batch + 24] ^= 0x40,
            |bytes, batch| bytes[batch - 13] ^= 0x40,
            |bytes, batch| bytes[batch - 1] ^= 0x40,
            |bytes, batch| bytes.truncate(batch + 50),
            |bytes, _| bytes.fill(0),
        ];
        for (number, harm) in harms.into_iter().enumerate() {
            assert_eq!(opened_twice(harm), [Err(true); 2], "harm {number}");
        }
    }
}
