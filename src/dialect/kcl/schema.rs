//! KCL's schemas at run time, and what a program's result keeps of their instances.
//!
//! - A formula is a lambda that takes the instance under construction.
//! - A step is `[formula, whether it runs for each key of the index signature]`, then for each `if` around it
//!   the formula that picks a branch and the position of its own.
//! - An attribute is `[optional, type, steps]`. The first two are `None` where the text does not say.
//! - A schema is lowered to `[parent, attributes by name, checking steps, index signature]`, and declared as a
//!   [`Declaration`], which has its ancestors' parts too. An index signature is an attribute, or `None`.
//! - An instance is a map with a [`Class`].

use super::{format, state};
use crate::error::{Error, Res, did_you_mean, error};
use crate::runtime::{Cx, Form, ListBuf, Map, MapBuf, Op, Prim, Returns, Val, View, form, list, operation};
use crate::types::kinds::*;

/// Takes every schema by name, each after its parent.
pub(super) static DECLARE: &Op =
    operation!("schema", &["schemas"], declare, &[form(&[MAP], NULL)], observable());
pub(super) static INSTANCES: &Op =
    operation!("instances", &["name"], instances, &[form(&[TEXT], LIST)], observable());

pub(super) static FAIL: &Op = operation!(
    "assert",
    &["message?"],
    |cx, args| match args[0].present() {
        Some(message) => Err(error!(Value, "the check failed: {}", format::to_text(cx, message)?)),
        None => Err(error!(Value, "the check failed")),
    },
    &[form(&[ANY.optional()], NEVER)]
);

/// A program's result, without private attributes and without entries that hold functions.
pub(super) static RESULT: &Op = operation!(
    "result",
    &["x"],
    |cx, args| result(cx, args[0]),
    &[
        form(&[ANY.without(LIST.or(MAP))], ANY).native(Prim::Operand),
        Form::new(&[LIST], Returns::Pruned(LIST)),
        Form::new(&[MAP], Returns::Pruned(MAP)),
    ],
    constant_time()
);

pub(super) fn parts<'a, const N: usize>(list: Val<'a>) -> [Val<'a>; N] {
    list.as_list().and_then(|items| items.first_chunk().copied()).unwrap_or([Val::NULL; N])
}

#[derive(Clone, Copy)]
pub(super) struct Declaration<'a> {
    /// The schema's name, then those of its ancestors.
    pub lineage: &'a [Val<'a>],
    pub attributes: &'a Map<'a>,
    pub checks: &'a [Val<'a>],
    pub signature: Val<'a>,
}

impl<'a> Declaration<'a> {
    pub fn read(cx: &Cx<'a>, declared: Val<'a>) -> Res<Declaration<'a>> {
        let [lineage, attributes, checks, signature] = parts(declared);
        Ok(Declaration {
            lineage: cx.list(lineage)?,
            attributes: cx.map(attributes)?,
            checks: cx.list(checks)?,
            signature,
        })
    }

    pub fn name(&self) -> &'a str {
        first_name(self.lineage)
    }
}

/// What an instance knows beyond its attributes.
#[derive(Clone, Copy)]
pub(super) struct Class<'a> {
    /// As in its [`Declaration`].
    pub lineage: &'a [Val<'a>],
    /// The entries that it was built from.
    pub given: &'a Map<'a>,
    /// A required attribute that it waits for a union to supply.
    pub lacking: Option<&'a str>,
}

impl<'a> Class<'a> {
    /// `None` for a dict.
    pub fn of(map: &Map<'a>) -> Option<Class<'a>> {
        let [lineage, given, lacking] = parts(map.note);
        Some(Class { lineage: lineage.as_list()?, given: given.as_map()?, lacking: lacking.as_text() })
    }

    pub fn write(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        cx.arena.list(&[
            Val::list(self.lineage),
            Val::map(self.given),
            self.lacking.map_or(Val::NULL, Val::text),
        ])
    }

    pub fn name(&self) -> &'a str {
        first_name(self.lineage)
    }

    /// Whether its schema is `schema`, or inherits from it.
    pub fn is_a(&self, schema: &str) -> bool {
        self.lineage.iter().any(|name| name.as_text() == Some(schema))
    }
}

