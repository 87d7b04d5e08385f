//! Reading a policy file.

use std::collections::HashMap;

use super::{Group, Member, PinnedContract, Policy, Witness};
use crate::support::text::{excerpt, lenient_hex};
use crate::tlog::encoding::decimal;
use crate::tlog::key::{KeyType, VerifierKey};
use crate::tlog::{FormatError, Hex};

/// The most logs, witnesses, groups or contracts that a policy may define, each.
const MAX_DEFINITIONS: usize = 64;

impl Policy {
    /// Reads a policy. It may start with a byte-order mark, and its lines may end in LF or CRLF.
    pub fn parse(text: &str) -> Result<Self, FormatError> {
        let mut parser = Parser {
            policy: Self {
                logs: Vec::new(),
                witnesses: Vec::new(),
                groups: Vec::new(),
                quorum: None,
                contracts: Vec::new(),
                public_text: String::new(),
                origin: None,
            },
            names: HashMap::new(),
            grouped: Vec::new(),
            has_quorum: false,
        };
        for (number, line) in (1..).zip(text.strip_prefix('\u{feff}').unwrap_or(text).lines()) {
            parser.line(line).map_err(|problem| FormatError::new(number, problem))?;
        }
        if !parser.has_quorum {
            let problem = "the policy has no quorum line; write `quorum none` to require no witness";
            return Err(FormatError::new(text.lines().count().max(1), problem));
        }
        Ok(parser.policy)
    }
}

struct Parser<'a> {
    policy: Policy,
    names: HashMap<&'a str, Member>,
    grouped: Vec<Member>,
    has_quorum: bool,
}

impl<'a> Parser<'a> {
    fn line(&mut self, line: &'a str) -> Result<(), String> {
        // Other tools would read what follows a CR as part of a comment, and so see another policy.
        if line.contains('\r') {
            return Err("ends in a bare CR; save the file with LF or CRLF".into());
        }
        if line.chars().any(|character| character.is_ascii_control() && character != '\t') {
            return Err("holds a control character".into());
        }
        let words: Vec<&str> = line.split([' ', '\t']).filter(|word| !word.is_empty()).collect();
        match words.as_slice() {
            ["#anchor", rest @ ..] => self.contract(rest)?,
            [] => {}
            [comment, ..] if comment.starts_with('#') => {}
            ["log", key] | ["log", key, _] => self.log(key)?,
            ["witness", name, key, url @ ..] if url.len() <= 1 => self.witness(name, key, url.first().copied())?,
            ["group", name, threshold, members @ ..] if !members.is_empty() => self.group(name, threshold, members)?,
            ["quorum", name] => self.quorum(name)?,
            ["log", ..] => return Err("expected `log VKEY [URL]`".into()),
            ["witness", ..] => return Err("expected `witness NAME VKEY [URL]`".into()),
            ["group", ..] => return Err("expected `group NAME all|any|NUMBER MEMBER...`".into()),
            ["quorum", ..] => return Err("expected `quorum NAME` or `quorum none`".into()),
            // The word is not repeated: a key file given by mistake must not be printed.
            _ => return Err("expected a line that starts with log, witness, group, quorum or #".into()),
        }
        let public = match words.first() {
            Some(&"log") => &words[..2],
            Some(&"witness") => &words[..3],
            Some(&("group" | "quorum" | "#anchor")) => &words,
            _ => return Ok(()),
        };
        self.policy.public_text.extend([&public.join(" "), "\n"]);
        let Policy { logs, witnesses, groups, contracts, .. } = &self.policy;
        if logs.len().max(witnesses.len()).max(groups.len()).max(contracts.len()) > MAX_DEFINITIONS {
            return Err(format!("more than {MAX_DEFINITIONS} lines of this kind"));
        }
        Ok(())
    }

