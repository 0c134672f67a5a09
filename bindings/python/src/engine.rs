//! The engine behind `jibline.Engine`, which checks the options and hands them on.

use std::collections::HashMap;
use std::sync::Arc;

use jibline::{Backend, Engine, Error, ErrorKind, Limits, RulesFile, Schema};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pyo3::{PyTraverseError, PyVisit};

use crate::errors::{OrRaise, raise};
use crate::functions::{self, Callable};
use crate::input;
use crate::output::{Times, convert};
use crate::program::Program;
use crate::rules::{RuleSet, Written, to_rules};

#[derive(FromPyObject)]
pub struct Options<'py> {
    dialect: String,
    backend: String,
    limits: HashMap<String, u64>,
    constants: Bound<'py, PyDict>,
    /// Each with its signature, and whether it is pure.
    functions: Vec<(String, Py<PyAny>, bool)>,
    missing_as_null: bool,
    background_compilation: bool,
    stats: bool,
    seed: Option<u64>,
    clock: Option<Py<PyAny>>,
    on_print: Option<Py<PyAny>>,
}

#[pyclass(frozen, module = "jibline._jibline")]
pub struct Compiler {
    engine: Engine,
    /// Whether threads would make its random numbers differ from run to run.
    pub is_seeded: bool,
    /// The constants as they were when the engine was made.
    #[pyo3(get)]
    constants: Py<PyDict>,
    callables: Vec<Callable>,
}

/// What compiled something, and can do so again in another process.
pub struct Origin {
    /// The `jibline.Engine`.
    pub engine: Py<PyAny>,
    pub compiler: Py<Compiler>,
    /// Its JSON.
    pub schema: Option<Arc<str>>,
}

impl Origin {
    pub fn clone_ref(&self, py: Python<'_>) -> Origin {
        Origin {
            engine: self.engine.clone_ref(py),
            compiler: self.compiler.clone_ref(py),
            schema: self.schema.clone(),
        }
    }

    pub fn traverse(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&self.engine).and_then(|()| visit.call(&self.compiler))
    }
}

fn limits_of(named: &HashMap<String, u64>) -> Limits {
    let mut limits = Limits::default();
    let sizes = [
        ("source_bytes", &mut limits.source_bytes),
        ("nesting", &mut limits.nesting),
        ("call_depth", &mut limits.call_depth),
        ("memory_bytes", &mut limits.memory_bytes),
        ("record_bytes", &mut limits.record_bytes),
    ];
    for (name, limit) in sizes {
        *limit = named.get(name).map_or(*limit, |&given| given.try_into().unwrap_or(usize::MAX));
    }
    limits.steps = named.get("steps").copied().unwrap_or(limits.steps);
    limits
}

#[pymethods]
impl Compiler {
    #[new]
    fn new(py: Python<'_>, options: Options<'_>) -> PyResult<Compiler> {
        let backend = match &*options.backend {
            "auto" => Ok(Backend::Auto),
            "jit" => Ok(Backend::Jit),
            "interpreter" => Ok(Backend::Interpreter),
            other => Err(Error::new(
                ErrorKind::Value,
                format!("unknown back end `{other}`: expected auto, jit or interpreter"),
            )),
        };
        let mut builder = Engine::builder(options.dialect.parse().or_raise(py)?)
            .backend(backend.or_raise(py)?)
            .limits(limits_of(&options.limits))
            .missing_as_null(options.missing_as_null)
            .background_compilation(options.background_compilation)
            .stats(options.stats);
        // As one dict, so that an error names the path from the constant.
        let jibline::Value::Map(values) = input::owned(options.constants.into_any()).or_raise(py)? else {
            unreachable!("a dict becomes a map")
        };
        let constants = PyDict::new(py);
        for (name, value) in values {
            constants.set_item(&name, convert(py, &value, Times::Exact)?)?;
            builder = builder.constant_as_input(&name, value);
        }
        let mut callables = Vec::new();
        let mut share = |callable: Py<PyAny>| Callable::clone(callables.push_mut(Arc::new(callable)));
        for (signature, callable, is_pure) in options.functions {
            let function = functions::function(&signature, share(callable)).or_raise(py)?;
            builder = builder.function(if is_pure { function.pure() } else { function });
        }
        if let Some(clock) = options.clock {
            builder = builder.clock(functions::clock(share(clock)));
        }
        if let Some(print) = options.on_print {
            builder = builder.on_print(functions::printer(share(print)));
        }
        if let Some(seed) = options.seed {
            builder = builder.seed(seed);
        }
        Ok(Compiler {
            engine: builder.build(),
            is_seeded: options.seed.is_some(),
            constants: constants.unbind(),
            callables,
        })
    }

    fn compile(
        this: &Bound<'_, Self>,
        engine: Py<PyAny>,
        source: &str,
        schema: Option<&str>,
    ) -> PyResult<Program> {
        let (py, own) = (this.py(), &this.get().engine);
        let declared: Option<Schema> = schema.map(str::parse).transpose().or_raise(py)?;
        let compiled = py.detach(|| match &declared {
            Some(schema) => own.compile_for_schema(source, schema),
            None => own.compile(source),
        });
        let origin = Origin { engine, compiler: this.clone().unbind(), schema: schema.map(Arc::from) };
        Ok(Program::new(compiled.map_err(|error| raise(py, &error, Some(source)))?, origin))
    }

    /// `file` is the text of a rules file. Its rules are used unless there are `rules`, and its schema likewise.
    fn compile_rules(
        this: &Bound<'_, Self>,
        engine: Py<PyAny>,
        rules: Option<Vec<Written>>,
        schema: Option<&str>,
        file: Option<&str>,
    ) -> PyResult<RuleSet> {
        let (py, text) = (this.py(), file.unwrap_or_default());
        let parsed: RulesFile = text.parse().map_err(|error| raise(py, &error, Some(text)))?;
        let declared: Option<Schema> = schema.map(str::parse).transpose().or_raise(py)?;
        let given = rules.map(to_rules).transpose().or_raise(py)?;
        let (own, rules) = (parsed.engine(&this.get().engine), given.as_deref().unwrap_or(parsed.rules()));
        let compiled = py.detach(|| match declared.as_ref().or(parsed.schema()) {
            Some(schema) => own.compile_rules_for_schema(rules, schema),
            None => own.compile_rules(rules),
        });
        let with_lines = |error: Error| {
            let raised = raise(py, &error, None);
            let lines =
                error.rule_errors().iter().map(|fault| parsed.line_of(fault)).filter(|_| given.is_none());
            let place = |(at, line)| raised.value(py).getattr("errors")?.get_item(at)?.setattr("line", line);
            lines.enumerate().try_for_each(place).err().unwrap_or(raised)
        };
        let origin = Origin { engine, compiler: this.clone().unbind(), schema: schema.map(Arc::from) };
        Ok(RuleSet::new(compiled.map_err(with_lines)?, origin, file.map(Arc::from)))
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        self.callables.iter().try_for_each(|callable| visit.call(&**callable))
    }
}
