//! Rules that give an event its effect on the state, when the writer gives none.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::submission::{MAX_LABEL_CHARACTERS, NewEvent, is_label};
use crate::support::text::excerpt;

/// By event type.
#[derive(Debug, Clone, PartialEq, Deserialize)]
pub struct Rules(BTreeMap<String, Rule>);

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Rule {
    Sets(Template),
    Unsets(Template),
}

/// `prefix`, or `prefix{field|other field}`, where the first of those fields that the payload has is filled in.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(try_from = "String")]
struct Template {
    prefix: String,
    fields: Vec<String>,
}

impl TryFrom<String> for Template {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let (prefix, fields) = text
            .strip_suffix('}')
            .and_then(|rest| rest.split_once('{'))
            .map_or((&*text, None), |(prefix, fields)| (prefix, Some(fields)));
        let fields: Vec<_> = fields.into_iter().flat_map(|fields| fields.split('|')).map(str::to_owned).collect();
        let is_valid = is_label(&text)
            && !prefix.contains(['{', '}'])
            && fields.iter().all(|field| !field.is_empty() && !field.contains(['{', '}']));
        is_valid
            .then(|| Self { prefix: prefix.to_owned(), fields })
            .ok_or("expected a key such as \"ips\", or one that ends in payload fields, such as \"key:{keyId|id}\"")
    }
}

impl Rules {
    /// `new_id` gives the event an id, if it has none and the key must be named after it.
    pub fn apply(&self, event: &mut NewEvent, new_id: impl FnOnce() -> String) -> Result<(), String> {
        let Some(rule) = self.0.get(&event.event_type).filter(|_| event.sets.is_none() && event.unsets.is_none())
        else {
            return Ok(());
        };
        let (Rule::Sets(template) | Rule::Unsets(template)) = rule;
        let name = match (template.name_in(event), rule) {
            (Some(name), _) => name,
            // Things without names must not overwrite each other.
            (None, Rule::Sets(_)) => event.id.get_or_insert_with(new_id).clone(),
            (None, Rule::Unsets(_)) => {
                return Err(format!(
                    "a {} event must say what it removes: give `unsets`, or the payload field `{}`",
                    excerpt(&event.event_type),
                    template.fields.join("` or `")
                ));
            }
        };
        let key = Some(format!("{}{name}", template.prefix)).filter(|key| is_label(key));
        let key = key.ok_or_else(|| format!("the payload names a state key with a control character, or of more than {MAX_LABEL_CHARACTERS} characters"))?;
        *if matches!(rule, Rule::Sets(_)) { &mut event.sets } else { &mut event.unsets } = Some(key);
        Ok(())
    }
}

impl Template {
    fn name_in(&self, event: &NewEvent) -> Option<String> {
        if self.fields.is_empty() {
            return Some(String::new());
        }
        let payload: Value = serde_json::from_str(event.payload.as_str()).ok()?;
        self.fields.iter().find_map(|field| match payload.get(field)? {
            Value::String(name) if !name.is_empty() => Some(name.clone()),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        })
    }
}
