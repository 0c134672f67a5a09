//! A record that is declared at run time by a schema, and filled by slot.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use jibline_abi::RawValue;

use super::{Lookup, Schema, Value, ValueRef};
use crate::error::{Error, Res, did_you_mean, error};
use crate::input::lookup;
use crate::input::placed::{Members, Shape, StructAt};
use crate::runtime::Val;
use crate::types::kinds::*;
use crate::types::{Fields, Kinds, Type};

/// A record with a slot for each field of a [`Schema`]. Look each slot up once, then fill the same record for every
/// event. Texts are borrowed, and setting a scalar allocates nothing.
///
/// The fields of a nested object have slots of their own, such as `user.age`. A list, a map with any keys, or an
/// object that may be null has one slot, which takes a [`Value`].
///
/// ```
/// use jibline::{Dialect, Engine, Schema, Slots};
///
/// let schema: Schema = r#"{"origin": "string", "user": {"age": "int"}}"#.parse()?;
/// let rule = Engine::new(Dialect::Kcl).compile_for_slots("origin == 'AMS' and user.age >= 18", &schema)?;
/// let mut record = Slots::new(&schema);
/// let (origin, age) = (record.slot("origin")?, record.slot("user.age")?);
/// record.set(origin, "AMS")?;
/// record.set(age, 30)?;
/// assert!(rule.test_slots(&record)?);
/// # Ok::<(), jibline::Error>(())
/// ```
#[derive(Clone)]
pub struct Slots<'a> {
    cells: Box<[Cell]>,
    pub(super) schema: Schema,
    arrangement: Arc<Arrangement>,
    /// By slot, once any is needed: the values that cells point into.
    owned: Vec<Option<Arc<Value>>>,
    borrows: PhantomData<&'a Value>,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Cell {
    value: RawValue,
    /// The kinds that it takes without a conversion.
    kinds: Kinds,
}

/// Where a schema's fields lie among the cells.
#[derive(Default)]
pub(super) struct Arrangement {
    pub members: Arc<Members>,
    /// By slot: the path and the type.
    slots: Vec<(String, Type)>,
}

impl Arrangement {
    pub fn of(schema: &Schema, all_optional: bool) -> Arrangement {
        let mut arrangement = Arrangement::default();
        arrangement.members = arrangement.add(schema.types(), "", all_optional);
        arrangement
    }

    fn add(&mut self, fields: &Fields, prefix: &str, all_optional: bool) -> Arc<Members> {
        let (mut members, first) = (Members::default(), self.slots.len());
        for (name, declared) in fields {
            let offset = (self.slots.len() - first) * size_of::<Cell>();
            let shape =
                match declared.closed_fields().filter(|fields| declared.kinds == MAP && !fields.is_empty()) {
                    Some(fields) => Shape::of_struct(self.add(fields, &format!("{prefix}{name}."), false)),
                    None => {
                        self.slots.push((format!("{prefix}{name}"), declared.clone()));
                        Shape::Cell(if all_optional { declared.join(&NULL.into()) } else { declared.clone() })
                    }
                };
            members.push(name, offset, shape);
        }
        Arc::new(members)
    }
}

impl<'a> Slots<'a> {
    /// A record in which no field is set.
    pub fn new(schema: &Schema) -> Self {
        let arrangement = Arc::new(Arrangement::of(schema, false));
        let cell = |(_, declared): &(String, Type)| Cell {
            value: Val::ABSENT.raw(),
            kinds: declared.kinds.optional(),
        };
        Slots {
            cells: arrangement.slots.iter().map(cell).collect(),
            schema: schema.clone(),
            arrangement,
            owned: Vec::new(),
            borrows: PhantomData,
        }
    }

