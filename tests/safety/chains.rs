//! Long flat programs give their value; deep ones are refused. Neither overflows a small stack.

use jibline::Dialect::{self, Ax, Cel, Flux, Genji, Kcl};
use jibline::{Backend, Engine};
use serde_json::json;

use crate::support::{expect, on_small_stack, scaled};

#[test]
fn a_long_sum_gives_its_value() {
    let terms = scaled(100_000);
    let sum = vec!["@a"; terms].join(" + ");
    for &dialect in Dialect::ALL {
        expect(dialect, &sum, &json!({"a": 1}), &[&terms.to_string()]);
        expect(dialect, &format!("{sum} + )"), &json!({"a": 1}), &["syntax"]);
    }
}

#[test]
fn a_long_disjunction_gives_its_value() {
    let source = "@a or ".repeat(scaled(100_000)) + "@b";
    for &dialect in Dialect::ALL {
        expect(dialect, &source, &json!({"a": false, "b": true}), &["true"]);
    }
}

#[test]
fn a_long_ladder_gives_its_value() {
    let rungs = scaled(10_000);
    let keywords = "if @a == N then N else ";
    for (dialect, rung) in
        [(Kcl, "N if a == N else "), (Flux, keywords), (Ax, keywords), (Cel, "a == N ? N : ")]
    {
        let ladder: String = (0..rungs).map(|n| rung.replace('N', &n.to_string())).collect();
        expect(dialect, &(ladder + "0"), &json!({"a": rungs - 1}), &[&(rungs - 1).to_string()]);
    }
}

#[test]
fn a_long_constant_list_is_searched() {
    let count = scaled(200_000);
    let items = (0..count).map(|n| (n * 3).to_string()).collect::<Vec<_>>().join(", ");
    for &dialect in Dialect::ALL {
        let test = if dialect == Flux { "contains(value: a, set: [ITEMS])" } else { "@a in [ITEMS]" };
        expect(dialect, &test.replace("ITEMS", &items), &json!({"a": (count - 1) * 3}), &["true"]);
    }
}

#[test]
fn deep_brackets_pass_the_nesting_limit() {
    let nest = |open: &str, close: &str, depth| format!("{}1{}", open.repeat(depth), close.repeat(depth));
    for &dialect in Dialect::ALL {
        expect(dialect, &nest("(", ")", 190), &json!({}), &["1"]);
        expect(dialect, &nest("[", "]", 190), &json!({}), &[&nest("[", "]", 190)]);
        for (open, close) in [("(", ")"), ("[", "]"), ("{\"a\": ", "}"), ("not (", ")"), ("1 + (", ")")] {
            expect(dialect, &nest(open, close, 100_000), &json!({}), &["limit"]);
        }
    }
}

#[test]
fn deep_prefixes_and_functions_pass_the_nesting_limit() {
    let prefixes = [
        (Kcl, "not "),
        (Kcl, "-"),
        (Kcl, "lambda { "),
        (Flux, "not "),
        (Flux, "() => "),
        (Genji, "NOT "),
        (Ax, "if "),
        (Cel, "a.all(x, "),
        (Cel, "cel.bind(x, 1, "),
    ];
    for (dialect, prefix) in prefixes {
        expect(dialect, &(prefix.repeat(100_000) + "@a"), &json!({"a": true}), &["limit"]);
    }
}

#[test]
fn a_long_path_ends_in_an_ordinary_outcome() {
    let path = format!("@a{}", ".b".repeat(scaled(100_000)));
    for &dialect in Dialect::ALL {
        expect(dialect, &path, &json!({"a": {"b": 1}}), &["null", "type", "name", "limit"]);
    }
}

#[test]
fn a_huge_dynamic_program_is_compiled_for_its_first_input_and_takes_others() {
    let engine = Engine::builder(Kcl).backend(Backend::Jit).stats(true).background_compilation(false).build();
    let program = engine.compile(&vec!["a"; 6000].join(" + ")).unwrap();
    assert_eq!(program.eval_json(&json!({"a": 1})).unwrap().as_i64(), Some(6000));
    assert_eq!(program.eval_json(&json!({"a": 0.5})).unwrap().as_f64(), Some(3000.0));
    assert_eq!((program.stats().native, program.stats().bailed), (1, 1));
}

