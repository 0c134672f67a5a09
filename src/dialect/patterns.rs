//! Regular-expression work that the dialects' libraries share.

use regex::Captures;

use crate::error::Res;
use crate::runtime::{Cx, Pattern, TextBuf, Translate, Val};

/// For patterns that are in the `regex` crate's syntax already.
pub(super) fn verbatim(source: &str) -> Res<String> {
    Ok(source.to_owned())
}

/// An argument that is a pattern's text, or the pattern that was prepared from it.
pub(super) fn compiled<'a>(cx: &Cx<'a>, value: Val<'a>, translate: Translate) -> Res<&'a Pattern> {
    value.as_pattern().map_or_else(|| cx.compile_pattern(cx.text(value)?, translate), Ok)
}

/// Replaces the first `count` matches with what `write` makes of their groups.
pub(super) fn replace<'a>(
    cx: &Cx<'a>,
    pattern: &Pattern,
    text: &str,
    count: usize,
    write: impl Fn(&mut TextBuf<'a>, &Captures<'_>) -> Res<()>,
) -> Res<Val<'a>> {
    let (mut out, mut copied) = (TextBuf::new(cx.arena), 0);
    for groups in pattern.regex.captures_iter(text).take(count) {
        let whole = groups.get_match();
        cx.charge(groups.len() as u64)?;
        out.push_str(&text[copied..whole.start()]).and_then(|()| write(&mut out, &groups))?;
        copied = whole.end();
    }
    out.push_str(&text[copied..]).map(|()| out.finish())
}

/// Writes `template`, in which `$1`, `${1}` and `$name` are groups.
pub(super) fn expand(cx: &Cx<'_>, out: &mut TextBuf<'_>, template: &str, groups: &Captures<'_>) -> Res<()> {
    // The expansion is built outside the arena, so its greatest size is paid for first.
    cx.arena.reserve(template.matches('$').count().saturating_mul(groups.get_match().len()))?;
    cx.charge(Val::text(template).weight())?;
    let mut expanded = String::new();
    groups.expand(template, &mut expanded);
    out.push_str(&expanded)
}
