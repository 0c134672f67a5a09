//! A parsed program with its engine's settings: what every kind of compiled thing is built on.

use std::sync::Arc;

use super::engine::{Backend, Engine, Settings};
use super::output::{FromResult, wrong_result};
use super::stats::{Counters, Route};
use crate::dialect::{Language, UnknownInput};
use crate::error::{Res, Span, Warning};
use crate::input::{Bindings, Source, json};
use crate::interp::interpret;
use crate::ir::{Builder, InputField, Ir, verify};
use crate::jit::{self, Name, Native};
use crate::limits::exceeded;
use crate::lint;
use crate::runtime::{Arena, Cx, Val};
use crate::specialize::{Access, Request, Specialized, specialize};
use crate::types::kinds::*;
use crate::types::{InputType, Kinds, Type};

/// The most code, in registers, that is compiled unasked; a larger program is interpreted.
const BUDGET: usize = 300_000;
/// The most that is compiled when the host demands native code.
const DEMANDED_BUDGET: usize = 6_000_000;

pub(crate) struct Unit {
    pub ir: Ir,
    pub source: Arc<str>,
    pub input: InputType,
    pub language: &'static Language,
    pub settings: Arc<Settings>,
    pub counters: Counters,
}

impl Unit {
    /// Parses `source` and checks its names against what is known of the input.
    pub fn new(engine: &Engine, source: &str, input: InputType) -> Res<Unit> {
        let settings = engine.0.clone();
        let (options, language) = (&settings.options, settings.options.dialect.language());
        let source_limit = settings.services.limits.source_bytes.min(u32::MAX as usize);
        if source.len() > source_limit {
            return Err(exceeded("source size", source_limit, "bytes"));
        }
        let surroundings = settings.surroundings.as_ref().map_err(Clone::clone)?;
        let mut builder = Builder::new(surroundings, &input, language.name_hint);
        let body = (language.lower)(&mut builder, source)?;
        let mut ir = builder.finish(body)?;
        debug_assert_eq!(verify(&ir), Ok(()));
        ir.missing_is_null = options.missing_as_null || language.unknown_input == UnknownInput::Null;

        match &input {
            InputType::Declared(known) => check_names(&ir, known, true)?,
            InputType::Sample(known)
                if language.unknown_input == UnknownInput::ErrorAnywhere && !ir.missing_is_null =>
            {
                check_names(&ir, known, false).map_err(crate::input::point_to_missing_null)?;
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

    #[inline]
    pub fn arena(&self) -> Arena {
        Arena::new(self.settings.services.limits.memory_bytes)
    }

    pub fn backend(&self) -> Backend {
        self.settings.options.backend
    }

    pub fn may_compile_in_background(&self) -> bool {
        self.backend() != Backend::Interpreter && self.settings.options.background_compilation
    }

    /// Whether code for any input would take seconds to make, several times more than code for known types.
    pub fn is_huge(&self) -> bool {
        self.ir.nodes().len() > 10_000
    }

    /// What is known of the fields that the program reads.
    pub fn input_type(&self) -> Type {
        let Some(known) = self.input.known() else { return MAP.into() };
        let read_as = |ty: Type| match self.input {
            InputType::Declared(_) => self.language.vocabulary.read_as(&ty),
            _ => ty,
        };
        let names = self.ir.inputs.iter().filter_map(InputField::name);
        Type::record(names.map(|name| (name.into(), read_as(known.field(name)))).collect())
    }

    /// The types of the fields that the program reads, in one input.
    pub fn type_of(&self, source: Source<'_>) -> Type {
        const LEVELS: usize = 8;
        let type_of = |position: usize, name: &str| match source {
            Source::Json(input) => json::field(input, name)
                .map(|value| json::type_of(self.settings.services.vocabulary, value, LEVELS)),
            Source::Decoded(values) => values[position].present().map(Type::of),
            _ => Some(ANY.into()),
        };
        let fields = self.ir.inputs.iter().enumerate();
        Type::record(
            fields
                .filter_map(|(position, field)| {
                    Some((field.name.clone()?, type_of(position, field.name()?)?))
                })
                .collect(),
        )
    }

    pub fn request<'r>(&'r self, access: Access<'r>, input: &'r Type) -> Request<'r> {
        let budget = if self.backend() == Backend::Jit { DEMANDED_BUDGET } else { BUDGET };
        Request {
            ir: &self.ir,
            services: &self.settings.services,
            access,
            input,
            budget,
            sharing: None,
            is_survey: false,
        }
    }

    pub fn specialize(&self, access: Access<'_>, input: &Type) -> Res<Specialized> {
        specialize(self.request(access, input))
    }

    /// `is_condition` if only whether the result holds counts.
    pub fn warnings(&self, is_condition: bool) -> Vec<Warning> {
        let (access, input) = match self.input {
            InputType::Declared(_) => (Access::Decoded { positions: None }, self.input_type()),
            _ => (Access::Json, MAP.into()),
        };
        let surveyed =
            specialize(Request { is_survey: true, budget: BUDGET, ..self.request(access, &input) });
        let subject = lint::Subject {
            ir: &self.ir,
            services: &self.settings.services,
            input: &self.input,
            survey: &surveyed.ok().and_then(|surveyed| surveyed.survey).unwrap_or_default(),
            is_condition,
        };
        lint::warnings(&subject).into_iter().map(|warning| warning.in_source(&self.source)).collect()
    }

    pub fn compile(&self, access: Access<'_>, input: &Type) -> Res<Native> {
        self.generate(self.specialize(access, input)?)
    }

    pub fn generate(&self, specialized: Specialized) -> Res<Native> {
        jit::compile_one(Name::Program(&self.source), specialized, self.settings.options.placement)
    }

    /// Checks what was specialised for the declared input, and that its result can be one of `wanted`.
    /// The inner error says that it is too large to check or compile.
    pub fn check(&self, mut specialized: Res<Specialized>, wanted: Kinds) -> Res<Res<Specialized>> {
        if let Ok(specialized) = &mut specialized {
            specialized.fault.take().map_or(Ok(()), Err)?;
            let found = specialized.result.kinds;
            if !found.is_empty() && !found.meets(wanted) {
                return Err(wrong_result(self.language.vocabulary.type_name, wanted, found).at(self.span()));
            }
        }
        Ok(specialized)
    }

    /// Checks and compiles a program with a declared input. The inner error is why it has no native
    /// code after all, which only `Backend::Jit` makes a failure.
    pub fn compile_declared(&self, access: Access<'_>, wanted: Kinds) -> Res<Res<Option<Native>>> {
        let checked = self.check(self.specialize(access, &self.input_type()), wanted)?;
        match self.backend() {
            Backend::Interpreter => Ok(Ok(None)),
            Backend::Auto => Ok(checked.and_then(|checked| self.generate(checked)).map(Some)),
            Backend::Jit => Ok(Ok(Some(self.generate(checked?)?))),
        }
    }

    /// The result of an evaluation that finished in native code.
    #[inline]
    pub fn finish<R: FromResult>(&self, cx: &Cx<'_>, value: Val<'_>) -> Res<R> {
        self.counters.count(Route::Native);
        R::quickly(value).map_or_else(|| self.convert(cx, value), Ok)
    }

    /// Evaluates by the interpreter, after native code if `route` says that it gave up.
    pub fn interpret<'a, R: FromResult>(&'a self, cx: &Cx<'a>, source: Source<'a>, route: Route) -> Res<R> {
        let value = self.interpret_raw(cx, source, route)?;
        R::quickly(value).map_or_else(|| self.convert(cx, value), Ok)
    }

