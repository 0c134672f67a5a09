//! The typed primitives that an operation may become. This is only their catalogue: `specialize`
//! expands them, and shares no arithmetic with the operations' plain functions.
//!
//! "Exits" means that native code gives up and the interpreter redoes the evaluation. So a primitive
//! fits a form if it agrees with the operation wherever it does not exit.

use super::{Case, Op};
use crate::types::{Kind, Kinds};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Prim {
    /// The first operand, unchanged.
    Operand,
    Null,
    Bool(bool),
    /// Whether the operand's kind is among these.
    Is(Kinds),
    /// `Val::is_truthy`, on any operand.
    Truthy,
    /// The opposite of `Truthy`.
    Falsy,
    /// Three-valued `and` of two operands that are each a bool or null.
    And,
    /// Three-valued `or`.
    Or,
    /// Two bools, ints, uints, texts or times, or the nanoseconds of two durations; or ints and floats in any mix, the
    /// int converted first. Texts compare by bytes. With a NaN only `Ne` holds.
    Compare(Cond),
    /// On ints. The wrapping ones also take uints, and then give a uint.
    Int(IntOp),
    /// As `Int`, but a zero second operand gives null.
    IntOrNull(IntOp),
    /// On ints or floats, converted to floats. Gives a float.
    Float(FloatOp),
    /// As `Float`, but a zero second operand gives null.
    FloatOrNull(FloatOp),
    /// As `Float`, but exits unless the result is finite.
    FiniteFloat(FloatOp),
    /// `(x, least, most)`, compared as by `Compare`: whether `x` lies between them or is either.
    Within,
    /// An int to a small constant power that is not negative. Exits on overflow.
    IntPower,
    /// `number::power` of ints or floats, converted to floats.
    FloatPower,
    /// A float as an int, exiting if it does not fit.
    Round(Rounding),
    /// A function of one int or float, converted to a float.
    Math(fn(f64) -> f64),
    /// A function of two.
    Math2(fn(f64, f64) -> f64),
    /// An int, uint, bool or float as the nearest float.
    ToFloat,
    /// A float cut toward zero, exiting if it does not fit; or a bool, uint or time with the same bits.
    ToInt,
    /// An int as a uint, a time or a duration of nanoseconds, with the same bits.
    IntAs(Kind),
    /// Adds, subtracts or multiplies times, durations or uints as ints, and gives this kind. The operation is called
    /// for a far time or a duration with months. It may exit where an operand or the result is no int.
    AsInts(IntOp, Kind),
    /// An int times this, as this kind, likewise.
    Scaled(i64, Kind),
    /// `(time, duration)`: back to a whole number of those after 1970. It is inline for a constant of fixed length.
    Truncate,
    /// `(text)`: the int that it spells. It is inline for one digit.
    Digit,
    /// The items of a list, the fields of a map, or the bytes of a text.
    Len,
    /// The code points of a text.
    CharCount,
    /// `(map, text)`: the value under the key. Where the map has a `note`, native code may call the operation.
    Field(Missing),
    /// `(map, text)`: whether there is a value under the key.
    HasKey,
    /// The list of a map's keys.
    Keys,
    /// `(list, int)`: the item. A negative index counts from the end if `from_end`.
    Index {
        from_end: bool,
        missing: Missing,
    },
    /// A text in another case. The operation makes it, unless it is only tested for equality.
    Recase(Case),
    /// A text without white space at an end. For a recased text that is done first, so that neither need be made.
    Trim,
    /// `(text, prefix)`.
    StartsWith,
    /// `(text, suffix)`.
    EndsWith,
    /// `(text, prefix)`: the text without it, if it has it.
    WithoutPrefix,
    /// `(text, suffix)`, likewise.
    WithoutSuffix,
    /// `(text, part)`.
    Contains,
    /// `(text, pattern)`: whether it matches anywhere.
    Matches,
    /// `(value, list)`: whether this operation, given the value and some item, gives true.
    In(&'static Op),
    /// `(list)`: one value from all its items. Or `(a, b)`, numbers: from those two.
    Fold(Fold),
    /// `(keys, values)`: the map that the operation makes of two lists, which only a limit can make fail. The
    /// last value under a key is that field.
    Record,
    /// `(list)`: the same of one list, in which each key is followed by its value.
    Pairs,
    /// `(table, key, default)`: the value under the key, or the default. It is inline only for a text in
    /// a constant table whose values have the default's kind.
    Entry,
    /// `(stop)` or `(start, stop)`, ints: the list that counts up by one.
    Range,
    /// `(time)`: how many whole `unit`s of nanoseconds it is after 1970, plus `shift`, modulo `period`.
    Cycle {
        unit: i64,
        shift: i64,
        period: i64,
    },
    /// `(time)`: a part of its date in UTC, plus this.
    Calendar(DatePart, i64),
    /// `(float, digits)`: times the power of ten, to the nearest whole number with halves to even, and back.
    /// It is inline for a constant count of digits, and the operation is called for a huge float.
    /// If it is `by_decimals`, the operation is called near a half too, and a zero has no sign.
    RoundToDigits {
        by_decimals: bool,
    },
    /// `(text, bounds...)`: some of its code points. It is inline for constant bounds near ASCII ends.
    Substring(Bounds),
    /// `(list, bounds...)`: some of its items. The operation makes the list only if more than they are needed.
    Sublist(Bounds),
    /// `(list)`, or `(list, start, stop, stride)` without bounds and with a stride of -1: its items backwards, likewise.
    Reverse,
    /// `(list, list)`: the items of one, then those of the other, likewise.
    Chain,
    /// `(lists)`: the lists of their items at each position that all have, likewise.
    Zip,
    /// `(list, descending)`, of which the last may be absent: its items in order, equal ones as they came. The operation
    /// makes the list only if more is needed than its length and its ends, or if they are not all ints, floats or texts.
    Sort,
    /// `(list, key)`: the same, ascending by what this operation gives for each item and the key.
    SortBy(&'static Op),
    /// `(text)`: its code points. The operation makes the list only if more is needed than a loop or their count.
    Characters,
    /// `(list, index, length)`: the item. It fails unless the list has that length.
    Unpack,
    /// `(list, separator)`: its items as one text. It is inline for texts, and an absent separator is empty.
    Join,
    /// `(function, list, start)`: what the function gives for the result so far and each item. Without a start, the
    /// first item is that. It is inline for a known lambda.
    Reduce,
    /// `(text, separator, most cuts)`, of which the last two may be absent or null: its pieces. The operation makes
    /// the list only if more is needed than a loop, one piece, their count, or whether a text is among them.
    Split(Splitting),
    /// `(text, CIDR block)`: whether an address of the block's own family lies in it. An IPv6 address is not in
    /// an IPv4 block. The operation is called for any other text, and unless the block is constant. It must not find
    /// an IPv4 address in an IPv6 block that lies outside `::/80`, nor fail on that. The block may be a network in
    /// place of a text, and then only IPv4 is inline.
    InNetwork,
    /// `(list, value)`: the position of the first item that `equal` finds equal to the value. If there is none,
    /// that is -1, or the operation is called if one `is_required`.
    Position {
        equal: &'static Op,
        is_required: bool,
    },
    /// Two lists or two maps, for `Eq` or `Ne`: the operation itself compares their items in one order, or their
    /// fields in any. It is inline as far as their types are known.
    SameParts(Cond),
    /// `(list, list)`: what the operation itself gives for the first pair of items that this one finds unequal. If
    /// there is none, their lengths are compared.
    InOrder(Cond, &'static Op),
    /// What this other operation gives.
    As(&'static Op),
    /// `(item, object)`: whether the item is a map that has the object's fields. It is inline for fixed keys.
    Fits(Matcher),
    /// The first item that fits likewise, or an empty map.
    FirstFit(Matcher, Among),
    /// `(list, pattern, "l" or "r", count)`: the item that comes next from that side after skipping so many, if it
    /// matches, or else the empty text. It is inline for texts and constants.
    FirstMatch {
        looks_further: bool,
    },
    /// `(list)`: whether this operation finds no two items equal.
    Unique(&'static Op),
    /// `(list)` or `(list, other)`: the first of each group of equal items, if `other` has it too. The operation
    /// makes the list, unless only its length is needed.
    Distinct(&'static Op),
}

/// Months and days count from one.
#[derive(Clone, Copy, Debug)]
pub(crate) enum DatePart {
    Year,
    Month,
    Day,
}

/// The operations that read an item's field, and that compare it with the object's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Matcher {
    pub field: &'static Op,
    pub equal: &'static Op,
}

/// The items in which a fitting one is looked for, by the operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Among {
    /// `(list, key, value)`.
    All,
    /// `(list, position, object)`.
    After,
    /// Likewise, going backwards.
    Before,
}

/// What the ints after a text or a list mean. An absent or null one is the nearer end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bounds {
    /// A start and a stop, each counted from the end if it is negative.
    EitherEnd,
    /// A start and a stop. The operation is called if one is negative.
    Forward,
    /// A start and a count, likewise.
    Counted,
    /// A count from the start, or from the end if it is negative.
    First,
    /// One position, counted from the end if it is negative. The operation is called if there is nothing there.
    One,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Splitting {
    /// With no separator, at runs of white space, leaving no empty piece.
    FromStart,
    /// Likewise, making the cuts from the end.
    FromEnd,
    /// With no separator, at each space. An empty text has no pieces.
    NoneIfEmpty,
}

impl Prim {
    /// Whether the operation is called for none of the operands that the tables give it.
    pub const fn is_always_inline(self) -> bool {
        use Prim::*;
        matches!(
            self,
            Operand
                | Null
                | Bool(_)
                | Is(_)
                | Truthy
                | Falsy
                | And
                | Or
                | Compare(_)
                | Within
                | IntOrNull(_)
                | Float(_)
                | FloatOrNull(_)
                | FiniteFloat(_)
                | FloatPower
                | Round(_)
                | Math(_)
                | Math2(_)
                | ToFloat
                | ToInt
                | IntAs(_)
                | Len
                | CharCount
                | Index { .. }
                | StartsWith
                | EndsWith
                | WithoutPrefix
                | WithoutSuffix
                | Contains
                | Fold(_)
                | Cycle { .. }
                | Calendar(..)
        )
    }

    /// Whether it leaves the making of the value to the operation, and only says what that is made of.
    /// Where it applies the call cannot fail, and is dropped if that knowledge is all that the program uses.
    pub fn only_describes(self) -> bool {
        use Prim::*;
        matches!(
            self,
            Record
                | Pairs
                | Recase(_)
                | Trim
                | Sublist(_)
                | Reverse
                | Chain
                | Zip
                | Sort
                | SortBy(_)
                | Characters
                | Split(_)
                | Distinct(_)
        )
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Fold {
    Count,
    /// This operation from the left, starting from the second operand, or the int 0.
    Sum(&'static Op),
    /// The first item, replaced by each that beats it by this comparison. Exits if there is none, or on
    /// an item that has none of these kinds.
    Best(&'static Op, Kinds),
    /// Whether some item is truthy.
    Any,
    /// Whether every item is.
    All,
    /// Whether this operation finds some item equal to a value. `In` becomes it for a list that is not made.
    Has(&'static Op),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Rounding {
    Down,
    Up,
    HalfAwayFromZero,
    HalfToEven,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cond {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Cond {
    /// The same test with its operands swapped.
    pub fn mirrored(self) -> Cond {
        match self {
            Cond::Lt => Cond::Gt,
            Cond::Le => Cond::Ge,
            Cond::Gt => Cond::Lt,
            Cond::Ge => Cond::Le,
            Cond::Eq | Cond::Ne => self,
        }
    }
}

/// What a lookup gives when there is nothing there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Missing {
    Null,
    Undefined,
    /// The operation fails.
    Exit,
}

/// Unless named wrapping, each exits on overflow, on a zero divisor and on the least int by -1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IntOp {
    Add,
    Sub,
    Mul,
    Neg,
    Abs,
    WrappingAdd,
    WrappingSub,
    WrappingMul,
    WrappingNeg,
    /// Rounds toward zero.
    Div,
    /// Has the sign of the left side.
    Rem,
    FloorDiv,
    /// Has the sign of the divisor.
    FloorRem,
    And,
    Or,
    Xor,
    Invert,
    /// Drops high bits; exits on a count outside 0 to 63.
    Shl,
    /// Keeps the sign; exits likewise.
    Shr,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FloatOp {
    Add,
    Sub,
    Mul,
    /// Exits on a zero divisor.
    Div,
    /// A zero divisor gives an infinity, or NaN.
    IeeeDiv,
    /// `floor(a / b)`; exits on a zero divisor.
    FloorDiv,
    /// C's `fmod`; exits where that is NaN.
    Rem,
    Neg,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    /// Halves go away from zero.
    Round,
    /// `if b < a { b } else { a }`.
    Min,
    /// `if b > a { b } else { a }`.
    Max,
}