fn first_name<'a>(lineage: &[Val<'a>]) -> &'a str {
    lineage.first().and_then(|name| name.as_text()).unwrap_or_default()
}

/// What `typeof` gives.
pub(super) fn type_name<'a>(cx: &Cx<'a>, value: Val<'a>) -> &'a str {
    value.as_map().and_then(Class::of).map_or(cx.type_name(value), |class| class.name())
}

pub(super) fn unknown_attribute<'n>(schema: &str, name: &str, known: impl Iterator<Item = &'n str>) -> Error {
    error!(Name, "`{schema}` has no attribute `{name}`").with_hint(did_you_mean(name, known))
}

/// `value`, unless it is an instance that lacks a required attribute.
pub(super) fn complete(value: Val<'_>) -> Res<Val<'_>> {
    match value.as_map().and_then(Class::of) {
        Some(class @ Class { lacking: Some(attribute), .. }) => Err(required(class.name(), attribute)),
        _ => Ok(value),
    }
}

pub(super) fn required(schema: &str, attribute: &str) -> Error {
    error!(Value, "`{schema}` requires the attribute `{attribute}`")
}

/// An instance without its private attributes; a dict as it is.
pub(super) fn public<'a>(cx: &Cx<'a>, map: &'a Map<'a>) -> Res<&'a Map<'a>> {
    if map.is_plain() || !map.keys().any(|key| key.starts_with('_')) {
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
        View::Map(map) => cx.descend(value, || {
            complete(value)?;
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
    let mut all = MapBuf::new(cx.arena);
    for schema in cx.map(args[0])?.entries() {
        let [parent, attributes, checks, signature] = parts(schema.value);
        let name = [Val::text(schema.key)];
        let declared = match parent.as_text().and_then(|parent| all.entry(parent)) {
            None => [cx.arena.list(&name)?, attributes, checks, signature],
            Some(parent) => {
                let parent = Declaration::read(cx, parent.value)?;
                [
                    list::concat(cx, &name, parent.lineage)?,
                    inherit(cx, parent.attributes, cx.map(attributes)?)?,
                    list::concat(cx, parent.checks, cx.list(checks)?)?,
                    stated_or(signature, parent.signature),
                ]
            }
        };
        all.insert(schema.key, cx.arena.list(&declared)?)?;
    }
    state::of(cx)?.schemas = all.finish()?;
    Ok(Val::NULL)
}

fn stated_or<'a>(own: Val<'a>, inherited: Val<'a>) -> Val<'a> {
    if own.is(NULL) { inherited } else { own }
}

/// The parent's attributes come first, and so do its assignments to each.
fn inherit<'a>(cx: &Cx<'a>, parent: &Map<'a>, own: &Map<'a>) -> Res<Val<'a>> {
    cx.charge((parent.len() + own.len()) as u64)?;
    let mut all = MapBuf::copy_of(cx.arena, parent)?;
    for attribute in own.entries() {
        let Some([was_optional, old_type, old_steps]) = parent.get(attribute.key).map(parts) else {
            all.put(*attribute)?;
            continue;
        };
        let [optional, ty, steps] = parts(attribute.value);
        let steps = list::concat(cx, cx.list(old_steps)?, cx.list(steps)?)?;
        all.insert(
            attribute.key,
            cx.arena.list(&[stated_or(optional, was_optional), stated_or(ty, old_type), steps])?,
        )?;
    }
    all.finish()
}

/// What [`Declaration::read`] takes.
pub(super) fn declared<'a>(cx: &Cx<'a>, name: &str) -> Res<Val<'a>> {
    Ok(cx.map(state::of(cx)?.schemas)?.get(name).unwrap_or(Val::NULL))
}

/// Keeps an instance for `instances()`.
pub(super) fn record<'a>(cx: &Cx<'a>, instance: Val<'a>) -> Res<()> {
    state::of(cx)?.instances.push(instance)
}

fn instances<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let name = cx.text(args[0])?;
    let mut found = ListBuf::new(cx.arena);
    for &instance in state::of(cx)?.instances.iter() {
        cx.charge(1)?;
        if Class::of(cx.map(instance)?).is_some_and(|class| class.is_a(name)) {
            found.push(instance)?;
        }
    }
    Ok(found.finish())
}
