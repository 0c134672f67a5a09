//! AX's functions on lists.

use super::operators::{ADD, EQUAL, GREATER, LESS, STEP, equal, pair, position, step};
use super::readers::{items, written};
use crate::error::{Res, error};
use crate::runtime::set::{self, ValueSet};
use crate::runtime::{
    Among, Bounds, Case, Cond, Cx, Fold, Form, ListBuf, Map, MapBuf, Matcher, Missing, Op, Prim, Returns,
    Val, form, list, operation,
};
use crate::types::Kinds;
use crate::types::kinds::*;

/// The list that a loop goes through.
pub(super) static ITEMS: &Op = operation!(
    "list",
    &["l"],
    |cx, args| items(cx, args[0]).map(Val::list),
    &[form(&[LIST], LIST).native(Prim::Operand), Form::new(&[NULL], Returns::ListOf(NEVER))],
    constant_time()
);

/// What `collect` takes from one item. It is undefined if an object lacks the key.
pub(super) static COLLECTED: &Op = operation!(
    "collect",
    &["item", "key"],
    |cx, args| match (args[0].as_map(), cx.text(args[1])?) {
        (Some(object), key) =>
            cx.charge(args[1].weight()).map(|()| object.get(key).unwrap_or(Val::UNDEFINED)),
        _ => step(cx, args[0], args[1]),
    },
    &[
        form(&[MAP, TEXT], ANY).native(Prim::Field(Missing::Undefined)),
        form(&[NULL, TEXT], NULL).native(Prim::Null)
    ],
    constant_time()
);

/// The first operand, or the second in place of an undefined one.
pub(super) static IF_DEFINED: &Op = operation!(
    "collect",
    &["found", "otherwise"],
    |_, args| Ok(args[usize::from(args[0].is(UNDEFINED))]),
    &[
        form(&[UNDEFINED, ANY], ANY).native(Prim::Operand).on(&[1]),
        form(&[ANY, ANY], ANY).native(Prim::Operand)
    ],
    constant_time()
);

const MATCHER: Matcher = Matcher { field: STEP, equal: EQUAL };

/// Whether `filter` keeps an item, given an object.
pub(super) static FITS: &Op = operation!(
    "filter",
    &["item", "o"],
    |cx, args| fits(cx, args[0], cx.map(args[1])?).map(Val::bool),
    &[form(&[ANY, MAP], BOOL).native(Prim::Fits(MATCHER))]
);

/// Whether it does, given none.
pub(super) static HAS_CONTENT: &Op = operation!(
    "filter",
    &["item"],
    |_, args| Ok(Val::bool(!is_empty(args[0]))),
    &[form(&[MAY_BE_EMPTY], BOOL).native(Prim::Truthy), form(&[ANY], BOOL).native(Prim::Bool(true))],
    constant_time()
);

