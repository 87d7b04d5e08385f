//! A policy means the same as its public text, and no quorum is met by nobody.
#![no_main]

use moorlog::Policy;
use moorlog_fuzz::assert_explained;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let policy = match Policy::parse(text) {
        Ok(policy) => policy,
        Err(error) => return assert_explained(&error, text),
    };
    let public = Policy::parse(policy.public_text()).unwrap();
    assert_eq!((public.public_text(), public.contracts()), (policy.public_text(), policy.contracts()));
    for signers in 0..16 {
        let signed = |place: usize| signers >> (place % 4) & 1 == 1;
        assert_eq!(public.is_quorum(signed), policy.is_quorum(signed));
    }
    assert!(policy.is_quorum(|_| true));
    assert_eq!(policy.is_quorum(|_| false), policy.public_text().lines().any(|line| line == "quorum none"));
});
