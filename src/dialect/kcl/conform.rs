//! Holds values to KCL's types. At run time a type is a list: a tag, then its parts.

use super::instances::instantiate;
use super::operators;
use super::schema::{self, Class};
use crate::error::{ErrorKind, Res, error};
use crate::limits::with_stack;
use crate::runtime::{Cx, Entry, MapBuf, Op, Prim, Val, View, form, operation};
use crate::types::kinds::*;

macro_rules! scalar_type {
    ($name:literal, $kinds:expr) => {
        operation!(
            $name,
            &["x"],
            |cx, args| {
                if args[0].is($kinds.or(NULLISH)) { Ok(args[0]) } else { Err(cx.expected($kinds, args[0])) }
            },
            &[form(&[$kinds.or(NULLISH)], $kinds.or(NULLISH)).native(Prim::Operand)],
            constant_time()
        )
    };
}

pub(super) static SCALAR_TYPES: &[&Op] = &[
    scalar_type!("int", INT),
    scalar_type!("float", NUMBER),
    scalar_type!("bool", BOOL),
    scalar_type!("str", TEXT),
];
pub(super) static CONFORM: &Op = operation!(
    "type annotation",
    &["x", "type"],
    |cx, args| conform(cx, args[0], args[1]),
    &[form(&[ANY, ANY], ANY)]
);

/// `value` if it fits `ty`, with dicts turned into instances where a schema is named. `None` is no type at all.
pub(super) fn conform<'a>(cx: &Cx<'a>, value: Val<'a>, ty: Val<'a>) -> Res<Val<'a>> {
    let Some([tag, inner @ ..]) = ty.as_list() else { return Ok(value) };
    let tag = cx.text(*tag)?;
    match (tag, inner, value.view()) {
        (_, _, View::Null | View::Undefined) | ("any", ..) => return Ok(value),
        ("int", _, View::Int(_))
        | ("float", _, View::Int(_) | View::Float(_))
        | ("bool", _, View::Bool(_))
        | ("str", _, View::Text(_))
        | ("function", _, View::Function(_)) => return Ok(value),
        ("literal", &[literal], _)
            if value.kind() == literal.kind() && operators::equal(cx, value, literal)? =>
        {
            return Ok(value);
        }
        ("list", &[item], View::List(items)) => {
            return cx.descend(value, || cx.arena.collect(items.iter().map(|&each| conform(cx, each, item))));
        }
        ("dict", &[item], View::Map(map)) if map.is_plain() => {
            let mut dict = MapBuf::new(cx.arena);
            cx.descend(value, || {
                map.entries().iter().try_for_each(|&entry| {
                    dict.put(Entry { value: conform(cx, entry.value, item)?, ..entry })
                })
            })?;
            return dict.finish();
        }
        ("schema", &[name], View::Map(map)) if map.is_plain() => {
            return cx.descend(value, || instantiate(cx, cx.text(name)?, map, false));
        }
        ("schema", &[name], View::Map(map))
            if Class::of(map).zip(name.as_text()).is_some_and(|(class, name)| class.is_a(name)) =>
        {
            return Ok(value);
        }
        ("union", members, _) => {
            let fits = |result: &Res<Val<'a>>| {
                result
                    .as_ref()
                    .err()
                    .is_none_or(|error| !matches!(error.kind(), ErrorKind::Type | ErrorKind::Name))
            };
            if let Some(result) = members
                .iter()
                .map(|&member| cx.charge(1).and_then(|()| with_stack(|| conform(cx, value, member))))
                .find(fits)
            {
                return result;
            }
        }
        _ => {}
    }
    let wanted = match tag {
        "schema" => inner.first().and_then(|name| name.as_text()).unwrap_or(tag),
        "literal" | "union" => "the declared type",
        basic => basic,
    };
    Err(error!(Type, "expected {wanted}, found {}", schema::type_name(cx, value)))
}
