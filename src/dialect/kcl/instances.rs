//! Builds the instances of KCL's schemas.

use smallvec::SmallVec;

use super::config::{self, APPEND, OVERRIDE, UNIFY};
use super::conform::conform;
use super::schema::{self, Class, Declaration, parts};
use super::state::{new_draft, take_draft, with_draft};
use crate::error::{ErrorKind, Res};
use crate::runtime::{Cx, Entry, Map, MapBuf, Op, Prim, Val, form, operation};
use crate::types::kinds::*;

pub(super) static INSTANTIATE: &Op = operation!(
    "schema",
    &["name", "entries", "may_be_incomplete"],
    |cx, args| instantiate(cx, cx.text(args[0])?, cx.map(args[1])?, args[2].is_truthy()),
    &[form(&[TEXT, MAP, BOOL], MAP)],
    observable()
);

/// How a formula reads an attribute of the instance under construction.
pub(super) static ATTRIBUTE: &Op = operation!(
    "attribute",
    &["instance", "name"],
    |cx, args| {
        let [draft, declaration, given] = parts(args[0]);
        let declaration = Declaration::read(cx, declaration)?;
        let building = Building { cx, handle: args[0], draft, declaration, given: cx.map(given)? };
        match building.settle(cx.text(args[1])?)? {
            Entry { mark: SOUND, value, .. } => Ok(value),
            Entry { key, .. } => Err(schema::required(declaration.name(), key)),
        }
    },
    &[form(&[LIST, TEXT], ANY)],
    observable()
);

/// Passes any value but an instance that still waits for a union.
pub(super) static COMPLETE: &Op = operation!(
    "variable",
    &["x"],
    |_, args| schema::complete(args[0]),
    &[form(&[MAP], MAP), form(&[ANY], ANY).native(Prim::Operand)],
    constant_time()
);

/// Where a formula's argument has the key of an index signature.
pub(super) const KEY_POSITION: i64 = 3;

// The marks of a draft's entries.
const SOUND: u8 = 0;
/// A required attribute that has no value.
const LACKING: u8 = 1;
/// One whose default failed.
const FAILED: u8 = 2;

/// An instance under construction. Each attribute is worked out when first needed.
#[derive(Clone, Copy)]
struct Building<'c, 'a> {
    cx: &'c Cx<'a>,
    /// What formulas are given: `[draft, declaration, given]`, and in some checks a key.
    handle: Val<'a>,
    /// The attributes so far. A formula that comes round to its own sees what earlier assignments gave.
    draft: Val<'a>,
    declaration: Declaration<'a>,
    given: &'a Map<'a>,
}

/// For each level of `if`, the latest formula that picked a branch, and its pick.
type Picks<'a> = SmallVec<[[Val<'a>; 2]; 2]>;

impl<'a> Building<'_, 'a> {
    fn store(&self, key: &'a str, value: Val<'a>, mark: u8) -> Res<Entry<'a>> {
        let entry = Entry { key, value, mark };
        with_draft(self.cx, self.draft, |draft| draft.put(entry)).map(|()| entry)
    }

    fn settle(&self, name: &'a str) -> Res<Entry<'a>> {
        self.cx.charge(1 + Val::text(name).weight())?;
        if let Some(settled) = with_draft(self.cx, self.draft, |draft| Ok(draft.entry(name)))? {
            return Ok(settled);
        }
        let [optional, ty, steps] =
            parts(self.declaration.attributes.get(name).unwrap_or(self.declaration.signature));
        let value = self.work_out(name, self.cx.list(steps)?).and_then(schema::complete).and_then(|value| {
            conform(self.cx, value, ty).map_err(|error| error.within(format_args!("the attribute `{name}`")))
        });
        match value {
            Ok(value) if value.is(NULLISH) && optional.as_bool() == Some(false) => {
                self.store(name, value, LACKING)
            }
            Ok(value) => self.store(name, value, SOUND),
            Err(error) => self.store(name, Val::UNDEFINED, FAILED).and(Err(error)),
        }
    }

    fn work_out(&self, name: &'a str, steps: &[Val<'a>]) -> Res<Val<'a>> {
        let given = self.given.entry(name);
        let replaces = |entry: &&Entry<'a>| {
            entry.mark == OVERRIDE
                || steps.is_empty()
                || (entry.mark == UNIFY && !entry.value.is(MAP.or(NULLISH)))
        };
        if let Some(entry) = given.filter(replaces) {
            return Ok(entry.value);
        }
        let mut default = self.store(name, Val::UNDEFINED, SOUND)?.value;
        let mut picks = Picks::new();
        for &step in steps {
            if self.is_reached(step, &mut picks)? {
                default = self.store(name, self.run(parts::<1>(step)[0])?, SOUND)?.value;
            }
        }
        given.map_or(Ok(default), |&entry| over_default(self.cx, default, entry))
    }

    fn run(&self, formula: Val<'a>) -> Res<Val<'a>> {
        self.cx.call(formula, &[self.handle], &[])
    }

    /// Whether every `if` around the step takes the step's branch.
    fn is_reached(&self, step: Val<'a>, picks: &mut Picks<'a>) -> Res<bool> {
        self.cx.charge(step.weight())?;
        let (guards, _) = self.cx.list(step)?.as_chunks();
        for (level, &[selector, branch]) in guards.iter().skip(1).enumerate() {
            if picks.get(level).is_none_or(|[latest, _]| latest.raw() != selector.raw()) {
                picks.truncate(level);
                picks.push([selector, self.run(selector)?]);
            }
            if picks[level][1].as_int() != branch.as_int() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The given keys that only an index signature admits.
    fn further_keys(&self) -> impl Iterator<Item = &'a str> {
        self.given.keys().filter(|key| self.declaration.attributes.entry(key).is_none())
    }

    fn check(&self) -> Res<()> {
        let mut picks = Picks::new();
        for &step in self.declaration.checks {
            let [formula, is_for_each_key] = parts(step);
            if is_for_each_key.is_truthy() {
                let [draft, declaration, given] = parts(self.handle);
                self.cx.charge(given.weight())?;
                for key in self.further_keys() {
                    let handle = self.cx.arena.list(&[draft, declaration, given, Val::text(key)])?;
                    Building { handle, ..*self }.run(formula)?;
                }
            } else if self.is_reached(step, &mut picks)? {
                self.run(formula)?;
            }
        }
        Ok(())
    }
}

/// What an entry with `:` or `+=` makes of a default.
fn over_default<'a>(cx: &Cx<'a>, default: Val<'a>, entry: Entry<'a>) -> Res<Val<'a>> {
    if entry.mark == APPEND {
        return config::append(cx, default, entry.value);
    }
    let (Some(old), Some(new)) = (default.as_map(), entry.value.as_map()) else {
        return Ok(if entry.value.is(NULLISH) { default } else { entry.value });
    };
    match (Class::of(old), Class::of(new)) {
        (_, None) => config::union(cx, default, entry.value),
        (None, Some(new_class)) => united(cx, new_class.name(), old, new),
        (Some(old_class), Some(new_class)) if new_class.is_a(old_class.name()) => {
            united(cx, new_class.name(), old_class.given, new)
        }
        (Some(_), Some(_)) => Ok(entry.value),
    }
}

