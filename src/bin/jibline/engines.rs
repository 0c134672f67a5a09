//! Builds the engine that the flags ask for, or two for `--backend both`, and compares their answers.

use std::fmt::Debug;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use jibline::records::Record;
use jibline::{
    Backend, Dialect, Engine, EngineBuilder, Error, ErrorKind, Limits, Program, Schema, Stats, Value,
};
use serde_json::Value as Json;

use crate::failure::{Failure, Outcome, Source};
use crate::json::Document;
use crate::options::{BackendChoice, Missing, Options};
use crate::{console, text};

/// What `--stats` prints. It outlives the command, so that a failed one has counts too.
static TOTAL_STATS: Mutex<Option<Stats>> = Mutex::new(None);

pub fn total_stats() -> Stats {
    TOTAL_STATS.lock().unwrap_or_else(PoisonError::into_inner).unwrap_or_default()
}

pub fn count_stats(stats: Stats) {
    *TOTAL_STATS.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_default() += stats;
}

/// A thing for the chosen back end and, under `--backend both`, its twin for the interpreter.
#[derive(Clone)]
pub struct Twins<T> {
    pub main: T,
    reference: Option<T>,
}

impl<T> Twins<T> {
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        std::iter::once(&self.main).chain(&self.reference)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        std::iter::once(&mut self.main).chain(&mut self.reference)
    }

    pub fn map<U>(&self, make: impl Fn(&T) -> U) -> Twins<U> {
        Twins { main: make(&self.main), reference: self.reference.as_ref().map(make) }
    }

    /// Pairs each twin with that of the same back end in `other`.
    pub fn zip<O, U>(&self, other: &Twins<O>, make: impl Fn(&T, &O) -> U) -> Twins<U> {
        let references = self.reference.as_ref().zip(other.reference.as_ref());
        Twins {
            main: make(&self.main, &other.main),
            reference: references.map(|(own, other)| make(own, other)),
        }
    }

    pub fn try_map<U, E>(&self, make: impl Fn(&T) -> Result<U, E>) -> Result<Twins<U>, E> {
        Ok(Twins { main: make(&self.main)?, reference: self.reference.as_ref().map(make).transpose()? })
    }

    /// What `run` gives, unless the twins differ. They may reach a limit at different steps.
    #[inline]
    pub fn agree<R: Debug>(&self, run: impl Fn(&T) -> Result<R, Error>) -> Outcome<Result<R, Error>> {
        let main = run(&self.main);
        let Some(reference) = self.reference.as_ref().map(run) else { return Ok(main) };
        // Unlike `==`, the debug form takes NaN for NaN and tells -0.0 from 0.0.
        let describe = |result: &Result<R, Error>| match result {
            Ok(value) => format!("{value:?}"),
            Err(error) => format!("a {} error at {:?}", error.kind(), error.span()),
        };
        let is_limit =
            |result: &Result<R, Error>| result.as_ref().is_err_and(|e| e.kind() == ErrorKind::Limit);
        match (describe(&main), describe(&reference)) {
            _ if is_limit(&reference) => Ok(reference),
            (native, interpreted) if native == interpreted || is_limit(&main) => Ok(main),
            (native, interpreted) => Err(Failure::new(
                ErrorKind::Backend,
                format!("the back ends differ: native code gave {native}, the interpreter {interpreted}"),
            )),
        }
    }
}

#[derive(Clone)]
pub struct Engines {
    pub builders: Twins<EngineBuilder>,
    pub dialect: Dialect,
    pub schema: Option<Schema>,
    pub limits: Limits,
    /// Whether evaluations must run one after another, so that random numbers repeat.
    pub is_sequential: bool,
}

