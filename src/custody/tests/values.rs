//! Spellings, and the manual's lists.

use super::*;
use crate::custody::values::{AccountName, Coin, Window};
use crate::custody::{replay, source};

#[test]
fn people_may_spell_a_value_in_many_ways_and_signed_text_in_one() {
    let checksummed = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8";
    assert_eq!(checksummed.parse::<Destination>().unwrap().to_string(), checksummed.to_lowercase());
    assert!(Destination::try_from(checksummed.to_owned()).is_err());
    assert!(checksummed.replace("C8", "C9").parse::<Destination>().is_err());
    let solana = "9WzDXwBbmkg8ZTbNMqUxvQRAyrZzDsGYdLVL9zYtAWWM";
    assert_eq!(solana.parse::<Destination>().unwrap().to_string(), solana);
    assert_eq!(" 05 WEI".parse::<Coin>().unwrap().to_string(), "5 wei");
    for coin in [r#"{"amount":"05","denom":"wei"}"#, r#"{"amount":5,"denom":"wei"}"#, r#"{"amount":"5","denom":"WEI"}"#]
    {
        assert!(serde_json::from_str::<Coin>(coin).is_err(), "{coin}");
    }
}

#[test]
fn a_value_that_could_be_misread_is_refused() {
    for coin in
        ["1.5wei", "1,000wei", "1e18wei", "-1wei", "+1wei", "wei", "5", "340282366920938463463374607431768211456wei"]
    {
        assert!(coin.parse::<Coin>().is_err(), "{coin}");
    }
    let address = "ab".repeat(20);
    assert!(format!("5ERC20:0x{address}").parse::<Coin>().unwrap().denom.token().is_some());
    for token in [format!("0x0x{address}"), address.clone(), format!("0x{address}00"), "usdc".into()] {
        assert!(format!("5erc20:{token}").parse::<Coin>().is_err(), "{token}");
    }
    for period in ["0s", "1", "h", "1.5h", "-1d", "1w", "99999999999999999d", "36601d", "é"] {
        assert!(period.parse::<Window>().is_err(), "{period}");
    }
    for name in ["", "..", "a/b", &"a".repeat(192)] {
        assert!(name.parse::<AccountName>().is_err(), "{name}");
    }
    assert!(format!("01{}", "00".repeat(31)).parse::<Identity>().is_err(), "anyone can sign for a key of small order");
}

#[test]
fn the_manual_lists_every_refusal_and_every_code() {
    let manual = include_str!("../../../docs/custody.md");
    for refusal in Refusal::ALL {
        assert!(manual.contains(&format!("`{}`", refusal.name())), "{}", refusal.name());
    }
    let replays =
        [replay::BAD_COMMAND, replay::WRONG_OUTCOME, replay::WRONG_TIME, replay::MALFORMED, replay::NOT_REPLAYED];
    for code in replays.into_iter().chain([replay::UNKNOWN_RULES, source::MISMATCH, source::UNAVAILABLE]) {
        assert!(manual.contains(&format!("| `{}` | {} |", code.name, code.outcome as u8)), "{}", code.name);
    }
}