    /// As [`Unit::interpret`], leaving the result in the evaluation's own memory.
    pub fn interpret_raw<'a>(&'a self, cx: &Cx<'a>, source: Source<'a>, route: Route) -> Res<Val<'a>> {
        self.counters.count(route);
        cx.begin_final_attempt();
        let input = Bindings::new(cx, &self.ir, source);
        input.and_then(|input| interpret(cx, &self.ir, input)).map_err(|error| error.at(self.span()))
    }

    fn convert<R: FromResult>(&self, cx: &Cx<'_>, value: Val<'_>) -> Res<R> {
        R::convert(cx, self.language, value).map_err(|error| error.at(self.span()))
    }
}

/// Refuses a field that `input` does not name. One that may be missing counts only against a declaration,
/// and only if the program is not ready for it.
fn check_names(ir: &Ir, input: &Type, is_declared: bool) -> Res<()> {
    let unknown = ir.inputs.iter().enumerate().filter_map(|(position, field)| {
        let name = field.name().filter(|name| input.fields.is_some() && !input.declares(name))?;
        let unready = || field.asked_at.filter(|_| is_declared && !ir.expects_missing(position));
        Some((name, field.required_at.or_else(unready)?))
    });
    match unknown.min_by_key(|(_, span)| span.start) {
        Some((name, span)) => Err(ir.unknown_input(name, input.field_names()).at(span)),
        None => Ok(()),
    }
}
