//! KCL's `json` module, which also writes `${x: #json}`.

use crate::dialect::kcl::config::UNIFY;
use crate::dialect::kcl::format;
use crate::error::{ErrorKind, Res, error};
use crate::input::bytes;
use crate::runtime::{Cx, Entry, Map, MapBuf, Op, TextBuf, Val, View, form, list, operation};
use crate::types::Kinds;
use crate::types::kinds::*;

const FLAG: Kinds = BOOL.optional();

pub static ENCODE: &Op = operation!(
    "encode",
    &["data", "sort_keys?", "indent?", "ignore_private?", "ignore_none?"],
    encode,
    &[form(&[ANY, FLAG, INT.or(NULL).optional(), FLAG, FLAG], TEXT)]
);

pub(super) static MEMBERS: &[&Op] = &[
    ENCODE,
    operation!("decode", &["value"], |cx, args| decode(cx, args[0]), &[form(&[TEXT], ANY)]),
    operation!(
        "validate",
        &["value"],
        |cx, args| match decode(cx, args[0]) {
            Err(error) if error.kind() != ErrorKind::Value => Err(error),
            decoded => Ok(Val::bool(decoded.is_ok())),
        },
        &[form(&[TEXT], BOOL)]
    ),
    operation!(
        "merge",
        &["src", "patch"],
        |cx, args| patched(cx, args[0], args[1]),
        &[form(&[ANY, ANY], ANY)]
    ),
];

/// Writes JSON with a space after each comma and colon, or indented.
struct Encoder<'c, 'a> {
    cx: &'c Cx<'a>,
    out: TextBuf<'a>,
    sorts_keys: bool,
    skips_private: bool,
    /// The items and entries that are left out.
    skipped: Kinds,
    /// The spaces that each level adds. With none, all is on one line.
    indent: usize,
    /// The spaces that begin a line at the current level.
    margin: usize,
}

impl<'a> Encoder<'_, 'a> {
    fn value(&mut self, value: Val<'a>) -> Res<()> {
        let cx = self.cx;
        match value.view() {
            View::Null | View::Undefined | View::Function(_) => self.out.push_str("null"),
            View::Bool(value) => write!(self.out, "{value}"),
            View::Int(_) | View::Uint(_) => format::write(cx, &mut self.out, value),
            View::Float(float) => write!(self.out, "{}", serde_json::Value::from(float)),
            View::List(items) => {
                cx.descend(value, || self.container(['[', ']'], items.iter().map(|&item| (None, item))))
            }
            View::Map(map) => cx.descend(value, || self.dict(map)),
            _ => self.string(format::to_text(cx, value)?),
        }
    }

    fn string(&mut self, text: &str) -> Res<()> {
        self.cx.charge(Val::text(text).weight())?;
        write!(self.out, "{}", serde_json::Value::from(text))
    }

    fn dict(&mut self, map: &Map<'a>) -> Res<()> {
        let mut entries = map.entries();
        if self.sorts_keys {
            entries = list::sorted(self.cx, entries, |a, b| {
                self.cx.charge(Val::text(a.key).weight()).map(|()| a.key < b.key)
            })?;
        }
        let skips_private = self.skips_private;
        let kept = entries.iter().filter(|entry| !(skips_private && entry.key.starts_with('_')));
        self.container(['{', '}'], kept.map(|entry| (Some(entry.key), entry.value)))
    }

    fn container(
        &mut self,
        [open, close]: [char; 2],
        members: impl Iterator<Item = (Option<&'a str>, Val<'a>)>,
    ) -> Res<()> {
        let outer = self.margin;
        let mut is_empty = true;
        self.out.push(open)?;
        self.margin = outer.saturating_add(self.indent);
        for (key, value) in members {
            if value.is(self.skipped) {
                continue;
            }
            if !std::mem::take(&mut is_empty) {
                self.out.push_str(if self.indent == 0 { ", " } else { "," })?;
            }
            self.break_line()?;
            if let Some(key) = key {
                self.string(key)?;
                self.out.push_str(": ")?;
            }
            self.value(value)?;
        }
        self.margin = outer;
        if !is_empty {
            self.break_line()?;
        }
        self.out.push(close)
    }

    fn break_line(&mut self) -> Res<()> {
        if self.indent == 0 {
            return Ok(());
        }
        self.cx.charge(self.margin as u64)?;
        self.out.push('\n')?;
        (0..self.margin).try_for_each(|_| self.out.push(' '))
    }
}

fn encode<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let flag = |at: usize| args[at].present().map_or(Ok(false), |flag| cx.bool(flag));
    let mut encoder = Encoder {
        cx,
        out: TextBuf::new(cx.arena),
        sorts_keys: flag(1)?,
        skips_private: flag(3)?,
        skipped: FUNCTION.or(if flag(4)? { NULLISH } else { UNDEFINED }),
        indent: if args[2].is(NULL.optional()) { 0 } else { cx.int(args[2])?.try_into().unwrap_or(0) },
        margin: 0,
    };
    encoder.value(args[0])?;
    Ok(encoder.out.finish())
}

fn decode<'a>(cx: &Cx<'a>, text: Val<'a>) -> Res<Val<'a>> {
    let parsed = bytes::parse(cx, cx.text(text)?).map_err(|cause| match cause.kind() {
        ErrorKind::Limit => cause,
        _ => error!(Value, "the string is not JSON: {}", cause.message()),
    })?;
    as_written(cx, parsed)
}

/// Parsed JSON as if it stood in the program: each entry has `:`, and no int is wider than 64 bits.
fn as_written<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    match value.view() {
        View::Uint(wide) => Ok(Val::float(wide as f64)),
        View::Float(float) if float.is_infinite() => {
            Err(error!(Value, "a number in the JSON overflows a float"))
        }
        View::List(items) => {
            cx.descend(value, || cx.arena.collect(items.iter().map(|&item| as_written(cx, item))))
        }
        View::Map(map) => cx.descend(value, || {
            let mut dict = MapBuf::new(cx.arena);
            for entry in map.entries() {
                dict.put(Entry { key: entry.key, value: as_written(cx, entry.value)?, mark: UNIFY })?;
            }
            dict.finish()
        }),
        _ => Ok(value),
    }
}

/// A JSON merge patch (RFC 7396): dicts merge, `None` removes a key, and all else replaces.
fn patched<'a>(cx: &Cx<'a>, source: Val<'a>, patch: Val<'a>) -> Res<Val<'a>> {
    let Some(changes) = patch.as_map() else { return Ok(patch) };
    cx.charge(source.weight())?;
    cx.descend(patch, || {
        let mut dict = MapBuf::new(cx.arena);
        for &entry in source.as_map().map_or(&[][..], |map| map.entries()) {
            if !changes.get(entry.key).is_some_and(|change| change.is(NULLISH)) {
                dict.put(entry)?;
            }
        }
        for &change in changes.entries().iter().filter(|change| !change.value.is(NULLISH)) {
            let old = dict.entry(change.key).map_or(Val::NULL, |old| old.value);
            dict.put(Entry { value: patched(cx, old, change.value)?, ..change })?;
        }
        dict.finish()
    })
}
