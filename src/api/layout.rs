//! A struct's layout, given at run time by offsets, so that rules can read foreign memory in place.

use std::sync::Arc;

use super::{Lookup, Schema};
use crate::error::{Error, Res, error};
use crate::input::placed::{Integer, Members, Run, Shape, StructAt};
use crate::limits::exceeded;

const DEEPEST: usize = 32;
/// A nested struct's fields count once for each place where it is used.
const MOST_FIELDS: usize = 100_000;
/// No text or list behind a pointer is longer.
const MOST_BYTES: usize = (isize::MAX >> (usize::BITS / 4)) as usize;

/// The type of a field of a [`StructLayout`], as C would declare it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum FieldType {
    /// One byte, true unless it is zero.
    Bool,
    /// A signed integer of 1, 2, 4 or 8 bytes.
    Int(usize),
    /// An unsigned integer of 1, 2, 4 or 8 bytes. One of 8 is a `uint` where the dialect has those.
    Uint(usize),
    /// An `f32`.
    F32,
    /// An `f64`.
    F64,
    /// An `i64` of nanoseconds since 1970.
    Time,
    /// An `i64` of nanoseconds.
    Duration,
    /// A byte of UTF-8. An array of these, or a pointer to them, is a string. Unless it is counted, it ends at a
    /// zero byte or at the end of the array.
    Char,
    /// A struct that lies in the field itself.
    Struct(StructLayout),
    /// That many items, in the field itself.
    Array(Box<FieldType>, usize),
    /// The address of one value or, if the field is counted, of the first. Reading a null one is an error, unless
    /// the count is zero.
    Pointer(Box<FieldType>),
    /// As `Pointer`, but a null one is null.
    NullablePointer(Box<FieldType>),
}

/// The fields of a struct, by their offsets. No field need be aligned.
///
/// ```
/// use std::mem::offset_of;
/// use jibline::{Dialect, Engine, FieldType, StructLayout};
///
/// #[repr(C)]
/// struct Booking { origin: [u8; 4], value: i32 }
///
/// let layout = StructLayout::new(size_of::<Booking>())
///     .field("origin", offset_of!(Booking, origin), FieldType::Array(Box::new(FieldType::Char), 4))?
///     .field("value", offset_of!(Booking, value), FieldType::Int(4))?;
/// let rule = Engine::new(Dialect::Kcl).compile_for_layout("origin == 'AMS' and value >= 100", &layout)?;
/// let booking = Booking { origin: *b"AMS\0", value: 120 };
/// // SAFETY: the layout describes a `Booking`.
/// assert!(unsafe { rule.test_at((&raw const booking).cast()) }?);
/// # Ok::<(), jibline::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct StructLayout {
    pub(super) members: Arc<Members>,
    extent: Extent,
}

#[derive(Clone, Copy, Debug)]
struct Extent {
    bytes: usize,
    depth: usize,
    fields: usize,
}

impl StructLayout {
    /// A struct of `size` bytes, with no fields yet.
    pub fn new(size: usize) -> StructLayout {
        StructLayout { members: Arc::default(), extent: Extent { bytes: size, depth: 0, fields: 0 } }
    }

    /// Adds a field that starts `offset` bytes into the struct.
    ///
    /// # Errors
    ///
    /// The name is taken, the type is not valid, or the field does not fit in the struct.
    pub fn field(self, name: &str, offset: usize, ty: FieldType) -> Result<StructLayout, Error> {
        self.add(name, offset, &ty, None)
    }

    /// Adds an array or a pointer whose items are as many as the field `count` says.
    ///
    /// # Errors
    ///
    /// As [`field`](StructLayout::field); or `count` is not an integer that was added before.
    pub fn counted_field(
        self,
        name: &str,
        offset: usize,
        ty: FieldType,
        count: &str,
    ) -> Result<StructLayout, Error> {
        self.add(name, offset, &ty, Some(count))
    }

