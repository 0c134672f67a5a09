//! Decodes the demanded fields of a record straight from JSON text. The rest is checked, not built.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::decoded::{Document, OnFault, OnPresent, Wanted};
use super::json::{not_an_object, unsigned};
use super::scanner::{Quoted, Refusal, Scanner};
use super::wide;
use crate::error::Res;
use crate::ir::Demand;
use crate::limits::exceeded;
use crate::runtime::{Cx, ListBuf, MapBuf, TextBuf, Val};
use crate::types::Type;

/// Reads a fixed list of fields from any number of records.
pub(crate) struct Decoder {
    /// Each field's position in the result, and what is read of it.
    fields: HashMap<Box<str>, (usize, Demand)>,
    /// By `sketch`: rules out most other keys without hashing them.
    may_be_wanted: [bool; 256],
    /// The position of the record as a whole, if it is read.
    whole: Option<usize>,
    count: usize,
}

impl Decoder {
    /// The names must differ. `None` stands for the whole record.
    pub fn new<'f>(fields: impl IntoIterator<Item = (Option<&'f str>, &'f Demand)>) -> Decoder {
        let mut decoder =
            Decoder { fields: HashMap::new(), may_be_wanted: [false; 256], whole: None, count: 0 };
        for (position, (name, demand)) in fields.into_iter().enumerate() {
            decoder.count += 1;
            if let Some(name) = name {
                decoder.may_be_wanted[sketch(name)] = true;
                decoder.fields.insert(name.into(), (position, demand.clone()));
            } else if *demand != Demand::NOTHING {
                decoder.whole = Some(position);
            }
        }
        decoder
    }

    /// One value for each field, absent where the record lacks it.
    pub fn decode<'a>(&self, cx: &Cx<'a>, record: &'a [u8]) -> Res<&'a mut [Val<'a>]> {
        let values = cx.arena.filled(self.count, Val::ABSENT)?;
        if let Some(whole) = self.whole {
            return self.decode_whole(cx, record, whole, values).map(|()| values);
        }
        self.each_wanted(cx, record, |position, value| values[position] = value)?;
        Ok(values)
    }

    pub(super) fn reads_whole(&self) -> bool {
        self.whole.is_some()
    }

    /// A field's position, and what is read of it.
    #[inline(always)]
    pub(super) fn field(&self, name: &str) -> Option<&(usize, Demand)> {
        self.may_be_wanted[sketch(name)].then(|| self.fields.get(name)).flatten()
    }

    #[inline(always)]
    fn each_wanted<'a>(
        &self,
        cx: &Cx<'a>,
        record: &'a [u8],
        mut found: impl FnMut(usize, Val<'a>),
    ) -> Res<()> {
        each_field(cx, record, |scanner, name| match self.field(name) {
            Some((position, demand)) => read(cx, scanner, demand).map(|value| found(*position, value)),
            None => scanner.skip(),
        })
    }

    #[inline(never)]
    fn decode_whole<'a>(
        &self,
        cx: &Cx<'a>,
        record: &'a [u8],
        whole: usize,
        values: &mut [Val<'a>],
    ) -> Res<()> {
        let mut map = MapBuf::new(cx.arena);
        each_field(cx, record, |scanner, name| map.insert(name, read(cx, scanner, &Demand::Whole)?))?;
        for (name, (position, _)) in &self.fields {
            values[*position] = map.entry(name).map_or(Val::ABSENT, |entry| entry.value);
        }
        map.finish().map(|map| values[whole] = map)
    }
}

/// Any JSON value. Malformed text is a `syntax` error.
pub(crate) fn parse<'a>(cx: &Cx<'a>, text: &'a str) -> Res<Val<'a>> {
    let mut scanner = Scanner::new(text.as_bytes(), cx.limits().nesting)?;
    let value = read(cx, &mut scanner, &Demand::Whole)?;
    scanner.end().map(|()| value)
}

/// As [`parse`], but of two equal keys in an object the first counts, not the last, and `refusal` words the
/// error for malformed text.
pub(crate) fn parse_keeping_first_keys<'a>(cx: &Cx<'a>, text: &'a str, refusal: Refusal) -> Res<Val<'a>> {
    fn value<'a>(cx: &Cx<'a>, scanner: &mut Scanner<'a>) -> Res<Val<'a>> {
        match scanner.peek() {
            Some(b'[') => scanner.nested(|scanner| {
                let mut list = ListBuf::new(cx.arena);
                scanner.items(|scanner| list.push(value(cx, scanner)?)).map(|()| list.finish())
            }),
            Some(b'{') => scanner.nested(|scanner| {
                let mut map = MapBuf::new(cx.arena);
                scanner.entries(|scanner, key| {
                    let key = unescaped(cx, key)?;
                    if map.entry(key).is_some() {
                        scanner.skip()
                    } else {
                        map.insert(key, value(cx, scanner)?)
                    }
                })?;
                map.finish()
            }),
            _ => read(cx, scanner, &Demand::Whole),
        }
    }
    let mut scanner = Scanner::new(text.as_bytes(), cx.limits().nesting)?.refusing_with(refusal);
    value(cx, &mut scanner).and_then(|value| scanner.end().map(|()| value))
}

#[inline(always)]
fn sketch(name: &str) -> usize {
    (name.len() * 37 + usize::from(name.bytes().next().unwrap_or(0))) % 256
}

/// A record as JSON text.
pub(crate) struct JsonText<'t>(pub &'t [u8]);

