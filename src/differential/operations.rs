//! Tests over the operator tables, so that a new operation is covered without anyone remembering it.

use std::collections::{BTreeSet, HashSet};
use std::ptr::from_ref;

use super::source::{Choices, Generator};
use crate::ir::Node;
use crate::runtime::{
    Arena, Cx, Duration, Listed, Map, MapBuf, Op, Param, Pattern, Prim, Services, Target, Val, View,
};
use crate::types::kinds::*;
use crate::{Backend, Dialect};

#[test]
fn the_generator_reaches_every_operation() {
    let (mut reached, mut applied) = (HashSet::<*const Op>::new(), HashSet::new());
    for &dialect in Dialect::ALL {
        let (generator, engine) =
            (Generator::new(dialect), super::engine(dialect, Backend::Interpreter, &Default::default()));
        let mut random = fastrand::Rng::with_seed(1);
        let schema = super::inputs::schema().parse().unwrap();
        let methods: Vec<&Op> =
            dialect.operations().into_iter().filter(|op| op.params.first() == Some(&"self")).collect();
        for _ in 0..10_000 {
            let choices: Vec<u16> = (0..12).map(|_| random.u16(..)).collect();
            let source = generator.program(&mut Choices::new(&choices));
            let program = if random.u8(..8) == 0 {
                engine.compile_for_schema(&source, &schema)
            } else {
                engine.compile(&source)
            };
            let Ok(program) = program else { continue };
            let unit = program.unit();
            for node in unit.ir.nodes() {
                match node {
                    Node::Call(op, _) => reached.extend([from_ref(*op)]),
                    Node::Junction(junction, _) => {
                        reached.extend(junction.merge.into_iter().chain([junction.test]).map(from_ref))
                    }
                    Node::Const(id)
                        if let Some(Target::Op(op)) =
                            unit.ir.pool.get(*id).as_function().map(|function| function.target) =>
                    {
                        reached.extend([from_ref(op)]);
                    }
                    // A method may be found by its name when the program runs.
                    Node::Const(id) if let Some(name) = unit.ir.pool.get(*id).as_text() => {
                        reached.extend(methods.iter().filter(|op| op.name == name).map(|&op| from_ref(op)));
                    }
                    _ => {}
                }
            }
        }
    }
    // What inline code applies to each item is reached with it.
    for listed in Listed::all() {
        for form in listed.op.forms.iter().filter(|_| reached.contains(&from_ref(listed.op))) {
            if let Some(Prim::In(equal) | Prim::As(equal)) = form.prim {
                applied.insert(from_ref(equal));
            }
        }
    }
    let is_missed =
        |listed: &&Listed| ![&reached, &applied].iter().any(|set| set.contains(&from_ref(listed.op)));
    let missed: Vec<String> = Listed::all()
        .into_iter()
        .filter(is_missed)
        .map(|listed| format!("{}:{}", listed.module, listed.line))
        .collect();
    assert!(missed.is_empty(), "never generated: {missed:#?}");
}

/// No operation panics or hangs on extreme arguments, and each succeeds only as one of its forms says.
#[test]
fn every_operation_keeps_to_its_forms_on_extreme_arguments() {
    std::thread::Builder::new().stack_size(2 << 20).spawn(call_every_operation).unwrap().join().unwrap();
}

