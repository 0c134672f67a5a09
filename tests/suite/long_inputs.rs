//! Work that must stay linear in the length of a text or a list. Quadratic work would pass the limit on steps.

use jibline::Dialect::{self, Ax, Cel, Flux, Kcl};
use jibline::{Backend, Engine, Limits};
use serde_json::{Value as Json, json};

const LONG: usize = 20_000;

#[track_caller]
fn gives(dialect: Dialect, source: &str, input: &Json, expected: usize) {
    for backend in [Backend::Interpreter, Backend::Jit] {
        let mut limits = Limits::default();
        limits.steps = 60 * LONG as u64;
        let engine = Engine::builder(dialect).backend(backend).limits(limits).stats(true).build();
        let program = engine.compile_for_sample(source, input).unwrap();
        assert_eq!(
            program.eval_json(input).unwrap().as_i64(),
            Some(expected as i64),
            "{source} on {backend:?}"
        );
        assert_eq!(program.stats().bailed, 0, "{source}");
    }
}

#[test]
fn a_text_is_indexed_in_a_loop() {
    for piece in ["ab", "aé", "a𝄞"] {
        let input = json!({"s": piece.repeat(LONG / 2), "at": (0..LONG).collect::<Vec<_>>()});
        gives(Kcl, "len([i for i in range(len(s)) if s[i] == 'a'])", &input, LONG / 2);
        gives(Kcl, "len([i for i in at if s[i] != s[-1 - i]])", &input, LONG);
        gives(Kcl, "len([i for i in at if s[i:i + 1] == 'a'])", &input, LONG / 2);
        gives(Ax, "count(filter(#at, [i -> substring(#s, #i, 1) == \"a\"]))", &input, LONG / 2);
        let flux = "import \"array\"\nimport \"strings\"\n\
            at |> array.filter(fn: (x) => strings.substring(v: s, start: x, end: x + 1) == \"a\") |> length()";
        gives(Flux, flux, &input, LONG / 2);
    }
}

#[test]
fn long_lists_are_used_as_sets() {
    let names = |step: usize| (0..LONG).map(|n| format!("n{}", n * step)).collect::<Vec<_>>();
    let numbers = |step: usize| (0..LONG).map(|n| n * step).collect::<Vec<_>>();
    for input in [json!({"a": names(1), "b": names(2)}), json!({"a": numbers(1), "b": numbers(2)})] {
        gives(Ax, "count(intersection(#a, #b))", &input, LONG / 2);
        gives(Ax, "count(unique(#a + #b))", &input, LONG * 3 / 2);
        gives(Ax, "count(filter(#a, [x -> #x in #b]))", &input, LONG / 2);
        gives(Kcl, "len([x for x in a if x not in b])", &input, LONG / 2);
        gives(Kcl, "int(isunique(a))", &input, 1);
    }
}

#[test]
fn wide_integers_are_found_once_however_many_objects_are_read_again() {
    let text = format!("{{{}}}", [r#""a": {"n": 100000000000000000000}"#; 1000].join(","));
    let mut limits = Limits::default();
    limits.memory_bytes = 4 << 20;
    let program = Engine::builder(Kcl).limits(limits).build().compile("a.other or 7").unwrap();
    assert_eq!(program.eval_json_bytes(text.as_bytes()).unwrap().as_i64(), Some(7));
}

#[test]
fn a_long_list_of_any_kind_is_used_as_a_set() {
    let input = json!({"at": (0..LONG / 4).collect::<Vec<_>>()});
    gives(Kcl, "int(isunique([{_id = i} for i in at]))", &input, 1);
    let mut limits = Limits::default();
    limits.steps = 60 * LONG as u64;
    let engine = Engine::builder(Cel).backend(Backend::Interpreter).limits(limits).build();
    for item in [
        "bytes(string(i))",
        "duration(string(i) + 's')",
        "timestamp(20000000000 + i)",
        "ip('fd00::' + string(i))",
        "cidr('fd00::' + string(i) + '/128')",
        "optional.of(i)",
        "{i: true}",
    ] {
        let program =
            engine.compile(&format!("cel.bind(all, at.map(i, {item}), all.all(x, x in all))")).unwrap();
        assert_eq!(program.test_json(&input), Ok(true), "{item}");
    }
}
