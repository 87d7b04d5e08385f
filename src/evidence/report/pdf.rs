//! The report as a PDF, in the fonts that every reader has. Those cover Latin-1, and any other
//! character is written as its `\u{...}` escape.

use std::io;

use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str, TextStr};

use super::{PROOFS_NOTE, REFERENCES_NOTE, Report};

/// A4, in points.
const PAGE: Rect = Rect { x1: 0.0, y1: 0.0, x2: 595.0, y2: 842.0 };
const MARGIN: f32 = 50.0;
const FONTS: [&[u8]; 3] = [b"Helvetica-Bold", b"Courier", b"Courier-Bold"];
/// A longer payload is cut here, so that one event cannot fill hundreds of pages.
const MAX_PAYLOAD_CHARACTERS: usize = 4000;

/// Text is in Courier, whose one width lets lines be wrapped exactly.
#[derive(Clone, Copy)]
struct Style {
    font: usize,
    size: f32,
    columns: usize,
    space_before: f32,
}

const TITLE: Style = Style { font: 0, size: 16.0, columns: 44, space_before: 0.0 };
const HEADING: Style = Style { font: 0, size: 12.0, columns: 58, space_before: 16.0 };
const STRONG: Style = Style { font: 2, size: 8.5, columns: 97, space_before: 7.0 };
const PLAIN: Style = Style { font: 1, size: 8.5, columns: 97, space_before: 2.0 };
const SMALL: Style = Style { font: 1, size: 5.5, columns: 149, space_before: 1.0 };

pub fn document(report: &Report) -> io::Result<Vec<u8>> {
    let mut pages = Pages::default();
    pages.write(TITLE, "", &report.title());
    pages.write(STRONG, "", &format!("Passed: {}.", report.verified.headline()));
    for (label, value) in report.summary() {
        pages.write(PLAIN, &format!("{label:<16}"), &value);
    }
    for (title, when_empty, lines) in report.lists() {
        pages.list(title, when_empty, &lines);
    }
    let versions = report.rows.versions()?;
    pages.list(
        "Policy versions in force",
        if versions.is_empty() { "No state that this package shows was in force in the period." } else { "" },
        &[],
    );
    for version in versions {
        pages.write(STRONG, "", &format!("{}, set by event {} ({})", version.key, version.seq, version.event_type));
        pages.write(PLAIN, "  ", &version.span());
        pages.write(PLAIN, "  ", &cut(&version.value()));
    }
    let references: Vec<_> = report.rows.references()?.iter().map(ToString::to_string).collect();
    pages.list("Source-chain references", "No payload names a transaction.", &references);
    if !references.is_empty() {
        pages.write(PLAIN, "", REFERENCES_NOTE);
    }
    pages.list("Events, with their proofs", PROOFS_NOTE, &[]);
    for row in report.rows.events()? {
        let row = row?;
        let header = &row.event.header;
        pages.write(STRONG, "", &format!("Event {}  {}  {}", header.seq, header.recorded_at, header.event_type));
        for line in row.timing().into_iter().chain(row.effect()).chain([cut(&row.payload())]) {
            pages.write(PLAIN, "  ", &line);
        }
        pages.write(SMALL, "   ", &format!("entry {}, id {}, hash {}", header.index, header.id, row.event.hash));
        pages.write(SMALL, "   path ", &row.path.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "));
    }
    Ok(pages.finish(&report.title()))
}

fn cut(payload: &str) -> String {
    let end = payload.char_indices().nth(MAX_PAYLOAD_CHARACTERS).map(|(end, _)| end);
    end.map_or_else(
        || payload.to_owned(),
        |end| format!("{} [cut here; the package has all {} bytes]", &payload[..end], payload.len()),
    )
}

#[derive(Default)]
struct Pages {
    contents: Vec<Content>,
    /// The last baseline on the last page.
    y: f32,
}

impl Pages {
    fn list(&mut self, title: &str, when_empty: &str, lines: &[String]) {
        self.write(HEADING, "", title);
        if lines.is_empty() && !when_empty.is_empty() {
            self.write(PLAIN, "", when_empty);
        }
        for line in lines {
            self.write(PLAIN, "- ", line);
        }
    }

    /// Writes a paragraph that hangs under its `lead`.
    fn write(&mut self, style: Style, lead: &str, text: &str) {
        self.y -= style.space_before;
        // A heading never ends a page.
        let mut room = if style.font == PLAIN.font { 0.0 } else { 30.0 };
        for (place, line) in wrap(&latin1(text), style.columns - lead.len()).into_iter().enumerate() {
            self.y -= style.size * 1.25;
            if self.y < MARGIN + std::mem::take(&mut room) {
                self.contents.push(Content::new());
                self.y = PAGE.y2 - MARGIN;
            }
            let lead = if place == 0 { lead.as_bytes().to_vec() } else { vec![b' '; lead.len()] };
            if let Some(page) = self.contents.last_mut() {
                show(page, style, self.y, &[&lead, line].concat());
            }
        }
    }

    fn finish(self, title: &str) -> Vec<u8> {
        let mut ids = (1..).map(Ref::new);
        let mut id = || ids.next().unwrap_or(Ref::new(1));
        let (mut pdf, catalog, tree, info, fonts) =
            (Pdf::new(), id(), id(), id(), FONTS.map(|name| (Name(name), id())));
        pdf.catalog(catalog).pages(tree);
        pdf.document_info(info).title(TextStr(title));
        for (name, font) in fonts {
            pdf.type1_font(font).base_font(name).encoding_predefined(Name(b"WinAnsiEncoding"));
        }
        let (count, mut pages) = (self.contents.len(), Vec::new());
        for mut content in self.contents {
            let (page, stream) = (id(), id());
            pages.push(page);
            show(&mut content, PLAIN, MARGIN / 2.0, format!("Page {} of {count}", pages.len()).as_bytes());
            pdf.stream(stream, &content.finish());
            pdf.page(page).parent(tree).media_box(PAGE).contents(stream).resources().fonts().pairs(fonts);
        }
        pdf.pages(tree).count(i32::try_from(count).unwrap_or(i32::MAX)).kids(pages);
        pdf.finish()
    }
}

fn show(page: &mut Content, style: Style, y: f32, text: &[u8]) {
    page.begin_text().set_font(Name(FONTS[style.font]), style.size).next_line(MARGIN, y).show(Str(text)).end_text();
}

fn latin1(text: &str) -> Vec<u8> {
    let encode = |character: char| match u8::try_from(character) {
        Ok(byte) if !character.is_control() => vec![byte],
        _ => character.escape_unicode().to_string().into_bytes(),
    };
    text.chars().flat_map(encode).collect()
}

/// Breaks at spaces where it can.
fn wrap(mut text: &[u8], columns: usize) -> Vec<&[u8]> {
    let mut lines = Vec::new();
    while text.len() > columns {
        let space = text[..=columns].iter().rposition(|byte| *byte == b' ').filter(|space| *space > columns / 4);
        lines.push(&text[..space.unwrap_or(columns)]);
        text = &text[space.map_or(columns, |space| space + 1)..];
    }
    lines.push(text);
    lines
}
