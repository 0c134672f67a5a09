//! Work that the rules of a set have in common. A costly test of the input keeps its result in a
//! table that lasts for one event, where every rule with the same test finds it. Rules that differ only in
//! literals have one function, which finds those through the same table.

use crate::ir::{Expr, Node, Parameter, Slot};
use crate::runtime::Cond;
use crate::specialize::value::{Storage, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{End, Pure, Reg, Width};
use crate::types::kinds::*;

/// An entry of the table: the number of the event that it is for, then a value's head and bits.
/// Entry zero has the number of the current event, then the address of the running rule's literals.
pub(crate) type Memo = [u64; 3];

/// Gives the entry for the work that a text describes, if it has one.
pub(crate) type Entries<'e> = &'e dyn Fn(String) -> Option<u32>;

impl<'a> Specializer<'a> {
    /// The value of `expr` as `emit` works it out; in a set, unless another rule has done so.
    pub(in crate::specialize) fn shared(
        &mut self,
        expr: Expr,
        emit: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let Some(entry_for) = self.request.sharing.filter(|_| self.variables.is_main()) else {
            return emit(self);
        };
        let (start, costly) = (self.code.checkpoint(), self.code.costly);
        let value = emit(self)?;
        // Other values may point into the arena of the rule that made them.
        let keepable = if matches!(self.ir.node(expr), Node::Apply { .. }) { NUMBER.or(BOOL) } else { BOOL };
        // What is known of a result must stay known, or a branch that is dead alone would be checked in a set.
        let is_known = self.code.constant(value.bits).is_some()
            || (value.kinds().single().is_none() && self.code.constant(value.head).is_some());
        let is_worth_keeping =
            self.code.costly > costly && !is_known && value.kinds().within(keepable.or(NULL));
        let Some(entry) = is_worth_keeping.then(|| entry_for(self.description(expr)?)).flatten() else {
            return Ok(value);
        };
        // What encloses this is costly no longer.
        self.code.costly = costly;
        let offset = entry as usize * size_of::<Memo>();
        let (shape, [before, work]) = (value.shape(), self.code.split(start));
        let (done, known) = (self.code.new_block(), self.code.new_block());

        let [head, bits] = self.code.boxed(&value);
        let event = self.code.load(Width::WORD, Reg::MEMOS, 0, false);
        for (word, further) in [(event, 0), (head, 8), (bits, 16)] {
            self.code.store(word, Reg::MEMOS, offset + further, false);
        }
        self.code.jump_with(&value, &shape, done);

        self.code.current = before;
        let events = [0, offset].map(|offset| self.code.load(Width::WORD, Reg::MEMOS, offset, false));
        let is_known = self.code.op(Pure::Signed(Cond::Eq), &events);
        self.code.end(End::Branch(is_known, [known.into(), work.into()]));

        self.code.current = known;
        let words = [8, 16].map(|further| self.code.load(Width::WORD, Reg::MEMOS, offset + further, false));
        // The rule that kept it may have been compiled for other types.
        if let Ok(kept) = self.code.guarded(words, keepable.or(NULL), value.ty.clone(), Storage::ARENA) {
            self.code.jump_with(&kept, &shape, done);
        }

        self.code.current = done;
        Ok(self.code.receive(done, &shape))
    }

    /// A text that two expressions have in common only if they give the same on any input.
    fn description(&self, expr: Expr) -> Option<String> {
        let description = self.ir.describe(expr, self.request.services.vocabulary)?;
        let is_local =
            |slot: &Slot| self.scopes.is_local(self.variables.activation().function, slot.index(), expr);
        description.variables.iter().all(is_local).then_some(description.text)
    }

    /// The value of a template's parameter, in its main function.
    pub(in crate::specialize) fn parameter(&mut self, parameter: &Parameter) -> Value<'a> {
        let literals = self.code.load(Width::WORD, Reg::MEMOS, size_of::<u64>(), false);
        let words = self.code.load_words(literals, parameter.position);
        self.code.trusted(words, parameter.ty.clone(), Storage::ARENA)
    }
}
