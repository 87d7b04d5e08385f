//! Payloads, in one file that only grows, so that erasing one is overwriting it where it lies.
//!
//! An LSM tree keeps old values in its journal and tables for as long as it likes.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

static ZEROS: [u8; 64 << 10] = [0; 64 << 10];

/// Where one value lies.
#[derive(Clone, Copy)]
pub struct Extent {
    pub offset: u64,
    pub length: u64,
}

impl Extent {
    pub fn encode(self) -> Vec<u8> {
        [self.offset.to_be_bytes(), self.length.to_be_bytes()].concat()
    }

    pub fn decode_all(bytes: &[u8]) -> impl Iterator<Item = Self> {
        let (pairs, _) = bytes.as_chunks::<8>().0.as_chunks::<2>();
        pairs
            .iter()
            .map(|[offset, length]| Self { offset: u64::from_be_bytes(*offset), length: u64::from_be_bytes(*length) })
    }
}

pub struct ContentFile(File);

impl ContentFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path).map(Self)
    }

    pub fn length(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    pub fn read(&self, extent: Extent) -> io::Result<Vec<u8>> {
        let mut value = vec![0; usize::try_from(extent.length).map_err(io::Error::other)?];
        self.0.read_exact_at(&mut value, extent.offset).map(|()| value)
    }

    pub fn write_durably(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all_at(bytes, offset)?;
        self.0.sync_data()
    }

    pub fn drop_from(&self, offset: u64) -> io::Result<()> {
        if self.length()? > offset { self.0.set_len(offset).and_then(|()| self.0.sync_data()) } else { Ok(()) }
    }

    /// Overwrites the extents with zeros, then gives their space back where the file system can.
    pub fn wipe(&self, extents: &[Extent]) -> io::Result<()> {
        for Extent { offset, length } in extents {
            for start in (0..*length).step_by(ZEROS.len()) {
                self.0.write_all_at(
                    &ZEROS[..usize::try_from(length - start).map_or(ZEROS.len(), |left| left.min(ZEROS.len()))],
                    offset + start,
                )?;
            }
        }
        self.0.sync_data()?;
        #[cfg(target_os = "linux")]
        for run in extents.chunk_by(|one, next| one.offset + one.length == next.offset) {
            use rustix::fs::{FallocateFlags, fallocate};
            let _ = fallocate(
                &self.0,
                FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE,
                run[0].offset,
                run.iter().map(|extent| extent.length).sum(),
            );
        }
        Ok(())
    }
}