    /// The slot of the field at `path`. It is the same in every record of this schema.
    ///
    /// # Errors
    ///
    /// No slot has that path.
    pub fn slot(&self, path: &str) -> Result<usize, Error> {
        let paths = || self.arrangement.slots.iter().map(|(own, _)| own.as_str());
        paths().position(|own| own == path).ok_or_else(|| {
            let inner = paths().find(|own| own.strip_prefix(path).is_some_and(|rest| rest.starts_with('.')));
            let hint = inner.map(|inner| format!("each of its fields has a slot, such as `{inner}`"));
            error!(Name, "the schema has no slot `{path}`")
                .with_hint(hint.or_else(|| did_you_mean(path, paths())))
        })
    }

    /// Sets a field until it is set again or the record is cleared. Numbers and times convert as they do in JSON.
    ///
    /// # Errors
    ///
    /// There is no such slot, or the value does not have its type; the field then stays as it was. The contents of
    /// a borrowed list or map are checked only when a rule reads them.
    #[inline(always)]
    pub fn set(&mut self, slot: usize, value: impl Into<ValueRef<'a>>) -> Result<(), Error> {
        let value = value.into();
        let (Some(scalar), Some(cell)) = (lookup::scalar(&value), self.cells.get_mut(slot)) else {
            return self.set_converted(slot, value);
        };
        cell.value = match scalar.as_int() {
            _ if scalar.is(cell.kinds) => scalar.raw(),
            Some(int) if cell.kinds.meets(FLOAT) => Val::float(int as f64).raw(),
            Some(int @ 0..) if cell.kinds.meets(UINT) => Val::uint(int as u64).raw(),
            _ => return self.set_converted(slot, value),
        };
        // A scalar owns nothing.
        std::mem::forget(value);
        Ok(())
    }

    #[cold]
    #[inline(never)]
    fn set_converted(&mut self, slot: usize, value: ValueRef<'a>) -> Res<()> {
        let count = self.cells.len();
        let (path, declared) = (self.arrangement.slots.get(slot))
            .ok_or_else(|| error!(Index, "there is no slot {slot}: the schema has {count}"))?;
        let value: &Value = match value {
            ValueRef::Value(Cow::Borrowed(list @ Value::List(_))) if declared.kinds.meets(LIST) => list,
            ValueRef::Value(Cow::Borrowed(map @ Value::Map(_))) if declared.kinds.meets(MAP) => map,
            other => {
                let owned = Arc::new(lookup::owned(other, Some((path, declared)))?);
                self.owned.resize(count, None);
                self.owned[slot].insert(owned)
            }
        };
        let held = RawValue::new(Shape::HELD, 0, std::ptr::from_ref(value).expose_provenance() as u64);
        self.cells[slot].value = lookup::scalar(&value.into()).map_or(held, Val::raw);
        Ok(())
    }

    /// Makes every field missing. That is null where the schema allows it, and elsewhere an error to read.
    #[inline]
    pub fn clear(&mut self) {
        self.cells.iter_mut().for_each(|cell| cell.value = Val::ABSENT.raw());
        self.owned.clear();
    }

    /// Clears the record, so that it can borrow from the next event.
    #[inline]
    pub fn recycle<'b>(mut self) -> Slots<'b> {
        self.clear();
        let Slots { cells, schema, arrangement, owned, .. } = self;
        Slots { cells, schema, arrangement, owned, borrows: PhantomData }
    }

    #[inline(always)]
    pub(super) fn address(&self) -> *const u8 {
        self.cells.as_ptr().cast()
    }

    fn fields(&self) -> StructAt<'_> {
        // SAFETY: the cells lie as the arrangement says, and borrow from `owned` or for `'a`.
        unsafe { StructAt::new(self.address(), &self.arrangement.members) }
    }
}

/// This is how a rule set reads the record.
impl Lookup for Slots<'_> {
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        self.fields().field(name)
    }

    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        self.fields().names(each)
    }

    fn count(&self) -> Option<usize> {
        self.fields().count()
    }
}

impl fmt::Debug for Slots<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Value::try_from(ValueRef::Object(Box::new(self))) {
            Ok(value) => write!(f, "Slots({value})"),
            Err(error) => write!(f, "Slots({error})"),
        }
    }
}
