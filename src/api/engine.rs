//! The engine: a dialect and the host's settings, from which programs are compiled.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use jibline_abi::Record;

use super::slots::Arrangement;
use super::{Function, Output, Program, Schema, StructLayout, TypedProgram, Value};
use crate::dialect::Dialect;
use crate::error::{Error, Res};
use crate::exec::{Backend, Policy, Settings, Unit};
use crate::input::json::Object;
use crate::input::lookup::in_dialect;
use crate::input::record;
use crate::ir::Surroundings;
use crate::jit::Placement;
use crate::limits::Limits;
use crate::runtime::{Arena, Cx, HostFunction, Pool, Seeds, Services, SharedPool};
use crate::types::InputType;

/// Compiles programs in one dialect. It is cheap to clone, and its programs outlive it.
#[derive(Clone)]
pub struct Engine {
    pub(crate) options: Arc<EngineBuilder>,
    pub(crate) settings: Arc<Settings>,
}

impl Engine {
    /// An engine with the default settings.
    pub fn new(dialect: Dialect) -> Engine {
        Engine::builder(dialect).build()
    }

    /// Starts an engine with other settings, host functions or constants.
    pub fn builder(dialect: Dialect) -> EngineBuilder {
        EngineBuilder {
            dialect,
            policy: Policy::default(),
            limits: Limits::default(),
            functions: BTreeMap::new(),
            constants: BTreeMap::new(),
            file_constants: BTreeMap::new(),
            missing_as_null: false,
            seed: None,
            clock: Arc::new(SystemTime::now),
            print: Arc::new(|text| eprint!("{text}")),
        }
    }

    /// The language of this engine's programs.
    pub fn dialect(&self) -> Dialect {
        self.options.dialect
    }

    /// An engine with the same settings for another language.
    #[must_use]
    pub fn with_dialect(&self, dialect: Dialect) -> Engine {
        if dialect == self.dialect() {
            self.clone()
        } else {
            EngineBuilder { dialect, ..EngineBuilder::clone(&self.options) }.build()
        }
    }

    /// Compiles a program whose types come from the data.
    ///
    /// # Errors
    ///
    /// A fault that depends on the input, such as an unknown name, is found when that part runs.
    /// All others are found here.
    pub fn compile(&self, source: &str) -> Result<Program, Error> {
        Program::new(Unit::new(&self.settings, source, InputType::Unknown)?)
    }

    /// As [`compile`](Engine::compile), with one input at hand. The program is checked against it as
    /// the language would check it, and is specialised to its types at once. It takes any other input too.
    ///
    /// # Errors
    ///
    /// Also an unknown name in KCL and Flux, and a Flux type error, even in a part that does not run.
    pub fn compile_for_sample(&self, source: &str, sample: &serde_json::Value) -> Result<Program, Error> {
        let services = &self.settings.services;
        let sample = Object::new(sample)?.own_type(services.limits.nesting.min(64));
        Program::new(Unit::new(&self.settings, source, InputType::Sample(sample))?)
    }

    /// Compiles a program over JSON of a declared shape. The fields that it reads are held to the
    /// schema before each evaluation.
    ///
    /// # Errors
    ///
    /// Also an unknown field, and an operation that can never succeed on the declared types.
    pub fn compile_for_schema(&self, source: &str, schema: &Schema) -> Result<Program, Error> {
        Program::new(Unit::new(
            &self.settings,
            source,
            InputType::Declared(schema.to_type(self.options.missing_as_null)),
        )?)
    }

    /// As [`compile_for_schema`](Engine::compile_for_schema), with code that reads [`Slots`](crate::Slots) of that
    /// schema too. See [`Program::test_slots`].
    ///
    /// # Errors
    ///
    /// As [`compile_for_schema`](Engine::compile_for_schema).
    pub fn compile_for_slots(&self, source: &str, schema: &Schema) -> Result<Program, Error> {
        let members = Arrangement::of(schema, self.options.missing_as_null).members;
        self.compile_for_schema(source, schema)?.with_layout(members, Some(schema.clone()))
    }

    /// Compiles a program that reads structs with this layout in place. See [`Program::test_at`]. It takes other
    /// input too, under the layout's [`schema`](StructLayout::schema).
    ///
    /// # Errors
    ///
    /// As [`compile_for_schema`](Engine::compile_for_schema).
    pub fn compile_for_layout(&self, source: &str, layout: &StructLayout) -> Result<Program, Error> {
        self.compile_for_schema(source, &layout.schema())?.with_layout(layout.members.clone(), None)
    }

    /// Compiles a program that reads a `T` in place and gives an `R`.
    ///
    /// # Errors
    ///
    /// Also an unknown field, an operation that can never succeed on the fields' types, and a
    /// result that can never be an `R`.
    pub fn compile_for<T: Record, R: Output>(&self, source: &str) -> Result<TypedProgram<T, R>, Error> {
        TypedProgram::new(Unit::new(&self.settings, source, InputType::Declared(record::type_of(T::LAYOUT)))?)
    }
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Engine").field(&self.options).finish()
    }
}

