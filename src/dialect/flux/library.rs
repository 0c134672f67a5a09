//! Finds library members by name, lowers calls, and holds the operations for arrays and dicts.

use super::convert::{CONVERSIONS, SCALAR};
use super::operators::{CONDITION, equal};
use super::{date, math, strings, types};
use crate::error::{Res, Span, error};
use crate::ir::{Builder, Expr, Node};
use crate::runtime::{Cond, Cx, ListBuf, MapBuf, Op, PIPE, Prim, Target, Val, bind, form, list, operation};
use crate::types::kinds::*;

pub(super) const PACKAGES: [&str; 8] =
    ["math", "strings", "regexp", "date", "dict", "array", "types", "timezone"];
/// The one constant that is a record.
const UTC: &str = "timezone.utc";

pub(super) fn functions() -> impl Iterator<Item = &'static Op> {
    [CONVERSIONS, COLLECTIONS, math::MATH, strings::STRINGS, date::DATE, date::TIMEZONE, types::TYPES]
        .into_iter()
        .flatten()
        .copied()
}

fn constants() -> impl Iterator<Item = (String, Val<'static>)> {
    let days = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(' ').zip(0..);
    let months = "January February March April May June July August September October November December"
        .split(' ')
        .zip(1..);
    let others = math::CONSTANTS.into_iter().chain([("true", Val::bool(true)), ("false", Val::bool(false))]);
    others
        .map(|(name, value)| (name.to_owned(), value))
        .chain(days.chain(months).map(|(name, number)| (format!("date.{name}"), Val::int(number))))
}

pub(super) fn names() -> Vec<String> {
    functions()
        .map(|op| op.name)
        .chain([UTC])
        .map(str::to_owned)
        .chain(constants().map(|(name, _)| name))
        .collect()
}

pub(super) fn value(b: &mut Builder<'_>, name: &str, span: Span) -> Option<Expr> {
    match functions().find(|op| op.name == name) {
        Some(op) => Some(b.op_value(op, span)),
        None if name == UTC => {
            let offset = b.constant(Val::duration(Default::default()), span);
            let zone = b.text("UTC", span);
            Some(b.map([("zone", zone), ("offset", offset)], span))
        }
        None => constants().find(|(known, _)| known == name).map(|(_, value)| b.constant(value, span)),
    }
}

/// Calls a library function directly, and anything else as a value.
pub(super) fn call(
    b: &mut Builder<'_>,
    callee: Expr,
    args: Vec<Expr>,
    names: &[&str],
    span: Span,
) -> Res<Expr> {
    let op = match b.constant_value(callee).and_then(Val::as_function).map(|function| function.target) {
        Some(Target::Op(op)) => op,
        Some(Target::Host(host)) => {
            bind(&host.name, &host.params, 0, names).map_err(|error| error.at(span))?;
            return Ok(b.apply(callee, args, names, span));
        }
        _ => return Ok(b.apply(callee, args, names, span)),
    };
    let literal = |at: usize| b.constant_value(args[at]).and_then(Val::as_text);
    let type_test = |at: usize| types::NAMED.iter().find(|(name, ..)| Some(*name) == literal(at));
    match names {
        // What stands for `fn` runs once, after the array. Only a literal can be made afresh for each element.
        [PIPE | "arr", "fn"]
            if (op.is(MAP_ITEMS) || op.is(FILTER_ITEMS))
                && matches!(b.ir().node(args[1]), Node::Lambda { .. } | Node::Get(_) | Node::Const(_)) =>
        {
            Ok(each(b, op, &args, span))
        }
        ["v", "type"]
            if op.is(types::IS_TYPE)
                && let Some((_, _, test)) = type_test(1) =>
        {
            Ok(b.call(test, [args[0]], span))
        }
        ["type", "v"]
            if op.is(types::IS_TYPE)
                && let Some((_, _, test)) = type_test(0) =>
        {
            Ok(b.call(test, [args[1]], span))
        }
        ["v"] if op.is(strings::COMPILE) && literal(0).is_none() => {
            let source = b.call(strings::SOURCE, args, span);
            Ok(b.call(op, [source], span))
        }
        _ => b.call_as_written(op, &args, names, span),
    }
}