pub(super) fn instantiate<'a>(
    cx: &Cx<'a>,
    name: &str,
    given: &'a Map<'a>,
    may_be_incomplete: bool,
) -> Res<Val<'a>> {
    let declared = schema::declared(cx, name)?;
    let declaration = Declaration::read(cx, declared)?;
    let draft = new_draft(cx)?;
    let handle = cx.arena.list(&[draft, declared, Val::map(given)])?;
    let building = Building { cx, handle, draft, declaration, given };
    if let Some(unknown) = building.further_keys().next().filter(|_| declaration.signature.is(NULL)) {
        return Err(schema::unknown_attribute(name, unknown, declaration.attributes.keys()));
    }
    let mut instance = MapBuf::new(cx.arena);
    let mut lacking = None;
    let mut failure = None;
    for key in declaration.attributes.keys().chain(building.further_keys()) {
        let settled = match building.settle(key) {
            // A default may have failed for want of an attribute that a union will supply.
            Err(error) if may_be_incomplete && error.kind() == ErrorKind::Value => {
                failure.get_or_insert(error);
                building.settle(key)?
            }
            settled => settled?,
        };
        lacking = lacking.or((settled.mark == LACKING).then_some(key));
        instance.put(match given.entry(key) {
            Some(&entry) if settled.mark == FAILED => entry,
            Some(&entry) => Entry { value: settled.value, ..entry },
            // With `:`, an attribute that is not set overwrites nothing.
            None => Entry { mark: if settled.value.is(UNDEFINED) { UNIFY } else { OVERRIDE }, ..settled },
        })?;
    }
    match lacking {
        None => failure.map_or_else(|| building.check(), Err)?,
        Some(attribute) if !may_be_incomplete => return Err(schema::required(declaration.name(), attribute)),
        Some(_) => {}
    }
    take_draft(cx, draft)?;
    let instance =
        instance.finish_with_note(Class { lineage: declaration.lineage, given, lacking }.write(cx)?)?;
    if lacking.is_none() {
        schema::record(cx, instance)?;
    }
    Ok(instance)
}

/// A new instance of `schema`, from the entries `given` and then those of the dict or instance `more`.
pub(super) fn united<'a>(cx: &Cx<'a>, schema: &str, given: &'a Map<'a>, more: &'a Map<'a>) -> Res<Val<'a>> {
    let attributes = Declaration::read(cx, schema::declared(cx, schema)?)?.attributes;
    // An instance's default is left out where it is unset, has no place, or would be worked out again anyway.
    let is_supplied = |entry: &&Entry<'a>| {
        Class::of(more).filter(|class| class.given.entry(entry.key).is_none()).is_none_or(|class| {
            let is_recomputed = class.name() == schema && given.entry(entry.key).is_none();
            !entry.value.is(UNDEFINED) && attributes.entry(entry.key).is_some() && !is_recomputed
        })
    };
    cx.descend(Val::map(more), || {
        let mut entries = MapBuf::copy_of(cx.arena, given)?;
        for &new in more.entries().iter().filter(is_supplied) {
            let old = entries.entry(new.key);
            let value = config::put(cx, &mut entries, new)?;
            // The mark says how the two together meet the default.
            let mark = match (old, new.mark) {
                (Some(old), UNIFY) if old.mark == OVERRIDE || new.value.is(NULLISH) => old.mark,
                (Some(old), APPEND) if old.mark == OVERRIDE || (old.mark == UNIFY && old.value.is(LIST)) => {
                    OVERRIDE
                }
                _ => new.mark,
            };
            entries.put(Entry { key: new.key, value, mark })?;
        }
        instantiate(cx, schema, cx.map(entries.finish()?)?, false)
    })
}
