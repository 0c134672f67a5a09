//! Lends Python values to the engine. A field is looked up, and converted, only when the engine asks for it.

mod record;
mod tables;

use std::cell::{Cell, OnceCell, RefCell, RefMut, UnsafeCell};
use std::mem::MaybeUninit;

use jibline::{Error, ErrorKind, Value, ValueRef};
use pyo3::prelude::*;
use pyo3::types::{
    PyBytes, PyDateAccess, PyDateTime, PyDelta, PyDeltaAccess, PyDict, PyFloat, PyInt, PyList, PyString,
    PyTimeAccess, PyTzInfo, PyTzInfoAccess,
};
use pyo3::{ffi, intern};

use crate::errors::from_host;
pub use record::Record;
pub use tables::Keys;
use tables::{Reading, class_of};

const MICROSECOND: i128 = 1_000;
const SECOND: i128 = 1_000_000 * MICROSECOND;
const DAY: i128 = 86_400 * SECOND;
/// A value that converts to another more often than this never settles.
const MOST_CONVERSIONS: usize = 16;

/// Most evaluations borrow no more strings than this, and then allocate nothing.
const FEW: usize = 16;

/// What one evaluation has borrowed from Python. The host's code may drop its own references meanwhile.
pub struct Loans<'k, 'py> {
    /// Those of the one program or set that is evaluated.
    keys: Option<&'k Keys>,
    few: [UnsafeCell<MaybeUninit<Bound<'py, PyAny>>>; FEW],
    /// How many of `few` are set.
    count: Cell<usize>,
    has_converted: Cell<bool>,
    rest: OnceCell<Box<RefCell<Rest<'py>>>>,
}

#[derive(Default)]
struct Rest<'py> {
    kept: Vec<Bound<'py, PyAny>>,
    /// Each container that is being read whole, with the one that it lies in.
    open: Vec<(Bound<'py, PyAny>, Within)>,
}

/// A position in `Rest::open`.
type Within = Option<usize>;

impl Drop for Loans<'_, '_> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: that many are set.
        self.few
            .iter_mut()
            .take(self.count.get())
            .for_each(|kept| unsafe { kept.get_mut().assume_init_drop() });
    }
}

impl<'k, 'py> Loans<'k, 'py> {
    #[inline(always)]
    pub fn new(keys: Option<&'k Keys>) -> Self {
        Loans {
            keys,
            few: [const { UnsafeCell::new(MaybeUninit::uninit()) }; FEW],
            count: Cell::new(0),
            has_converted: Cell::new(false),
            rest: OnceCell::new(),
        }
    }

    /// Whether more was done than to find scalars in a dict.
    #[inline(always)]
    pub fn has_converted(&self) -> bool {
        self.has_converted.get() || self.rest.get().is_some()
    }

    fn rest(&self) -> RefMut<'_, Rest<'py>> {
        self.rest.get_or_init(Box::default).borrow_mut()
    }

    /// Notes that all of `container` is about to be read, which would never end if it lay within itself.
    fn open(&self, container: &Bound<'py, PyAny>, within: Within) -> Result<Within, Error> {
        let open = &mut self.rest().open;
        if std::iter::successors(within, |&at| open[at].1).any(|at| open[at].0.is(container)) {
            return Err(Error::new(ErrorKind::Value, "the value is cyclic: it contains itself"));
        }
        open.push((container.clone(), within));
        Ok(Some(open.len() - 1))
    }

