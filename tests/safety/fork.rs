//! A forked child goes on working, whatever its parent's other threads were doing.

use std::collections::HashSet;
use std::io::{Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Barrier, Mutex};
use std::time::Duration;

use jibline::{Backend, Dialect, Engine, LiveRules, Matches, Program, RuleSet};
use serde_json::json;

use crate::support::{in_child, scaled};

/// What `work` gives in a forked child, which must end well. One that hangs is ended by an alarm.
fn forked(work: impl FnOnce() -> String) -> String {
    let (mut reader, mut writer) = std::io::pipe().unwrap();
    // SAFETY: the child runs only `work`, and leaves without returning to the test harness.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0);
        if child == 0 {
            libc::alarm(60);
            let outcome = catch_unwind(AssertUnwindSafe(|| writer.write_all(work().as_bytes()).unwrap()));
            libc::_exit(outcome.is_err().into());
        }
        let mut status = 0;
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
        assert_eq!(status, 0, "a child hung or failed");
    }
    drop(writer);
    let mut answer = String::new();
    reader.read_to_string(&mut answer).unwrap();
    answer
}

fn passes_in_a_fork(test: impl FnOnce()) {
    forked(|| {
        test();
        String::new()
    });
}

fn counting() -> Engine {
    Engine::builder(Dialect::Kcl).stats(true).build()
}

fn sum(engine: &Engine, terms: usize) -> Program {
    engine.compile(&vec!["x"; terms].join(" + ")).unwrap()
}

/// Evaluates a sum often enough for it to be queued.
fn heat(program: &Program, terms: usize) {
    for _ in 0..40 {
        assert_eq!(program.eval_json(&json!({"x": 1})).unwrap().as_i64(), Some(terms as i64));
    }
}

fn heat_until_native(program: &Program, terms: usize) {
    let before = program.stats().native;
    while program.stats().native == before {
        heat(program, terms);
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn holding(rules: &RuleSet) -> Vec<String> {
    let mut matches = Matches::new();
    rules.eval_json(&json!({"x": 1}), &mut matches).unwrap();
    matches.names().map(str::to_owned).collect()
}

#[test]
fn children_and_their_children_compile_hot_programs() {
    in_child(|| {
        let engine = counting();
        let inherited = [sum(&engine, 2), sum(&engine, 2)];
        passes_in_a_fork(|| {
            heat_until_native(&inherited[0], 2);
            heat_until_native(&sum(&counting(), 3), 3);
            passes_in_a_fork(|| heat_until_native(&inherited[1], 2));
        });
        heat_until_native(&inherited[0], 2);
    });
}

#[test]
fn a_child_compiles_what_its_parent_was_compiling_or_had_queued() {
    in_child(|| {
        let programs = [400, 400, 5].map(|terms| (sum(&counting(), terms), terms));
        programs.iter().for_each(|(program, terms)| heat(program, *terms));
        passes_in_a_fork(|| {
            programs[0].0.specialize([&json!({"x": 1})]);
            programs.iter().for_each(|(program, terms)| heat_until_native(program, *terms));
        });
    });
}

#[test]
fn many_forks_under_load_all_work() {
    in_child(|| {
        let engine = counting();
        let jit = Engine::builder(Dialect::Kcl).backend(Backend::Jit).build();
        let live = LiveRules::new(jit.compile_rules([("a", "x > 0")]).unwrap());
        // The program that other threads are working on. Only the parent locks this.
        let newest = Mutex::new(sum(&engine, 4));
        let renew = || {
            let program = sum(&engine, 4);
            *newest.lock().unwrap() = program.clone();
            program
        };
        let loads: [&(dyn Fn() + Sync); 4] = [
            &|| heat(&renew(), 4),
            &|| renew().specialize([&json!({"x": 1.5})]),
            &|| drop(sum(&jit, 2)),
            &|| live.update(|rules| rules.with_rules([("b", "x < 0")])).unwrap(),
        ];
        let fork_once = || {
            let (program, doomed) = (newest.lock().unwrap().clone(), sum(&jit, 2));
            passes_in_a_fork(|| {
                drop(doomed);
                heat_until_native(&program, 4);
                program.specialize([&json!({"x": "text"})]);
                live.update(|rules| rules.with_rules([("b", "x == 1")])).unwrap();
                assert_eq!(holding(&live.load()), ["a", "b"]);
            });
        };
        let is_done = &AtomicBool::new(false);
        std::thread::scope(|scope| {
            for load in loads {
                scope.spawn(move || {
                    while !is_done.load(Relaxed) {
                        load();
                    }
                });
            }
            let forkers = [(); 2].map(|()| scope.spawn(|| (0..scaled(1000)).for_each(|_| fork_once())));
            let outcomes = forkers.map(|forker| forker.join());
            is_done.store(true, Relaxed);
            assert!(outcomes.iter().all(Result::is_ok));
        });
    });
}

#[test]
fn a_fork_neither_waits_for_an_update_nor_inherits_its_turn() {
    in_child(|| {
        let live = LiveRules::new(counting().compile_rules([("a", "x > 0")]).unwrap());
        let meeting = Barrier::new(2);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                live.update(|rules| {
                    meeting.wait();
                    meeting.wait();
                    rules.with_rules([("parent", "x > 0")])
                })
            });
            meeting.wait();
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                forked(|| {
                    live.update(|rules| rules.with_rules([("child", "x > 0")])).unwrap();
                    holding(&live.load()).join(" ")
                })
            }));
            meeting.wait();
            assert_eq!(outcome.unwrap(), "a child");
        });
        assert_eq!(holding(&live.load()), ["a", "parent"]);
    });
}

#[test]
fn children_draw_their_own_numbers_unless_the_host_gave_a_seed() {
    in_child(|| {
        let draw = |engine: &Engine| {
            let program = engine.compile("[rnd_int(1, 1000000000), rnd_int(1, 1000000000)]").unwrap();
            program.eval_json(&json!({})).unwrap().to_string()
        };
        let different = |draw: &dyn Fn() -> String| {
            HashSet::from([forked(draw), forked(draw), forked(|| forked(draw)), draw()]).len()
        };
        // The host has used the same generator before the library's first engine.
        fastrand::seed(1);
        assert_eq!(different(&|| draw(&Engine::new(Dialect::Ax))), 4);
        let unseeded = Engine::new(Dialect::Ax);
        assert_eq!(different(&|| draw(&unseeded)), 4);
        let seeded = Engine::builder(Dialect::Ax).seed(7).build();
        assert_eq!(different(&|| draw(&seeded)), 1);
    });
}