    fn log(&mut self, key: &str) -> Result<(), String> {
        let key = self.new_key(key)?;
        if key.key_type() == KeyType::Ed25519Cosignature {
            return Err("this is a witness's key (type 0x04), not a log's".into());
        }
        self.policy.logs.push(key);
        Ok(())
    }

    fn witness(&mut self, name: &'a str, key: &str, url: Option<&str>) -> Result<(), String> {
        let mut key = self.new_key(key)?;
        // Many witnesses publish their key under the plain Ed25519 type, and cosign under type 0x04.
        if key.key_type() == KeyType::Ed25519 {
            key = VerifierKey::new(key.name(), KeyType::Ed25519Cosignature, key.public_bytes())
                .map_err(|error| error.to_string())?;
        }
        self.define(name, Member::Witness(self.policy.witnesses.len()))?;
        self.policy.witnesses.push(Witness { name: name.to_owned(), key, url: url.map(str::to_owned) });
        Ok(())
    }

    fn group(&mut self, name: &'a str, threshold: &str, names: &[&str]) -> Result<(), String> {
        let threshold = match threshold {
            "all" => Some(names.len()),
            "any" => Some(1),
            number => decimal(number).and_then(|number| usize::try_from(number).ok()),
        };
        let Some(threshold) = threshold.filter(|threshold| (1..=names.len()).contains(threshold)) else {
            return Err(format!("the threshold must be all, any, or a number from 1 to {}", names.len()));
        };
        let mut members = Vec::new();
        for name in names {
            let member = self.defined(name)?;
            if self.grouped.contains(&member) {
                return Err(format!("`{}` is already in a group, and may count only once", excerpt(name)));
            }
            self.grouped.push(member);
            members.push(member);
        }
        self.define(name, Member::Group(self.policy.groups.len()))?;
        self.policy.groups.push(Group { threshold, members });
        Ok(())
    }

    fn quorum(&mut self, name: &str) -> Result<(), String> {
        if std::mem::replace(&mut self.has_quorum, true) {
            return Err("a second quorum line; a policy has exactly one".into());
        }
        if name != "none" {
            self.policy.quorum = Some(self.defined(name)?);
        }
        Ok(())
    }

    fn contract(&mut self, words: &[&str]) -> Result<(), String> {
        let parse = || {
            let (account, first) = match words {
                [account] => (account, None),
                [account, first] => (account, Some(decimal(first.strip_prefix("first=")?)?)),
                _ => return None,
            };
            let (chain_id, address) = account.strip_prefix("eip155:")?.split_once(':')?;
            Some(PinnedContract { chain_id: decimal(chain_id)?, address: Hex(lenient_hex(address)?), first })
        };
        let contract = parse().ok_or("expected `#anchor eip155:CHAIN_ID:0xADDRESS [first=COUNT]`")?;
        let same = |other: &PinnedContract| (other.chain_id, other.address) == (contract.chain_id, contract.address);
        if self.policy.contracts.iter().any(same) {
            return Err("this contract is already pinned".into());
        }
        self.policy.contracts.push(contract);
        Ok(())
    }

    fn new_key(&self, text: &str) -> Result<VerifierKey, String> {
        let key = text.parse::<VerifierKey>().map_err(|error| error.to_string())?;
        let mut known = self.policy.logs.iter().chain(self.policy.witnesses.iter().map(|witness| &witness.key));
        if known.any(|other| other.public_bytes() == key.public_bytes()) {
            return Err("this public key is already in the policy, and may count only once".into());
        }
        Ok(key)
    }

    fn define(&mut self, name: &'a str, member: Member) -> Result<(), String> {
        if name == "none" || self.names.insert(name, member).is_some() {
            return Err(format!("the name `{}` is already taken", excerpt(name)));
        }
        Ok(())
    }

    fn defined(&self, name: &str) -> Result<Member, String> {
        let member = self.names.get(name).copied();
        member.ok_or_else(|| format!("`{}` is not a witness or group defined on an earlier line", excerpt(name)))
    }
}