pub(super) static FUNCTIONS: &[&Op] = &[
    operation!(
        "count",
        &["l"],
        |cx, args| Ok(Val::int(items(cx, args[0])?.len() as i64)),
        &[form(&[LIST], INT).native(Prim::Len), form(&[NULL], INT)],
        constant_time()
    ),
    operation!(
        "sum",
        &["l"],
        |cx, args| items(cx, args[0])?.iter().try_fold(Val::int(0), |sum, &item| ADD.apply(cx, &[sum, item])),
        &[form(&[LIST], NUMBER).native(Prim::Fold(Fold::Sum(ADD))), form(&[NULL], INT)]
    ),
    operation!("min", &["l"], |cx, args| extreme(cx, items(cx, args[0])?, Cond::Lt), &extreme_forms(LESS)),
    operation!("max", &["l"], |cx, args| extreme(cx, items(cx, args[0])?, Cond::Gt), &extreme_forms(GREATER)),
    operation!("any"(l: items) BOOL after [form(&[LIST], BOOL).native(Prim::Fold(Fold::Any))], |_| Val::bool(l.iter().any(|item| item.is_truthy()))),
    operation!("all"(l: items) BOOL after [form(&[LIST], BOOL).native(Prim::Fold(Fold::All))], |_| Val::bool(l.iter().all(|item| item.is_truthy()))),
    operation!("filter"(l: items; o: object, _v: any) LIST, |cx| {
        keep(cx, l, |_, item| o.map_or(Ok(!is_empty(item)), |o| fits(cx, item, o)))?
    }),
    operation!("neg_filter"(l: items, o: object; _v: any) LIST, |cx| {
        keep(cx, l, |_, item| fits(cx, item, o).map(|fits| !fits))?
    }),
    operation!("sort"(l: items; by: any) LIST after [items_of(&[LIST, ABSENT]).native(Prim::Sort), items_of(&[LIST, TEXT]).native(Prim::SortBy(STEP))], |cx| sort(cx, l, by)?),
    operation!("reverse"(l: items) LIST after [items_of(&[LIST]).native(Prim::Reverse)], |cx| cx.arena.collect(l.iter().rev().map(|&item| Ok(item)))?),
    operation!("first"(l: items, n: whole) LIST after [items_of(&[LIST, INT]).native(Prim::Sublist(Bounds::First))], |_| {
        between(l, if n < 0 { l.len() as i128 + i128::from(n) } else { 0 }, n.unsigned_abs())
    }),
    operation!("range"(l: items, i: whole, n: whole) LIST after [items_of(&[LIST, INT, INT]).native(Prim::Sublist(Bounds::Counted))], |_| {
        between(l, i128::from(i) + if n < 0 { i128::from(n) + 1 } else { 0 }, n.unsigned_abs())
    }),
    operation!("unique"(l: items) LIST after [items_of(&[LIST]).native(Prim::Distinct(EQUAL))], |cx| unique(cx, l)?),
    operation!("count_uniques"(l: items) LIST, |cx| {
        let counted = set::distinct(cx, l, equal)?.iter().filter(|(item, _)| item.is(TEXT.or(NUMBER)));
        cx.arena.collect(
            counted.map(|&(item, count)| object(cx, &[("value", item), ("count", Val::int(count))])),
        )?
    }),
    operation!("intersection"(l: items, other: items) LIST after [items_of(&[LIST, LIST]).native(Prim::Distinct(EQUAL))], |cx| {
        let other = ValueSet::of(cx, other, equal)?;
        keep(cx, cx.list(unique(cx, l)?)?, |_, item| other.has(cx, item, equal))?
    }),
    operation!("contains"(v: any, l: items; mode: mode) BOOL after [form(&[ANY, LIST, ABSENT], BOOL).native(Prim::In(EQUAL))], |cx| Val::bool(match mode {
        None => set::contains(cx, l, v, equal)?,
        Some(()) => {
            cx.charge(v.weight())?;
            let whole = Case::Lower.apply(cx, written(cx, v)?)?;
            let is_part = |item| {
                cx.charge(whole.weight())?;
                Ok(cx.text(whole)?.contains(cx.text(Case::Lower.apply(cx, written(cx, item)?)?)?))
            };
            list::position(cx, l, is_part)?.is_some()
        }
    }), keeps_index()),
    operation!("list_pos"(l: items, v: any) INT after [form(&[LIST, ANY], INT).native(Prim::Position { equal: EQUAL, is_required: false })], |cx| {
        Val::int(position(cx, l, v)?.map_or(-1, |at| at as i64))
    }),
    operation!("collect"(l: items, key: word) LIST, |cx| {
        cx.arena.collect(l.iter().map(|&item| {
            let found = COLLECTED.apply(cx, &[item, Val::text(key)])?;
            Ok(if found.is(UNDEFINED) { Val::text("") } else { found })
        }))?
    }),
    operation!("pick_object"(l: items, key: word, v: any) MAP after [finds(&[LIST, TEXT, ANY], Among::All)], |cx| {
        first_fit(cx, l.iter(), cx.map(object(cx, &[(key, v)])?)?)?
    }),
    operation!("next_event"(l: items, i: whole, o: object) MAP after [finds(&[LIST, INT, MAP], Among::After)], |cx| {
        first_fit(cx, l.iter().skip(i.saturating_add(1).max(0) as usize), o)?
    }),
    operation!("prev_event"(l: items, i: whole, o: object) MAP after [finds(&[LIST, INT, MAP], Among::Before)], |cx| {
        first_fit(cx, l.iter().take(i.max(0) as usize).rev(), o)?
    }),
    operation!("random_el"(l: items, n: count) LIST, |cx| {
        let shuffled = cx.arena.copy(l)?;
        cx.random(|random| random.shuffle(shuffled))?;
        Val::list(&shuffled[..n.min(l.len())])
    }, observable()),
];

/// A form that gives items of its first argument.
const fn items_of(takes: &'static [Kinds]) -> Form {
    Form::new(takes, Returns::ItemsOf(0))
}

const fn finds(takes: &'static [Kinds], among: Among) -> Form {
    form(takes, MAP).native(Prim::FirstFit(MATCHER, among))
}

