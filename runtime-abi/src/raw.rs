//! The two machine words of a dynamic value.
//!
//! ```text
//! head   bits 0..8   the Kind
//!        bits 8..64  Text, Bytes, List, Table: the length. Duration: signed months.
//!                    FarTime: nanoseconds. Otherwise 0
//! bits   Bool: 0 or 1. Int, Uint, Float: the number. Time, Duration: nanoseconds.
//!        FarTime: seconds. Type: a Kind. Absent, Null, Undefined: 0. Otherwise an address
//! ```

/// The run-time type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(u8)]
pub enum Kind {
    /// No value at all: an omitted argument, a missing field or an unassigned variable.
    Absent,
    /// Null.
    Null,
    /// A second null, for languages that tell "not set" from null.
    Undefined,
    /// True or false.
    Bool,
    /// A signed 64-bit integer.
    Int,
    /// An unsigned 64-bit integer.
    Uint,
    /// An IEEE double.
    Float,
    /// UTF-8.
    Text,
    /// Any bytes.
    Bytes,
    /// Nanoseconds since 1970, UTC.
    Time,
    /// Months and nanoseconds.
    Duration,
    /// A sequence of values.
    List,
    /// Values under text keys, in order of insertion.
    Map,
    /// Pairs with keys of any kind.
    Table,
    /// Something to call.
    Function,
    /// A compiled regular expression.
    Pattern,
    /// One value, or none. None has the address 0.
    Optional,
    /// A type, as a value.
    Type,
    /// An IP address.
    Address,
    /// An IP address with the length of its prefix.
    Network,
    /// A time whose nanoseconds do not fit in 64 bits.
    FarTime,
}

impl Kind {
    /// Every kind, in tag order.
    pub const ALL: [Kind; 21] = {
        use Kind::*;
        [
            Absent, Null, Undefined, Bool, Int, Uint, Float, Text, Bytes, Time, Duration, List, Map, Table,
            Function, Pattern, Optional, Type, Address, Network, FarTime,
        ]
    };
}

/// A dynamic value without its lifetime. Both CPUs pass and return it in two registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(C)]
pub struct RawValue {
    /// The kind and the length.
    pub head: u64,
    /// The number or the address.
    pub bits: u64,
}

impl RawValue {
    /// How far the length is shifted in `head`.
    pub const LENGTH_SHIFT: u32 = 8;
    /// The bits of `head` that hold the kind.
    pub const KIND_MASK: u64 = 0xFF;
    /// Not a value: native code or a helper gave up, and the interpreter must redo the evaluation.
    pub const EXIT: RawValue = RawValue { head: u64::MAX, bits: 0 };

    /// A value of `kind` with the given length and payload.
    #[inline]
    pub const fn new(kind: Kind, length: u64, bits: u64) -> Self {
        RawValue { head: kind as u64 | length << Self::LENGTH_SHIFT, bits }
    }

    /// Whether this is [`RawValue::EXIT`].
    #[inline]
    pub const fn is_exit(self) -> bool {
        self.head == Self::EXIT.head
    }

    /// The kind that `head` names.
    #[inline]
    pub const fn kind(self) -> Kind {
        const COUNT: u8 = Kind::ALL.len() as u8;
        let tag = self.head as u8 & (COUNT.next_power_of_two() - 1);
        // SAFETY: `Kind` is a `u8` whose variants number from zero.
        unsafe { std::mem::transmute::<u8, Kind>(if tag < COUNT { tag } else { 0 }) }
    }
}

const _: () = {
    let mut tag = 0;
    while tag < Kind::ALL.len() {
        assert!(Kind::ALL[tag] as usize == tag);
        tag += 1;
    }
    assert!(size_of::<RawValue>() == 16);
    assert!(std::mem::offset_of!(RawValue, bits) == 8);
};
