//! RE2 patterns and replacements, as Go's `regexp` reads them, for any dialect that has them.
//!
//! [`translate`] parses the whole pattern and writes it afresh in the syntax of the `regex` crate, so
//! nothing that the two read differently gets through.

mod classes;

use std::fmt::Write;

use crate::error::{Error, Res, error};
use crate::runtime::{Cx, Groups, TextBuf, Val};

/// The greatest count of a repetition, and the greatest product of nested counts.
const MOST_REPEATS: u32 = 1000;
/// Matches no character.
const NOTHING: &str = "[a&&b]";

pub(super) fn translate(pattern: &str) -> Res<String> {
    let mut translator = Translator {
        rest: pattern,
        out: String::with_capacity(pattern.len()),
        group: Group::default(),
        outer: Vec::new(),
        operand: None,
        follows_repetition: false,
        after_last_class_name: pattern.rfind(":]").map_or(usize::MAX, |at| pattern.len() - at),
    };
    while let Some(next) = translator.bump() {
        translator.item(next)?;
    }
    if translator.outer.is_empty() { Ok(translator.out) } else { Err(error!(Value, "unclosed group")) }
}

/// Writes `template`, in which `$1`, `${1}`, `$name` and `${name}` are groups of a translated pattern,
/// and `$$` is `$`. Any other `$` is itself.
pub(super) fn expand(cx: &Cx<'_>, out: &mut TextBuf<'_>, template: &str, groups: &Groups<'_>) -> Res<()> {
    cx.charge(Val::text(template).weight())?;
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('$') {
        out.push_str(before)?;
        let Some((name, after)) = reference(after) else {
            out.push('$')?;
            rest = after.strip_prefix('$').unwrap_or(after);
            continue;
        };
        cx.charge(groups.len() as u64)?;
        let group = match number(name) {
            Some((number, "")) => groups.get(number as usize),
            _ => {
                groups.named().find(|(full, _)| full.rsplit('.').next() == Some(name)).map(|(_, group)| group)
            }
        };
        out.push_str(group.map_or("", |group| group.as_str()))?;
        rest = after;
    }
    out.push_str(rest)
}

/// The name that `text` starts with, bare or in braces, and what follows it.
fn reference(text: &str) -> Option<(&str, &str)> {
    let braced = text.strip_prefix('{');
    let text = braced.unwrap_or(text);
    let (name, rest) =
        text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    let rest = if braced.is_some() { rest.strip_prefix('}')? } else { rest };
    (!name.is_empty()).then_some((name, rest))
}

/// The digits that `text` starts with, unless they have a leading zero, and what follows them.
fn number(text: &str) -> Option<(u32, &str)> {
    let (digits, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    (digits == "0" || digits.starts_with(|first| first != '0'))
        .then(|| (digits.parse().unwrap_or(u32::MAX), rest))
}

/// The state that ends with a group.
#[derive(Clone, Copy, Default)]
struct Group {
    ignores_case: bool,
    is_multi_line: bool,
    dot_takes_newline: bool,
    is_lazy: bool,
    /// Whether case is ignored at this point of the output. The other flags are never written.
    output_ignores_case: bool,
    /// The greatest product of nested counts among its finished items.
    repeats: u32,
}

struct Translator<'p> {
    rest: &'p str,
    out: String,
    group: Group,
    outer: Vec<Group>,
    /// If there is an item to repeat, the greatest product of nested counts in it.
    operand: Option<u32>,
    follows_repetition: bool,
    /// How far the last `:]` is from the pattern's end, which spares searching for one in vain.
    after_last_class_name: usize,
}

