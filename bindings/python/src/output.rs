//! The engine's values as Python's.

use jibline::Value;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList};

use crate::imported;

/// What becomes of times and durations.
#[derive(Clone, Copy)]
pub enum Times {
    /// A `datetime` or a `timedelta`, which has only microseconds.
    Usual,
    /// A value of the package's own, which converts back without loss.
    Exact,
}

pub fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    convert(py, value, Times::Usual)
}

pub fn convert<'py>(py: Python<'py>, value: &Value, times: Times) -> PyResult<Bound<'py, PyAny>> {
    match (value, times) {
        (Value::Null, _) => Ok(py.None().into_bound(py)),
        (Value::Bool(value), _) => value.into_bound_py_any(py),
        (Value::Int(value), _) => value.into_bound_py_any(py),
        (Value::Float(value), _) => value.into_bound_py_any(py),
        (Value::Uint(value), _) => value.into_bound_py_any(py),
        (Value::String(text), _) => text.into_bound_py_any(py),
        (Value::Bytes(bytes), _) => Ok(PyBytes::new(py, bytes).into_any()),
        (Value::Time(nanos), Times::Usual) => {
            imported!(py, "jibline._values", "to_datetime")?.call1((nanos,))
        }
        (Value::Time(nanos), Times::Exact) => imported!(py, "jibline._values", "Time")?.call1((nanos,)),
        // A `timedelta` has no months.
        (Value::Duration(length), _) if length.months() != 0 => length.to_string().into_bound_py_any(py),
        (Value::Duration(length), Times::Usual) => {
            imported!(py, "jibline._values", "to_timedelta")?.call1((length.nanos(),))
        }
        (Value::Duration(length), Times::Exact) => {
            imported!(py, "jibline._values", "Duration")?.call1((length.nanos(),))
        }
        (Value::List(items), _) => {
            let items: PyResult<Vec<_>> = items.iter().map(|item| convert(py, item, times)).collect();
            Ok(PyList::new(py, items?)?.into_any())
        }
        (Value::Map(entries), _) => {
            let dict = PyDict::new(py);
            entries.iter().try_for_each(|(key, value)| dict.set_item(key, convert(py, value, times)?))?;
            Ok(dict.into_any())
        }
        (other, _) => other.to_string().into_bound_py_any(py),
    }
}
