//! Reads a host's struct in place, through the layout that `#[derive(Record)]` wrote.

mod native;

use std::cell::RefCell;
use std::marker::PhantomData;
use std::sync::Arc;

use jibline_abi::{Layout, Record, SliceWords};

use super::json::unsigned;
use super::{FieldSource, Input, Reader};
use crate::error::Res;
use crate::runtime::{Cx, Val};
use crate::types::Type;
use crate::types::kinds::*;

/// What `probe` gives. It allocates a sample to look at, so each thread runs it once.
fn remembered(probe: fn() -> SliceWords) -> SliceWords {
    thread_local!(static KNOWN: RefCell<Vec<(usize, SliceWords)>> = const { RefCell::new(Vec::new()) });
    let look_up = |known: &RefCell<Vec<(usize, SliceWords)>>| {
        let mut known = known.borrow_mut();
        let found = known.iter().find(|(address, _)| *address == probe as usize).map(|&(_, words)| words);
        found.unwrap_or_else(|| {
            let words = probe();
            known.push((probe as usize, words));
            words
        })
    };
    KNOWN.try_with(look_up).unwrap_or_else(|_| probe())
}

/// A host's struct as input. Its kind is its own type.
pub(crate) struct Borrowed<'r, T>(pub &'r T);

pub(crate) fn reader<T: Record>() -> Reader<T> {
    // SAFETY: the code takes the address of a value with `T`'s layout.
    unsafe { Reader::new(Arc::new(native::InPlace(T::LAYOUT))) }
}

impl<T> Clone for Borrowed<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Borrowed<'_, T> {}

impl<T: Record> FieldSource for Borrowed<'_, T> {
    fn field<'a>(&'a self, cx: &Cx<'a>, _: usize, name: Option<&str>) -> Res<Val<'a>> {
        Place::of(self.0).import_field(cx, name)
    }
}

// SAFETY: see `reader`.
unsafe impl<T: Record> Input for Borrowed<'_, T> {
    type Kind = T;

    #[inline(always)]
    fn address(&self) -> *const u8 {
        std::ptr::from_ref(self.0).cast()
    }
}

/// A borrowed value and its layout.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    address: *const u8,
    layout: &'static Layout,
    borrows: PhantomData<&'a ()>,
}

impl<'a> Place<'a> {
    #[inline]
    pub fn of<T: Record>(record: &'a T) -> Self {
        Place { address: std::ptr::from_ref(record).cast(), layout: T::LAYOUT, borrows: PhantomData }
    }

    /// # Safety
    ///
    /// A value with this layout must lie at `address`, unchanged, for `'a`.
    pub unsafe fn from_raw(address: *const u8, layout: &'static Layout) -> Self {
        Place { address, layout, borrows: PhantomData }
    }

