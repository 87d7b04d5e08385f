//! Zips that would verify as one thing and unpack as another, written a byte at a time.

use std::fs;

use crate::support::forge::Forge;
use crate::support::process::{Finished, moorlog};

/// Changes a header's fields, from its version to the lengths, and its extra fields.
type Change = fn(&mut [u8], &mut Vec<u8>);

#[derive(Clone, Default)]
struct Member {
    name: Vec<u8>,
    local_name: Option<&'static str>,
    unicode_path: Option<String>,
    /// DOS attributes, and above them a Unix mode.
    attributes: u32,
    content: Vec<u8>,
    central: Option<Change>,
    local: Option<Change>,
}

fn crc32(bytes: &[u8]) -> [u8; 4] {
    let shift = |crc: u32, _| (crc >> 1) ^ (0xedb8_8320 * (crc & 1));
    (!bytes.iter().fold(!0, |crc, byte| (0..8).fold(crc ^ u32::from(*byte), shift))).to_le_bytes()
}

fn zip(members: &[Member]) -> Vec<u8> {
    let short = |count: usize| u16::try_from(count).unwrap().to_le_bytes();
    let long = |count: usize| u32::try_from(count).unwrap().to_le_bytes();
    let (mut files, mut directory) = (Vec::new(), Vec::new());
    for Member { name, local_name, unicode_path, attributes, content, central, local } in members {
        let field = |path: &String| [&b"up"[..], &short(5 + path.len()), &[1], &crc32(name), path.as_bytes()].concat();
        let (extra, size) = (unicode_path.as_ref().map(field).unwrap_or_default(), long(content.len()));
        let header = |name: &[u8], change: &Option<Change>| {
            let stored = [20, 0, 0, 0, 0, 0, 0, 0, 33, 0];
            let mut fields = [&stored[..], &crc32(content), &size, &size, &short(name.len())].concat();
            let mut extra = extra.clone();
            if let Some(change) = change {
                change(&mut fields, &mut extra);
            }
            ([&fields[..], &short(extra.len())].concat(), [name, &extra].concat())
        };
        let made_by = [20, if *attributes > 0xffff { 3 } else { 0 }];
        let place = [attributes.to_le_bytes(), long(files.len())].concat();
        let (fields, rest) = header(name, central);
        directory.extend([&b"PK\x01\x02"[..], &made_by, &fields, &[0; 6], &place, &rest].concat());
        let (fields, rest) = header(local_name.map_or(name.as_slice(), str::as_bytes), local);
        files.extend([&b"PK\x03\x04"[..], &fields, &rest, content].concat());
    }
    let (count, sizes) = (short(members.len()), [long(directory.len()), long(files.len())].concat());
    [&files[..], &directory, b"PK\x05\x06\0\0\0\0", &count, &count, &sizes, &[0; 2]].concat()
}

fn verify(edit: impl FnOnce(&mut Vec<Member>)) -> Finished {
    let (scratch, mut forge) = (tempfile::tempdir().unwrap(), Forge::new());
    let [package, zipped, policy] = ["package", "package.zip", "policy"].map(|name| scratch.path().join(name));
    forge.event(&serde_json::json!({}));
    forge.package(&forge.stream("s"), &package);
    let member = |file: fs::DirEntry| Member {
        name: file.file_name().into_encoded_bytes(),
        content: fs::read(file.path()).unwrap(),
        ..Member::default()
    };
    let mut members = fs::read_dir(&package).unwrap().map(Result::unwrap).map(member).collect();
    edit(&mut members);
    fs::write(&zipped, zip(&members)).unwrap();
    fs::write(&policy, Forge::policy()).unwrap();
    moorlog("verify --json --policy").arg(policy).arg(zipped).run()
}

fn events(members: &mut [Member]) -> &mut Member {
    members.iter_mut().find(|member| member.name == b"events.ndjson").unwrap()
}

fn forged(name: &[u8]) -> Member {
    Member { name: name.to_vec(), content: b"forged".to_vec(), ..Member::default() }
}

#[test]
fn a_member_that_an_extractor_could_take_for_a_verified_file_is_refused() {
    verify(|members| members.push(forged(b"._x"))).passes();
    for member in [
        Member { attributes: 0x10, ..forged(b"events.ndjson") },
        Member { unicode_path: Some("._x".into()), ..forged(b"events.ndjson") },
        Member { local_name: Some("events.ndjson"), ..forged(b"._x") },
        Member { attributes: 0o120_777 << 16, ..forged(b"._x") },
        forged(b"events.ndjson\0/._x"),
    ] {
        verify(|members| members.push(member)).fails(1, "file_list");
    }
}

#[test]
fn a_local_header_must_be_of_the_content_that_is_verified() {
    fn widen(fields: &mut [u8], extra: &mut Vec<u8>) {
        extra.extend([&[1, 0, 16, 0], &fields[18..22], &[0; 4], &fields[14..18], &[0; 4]].concat());
        fields[14..22].fill(0xff);
    }
    let with_local = |change: Change| verify(|members| events(members).local = Some(change));
    with_local(widen).passes();
    let changes: [Change; 9] = [
        |_, extra| extra.extend([1, 0, 0, 0]),
        |fields, _| fields[4] = 8,
        |_, extra| extra.extend([&[1, 0, 16, 0][..], &[9; 16]].concat()),
        |fields, extra| {
            fields[2] = 8;
            extra.extend([&[1, 0, 16, 0][..], &[9; 16]].concat());
        },
        |fields, _| fields[10] ^= 1,
        |fields, _| fields[14] ^= 1,
        |fields, _| fields[18] ^= 1,
        |fields, _| fields[14..22].fill(0xff),
        |fields, extra| {
            widen(fields, extra);
            extra[12] ^= 1;
        },
    ];
    for change in changes {
        with_local(change).fails(1, "file_list");
    }
}

#[test]
fn a_member_that_is_ignored_cannot_change_how_the_next_is_unpacked() {
    let pointing: Change = |_, extra| extra.extend([&[1, 0, 16, 0][..], &[0xff; 4], &[0; 12]].concat());
    let unresolved: Change = |fields, _| fields[18..22].fill(0xff);
    for (central, local) in [(None, Some(pointing)), (Some(pointing), None), (Some(unresolved), None)] {
        verify(|members| members.insert(0, Member { central, local, ..forged(b"._x") })).fails(1, "file_list");
    }
}

#[test]
fn a_file_must_have_the_checksum_that_both_its_headers_give() {
    let flip: Change = |fields, _| fields[10] ^= 1;
    verify(|members| {
        let events = events(members);
        (events.central, events.local) = (Some(flip), Some(flip));
    })
    .fails(2, "unreadable");
}

#[test]
fn a_folder_may_be_named_in_a_code_page_and_in_unicode() {
    let in_folder = |members: &mut Vec<Member>| {
        for member in members {
            member.unicode_path = Some(format!("Pr\u{fc}fung/{}", String::from_utf8_lossy(&member.name)));
            member.name.splice(..0, *b"Pr\x81fung/");
        }
    };
    verify(in_folder).passes();
    let disguised = verify(|members| {
        in_folder(members);
        let unicode_path = Some("._\u{fc}/events.ndjson".into());
        members.push(Member { unicode_path, ..forged(b"Pr\x81fung/events.ndjson") });
    });
    disguised.fails(1, "file_list");
}
