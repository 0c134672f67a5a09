//! What `warnings()` finds, and what it leaves alone.

use jibline::Dialect::{self, *};
use jibline::{Engine, RulePart, Warning};

const SCHEMA: &str = r#"{"n": "int", "x": "float?", "s": "string", "ns": ["int"], "flag": "bool"}"#;

fn warnings(dialect: Dialect, source: &str, has_schema: bool) -> Vec<Warning> {
    let engine = Engine::builder(dialect).constant("enabled", false).constant("low", 10).build();
    let program = if has_schema {
        engine.compile_for_schema(source, &SCHEMA.parse().unwrap())
    } else {
        engine.compile(source)
    };
    program.unwrap_or_else(|error| panic!("{source}: {error}")).warnings()
}

#[test]
fn mistakes_are_named_and_placed() {
    let dynamic = [
        (Kcl, "lenn(s) > 3"),
        (Kcl, "n > 1 and is_fraud(s)"),
        (Kcl, "s.lowr() == 'a'"),
        (Kcl, "math.sqrt(x) > 1"),
        (Kcl, "import regex\nregex.match(s, '(')"),
        (Kcl, "import regex\nn > 1 and regex.match(s, 'a{2,1}')"),
        (Kcl, "big = n > limit\nlimit = 5\nbig"),
        (Kcl, "flag == true"),
        (Kcl, "n / 0 > 1"),
        (Kcl, "n > int('ten')"),
        (Kcl, "len(s) + 'a'"),
        (Kcl, "assert False, 'no'\nn"),
        (Kcl, "s == 'a' or 'b'"),
        (Kcl, "n > 10 and s == 'a' and n < 5"),
        (Kcl, "10 < n < 5"),
        (Kcl, "n > low and n < 5"),
        (Kcl, "s != 'a' or s != 'b'"),
        (Kcl, "s == 'a' and s in ['b', 'c']"),
        (Kcl, "n > 1 or True"),
        (Kcl, "n if 1 > 2 else 0"),
        (Kcl, "user.age > user.age"),
        (Kcl, "len(s) == '3'"),
        (Kcl, "limit = 5\nlimit > 3"),
        (Flux, "strings.toUpper(v: s)"),
        (Flux, "import \"regexp\"\n(r) => r.s =~ regexp.compile(v: \"(\")"),
        (Flux, "big = n > limit\nlimit = 5\nbig"),
        (Flux, "(r) => r.s == \"a\" and r.s == \"b\""),
        (Flux, "r.n >= 1 or not (r.n > 5)"),
        (Genji, "n > 5 AND n BETWEEN 1 AND 3"),
        (Ax, "re_search(\"(\", #s)"),
        (Ax, "#n == 1 and #n == 2"),
    ];
    let declared = [
        (Kcl, "n == '5'"),
        (Kcl, "s not in [1, 2]"),
        (Kcl, "s in ns"),
        (Kcl, "n == None"),
        (Kcl, "flag == 1"),
        (Kcl, "n > 1 and n < 2"),
        (Flux, "exists r.n"),
        (Flux, "exists r.flga"),
        (Genji, "s > 5"),
        (Genji, "s IS NULL"),
        (Ax, "#n == \"5\""),
    ];
    let mut report = String::new();
    for (sources, has_schema) in [(&dynamic[..], false), (&declared[..], true)] {
        for &(dialect, source) in sources {
            let found = warnings(dialect, source, has_schema);
            assert!(!found.is_empty(), "no warning for {source}");
            report += &format!("{dialect}: {source}\n");
            for warning in found {
                let fatal = if warning.is_fatal() { ", fatal" } else { "" };
                report += &format!(
                    "  {}{fatal} at `{}`: {warning}\n",
                    warning.kind().as_str(),
                    &source[warning.span()]
                );
            }
        }
    }
    insta::assert_snapshot!(report);
}

#[test]
fn sound_rules_have_none() {
    for (dialect, source) in [
        (Kcl, "True"),
        (Kcl, "ns.index(1) > s.index('a')"),
        (Kcl, "1 + 1"),
        (Kcl, "n > 1 and n < 3 and x != None"),
        (Kcl, "x > 1 and x < 2"),
        (Kcl, "s or 'guest'"),
        (Kcl, "n > 1 and 'big' or 'small'"),
        (Kcl, "enabled and n > 1"),
        (Kcl, "low > 5"),
        (Kcl, "x != x"),
        (Kcl, "'a' in s and 'b' in s and s != 'a'"),
        (Kcl, "s in 'abc' and s != 'abc' and s != ''"),
        (Kcl, "_debug = False\n_debug or n == 1.0"),
        (Kcl, "assert n > 0\n[n // d if d else 0 for d in [0, 2]]"),
        (Kcl, "_t = 0\nif flag:\n  _t = 5\n_t > 1 and _t < 9"),
        (Kcl, "x == None or x > 1"),
        (Flux, "n = n + 1\nn > 2"),
        (Flux, "(r) => exists r.x and exists r.rack"),
        (Genji, "x IS NULL OR x IN (1, 2)"),
        (Ax, "#s == \"a\" or #s == \"b\""),
    ] {
        for has_schema in [false, true] {
            assert_eq!(warnings(dialect, source, has_schema), [], "{source}");
        }
    }
}

#[test]
fn a_set_names_the_rule_and_its_part() {
    let rules = [
        jibline::Rule::new("fine", "True"),
        jibline::Rule::new("quoted", "'n > 1'"),
        jibline::Rule::new("priced", "n > 1").then("fee(n)"),
    ];
    let warnings = Engine::new(Kcl).compile_rules(rules).unwrap().warnings();
    let found: Vec<_> = warnings
        .iter()
        .map(|one| {
            (
                (one.rule_name().unwrap(), one.rule_position().unwrap(), one.rule_part().unwrap()),
                &one.source_text()[one.span()],
                one.is_fatal(),
            )
        })
        .collect();
    assert_eq!(
        found,
        [(("quoted", 1, RulePart::When), "'n > 1'", false), (("priced", 2, RulePart::Then), "fee", true)]
    );
}
