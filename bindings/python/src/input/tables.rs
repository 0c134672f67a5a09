//! What is remembered between evaluations: the Python string of each field's name, and how each class is read.
//!
//! Each shared table has a fixed size, and a newcomer takes the place of the entry that it collides with.

use std::cell::UnsafeCell;
use std::sync::Arc;

use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::{PyFrozenSet, PyString, PyType};

use crate::imported;

/// Only a thread that holds the GIL touches it, and no Python code runs while it does.
struct Table<T, const N: usize>([UnsafeCell<Option<T>>; N]);

// SAFETY: every access takes a `Python` token, and the module declares that it needs the GIL.
unsafe impl<T: Send, const N: usize> Sync for Table<T, N> {}

impl<T, const N: usize> Table<T, N> {
    const fn new() -> Self {
        Table([const { UnsafeCell::new(None) }; N])
    }

    #[inline(always)]
    fn place(&self, address: usize) -> *mut Option<T> {
        const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;
        self.0[((address as u64).wrapping_mul(GOLDEN) >> (u64::BITS - N.ilog2())) as usize].get()
    }

    /// `read` must run no Python code.
    #[inline(always)]
    fn get<R>(&self, _: Python<'_>, address: usize, read: impl FnOnce(&T) -> Option<R>) -> Option<R> {
        // SAFETY: the GIL is held throughout, so nothing else touches the entry.
        unsafe { &*self.place(address) }.as_ref().and_then(read)
    }

    fn put(&self, _: Python<'_>, address: usize, entry: T) {
        // SAFETY: as above. The old entry is dropped afterwards, since that may run Python code.
        drop(unsafe { self.place(address).replace(Some(entry)) });
    }
}

/// The interned names of one program's or one set's top-level fields, by their numbers.
#[derive(Default)]
pub struct Keys(UnsafeCell<Vec<Option<Py<PyString>>>>);

// SAFETY: as for `Table`.
unsafe impl Sync for Keys {}

impl Keys {
    #[inline(always)]
    pub fn get<'k, 'py>(&'k self, py: Python<'py>, number: usize, name: &str) -> Borrowed<'k, 'py, PyAny> {
        #[cold]
        #[inline(never)]
        fn add(keys: &Keys, py: Python<'_>, number: usize, name: &str) -> *mut ffi::PyObject {
            let key = PyString::intern(py, name).unbind();
            // SAFETY: the GIL is held, and no Python code runs meanwhile.
            let all = unsafe { &mut *keys.0.get() };
            all.resize_with(all.len().max(number + 1), || None);
            all[number].get_or_insert(key).as_ptr()
        }
        // SAFETY: the GIL is held, and a key stays until `self` is dropped.
        unsafe {
            let known = (&*self.0.get()).get(number).and_then(Option::as_ref).map(Py::as_ptr);
            Borrowed::from_ptr_or_opt(py, known.unwrap_or_else(|| add(self, py, number, name)))
                .unwrap_unchecked()
        }
    }
}

/// Those of any other fields, by the address of the name in its program.
static KEYS: Table<(Box<str>, Py<PyString>), 4096> = Table::new();

/// `name` as an interned string, which a dict finds by its address.
pub fn key<'py>(py: Python<'py>, name: &str) -> Bound<'py, PyString> {
    #[cold]
    fn new<'py>(py: Python<'py>, name: &str) -> Bound<'py, PyString> {
        let key = PyString::intern(py, name);
        KEYS.put(py, name.as_ptr().addr(), (name.into(), key.clone().unbind()));
        key
    }
    let known =
        KEYS.get(py, name.as_ptr().addr(), |(own, key)| (**own == *name).then(|| key.bind(py).clone()));
    known.unwrap_or_else(|| new(py, name))
}

/// How the instances of a class are read. `_values.classify` decides, and names these in the same order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Dict,
    Mapping,
    Attributes,
    Items,
    Datetime,
    Time,
    Duration,
    /// `Class::convert` gives a plainer value.
    Converted,
    /// It is code: as an attribute, it is no field.
    Routine,
}

pub struct Class {
    pub reading: Reading,
    pub convert: Py<PyAny>,
    /// The names of its properties, if it has any.
    pub properties: Option<Py<PyFrozenSet>>,
    /// This keeps its address from being used again.
    class: Py<PyType>,
}

static CLASSES: Table<Arc<Class>, 256> = Table::new();

pub fn class_of(value: &Bound<'_, PyAny>) -> PyResult<Arc<Class>> {
    use Reading::*;
    let (py, address) = (value.py(), value.get_type_ptr().addr());
    let known =
        CLASSES.get(py, address, |known| (known.class.as_ptr().addr() == address).then(|| known.clone()));
    known.map(Ok).unwrap_or_else(|| {
        let class = value.get_type();
        let (reading, convert, properties): (usize, _, _) =
            imported!(py, "jibline._values", "classify")?.call1((&class,))?.extract()?;
        let reading =
            [Dict, Mapping, Attributes, Items, Datetime, Time, Duration, Converted, Routine][reading];
        let found = Arc::new(Class { reading, convert, properties, class: class.unbind() });
        CLASSES.put(py, address, found.clone());
        Ok(found)
    })
}