impl Document for JsonText<'_> {
    #[inline]
    fn decode<'a>(
        &'a self,
        cx: &Cx<'a>,
        wanted: &Wanted,
        declared: Option<&'a Type>,
        on_fault: OnFault<'_>,
    ) -> Res<&'a [Val<'a>]> {
        let found = &*wanted.decoder.decode(cx, self.0)?;
        match declared {
            Some(_) => wanted.conform(cx, declared, on_fault, |position, _| Ok(found[position].present())),
            None => Ok(found),
        }
    }

    fn decode_present<'a>(
        &'a self,
        cx: &Cx<'a>,
        wanted: &Wanted,
        found: OnPresent<'_, 'a>,
    ) -> Option<Res<()>> {
        let decoder = Some(&wanted.decoder).filter(|decoder| !decoder.reads_whole())?;
        Some(decoder.each_wanted(cx, self.0, |position, value| found(position, Ok(value))))
    }

    fn field_names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        let mut names = Vec::new();
        // The record has been decoded once, so it is well formed.
        let _ = each_field(cx, self.0, |scanner, name| {
            names.push(name);
            scanner.skip()
        });
        names
    }
}

/// Checks the whole record. `visit` is given a field's name and must pass its value.
#[inline(always)]
fn each_field<'a>(
    cx: &Cx<'a>,
    record: &'a [u8],
    mut visit: impl FnMut(&mut Scanner<'a>, &'a str) -> Res<()>,
) -> Res<()> {
    let limits = cx.limits();
    if record.len() > limits.record_bytes {
        return Err(exceeded("record size", limits.record_bytes, "bytes"));
    }
    let mut scanner = Scanner::new(record, limits.nesting)?;
    let first = scanner.peek();
    if first == Some(b'{') {
        scanner.entries(|scanner, key| visit(scanner, unescaped(cx, key)?))?;
    } else {
        scanner.skip()?;
    }
    scanner.end()?;
    match first {
        Some(b'{' | b'n') => Ok(()),
        Some(b'[') => Err(not_an_object("an array")),
        Some(b'"') => Err(not_an_object("a string")),
        Some(b't' | b'f') => Err(not_an_object("a bool")),
        _ => Err(not_an_object("a number")),
    }
}

fn read<'a>(cx: &Cx<'a>, scanner: &mut Scanner<'a>, demand: &Demand) -> Res<Val<'a>> {
    match scanner.peek() {
        Some(b'"') => unescaped(cx, scanner.string()?).map(Val::text),
        Some(b'-' | b'0'..=b'9') => number(cx, scanner),
        Some(b'[') => scanner.nested(|scanner| {
            let mut list = ListBuf::new(cx.arena);
            scanner.items(|scanner| list.push(read(cx, scanner, &Demand::Whole)?))?;
            Ok(list.finish())
        }),
        Some(b'{') => scanner.nested(|scanner| match demand {
            Demand::Whole => whole_object(cx, scanner),
            Demand::Fields(fields) => part_of_object(cx, scanner, fields),
        }),
        Some(first @ (b't' | b'f')) => scanner.skip().map(|()| Val::bool(first == b't')),
        _ => scanner.skip().map(|()| Val::NULL),
    }
}

fn whole_object<'a>(cx: &Cx<'a>, scanner: &mut Scanner<'a>) -> Res<Val<'a>> {
    let mut map = MapBuf::new(cx.arena);
    scanner.entries(|scanner, key| map.insert(unescaped(cx, key)?, read(cx, scanner, &Demand::Whole)?))?;
    map.finish()
}

fn part_of_object<'a>(
    cx: &Cx<'a>,
    scanner: &mut Scanner<'a>,
    fields: &BTreeMap<Box<str>, Demand>,
) -> Res<Val<'a>> {
    let mut from_start = *scanner;
    let mut map = MapBuf::new(cx.arena);
    scanner.entries(|scanner, key| {
        let key = unescaped(cx, key)?;
        match fields.get(key) {
            Some(demand) => map.insert(key, read(cx, scanner, demand)?),
            None => scanner.skip(),
        }
    })?;
    // What a language says of a missing key can depend on the others, as a "did you mean" does.
    let is_complete = fields.keys().all(|key| map.entry(key).is_some());
    if is_complete {
        return map.finish();
    }
    // Finding the wide integers takes a pass over the whole text, so the scanner keeps them as it goes back.
    from_start.wide = scanner.wide;
    *scanner = from_start;
    whole_object(cx, scanner)
}

#[inline(always)]
fn unescaped<'a>(cx: &Cx<'a>, quoted: Quoted<'a>) -> Res<&'a str> {
    if quoted.has_escapes { unescape(cx, quoted) } else { Ok(quoted.raw) }
}

#[inline(never)]
fn unescape<'a>(cx: &Cx<'a>, quoted: Quoted<'a>) -> Res<&'a str> {
    let mut text = TextBuf::new(cx.arena);
    text.reserve(quoted.raw.len())?;
    quoted.characters().try_for_each(|character| text.push(character))?;
    Ok(text.into_str())
}

/// As in `serde_json`, `-0` and integers beyond 64 bits are floats.
#[inline]
fn number<'a>(cx: &Cx<'a>, scanner: &mut Scanner<'a>) -> Res<Val<'static>> {
    let text = scanner.number()?;
    let whole = if text.starts_with('-') {
        text.parse().ok().filter(|&int| int != 0).map(Val::int)
    } else {
        text.parse().ok().map(unsigned)
    };
    match whole {
        Some(whole) => Ok(whole),
        None if wide::is_wide(text) => wide::float_for(cx, scanner, text).map(Val::float),
        None => Ok(Val::float(text.parse().unwrap_or(f64::NAN))),
    }
}
