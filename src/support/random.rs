//! Randomness from the operating system.

/// # Panics
/// If the system has no random source, in which case no key or salt can be made safely.
pub fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system gives random bytes");
    bytes
}
