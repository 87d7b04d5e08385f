//! Every typed time has one signed spelling, and only a bare date has two ends.
#![no_main]

use moorlog::Timestamp;
use moorlog::internals::record::Bound;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let ends = [Bound::Start, Bound::End].map(|bound| Timestamp::parse_bound(text, bound).ok());
    match (text.parse::<Timestamp>(), ends) {
        (Ok(time), _) => {
            assert_eq!(ends, [Some(time); 2]);
            assert_eq!(Timestamp::try_from(time.to_string()).unwrap(), time);
            assert_eq!(Timestamp::try_from(text.to_owned()).is_ok(), time.to_string() == text);
        }
        (Err(_), [Some(start), Some(end)]) => assert!((0..86_400_000).contains(&(end.millis() - start.millis()))),
        (Err(error), _) => assert!(ends == [None; 2] && !error.to_string().contains(char::is_control)),
    }
});