    /// # Safety
    ///
    /// `owner` must be immutable, and own `part`.
    #[inline(always)]
    unsafe fn keep<T: ?Sized>(&self, owner: Bound<'py, PyAny>, part: *const T) -> &T {
        #[inline(never)]
        fn keep_among_rest<'py>(loans: &Loans<'_, 'py>, owner: Bound<'py, PyAny>) {
            loans.rest().kept.push(owner);
        }
        match self.few.get(self.count.get()) {
            Some(place) => {
                // SAFETY: nothing refers to a place that is not set.
                unsafe { place.get().write(MaybeUninit::new(owner)) };
                self.count.set(self.count.get() + 1);
            }
            None => keep_among_rest(self, owner),
        }
        // SAFETY: the caller's promise; the owner now lives as long as `self`.
        unsafe { &*part }
    }

    /// The value, if it is one of the commonest scalars. No Python code runs.
    #[inline(always)]
    fn scalar(&self, value: Borrowed<'_, 'py, PyAny>) -> Option<ValueRef<'_>> {
        let (object, class) = (value.as_ptr(), value.get_type_ptr());
        // SAFETY: each arm reads an object of exactly the type that it tests for. A string is immutable.
        unsafe {
            if class == &raw mut ffi::PyUnicode_Type {
                let (start, len) = utf8_of(object);
                if start.is_null() {
                    ffi::PyErr_Clear();
                    return None;
                }
                let text = str::from_utf8_unchecked(std::slice::from_raw_parts(start, len as usize));
                Some(ValueRef::Text(self.keep(value.to_owned(), text)))
            } else if class == &raw mut ffi::PyLong_Type {
                let mut overflow = 0;
                let int = ffi::PyLong_AsLongLongAndOverflow(object, &raw mut overflow);
                if overflow == 0 { Some(ValueRef::Int(int)) } else { None }
            } else if class == &raw mut ffi::PyFloat_Type {
                Some(ValueRef::Float(ffi::PyFloat_AS_DOUBLE(object)))
            } else if class == &raw mut ffi::PyBool_Type {
                Some(ValueRef::Bool(object == ffi::Py_True()))
            } else if value.is_none() {
                Some(ValueRef::Null)
            } else {
                None
            }
        }
    }

    #[inline(always)]
    fn lend(&self, value: Borrowed<'_, 'py, PyAny>, within: Within) -> Result<ValueRef<'_>, Error> {
        match self.scalar(value) {
            Some(scalar) => Ok(scalar),
            None => self.lend_other(value.to_owned(), within, MOST_CONVERSIONS),
        }
    }

    #[inline(never)]
    fn lend_other(
        &self,
        value: Bound<'py, PyAny>,
        within: Within,
        conversions: usize,
    ) -> Result<ValueRef<'_>, Error> {
        let py = value.py();
        let host = |exception| from_host(py, exception);
        if let Some(scalar) = self.scalar(value.as_borrowed()) {
            return Ok(scalar);
        } else if value.is_instance_of::<PyFloat>() {
            return value.extract().map(ValueRef::Float).map_err(host);
        } else if value.is_exact_instance_of::<PyDict>() {
            return Ok(ValueRef::Object(Box::new(Record::of_dict(value, self, within))));
        } else if value.is_exact_instance_of::<PyList>() {
            return self.items(&value, within);
        } else if value.is_exact_instance_of::<PyInt>() {
            return integer(&value);
        } else if let Ok(text) = value.cast::<PyString>() {
            let text = std::ptr::from_ref(text.to_str().map_err(|_| lone_surrogate())?);
            // SAFETY: a string is immutable, and owns its UTF-8.
            return Ok(ValueRef::Text(unsafe { self.keep(value, text) }));
        } else if let Ok(bytes) = value.cast::<PyBytes>() {
            let bytes = std::ptr::from_ref(bytes.as_bytes());
            // SAFETY: likewise.
            return Ok(ValueRef::Bytes(unsafe { self.keep(value, bytes) }));
        }
        let class = class_of(&value).map_err(host)?;
        match class.reading {
            Reading::Dict | Reading::Mapping | Reading::Attributes => {
                Ok(ValueRef::Object(Box::new(Record::of_class(value, class, self, within))))
            }
            Reading::Items => self.items(&value, within),
            Reading::Datetime => nanos_since_1970(&value).map(ValueRef::Time).map_err(host),
            Reading::Time => value.extract().map(ValueRef::Time).map_err(|_| out_of_range("time")),
            Reading::Duration => {
                let nanos = value
                    .cast::<PyDelta>()
                    .map_or_else(|_| value.extract().ok(), |span| Some(nanos_of(span)));
                nanos
                    .and_then(|nanos| nanos.try_into().ok())
                    .map(ValueRef::Duration)
                    .ok_or_else(|| out_of_range("duration"))
            }
            Reading::Converted | Reading::Routine => {
                let left = conversions.checked_sub(1).ok_or_else(|| out_of_range("value"))?;
                self.lend_other(class.convert.bind(py).call1((value,)).map_err(host)?, within, left)
            }
        }
    }

    fn items(&self, container: &Bound<'py, PyAny>, within: Within) -> Result<ValueRef<'_>, Error> {
        let (py, within) = (container.py(), self.open(container, within)?);
        let items = container.try_iter().map_err(|exception| from_host(py, exception))?;
        let lend = move |item: PyResult<Bound<'py, PyAny>>| {
            self.lend(item.map_err(|exception| from_host(py, exception))?.as_borrowed(), within)
        };
        Ok(ValueRef::List(Box::new(items.map(lend))))
    }
}

