//! The `strings` and `regexp` packages.

use crate::dialect::{patterns, re2};
use crate::error::{Res, error};
use crate::runtime::text::{self, Case, Ends, simple_lower, simple_upper};
use crate::runtime::{Bounds, Cx, Op, Prim, Splitting, Val, form, operation, positions};
use crate::types::kinds::{INT, PATTERN, TEXT};

pub(super) static COMPILE: &Op = operation!(
    "regexp.compile",
    &["v"],
    |cx, args| patterns::compiled(cx, args[0], re2::translate).map(Val::pattern),
    &[form(&[TEXT], PATTERN), form(&[PATTERN], PATTERN).native(Prim::Operand)],
    prepared(|cx, constants| patterns::prepare(cx, constants, 0, re2::translate))
);

/// The argument of `regexp.compile`. That operation also takes the pattern that was prepared for it, but a
/// program must give it a string.
pub(super) static SOURCE: &Op = operation!(
    "regexp.compile",
    &["v"],
    |cx, args| cx.text(args[0]).map(Val::text),
    &[form(&[TEXT], TEXT).native(Prim::Operand)],
    constant_time()
);

fn offset<'a>(found: Option<usize>) -> Val<'a> {
    Val::int(found.map_or(-1, |at| at as i64))
}

/// A negative count means no bound.
fn bound(count: i64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

fn among<'s>(cx: &Cx<'_>, v: &str, set: &'s str) -> Res<impl Fn(char) -> bool + use<'s>> {
    text::charge_for_pairs(cx, v, set)?;
    let mut ascii = [false; 128];
    set.bytes().filter(u8::is_ascii).for_each(|byte| ascii[usize::from(byte)] = true);
    Ok(move |c: char| ascii.get(c as usize).copied().unwrap_or_else(|| set.contains(c)))
}

fn classify<'a>(v: &str, test: fn(&u8) -> bool) -> Res<Val<'a>> {
    let [byte] = v.as_bytes() else { return Err(error!(Value, "expected a string of one byte")) };
    Ok(Val::bool(test(byte)))
}

fn split<'a>(cx: &Cx<'a>, v: &'a str, t: &str, keep: bool, count: i64) -> Res<Val<'a>> {
    let found = v.match_indices(t).map(|(at, _)| at).filter(|&at| !t.is_empty() || (at > 0 && at < v.len()));
    let count = if v.is_empty() && t.is_empty() { 0 } else { count };
    text::cut(cx, v, found.map(|at| Ok([if keep { at + t.len() } else { at }, at + t.len()])), bound(count))
}

fn title(v: &str) -> impl Iterator<Item = char> {
    v.chars().scan(false, |in_word, c| {
        Some(if std::mem::replace(in_word, c.is_alphanumeric() || c == '_') { c } else { simple_upper(c) })
    })
}

fn folded(v: &str) -> impl Iterator<Item = char> {
    v.chars().map(simple_upper).map(simple_lower)
}

pub(super) static JOIN: &Op = operation!("strings.joinStr"(arr: list, v: text) TEXT [native(Prim::Join)], |cx| {
    text::join(cx, arr, v, |out, item| out.push_str(cx.text(item)?))?
});

pub(super) static STRINGS: &[&Op] = &[
    COMPILE,
    operation!("strings.strlen"(v: text) INT [native(Prim::CharCount)], |_| Val::int(v.chars().count() as i64)),
    operation!("strings.substring"(v: text, start: int, end: int) TEXT [native(Prim::Substring(Bounds::Forward)), borrowing()], |cx| {
        Val::text(positions::between(cx, v, start.max(0), end.max(0))?)
    }, keeps_index()),
    operation!("strings.toUpper"(v: text) TEXT [native(Prim::Recase(Case::SimpleUpper))], |cx| Case::SimpleUpper.apply(cx, v)?),
    operation!("strings.toLower"(v: text) TEXT [native(Prim::Recase(Case::SimpleLower))], |cx| Case::SimpleLower.apply(cx, v)?),
    operation!("strings.title"(v: text) TEXT, |cx| text::from_chars(cx, title(v))?),
    operation!("strings.trimSpace"(v: text) TEXT [native(Prim::Trim), borrowing()], |_| Val::text(text::trim(v, Ends::Both))),
    operation!("strings.trim"(v: text, cutset: text) TEXT [borrowing()], |cx| Val::text(text::strip_set(cx, v, Ends::Both, cutset)?)),
    operation!("strings.trimLeft"(v: text, cutset: text) TEXT [borrowing()], |cx| Val::text(text::strip_set(cx, v, Ends::Start, cutset)?)),
    operation!("strings.trimRight"(v: text, cutset: text) TEXT [borrowing()], |cx| Val::text(text::strip_set(cx, v, Ends::End, cutset)?)),
    operation!("strings.trimPrefix"(v: text, prefix: text) TEXT [native(Prim::WithoutPrefix)], |_| Val::text(v.strip_prefix(prefix).unwrap_or(v))),
    operation!("strings.trimSuffix"(v: text, suffix: text) TEXT [native(Prim::WithoutSuffix)], |_| Val::text(v.strip_suffix(suffix).unwrap_or(v))),
    operation!("strings.hasPrefix"(v: text, prefix: text) BOOL [native(Prim::StartsWith)], |_| Val::bool(v.starts_with(prefix))),
    operation!("strings.hasSuffix"(v: text, suffix: text) BOOL [native(Prim::EndsWith)], |_| Val::bool(v.ends_with(suffix))),
    operation!("strings.containsStr"(v: text, substr: text) BOOL [native(Prim::Contains)], |_| Val::bool(v.contains(substr))),
    operation!("strings.containsAny"(v: text, chars: text) BOOL, |cx| Val::bool(v.contains(among(cx, v, chars)?))),
    operation!("strings.index"(v: text, substr: text) INT, |_| offset(text::find(v, substr))),
    operation!("strings.lastIndex"(v: text, substr: text) INT, |_| offset(text::rfind(v, substr))),
    operation!("strings.indexAny"(v: text, chars: text) INT, |cx| offset(v.find(among(cx, v, chars)?))),
    operation!("strings.lastIndexAny"(v: text, chars: text) INT, |cx| offset(v.rfind(among(cx, v, chars)?))),
    operation!("strings.countStr"(v: text, substr: text) INT, |_| Val::int(text::count(v, substr) as i64)),
    operation!("strings.compare"(v: text, t: text) INT, |_| Val::int(v.cmp(t) as i64)),
    operation!("strings.equalFold"(v: text, t: text) BOOL, |_| {
        Val::bool(if v.is_ascii() && t.is_ascii() { v.eq_ignore_ascii_case(t) } else { folded(v).eq(folded(t)) })
    }),
    operation!("strings.isDigit"(v: text) BOOL, |_| classify(v, u8::is_ascii_digit)?),
    operation!("strings.isLetter"(v: text) BOOL, |_| classify(v, u8::is_ascii_alphabetic)?),
    operation!("strings.isLower"(v: text) BOOL, |_| classify(v, u8::is_ascii_lowercase)?),
    operation!("strings.isUpper"(v: text) BOOL, |_| classify(v, u8::is_ascii_uppercase)?),
    operation!("strings.repeat"(v: text, i: int) TEXT, |cx| {
        if i < 0 {
            return Err(error!(Value, "cannot repeat a string {i} times"));
        } else {
            text::repeat(cx, v, i)?
        }
    }),
    operation!("strings.replace"(v: text, t: text, u: text, i: int) TEXT, |cx| text::replace(cx, v, t, u, bound(i))?),
    operation!("strings.replaceAll"(v: text, t: text, u: text) TEXT, |cx| text::replace(cx, v, t, u, usize::MAX)?),
    operation!("strings.split"(v: text, t: text) LIST [of(TEXT), native(Prim::Split(Splitting::FromStart))], |cx| split(cx, v, t, false, -1)?),
    operation!("strings.splitAfter"(v: text, t: text) LIST [of(TEXT)], |cx| split(cx, v, t, true, -1)?),
    operation!("strings.splitN"(v: text, t: text, i: int) LIST [of(TEXT)], |cx| split(cx, v, t, false, i)?),
    operation!("strings.splitAfterN"(v: text, t: text, i: int) LIST [of(TEXT)], |cx| split(cx, v, t, true, i)?),
    JOIN,
    operation!("regexp.getString"(r: pattern) TEXT [borrowing()], |_| Val::text(&r.source)),
    operation!("regexp.quoteMeta"(v: text) TEXT, |cx| {
        text::from_chars(
            cx,
            v.chars().flat_map(|c| r"\.+*?()|[]{}^$".contains(c).then_some('\\').into_iter().chain([c])),
        )?
    }),
    operation!("regexp.matchRegexpString"(v: text, r: pattern) BOOL [native(Prim::Matches)], |_| Val::bool(r.regex.is_match(v))),
    operation!("regexp.findString"(r: pattern, v: text) TEXT [borrowing()], |_| {
        Val::text(r.regex.find(v).map_or("", |found| found.as_str()))
    }),
    operation!("regexp.findStringIndex"(r: pattern, v: text) LIST [of(INT)], |cx| {
        cx.arena.collect(
            r.regex
                .find(v)
                .into_iter()
                .flat_map(|found| [found.start(), found.end()])
                .map(|at| Ok(Val::int(at as i64))),
        )?
    }),
    operation!("regexp.replaceAllString"(r: pattern, v: text, t: text) TEXT, |cx| {
        patterns::replace(cx, r, v, usize::MAX, |out, groups| re2::expand(cx, out, t, groups))?
    }),
    operation!("regexp.splitRegexp"(r: pattern, v: text, i: int) LIST [of(TEXT)], |cx| {
        let is_at_an_end = |gap: &Res<[usize; 2]>| matches!(*gap, Ok([start, end]) if end == 0 || start == v.len());
        text::cut(cx, v, r.spans(cx, v).filter(|gap| !is_at_an_end(gap)), bound(i))?
    }),
];
