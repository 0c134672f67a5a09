//! A value as the specialiser sees it: its type, the registers that hold it, and what more is known.

use std::rc::Rc;

use super::{Adopts, Store};
use crate::ir::Expr;
use crate::runtime::{Case, Op, Val};
use crate::typed::Reg;
use crate::types::kinds::*;
use crate::types::{Kinds, Type};

pub(super) const CONTAINERS: Kinds = LIST.or(MAP);

/// Where the contents of a list or a map lie. Input stays where it is until an operation needs it whole.
#[derive(Clone, Copy)]
pub(crate) struct Storage<'a> {
    /// `None` for values as the runtime holds them.
    pub store: Option<&'a dyn Store>,
    /// Which part of the store, in the store's own terms.
    pub part: usize,
}

impl<'a> Storage<'a> {
    pub const ARENA: Self = Storage { store: None, part: 0 };

    pub fn of(store: &'a dyn Store) -> Self {
        Storage { store: Some(store), part: 0 }
    }
}

impl PartialEq for Storage<'_> {
    fn eq(&self, other: &Self) -> bool {
        let address = |storage: &Self| storage.store.map(|store| std::ptr::from_ref(store).addr());
        address(self) == address(other) && self.part == other.part
    }
}

#[derive(Clone, Default)]
pub(crate) enum Known<'a> {
    #[default]
    Nothing,
    Constant(Val<'a>),
    /// A lambda and its captures.
    Closure(usize, Parts<'a>),
    /// The list of these.
    Items(Parts<'a>),
    /// The map of these keys and values.
    Fields(&'a [Val<'a>], Parts<'a>),
    /// The one text among these, in another case.
    Recased(Case, Parts<'a>),
    /// The list that counts up from this register.
    Range(Reg),
    /// The items of these lists.
    Arranged(Arrangement, Parts<'a>),
    /// The items of the first of these, sorted. The second, if they are sorted by a field, is its key.
    Sorted(Sorting, Parts<'a>),
    /// Its items lie from the address in this register, but the lists and maps among them still lie in this storage.
    Held(Reg, Storage<'a>),
    /// The item of the first of these at the position in this register. If that is negative, the second of these.
    Picked(Reg, Parts<'a>),
    /// The pieces of the one text among these.
    Pieces(Cutting, Parts<'a>),
    /// The code points of the one text among these.
    Characters(Parts<'a>),
    /// What this expression yields, when the variables that it reads have these values.
    Yields(Expr, Parts<'a>),
    /// The part of the input at this numbered path.
    Path(u32),
    /// The keys of the one map among these.
    Keys(Parts<'a>),
    /// One of the keys of a map, and the address of its value.
    Key {
        map: Identity,
        value: Reg,
    },
    /// The text is the name of an enum's variant.
    Variant(Rc<Variant>),
    /// The text is an IP address, as Rust writes it. It is formatted only if its own registers are used.
    Address(Address),
    /// The text has an Arrow view with these two words: 32 bits of length, and then all of a short text.
    #[cfg_attr(not(feature = "arrow"), expect(dead_code))]
    Viewed([Reg; 2]),
}

/// Two maps that have the same are one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Identity {
    Path(u32),
    Bits(Reg),
}

/// How the items of a list are found in others.
#[derive(Clone, Copy)]
pub(crate) enum Arrangement {
    /// From a position in one list. There are no more than `most`.
    Window {
        start: Reg,
        most: Option<usize>,
    },
    Reversed,
    /// Those of one list, then those of another.
    Chained,
    /// Each is the list of the items at its position.
    Zipped,
}

/// How a list is sorted.
#[derive(Clone, Copy)]
pub(crate) struct Sorting {
    /// The operation that reads the field by which items are compared, unless they are compared whole.
    pub field: Option<&'static Op>,
    /// Of what is compared: ints, floats or texts.
    pub kinds: Kinds,
    pub is_descending: bool,
    /// How many loops enclose the sort.
    pub loop_depth: usize,
}

/// How a text is cut into pieces.
#[derive(Clone, Copy)]
pub(crate) struct Cutting {
    /// The address of its `Cuts`.
    pub cuts: Reg,
    /// The length of the separator, if each piece is found by cutting what follows the one before.
    pub gap: Option<usize>,
    pub none_if_empty: bool,
}

pub(crate) struct Variant {
    pub tag: Reg,
    /// The tag of each of `names`.
    pub tags: Vec<u64>,
    pub names: &'static [&'static str],
}

/// An IP address as a number of 128 bits, of which version 4 has the low 32.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    pub is_v6: Reg,
    pub high: Reg,
    pub low: Reg,
}

/// The values that another is made of.
#[derive(Clone)]
pub(crate) struct Parts<'a> {
    values: Rc<[Value<'a>]>,
    /// How many levels of parts they have themselves.
    pub depth: usize,
}

impl<'a> FromIterator<Value<'a>> for Parts<'a> {
    /// Forgets the parts of very deep values, or a long chain of them would be too deep to drop.
    fn from_iter<I: IntoIterator<Item = Value<'a>>>(values: I) -> Self {
        const DEEPEST: usize = 32;
        let mut depth = 0;
        let bounded = |value: Value<'a>| match &value.known {
            Known::Closure(_, parts)
            | Known::Items(parts)
            | Known::Fields(_, parts)
            | Known::Arranged(_, parts)
            | Known::Sorted(_, parts)
            | Known::Picked(_, parts)
            | Known::Characters(parts)
            | Known::Keys(parts)
            | Known::Pieces(_, parts)
            | Known::Yields(_, parts)
            | Known::Recased(_, parts) => {
                if parts.depth == DEEPEST {
                    return Value { known: Known::Nothing, ..value };
                }
                depth = depth.max(parts.depth + 1);
                value
            }
            _ => value,
        };
        let values = values.into_iter().map(bounded).collect();
        Parts { values, depth }
    }
}

impl<'a> std::ops::Deref for Parts<'a> {
    type Target = [Value<'a>];

    fn deref(&self) -> &[Value<'a>] {
        &self.values
    }
}

#[derive(Clone)]
pub(crate) struct Value<'a> {
    pub ty: Type,
    pub head: Reg,
    /// A bit for a bool alone, a float for a float alone, otherwise a word.
    pub bits: Reg,
    /// The length in `head`, if a register has it already.
    pub len: Option<Reg>,
    pub storage: Storage<'a>,
    pub known: Known<'a>,
}

impl<'a> Value<'a> {
    pub fn kinds(&self) -> Kinds {
        self.ty.kinds
    }

    pub fn constant(&self) -> Option<Val<'a>> {
        if let Known::Constant(value) = self.known { Some(value) } else { None }
    }

    /// Notes where in the input the value lies, if that is known and the value is not.
    pub fn at_path(self, path: Option<u32>) -> Self {
        match (path, &self.known) {
            (Some(path), Known::Nothing) if self.storage != Storage::ARENA || self.kinds() == TEXT => {
                Value { known: Known::Path(path), ..self }
            }
            _ => self,
        }
    }

    pub fn path(&self) -> Option<u32> {
        if let Known::Path(path) = self.known { Some(path) } else { None }
    }

    pub fn identity(&self) -> Identity {
        self.path().map_or(Identity::Bits(self.bits), Identity::Path)
    }

    pub fn shape(&self) -> Shape<'a> {
        Shape { ty: self.ty.clone(), storage: self.storage }
    }
}

/// How a value is held where paths meet.
#[derive(Clone, PartialEq)]
pub(crate) struct Shape<'a> {
    pub ty: Type,
    pub storage: Storage<'a>,
}

impl<'a> Shape<'a> {
    pub fn is_runtime(&self) -> bool {
        self.storage == Storage::ARENA
    }

    /// Whether its store can take the lists of `other` for its own.
    fn adopts(&self, other: &Shape<'a>) -> bool {
        let items = match self.storage.store.map(Store::adopts) {
            Some(Adopts::Empty) => NEVER,
            Some(Adopts::Texts) => TEXT,
            Some(Adopts::Nothing) | None => return false,
        };
        other.is_runtime() && !other.ty.kinds.meets(MAP) && other.ty.item().kinds.within(items)
    }

    pub fn join(&self, other: &Shape<'a>) -> Shape<'a> {
        let storage = match (self.ty.kinds.meets(CONTAINERS), other.ty.kinds.meets(CONTAINERS)) {
            (false, false) => Storage::ARENA,
            (false, true) => other.storage,
            (true, _) if self.storage == other.storage => self.storage,
            (true, false) => self.storage,
            (true, true) if self.adopts(other) => self.storage,
            (true, true) if other.adopts(self) => other.storage,
            (true, true) => Storage::ARENA,
        };
        Shape { ty: self.ty.join(&other.ty), storage }
    }
}
