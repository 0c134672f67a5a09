//! The `strings` and `regexp` packages.

use crate::dialect::{patterns, re2};
use crate::error::{Res, error};
use crate::runtime::text::{self, Case, Ends, list_of, simple_lower, simple_upper};
use crate::runtime::{Cx, Op, Prim, Val, form};
use crate::types::kinds::{PATTERN, TEXT};

pub(super) static COMPILE: &[Op] = &[Op::new(
    "regexp.compile",
    &["v"],
    |cx, args| patterns::compiled(cx, args[0], re2::translate).map(Val::pattern),
    &[form(&[TEXT], PATTERN), form(&[PATTERN], PATTERN).native(Prim::Operand)],
)
.prepared(|cx, constants| patterns::prepare(cx, constants, 0, re2::translate))];

/// The argument of `regexp.compile`. That row also takes the pattern that was prepared for it, but a
/// program must give it a string.
pub(super) static SOURCE: Op = Op::new(
    "regexp.compile",
    &["v"],
    |cx, args| cx.text(args[0]).map(Val::text),
    &[form(&[TEXT], TEXT).native(Prim::Operand)],
)
.constant_time();

fn offset<'a>(found: Option<usize>) -> Val<'a> {
    Val::int(found.map_or(-1, |at| at as i64))
}