/// `array.map` or `array.filter` as a loop.
fn each(b: &mut Builder<'_>, op: &Op, args: &[Expr], span: Span) -> Expr {
    let source = b.call(ITEMS, [args[0]], span);
    b.in_chain(source, span, |b, source| {
        let item = b.var();
        let element = b.get(item, span);
        let result = b.apply(args[1], vec![element], &["x"], span);
        let body = if op.is(MAP_ITEMS) {
            b.yield_item(result, span)
        } else {
            let element = b.get(item, span);
            let arm = (b.call(CONDITION, [result], span), b.yield_item(element, span));
            let nothing = b.constant(Val::NULL, span);
            b.branch(vec![arm], nothing, span)
        };
        let each = b.for_each(source, (item, None), body, None, span);
        b.collect(each, span)
    })
}

pub(super) static ITEMS: &Op = operation!(
    "array",
    &["arr"],
    |cx, args| cx.list(args[0]).map(Val::list),
    &[form(&[LIST], LIST).native(Prim::Operand)],
    constant_time()
);

/// A dict from keys and values in turn.
pub(super) static DICT: &Op = operation!(
    "dict",
    &["entries"],
    |cx, args| dict(cx, cx.list(args[0])?.as_chunks().0.iter().map(|&pair| Ok(pair))),
    &[form(&[LIST], TABLE)]
);

fn same_type<'a>(cx: &Cx<'a>, a: Val<'a>, b: Val<'a>) -> Res<()> {
    if a.kind() == b.kind() || a.is(NULL) || b.is(NULL) {
        Ok(())
    } else {
        Err(error!(Type, "expected {}, found {}", cx.type_name(a), cx.type_name(b)))
    }
}

fn is_item<'a>(cx: &Cx<'a>, value: Val<'a>, item: Val<'a>) -> Res<bool> {
    same_type(cx, item, value)?;
    Ok(!item.is(NULL) && equal(cx, item, value)?)
}

/// The test that `contains` makes of each item.
static IS_ITEM: &Op = operation!(
    "contains",
    &["value", "item"],
    |cx, args| is_item(cx, args[0], args[1]).map(Val::bool),
    comparison_forms!(Eq; INT, FLOAT, TEXT; form(&[ANY, NULL], BOOL).native(Prim::Bool(false)), form(&[ANY.without(NUMBER.or(TEXT)), ANY], BOOL))
);

fn find<'a>(cx: &Cx<'a>, pairs: &[[Val<'a>; 2]], [key, value]: [Val<'a>; 2]) -> Res<Option<usize>> {
    let keys = NUMBER.or(UINT).or(TEXT).or(TIME);
    if !key.is(keys) {
        return Err(cx.expected(keys, key));
    }
    for (at, pair) in pairs.iter().enumerate() {
        cx.charge(1 + key.weight())?;
        same_type(cx, pair[0], key).and(same_type(cx, pair[1], value))?;
        if equal(cx, pair[0], key)? {
            return Ok(Some(at));
        }
    }
    Ok(None)
}

