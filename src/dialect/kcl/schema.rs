//! KCL's types and schemas at run time.
//!
//! - A type is a list: a tag, then its parts.
//! - A formula is a list: a lambda, then the attributes that it takes.
//! - A schema is `[attributes, check formula]`; each attribute is `[optional, type, formula or None]`.
//! - An instance is a map whose class is `[schema name, the entries given, whether it is complete]`.
//! - The evaluation's state is `[schemas by name, instances]`, the latter as pairs of earlier and last.

use super::{config, format, operators};
use crate::error::{Error, ErrorKind, Res, did_you_mean, error};
use crate::runtime::{Cx, Entry, ListBuf, Map, MapBuf, Op, Prim, Val, View, form};
use crate::types::kinds::*;

macro_rules! scalar_type {
    ($name:literal, $kinds:expr) => {
        &Op::new(
            $name,
            &["x"],
            |cx, args| {
                if args[0].is($kinds.or(NULLISH)) { Ok(args[0]) } else { Err(cx.expected($kinds, args[0])) }
            },
            &[form(&[$kinds.or(NULLISH)], $kinds.or(NULLISH)).native(Prim::Operand)],
        )
        .constant_time()
    };
}

pub(super) static SCALAR_TYPES: &[&Op] = &[
    scalar_type!("int", INT),
    scalar_type!("float", NUMBER),
    scalar_type!("bool", BOOL),
    scalar_type!("str", TEXT),
];
pub(super) static CONFORM: Op = Op::new(
    "type annotation",
    &["x", "type"],
    |cx, args| conform(cx, args[0], args[1]),
    &[form(&[ANY, LIST], ANY)],
);
pub(super) static DECLARE: Op =
    Op::new("schema", &["name", "attributes", "check"], declare, &[form(&[TEXT, MAP, LIST], NULL)])
        .observable();
pub(super) static INSTANCES: Op =
    Op::new("instances", &["name"], instances, &[form(&[TEXT], LIST)]).observable();

pub(super) static INSTANTIATE: Op = Op::new(
    "schema",
    &["name", "entries", "may_be_incomplete"],
    |cx, args| instantiate(cx, args[0], cx.map(args[1])?, args[2].is_truthy()),
    &[form(&[TEXT, MAP, BOOL], MAP)],
)
.observable();

pub(super) static FAIL: Op = Op::new(
    "assert",
    &["message?"],
    |cx, args| match args[0].present() {
        Some(message) => Err(error!(Value, "the check failed: {}", format::to_text(cx, message)?)),
        None => Err(error!(Value, "the check failed")),
    },
    &[form(&[ANY.optional()], NEVER)],
);

/// A program's result, without private attributes and without entries that hold functions.
pub(super) static RESULT: Op = Op::new(
    "result",
    &["x"],
    |cx, args| result(cx, args[0]),
    &[form(&[ANY.without(LIST.or(MAP))], ANY).native(Prim::Operand), form(&[LIST], LIST), form(&[MAP], MAP)],
)
.constant_time();

fn parts<'a, const N: usize>(list: Val<'a>) -> [Val<'a>; N] {
    list.as_list().and_then(|items| items.first_chunk().copied()).unwrap_or([Val::NULL; N])
}

pub(super) fn name_of(class: Val<'_>) -> &str {
    parts::<1>(class)[0].as_text().unwrap_or_default()
}

pub(super) fn unknown_attribute<'n>(
    class: Val<'_>,
    name: &str,
    known: impl Iterator<Item = &'n str>,
) -> Error {
    error!(Name, "`{}` has no attribute `{name}`", name_of(class)).with_hint(did_you_mean(name, known))
}

/// An instance without its private attributes; a dict as it is.
pub(super) fn public<'a>(cx: &Cx<'a>, map: &'a Map<'a>) -> Res<&'a Map<'a>> {
    if map.class.is_absent() || !map.keys().any(|key| key.starts_with('_')) {
        return Ok(map);
    }
    let mut public = MapBuf::new(cx.arena);
    map.entries()
        .iter()
        .filter(|entry| !entry.key.starts_with('_'))
        .try_for_each(|&entry| public.put(entry))?;
    cx.map(public.finish()?)
}

