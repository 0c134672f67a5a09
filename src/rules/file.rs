//! Reads a rules file.

use std::collections::BTreeMap;
use std::ops::Range;
use std::str::FromStr;

use serde::Deserialize;
use toml::Spanned;

use super::{Rule, RuleSet};
use crate::error::{Res, RuleError, RulePart, Span, error};
use crate::limits::with_large_stack;
use crate::runtime::time::parse_rfc3339;
use crate::{Dialect, Engine, EngineBuilder, Error, Schema, Value};

const VERSION: i64 = 1;

/// The contents of a TOML rules file: an optional `version`, `dialect`, `[schema]` and `[constants]`, and a
/// `[[rule]]` for each rule, with a `name`, a `when` and perhaps a `then` and a `dialect`.
#[derive(Clone, Debug)]
pub struct RulesFile {
    rules: Vec<Rule>,
    /// For each rule, by `RulePart`.
    lines: Vec<[usize; 3]>,
    schema: Option<Schema>,
    constants: BTreeMap<Box<str>, Value>,
}

#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<i64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    #[serde(rename = "version")]
    _version: Option<i64>,
    dialect: Option<Spanned<String>>,
    schema: Option<Spanned<serde_json::Value>>,
    #[serde(default)]
    constants: BTreeMap<Box<str>, Spanned<toml::Value>>,
    #[serde(default)]
    rule: Vec<WrittenRule>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a `[[rule]]` table")]
struct WrittenRule {
    name: Spanned<String>,
    when: Spanned<String>,
    then: Option<Spanned<String>>,
    dialect: Option<Spanned<String>>,
}

impl FromStr for RulesFile {
    type Err = Error;

    /// Reads the file's text. The rules' own sources are checked when they are compiled.
    ///
    /// # Errors
    ///
    /// Malformed TOML, an unknown or missing key, or a bad version, dialect or schema. The message
    /// starts with the line, and the span points into `text`.
    fn from_str(text: &str) -> Result<RulesFile, Error> {
        let breaks: Vec<usize> = memchr::memchr_iter(b'\n', text.as_bytes()).collect();
        let line = |span: Range<usize>| breaks.partition_point(|&at| at < span.start) + 1;
        let place = |error: Error, span: Range<usize>| {
            error.at(Span::new(span.start, span.end)).within(format_args!("line {}", line(span)))
        };
        let malformed = |cause: toml::de::Error| {
            let message = cause.message().replacen(" field `", " key `", 1);
            place(error!(Syntax, "{message}"), cause.span().unwrap_or_default())
        };
        let dialect = |name: Option<Spanned<String>>| -> Res<Option<Dialect>> {
            name.map(|name| name.get_ref().parse().map_err(|error| place(error, name.span()))).transpose()
        };

        // The version comes first: a later format may have keys that this one does not know.
        let Versioned { version } = with_large_stack(|| toml::from_str(text)).map_err(malformed)?;
        if let Some(version) = version.filter(|version| *version.get_ref() != VERSION) {
            let error = error!(Value, "version {} is not known: expected {VERSION}", version.get_ref());
            return Err(place(error, version.span()));
        }
        let written: Written = with_large_stack(|| toml::from_str(text)).map_err(malformed)?;
        let usual = dialect(written.dialect)?;
        let schema = written
            .schema
            .map(|schema| Schema::from_json(schema.get_ref()).map_err(|error| place(error, schema.span())));
        let constants = written.constants.into_iter().map(|(name, written)| {
            let in_place =
                |error: Error| place(error.within(format_args!("the constant `{name}`")), written.span());
            Ok((name.clone(), constant(written.get_ref()).map_err(in_place)?))
        });
        let (schema, constants) = (schema.transpose()?, constants.collect::<Res<_>>()?);
        let mut file = RulesFile { rules: Vec::new(), lines: Vec::new(), schema, constants };
        for rule in written.rule {
            let parts = [&rule.name, &rule.when, rule.then.as_ref().unwrap_or(&rule.when)];
            file.lines.push(parts.map(|part| line(part.span())));
            file.rules.push(Rule {
                name: rule.name.into_inner().into(),
                when: rule.when.into_inner(),
                then: rule.then.map(Spanned::into_inner),
                dialect: dialect(rule.dialect)?.or(usual),
            });
        }
        Ok(file)
    }
}

/// A date alone is its midnight in UTC, as in Flux.
fn constant(written: &toml::Value) -> Res<Value> {
    Ok(match written {
        toml::Value::Boolean(value) => Value::Bool(*value),
        toml::Value::Integer(value) => Value::Int(*value),
        toml::Value::Float(value) => Value::Float(*value),
        toml::Value::String(text) => Value::String(text.clone()),
        toml::Value::Datetime(time) => {
            let text = if time.time.is_some() { time.to_string() } else { format!("{time}T00:00:00Z") };
            Value::Time(parse_rfc3339(&text).ok_or_else(|| {
                error!(Value, "{time} is not a time with a zone, in the years 1678 to 2261")
                    .with_hint("write it as in 2024-06-01T09:30:00Z, or in quotes for a text".to_owned())
            })?)
        }
        toml::Value::Array(items) => Value::List(items.iter().map(constant).collect::<Res<_>>()?),
        toml::Value::Table(entries) => Value::Map(
            entries.iter().map(|(key, value)| Ok((key.clone(), constant(value)?))).collect::<Res<_>>()?,
        ),
    })
}

impl RulesFile {
    /// The rules, in order.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// The file's schema, if it has one.
    pub fn schema(&self) -> Option<&Schema> {
        self.schema.as_ref()
    }

    /// `engine` with the file's constants, for compiling its rules in some other way than
    /// [`compile`](RulesFile::compile) does. The engine's own constants and functions hide them.
    pub fn engine(&self, engine: &Engine) -> Engine {
        if self.constants.is_empty() {
            return engine.clone();
        }
        let mut builder = EngineBuilder::clone(&engine.options);
        builder.file_constants.extend(self.constants.clone());
        builder.build()
    }

    /// Compiles the rules over JSON, with the file's constants, held to the file's schema if it has one.
    /// Where the file names no dialect, the engine's applies.
    ///
    /// # Errors
    ///
    /// As [`Engine::compile_rules`].
    pub fn compile(&self, engine: &Engine) -> Result<RuleSet, Error> {
        match &self.schema {
            Some(schema) => self.engine(engine).compile_rules_for_schema(&self.rules, schema),
            None => self.engine(engine).compile_rules(&self.rules),
        }
    }

    /// The line, from 1, where the faulty part of one of this file's rules starts.
    pub fn line_of(&self, error: &RuleError) -> Option<usize> {
        self.line_of_part(error.position, error.part)
    }

    /// The line, from 1, where a part of the rule at `position` starts.
    pub fn line_of_part(&self, position: usize, part: RulePart) -> Option<usize> {
        let [name, when, then] = *self.lines.get(position)?;
        Some(match part {
            RulePart::Name => name,
            RulePart::When => when,
            RulePart::Then => then,
        })
    }
}
