//! Each limit can be set, holds on both back ends, and is named by its error.

use jibline::Dialect::{self, Ax, Cel, Flux, Genji, Kcl};
use jibline::{Engine, ErrorKind, Limits};
use serde_json::{Value as Json, json};

use crate::support::{BACKENDS, expect, outcome, results, spell};

/// `source` works under the default limits, and passes the one called `name` once that is lowered.
#[track_caller]
fn passes(name: &str, lower: fn(&mut Limits), dialect: Dialect, source: &str, input: &Json) {
    for result in results(&Engine::builder(dialect), source, input) {
        assert!(result.is_ok(), "{dialect}: `{source}` gave {result:?}");
    }
    refused(name, lower, dialect, source, input);
}

#[track_caller]
fn refused(name: &str, lower: fn(&mut Limits), dialect: Dialect, source: &str, input: &Json) {
    let mut limits = Limits::default();
    lower(&mut limits);
    for (way, result) in results(&Engine::builder(dialect).limits(limits), source, input).iter().enumerate() {
        let is_named = result
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::Limit && error.message().contains(name));
        let error = result.as_ref().err();
        assert!(is_named, "{dialect}, way {way}: `{source:.200}` gave {:.80} {error:?}", outcome(result));
    }
}

#[test]
fn source_size() {
    for &dialect in Dialect::ALL {
        passes("source size", |limits| limits.source_bytes = 4, dialect, "1 + 2", &json!({}));
    }
}

#[test]
fn nesting() {
    for &dialect in Dialect::ALL {
        passes("nesting", |limits| limits.nesting = 4, dialect, "((((((1))))))", &json!({}));
        passes("nesting", |limits| limits.nesting = 4, dialect, "@v", &json!({"v": [[[[[[1]]]]]]}));
    }
}

#[test]
fn call_depth() {
    let countdown = "(lambda k { k(k, n) })(lambda k, x { 0 if x < 1 else 1 + k(k, x - 1) })";
    passes("call depth", |limits| limits.call_depth = 20, Kcl, countdown, &json!({"n": 190}));
    refused("call depth", |_| {}, Kcl, countdown, &json!({"n": 1_000_000}));
}

#[test]
fn work() {
    let input = json!({"xs": (0..100).collect::<Vec<_>>()});
    for (dialect, source) in [
        (Kcl, "sum([x * y for x in xs for y in xs])"),
        (
            Flux,
            "import \"array\"\narray.map(arr: xs, fn: (x) => length(arr: array.filter(arr: xs, fn: (x) => x > 1)))",
        ),
        (Ax, "map(#xs, [x -> count(filter(#xs, [y -> #y > #x]))])"),
        (Cel, "xs.all(x, xs.all(y, x + y >= 0)) || true"),
        (Cel, "xs.exists(x, xs.exists(y, nothing)) || true"),
    ] {
        passes("work", |limits| limits.steps = 2000, dialect, source, &input);
    }
    let text = json!({"s": "a".repeat(1 << 20)});
    passes("work", |limits| limits.steps = 2000, Genji, "s LIKE '%a_b%'", &text);
}

#[test]
fn memory() {
    let input = json!({"s": "a".repeat(100_000)});
    for &dialect in Dialect::ALL {
        let source = if dialect == Genji { "s || s" } else { "@s + @s" };
        passes("memory", |limits| limits.memory_bytes = 150_000, dialect, source, &input);
    }
}

#[test]
fn record_size() {
    let mut limits = Limits::default();
    limits.record_bytes = 10;
    for (&dialect, backend) in
        Dialect::ALL.iter().flat_map(|dialect| BACKENDS.map(|backend| (dialect, backend)))
    {
        let engine = Engine::builder(dialect).backend(backend).limits(limits).build();
        let program = engine.compile(&spell(dialect, "@a")).unwrap();
        assert_eq!(outcome(&program.eval_json_bytes(br#"{"a": 123}"#)), "123");
        assert!(program.eval_json_bytes(br#"{"a": 1234}"#).unwrap_err().message().contains("record size"));
    }
}

/// Lines that each use the one before twice: `P` is the previous number and `N` the line's own.
fn doubling(first: &str, line: &str, last: &str) -> String {
    let lines = (1..=60).map(|n| line.replace('P', &(n - 1).to_string()).replace('N', &n.to_string()) + "\n");
    format!("{first}\n{}{last}", lines.collect::<String>())
}

#[test]
fn a_short_source_cannot_ask_for_endless_work() {
    let lower: fn(&mut Limits) = |limits| (limits.steps, limits.memory_bytes) = (200_000, 16 << 20);
    for (dialect, source) in [
        (Kcl, doubling("_v0 = [1]", "_vN = [_vP, _vP]", "_v60")),
        (Kcl, doubling("_v0 = [a]", "_vN = [_vP, _vP]", "str(_v60)")),
        (Kcl, doubling("_v0 = [a]\n_w0 = [a]", "_vN = [_vP, _vP]\n_wN = [_wP, _wP]", "_v60 == _w60")),
        (Kcl, doubling("_v0 = {k = a}", "_vN = {p = _vP, q = _vP}", "_v60 | _v60")),
        (Kcl, doubling("_v0 = 'ab'", "_vN = _vP + _vP", "len(_v60)")),
        (Kcl, doubling("_f0 = lambda x { x + 1 }", "_fN = lambda x { _fP(_fP(x)) }", "_f60(a)")),
        (Cel, format!("[a]{}", ".map(v, [v, v])".repeat(60))),
        (Cel, format!("size(['ab']{}) > 0 || true", ".map(v, v + v)".repeat(60))),
        (Flux, doubling("v0 = [a]", "vN = [vP, vP]", "v60")),
        (Flux, doubling("v0 = {k: 1}", "vN = {p: vP, q: vP}", "v60")),
        (Flux, doubling("v0 = \"ab\"", "vN = vP + vP", "v60")),
        (Flux, doubling("f0 = (x) => x + 1", "fN = (x) => fP(x: fP(x: x))", "f60(x: a)")),
    ] {
        refused("limit", lower, dialect, &source, &json!({"a": 1}));
    }
}

#[test]
fn a_huge_value_is_refused_before_it_is_made() {
    for (dialect, source) in [
        (Kcl, "[i for i in range(n)]"),
        (Kcl, "'ab' * n"),
        (Kcl, "[1] * n"),
        (Flux, "import \"strings\"\nstrings.repeat(v: \"ab\", i: n)"),
        (Ax, "\"ab\" * #n"),
    ] {
        expect(dialect, source, &json!({"n": 10_000_000_000_i64}), &["limit"]);
    }
}

#[test]
fn patterns_are_paid_for_before_they_are_compiled() {
    let lower: fn(&mut Limits) = |limits| limits.memory_bytes = 4 << 20;
    for (dialect, start, test) in [
        (Kcl, "import regex\n", r#"regex.search(s, r"PATTERN")"#),
        (Flux, "", "s =~ /PATTERN/"),
        (Ax, "", r#"re_search("PATTERN", #s)"#),
        (Cel, "", r#"s.matches(r"PATTERN")"#),
    ] {
        for pattern in [r"\pL{1000}".to_owned(), format!("(?i){}", r"\p{Any}".repeat(200))] {
            let tests: Vec<String> =
                (0..300).map(|n| test.replace("PATTERN", &format!("{pattern}{n}"))).collect();
            refused("memory", lower, dialect, &(start.to_owned() + &tests.join(" or ")), &json!({"s": "a"}));
        }
    }
}
