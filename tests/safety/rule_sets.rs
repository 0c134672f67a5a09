//! Rule sets that have broken other engines' indexes, and one set on many threads.

use jibline::{Dialect, Engine, Matches, RuleSet};
use serde_json::json;

use crate::support::{BACKENDS, scaled};

fn held(rules: &RuleSet, text: &str) -> Vec<String> {
    let mut matches = Matches::new();
    rules.eval_json(&json!({"s": text}), &mut matches).unwrap();
    matches.names().map(str::to_owned).collect()
}

#[test]
fn a_rule_outlives_its_twin() {
    for backend in BACKENDS {
        let engine = Engine::builder(Dialect::Kcl).backend(backend).build();
        let rules = engine
            .compile_rules([("a", "'bar' in s"), ("b", "'bar' in s"), ("c", "s.endswith('é')")])
            .unwrap();
        assert_eq!(held(&rules.without_rules(["a"]).unwrap(), "bar café"), ["b", "c"]);
        assert_eq!(held(&rules.without_rules(["b"]).unwrap(), "bar café"), ["a", "c"]);
    }
}

#[test]
fn threads_share_a_set_of_combined_wildcards() {
    let count = scaled(5000);
    let rule = |n| (format!("r{n}"), format!("s.startswith('a{n}.') and 'b{n}.' in s"));
    let rules = Engine::new(Dialect::Kcl).compile_rules((0..count).map(rule)).unwrap();
    std::thread::scope(|scope| {
        for thread in 0..8 {
            let rules = rules.clone();
            scope.spawn(move || {
                for n in (thread..count).step_by(8) {
                    assert_eq!(held(&rules.clone(), &format!("a{n}.b0.b{n}.")), [format!("r{n}")]);
                }
            });
        }
    });
}