#[test]
fn a_wide_list_or_record_gives_its_value() {
    let count = scaled(200_000);
    let (list, input) = (format!("[{}]", vec!["@a"; count].join(", ")), json!({"a": 1}));
    let record = (0..count / 4).map(|n| format!("\"k{n}\": @a")).collect::<Vec<_>>().join(", ");
    let record_value: serde_json::Value = (0..count / 4).map(|n| (format!("k{n}"), 1)).collect();
    for &dialect in Dialect::ALL {
        expect(dialect, &list, &input, &[&json!(vec![1; count]).to_string()]);
        expect(dialect, &format!("{{{record}}}"), &input, &[&record_value.to_string()]);
    }
}

#[test]
fn long_runs_of_statements_calls_and_pieces_give_their_value() {
    let (count, input) = (scaled(20_000), json!({"a": 1, "s": "x", "xs": [1]}));
    let flux = |n: usize| format!("v{} = v{n} + a\n", n + 1);
    for (dialect, source, value) in [
        (Kcl, format!("_v = 0\n{}_v", "_v += a\n".repeat(count)), json!(count)),
        (Kcl, format!("s{}", ".upper()".repeat(count)), json!("X")),
        (Kcl, format!("len(\"{}\")", "${s}".repeat(count)), json!(count)),
        (Kcl, format!("max({}a)", "a, ".repeat(count)), json!(1)),
        (Flux, format!("v0 = 0\n{}v{count}", (0..count).map(flux).collect::<String>()), json!(count)),
        (Flux, format!("f = (x=<-) => x + 1\n0{}", " |> f()".repeat(count)), json!(count)),
        (
            Flux,
            format!("import \"array\"\nxs{}", " |> array.map(fn: (x) => x)".repeat(count / 10)),
            json!([1]),
        ),
        (Cel, format!("{}a", "--".repeat(count)), json!(1)),
        (Cel, format!("s{}", ".upperAscii()".repeat(count)), json!("X")),
        (Cel, format!("xs{}", ".map(x, x).transformList(i, x, x)".repeat(count / 10)), json!([1])),
        (Cel, format!("xs[?0]{}", ".optMap(x, x).or(xs[?1])".repeat(count / 10)), json!(1)),
        (Cel, format!("{}true", "nothing || ".repeat(count)), json!(true)),
        (Genji, format!("coalesce({}a)", "z, ".repeat(count)), json!(1)),
    ] {
        expect(dialect, &source, &input, &[&value.to_string()]);
    }
}

/// The depth is not scaled down, since it is what would overflow the stack.
#[test]
fn a_value_wrapped_again_and_again_does_not_overflow_the_compiler() {
    const DEPTH: usize = 15_000;
    let flux = |wrap: &str| {
        let step = |n: usize| format!("v{} = {}\n", n + 1, wrap.replace('_', &format!("v{n}")));
        format!("v0 = a\n{}a", (0..DEPTH).map(step).collect::<String>())
    };
    for (dialect, source) in [
        (Kcl, format!("_v = a\n{}a", "_v = [_v]\n".repeat(DEPTH))),
        (Flux, flux("() => _")),
        (Flux, flux("{p: [_]}")),
    ] {
        on_small_stack(|| {
            let engine = Engine::builder(dialect).backend(Backend::Jit).build();
            let result = engine.compile(&source).unwrap().eval_json(&json!({"a": 1}));
            assert_eq!(result.unwrap().as_i64(), Some(1));
        });
    }
}

#[test]
fn a_program_that_needs_a_huge_frame_is_interpreted() {
    let source = format!("(lambda f {{ f({}a) }})([max, min][a])", "a, ".repeat(9000));
    let input = json!({"a": 1});
    let compile = |backend| Engine::builder(Kcl).backend(backend).build().compile_for_sample(&source, &input);
    assert!(compile(Backend::Jit).unwrap_err().message().contains("stack frame"));
    let program = compile(Backend::Auto).unwrap();
    assert_eq!(program.eval_json(&input).unwrap().as_i64(), Some(1));
    assert!(program.fallback_reason().unwrap().contains("stack frame"));
}
