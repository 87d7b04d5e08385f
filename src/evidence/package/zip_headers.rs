//! All that a zip says of one member, in its central and its local header. Extractors differ in which they believe.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

const ZIP64: u64 = 0x0001;
const UNICODE_PATH: u64 = 0x7075;
/// The version and checksum in front of that field's name.
const UNICODE_PATH_PREFIX: usize = 5;
/// The flag of a local header that was written before its content was known.
const SIZES_FOLLOW: u64 = 1 << 3;
const SIZE_IS_IN_ZIP64: u64 = 0xffff_ffff;

pub struct Headers {
    central: Header,
    local: Header,
}

struct Header {
    /// The fields that both kinds have, from the flags to the length of the extra fields.
    shared: Vec<u8>,
    name: Vec<u8>,
    extra: Vec<u8>,
}

impl Headers {
    /// They start at these offsets.
    pub fn read(zip: &mut File, central: u64, local: u64) -> io::Result<Self> {
        Ok(Self { central: Header::read(zip, central, 8, 46)?, local: Header::read(zip, local, 6, 30)? })
    }

    pub fn names(&self) -> Vec<String> {
        let names = [&self.central, &self.local].into_iter().flat_map(|header| {
            let paths = header.fields(UNICODE_PATH).map(|field| field.get(UNICODE_PATH_PREFIX..).unwrap_or_default());
            [header.name.as_slice()].into_iter().chain(paths)
        });
        names.map(|name| String::from_utf8_lossy(name).replace('\\', "/")).collect()
    }

    /// `unzip` reads past the end of a short Zip64 field, and carries a size that points to one over to the next member.
    pub fn have_plain_zip64(&self, sizes: [u64; 2]) -> bool {
        let fields = self.central.fields(ZIP64).chain(self.local.fields(ZIP64));
        let mut numbers = fields.flat_map(|field| field.chunks(8).map(number)).chain(sizes);
        numbers.all(|number| number != SIZE_IS_IN_ZIP64) && self.local.fields(ZIP64).all(|field| field.len() >= 16)
    }

    /// Whether the local header is of the content that is read by the central one, unpacked and packed.
    pub fn agree_on(&self, crc: u32, sizes: [u64; 2]) -> bool {
        let field = |at: usize, length: usize| number(&self.local.shared[at..at + length]);
        let wide =
            |place: usize| self.local.fields(ZIP64).map(move |field| field.chunks(8).nth(place).map_or(0, number));
        let is_stated = |(place, stated): (usize, u64)| match stated {
            SIZE_IS_IN_ZIP64 => wide(place).min() == Some(sizes[place]),
            stated => stated == sizes[place],
        };
        // Some extractors obey a Zip64 field even where nothing points to it.
        let has_no_other_size = (0..2).all(|place| wide(place).all(|size| size == 0 || size == sizes[place]));
        let is_same =
            field(8, 4) == u64::from(crc) && [field(16, 4), field(12, 4)].into_iter().enumerate().all(is_stated);
        field(2, 2) == number(&self.central.shared[2..4])
            && has_no_other_size
            && (is_same || field(0, 2) & SIZES_FOLLOW != 0)
    }
}

impl Header {
    fn read(zip: &mut File, start: u64, flags_at: usize, fixed: usize) -> io::Result<Self> {
        zip.seek(SeekFrom::Start(start))?;
        let mut read = |length: usize| {
            let mut bytes = vec![0; length];
            zip.read_exact(&mut bytes).map(|()| bytes)
        };
        let shared = read(fixed)?.split_off(flags_at);
        let length = |at: usize| usize::from(u16::from_le_bytes([shared[at], shared[at + 1]]));
        Ok(Self { name: read(length(20))?, extra: read(length(22))?, shared })
    }

    /// The extra fields of one kind.
    fn fields(&self, kind: u64) -> impl Iterator<Item = &[u8]> {
        let mut left = self.extra.as_slice();
        let fields = std::iter::from_fn(move || {
            let ([id @ .., low, high], rest) = left.split_first_chunk::<4>()?;
            let data;
            (data, left) = rest.split_at(rest.len().min(u16::from_le_bytes([*low, *high]).into()));
            Some((number(id), data))
        });
        fields.filter_map(move |(id, data)| (id == kind).then_some(data))
    }
}

fn number(little_endian: &[u8]) -> u64 {
    little_endian.iter().rfold(0, |number, byte| number << 8 | u64::from(*byte))
}