/// A negative count means no bound.
fn bound(count: i64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

fn among<'s>(cx: &Cx<'_>, v: &str, set: &'s str) -> Res<impl Fn(char) -> bool + use<'s>> {
    text::charge_for_pairs(cx, v, set).map(|()| move |c| set.contains(c))
}

fn classify<'a>(v: &str, test: fn(&u8) -> bool) -> Res<Val<'a>> {
    let [byte] = v.as_bytes() else { return Err(error!(Value, "expected a string of one byte")) };
    Ok(Val::bool(test(byte)))
}

/// At most `count` parts of `v`, between the byte ranges in `gaps`.
fn cut<'a>(cx: &Cx<'a>, v: &'a str, gaps: impl Iterator<Item = (usize, usize)>, count: i64) -> Res<Val<'a>> {
    let mut from = 0;
    let gaps = gaps.take(bound(count).saturating_sub(1)).chain([(v.len(), v.len())]).take(bound(count));
    list_of(cx, gaps.map(|(start, end)| &v[std::mem::replace(&mut from, end)..start]))
}

fn split<'a>(cx: &Cx<'a>, v: &'a str, t: &str, keep: bool, count: i64) -> Res<Val<'a>> {
    let found = v.match_indices(t).map(|(at, _)| at).filter(|&at| !t.is_empty() || (at > 0 && at < v.len()));
    let count = if v.is_empty() && t.is_empty() { 0 } else { count };
    cut(cx, v, found.map(|at| (if keep { at + t.len() } else { at }, at + t.len())), count)
}

fn title(v: &str) -> impl Iterator<Item = char> {
    v.chars().scan(false, |in_word, c| {
        Some(if std::mem::replace(in_word, c.is_alphanumeric() || c == '_') { c } else { simple_upper(c) })
    })
}

fn folded(v: &str) -> impl Iterator<Item = char> {
    v.chars().map(simple_upper).map(simple_lower)
}

pub(super) static STRINGS: &[Op] = functions! { cx;
    "strings.strlen"(v: text) INT [Prim::CharCount] => Val::int(v.chars().count() as i64);
    "strings.substring"(v: text, start: int, end: int) TEXT => {
        Val::text(text::substring(
            v,
            bound(start.max(0)),
            bound(end.max(0)).saturating_sub(bound(start.max(0))),
        ))
    };
    "strings.toUpper"(v: text) TEXT [Prim::Recase(Case::SimpleUpper)] => Case::SimpleUpper.apply(cx, v)?;
    "strings.toLower"(v: text) TEXT [Prim::Recase(Case::SimpleLower)] => Case::SimpleLower.apply(cx, v)?;
    "strings.title"(v: text) TEXT => text::from_chars(cx, title(v))?;
    "strings.trimSpace"(v: text) TEXT => Val::text(v.trim());
    "strings.trim"(v: text, cutset: text) TEXT => Val::text(text::strip_set(cx, v, Ends::Both, cutset)?);
    "strings.trimLeft"(v: text, cutset: text) TEXT => Val::text(text::strip_set(cx, v, Ends::Start, cutset)?);
    "strings.trimRight"(v: text, cutset: text) TEXT => Val::text(text::strip_set(cx, v, Ends::End, cutset)?);
    "strings.trimPrefix"(v: text, prefix: text) TEXT => Val::text(v.strip_prefix(prefix).unwrap_or(v));
    "strings.trimSuffix"(v: text, suffix: text) TEXT => Val::text(v.strip_suffix(suffix).unwrap_or(v));
    "strings.hasPrefix"(v: text, prefix: text) BOOL [Prim::StartsWith] => Val::bool(v.starts_with(prefix));
    "strings.hasSuffix"(v: text, suffix: text) BOOL [Prim::EndsWith] => Val::bool(v.ends_with(suffix));
    "strings.containsStr"(v: text, substr: text) BOOL [Prim::Contains] => Val::bool(v.contains(substr));
    "strings.containsAny"(v: text, chars: text) BOOL => Val::bool(v.contains(among(cx, v, chars)?));
    "strings.index"(v: text, substr: text) INT => offset(v.find(substr));
    "strings.lastIndex"(v: text, substr: text) INT => offset(v.rfind(substr));
    "strings.indexAny"(v: text, chars: text) INT => offset(v.find(among(cx, v, chars)?));
    "strings.lastIndexAny"(v: text, chars: text) INT => offset(v.rfind(among(cx, v, chars)?));
    "strings.countStr"(v: text, substr: text) INT => Val::int(v.matches(substr).count() as i64);
    "strings.compare"(v: text, t: text) INT => Val::int(v.cmp(t) as i64);
    "strings.equalFold"(v: text, t: text) BOOL => {
        Val::bool(if v.is_ascii() && t.is_ascii() { v.eq_ignore_ascii_case(t) } else { folded(v).eq(folded(t)) })
    };
    "strings.isDigit"(v: text) BOOL => classify(v, u8::is_ascii_digit)?;
    "strings.isLetter"(v: text) BOOL => classify(v, u8::is_ascii_alphabetic)?;
    "strings.isLower"(v: text) BOOL => classify(v, u8::is_ascii_lowercase)?;
    "strings.isUpper"(v: text) BOOL => classify(v, u8::is_ascii_uppercase)?;
    "strings.repeat"(v: text, i: int) TEXT => {
        if i < 0 {
            return Err(error!(Value, "cannot repeat a string {i} times"));
        } else {
            text::repeat(cx, v, i)?
        }
    };
    "strings.replace"(v: text, t: text, u: text, i: int) TEXT => text::replace(cx, v, t, u, bound(i))?;
    "strings.replaceAll"(v: text, t: text, u: text) TEXT => text::replace(cx, v, t, u, usize::MAX)?;
    "strings.split"(v: text, t: text) LIST => split(cx, v, t, false, -1)?;
    "strings.splitAfter"(v: text, t: text) LIST => split(cx, v, t, true, -1)?;
    "strings.splitN"(v: text, t: text, i: int) LIST => split(cx, v, t, false, i)?;
    "strings.splitAfterN"(v: text, t: text, i: int) LIST => split(cx, v, t, true, i)?;
    "strings.joinStr"(arr: list, v: text) TEXT => {
        text::join(cx, arr, v, |out, item| out.push_str(cx.text(item)?))?
    };
    "regexp.getString"(r: pattern) TEXT => Val::text(&r.source);
    "regexp.quoteMeta"(v: text) TEXT => {
        text::from_chars(
            cx,
            v.chars().flat_map(|c| r"\.+*?()|[]{}^$".contains(c).then_some('\\').into_iter().chain([c])),
        )?
    };
    "regexp.matchRegexpString"(v: text, r: pattern) BOOL [Prim::Matches] => Val::bool(r.regex.is_match(v));
    "regexp.findString"(r: pattern, v: text) TEXT => {
        Val::text(r.regex.find(v).map_or("", |found| found.as_str()))
    };
    "regexp.findStringIndex"(r: pattern, v: text) LIST => {
        cx.arena.collect(
            r.regex
                .find(v)
                .into_iter()
                .flat_map(|found| [found.start(), found.end()])
                .map(|at| Ok(Val::int(at as i64))),
        )?
    };
    "regexp.replaceAllString"(r: pattern, v: text, t: text) TEXT => {
        patterns::replace(cx, r, v, usize::MAX, |out, groups| re2::expand(cx, out, t, groups))?
    };
    "regexp.splitRegexp"(r: pattern, v: text, i: int) LIST => {
        cut(
            cx,
            v,
            r.regex
                .find_iter(v)
                .map(|found| (found.start(), found.end()))
                .filter(|&(start, end)| end > 0 && start < v.len()),
            i,
        )?
    };
};
