//! Every sample, and the file that holds their medians and spreads.

use std::collections::BTreeMap;
use std::time::Instant;

use serde_json::{Value, json};

use crate::process::workspace;

const TARGETS: [(&str, f64); 7] = [
    ("single_vs_tessera", 5.0),
    ("batch_vs_tessera", 5.0),
    ("latency_vs_tessera", 20.0),
    ("batch_vs_store", 0.7),
    ("events_vs_signing", 0.4),
    ("verify_vs_signatures", 0.8),
    ("large_vs_small", 0.7),
];

pub struct Results {
    started: Instant,
    samples: BTreeMap<String, Vec<f64>>,
    settings: BTreeMap<String, String>,
}

impl Results {
    pub fn start() -> Self {
        Self { started: Instant::now(), samples: BTreeMap::new(), settings: BTreeMap::new() }
    }

    pub fn add(&mut self, name: &str, sample: f64) {
        eprintln!("{name:>52} {sample:14.3}");
        self.samples.entry(name.into()).or_default().push(sample);
    }

    pub fn note(&mut self, name: &str, setting: String) {
        eprintln!("{name}: {setting}");
        self.settings.insert(name.into(), setting);
    }

    pub fn save(self) {
        let (mut ratios, mut figures) = (json!({}), json!({}));
        for (name, samples) in &self.samples {
            let [min, median, max] = [0, 50, 100].map(|percent| percentile(samples, percent));
            let mut summary = json!({ "median": median, "min": min, "max": max, "samples": samples.len() });
            println!("{name:>52} {median:14.3}   {min:.3} to {max:.3}");
            if let Some((_, target)) = TARGETS.iter().find(|(ratio, _)| ratio == name) {
                (summary["target"], summary["met"]) = (json!(target), json!(median >= *target));
                ratios[name] = summary;
            } else {
                figures[name] = summary;
            }
        }
        let seconds = self.started.elapsed().as_secs();
        let all = json!({ "ratios": ratios, "figures": figures, "settings": self.settings, "machine": machine(), "seconds": seconds });
        let path = workspace().join("results.json");
        std::fs::write(&path, format!("{all:#}\n")).unwrap();
        println!("Wrote {} after {seconds} s.", path.display());
    }
}

pub fn percentile(samples: &[f64], percent: usize) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[(sorted.len() * percent / 100).min(sorted.len() - 1)]
}

pub fn per_second(count: u64, since: Instant) -> f64 {
    float(count) / since.elapsed().as_secs_f64()
}

#[allow(clippy::cast_precision_loss, reason = "counts stay far below 2^53")]
pub fn float(count: u64) -> f64 {
    count as f64
}

fn machine() -> Value {
    let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    json!({ "cores": crate::limits::cores(), "processor": model.map(|(_, name)| name) })
}
