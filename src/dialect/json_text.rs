//! JSON as KCL and Genji write it: with a space after each comma and colon.

use crate::error::Res;
use crate::runtime::{Cx, TextBuf, Val, View};

/// A dialect's text for a value.
pub(super) type Write = for<'a> fn(&Cx<'a>, &mut TextBuf<'a>, Val<'a>) -> Res<()>;

/// `other` writes numbers, and in quotes whatever JSON lacks.
pub(super) fn write_json<'a>(cx: &Cx<'a>, out: &mut TextBuf<'a>, value: Val<'a>, other: Write) -> Res<()> {
    let separator = |at: usize| if at > 0 { ", " } else { "" };
    match value.view() {
        View::Null | View::Undefined => out.push_str("null"),
        View::Bool(value) => write!(out, "{value}"),
        View::Text(text) => write!(out, "{}", serde_json::Value::from(text)),
        View::Int(_) | View::Uint(_) | View::Float(_) => other(cx, out, value),
        View::List(items) => cx.descend(value, || {
            out.push('[')?;
            for (at, &item) in items.iter().enumerate() {
                out.push_str(separator(at)).and_then(|()| write_json(cx, out, item, other))?;
            }
            out.push(']')
        }),
        View::Map(map) => cx.descend(value, || {
            out.push('{')?;
            for (at, entry) in map
                .entries()
                .iter()
                .filter(|entry| !matches!(entry.value.view(), View::Undefined))
                .enumerate()
            {
                write!(out, "{}{}: ", separator(at), serde_json::Value::from(entry.key))?;
                write_json(cx, out, entry.value, other)?;
            }
            out.push('}')
        }),
        _ => out.push('"').and_then(|()| other(cx, out, value)).and_then(|()| out.push('"')),
    }
}
