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

    /// A bit that says whether `map` has any field.
    fn has_fields(&self, code: &mut Code, map: &Value<'_>) -> Reg;

    /// The helper that builds a value of this store in the arena, and its arguments after the value's two words.
    fn importer(&self, code: &mut Code, part: usize) -> (&'static Helper, Vec<Reg>);
}