fn dict<'a>(cx: &Cx<'a>, pairs: impl Iterator<Item = Res<[Val<'a>; 2]>>) -> Res<Val<'a>> {
    let (mut kept, mut positions) = (ListBuf::new(cx.arena), MapBuf::new(cx.arena));
    for pair in pairs {
        let pair @ [key, _] = pair?;
        // Looking among the first pair alone checks the types.
        find(cx, &kept[..kept.len().min(1)], pair)?;
        let bits = key.as_float().map_or(key.raw().bits, |float| super::math::one_nan(float + 0.0).to_bits());
        let name = cx.text(if key.is(TEXT) { key } else { cx.arena.format(format_args!("{bits:x}"))? })?;
        if let Some(earlier) = positions.entry(name) {
            kept[cx.int(earlier.value)? as usize] = pair;
        } else {
            positions.insert(name, Val::int(kept.len() as i64))?;
            kept.push(pair)?;
        }
    }
    Ok(Val::table(kept.into_slice()))
}

pub(super) static CONTAINS: &Op = operation!(
    "contains",
    &["value", "set"],
    |cx, args| {
        let value = args[0];
        let set = cx.list(args[1])?;
        if !value.is(SCALAR.or(NULL)) {
            return Err(cx.mismatch(args));
        }
        Ok(Val::bool(list::position(cx, set, |item| is_item(cx, value, item))?.is_some()))
    },
    &[form(&[NUMBER.or(TEXT), LIST], BOOL).native(Prim::In(IS_ITEM)), form(&[SCALAR.or(NULL), LIST], BOOL),],
    constant_time()
);

pub(super) static CONCAT: &Op = operation!(
    "array.concat",
    &["<-arr", "v"],
    |cx, args| {
        let (left, right) = (cx.list(args[0])?, cx.list(args[1])?);
        left.iter().zip(right).try_for_each(|(&a, &b)| same_type(cx, a, b))?;
        list::concat(cx, left, right)
    },
    &[form(&[LIST, LIST], LIST)]
);

pub(super) static FROM_LIST: &Op = operation!(
    "dict.fromList",
    &["pairs"],
    |cx, args| {
        dict(
            cx,
            cx.list(args[0])?.iter().map(|&pair| {
                let pair = cx.map(pair)?;
                pair.get("key")
                    .zip(pair.get("value"))
                    .map(Into::into)
                    .ok_or_else(|| error!(Type, "each pair needs `key` and `value`"))
            }),
        )
    },
    &[form(&[LIST], TABLE)]
);

pub(super) static GET: &Op = operation!(
    "dict.get",
    &["dict", "key", "default"],
    |cx, args| {
        let pairs = cx.table(args[0])?;
        Ok(find(cx, pairs, [args[1], args[2]])?.map_or(args[2], |at| pairs[at][1]))
    },
    &[form(&[TABLE, ANY, ANY], ANY).native(Prim::Entry).borrowing()]
);

pub(super) static INSERT: &Op = operation!(
    "dict.insert",
    &["dict", "key", "value"],
    |cx, args| dict(cx, cx.table(args[0])?.iter().copied().chain([[args[1], args[2]]]).map(Ok)),
    &[form(&[TABLE, ANY, ANY], TABLE)]
);

pub(super) static REMOVE: &Op = operation!(
    "dict.remove",
    &["dict", "key"],
    |cx, args| {
        let pairs = cx.table(args[0])?;
        let gone = find(cx, pairs, [args[1], Val::NULL])?;
        dict(cx, pairs.iter().enumerate().filter(|(at, _)| Some(*at) != gone).map(|(_, &pair)| Ok(pair)))
    },
    &[form(&[TABLE, ANY], TABLE)]
);

static MAP_ITEMS: &Op = operation!(
    "array.map",
    &["<-arr", "fn"],
    |cx, args| cx.arena.collect(cx.list(args[0])?.iter().map(|&x| cx.call(args[1], &[x], &["x"]))),
    &[form(&[LIST, ANY], LIST)]
);

static FILTER_ITEMS: &Op = operation!(
    "array.filter",
    &["<-arr", "fn"],
    |cx, args| {
        let mut kept = ListBuf::new(cx.arena);
        for &x in cx.list(args[0])? {
            if CONDITION.apply(cx, &[cx.call(args[1], &[x], &["x"])?])?.is_truthy() {
                kept.push(x)?;
            }
        }
        Ok(kept.finish())
    },
    &[form(&[LIST, ANY], LIST)]
);

static COLLECTIONS: &[&Op] = &[
    operation!(
        "bytes",
        &["v"],
        |cx, args| Ok(Val::bytes(cx.text(args[0])?.as_bytes())),
        &[form(&[TEXT], BYTES)]
    ),
    operation!(
        "length",
        &["<-arr"],
        |cx, args| Ok(Val::int(cx.list(args[0])?.len() as i64)),
        &[form(&[LIST], INT).native(Prim::Len)],
        constant_time()
    ),
    CONTAINS,
    CONCAT,
    MAP_ITEMS,
    FILTER_ITEMS,
    FROM_LIST,
    GET,
    INSERT,
    REMOVE,
];
