//! Regular-expression work that the dialects' libraries share.

use crate::error::Res;
use crate::runtime::{Cx, Groups, Pattern, TextBuf, Translate, Val};

/// For patterns that are in the `regex` crate's syntax already.
pub(super) fn verbatim(source: &str) -> Res<String> {
    Ok(source.to_owned())
}

/// An argument that is a pattern's text, or the pattern that was prepared from it.
pub(super) fn compiled<'a>(cx: &Cx<'a>, value: Val<'a>, translate: Translate) -> Res<&'a Pattern> {
    value.as_pattern().map_or_else(|| cx.compile_pattern(cx.text(value)?, translate), Ok)
}

/// The `prepare` of an operation whose argument at `position` is a pattern's text.
pub(super) fn prepare<'a>(
    cx: &Cx<'a>,
    constants: &[Option<Val<'a>>],
    position: usize,
    translate: Translate,
) -> Option<(usize, Res<Val<'a>>)> {
    Some((position, cx.compile_pattern(constants[position]?.as_text()?, translate).map(Val::pattern)))
}

/// Replaces the first `count` matches with what `write` makes of their groups.
pub(super) fn replace<'a>(
    cx: &Cx<'a>,
    pattern: &Pattern,
    text: &str,
    count: usize,
    write: impl Fn(&mut TextBuf<'a>, &Groups<'_>) -> Res<()>,
) -> Res<Val<'a>> {
    let (mut out, mut copied) = (TextBuf::new(cx.arena), 0);
    for groups in pattern.groups(cx, text).take(count) {
        let groups = groups?;
        let whole = groups.whole();
        cx.charge(groups.len() as u64)?;
        out.push_str(&text[copied..whole.start()]).and_then(|()| write(&mut out, &groups))?;
        copied = whole.end();
    }
    out.push_str(&text[copied..]).map(|()| out.finish())
}

/// Writes `template`, in which `$1`, `${1}` and `$name` are groups.
pub(super) fn expand(cx: &Cx<'_>, out: &mut TextBuf<'_>, template: &str, groups: &Groups<'_>) -> Res<()> {
    // The expansion is built outside the arena, so its greatest size is paid for first.
    cx.arena.reserve(template.matches('$').count().saturating_mul(groups.whole().as_str().len()))?;
    cx.charge(Val::text(template).weight())?;
    let mut expanded = String::new();
    groups.expand(template, &mut expanded);
    out.push_str(&expanded)
}

#[cfg(test)]
mod tests {
    use crate::runtime::{Arena, Cx, Val};
    use crate::types::kinds::*;
    use crate::{Dialect, Engine, ErrorKind};

    #[test]
    fn preparing_a_bad_pattern_gives_its_error() {
        for dialect in [Dialect::Kcl, Dialect::Flux, Dialect::Ax] {
            let engine = Engine::builder(dialect).build();
            let arena = Arena::new(1 << 20);
            let cx = Cx::new(&arena, &engine.settings.services);
            let mut checked = 0;
            for op in dialect.operations() {
                let takes = |at: usize, kinds| op.forms.iter().any(|form| form.takes[at].meets(kinds));
                let is_pattern =
                    |&at: &usize| takes(at, TEXT) && takes(at, PATTERN) && !takes(at, INT.or(NULL));
                // KCL's `regex.compile` asks whether a pattern is good, so a bad one is no fault.
                let position = (0..op.params.len()).find(is_pattern).filter(|_| op.name != "compile");
                let Some(position) = position else { continue };
                let mut constants = vec![None; op.params.len()];
                constants[position] = Some(Val::text("("));
                let outcome = op.prepare.and_then(|prepare| prepare(&cx, &constants));
                let outcome = outcome.map(|(at, prepared)| (at, prepared.err().map(|error| error.kind())));
                assert_eq!(outcome, Some((position, Some(ErrorKind::Value))), "{op:?}");
                checked += 1;
            }
            assert!(checked > 0, "{dialect}");
        }
    }
}
