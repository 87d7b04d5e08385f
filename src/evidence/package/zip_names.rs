//! Every name that a zip gives one member. Extractors differ in which they use.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

const UNICODE_PATH: u16 = 0x7075;
/// The version and checksum in front of that field's name.
const UNICODE_PATH_PREFIX: usize = 5;

/// From the member's central and local headers, which start at these offsets, and their Unicode Path fields.
pub fn names(zip: &mut File, central: u64, local: u64) -> io::Result<Vec<String>> {
    Ok([in_header(zip, central, 28, 46)?, in_header(zip, local, 26, 30)?].concat())
}

fn in_header(zip: &mut File, start: u64, lengths_at: usize, fixed: usize) -> io::Result<Vec<String>> {
    zip.seek(SeekFrom::Start(start))?;
    let mut read = |length: usize| {
        let mut bytes = vec![0; length];
        zip.read_exact(&mut bytes).map(|()| bytes)
    };
    let header = read(fixed)?;
    let length = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
    let (name, extra) = (read(length(lengths_at))?, read(length(lengths_at + 2))?);
    let (mut names, mut fields) = (vec![name.as_slice()], extra.as_slice());
    while let [id_low, id_high, low, high, rest @ ..] = fields {
        let data;
        (data, fields) = rest.split_at(rest.len().min(u16::from_le_bytes([*low, *high]).into()));
        if u16::from_le_bytes([*id_low, *id_high]) == UNICODE_PATH {
            names.push(data.get(UNICODE_PATH_PREFIX..).unwrap_or_default());
        }
    }
    Ok(names.into_iter().map(|name| String::from_utf8_lossy(name).replace('\\', "/")).collect())
}
