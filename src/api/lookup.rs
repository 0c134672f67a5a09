//! Input that a host hands over field by field, when it is asked.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::hash::BuildHasher;

use super::Value;
use crate::error::{Error, error};
use crate::input::lookup;

/// A record whose fields are fetched by name: a row of the host's own, a message read by reflection, or an object
/// of another language. [`Value`] is one, and so is a map from strings to values.
///
/// A program asks for a field when it first reaches it, and again only to read the whole input. A rule set, or a
/// program with a schema, first asks for each field that it mentions. Of nested objects, only the parts that are read
/// are asked for.
///
/// ```
/// use jibline::{Dialect, Engine, Error, Lookup, ValueRef};
///
/// struct Query<'a>(&'a str);
///
/// impl Lookup for Query<'_> {
///     fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
///         let found = self.0.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
///         Ok(found.map_or(ValueRef::Missing, ValueRef::Text))
///     }
///
///     fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
///         self.0.split('&').filter_map(|pair| pair.split('=').next()).try_for_each(each)
///     }
/// }
///
/// assert!(Engine::new(Dialect::Kcl).compile("lang == 'nl'")?.test_lookup(&Query("page=2&lang=nl"))?);
/// # Ok::<(), Error>(())
/// ```
pub trait Lookup {
    /// The field `name`, or [`ValueRef::Missing`].
    ///
    /// # Errors
    ///
    /// The error is given to whatever reads the field, with the field's path before its message.
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error>;

    /// Calls `each` with the name of every field, in order.
    ///
    /// # Errors
    ///
    /// The first of `each`, or one of the host's own.
    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error>;

    /// Calls `each` with every name and what [`get`](Lookup::get) gives for it.
    ///
    /// # Errors
    ///
    /// As [`names`](Lookup::names).
    fn entries(&self, each: &mut EachEntry<'_>) -> Result<(), Error> {
        self.names(&mut |name| each(name, self.get(name)))
    }

    /// How many fields there are, if [`names`](Lookup::names) lists all that [`get`](Lookup::get) can give. A set
    /// that reads many more fields than that then goes through these instead.
    fn count(&self) -> Option<usize> {
        None
    }

    /// A shortcut that is tried before [`get`](Lookup::get), for a host that prepares something for each name, such
    /// as its own kind of key. It gives the same scalar as `get`, or `None`, and must have no effects.
    ///
    /// The top-level fields of a program or a rule set have small numbers. Within one program or set, and its clones,
    /// a `number` always comes with the same `name`.
    #[inline(always)]
    fn peek(&self, number: usize, name: &str) -> Option<ValueRef<'_>> {
        let _ = (number, name);
        None
    }
}

/// What [`Lookup::entries`] calls.
pub type EachEntry<'f> = dyn FnMut(&str, Result<ValueRef<'_>, Error>) -> Result<(), Error> + 'f;

/// A value that the host lends. Where a dialect has no times, durations or uints, it reads them as ints.
#[non_exhaustive]
pub enum ValueRef<'a> {
    /// There is no such field.
    Missing,
    /// Null.
    Null,
    /// True or false.
    Bool(bool),
    /// A signed integer.
    Int(i64),
    /// An unsigned integer.
    Uint(u64),
    /// A float.
    Float(f64),
    /// Text.
    Text(&'a str),
    /// Bytes.
    Bytes(&'a [u8]),
    /// Nanoseconds since 1970, UTC, in the years 1 to 9999.
    Time(i128),
    /// A length of time, in nanoseconds.
    Duration(i64),
    /// The items of a list.
    List(Box<dyn Iterator<Item = Result<ValueRef<'a>, Error>> + 'a>),
    /// A nested object.
    Object(Box<dyn Lookup + 'a>),
    /// Any value, perhaps one that was made on the spot.
    Value(Cow<'a, Value>),
}

impl fmt::Debug for ValueRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, lookup::scalar(self)) {
            (_, Some(scalar)) => scalar.fmt(f),
            (ValueRef::Time(nanos), _) => f.debug_tuple("Time").field(nanos).finish(),
            (ValueRef::Value(value), _) => value.fmt(f),
            (ValueRef::List(_), _) => f.write_str("List(..)"),
            _ => f.write_str("Object(..)"),
        }
    }
}

