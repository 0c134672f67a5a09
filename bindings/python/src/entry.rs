//! `Program.eval` and `Program.test`, which are entered straight from the interpreter. PyO3's general way in would
//! take an eighth of such a call.
//!
//! PyO3 is then not told that the thread is attached, so it puts off dropping references until it next is. Whatever
//! may have dropped one therefore ends by attaching.

use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;

use jibline::{Error, Value};
use pyo3::exceptions::PyTypeError;
use pyo3::ffi::{self, PyObject};
use pyo3::panic::PanicException;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyNone};

use crate::input::{Loans, Record};
use crate::interrupt;
use crate::output::to_python;
use crate::program::Program;

pub fn install(py: Python<'_>) -> PyResult<()> {
    let methods: [(_, ffi::PyCFunctionFast, _); 2] = [
        (
            c"eval",
            enter::<false>,
            c"eval($self, input=None, /)\n--\n\nThe result for a dict, or any object whose attributes are the fields.",
        ),
        (
            c"test",
            enter::<true>,
            c"test($self, input=None, /)\n--\n\nWhether the result holds, as the language's own `if` would judge it.",
        ),
    ];
    let class = py.get_type::<Program>();
    for (name, function, doc) in methods {
        let method = Box::leak(Box::new(ffi::PyMethodDef {
            ml_name: name.as_ptr(),
            ml_meth: ffi::PyMethodDefPointer { PyCFunctionFast: function },
            ml_flags: ffi::METH_FASTCALL,
            ml_doc: doc.as_ptr(),
        }));
        // SAFETY: the definition lasts for ever, and its flag is that of its function.
        let descriptor =
            unsafe { Bound::from_owned_ptr_or_err(py, ffi::PyDescr_NewMethod(class.as_type_ptr(), method)) };
        class.setattr(name.to_string_lossy(), descriptor?)?;
    }
    Ok(())
}

unsafe extern "C" fn enter<const IS_TEST: bool>(
    this: *mut PyObject,
    args: *mut *mut PyObject,
    count: isize,
) -> *mut PyObject {
    // SAFETY: the interpreter calls this with the GIL, on a `Program`, with that many arguments.
    let (py, this, args) = unsafe {
        let py = Python::assume_attached();
        let args = if count == 0 { &[][..] } else { std::slice::from_raw_parts(args, count as usize) };
        (py, Borrowed::from_ptr(py, this).cast_unchecked::<Program>(), args)
    };
    let program = this.get();
    let call = || {
        // SAFETY: the caller holds the argument.
        let input = args.first().map(|&input| unsafe { Borrowed::from_ptr(py, input) });
        match input {
            Some(dict) if count == 1 && dict.is_exact_instance_of::<PyDict>() => {
                on_dict::<IS_TEST>(program, &dict)
            }
            _ => on_other(program, IS_TEST, input.as_deref(), count),
        }
    };
    catch_unwind(AssertUnwindSafe(call))
        .unwrap_or_else(|_| attached(|_| Err(PanicException::new_err("jibline panicked"))))
}

#[inline(always)]
fn run(program: &Program, is_test: bool, record: &Record<'_, '_>) -> Result<Value, Error> {
    if is_test {
        program.program.test_lookup(record).map(Value::Bool)
    } else {
        program.program.eval_lookup(record)
    }
}

#[inline(always)]
fn on_dict<const IS_TEST: bool>(program: &Program, dict: &Bound<'_, PyAny>) -> *mut PyObject {
    let loans = Loans::new(Some(&program.keys));
    // The result is read where it lies, since moving it stalls the processor.
    let result = ManuallyDrop::new(run(program, IS_TEST, &Record::of_dict(dict.clone(), &loans, None)));
    let is_simple = !loans.has_converted() && !interrupt::may_be_pending();
    // SAFETY: the thread is attached.
    unsafe {
        match *result {
            Ok(Value::Bool(value)) if is_simple => {
                ffi::Py_NewRef(if value { ffi::Py_True() } else { ffi::Py_False() })
            }
            Ok(Value::Float(value)) if is_simple => ffi::PyFloat_FromDouble(value),
            Ok(Value::Int(value)) if is_simple => ffi::PyLong_FromLongLong(value),
            _ => attached(|py| to_python(py, &program.finish(py, ManuallyDrop::into_inner(result))?)),
        }
    }
}

#[inline(never)]
fn on_other(
    program: &Program,
    is_test: bool,
    input: Option<&Bound<'_, PyAny>>,
    count: isize,
) -> *mut PyObject {
    attached(|py| {
        if count > 1 {
            return Err(PyTypeError::new_err(format!("expected one input, but got {count} arguments")));
        }
        let (loans, none) = (Loans::new(Some(&program.keys)), PyNone::get(py));
        let input = input.map_or(none.as_any(), |input| input.as_unbound().bind(py));
        let result = run(program, is_test, &Record::new(input, &loans)?);
        to_python(py, &program.finish(py, result)?)
    })
}

/// The object, or null with the exception set.
#[inline(never)]
fn attached(make: impl for<'py> FnOnce(Python<'py>) -> PyResult<Bound<'py, PyAny>>) -> *mut PyObject {
    // SAFETY: the thread holds the GIL. The checked form would refuse while Python shuts down.
    unsafe {
        Python::attach_unchecked(|py| {
            make(py).map(Bound::into_ptr).unwrap_or_else(|exception| {
                exception.restore(py);
                null_mut()
            })
        })
    }
}
