//! One program on many threads, and programs that run inside other programs' host functions.

use std::sync::{Arc, OnceLock};

use jibline::{Backend, Dialect, Engine, Function, Program, RulesFile, Schema};
use serde_json::json;

use crate::support::{BACKENDS, on_small_stack, outcome, scaled};

#[test]
fn threads_evaluate_specialise_clone_and_drop_one_program() {
    for backend in [Backend::Auto, Backend::Jit, Backend::Interpreter] {
        let program = Engine::builder(Dialect::Kcl)
            .backend(backend)
            .build()
            .compile("[i * x for i in [1, 2]]")
            .unwrap();
        let spawn = |thread: usize| {
            let mut program = program.clone();
            std::thread::spawn(move || {
                for turn in 0..scaled(10_000) {
                    let (x, doubled) = match (thread + turn / 100) % 3 {
                        0 => (json!(thread), json!(thread * 2)),
                        1 => (json!(thread as f64), json!(thread as f64 * 2.0)),
                        _ => (json!(thread.to_string()), json!(thread.to_string().repeat(2))),
                    };
                    let input = json!({"x": x});
                    if turn % 97 == thread {
                        program.specialize([&input]);
                        program = program.clone();
                    }
                    assert_eq!(program.eval_json(&input).unwrap().to_json(), json!([x, doubled]));
                }
            })
        };
        let threads: Vec<_> = (0..16).map(spawn).collect();
        drop(program);
        threads.into_iter().for_each(|thread| thread.join().unwrap());
    }
}

#[test]
fn threads_compile_at_once() {
    let engine = &Engine::builder(Dialect::Kcl).backend(Backend::Jit).build();
    std::thread::scope(|scope| {
        for thread in 0..8 {
            scope.spawn(move || {
                for n in (thread..scaled(10_000) as i64).step_by(8) {
                    let program = engine.compile(&format!("x + {n}")).unwrap();
                    assert_eq!(program.eval_json(&json!({"x": 1})).unwrap().as_i64(), Some(n + 1));
                }
            });
        }
    });
}

#[test]
fn a_native_frame_larger_than_the_stack_that_is_left_still_runs() {
    // The list's items are passed in the frame, 16 bytes each.
    let items: Vec<_> = (0..7000).map(|n| ["x", "y"][n % 2]).collect();
    let engine = Engine::builder(Dialect::Kcl).backend(Backend::Jit).stats(true).build();
    let schema = r#"{"x": "int", "y": "int"}"#.parse().unwrap();
    let program = engine.compile_for_schema(&format!("[{}]", items.join(", ")), &schema).unwrap();
    on_small_stack(|| {
        let taken = std::hint::black_box([0_u8; 32 << 10]);
        assert_eq!(program.eval_json(&json!({"x": 1, "y": 2})).unwrap().to_json()[6999], 2);
        std::hint::black_box(&taken);
    });
    assert_eq!(program.stats().native, 1);
}

#[test]
fn deep_schemas_and_rules_files_are_read_on_a_small_stack() {
    let nest =
        |open: &str, close: &str, depth| format!("{}\"int\"{}", open.repeat(depth), close.repeat(depth));
    on_small_stack(|| {
        let schema: Schema = nest("{\"a\": ", "}", 120).parse().unwrap();
        let program = Engine::new(Dialect::Kcl).compile_for_schema("a", &schema).unwrap();
        assert_eq!(outcome(&program.eval_json_bytes(nest("{\"a\": ", "}", 120).as_bytes())), "type");
        let file = |depth| format!("schema = {}", nest("{a = ", "}", depth)).parse::<RulesFile>();
        assert!(file(70).unwrap().schema().is_some());
        assert!(file(10_000).is_err());
    });
}

#[test]
fn a_host_function_may_compile_and_evaluate_another_program() {
    for backend in BACKENDS {
        let inner = Engine::builder(Dialect::Kcl).backend(backend).build();
        let shout = move |text: &str| {
            inner.compile("(s + '!').upper()")?.eval_json_bytes(json!({"s": text}).to_string().as_bytes())
        };
        let outer =
            Engine::builder(Dialect::Kcl).backend(backend).function(Function::new("shout", shout)).build();
        // The outer program's own strings must survive the inner evaluations.
        let program = outer.compile("[s + '?' + shout(s + '-') + s for s in words]").unwrap();
        assert_eq!(outcome(&program.eval_json_bytes(br#"{"words": ["a", "b"]}"#)), r#"["a?A-!a","b?B-!b"]"#);
    }
}

#[test]
fn a_program_may_run_itself_through_the_host_deeper_than_the_stack_holds() {
    for backend in BACKENDS {
        let this = Arc::new(OnceLock::<Program>::new());
        let inner = Arc::downgrade(&this);
        let below = Function::with_signature("below(n: int) -> int", move |args| {
            let input = json!({"n": args[0].as_ref().unwrap().as_i64().unwrap() - 1});
            inner.upgrade().unwrap().get().unwrap().eval_json(&input)
        });
        let engine = Engine::builder(Dialect::Kcl).backend(backend).function(below.unwrap()).build();
        let program = this.get_or_init(|| engine.compile("below(n) + 1 if n > 0 else 0").unwrap());
        on_small_stack(|| assert_eq!(outcome(&program.eval_json(&json!({"n": 2000}))), "2000"));
    }
}
