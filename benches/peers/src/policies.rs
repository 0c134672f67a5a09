//! jibline's CEL beside the `cel` crate, which is given each input already in its own values.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::{Value as Json, json};

use crate::common::records::{Row, rows};
use crate::common::{self, admission};
use crate::contest::Goal::AheadBy;
use crate::contest::{Contest, Fallible};
use crate::evaluation::{dynamic, typed};

const PEER: &str = "cel crate";

pub fn rule() -> Contest {
    let mut workload = common::rule();
    workload.sources.retain(|(dialect, _)| *dialect == jibline::Dialect::Cel);
    let fields =
        |r: &Row| json!({"origin": r.origin, "country": r.country, "value": r.value, "adults": r.adults});
    let inputs: Vec<Json> = rows().iter().map(fields).collect();
    beside_peer(typed(&workload, 1.5), common::CEL_RULE, &inputs, &workload.answers(rows()), 50.0)
}

pub fn policy() -> Contest {
    let workload = common::json_policy();
    let inputs = admission::requests();
    let contest = dynamic(&workload, inputs.clone(), 2.5);
    beside_peer(contest, admission::POLICY, &inputs, &workload.answers(&inputs), 10.0)
}

fn beside_peer(mut contest: Contest, source: &str, inputs: &[Json], expected: &[bool], lead: f64) -> Contest {
    if let Err(error) = enter_peer(&mut contest, source, inputs, expected) {
        contest.faults.push(format!("{PEER}: {error}"));
    }
    contest.target("native", AheadBy(lead), PEER);
    contest.target("interpreter", AheadBy(1.0), PEER);
    contest
}

fn enter_peer(contest: &mut Contest, source: &str, inputs: &[Json], expected: &[bool]) -> Fallible {
    let environment = Arc::new(cel::Env::stdlib());
    let program = environment.compile(source).map_err(|error| error.to_string())?;
    let context = |input: &Json| {
        let mut context = cel::Context::with_env(environment.clone());
        for (name, field) in input.as_object().into_iter().flatten() {
            context.add_variable_from_value(name.as_str(), converted(field));
        }
        context
    };
    let contexts = inputs.iter().map(context).collect::<Vec<_>>().leak();
    let expected: Vec<cel::Value> = expected.iter().map(|&answer| answer.into()).collect();
    contest.enter(PEER, contexts, &expected, move |context| program.execute(context));
    Ok(())
}

fn converted(json: &Json) -> cel::Value {
    match json {
        Json::Null => cel::Value::Null,
        Json::Bool(value) => (*value).into(),
        Json::Number(number) => number.as_i64().map_or_else(|| number.as_f64().into(), Into::into),
        Json::String(text) => text.as_str().into(),
        Json::Array(items) => items.iter().map(converted).collect::<Vec<_>>().into(),
        Json::Object(entries) => entries
            .iter()
            .map(|(key, value)| (key.clone(), converted(value)))
            .collect::<HashMap<_, _>>()
            .into(),
    }
}
