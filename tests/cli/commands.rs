//! The subcommands that take one program, and the manners that all share.

use crate::{Folder, sh};

#[test]
fn a_source_may_begin_with_a_hyphen() {
    sh("jibline eval -dgenji '-1 - 2'").prints("-3\n");
}

#[test]
fn an_error_marks_its_source_and_stats_still_come_last() {
    let ran = sh("jibline eval -d genji '1 + )' --stats");
    ran.fails(1, "").says("1 + )").says("^");
    assert!(ran.err.starts_with("error[syntax]: ") && !ran.err.contains('\x1b'), "{ran:?}");
    assert!(ran.err.ends_with("\n{\"native\": 0, \"bailed\": 0, \"interpreted\": 0}\n"), "{ran:?}");
}

#[test]
fn both_back_ends_run_and_print_one_result() {
    sh(r#"jibline eval -d genji 'a + 1' --input '{"a": 1}' --backend both --stats"#)
        .prints("2\n")
        .says(r#"{"native": 1, "bailed": 0, "interpreted": 1}"#);
}

#[test]
fn wrong_usage_exits_with_two_and_bad_data_with_one() {
    for arguments in
        ["eval", "eval 1 -d cobol", "frobnicate", "filter --cuont x", "eval 1 --input {} --input-file x"]
    {
        sh(&format!("jibline {arguments}")).fails(2, "").says("error[usage]");
    }
    sh("jibline eval 1 --input '{'").fails(1, "").says("error[syntax]: --input");
    sh("jibline eval -f absent").fails(1, "").says("error[io]: absent");
}

#[test]
fn input_may_nest_as_deep_as_the_limit() {
    let nested = |levels| "[".repeat(levels) + &"]".repeat(levels);
    for command in ["eval -d genji v --input-file", "map -d genji v"] {
        let run = |levels, flags: &str| {
            Folder::new()
                .with("in", format!("{{\"v\": {}}}", nested(levels)))
                .sh(&format!("jibline {command} in {flags}"))
        };
        run(199, "").prints(&(nested(199) + "\n"));
        run(100_000, "").fails(1, "").says("error[limit]");
        run(900, "--max-nesting 1000").prints(&(nested(900) + "\n"));
    }
}

#[test]
fn test_names_each_failing_case() {
    let cases = r#"{"source": "NULL", "expect": null}
{"name": "int-is-not-float", "source": "3", "expect": 3.0}
{"source": "1 +", "error": "syntax"}
{"source": "1"}"#;
    let ran = Folder::new().with("c.jsonl", cases).sh("jibline test -d genji c.jsonl");
    ran.fails(1, "2 passed, 2 failed\n").says("c.jsonl:2: case `int-is-not-float`").says("c.jsonl:4");
}

#[test]
fn explain_shows_code_for_either_cpu() {
    for (target, instruction) in [("x86_64", "mulsd"), ("aarch64", "fmul")] {
        let ran = sh(&format!(
            r#"jibline explain -d genji 'a * a' --input '{{"a": 1.5}}' --show asm --target {target}"#
        ));
        assert!(ran.out.contains(instruction), "{ran:?}");
    }
}

#[test]
fn bench_times_each_back_end() {
    let ran = sh(r#"jibline bench -d genji 'a + 1' --input '{"a": 1}'"#);
    let timed: Vec<_> = ran
        .out
        .lines()
        .filter(|line| line.ends_with(" ns"))
        .filter_map(|line| line.split(' ').next())
        .collect();
    assert_eq!(timed, ["jit", "interpreter"], "{ran:?}");
}

#[test]
fn every_subcommand_has_an_example() {
    for name in ["eval", "filter", "map", "run", "check", "explain", "test", "bench", "repl", "completions"] {
        assert!(sh(&format!("jibline {name} --help")).out.contains("Example"), "{name}");
    }
    assert!(sh("jibline completions bash").out.contains("--max-steps"));
}

#[test]
fn the_repl_keeps_variables_and_outlives_errors() {
    let typed = ":dialect genji\n:input {\"a\": 2}\nx = a * (3 +\n4)\n1 +\nx = x + 1\nx\n";
    Folder::new().with("typed", typed).sh("jibline repl < typed").prints("15\n").says("error[syntax]");
}

#[test]
fn input_keys_keep_their_written_order() {
    sh(r#"jibline eval '[k for k in d]' --input '{"d": {"z": 1, "a": 2}}'"#).prints("[\"z\",\"a\"]\n");
}

#[test]
fn a_newcomers_mistakes_get_advice() {
    for (arguments, advice) in [
        ("'a > 1'", "give the fields with `--input`"),
        ("'a > 1' --input {}", "`--missing null`"),
        (r#"'a = 1' --input '{"a": 2}'"#, "`==`"),
        ("'a ? 1 : 2'", "`a if c else b`"),
        ("-d flux 'a ? 1 : 2'", "`if c then a else b`"),
        ("-d genji 'SELECT 1'", "only the expression"),
        ("-d genji 'case when a then 1 end'", "no `CASE`"),
        ("-d ax 'a > 1'", "`#a`"),
    ] {
        sh(&format!("jibline eval {arguments}")).fails(1, "").says(advice);
    }
}

#[test]
fn check_fails_on_what_cannot_work_and_strictly_on_any_warning() {
    sh("jibline check 'is_fraud(n)'")
        .fails(1, "")
        .says("unknown function `is_fraud`; every evaluation fails");
    sh("jibline check 'n > 1 or True'").prints("result: bool\nfields: n\n").says("warning[constant]");
    sh("jibline check --strict 'n > 1 or True'").fails(1, "");
    sh("jibline check --strict 'n > 1'").prints("result: bool\nfields: n\n");
    let folder = Folder::new().with("rules.toml", "[[rule]]\nname = 'odd'\nwhen = 'n > 1 and f(n)'\n");
    folder
        .sh("jibline check rules.toml")
        .prints("rules: 1\nfields: f, n\nrule `odd`: found by the range of `n`\n")
        .says("rules.toml:3: rule `odd`");
}

#[test]
fn constants_come_from_the_command_line_and_override_a_files() {
    sh(r#"jibline eval -d flux --constant 'v={"site": "ams"}' --constant n=2 '(r) => [v.site, "${n}"]'"#)
        .prints("[\"ams\",\"2\"]\n");
    sh("jibline eval --constant site=ams site").fails(2, "").says("a text needs its quotes");
    let folder = Folder::new()
        .with(
            "rules.toml",
            "[constants]\nblocked = ['a']\n[[rule]]\nname = 'block'\nwhen = 'user in blocked'\n",
        )
        .with("blocked.json", r#"["b"]"#)
        .with("events.jsonl", r#"{"user": "b"}"#);
    folder.sh("jibline run rules.toml events.jsonl").prints("{\"record\": 1, \"matched\": []}\n");
    folder
        .sh("jibline run rules.toml events.jsonl --constant blocked=@blocked.json")
        .prints("{\"record\": 1, \"matched\": [\"block\"]}\n");
}

#[test]
fn row_functions_run_natively_over_files() {
    let folder = Folder::new()
        .with(
            "m.jsonl",
            "{\"_measurement\": \"cpu\", \"_value\": 95.5}\n{\"_measurement\": \"mem\", \"_value\": 99.0}\n",
        )
        .with("m.csv", "host,_value\na,1.5\n");
    folder
        .sh(r#"jibline filter --count -d flux --backend jit --stats '(r) => r._measurement == "cpu" and r["_value"] > 90.0' m.jsonl"#)
        .prints("1\n")
        .says(r#"{"native": 2, "bailed": 0, "interpreted": 0}"#);
    let ran = folder.sh("jibline map -d flux '{r with _value: r._value * 2.0}.host' m.csv");
    assert_eq!(ran.prints("\"a\"\n").err, "");
}
