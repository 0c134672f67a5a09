//! A parsed program with its engine's settings: what every kind of compiled thing is built on.

use std::sync::Arc;

use super::engine::{Engine, Settings};
use super::output::FromResult;
use super::stats::{Counters, Route};
use crate::dialect::{Language, UnknownInput};
use crate::error::{Res, Span};
use crate::input::{Bindings, Source};
use crate::interp::interpret;
use crate::ir::{Builder, Ir, verify};
use crate::limits::exceeded;
use crate::runtime::{Arena, Cx};
use crate::types::Type;

/// What is known of the input when a program is compiled.
pub(crate) enum Input {
    Unknown,
    /// One input has this type; others may not.
    Sample(Type),
    /// Every input has this type.
    Declared(Type),
}

pub(crate) struct Unit {
    pub ir: Ir,
    pub source: Box<str>,
    pub input: Input,
    pub language: &'static Language,
    pub settings: Arc<Settings>,
    pub counters: Counters,
}

impl Unit {
    /// Parses `source` and checks its names against what is known of the input.
    pub fn new(engine: &Engine, source: &str, input: Input) -> Res<Unit> {
        let settings = engine.0.clone();
        let (options, language) = (&settings.options, settings.options.dialect.language());
        let source_limit = settings.services.limits.source_bytes.min(u32::MAX as usize);
        if source.len() > source_limit {
            return Err(exceeded("source size", source_limit, "bytes"));
        }
        let input_type = match &input {
            Input::Unknown => None,
            Input::Sample(known) | Input::Declared(known) => Some(known),
        };
        let mut builder = Builder::new(
            settings.surroundings.as_ref().map_err(Clone::clone)?,
            input_type,
            language.name_hint,
        );
        let body = (language.lower)(&mut builder, source)?;
        let mut ir = builder.finish(body)?;
        debug_assert_eq!(verify(&ir), Ok(()));
        ir.missing_is_null = options.missing_as_null || language.unknown_input == UnknownInput::Null;

        match &input {
            Input::Declared(known) => check_names(&ir, known)?,
            Input::Sample(known)
                if language.unknown_input == UnknownInput::ErrorAnywhere && !ir.missing_is_null =>
            {
                check_names(&ir, known).map_err(crate::input::point_to_missing_null)?;
            }
            _ => {}
        }
        Ok(Unit {
            ir,
            source: source.into(),
            input,
            language,
            counters: Counters::new(options.stats),
            settings,
        })
    }

    /// The whole program, for errors about its result.
    pub fn span(&self) -> Span {
        let end = self.source.trim_end().len();
        Span::new(end - self.source.trim().len(), end)
    }

    pub fn arena(&self) -> Arena {
        Arena::new(self.settings.services.limits.memory_bytes)
    }

    pub fn interpret<'a, R: FromResult>(&'a self, cx: &Cx<'a>, source: Source<'a>) -> Res<R> {
        self.counters.count(Route::Interpreted);
        let value = interpret(cx, &self.ir, Bindings::new(cx, &self.ir, source)?)?;
        R::convert(cx, self.language, value).map_err(|error| error.at(self.span()))
    }
}

fn check_names(ir: &Ir, input: &Type) -> Res<()> {
    let Some(fields) = &input.fields else { return Ok(()) };
    let unknown = ir.inputs.iter().filter(|field| !fields.contains_key(&field.name));
    match unknown.filter_map(|field| Some((field, field.required_at?))).min_by_key(|(_, span)| span.start) {
        Some((field, span)) => Err(ir.unknown_input(&field.name, input.field_names()).at(span)),
        None => Ok(()),
    }
}
