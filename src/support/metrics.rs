//! Prometheus text. Every value is read at the time of the scrape, so nothing is registered or counted.

use std::fmt::{Display, Write};

#[derive(Default)]
pub struct Metrics(String);

impl Metrics {
    pub fn gauge(&mut self, name: &str, help: &str, value: impl Display) {
        self.describe(name, help);
        let _ = writeln!(self.0, "moorlog_{name} {value}");
    }

    pub fn labelled(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        values: impl IntoIterator<Item = (String, impl Display)>,
    ) {
        self.describe(name, help);
        for (text, value) in values {
            let escaped = text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            let _ = writeln!(self.0, "moorlog_{name}{{{label}=\"{escaped}\"}} {value}");
        }
    }

    pub fn into_text(self) -> String {
        self.0
    }

    fn describe(&mut self, name: &str, help: &str) {
        let _ = writeln!(self.0, "# HELP moorlog_{name} {help}\n# TYPE moorlog_{name} gauge");
    }
}
