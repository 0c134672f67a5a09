//! Python callables as the engine's host functions, clock and printer.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use jibline::{Error, ErrorKind, Function, Value};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use smallvec::SmallVec;

use crate::errors::from_host;
use crate::output::to_python;
use crate::{imported, input, interrupt};

/// The engine's closures share it with the `Compiler`, which shows it to the garbage collector.
pub type Callable = Arc<Py<PyAny>>;

fn attached<T>(work: impl FnOnce(Python<'_>) -> Result<T, Error>) -> Result<T, Error> {
    let ended = || Err(Error::new(ErrorKind::Host, "Python is shutting down"));
    Python::try_attach(|py| interrupt::before_callback().and_then(|()| work(py))).unwrap_or_else(ended)
}

/// `callable` gets one argument for each parameter, and `_values.MISSING` for one that was omitted.
pub fn function(signature: &str, callable: Callable) -> Result<Function, Error> {
    Function::with_signature(signature, move |args| {
        attached(|py| {
            let argument = |arg: &Option<Value>| match arg {
                Some(value) => to_python(py, value),
                None => imported!(py, "jibline._values", "MISSING").cloned(),
            };
            let call = || {
                let args: SmallVec<[_; 4]> = args.iter().map(argument).collect::<PyResult<_>>()?;
                callable.bind(py).call1(PyTuple::new(py, args)?)
            };
            input::owned(call().map_err(|exception| from_host(py, exception))?)
        })
    })
}

/// The engine's clock and printer cannot fail, so their exceptions are raised as they are when the call ends.
fn or_abandon<T>(result: Result<T, Error>) -> T {
    // The engine turns this into an error. Unlike `panic!`, it prints nothing.
    result.unwrap_or_else(|error| std::panic::resume_unwind(Box::new(error.message().to_owned())))
}

/// `callable` gives nanoseconds since 1970.
pub fn clock(callable: Callable) -> impl Fn() -> SystemTime + Send + Sync {
    move || {
        let read = |py: Python<'_>| callable.bind(py).call0()?.extract();
        let nanos: i64 = or_abandon(attached(|py| read(py).map_err(interrupt::defer)));
        let span = Duration::from_nanos(nanos.unsigned_abs());
        if nanos < 0 { SystemTime::UNIX_EPOCH - span } else { SystemTime::UNIX_EPOCH + span }
    }
}

pub fn printer(callable: Callable) -> impl Fn(&str) + Send + Sync {
    move |text| or_abandon(attached(|py| callable.call1(py, (text,)).map(drop).map_err(interrupt::defer)))
}
