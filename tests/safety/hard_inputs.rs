//! Kinds of input that have broken other engines, in every dialect that can express them.

use jibline::Dialect::{self, Ax, Cel, Flux, Genji, Kcl};
use jibline::{Engine, Record, Value};
use serde_json::{Value as Json, json};

use crate::support::{BACKENDS, expect, on_small_stack, outcome, spell};

const MIN: &str = "-9223372036854775808";

#[test]
fn extreme_integers_as_inputs_and_as_literals() {
    let input = json!({"min": i64::MIN, "max": i64::MAX, "m": -1, "z": 0});
    let two_to_the_63 = json!(2_f64.powi(63)).to_string();
    let probes: &[(Dialect, &str, &[&str])] = &[
        (Kcl, "@min // @m", &["arithmetic"]),
        (Kcl, "@min % @m", &["arithmetic"]),
        (Kcl, "-@min", &["arithmetic"]),
        (Kcl, "@max // @z", &["arithmetic"]),
        (Kcl, "@max + @max", &["arithmetic"]),
        (Kcl, "sum([@max, @max])", &["arithmetic"]),
        (Kcl, "sum([x for x in [@max, @max] if x])", &["arithmetic"]),
        (Kcl, "'abc'[::@min]", &["\"c\""]),
        (Kcl, "'abc'[::@max]", &["\"a\""]),
        (Kcl, "1 << @min", &["arithmetic"]),
        (Kcl, "1 << @max", &["arithmetic"]),
        (Kcl, "round(1.5, @max)", &["1.5", "value", "arithmetic"]),
        (Kcl, "round(1.5, @min)", &["0.0", "value", "arithmetic"]),
        (Flux, "@min / @m", &[MIN]),
        (Flux, "@min % @m", &["0"]),
        (Flux, "-@min", &[MIN]),
        (Flux, "@max + @max", &["-2"]),
        (Flux, "@max / @z", &["arithmetic"]),
        (Genji, "@min / @m", &[MIN, &two_to_the_63]),
        (Genji, "@min % @m", &["0"]),
        (Genji, "@max + 1", &[&two_to_the_63]),
        (Genji, "@max / @z", &["null"]),
        (Ax, "@min // @m", &["arithmetic"]),
        (Ax, "@min % @m", &["0"]),
        (Ax, "@max // @z", &["arithmetic"]),
        (Ax, "sum([@max, @max])", &["arithmetic"]),
        (Cel, "@min / @m", &["arithmetic"]),
        (Cel, "@min % @m", &["arithmetic"]),
        (Cel, "-@min", &["arithmetic"]),
        (Cel, "@max / @z", &["arithmetic"]),
        (Cel, "@max + @max > 0 || @max / @z > 0 || true", &["true"]),
        (Cel, "uint(@max) * 3u", &["arithmetic"]),
        (Cel, "[1][@min]", &["index"]),
        (Cel, "'abc'.substring(@min, @max)", &["index"]),
        (Cel, "'abc'.lastIndexOf('a', @max)", &["index"]),
        (Cel, "math.bitShiftLeft(1, @max)", &["0"]),
        (Cel, "math.bitShiftRight(1, @min)", &["arithmetic"]),
        (Cel, "timestamp(@max)", &["value"]),
    ];
    for &(dialect, source, allowed) in probes {
        expect(dialect, source, &input, allowed);
        let literal =
            source.replace("@min", "(-9223372036854775807 - 1)").replace("@max", &i64::MAX.to_string());
        expect(dialect, &literal.replace("@m", "(-1)").replace("@z", "0"), &json!({}), allowed);
    }
}