impl Translator<'_> {
    fn bump(&mut self) -> Option<char> {
        let next = self.rest.chars().next()?;
        self.rest = &self.rest[next.len_utf8()..];
        Some(next)
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn item(&mut self, first: char) -> Res<()> {
        let bounds = match first {
            '*' => Some((0, None)),
            '+' => Some((1, None)),
            '?' => Some((0, Some(1))),
            '{' => self.counts(),
            _ => None,
        };
        let follows_repetition = std::mem::replace(&mut self.follows_repetition, bounds.is_some());
        match (bounds, first) {
            (Some(_), _) if follows_repetition => {
                return Err(error!(Value, "a repetition of a repetition needs brackets"));
            }
            (Some((least, most)), _) => self.repeat(least, most)?,
            (_, '(') => self.open_group()?,
            (_, ')') => self.close_group()?,
            (_, '|') => {
                self.end_operand();
                self.out.push('|');
            }
            (_, '^') => self.atom(if self.group.is_multi_line { "(?m:^)" } else { "^" }),
            (_, '$') => self.atom(if self.group.is_multi_line { "(?m:$)" } else { "$" }),
            (_, '.') => self.atom(if self.group.dot_takes_newline { "(?s:.)" } else { "." }),
            (_, '[') => self.class().map(|class| self.atom(&class))?,
            (_, '\\') => self.escape()?,
            _ => self.literal(first),
        }
        Ok(())
    }

    fn end_operand(&mut self) {
        self.group.repeats = self.group.repeats.max(self.operand.take().unwrap_or(0));
    }

    /// Writes something that can be repeated.
    fn atom(&mut self, text: &str) {
        self.end_operand();
        if self.group.output_ignores_case != self.group.ignores_case {
            self.group.output_ignores_case = self.group.ignores_case;
            self.out += if self.group.ignores_case { "(?i)" } else { "(?-i)" };
        }
        self.out += text;
        self.operand = Some(1);
    }

    fn literal(&mut self, character: char) {
        self.atom("");
        push_escaped(&mut self.out, character);
    }

    /// What follows the `{` of `{n}`, `{n,}` or `{n,m}`. Any other `{` is a literal.
    fn counts(&mut self) -> Option<(u32, Option<u32>)> {
        let (least, rest) = number(self.rest)?;
        let (most, rest) = match rest.strip_prefix(',') {
            Some(rest) => number(rest).map_or((None, rest), |(most, rest)| (Some(most), rest)),
            None => (Some(least), rest),
        };
        self.rest = rest.strip_prefix('}')?;
        Some((least, most))
    }

    fn repeat(&mut self, least: u32, most: Option<u32>) -> Res<()> {
        let is_lazy = self.eat("?") != self.group.is_lazy;
        let inner = self.operand.ok_or_else(|| error!(Value, "there is nothing to repeat"))?;
        let repeats = inner.max(1).saturating_mul(most.unwrap_or(least.max(1)));
        self.operand = Some(repeats);
        if most.is_some_and(|most| most < least) {
            return Err(error!(Value, "a repetition's least count is above its greatest"));
        }
        if repeats > MOST_REPEATS {
            return Err(error!(Value, "nothing can be repeated more than {MOST_REPEATS} times"));
        }
        // Always as counts: a `?` could be read as making an earlier repetition lazy.
        let most = most.map(|most| most.to_string()).unwrap_or_default();
        let _ = write!(self.out, "{{{least},{most}}}{}", if is_lazy { "?" } else { "" });
        Ok(())
    }

    fn open_group(&mut self) -> Res<()> {
        let mut inner = self.group;
        let opening = if ["?=", "?!", "?<=", "?<!"].iter().any(|start| self.rest.starts_with(start)) {
            return Err(error!(Value, "look-around is not supported"));
        } else if self.eat("?P<") || self.eat("?<") {
            let is_name =
                |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            let named = self.rest.split_once('>').filter(|(name, _)| is_name(name));
            let (name, rest) =
                named.ok_or_else(|| error!(Value, "a group's name is ASCII letters, digits and `_`"))?;
            self.rest = rest;
            // In RE2 a name may start with a digit or be used twice, so each gets a prefix of its own.
            format!("(?<_{}.{name}>", rest.len())
        } else if !self.eat("?") {
            "(".to_owned()
        } else if self.flags(&mut inner)? == ':' {
            "(?:".to_owned()
        } else {
            self.group = inner;
            return Ok(());
        };
        self.end_operand();
        self.out += &opening;
        self.outer.push(std::mem::replace(&mut self.group, Group { repeats: 0, ..inner }));
        Ok(())
    }

    /// Sets the flags that follow `(?`, and gives the `:` or `)` that ends them.
    fn flags(&mut self, group: &mut Group) -> Res<char> {
        let mut is_set = true;
        loop {
            match self.bump() {
                Some('i') => group.ignores_case = is_set,
                Some('m') => group.is_multi_line = is_set,
                Some('s') => group.dot_takes_newline = is_set,
                Some('U') => group.is_lazy = is_set,
                Some('-') if is_set && !self.rest.starts_with([':', ')']) => is_set = false,
                Some(end @ (':' | ')')) => return Ok(end),
                _ => return Err(error!(Value, "expected the flags `i`, `m`, `s` or `U`, then `:` or `)`")),
            }
        }
    }

    fn close_group(&mut self) -> Res<()> {
        self.end_operand();
        self.operand = Some(self.group.repeats);
        self.group = self.outer.pop().ok_or_else(|| error!(Value, "unopened group"))?;
        self.out.push(')');
        Ok(())
    }

    /// What follows a backslash outside a class.
    fn escape(&mut self) -> Res<()> {
        let assertions = [("A", r"\A"), ("z", r"\z"), ("b", r"(?-u:\b)"), ("B", r"(?-u:\B)")];
        if let Some((_, assertion)) = assertions.into_iter().find(|(letter, _)| self.eat(letter)) {
            self.atom(assertion);
        } else if self.eat("Q") {
            let (quoted, rest) = self.rest.split_once(r"\E").unwrap_or((self.rest, ""));
            self.rest = rest;
            quoted.chars().for_each(|character| self.literal(character));
        } else if let Some(class) = self.escaped_class()? {
            self.atom(&class);
        } else if let Some(character) = char::from_u32(self.escaped_code()?) {
            self.literal(character);
        } else {
            self.atom(NOTHING);
        }
        Ok(())
    }

    /// The code point that what follows a backslash stands for. It may be a surrogate.
    fn escaped_code(&mut self) -> Res<u32> {
        let is_octal = |c: char| c.is_digit(8);
        Ok(match self.bump().ok_or_else(|| error!(Value, "the pattern ends in a backslash"))? {
            first @ '0'..='7' if first == '0' || self.rest.starts_with(is_octal) => {
                let (digits, rest) =
                    self.rest.split_at(self.rest.chars().take(2).take_while(|&c| is_octal(c)).count());
                self.rest = rest;
                [first]
                    .into_iter()
                    .chain(digits.chars())
                    .fold(0, |code, digit| code * 8 + (digit as u32 - '0' as u32))
            }
            '1'..='9' => return Err(error!(Value, "backreferences are not supported")),
            'x' => self
                .hex_code()
                .ok_or_else(|| error!(Value, r"`\x` takes two hex digits, or a code point in braces"))?,
            'a' => 0x07,
            't' => 0x09,
            'n' => 0x0A,
            'v' => 0x0B,
            'f' => 0x0C,
            'r' => 0x0D,
            mark if mark.is_ascii() && !mark.is_ascii_alphanumeric() => mark.into(),
            other => return Err(unknown("escape", &format!("\\{other}"))),
        })
    }

    fn hex_code(&mut self) -> Option<u32> {
        let (digits, rest) =
            if self.eat("{") { self.rest.split_once('}') } else { self.rest.split_at_checked(2) }?;
        self.rest = rest;
        u32::from_str_radix(digits, 16)
            .ok()
            .filter(|&code| code <= char::MAX.into() && !digits.starts_with('+'))
    }
}

fn push_escaped(out: &mut String, character: char) {
    regex_syntax::escape_into(character.encode_utf8(&mut [0; 4]), out);
}

fn unknown(what: &str, text: &str) -> Error {
    error!(Value, "unknown {what} `{}`", text.chars().take(40).collect::<String>())
}
