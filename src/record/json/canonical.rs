//! RFC 8785's order and spacing. Strings are written by `serde_json`, and fractions by `serde_jcs`,
//! which alone takes several times as long over a whole value.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess};
use serde::{Deserialize, Serialize};

/// Every integer up to this is a double, and is printed with all its digits.
const EXACT_INTEGERS: u64 = 1 << 53;
/// If any crate of a build turns on `arbitrary_precision`, a fraction comes as a map of this key, which no input may have.
const NUMBER_AS_TEXT: &str = "$serde_json::private::Number";

/// For text that has no duplicate key, and whose nesting is bounded.
pub(super) fn rewrite(text: &str) -> serde_json::Result<String> {
    let (mut output, mut input) = (Vec::with_capacity(text.len()), serde_json::Deserializer::from_str(text));
    Writer(&mut output).deserialize(&mut input)?;
    input.end()?;
    String::from_utf8(output).map_err(de::Error::custom)
}

#[derive(Deserialize)]
#[serde(transparent)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

/// Appends the value that it is given to read.
struct Writer<'a>(&'a mut Vec<u8>);

impl Writer<'_> {
    fn plain<E: de::Error>(self, value: impl Serialize) -> Result<(), E> {
        serde_json::to_writer(self.0, &value).map_err(E::custom)
    }

    /// Replaces the comma after the last item, if there was one.
    fn close(self, bracket: u8) {
        self.0.pop_if(|last| *last == b',');
        self.0.push(bracket);
    }
}

impl<'de> DeserializeSeed<'de> for Writer<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

#[allow(clippy::cast_precision_loss, reason = "every number in canonical JSON is a double")]
impl<'de> de::Visitor<'de> for Writer<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.plain(())
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.plain(value)
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<(), E> {
        self.plain(value)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        if value <= EXACT_INTEGERS { self.plain(value) } else { self.visit_f64(value as f64) }
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        if value.unsigned_abs() <= EXACT_INTEGERS { self.plain(value) } else { self.visit_f64(value as f64) }
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        serde_jcs::to_writer(self.0, &value).map_err(E::custom)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.0.push(b'[');
        while items.next_element_seed(Writer(self.0))?.is_some() {
            self.0.push(b',');
        }
        self.close(b']');
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        self.0.push(b'{');
        let (start, mut written) = (self.0.len(), Vec::new());
        while let Some(Key(key)) = members.next_key()? {
            if key == NUMBER_AS_TEXT {
                self.0.pop();
                return self.visit_f64(members.next_value::<String>()?.parse().map_err(de::Error::custom)?);
            }
            let from = self.0.len() - start;
            Writer(self.0).plain(&key)?;
            self.0.push(b':');
            members.next_value_seed(Writer(self.0))?;
            self.0.push(b',');
            written.push((key, from..self.0.len() - start));
        }
        let order = |one: &str, other: &str| one.encode_utf16().cmp(other.encode_utf16());
        if !written.is_sorted_by(|one, other| order(&one.0, &other.0).is_lt()) {
            written.sort_unstable_by(|one, other| order(&one.0, &other.0));
            let unsorted = self.0.split_off(start);
            for (_, bytes) in written {
                self.0.extend_from_slice(&unsorted[bytes]);
            }
        }
        self.close(b'}');
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde::de::value::{BorrowedStrDeserializer, Error, MapDeserializer};

    use super::*;

    #[test]
    fn a_number_that_comes_as_text_is_written_as_a_number() {
        let (mut output, member) = (Vec::new(), (BorrowedStrDeserializer::new(NUMBER_AS_TEXT), "2.50e1"));
        Writer(&mut output).deserialize(MapDeserializer::<_, Error>::new([member].into_iter())).unwrap();
        assert_eq!(output, b"25");
    }
}
