//! Describes a program or a rule set as a map, which can gain keys without a new function.

use jibline::{FieldPath, Program, RuleSet, Value, Warning};

fn map(entries: impl IntoIterator<Item = (&'static str, Value)>) -> Value {
    Value::Map(entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect())
}

fn paths(fields: &[FieldPath]) -> Value {
    Value::List(fields.iter().map(|path| path.to_string().into()).collect())
}

fn warnings(all: &[Warning]) -> Value {
    let one = |warning: &Warning| {
        map([
            ("kind", warning.kind().as_str().into()),
            ("message", warning.message().into()),
            ("hint", warning.hint().into()),
            ("start", Value::Int(warning.span().start as i64)),
            ("end", Value::Int(warning.span().end as i64)),
            ("fatal", warning.is_fatal().into()),
            ("rule", warning.rule_name().into()),
            ("report", warning.diagnostic().to_string().into()),
        ])
    };
    Value::List(all.iter().map(one).collect())
}

pub(crate) fn of_program(program: &Program) -> Value {
    map([
        ("fields", paths(&program.fields())),
        ("reads_whole_input", program.reads_whole_input().into()),
        ("result_type", program.result_type().into()),
        ("fallback_reason", program.fallback_reason().into()),
        ("warnings", warnings(&program.warnings())),
    ])
}

pub(crate) fn of_set(set: &RuleSet) -> Value {
    map([
        ("names", set.names().collect::<Vec<_>>().into()),
        ("fields", paths(&set.fields())),
        ("reads_whole_input", set.reads_whole_input().into()),
        ("fallback_reason", set.fallback_reason().into()),
        ("warnings", warnings(&set.warnings())),
    ])
}