fn result<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    match value.view() {
        View::List(items) => cx.descend(value, || {
            if items.iter().any(|item| item.is(LIST.or(MAP))) {
                cx.arena.collect(items.iter().map(|&item| result(cx, item)))
            } else {
                Ok(value)
            }
        }),
        View::Map(map) if parts::<3>(map.class)[2].as_bool() == Some(false) => {
            Err(error!(Value, "the `{}` in the result lacks a required attribute", name_of(map.class)))
        }
        View::Map(map) => cx.descend(value, || {
            let mut kept = MapBuf::new(cx.arena);
            for entry in public(cx, map)?.entries().iter().filter(|entry| !entry.value.is(FUNCTION)) {
                kept.insert(entry.key, result(cx, entry.value)?)?;
            }
            kept.finish()
        }),
        _ => Ok(value),
    }
}

fn declare<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let [schemas, instances] = parts(cx.state()?);
    let mut all =
        schemas.as_map().map_or(Ok(MapBuf::new(cx.arena)), |schemas| MapBuf::copy_of(cx.arena, schemas))?;
    all.insert(cx.text(args[0])?, cx.arena.list(&args[1..])?)?;
    cx.set_state(cx.arena.list(&[all.finish()?, instances])?).map(|()| Val::NULL)
}

fn instances<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let ([_, mut chain], mut found) = (parts(cx.state()?), ListBuf::new(cx.arena));
    while let Some(&[earlier, last]) = chain.as_list() {
        cx.charge(1)?;
        if name_of(cx.map(last)?.class) == cx.text(args[0])? {
            found.push(last)?;
        }
        chain = earlier;
    }
    found.reverse();
    Ok(found.finish())
}

/// `instance | more`.
pub(super) fn rebuild<'a>(cx: &Cx<'a>, instance: &'a Map<'a>, more: &'a Map<'a>) -> Res<Val<'a>> {
    let [name, given] = parts(instance.class);
    let given = cx.map(given)?;
    let mut entries = config::merge(cx, given, more)?;
    // An entry that replaced the default still does, whatever was merged into it.
    for old in given.entries().iter().filter(|old| old.mark == config::OVERRIDE) {
        entries.put(Entry { mark: old.mark, ..entries.entry(old.key).unwrap_or(*old) })?;
    }
    instantiate(cx, name, cx.map(entries.finish()?)?, false)
}

/// The attributes of an instance under construction. Each is worked out when first needed.
struct Attributes<'c, 'a> {
    cx: &'c Cx<'a>,
    declared: &'a Map<'a>,
    given: &'a Map<'a>,
    values: MapBuf<'a>,
    /// The first required attribute found to have no value.
    lacking: Option<&'a str>,
}