    fn add(mut self, name: &str, offset: usize, ty: &FieldType, count: Option<&str>) -> Res<StructLayout> {
        let checked = || {
            if self.members.get(name).is_some() {
                return Err(error!(Name, "an earlier field has the same name"));
            }
            let (shape, extent) = resolve(ty, count.map(|count| self.counter(count)).transpose()?, 0)?;
            if offset.checked_add(extent.bytes).is_none_or(|end| end > self.extent.bytes) {
                let (bytes, size) = (extent.bytes, self.extent.bytes);
                return Err(error!(
                    Value,
                    "its {bytes} bytes at offset {offset} do not fit in a struct of {size}"
                ));
            }
            if self.extent.fields + extent.fields >= MOST_FIELDS {
                return Err(exceeded("layout size", MOST_FIELDS, "fields"));
            }
            Ok((shape, extent))
        };
        let (shape, extent) = checked().map_err(|error| error.within(format_args!("the field `{name}`")))?;
        self.extent.depth = self.extent.depth.max(extent.depth + 1);
        self.extent.fields += extent.fields + 1;
        Arc::make_mut(&mut self.members).push(name, offset, shape);
        Ok(self)
    }

    fn counter(&self, name: &str) -> Res<(usize, Integer)> {
        match self.members.get(name).map(|member| (member.offset, &member.shape)) {
            Some((offset, Shape::Int(integer))) => Ok((offset, *integer)),
            _ => Err(error!(Name, "its count `{name}` is not an integer field that was added before it")),
        }
    }

    /// The types that rules see. Compile a rule set for it, and give that the struct through [`at`](StructLayout::at).
    pub fn schema(&self) -> Schema {
        Schema::of(self.members.types())
    }

    /// The struct at `address`, as input to any program or rule set.
    ///
    /// # Safety
    ///
    /// A struct with this layout must lie there. It, and all that its pointers lead to, must stay readable and
    /// unchanged while the result lives.
    pub unsafe fn at(&self, address: *const u8) -> impl Lookup {
        // SAFETY: the caller's promise.
        unsafe { StructAt::new(address, &self.members) }
    }
}

/// The shape of a value that lies `depth` levels into a field.
fn resolve(ty: &FieldType, count: Option<(usize, Integer)>, depth: usize) -> Res<(Shape, Extent)> {
    let plain = |shape: Shape, bytes: usize| (shape, Extent { bytes, depth, fields: 0 });
    let (inner, len) = match ty {
        _ if depth > DEEPEST => return Err(exceeded("nesting", DEEPEST, "levels")),
        FieldType::Array(item, len) => (item, Some(*len)),
        FieldType::Pointer(target) | FieldType::NullablePointer(target) => (target, None),
        _ if count.is_some() => return Err(error!(Type, "only an array or a pointer can be counted")),
        FieldType::Bool => return Ok(plain(Shape::Bool, 1)),
        &(FieldType::Int(bytes @ (1 | 2 | 4 | 8)) | FieldType::Uint(bytes @ (1 | 2 | 4 | 8))) => {
            let integer = Integer { bytes: bytes as u8, signed: matches!(ty, FieldType::Int(_)) };
            return Ok(plain(Shape::Int(integer), bytes));
        }
        FieldType::Int(bytes) | FieldType::Uint(bytes) => {
            return Err(error!(Value, "an integer has 1, 2, 4 or 8 bytes, not {bytes}"));
        }
        FieldType::F32 => return Ok(plain(Shape::F32, 4)),
        FieldType::F64 => return Ok(plain(Shape::F64, 8)),
        FieldType::Time => return Ok(plain(Shape::Time, 8)),
        FieldType::Duration => return Ok(plain(Shape::Duration, 8)),
        FieldType::Char => {
            return Ok(plain(Shape::Text(Run { is_pointed: false, is_nullable: false, room: 1, count }), 1));
        }
        FieldType::Struct(StructLayout { extent, .. }) if depth + extent.depth > DEEPEST => {
            return Err(exceeded("nesting", DEEPEST, "levels"));
        }
        FieldType::Struct(StructLayout { members, extent }) => {
            return Ok((
                Shape::of_struct(members.clone()),
                Extent { depth: depth + extent.depth, ..*extent },
            ));
        }
    };
    let (item, extent) = resolve(inner, None, depth + 1)?;
    let (stride, is_nullable) = (extent.bytes, matches!(ty, FieldType::NullablePointer(_)));
    let most = MOST_BYTES / stride.max(1);
    if len.is_some_and(|len| len > most) {
        return Err(exceeded("array size", most, "items"));
    }
    let run = Run { is_pointed: len.is_none(), is_nullable, room: len.unwrap_or(most), count };
    let shape = match **inner {
        FieldType::Char => Shape::Text(run),
        _ if run.is_pointed && count.is_none() => Shape::Pointer { target: Box::new(item), is_nullable },
        _ => Shape::List { run, stride, item: Box::new(item) },
    };
    Ok((shape, Extent { bytes: len.map_or(size_of::<usize>(), |len| len * stride), ..extent }))
}