/// The settings of an [`Engine`].
#[derive(Clone)]
#[must_use]
pub struct EngineBuilder {
    pub(crate) dialect: Dialect,
    policy: Policy,
    limits: Limits,
    functions: BTreeMap<Box<str>, Arc<HostFunction>>,
    /// Each with whether it came from `constant_as_input`.
    constants: BTreeMap<Box<str>, (Value, bool)>,
    /// The constants of a rules file. The host's own names hide them.
    pub(crate) file_constants: BTreeMap<Box<str>, Value>,
    pub(crate) missing_as_null: bool,
    seed: Option<u64>,
    clock: Arc<dyn Fn() -> SystemTime + Send + Sync>,
    print: Arc<dyn Fn(&str) + Send + Sync>,
}

impl EngineBuilder {
    /// Chooses how programs run.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.policy.backend = backend;
        self
    }

    /// Replaces the default limits.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Lends a function to programs. It hides a library function of the same name.
    pub fn function(mut self, function: Function) -> Self {
        self.constants.remove(&function.0.name);
        self.functions.insert(function.0.name.clone(), Arc::new(function.0));
        self
    }

    /// Names a value. Programs read it like an input field, which it hides.
    pub fn constant(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.functions.remove(name);
        self.constants.insert(name.into(), (value.into(), false));
        self
    }

    /// As [`constant`](EngineBuilder::constant), but a dialect that has no times, durations or uints reads them as
    /// ints, as it does in its input.
    pub fn constant_as_input(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.functions.remove(name);
        self.constants.insert(name.into(), (value.into(), true));
        self
    }

    /// Reads an absent top-level field as null, where the dialect or a schema would call it an error.
    pub fn missing_as_null(mut self, enabled: bool) -> Self {
        self.missing_as_null = enabled;
        self
    }

    /// Whether a hot dynamic program may be compiled on a thread of its own; it may by default.
    /// Without that thread it stays as it is until [`Program::specialize`] is called.
    pub fn background_compilation(mut self, enabled: bool) -> Self {
        self.policy.background_compilation = enabled;
        self
    }

    /// Whether this engine's code is mapped just below the executable; it is by default. Calls are then
    /// a few cycles cheaper, but knowing either address leaves few guesses for the other. Otherwise
    /// the system chooses the address.
    pub fn near_mapping(mut self, enabled: bool) -> Self {
        self.policy.placement = if enabled { Placement::NearHost } else { Placement::Anywhere };
        self
    }

    /// Whether programs over batches may use vector instructions; they may by default. The results are the same.
    #[cfg(feature = "arrow")]
    pub fn vectorize(mut self, enabled: bool) -> Self {
        self.policy.vectorize = enabled;
        self
    }

    /// Counts evaluations for [`Program::stats`], at the price of an atomic add in each.
    pub fn stats(mut self, enabled: bool) -> Self {
        self.policy.stats = enabled;
        self
    }

    /// Makes random numbers repeatable: the same evaluations in the same order draw the same ones.
    /// A forked child then draws what its parent would; without a seed it draws its own.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// Replaces the system's clock. It is read at most once an evaluation.
    pub fn clock(mut self, clock: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        self.clock = Arc::new(clock);
        self
    }

    /// Receives what programs print, in place of standard error.
    pub fn on_print(mut self, print: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.print = Arc::new(print);
        self
    }

    /// Makes the engine.
    pub fn build(self) -> Engine {
        crate::fork::prepare();
        let (clock, print) = (self.clock.clone(), self.print.clone());
        let services = Services {
            limits: self.limits,
            vocabulary: &self.dialect.language().vocabulary,
            clock: Box::new(move || nanos_since_1970(clock())),
            seeds: Seeds::new(self.seed),
            print: Box::new(move |text| print(text)),
        };
        let settings = Settings {
            language: self.dialect.language(),
            surroundings: self.surroundings(&services),
            services,
            missing_as_null: self.missing_as_null,
            policy: self.policy,
        };
        Engine { settings: Arc::new(settings), options: Arc::new(self) }
    }

    fn surroundings(&self, services: &Services) -> Res<Surroundings> {
        let (mut pool, mut constants) = (Pool::new(usize::MAX), BTreeMap::new());
        let from_file = self.file_constants.iter().filter(|(name, _)| !self.functions.contains_key(*name));
        let own = self.constants.iter().map(|(name, (value, is_input))| (name, value, *is_input));
        for (name, value, is_input) in from_file.map(|(name, value)| (name, value, true)).chain(own) {
            let arena = Arena::new(usize::MAX);
            let cx = Cx::new(&arena, services);
            let read =
                value.import(&cx).and_then(|value| if is_input { in_dialect(&cx, value) } else { Ok(value) });
            let kept = read.and_then(|value| pool.keep(value));
            constants.insert(
                name.clone(),
                kept.map_err(|error| error.within(format_args!("the constant `{name}`")))?,
            );
        }
        Ok(Surroundings {
            limits: self.limits,
            functions: self.functions.clone(),
            constants,
            pool: SharedPool::new(pool),
        })
    }
}

fn nanos_since_1970(time: SystemTime) -> i64 {
    let nanos = |span: std::time::Duration| i64::try_from(span.as_nanos()).unwrap_or(i64::MAX);
    time.duration_since(SystemTime::UNIX_EPOCH).map_or_else(|before| -nanos(before.duration()), nanos)
}

impl std::fmt::Debug for EngineBuilder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("EngineBuilder")
            .field("dialect", &self.dialect)
            .field("backend", &self.policy.backend)
            .field("limits", &self.limits)
            .field("functions", &self.functions.keys())
            .field("constants", &self.constants.keys())
            .finish_non_exhaustive()
    }
}
