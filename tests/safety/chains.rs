//! Long flat programs give their value; deep ones are refused. Neither overflows a small stack.

use jibline::Dialect::{self, Ax, Flux, Genji, Kcl};
use jibline::{Backend, Engine};
use serde_json::json;

use crate::support::{expect, scaled};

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
    for (dialect, rung) in [(Kcl, "N if a == N else "), (Flux, keywords), (Ax, keywords)] {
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
