//! The dynamic value: two words, `Copy`, borrowing from the input, the constants or the arena.

use std::marker::PhantomData;
use std::net::IpAddr;

use jibline_abi::RawValue;

use super::net::Network;
use super::time::SECOND;
use super::{Func, Map, Pattern};
use crate::types::{Kind, Kinds};

/// A calendar part and an exact part. Dialects without months leave them zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Duration {
    pub months: i32,
    pub nanos: i64,
}

/// A value of any kind. Match on [`Val::view`] to look inside.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Val<'a> {
    raw: RawValue,
    borrows: PhantomData<&'a ()>,
}

/// A [`Val`], unpacked.
#[derive(Clone, Copy, Debug)]
pub(crate) enum View<'a> {
    Absent,
    Null,
    Undefined,
    Bool(bool),
    Int(i64),
    Uint(u64),
    Float(f64),
    Text(&'a str),
    Bytes(&'a [u8]),
    Time(i64),
    Duration(Duration),
    List(&'a [Val<'a>]),
    Map(&'a Map<'a>),
    /// `[key, value]` pairs, in whatever order their dialect keeps them.
    Table(&'a [[Val<'a>; 2]]),
    Function(&'a Func<'a>),
    Pattern(&'a Pattern),
    Optional(Option<&'a Val<'a>>),
    /// The type of the values of this kind, and of any other that the dialect gives the same name.
    Type(Kind),
    Address(&'a IpAddr),
    Network(&'a Network),
    /// Whole seconds since 1970, and the nanoseconds after them.
    FarTime(i64, u32),
}

macro_rules! accessors {
    ($($name:ident: $variant:ident($type:ty);)*) => {$(
        #[inline]
        pub fn $name(self) -> Option<$type> {
            match self.view() {
                View::$variant(inner) => Some(inner),
                _ => None,
            }
        }
    )*};
}

impl<'a> Val<'a> {
    pub const ABSENT: Self = Self::pack(Kind::Absent, 0, 0);
    pub const NULL: Self = Self::pack(Kind::Null, 0, 0);
    pub const UNDEFINED: Self = Self::pack(Kind::Undefined, 0, 0);

    #[inline]
    const fn pack(kind: Kind, length: u64, bits: u64) -> Self {
        Val { raw: RawValue::new(kind, length, bits), borrows: PhantomData }
    }

    #[inline]
    fn pointing<T>(kind: Kind, length: usize, address: *const T) -> Self {
        Self::pack(kind, length as u64, address.expose_provenance() as u64)
    }

    #[inline]
    pub const fn bool(value: bool) -> Self {
        Self::pack(Kind::Bool, 0, value as u64)
    }

    #[inline]
    pub const fn int(value: i64) -> Self {
        Self::pack(Kind::Int, 0, value as u64)
    }

    #[inline]
    pub const fn uint(value: u64) -> Self {
        Self::pack(Kind::Uint, 0, value)
    }

    #[inline]
    pub const fn float(value: f64) -> Self {
        Self::pack(Kind::Float, 0, value.to_bits())
    }

    pub const fn time(nanos: i64) -> Self {
        Self::pack(Kind::Time, 0, nanos as u64)
    }

    pub const fn duration(value: Duration) -> Self {
        Self::pack(Kind::Duration, value.months as u64, value.nanos as u64)
    }

    #[inline]
    pub fn text(value: &'a str) -> Self {
        Self::pointing(Kind::Text, value.len(), value.as_ptr())
    }

    pub fn bytes(value: &'a [u8]) -> Self {
        Self::pointing(Kind::Bytes, value.len(), value.as_ptr())
    }

    #[inline]
    pub fn list(items: &'a [Val<'a>]) -> Self {
        Self::pointing(Kind::List, items.len(), items.as_ptr())
    }

    pub fn map(map: &'a Map<'a>) -> Self {
        Self::pointing(Kind::Map, 0, map)
    }

    pub fn table(pairs: &'a [[Val<'a>; 2]]) -> Self {
        Self::pointing(Kind::Table, pairs.len(), pairs.as_ptr())
    }

    pub fn function(function: &'a Func<'a>) -> Self {
        Self::pointing(Kind::Function, 0, function)
    }

    pub fn pattern(pattern: &'a Pattern) -> Self {
        Self::pointing(Kind::Pattern, 0, pattern)
    }

    pub fn optional(content: Option<&'a Val<'a>>) -> Self {
        Self::pointing(Kind::Optional, 0, content.map_or(std::ptr::null(), std::ptr::from_ref))
    }

    pub const fn type_of(kind: Kind) -> Self {
        Self::pack(Kind::Type, 0, kind as u64)
    }

    pub fn address(address: &'a IpAddr) -> Self {
        Self::pointing(Kind::Address, 0, address)
    }

    pub fn network(network: &'a Network) -> Self {
        Self::pointing(Kind::Network, 0, network)
    }

    /// The time that many nanoseconds after 1970, which is a far one only if it must be. `None` outside the
    /// years 1 to 9999.
    #[inline]
    pub fn instant(nanos: i128) -> Option<Self> {
        const SECONDS: std::ops::Range<i128> = -62_135_596_800..253_402_300_800;
        nanos.try_into().map(Self::time).ok().or_else(|| {
            let seconds = nanos.div_euclid(SECOND.into());
            let fraction = nanos.rem_euclid(SECOND.into());
            SECONDS.contains(&seconds).then(|| Self::pack(Kind::FarTime, fraction as u64, seconds as u64))
        })
    }

    /// # Safety
    ///
    /// `raw` must be a well-formed value, and what it points to must live for `'a`.
    #[inline]
    pub unsafe fn from_raw(raw: RawValue) -> Self {
        Val { raw, borrows: PhantomData }
    }

    #[inline]
    pub fn raw(self) -> RawValue {
        self.raw
    }

    #[inline]
    pub fn kind(self) -> Kind {
        self.raw.kind()
    }

    #[inline]
    pub fn is(self, kinds: Kinds) -> bool {
        kinds.has(self.kind())
    }

    #[inline]
    pub fn is_absent(self) -> bool {
        self.kind() == Kind::Absent
    }

    /// The value itself, if it points to nothing.
    pub fn detached(self) -> Option<Val<'static>> {
        self.is(crate::types::kinds::IN_PLACE).then_some(Val { raw: self.raw, borrows: PhantomData })
    }

    /// `None` for an omitted argument or a missing field.
    #[inline]
    pub fn present(self) -> Option<Self> {
        (!self.is_absent()).then_some(self)
    }

    #[inline(always)]
    pub fn view(self) -> View<'a> {
        use std::ptr::with_exposed_provenance as at;
        use std::slice::from_raw_parts as slice;
        let RawValue { head, bits } = self.raw;
        let (address, length) = (bits as usize, (head >> RawValue::LENGTH_SHIFT) as usize);
        // SAFETY: every constructor pairs a kind with a borrow of that kind's type for `'a`.
        unsafe {
            match self.kind() {
                Kind::Absent => View::Absent,
                Kind::Null => View::Null,
                Kind::Undefined => View::Undefined,
                Kind::Bool => View::Bool(bits != 0),
                Kind::Int => View::Int(bits as i64),
                Kind::Uint => View::Uint(bits),
                Kind::Float => View::Float(f64::from_bits(bits)),
                Kind::Text => View::Text(str::from_utf8_unchecked(slice(at(address), length))),
                Kind::Bytes => View::Bytes(slice(at(address), length)),
                Kind::Time => View::Time(bits as i64),
                Kind::Duration => View::Duration(Duration { months: length as i32, nanos: bits as i64 }),
                Kind::List => View::List(slice(at(address), length)),
                Kind::Map => View::Map(&*at(address)),
                Kind::Table => View::Table(slice(at(address), length)),
                Kind::Function => View::Function(&*at(address)),
                Kind::Pattern => View::Pattern(&*at(address)),
                Kind::Optional => View::Optional(at::<Val<'a>>(address).as_ref()),
                Kind::Type => View::Type(RawValue { head: bits, bits: 0 }.kind()),
                Kind::Address => View::Address(&*at(address)),
                Kind::Network => View::Network(&*at(address)),
                Kind::FarTime => View::FarTime(bits as i64, length as u32),
            }
        }
    }

    /// The payload of a kind that has no length. Testing the whole head also rules out an exit.
    #[inline]
    fn bits_of(self, kind: Kind) -> Option<u64> {
        (self.raw.head == kind as u64).then_some(self.raw.bits)
    }

    #[inline]
    pub fn as_bool(self) -> Option<bool> {
        self.bits_of(Kind::Bool).map(|bits| bits != 0)
    }

    #[inline]
    pub fn as_int(self) -> Option<i64> {
        self.bits_of(Kind::Int).map(|bits| bits as i64)
    }

    #[inline]
    pub fn as_uint(self) -> Option<u64> {
        self.bits_of(Kind::Uint)
    }

    #[inline]
    pub fn as_float(self) -> Option<f64> {
        self.bits_of(Kind::Float).map(f64::from_bits)
    }

    accessors! {
        as_text: Text(&'a str);
        as_time: Time(i64);
        as_duration: Duration(Duration);
        as_list: List(&'a [Val<'a>]);
        as_map: Map(&'a Map<'a>);
        as_table: Table(&'a [[Val<'a>; 2]]);
        as_function: Function(&'a Func<'a>);
        as_pattern: Pattern(&'a Pattern);
        as_bytes: Bytes(&'a [u8]);
        as_address: Address(&'a IpAddr);
        as_network: Network(&'a Network);
    }

    /// The nanoseconds since 1970 of a time, near or far.
    #[inline]
    pub fn as_instant(self) -> Option<i128> {
        match self.view() {
            View::Time(nanos) => Some(nanos.into()),
            View::FarTime(seconds, nanos) => {
                Some(i128::from(seconds) * i128::from(SECOND) + i128::from(nanos))
            }
            _ => None,
        }
    }

    /// An int or a float, as a float.
    #[inline]
    pub fn as_number(self) -> Option<f64> {
        self.as_float().or_else(|| self.as_int().map(|value| value as f64))
    }

    /// False for the nulls, false, the zeros and whatever is empty. NaN is truthy.
    #[inline]
    pub fn is_truthy(self) -> bool {
        match self.view() {
            View::Absent | View::Null | View::Undefined => false,
            View::Bool(value) => value,
            View::Int(value) | View::Time(value) => value != 0,
            View::Uint(value) => value != 0,
            View::Float(value) => value != 0.0,
            View::Duration(value) => value != Duration::default(),
            View::Text(text) => !text.is_empty(),
            View::Bytes(bytes) => !bytes.is_empty(),
            View::List(items) => !items.is_empty(),
            View::Map(map) => !map.is_empty(),
            View::Table(pairs) => !pairs.is_empty(),
            View::Optional(content) => content.is_some(),
            View::Function(_)
            | View::Pattern(_)
            | View::Type(_)
            | View::Address(_)
            | View::Network(_)
            | View::FarTime(..) => true,
        }
    }

    /// The steps that one pass over the value's top level costs.
    #[inline]
    pub fn weight(self) -> u64 {
        const BYTES_A_STEP: u64 = 8;
        let len = self.raw.head >> RawValue::LENGTH_SHIFT;
        match self.kind() {
            Kind::Text | Kind::Bytes => len / BYTES_A_STEP,
            Kind::List | Kind::Table => len,
            Kind::Map => self.as_map().map_or(0, Map::weight),
            _ => 0,
        }
    }
}

impl std::fmt::Debug for Val<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.view().fmt(f)
    }
}
