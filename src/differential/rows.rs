//! Tests over the operator tables, so that a new row is covered without anyone remembering it.

use std::collections::HashSet;
use std::ptr::from_ref;

use super::source::{Choices, Generator};
use crate::exec::Unit;
use crate::ir::Node;
use crate::runtime::{Arena, Cx, Duration, MapBuf, Op, Param, Pattern, Target, Val};
use crate::types::InputType;
use crate::types::kinds::*;
use crate::{Backend, Dialect};

#[test]
fn the_generator_reaches_every_row() {
    for &dialect in Dialect::ALL {
        let (generator, engine) =
            (Generator::new(dialect), super::engine(dialect, Backend::Interpreter, &Default::default()));
        let (mut random, mut reached) = (fastrand::Rng::with_seed(1), HashSet::<*const Op>::new());
        for _ in 0..10_000 {
            let choices: Vec<u16> = (0..12).map(|_| random.u16(..)).collect();
            let Ok(unit) = Unit::new(
                &engine.settings,
                &generator.program(&mut Choices::new(&choices)),
                InputType::Unknown,
            ) else {
                continue;
            };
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
                    _ => {}
                }
            }
        }
        let missed: Vec<&Op> =
            (dialect.language().rows)().into_iter().filter(|op| !reached.contains(&from_ref(*op))).collect();
        assert!(missed.is_empty(), "never generated in {dialect}: {missed:?}");
    }
}

/// No row panics or hangs on extreme arguments, and each succeeds only as one of its forms says.
#[test]
fn every_row_keeps_to_its_forms_on_extreme_arguments() {
    std::thread::Builder::new().stack_size(2 << 20).spawn(call_every_row).unwrap().join().unwrap();
}

fn call_every_row() {
    let mut faults = std::collections::BTreeMap::new();
    for &dialect in Dialect::ALL {
        let engine = super::engine(dialect, Backend::Interpreter, &Default::default());
        let (lasting, pattern) = (
            Arena::new(usize::MAX),
            Pattern::new("a(b)?|", |source| Ok(source.to_owned()), &Arena::new(usize::MAX)).unwrap(),
        );
        let (samples, mut random) = (samples(&lasting, &pattern), fastrand::Rng::with_seed(1));
        for op in (dialect.language().rows)() {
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
                let Ok(result) = op.apply(&Cx::new(&arena, &engine.settings.services), &args) else {
                    continue;
                };
                let declared = op
                    .form_for(&args.iter().map(|arg| arg.kind()).collect::<Vec<_>>())
                    .map(|form| form.returns);
                if !declared.is_some_and(|returns| result.is(returns.kinds())) {
                    faults.insert(
                        (dialect.as_str(), op.name),
                        format!("{args:?} gave {:?}, declared {declared:?}", result.kind()),
                    );
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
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
