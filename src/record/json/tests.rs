use super::*;

fn canonical(text: &str) -> String {
    Canonical::parse(text).unwrap().0
}

#[test]
fn what_parsers_disagree_on_is_refused_at_its_place() {
    for (text, column, cause) in [
        (r#"{"a":1,"a":2}"#, 8, "duplicate key \"a\""),
        (r#"[{"x":{"a":1,"b":{"a":0},"\u0061":2}}]"#, 26, "duplicate key \"a\""),
        (r#"{"😀":1,"\ud83d\ude00":2}"#, 11, "duplicate key"),
        (r#""\ud800""#, 2, "lone surrogate"),
        (r#"{"\uDC00":1}"#, 3, "lone surrogate"),
        (r#""\ud800\u0041""#, 2, "lone surrogate"),
        ("[9007199254740993]", 2, "send it as a string"),
        ("-9007199254740993", 1, "-9007199254740992"),
        ("18446744073709551616", 1, "18446744073709552000"),
        ("1000000000000000000000", 1, "1e+21"),
        ("1e400", 1, "too large"),
        (r#"{"z":0,"\u0024serde_json::private::RawValue":"[1]"}"#, 8, "reserved"),
        (r#"{"a":1,}"#, 8, "malformed JSON"),
        ("NaN", 1, "malformed JSON"),
    ] {
        let error = Canonical::parse(text).unwrap_err();
        assert!(error.column == column && error.problem.contains(cause), "{text}: {error}");
    }
}

#[test]
fn look_alikes_are_accepted() {
    for text in [
        r#"{"a":{"a":1},"b":[{"a":1},{"a":"a"}]}"#,
        r#""\\ud800""#,
        r#""9007199254740993 [[{\":""#,
        "0.9999999999999999",
        "9007199254740992",
        "100000000000000000000",
    ] {
        assert_eq!(canonical(text), text);
    }
}

#[test]
fn nesting_stops_at_the_limit() {
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    assert!(Canonical::parse(&nested(MAX_DEPTH)).is_ok());
    assert!(Canonical::parse(&nested(MAX_DEPTH + 1)).unwrap_err().problem.contains("depth"));
}

#[test]
fn keys_sort_by_utf16_unit() {
    assert_eq!(canonical("{\"\u{fb33}\":1,\"\u{1f600}\":2}"), "{\"\u{1f600}\":2,\"\u{fb33}\":1}");
}

#[test]
fn our_own_output_is_always_accepted_unchanged() {
    let mut random = fastrand::Rng::with_seed(8785);
    for _ in 0..20_000 {
        let doubles = [f64::from_bits(random.u64(..)), (random.f64() * 10_f64.powi(random.i32(14..23))).round()];
        for double in doubles.into_iter().filter(|double| double.is_finite()) {
            let once = canonical(&format!("{double:e}"));
            assert_eq!(once.parse::<f64>().unwrap().to_bits(), double.to_bits());
            assert_eq!(canonical(&once), once);
        }
    }
}

#[test]
fn scrambled_text_never_panics_and_passes_only_as_json() {
    let pieces = ["{", "}", "[", "]", "\"", "\\", "\\u", "d800", ":", ",", "-", "1", "e", "é", "\"a\"", " "];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..50_000 {
        let text: String = (0..random.usize(..10)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        if Canonical::parse(&text).is_ok() {
            assert!(serde_json::from_str::<serde_json::Value>(&text).is_ok(), "{text}");
        }
    }
}

#[test]
fn any_value_is_written_as_the_jcs_library_writes_it() {
    fn string(random: &mut fastrand::Rng) -> String {
        let pieces =
            ["a", "b", ",", "\\\"", "\\/", "\\n", "\\u001f", "\\u0041", "\u{7f}", "\u{2028}", "\u{fb33}", "😀"];
        format!("\"{}\"", (0..random.usize(..4)).map(|_| pieces[random.usize(..pieces.len())]).collect::<String>())
    }
    fn value(random: &mut fastrand::Rng, depth: usize) -> String {
        let plain = [
            "null",
            "true",
            "-0",
            "-0.0",
            "1.50",
            "1E3",
            "1e21",
            "1e-7",
            "-7",
            "-9007199254740994",
            "18014398509481984",
        ];
        let (count, kind) = (random.usize(..5), random.usize(..if depth == 0 { 2 } else { 4 }));
        let mut joined = |item: &dyn Fn(&mut fastrand::Rng) -> String| {
            (0..count).map(|_| item(random)).collect::<Vec<_>>().join(" , ")
        };
        match kind {
            0 => plain[random.usize(..plain.len())].into(),
            1 => string(random),
            2 => format!("[ {} ]", joined(&|random| value(random, depth - 1))),
            _ => format!("{{ {} }}", joined(&|random| format!("{} : {}", string(random), value(random, depth - 1)))),
        }
    }
    let (mut random, mut compared) = (fastrand::Rng::with_seed(8785), 0);
    for text in (0..5000).map(|_| value(&mut random, 3)) {
        match Canonical::parse(&text) {
            Ok(ours) => {
                assert_eq!(ours.0, serde_jcs::to_string(&serde_json::from_str::<Value>(&text).unwrap()).unwrap());
                compared += 1;
            }
            Err(error) => assert!(error.problem.contains("duplicate key"), "{text}: {error}"),
        }
    }
    assert!(compared > 4000);
}
