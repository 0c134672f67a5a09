//! A dict, a mapping or an object, whose fields the engine asks for by name.

use std::sync::Arc;

use jibline::{EachEntry, Error, ErrorKind, Lookup, ValueRef};
use pyo3::exceptions::PyLookupError;
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use super::tables::{Class, Reading, class_of, key};
use super::{Loans, Within, lone_surrogate};
use crate::errors::{from_host, raise};
use crate::imported;

pub struct Record<'l, 'py> {
    object: Bound<'py, PyAny>,
    /// `None` for a dict.
    class: Option<Arc<Class>>,
    loans: &'l Loans<'l, 'py>,
    within: Within,
}

impl<'l, 'py> Record<'l, 'py> {
    /// The input of an evaluation. `None` has no fields.
    pub fn new(input: &Bound<'py, PyAny>, loans: &'l Loans<'l, 'py>) -> PyResult<Self> {
        if input.is_exact_instance_of::<PyDict>() {
            return Ok(Record::of_dict(input.clone(), loans, None));
        }
        let (py, class) = (input.py(), class_of(input)?);
        if matches!(class.reading, Reading::Dict | Reading::Mapping | Reading::Attributes) {
            return Ok(Record::of_class(input.clone(), class, loans, None));
        }
        let fields = imported!(py, "jibline._values", "as_record")?.call1((input,));
        Record::new(&fields.map_err(|exception| raise(py, &from_host(py, exception), None))?, loans)
    }

    #[inline(always)]
    pub fn of_dict(object: Bound<'py, PyAny>, loans: &'l Loans<'l, 'py>, within: Within) -> Self {
        Record { object, class: None, loans, within }
    }

    pub(super) fn of_class(
        object: Bound<'py, PyAny>,
        class: Arc<Class>,
        loans: &'l Loans<'l, 'py>,
        within: Within,
    ) -> Self {
        Record { object, class: (class.reading != Reading::Dict).then_some(class), loans, within }
    }

    #[inline(always)]
    fn as_dict(&self) -> Option<&Bound<'py, PyDict>> {
        // SAFETY: without a class it is a dict, or an instance of a subclass.
        self.class.is_none().then(|| unsafe { self.object.cast_unchecked() })
    }

    fn lend(&self, name: &str, key: &Bound<'py, PyString>, within: Within) -> Result<ValueRef<'_>, Error> {
        let found = match (self.as_dict(), &self.class) {
            (Some(dict), _) => dict.get_item(key),
            (_, Some(class)) if class.reading == Reading::Attributes => self.attribute(class, name, key),
            _ => self.item(key),
        };
        match found {
            Ok(Some(value)) => self.loans.lend(value.as_borrowed(), within),
            Ok(None) => Ok(ValueRef::Missing),
            Err(exception) => Err(from_host(key.py(), exception)),
        }
    }

    fn item(&self, key: &Bound<'py, PyString>) -> PyResult<Option<Bound<'py, PyAny>>> {
        match self.object.get_item(key) {
            Err(exception) if exception.is_instance_of::<PyLookupError>(key.py()) => Ok(None),
            found => found.map(Some),
        }
    }

    /// Rules that someone else typed must reach neither an object's methods nor its private parts.
    fn attribute(
        &self,
        class: &Class,
        name: &str,
        key: &Bound<'py, PyString>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let py = key.py();
        if name.starts_with('_')
            && !imported!(py, "jibline._values", "is_declared")?.call1((&self.object, key))?.is_truthy()?
        {
            return Ok(None);
        }
        // An `AttributeError` inside a property is a fault of the host's, and not a missing field.
        if class.properties.as_ref().map_or(Ok(false), |names| names.bind(py).contains(key))? {
            return self.object.getattr(key).map(Some);
        }
        // With a default, no exception is made for a missing one.
        let missing = imported!(py, "jibline._values", "MISSING")?;
        let found = imported!(py, "builtins", "getattr")?.call1((&self.object, key, missing))?;
        let is_field =
            !found.is(missing) && (!found.is_callable() || class_of(&found)?.reading != Reading::Routine);
        Ok(is_field.then_some(found))
    }

    /// A list of its own, since the host's code may change the object meanwhile.
    fn keys(&self) -> Result<Vec<Bound<'py, PyAny>>, Error> {
        let py = self.object.py();
        let listed = || imported!(py, "jibline._values", "names_of")?.call1((&self.object,))?.extract();
        self.as_dict()
            .map_or_else(listed, |dict| Ok(dict.iter().map(|(key, _)| key).collect()))
            .map_err(|exception| from_host(py, exception))
    }
}

fn as_name<'k, 'py>(key: &'k Bound<'py, PyAny>) -> Result<(&'k str, &'k Bound<'py, PyString>), Error> {
    let Ok(text) = key.cast::<PyString>() else {
        let class = key.get_type().name().map(|name| name.to_string()).unwrap_or_default();
        return Err(Error::new(ErrorKind::Type, format!("a key is of type {class}, but must be a string")));
    };
    Ok((text.to_str().map_err(|_| lone_surrogate())?, text))
}

impl Lookup for Record<'_, '_> {
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        self.loans.has_converted.set(true);
        self.lend(name, &key(self.object.py(), name), None)
    }

    #[inline(always)]
    fn peek(&self, number: usize, name: &str) -> Option<ValueRef<'_>> {
        let (dict, py) = (self.as_dict()?, self.object.py());
        let key = self.loans.keys?.get(py, number, name);
        // SAFETY: both are alive. The result is borrowed from the dict, and no Python code runs before it is used.
        unsafe {
            match Borrowed::from_ptr_or_opt(py, ffi::PyDict_GetItemWithError(dict.as_ptr(), key.as_ptr())) {
                Some(value) => self.loans.scalar(value),
                None if ffi::PyErr_Occurred().is_null() => Some(ValueRef::Missing),
                None => {
                    // `get` meets it again.
                    ffi::PyErr_Clear();
                    None
                }
            }
        }
    }

    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        self.keys()?.iter().try_for_each(|key| each(as_name(key)?.0))
    }

    fn entries(&self, each: &mut EachEntry<'_>) -> Result<(), Error> {
        let within = self.loans.open(&self.object, self.within)?;
        self.keys()?.iter().try_for_each(|key| {
            let (name, key) = as_name(key)?;
            each(name, self.lend(name, key, within))
        })
    }

    fn count(&self) -> Option<usize> {
        self.as_dict().map(|dict| dict.len())
    }
}