    fn import_field(self, cx: &Cx<'a>, name: Option<&str>) -> Res<Val<'a>> {
        name.map_or(Some(self), |name| self.field(name)).map_or(Ok(Val::ABSENT), |place| place.import(cx))
    }

    pub fn field(self, name: &str) -> Option<Self> {
        let Layout::Record(fields) = self.layout else { return None };
        let field = fields.iter().find(|field| field.name == name)?;
        Some(Place { address: self.address.wrapping_add(field.offset), layout: field.layout, ..self })
    }

    pub fn import(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        let at = |address: *const u8, layout: &'static Layout| Place { address, layout, ..self }.import(cx);
        // SAFETY: each arm reads the type that the layout names, which a `Place` promises is there.
        unsafe {
            match *self.layout {
                Layout::Bool => Ok(Val::bool(self.read(0))),
                Layout::Int { bytes, signed } => Ok(self.integer(bytes, signed)),
                Layout::F32 => Ok(Val::float(self.read::<f32>(0).into())),
                Layout::F64 => Ok(Val::float(self.read(0))),
                Layout::Text(words) => {
                    let (start, len) = self.slice(remembered(words));
                    Ok(Val::text(str::from_utf8_unchecked(std::slice::from_raw_parts(start, len))))
                }
                Layout::Slice { words, .. } => {
                    let (start, len) = self.slice(remembered(words));
                    import_items(cx, self.layout, start, len)
                }
                Layout::Array { len, .. } => import_items(cx, self.layout, self.address, len),
                Layout::Optional { content, inner, .. } => match content(self.address) {
                    none if none.is_null() => Ok(Val::NULL),
                    some => at(some, inner),
                },
                Layout::Pointer(inner) => at(self.read(0), inner),
                Layout::Record(fields) => cx.map_of(
                    fields
                        .iter()
                        .map(|field| (field.name, at(self.address.wrapping_add(field.offset), field.layout))),
                ),
            }
        }
    }

    /// # Safety
    ///
    /// A `T` must lie `offset` bytes into the place.
    unsafe fn read<T: Copy>(self, offset: usize) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.address.add(offset).cast::<T>().read() }
    }

    /// # Safety
    ///
    /// The place must be a string or slice with these words.
    unsafe fn slice(self, words: SliceWords) -> (*const u8, usize) {
        // SAFETY: the caller's promise.
        unsafe { (self.read(words.address), self.read(words.length)) }
    }

    /// As in JSON, an integer beyond 64 bits is the nearest float.
    ///
    /// # Safety
    ///
    /// The place must be such an integer.
    unsafe fn integer(self, bytes: u8, signed: bool) -> Val<'a> {
        // SAFETY: the caller's promise.
        let value: Result<i128, f64> = unsafe {
            match (bytes, signed) {
                (1, true) => Ok(self.read::<i8>(0).into()),
                (1, false) => Ok(self.read::<u8>(0).into()),
                (2, true) => Ok(self.read::<i16>(0).into()),
                (2, false) => Ok(self.read::<u16>(0).into()),
                (4, true) => Ok(self.read::<i32>(0).into()),
                (4, false) => Ok(self.read::<u32>(0).into()),
                (8, true) => Ok(self.read::<i64>(0).into()),
                (8, false) => Ok(self.read::<u64>(0).into()),
                (_, true) => Ok(self.read::<i128>(0)),
                (_, false) => i128::try_from(self.read::<u128>(0)).map_err(|_| self.read::<u128>(0) as f64),
            }
        };
        value.map_or_else(Val::float, |value| match (i64::try_from(value), u64::try_from(value)) {
            (Ok(int), _) => Val::int(int),
            (_, Ok(wide)) => unsigned(wide),
            _ => Val::float(value as f64),
        })
    }
}

/// # Safety
///
/// `len` items of the slice or array with this `layout` must lie at `start`, unchanged, for `'a`.
pub(crate) unsafe fn import_items<'a>(
    cx: &Cx<'a>,
    layout: &Layout,
    start: *const u8,
    len: usize,
) -> Res<Val<'a>> {
    let &(Layout::Slice { stride, item, .. } | Layout::Array { stride, item, .. }) = layout else {
        return Ok(Val::NULL);
    };
    // SAFETY: the caller's promise.
    cx.list_of(
        (0..len).map(|index| unsafe { Place::from_raw(start.wrapping_add(index * stride), item) }.import(cx)),
    )
}

/// The type that rules see. Integers too wide for an int are rare, and leave native code.
pub(crate) fn type_of(layout: &Layout) -> Type {
    match layout {
        Layout::Bool => BOOL.into(),
        Layout::Int { .. } => INT.into(),
        Layout::F32 | Layout::F64 => FLOAT.into(),
        Layout::Text(_) => TEXT.into(),
        Layout::Slice { item, .. } | Layout::Array { item, .. } => Type::list(type_of(item)),
        Layout::Optional { inner, .. } => type_of(inner).join(&NULL.into()),
        Layout::Pointer(inner) => type_of(inner),
        Layout::Record(fields) => {
            Type::record(fields.iter().map(|field| (field.name.into(), type_of(field.layout))).collect())
        }
    }
}
