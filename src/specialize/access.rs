//! What the specialiser asks of a kind of input. It knows no kind itself; each is in `input`.

use super::value::Value;
use super::{Code, Flow, Specializer};
use crate::ir::Expr;
use crate::runtime::Helper;
use crate::typed::{Reg, Role};
use crate::types::Type;

/// A field to read.
pub(crate) struct Key<'a> {
    pub name: &'a str,
    /// Where the code finds the name.
    pub address: Reg,
    /// What the field is expected to be. Input that cannot be trusted to have this type is tested.
    pub ty: Type,
    /// A number that only reads of this very part of the input have.
    pub path: Option<u32>,
}

/// How native code reaches an input, whose address it has in `Reg::INPUT`.
pub(crate) trait Access: Send + Sync {
    /// The value of `Ir::inputs[field]`, absent if the input lacks it. Without a key it is the whole input.
    fn input<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        field: usize,
        key: Option<Key<'a>>,
        at: Expr,
    ) -> Flow<Value<'a>>;

    /// Whether the host can tell that a field is read, so that none may be read before it is reached.
    fn is_observable(&self) -> bool {
        false
    }

    /// How the main function is called.
    fn role(&self) -> Role {
        Role::Main
    }

    /// What the main function returns for `value`.
    fn result<'a>(&self, s: &mut Specializer<'a>, value: &Value<'a>, _at: Expr) -> Flow<[Reg; 2]> {
        Ok(s.code.boxed(value))
    }
}

/// The lists and maps of an input, read where they lie. A value's `bits` and `storage.part` mean what its store says.
pub(crate) trait Store {
    /// Absent if `map` has no such field.
    fn field<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        map: &Value<'a>,
        key: Key<'a>,
        at: Expr,
    ) -> Flow<Value<'a>>;

    /// The item at `index`, which is within bounds: on every path from here on if `is_anchored`.
    fn item<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        list: &Value<'a>,
        index: Reg,
        is_anchored: bool,
        at: Expr,
    ) -> Flow<Value<'a>>;

    /// Whether `item` works. A set's items have no positions until it is imported.
    fn has_positions(&self) -> bool {
        true
    }

    /// How many fields `map` has.
    fn count(&self, code: &mut Code, map: &Value<'_>) -> Reg;

    /// `None` if its maps have to be imported for a key that is not constant.
    fn keyed(&self) -> Option<&dyn Keyed> {
        None
    }

    /// `None` unless its maps or sets can be gone through by the addresses of their entries.
    fn scanned(&self) -> Option<&dyn Scanned> {
        None
    }

    /// A bit that says whether `list` has `value`, which is of its items' kind, if it has a lookup of its own.
    /// `passes_wide` if an item that is too wide for an int is just unequal, and no error.
    fn contains<'a>(
        &self,
        _s: &mut Specializer<'a>,
        _list: &Value<'a>,
        _value: &Value<'a>,
        _passes_wide: bool,
    ) -> Option<Reg> {
        None
    }

    fn adopts(&self) -> Adopts {
        Adopts::Nothing
    }

    /// The helper that builds a value of this store in the arena, and its arguments after the value's two words.
    fn importer(&self, code: &mut Code, part: usize) -> (&'static Helper, Vec<Reg>);
}

/// The maps of a store whose values all have one layout, so that an address is enough to read one.
pub(crate) trait Keyed {
    /// The address of the value under a text, or zero.
    fn find<'a>(&self, s: &mut Specializer<'a>, map: &Value<'a>, key: &Value<'a>) -> Reg;

    /// The value there, which is expected to have the type `ty`.
    fn value_at<'a>(&'a self, s: &mut Specializer<'a>, address: Reg, ty: Type, at: Expr) -> Flow<Value<'a>>;

    /// The helper that gives a map's `helpers::keys_and_addresses`, and its arguments after the map.
    fn lister(&self, code: &mut Code) -> (&'static Helper, Vec<Reg>);
}

/// The maps and sets of a store that does not keep them in the order in which rules see them.
pub(crate) trait Scanned {
    /// Begins to go through the entries in any order, with a cursor in `room`. Gives their count.
    fn start(&self, code: &mut Code, container: Reg, room: Reg) -> Reg;

    /// The address of the next entry's key or item, and that of its value. There must be one.
    fn next(&self, code: &mut Code, room: Reg) -> Flow<[Reg; 2]>;

    /// The address of such a pair for each of the `len` entries, in ascending order. They last until the next loop at
    /// this depth.
    fn sorted<'a>(&self, s: &mut Specializer<'a>, container: &Value<'a>, len: Reg, at: Expr) -> Flow<Reg>;

    /// The key or the item there.
    fn key_at<'a>(&'a self, s: &mut Specializer<'a>, address: Reg, at: Expr) -> Flow<Value<'a>>;
}

/// The lists in the arena that can pass for a store's own. Where one meets a list of the input, as in
/// `tags or []`, the input's then need not be imported.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Adopts {
    Nothing,
    Empty,
    /// Lists of texts. They are marked by an address that is one too high.
    Texts,
}
