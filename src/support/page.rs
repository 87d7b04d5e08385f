//! The frame of a one-file HTML report. It runs no script and loads nothing, and `maud` escapes all text.

use maud::{DOCTYPE, Markup, PreEscaped, html};

pub fn document(title: &str, body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { h1 { (title) } (body) }
        }
    };
    page.into_string()
}

/// A table of labels and values.
pub fn facts(rows: &[(&str, String)]) -> Markup {
    html! { table { @for (label, value) in rows { tr { th scope="row" { (label) } td { (value) } } } } }
}