impl Engines {
    pub fn new(options: &Options) -> Outcome<Engines> {
        let limits = options.limits();
        let schema = options.schema.as_ref().map(|path| {
            Schema::from_json(&Document::read(path, &Limits::default())?.json)
                .map_err(|error| Failure::from(error).within(text::name_of(path)))
        });
        let builder = Engine::builder(options.dialect)
            .limits(limits)
            .missing_as_null(options.missing == Missing::Null)
            .stats(options.stats)
            .seed(options.seed.unwrap_or_else(|| fastrand::u64(..)))
            .on_print(console::print);
        let builder = options
            .constants()?
            .into_iter()
            .fold(builder, |builder, (name, value)| builder.constant(name, value));
        let alone = |backend| Twins { main: builder.clone().backend(backend), reference: None };
        let builders = match options.backend {
            BackendChoice::Auto => alone(Backend::Auto),
            BackendChoice::Jit => alone(Backend::Jit),
            BackendChoice::Interpreter => alone(Backend::Interpreter),
            BackendChoice::Both => on_one_clock(builder),
        };
        let is_sequential = builders.reference.is_some() || options.seed.is_some();
        Ok(Engines { builders, dialect: options.dialect, schema: schema.transpose()?, limits, is_sequential })
    }

    /// The same engines with further settings.
    pub fn configured(&self, configure: impl Fn(EngineBuilder) -> EngineBuilder) -> Engines {
        Engines { builders: self.builders.map(|builder| configure(builder.clone())), ..self.clone() }
    }

    pub fn build(&self, builder: &EngineBuilder) -> Engine {
        builder.clone().build().with_dialect(self.dialect)
    }

    /// Compiles with the types of the schema, or else of `sample`, or else of the data to come.
    pub fn compile_on(
        &self,
        engine: &Engine,
        source: &Arc<Source>,
        sample: Option<&Json>,
    ) -> Outcome<Program> {
        let program = match (&self.schema, sample) {
            (Some(schema), _) => engine.compile_for_schema(&source.text, schema),
            (None, Some(sample)) => engine.compile_for_sample(&source.text, sample),
            (None, None) => engine.compile(&source.text),
        };
        program.map_err(|error| Failure::in_source(&error, source))
    }

    /// As [`compile_on`](Engines::compile_on), for each back end.
    pub fn compile(&self, source: &Arc<Source>, sample: Option<&Json>) -> Outcome<TwinProgram> {
        let programs =
            self.builders.try_map(|builder| self.compile_on(&self.build(builder), source, sample))?;
        Ok(TwinProgram { programs, source: source.clone() })
    }

    /// Compiles `source` with `input` at hand, and evaluates it once.
    pub fn eval(&self, source: &Arc<Source>, input: &Document) -> Outcome<Value> {
        let compiled = self.compile(source, Some(&input.json))?;
        let result = compiled.run(|program| program.eval_json_bytes(input.text.as_bytes()));
        count_stats(compiled.stats());
        result
    }
}

/// The clock stands still, so that the two agree on the time. Only native code prints.
fn on_one_clock(builder: EngineBuilder) -> Twins<EngineBuilder> {
    let now = SystemTime::now();
    let builder = builder.clock(move || now);
    Twins {
        main: builder.clone().backend(Backend::Jit),
        reference: Some(builder.backend(Backend::Interpreter).on_print(|_| {})),
    }
}

/// A program on each back end, with the source that its errors point into.
pub struct TwinProgram {
    programs: Twins<Program>,
    source: Arc<Source>,
}

impl TwinProgram {
    pub fn program(&self) -> &Program {
        &self.programs.main
    }

    #[inline]
    fn run<R: Debug>(&self, run: impl Fn(&Program) -> Result<R, Error>) -> Outcome<R> {
        self.programs.agree(run)?.map_err(|error| Failure::in_source(&error, &self.source))
    }

    pub fn eval(&self, record: &Record<'_>) -> Outcome<Value> {
        self.run(|program| program.eval_record(record))
    }

    pub fn test(&self, record: &Record<'_>) -> Outcome<bool> {
        self.run(|program| program.test_record(record))
    }

    pub fn stats(&self) -> Stats {
        self.programs.iter().map(Program::stats).sum()
    }
}
