//! KCL's `regex` module.

use crate::dialect::kcl::strings;
use crate::dialect::patterns;
use crate::error::{ErrorKind, Res};
use crate::runtime::{Cx, Form, Op, Pattern, Prim, Returns, Val, form, operation, text};
use crate::syntax::Cursor;
use crate::types::Kinds;
use crate::types::kinds::*;

const REGEX_TEXT: Kinds = TEXT.or(PATTERN);
const SUBJECT: &[&str] = &["string", "pattern"];
const TEST_FORMS: &[Form] = &[form(&[TEXT, PATTERN], BOOL).native(Prim::Matches), form(&[TEXT, TEXT], BOOL)];

pub(super) static MEMBERS: &[&Op] = &[
    operation!("match", SUBJECT, is_match, TEST_FORMS, prepared(prepare)),
    operation!("search", SUBJECT, is_match, TEST_FORMS, prepared(prepare)),
    operation!("findall", SUBJECT, find_all, &[form(&[TEXT, REGEX_TEXT], LIST)], prepared(prepare)),
    operation!(
        "split",
        SUBJECT,
        split,
        &[Form::new(&[TEXT, REGEX_TEXT], Returns::ListOf(TEXT))],
        prepared(prepare)
    ),
    operation!(
        "replace",
        &["string", "pattern", "replace", "count?"],
        |cx, args| {
            let count = Some(strings::at_most(cx, args[3])?).filter(|&count| count > 0).unwrap_or(usize::MAX);
            let (text, template) = (cx.text(args[0])?, cx.text(args[2])?);
            patterns::replace(cx, pattern(cx, args[1])?, text, count, |out, groups| {
                patterns::expand(cx, out, template, groups)
            })
        },
        &[form(&[TEXT, REGEX_TEXT, TEXT, INT.or(NULLISH).optional()], TEXT)],
        prepared(prepare)
    ),
    operation!(
        "compile",
        &["pattern"],
        |cx, args| match pattern(cx, args[0]) {
            Err(error) if error.kind() != ErrorKind::Value => Err(error),
            compiled => Ok(Val::bool(compiled.is_ok())),
        },
        &[form(&[REGEX_TEXT], BOOL)]
    ),
];

fn pattern<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<&'a Pattern> {
    patterns::compiled(cx, value, translate)
}

fn prepare<'a>(cx: &Cx<'a>, constants: &[Option<Val<'a>>]) -> Option<(usize, Res<Val<'a>>)> {
    patterns::prepare(cx, constants, 1, translate)
}

fn is_match<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let text = cx.text(args[0])?;
    Ok(Val::bool(pattern(cx, args[1])?.regex.is_match(text)))
}

fn split<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let text = cx.text(args[0])?;
    text::cut(cx, text, pattern(cx, args[1])?.spans(cx, text), usize::MAX)
}

fn find_all<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let text = cx.text(args[0])?;
    let pattern = pattern(cx, args[1])?;
    if pattern.regex.captures_len() <= 2 {
        let found = pattern.spans(cx, text).map(|span| span.map(|[start, end]| Val::text(&text[start..end])));
        return cx.arena.collect(found);
    }
    cx.arena.collect(pattern.groups(cx, text).map(|groups| {
        text::list_of(cx, groups?.iter().skip(1).map(|group| group.map_or("", |group| group.as_str())))
    }))
}

/// KCL's patterns are the `regex` crate's, but `\<`, `\>` and a `{` that opens no count are plain.
fn translate(source: &str) -> Res<String> {
    let mut cursor = Cursor::new(source);
    let mut out = String::with_capacity(source.len());
    let mut open_classes = 0_usize;
    let mut follows_item = false;
    loop {
        let start = cursor.position();
        let Some(character) = cursor.bump() else { return Ok(out) };
        let mut replacement = None;
        match character {
            '\\' => match cursor.bump() {
                Some('<') => replacement = Some("<"),
                Some('>') => replacement = Some(">"),
                Some('p' | 'P' | 'x' | 'u' | 'U') if cursor.eat("{") => drop(cursor.eat_while(|c| c != '}')),
                _ => {}
            },
            '[' => {
                open_classes += 1;
                // A `]` that comes first does not close the class.
                cursor.eat("^");
                cursor.eat("]");
            }
            ']' => open_classes = open_classes.saturating_sub(1),
            '(' if open_classes == 0 => drop(cursor.eat("?:")),
            '{' if open_classes > 0 => {}
            '{' if !follows_item || !closes_count(cursor) => replacement = Some(r"\{"),
            '{' if cursor.peek() == Some(',') => replacement = Some("{0"),
            _ => {}
        }
        out.push_str(replacement.unwrap_or(cursor.text_from(start)));
        follows_item = !matches!(character, '(' | '|');
    }
}

/// Whether the rest of `{2}`, `{2,}`, `{2,5}` or `{,5}` stands here.
fn closes_count(mut cursor: Cursor<'_>) -> bool {
    let has_least = !cursor.eat_digits().is_empty();
    let has_comma = cursor.eat(",");
    cursor.eat_digits();
    (has_least || has_comma) && cursor.eat("}")
}
