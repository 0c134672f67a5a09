//! Calls every operation on the lists and maps of a struct, and lists those whose code copies one to the arena first.

use std::collections::{BTreeMap, BTreeSet};

use jibline_abi::Field;

use super::inputs::Row;
use crate::error::Span;
use crate::exec::Settings;
use crate::input::record;
use crate::ir::{Builder, Expr, ops};
use crate::runtime::{Form, Listed, Op, Val};
use crate::specialize::{Request, specialize};
use crate::types::kinds::*;
use crate::types::{InputType, Kinds};
use crate::{Backend, Dialect};

/// Fields of [`Row`]: lists of ints, of texts and of records, and a record.
const CONTAINERS: [(&str, Kinds); 4] = [("xs", LIST), ("ss", LIST), ("staff", LIST), ("user", MAP)];

const NO_LOOKUP: &str = "a struct, unlike a map, has no lookup by a computed key";

/// Where it is not that they make a new list, map or text: the module, the operations, and why they copy.
const REASONS: &[(&str, &[&str], &str)] = &[
    ("ax::lists", &["contains"], "in its substring mode it writes each item as a text"),
    ("ax::operators", &["[]"], "only for an index that is a float"),
    ("ax::regexes", &["re_find", "re_get"], "it writes an item that is no text as one"),
    ("cel::maps", &["comprehension"], NO_LOOKUP),
    ("flux::library", &["contains"], "only for a value that is no number or text, or that no item can equal"),
    ("genji::path", &[".n"], "only for a field that is named by digits"),
    ("kcl::access", &["."], "it makes a bound method, which keeps its list"),
    ("kcl::access", &["call"], "it spreads the items over the parameters"),
    ("kcl::access", &["for"], NO_LOOKUP),
    ("kcl::config", &["**", "dict entry"], "it puts the value into a new dict"),
    ("kcl::conform", &["type annotation"], "it may make instances of the dicts in the value"),
    ("kcl::instances", &["variable"], "it works on instances, which the input has none of"),
    ("kcl::library::builtins", &["max", "min"], "only among several lists, or over the keys of a dict"),
    ("kcl::library::builtins", &["sum"], "from a start that is no number, it builds a new list or text"),
    ("kcl::library::json", &["merge"], "it must build a new value anyway"),
    ("kcl::library::option", &["option"], "only for a key or a type that is computed"),
];

/// An argument that is no container and not null, if one of those will do.
fn simple_argument(b: &mut Builder<'_>, takes: Kinds) -> Option<Expr> {
    let span = Span::default();
    let constants = [Val::ABSENT, Val::int(1), Val::text("age"), Val::float(0.5), Val::bool(true)];
    if let Some(constant) = constants.into_iter().find(|constant| constant.is(takes)) {
        return Some(b.constant(constant, span));
    }
    takes.meets(FUNCTION).then(|| {
        let params = b.begin_lambda("first", vec!["a".into(), "b".into()]);
        let body = b.get(params[0], span);
        b.end_lambda(body, span)
    })
}

/// Whether the code copies, where the argument at `position` is this `field`. It may do so on a rare way, as for
/// a long list that is hashed. Only the truth of the result is used.
fn copies(settings: &Settings, op: &'static Op, form: &Form, position: usize, field: &str) -> Option<bool> {
    let (span, input) = (Span::default(), record::type_of(Row::LAYOUT));
    let declared = InputType::Declared(input.clone());
    let mut b = Builder::new(settings.surroundings.as_ref().unwrap(), &declared, settings.language.name_hint);
    let mut args = Vec::new();
    for (at, (notation, &takes)) in op.params.iter().zip(form.takes).enumerate() {
        let is_collected = notation.ends_with('*');
        let simple = if at == position || is_collected { None } else { simple_argument(&mut b, takes) };
        let alike =
            CONTAINERS.iter().filter(|(_, kinds)| takes.meets(*kinds)).max_by_key(|(name, _)| *name == field);
        let name = if at == position { Some(field) } else { alike.map(|(name, _)| *name) };
        let arg = simple
            .or_else(|| Some(b.input(name?, None, span)))
            .unwrap_or_else(|| b.constant(Val::NULL, span));
        args.push(if is_collected && takes == LIST { b.list(vec![arg], span) } else { arg });
    }
    let result = b.call(op, args, span);
    let truth = b.call(ops::TRUTHY, [result], span);
    let ir = b.finish(truth).unwrap();
    let (services, access) = (&settings.services, &*record::reader::<Row>().access);
    let request = Request {
        ir: &ir,
        services,
        access,
        input: &input,
        budget: usize::MAX,
        sharing: None,
        is_survey: false,
    };
    let main = specialize(request).ok()?.main;
    Some(main.calls().any(|call| call.helper.name == "import_record" && !call.is_rare))
}

fn reason(module: &str, op: &Op, form: &Form) -> Option<&'static str> {
    let given = REASONS.iter().find(|(own, names, _)| module.starts_with(own) && names.contains(&op.name));
    given.map(|&(.., reason)| reason).or(match form.returns.kinds() {
        _ if op.observable => Some("its effect takes the whole value"),
        TEXT => Some("it writes a new text from all of it"),
        kinds if kinds.within(LIST.or(MAP).or(TABLE).or(OPTIONAL)) => {
            Some("it must build a new value anyway")
        }
        _ => None,
    })
}

#[test]
fn every_operation_reads_the_input_in_place_or_has_a_reason() {
    let engine = super::engine(Dialect::Kcl, Backend::Interpreter, &Default::default());
    let mut rows: BTreeMap<_, BTreeSet<&str>> = BTreeMap::new();
    for Listed { module, op, .. } in Listed::all() {
        let module = module.trim_start_matches("jibline::").trim_start_matches("dialect::");
        for form in op.forms {
            for (position, takes) in form.takes.iter().enumerate() {
                for (field, _) in CONTAINERS.iter().filter(|(_, kinds)| takes.meets(*kinds)) {
                    if copies(&engine.settings, op, form, position, field) == Some(true) {
                        rows.entry((module, op.name, reason(module, op, form))).or_default().insert(field);
                    }
                }
            }
        }
    }
    let line = |((module, name, reason), fields): (&(&str, &str, Option<&str>), &BTreeSet<&str>)| {
        format!(
            "{module} `{name}` copies {}: {}\n",
            Vec::from_iter(fields.iter().copied()).join(", "),
            reason.unwrap_or("?")
        )
    };
    let report: String = rows.iter().map(line).collect();
    assert!(rows.keys().all(|(.., reason)| reason.is_some()), "some have no reason:\n{report}");
    insta::assert_snapshot!(report);
}
