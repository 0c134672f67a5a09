//! A value of a run-time layout, as the interpreter and rule sets read it.

use std::borrow::Cow;
use std::ptr::with_exposed_provenance;

use jibline_abi::RawValue;

use super::shape::{Integer, Members, Run, Shape};
use super::text;
use crate::api::{Lookup, ValueRef};
use crate::error::{Error, Res, error};
use crate::runtime::{Val, View};

/// A struct in memory.
#[derive(Clone, Copy)]
pub(crate) struct StructAt<'a> {
    address: *const u8,
    members: &'a Members,
}

impl<'a> StructAt<'a> {
    /// # Safety
    ///
    /// Such a struct, and all that its pointers lead to, must lie at `address`, unchanged, for `'a`.
    pub unsafe fn new(address: *const u8, members: &'a Members) -> Self {
        StructAt { address, members }
    }

    pub fn field(self, name: &str) -> Res<ValueRef<'a>> {
        // SAFETY: the promise of `new`.
        self.members.get(name).map_or(Ok(ValueRef::Missing), |member| unsafe {
            value(self.address, member.offset, &member.shape)
        })
    }
}

impl Lookup for StructAt<'_> {
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        StructAt::<'_> { ..*self }.field(name)
    }

    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        self.members.all().iter().try_for_each(|member| each(&member.name))
    }

    fn count(&self) -> Option<usize> {
        Some(self.members.all().len())
    }
}

/// # Safety
///
/// A value with this shape must lie `offset` bytes into the struct at `within`, unchanged, for `'a`.
pub(super) unsafe fn value<'a>(within: *const u8, offset: usize, shape: &'a Shape) -> Res<ValueRef<'a>> {
    let address = within.wrapping_add(offset);
    // SAFETY: the caller's promise; each arm reads what the shape names.
    unsafe {
        Ok(match shape {
            Shape::Bool => ValueRef::Bool(read::<u8>(address) != 0),
            Shape::Int(Integer { bytes: 8, signed: false }) => ValueRef::Uint(read(address)),
            Shape::Int(integer) => ValueRef::Int(whole(address, *integer) as i64),
            Shape::F32 => ValueRef::Float(read::<f32>(address).into()),
            Shape::F64 => ValueRef::Float(read(address)),
            Shape::Time => ValueRef::Time(read::<i64>(address).into()),
            Shape::Duration => ValueRef::Duration(read(address)),
            Shape::Text(run) => {
                let Some((start, most)) = locate(within, address, run)? else { return Ok(ValueRef::Null) };
                let found =
                    if run.count.is_some() { text::counted(start, most) } else { text::ended(start, most) };
                ValueRef::Text(found.ok_or_else(|| error!(Value, "the text is not UTF-8"))?)
            }
            Shape::List { run, stride, item } => match locate(within, address, run)? {
                Some((start, count)) => items(start, count, *stride, item),
                None => ValueRef::Null,
            },
            Shape::Pointer { target, is_nullable } => match read::<*const u8>(address) {
                null if null.is_null() => {
                    return if *is_nullable { Ok(ValueRef::Null) } else { Err(is_null()) };
                }
                address => return value(address, 0, target),
            },
            Shape::Struct(members, _) => ValueRef::Object(Box::new(StructAt { address, members })),
            Shape::Cell(_) => cell(read(address)),
        })
    }
}

/// # Safety
///
/// `count` values with this shape must lie at `start`, `stride` bytes apart, unchanged, for `'a`.
pub(super) unsafe fn items<'a>(
    start: *const u8,
    count: usize,
    stride: usize,
    item: &'a Shape,
) -> ValueRef<'a> {
    // SAFETY: the caller's promise.
    ValueRef::List(Box::new((0..count).map(move |index| unsafe { value(start, index * stride, item) })))
}

/// The first item, and how many there are at most. `None` for a null that is allowed.
///
/// # Safety
///
/// The field must lie at `address`, in the struct at `within`.
unsafe fn locate(within: *const u8, address: *const u8, run: &Run) -> Res<Option<(*const u8, usize)>> {
    // SAFETY: the caller's promise.
    let (start, count) = unsafe {
        let count = run.count.map(|(offset, integer)| whole(within.wrapping_add(offset), integer));
        (if run.is_pointed { read(address) } else { address }, count.unwrap_or(run.room as i128))
    };
    match usize::try_from(count) {
        _ if start.is_null() && run.is_nullable => Ok(None),
        Ok(0) => Ok(Some((std::ptr::dangling(), 0))),
        _ if start.is_null() => Err(is_null()),
        Ok(count) if count <= run.room => Ok(Some((start, count))),
        _ => Err(error!(Value, "its count is {count}, but must be from 0 to {}", run.room)),
    }
}

fn is_null() -> Error {
    error!(Value, "the pointer is null, but the layout does not allow that")
}

/// # Safety
///
/// `raw` must be a cell's, and what it points to must live for `'a`.
unsafe fn cell<'a>(raw: RawValue) -> ValueRef<'a> {
    if raw.kind() == Shape::HELD {
        // SAFETY: the caller's promise.
        return ValueRef::Value(Cow::Borrowed(unsafe { &*with_exposed_provenance(raw.bits as usize) }));
    }
    // SAFETY: the caller's promise.
    match unsafe { Val::from_raw(raw) }.view() {
        View::Null => ValueRef::Null,
        View::Bool(value) => ValueRef::Bool(value),
        View::Int(value) => ValueRef::Int(value),
        View::Uint(value) => ValueRef::Uint(value),
        View::Float(value) => ValueRef::Float(value),
        View::Text(text) => ValueRef::Text(text),
        View::Bytes(bytes) => ValueRef::Bytes(bytes),
        View::Time(nanos) => ValueRef::Time(nanos.into()),
        View::Duration(length) => ValueRef::Duration(length.nanos),
        _ => ValueRef::Missing,
    }
}

/// # Safety
///
/// A `T` must lie at `address`. A packed struct need not align it.
unsafe fn read<T: Copy>(address: *const u8) -> T {
    // SAFETY: the caller's promise.
    unsafe { address.cast::<T>().read_unaligned() }
}

/// # Safety
///
/// Such an integer must lie at `address`.
unsafe fn whole(address: *const u8, Integer { bytes, signed }: Integer) -> i128 {
    // SAFETY: the caller's promise.
    let bits: u64 = unsafe {
        match bytes {
            1 => read::<u8>(address).into(),
            2 => read::<u16>(address).into(),
            4 => read::<u32>(address).into(),
            _ => read(address),
        }
    };
    let spare = 64 - 8 * u32::from(bytes);
    if signed { ((bits << spare) as i64 >> spare).into() } else { bits.into() }
}