/// Null, with an exception set, if the string has a lone surrogate.
///
/// # Safety
///
/// `string` must be one.
#[inline(always)]
unsafe fn utf8_of(string: *mut ffi::PyObject) -> (*const u8, isize) {
    // SAFETY: the caller's promise. The characters of a compact ASCII string follow its head.
    unsafe {
        // Later versions hide these parts.
        #[cfg(not(any(Py_3_14, PyPy, GraalPy)))]
        if ffi::PyUnicode_IS_COMPACT_ASCII(string) != 0 {
            let head = string.cast::<ffi::PyASCIIObject>();
            return (head.add(1).cast(), (*head).length);
        }
        let mut len = 0;
        (ffi::PyUnicode_AsUTF8AndSize(string, &raw mut len).cast(), len)
    }
}

/// A copy of all of `value`.
pub fn owned(value: Bound<'_, PyAny>) -> Result<Value, Error> {
    let loans = Loans::new(None);
    match loans.lend(value.as_borrowed(), None)? {
        ValueRef::Null => Ok(Value::Null),
        ValueRef::Bool(bool) => Ok(bool.into()),
        ValueRef::Int(int) => Ok(int.into()),
        ValueRef::Float(float) => Ok(float.into()),
        other => other.try_into(),
    }
}

/// As in JSON, one beyond 64 bits is the nearest float.
fn integer<'a>(value: &Bound<'_, PyAny>) -> Result<ValueRef<'a>, Error> {
    let wide = || value.extract().map(ValueRef::Uint).or_else(|_| value.extract().map(ValueRef::Float));
    value.extract().map(ValueRef::Int).or_else(|_| wide()).map_err(|_| out_of_range("int"))
}

fn out_of_range(what: &str) -> Error {
    Error::new(ErrorKind::Value, format!("the {what} is out of range"))
}

fn lone_surrogate() -> Error {
    Error::new(ErrorKind::Value, "the string has a lone surrogate, so it is not Unicode text")
}

fn nanos_of(span: &Bound<'_, PyDelta>) -> i128 {
    i128::from(span.get_days()) * DAY
        + i128::from(span.get_seconds()) * SECOND
        + i128::from(span.get_microseconds()) * MICROSECOND
}

/// One without a zone is in UTC.
fn nanos_since_1970(value: &Bound<'_, PyAny>) -> PyResult<i128> {
    let (py, time) = (value.py(), value.cast::<PyDateTime>()?);
    let offset = match time.get_tzinfo() {
        Some(zone) if !zone.is(PyTzInfo::utc(py)?) => {
            time.call_method0(intern!(py, "utcoffset"))?.cast::<PyDelta>().map_or(0, nanos_of)
        }
        _ => 0,
    };
    let date = jiff::civil::Date::new(time.get_year() as i16, time.get_month() as i8, time.get_day() as i8);
    let midnight = date.map_or(0, |date| date.duration_since(jiff::civil::date(1970, 1, 1)).as_nanos());
    let seconds = (i128::from(time.get_hour()) * 60 + i128::from(time.get_minute())) * 60
        + i128::from(time.get_second());
    Ok(midnight + seconds * SECOND + i128::from(time.get_microsecond()) * MICROSECOND - offset)
}