/// The items that pass `test`, which is given each with its position.
pub(super) fn keep<'a>(
    cx: &Cx<'a>,
    items: &[Val<'a>],
    mut test: impl FnMut(usize, Val<'a>) -> Res<bool>,
) -> Res<Val<'a>> {
    let mut kept = ListBuf::new(cx.arena);
    for (at, &item) in items.iter().enumerate() {
        if test(at, item)? {
            kept.push(item)?;
        }
    }
    Ok(kept.finish())
}

/// Zero and false are values like any other.
const MAY_BE_EMPTY: Kinds = NULL.or(TEXT).or(LIST).or(MAP);

fn is_empty(value: Val<'_>) -> bool {
    value.is(MAY_BE_EMPTY) && !value.is_truthy()
}

fn unique<'a>(cx: &Cx<'a>, items: &[Val<'a>]) -> Res<Val<'a>> {
    cx.arena.collect(set::distinct(cx, items, equal)?.iter().map(|&(item, _)| Ok(item)))
}

/// Those of the `count` positions from `start` that lie in the list.
fn between<'a>(items: &'a [Val<'a>], start: i128, count: u64) -> Val<'a> {
    let [start, end] = [start, start + i128::from(count)].map(|at| at.clamp(0, items.len() as i128) as usize);
    Val::list(&items[start..end])
}

fn object<'a>(cx: &Cx<'a>, entries: &[(&'a str, Val<'a>)]) -> Res<Val<'a>> {
    let mut object = MapBuf::new(cx.arena);
    entries.iter().try_for_each(|&(key, value)| object.insert(key, value))?;
    object.finish()
}

fn fits<'a>(cx: &Cx<'a>, item: Val<'a>, wanted: &Map<'a>) -> Res<bool> {
    for entry in wanted.entries().iter().filter(|_| item.is(MAP)) {
        cx.charge(1 + entry.value.weight())?;
        if !equal(cx, step(cx, item, Val::text(entry.key))?, entry.value)? {
            return Ok(false);
        }
    }
    Ok(item.is(MAP))
}

fn first_fit<'a>(cx: &Cx<'a>, items: impl Iterator<Item = &'a Val<'a>>, wanted: &Map<'a>) -> Res<Val<'a>> {
    let mut found =
        items.filter_map(|&item| fits(cx, item, wanted).map(|fits| fits.then_some(item)).transpose());
    found.next().unwrap_or_else(|| object(cx, &[]))
}

const fn extreme_forms(beats: &'static Op) -> [Form; 2] {
    [form(&[LIST], NUMBER).native(Prim::Fold(Fold::Best(beats, NUMBER))), form(&[NULL], NEVER)]
}

fn extreme<'a>(cx: &Cx<'a>, items: &[Val<'a>], beats: Cond) -> Res<Val<'a>> {
    let first = *items.first().ok_or_else(|| error!(Value, "there is no least or greatest of nothing"))?;
    items.iter().try_fold(first, |best, &next| {
        Ok(if beats.holds(pair(cx, &[next, best])?.order()) { next } else { best })
    })
}

fn sort<'a>(cx: &Cx<'a>, items: &[Val<'a>], by: Option<Val<'a>>) -> Res<Val<'a>> {
    if let Some(order) = by.filter(|by| by.is(FUNCTION)) {
        return Ok(Val::list(list::sorted(cx, items, |a, b| {
            Ok(cx.number(cx.call(order, &[a, b], &[])?)? < 0.0)
        })?));
    }
    if by.map(|key| cx.text(key)).transpose()?.is_none()
        && let Some(sorted) = list::sorted_if_plain(cx, items)?
    {
        return Ok(Val::list(sorted));
    }
    let mut keyed = ListBuf::new(cx.arena);
    items.iter().try_for_each(|&item| keyed.push([by.map_or(Ok(item), |key| step(cx, item, key))?, item]))?;
    if ![NUMBER, TEXT].iter().any(|&kinds| keyed.iter().all(|[key, _]| key.is(kinds))) {
        return Err(error!(Type, "the values to sort must be all numbers or all strings"));
    }
    let is_less = |[a, _]: [Val<'a>; 2], [b, _]: [Val<'a>; 2]| match a.as_text() {
        Some(text) => cx.charge(a.weight()).map(|()| Some(text) < b.as_text()),
        None => pair(cx, &[a, b]).map(|pair| Cond::Lt.holds(pair.order())),
    };
    cx.arena.collect(list::sorted(cx, &keyed, is_less)?.iter().map(|&[_, item]| Ok(item)))
}