impl<'a> Attributes<'_, 'a> {
    fn get(&mut self, name: &'a str) -> Res<Val<'a>> {
        if let Some(entry) = self.values.entry(name) {
            return Ok(entry.value);
        }
        // A default that comes round to itself sees this.
        self.values.insert(name, Val::UNDEFINED)?;
        let (cx, [optional, ty, formula]) = (self.cx, parts(self.declared.get(name).unwrap_or(Val::NULL)));
        let value = match self.given.entry(name) {
            Some(entry) if entry.mark == config::OVERRIDE || formula.is(NULL) => entry.value,
            None if formula.is(NULL) => Val::UNDEFINED,
            given => match (given, cx.descend(formula, || self.run(formula))?) {
                (None, default) => default,
                (Some(entry), default) if entry.mark == config::APPEND => {
                    config::append(cx, default, entry.value)?
                }
                (Some(entry), default)
                    if entry.value.is(NULLISH)
                        || (default.is(MAP)
                            && entry.value.as_map().is_some_and(|map| map.class.is_absent())) =>
                {
                    config::union(cx, default, entry.value)?
                }
                (Some(entry), _) => entry.value,
            },
        };
        let value =
            conform(cx, value, ty).map_err(|error| error.within(format_args!("the attribute `{name}`")))?;
        if value.is(NULLISH) && !optional.is_truthy() {
            self.lacking.get_or_insert(name);
        }
        self.values.insert(name, value).map(|()| value)
    }

    fn run(&mut self, formula: Val<'a>) -> Res<Val<'a>> {
        let (cx, [lambda]) = (self.cx, parts(formula));
        let args =
            cx.arena.collect(cx.list(formula)?.iter().skip(1).map(|&name| self.get(cx.text(name)?)))?;
        let args = cx.list(args)?;
        // An incomplete instance is refused or built again, so a default need not fail on the gap.
        if self.lacking.is_some() && args.iter().any(|arg| arg.is(NULLISH)) {
            return Ok(Val::UNDEFINED);
        }
        cx.call(lambda, args, &[])
    }
}

fn instantiate<'a>(cx: &Cx<'a>, name: Val<'a>, given: &'a Map<'a>, may_be_incomplete: bool) -> Res<Val<'a>> {
    let [schemas] = parts(cx.state()?);
    let [declared, check] = parts(cx.map(schemas)?.get(cx.text(name)?).unwrap_or(Val::NULL));
    let declared = cx.map(declared)?;
    if let Some(unknown) = given.keys().find(|key| declared.get(key).is_none()) {
        return Err(unknown_attribute(Val::list(&[name]), unknown, declared.keys()));
    }
    let (mut attributes, mut instance) = (
        Attributes { cx, declared, given, values: MapBuf::new(cx.arena), lacking: None },
        MapBuf::new(cx.arena),
    );
    for attribute in declared.keys() {
        instance.insert(attribute, attributes.get(attribute)?)?;
    }
    let lacking = attributes.lacking;
    match lacking {
        None => drop(attributes.run(check)?),
        Some(_) if may_be_incomplete => {}
        Some(attribute) => {
            return Err(error!(Value, "`{}` requires the attribute `{attribute}`", cx.text(name)?));
        }
    }
    let instance =
        instance.finish_as(cx.arena.list(&[name, Val::map(given), Val::bool(lacking.is_none())])?)?;
    let [schemas, earlier] = parts(cx.state()?);
    cx.set_state(cx.arena.list(&[schemas, cx.arena.list(&[earlier, instance])?])?).map(|()| instance)
}

/// `value` if it fits `ty`, with dicts turned into instances where a schema is named.
fn conform<'a>(cx: &Cx<'a>, value: Val<'a>, ty: Val<'a>) -> Res<Val<'a>> {
    let [tag, inner @ ..] = cx.list(ty)? else { return Ok(value) };
    let tag = cx.text(*tag)?;
    match (tag, inner, value.view()) {
        (_, _, View::Null | View::Undefined) | ("any", ..) => return Ok(value),
        ("int", _, View::Int(_))
        | ("float", _, View::Int(_) | View::Float(_))
        | ("bool", _, View::Bool(_))
        | ("str", _, View::Text(_)) => return Ok(value),
        ("literal", &[literal], _) if operators::equal(cx, value, literal)? => return Ok(value),
        ("list", &[item], View::List(items)) => {
            return cx.descend(value, || cx.arena.collect(items.iter().map(|&each| conform(cx, each, item))));
        }
        ("dict", &[item], View::Map(map)) if map.class.is_absent() => {
            let mut dict = MapBuf::new(cx.arena);
            cx.descend(value, || {
                map.entries().iter().try_for_each(|&entry| {
                    dict.put(Entry { value: conform(cx, entry.value, item)?, ..entry })
                })
            })?;
            return dict.finish();
        }
        ("schema", &[name], View::Map(map)) if map.class.is_absent() => {
            return cx.descend(value, || instantiate(cx, name, map, false));
        }
        ("schema", &[name], View::Map(map)) if name_of(map.class) == cx.text(name)? => return Ok(value),
        ("union", members, _) => {
            let fits = |result: &Res<Val<'a>>| {
                result
                    .as_ref()
                    .err()
                    .is_none_or(|error| !matches!(error.kind(), ErrorKind::Type | ErrorKind::Name))
            };
            if let Some(result) = members
                .iter()
                .map(|&member| cx.charge(1).and_then(|()| conform(cx, value, member)))
                .find(fits)
            {
                return result;
            }
        }
        _ => {}
    }
    let wanted = match tag {
        "schema" => name_of(Val::list(inner)),
        "literal" | "union" => "the declared type",
        basic => basic,
    };
    Err(error!(Type, "expected {wanted}, found {}", cx.type_name(value)))
}