fn call_every_operation() {
    let mut faults = std::collections::BTreeMap::new();
    for &dialect in Dialect::ALL {
        let engine = super::engine(dialect, Backend::Interpreter, &Default::default());
        let (lasting, pattern) = (
            Arena::new(usize::MAX),
            Pattern::new("a(b)?|", |source| Ok(source.to_owned()), &Arena::new(usize::MAX)).unwrap(),
        );
        let (samples, mut random) = (samples(&lasting, &pattern), fastrand::Rng::with_seed(1));
        for op in dialect.operations() {
            for _ in 0..1500 {
                let form = random.choice(op.forms).unwrap();
                let argument = |(notation, &takes): (&&str, _)| {
                    // The binder supplies the collections for `*` and `**`, and never omits what is required.
                    let allowed = if Param::parse(notation).optional { ANY.optional() } else { ANY };
                    let wanted = if notation.ends_with('*') || random.u8(..4) > 0 { takes } else { allowed };
                    random
                        .choice(
                            samples.iter().copied().filter(|sample| sample.is(wanted)).collect::<Vec<_>>(),
                        )
                        .unwrap_or(Val::NULL)
                };
                let args: Vec<Val<'_>> = op.params.iter().zip(form.takes).map(argument).collect();
                let arena = Arena::new(1 << 20);
                if let Some(fault) = fault_in_call(op, &args, &arena, &engine.settings.services) {
                    faults.insert((dialect.as_str(), op.name), format!("{args:?} {fault}"));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

fn fault_in_call<'a>(
    op: &'static Op,
    args: &[Val<'a>],
    arena: &'a Arena,
    services: &'a Services,
) -> Option<String> {
    let result = op.apply(&Cx::new(arena, services), args).ok()?;
    let declared = op.form_for(&args.iter().map(|arg| arg.kind()).collect::<Vec<_>>());
    let Some(form) = declared.filter(|form| result.is(form.returns.kinds())) else {
        return Some(format!("gave {:?}, declared {declared:?}", result.kind()));
    };
    if form.borrows && arena.is_used() {
        return Some("used the arena, but its form is said to borrow".to_owned());
    }
    let emptied = |&arg: &Val<'a>| match arg.view() {
        View::List(_) => Val::list(&[]),
        View::Map(_) => Val::map(&Map::EMPTY),
        _ => arg,
    };
    let on_empty = || op.apply(&Cx::new(arena, services), &Vec::from_iter(args.iter().map(emptied)));
    if form.by_kind && on_empty().map(Val::raw) != Ok(result.raw()) {
        return Some("looked into a list or a map, but its form is said to go by kind".to_owned());
    }
    let works_apart = || op.apply(&Cx::folding(arena, services, i64::MAX), args).is_ok();
    (!op.needs_context(form) && !works_apart()).then(|| "needs `in_context`".to_owned())
}

/// Lists the forms that native code neither expands nor calls directly, and those whose call needs a
/// context though their result holds no memory.
#[test]
fn every_form_has_a_typed_call_or_a_reason() {
    let mut report = String::new();
    for Listed { module, op, .. } in Listed::all() {
        let reasons: BTreeSet<&str> = op
            .forms
            .iter()
            .enumerate()
            .filter_map(|(position, form)| match op.typed_call(form) {
                None if form.prim.is_some()
                    || op.forms[..position].iter().any(|earlier| earlier.covers(form.takes)) =>
                {
                    None
                }
                None => Some(op.lacks_typed_call(position).expect("a form lacks its call for no reason")),
                Some(_) if op.needs_context(form) && form.returns.kinds().within(IN_PLACE) => {
                    Some(if op.observable {
                        "needs a context: it has effects"
                    } else {
                        "needs a context for some operands: the clock, the arena or a draft"
                    })
                }
                Some(_) => None,
            })
            .collect();
        for reason in reasons {
            report += &format!("{} `{}`: {reason}\n", module.trim_start_matches("jibline::"), op.name);
        }
    }
    insta::assert_snapshot!(report);
}

fn samples<'a>(arena: &'a Arena, pattern: &'a Pattern) -> Vec<Val<'a>> {
    let mut map = MapBuf::new(arena);
    map.insert("a", Val::int(1)).unwrap();
    let mut all = vec![
        Val::ABSENT,
        Val::NULL,
        Val::bool(true),
        Val::bool(false),
        Val::pattern(pattern),
        Val::bytes(b"\xFFa"),
    ];
    all.extend([
        map.finish().unwrap(),
        MapBuf::new(arena).finish().unwrap(),
        Val::table(&[]),
        Val::uint(0),
        Val::uint(u64::MAX),
    ]);
    let ints = [0, 1, 2, -1, 1 << 32, i64::MIN, i64::MAX];
    all.extend(
        ints.iter().flat_map(|&int| {
            [Val::int(int), Val::time(int), Val::duration(Duration { months: 0, nanos: int })]
        }),
    );
    all.extend([0.0, -0.0, 0.5, -1e308, 1e19, f64::NAN, f64::INFINITY].map(Val::float));
    all.extend(
        ["", "a", "né", "-1", "{:>9}", "(", "l", "i", "days", "31.12.9999", "2020-01-31", "1h"]
            .map(Val::text),
    );
    let lists = [
        &[][..],
        &[Val::int(i64::MAX); 2],
        &[Val::text("é"), Val::text("")],
        &[Val::float(f64::NAN), Val::NULL],
    ];
    all.extend(lists.map(|items| arena.list(items).unwrap()));
    all
}