macro_rules! conversions {
    ($($type:ty => $variant:ident),*) => {$(
        impl<'a> From<$type> for ValueRef<'a> {
            #[inline(always)]
            fn from(value: $type) -> Self {
                ValueRef::$variant(value.into())
            }
        }
    )*};
}

conversions!(bool => Bool, i32 => Int, u32 => Int, i64 => Int, f64 => Float, &'a str => Text, &'a [u8] => Bytes);

impl<'a, T: Into<ValueRef<'a>>> From<Option<T>> for ValueRef<'a> {
    #[inline(always)]
    fn from(value: Option<T>) -> Self {
        value.map_or(ValueRef::Null, Into::into)
    }
}

impl From<Value> for ValueRef<'_> {
    fn from(value: Value) -> Self {
        ValueRef::Value(Cow::Owned(value))
    }
}

impl<'a> From<&'a Value> for ValueRef<'a> {
    #[inline]
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => ValueRef::Null,
            Value::Bool(value) => ValueRef::Bool(*value),
            Value::Int(value) => ValueRef::Int(*value),
            Value::Uint(value) => ValueRef::Uint(*value),
            Value::Float(value) => ValueRef::Float(*value),
            Value::String(text) => ValueRef::Text(text),
            Value::Bytes(bytes) => ValueRef::Bytes(bytes),
            Value::Time(nanos) => ValueRef::Time((*nanos).into()),
            Value::Duration(length) if length.months() == 0 => ValueRef::Duration(length.nanos()),
            Value::Duration(_) | Value::List(_) | Value::Map(_) => ValueRef::Value(Cow::Borrowed(value)),
        }
    }
}

impl TryFrom<ValueRef<'_>> for Value {
    type Error = Error;

    /// Copies all of the value. What is missing is null.
    ///
    /// # Errors
    ///
    /// One of the host's, a time that a `Value` cannot hold, or more than the default [`Limits`](crate::Limits) allow.
    fn try_from(value: ValueRef<'_>) -> Result<Value, Error> {
        lookup::owned(value, None)
    }
}

impl Value {
    /// Null is a map without fields.
    fn as_fields(&self) -> Result<&[(String, Value)], Error> {
        match self {
            Value::Map(entries) => Ok(entries),
            Value::Null => Ok(&[]),
            _ => Err(error!(Type, "the input must be a map")),
        }
    }
}

/// Of two equal keys the last counts.
impl Lookup for Value {
    #[inline]
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        let found = self.as_fields()?.iter().rfind(|(key, _)| key == name);
        Ok(found.map_or(ValueRef::Missing, |(_, value)| value.into()))
    }

    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        self.as_fields()?.iter().try_for_each(|(key, _)| each(key))
    }

    fn entries(&self, each: &mut EachEntry<'_>) -> Result<(), Error> {
        self.as_fields()?.iter().try_for_each(|(key, value)| each(key, Ok(value.into())))
    }

    fn count(&self) -> Option<usize> {
        self.as_fields().ok().map(<[_]>::len)
    }
}

impl Lookup for BTreeMap<String, Value> {
    #[inline]
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        Ok(BTreeMap::get(self, name).map_or(ValueRef::Missing, Into::into))
    }

    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        self.keys().try_for_each(|key| each(key))
    }

    fn count(&self) -> Option<usize> {
        Some(self.len())
    }
}

/// Its fields are in the order of their names, whatever the hasher.
impl<S: BuildHasher> Lookup for HashMap<String, Value, S> {
    #[inline]
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        Ok(HashMap::get(self, name).map_or(ValueRef::Missing, Into::into))
    }

    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        let mut names: Vec<&String> = self.keys().collect();
        names.sort_unstable();
        names.into_iter().try_for_each(|name| each(name))
    }

    fn count(&self) -> Option<usize> {
        Some(self.len())
    }
}

impl<L: Lookup + ?Sized> Lookup for &L {
    #[inline(always)]
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        L::get(self, name)
    }

    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        L::names(self, each)
    }

    fn entries(&self, each: &mut EachEntry<'_>) -> Result<(), Error> {
        L::entries(self, each)
    }

    fn count(&self) -> Option<usize> {
        L::count(self)
    }

    #[inline(always)]
    fn peek(&self, number: usize, name: &str) -> Option<ValueRef<'_>> {
        L::peek(self, number, name)
    }
}
