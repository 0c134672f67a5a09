//! Large patterns work under the default limits, and hostile ones are refused.

use jibline::Dialect::{self, Ax, Flux, Kcl};
use jibline::{Engine, ErrorKind, Limits};
use serde_json::json;

use crate::support::{expect, scaled};

/// Searches the field `s` for `PATTERN`, and for the field `p`.
const SEARCHES: [(Dialect, &str); 4] = [
    (Kcl, "import regex\n[regex.search(s, r\"PATTERN\"), regex.search(s, p)]"),
    (Ax, r#"[re_search("PATTERN", #s), re_search(#p, #s)]"#),
    (Ax, r#"[re_match("PATTERN", #s), re_match(#p, #s)]"#),
    (Flux, "import \"regexp\"\n[s =~ /PATTERN/, s =~ regexp.compile(v: p)]"),
];

#[track_caller]
fn search(pattern: &str, text: &str, allowed: &[&str]) {
    for (dialect, source) in SEARCHES {
        expect(dialect, &source.replace("PATTERN", pattern), &json!({"s": text, "p": pattern}), allowed);
    }
}

#[test]
fn a_long_run_of_word_characters_works() {
    search(r"^\w{1,255}$", "user_1", &["[true,true]"]);
}

#[test]
fn a_long_list_of_words_works() {
    let mut random = fastrand::Rng::with_seed(1);
    let words: Vec<String> =
        (0..scaled(20_000)).map(|_| (0..9).map(|_| random.lowercase()).collect()).collect();
    let pattern = format!(r"(?i)\b(?:{})\b", words.join("|"));
    search(&pattern, &format!("{} é", words[150].to_uppercase()), &["[true,true]"]);
    search(&pattern, &format!("{}s é", words[150]), &["[false,false]"]);
}

#[test]
fn many_groups_or_deep_ones_are_refused() {
    search(&"(a)".repeat(20_000), "a", &["limit"]);
    search(&format!("{}a{}", "(".repeat(10_000), ")".repeat(10_000)), "a", &["value", "syntax"]);
}

#[test]
fn words_that_each_extend_the_last_fit_a_small_stack() {
    let words: Vec<String> = (1..400).map(|length| "a".repeat(length) + "[bc]").collect();
    search(&words.join("|"), &("a".repeat(300) + "c"), &["[true,true]"]);
}

#[test]
fn finding_every_match_pays_for_reading_the_text_again() {
    let every_match = [
        (Kcl, "import regex\nlen(regex.findall(s, p)) > 9"),
        (Kcl, "import regex\nlen(regex.split(s, p)) > 9"),
        (Kcl, "import regex\nregex.replace(s, p, '-') != s"),
        (Flux, "import \"regexp\"\nregexp.replaceAllString(r: regexp.compile(v: p), v: s, t: \"-\") != s"),
    ];
    let outcome = |dialect, source, pattern: &str| {
        let mut limits = Limits::default();
        limits.steps = 300_000;
        let program = Engine::builder(dialect).limits(limits).build().compile(source).unwrap();
        program.test_json(&json!({"s": "AB ".repeat(7_000), "p": pattern})).map_err(|error| error.kind())
    };
    for (dialect, source) in every_match {
        for linear in [r"\w+", r"A.*?B", r"\s*"] {
            assert_eq!(outcome(dialect, source, linear), Ok(true), "{linear} in {source}");
        }
        for quadratic in [".*x|[AB]", "B.*x|B |"] {
            assert_eq!(outcome(dialect, source, quadratic), Err(ErrorKind::Limit), "{quadratic} in {source}");
        }
    }
}