#[test]
fn deep_data_gives_a_value_or_a_limit() {
    // Never dropped, because serde_json would do that by recursion.
    let mut input = std::mem::ManuallyDrop::new(json!({}));
    input["v"] = (0..100_000).fold(json!(1), |inner, _| Json::Array(vec![inner]));
    let text = format!(r#"{{"v": {}1{}}}"#, "[".repeat(100_000), "]".repeat(100_000));
    for &dialect in Dialect::ALL {
        expect(dialect, "@v == @v", &input, &["true", "limit"]);
        expect(dialect, "@v", &input, &["limit"]);
        for backend in BACKENDS {
            let program =
                Engine::builder(dialect).backend(backend).build().compile(&spell(dialect, "@v")).unwrap();
            on_small_stack(|| assert_eq!(outcome(&program.eval_json_bytes(text.as_bytes())), "limit"));
        }
    }
    let cast = |levels: usize| json!({"s": "[".repeat(levels) + &"]".repeat(levels)});
    expect(Genji, "CAST(s AS ARRAY) IS NULL", &cast(190), &["false"]);
    expect(Genji, "CAST(s AS ARRAY) IS NULL", &cast(100_000), &["limit"]);
    for (dialect, source) in
        [(Kcl, "str(v)"), (Genji, "CAST(v AS TEXT)"), (Cel, "'%s'.format([v]) == '' || true")]
    {
        expect(dialect, source, &input, &["limit"]);
    }
}

#[test]
fn nan_does_not_equal_itself() {
    #[derive(Record)]
    struct Reading {
        x: f64,
    }
    let probes = [
        (Kcl, "x in [1.0, x]"),
        (Kcl, "x == x"),
        (Flux, "x == x"),
        (Genji, "x = x"),
        (Ax, "#x == #x"),
        (Cel, "x in [1.0, x]"),
    ];
    for ((dialect, source), backend) in
        probes.into_iter().flat_map(|probe| BACKENDS.map(|backend| (probe, backend)))
    {
        let rule =
            Engine::builder(dialect).backend(backend).build().compile_for::<Reading, Value>(source).unwrap();
        assert_eq!(outcome(&rule.eval(&Reading { x: f64::NAN })), "false", "{dialect}: {source}");
    }
}

#[test]
fn folding_keeps_the_meaning() {
    for (dialect, source, value) in [
        (Kcl, "[e for e in [1, 2] if False]", "[]"),
        (Flux, "import \"array\"\narray.filter(arr: [1, 2], fn: (x) => false)", "[]"),
        (Ax, "filter([1, 2], [e -> false])", "[]"),
        (Kcl, "_a = 1\n_b = 99\n_b if _b else _b", "99"),
        (Flux, "a = 1\nb = 99\nif b > 0 then b else b", "99"),
        (Kcl, "1 // 0 if c else 0", "0"),
        (Flux, "if c then 1 / 0 else 0", "0"),
        (Ax, "if #c then 1 // 0 else 0", "0"),
        (Cel, "c ? 1 / 0 : 0", "0"),
        (Cel, "1 / 0 > 0 && c", "false"),
        (Cel, "1 / 0 > 0 || c", "arithmetic"),
        (Kcl, "x in range(1000000, 2000000)", "true"),
    ] {
        expect(dialect, source, &json!({"c": false, "x": 1_000_000}), &[value]);
    }
}

#[test]
fn text_is_handled_by_character() {
    for (dialect, source, value) in [
        (Kcl, "[len(s), s[-1], s[::-1], s.endswith('é')]", r#"[2,"é","én",true]"#),
        (
            Flux,
            "import \"strings\"\nstrings.strlen(v: s) == 2 and strings.hasSuffix(v: s, suffix: \"é\")",
            "true",
        ),
        (Genji, "s LIKE '%é' AND s LIKE '__'", "true"),
        (Ax, "len(#s) == 2 and \"é\" in #s", "true"),
        (Cel, "[size(s), s.charAt(1), s.reverse(), s.indexOf('é')]", r#"[2,"é","én",1]"#),
    ] {
        expect(dialect, source, &json!({"s": "né"}), &[value]);
    }
}

#[test]
fn an_unset_field_never_has_its_last_value() {
    let schema = r#"{"port": "int"}"#.parse().unwrap();
    for (&dialect, backend) in
        Dialect::ALL.iter().flat_map(|dialect| BACKENDS.map(|backend| (dialect, backend)))
    {
        let engine = Engine::builder(dialect).backend(backend).build();
        let rule = engine.compile_for_schema(&spell(dialect, "@port == 80"), &schema).unwrap();
        assert_eq!(rule.test_json(&json!({"port": 80})), Ok(true));
        assert!(rule.test_json(&json!({})).unwrap_err().message().contains("port"));
        assert_eq!(rule.test_json_bytes(br#"{"port": 80}"#), Ok(true));
        assert!(rule.test_json_bytes(b"{}").unwrap_err().message().contains("port"));
    }
}

#[test]
fn null_is_neither_text_nor_missing() {
    let source = "[x == None, x == 'null', x]";
    expect(Kcl, source, &json!({"x": null}), &["[true,false,null]"]);
    expect(Kcl, source, &json!({"x": "null"}), &[r#"[false,true,"null"]"#]);
    expect(Kcl, "'k' in d", &json!({"d": {"k": null}}), &["true"]);
    expect(Kcl, "'k' in d", &json!({"d": {}}), &["false"]);
    for (dialect, value) in [(Flux, "null"), (Genji, "false"), (Ax, "false"), (Cel, "false")] {
        expect(dialect, "@x == \"null\"", &json!({"x": null}), &[value]);
    }
}

#[test]
fn many_sets_in_one_rule_cost_their_sum() {
    let set = (1..=20).map(|n| (n * 1000).to_string()).collect::<Vec<_>>().join(", ");
    let source = (0..10).map(|field| format!("(@f{field} in [{set}])")).collect::<Vec<_>>().join(" and ");
    let input: Json = (0..10).map(|field| (format!("f{field}"), 20_000)).collect();
    for dialect in [Kcl, Genji, Ax, Cel] {
        expect(dialect, &source, &input, &["true"]);
    }
}

#[test]
fn code_keeps_its_constants_alive() {
    for &dialect in Dialect::ALL {
        let compile = |colour: &str| {
            let source = spell(dialect, &format!("@s == \"a long shade of {colour}\""));
            Engine::builder(dialect).backend(jibline::Backend::Jit).build().compile(&source).unwrap()
        };
        let (first, second) = (compile("red"), compile("red"));
        drop(first);
        let other = compile("tan");
        let input = json!({"s": "a long shade of red"});
        assert_eq!((second.test_json(&input), other.test_json(&input)), (Ok(true), Ok(false)));
    }
}
