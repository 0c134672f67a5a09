//! The first or the last item of a sorted list is found in one pass over the unsorted one. The sort is dropped if
//! nothing needs more of it.

use super::Plain;
use crate::ir::Expr;
use crate::runtime::{Cond, Op, Val};
use crate::specialize::value::{Arrangement, Known, Sorting, Storage, Value};
use crate::specialize::{Flow, Specializer, Stop};
use crate::typed::{Block, Pure, Reg};
use crate::types::Kind;
use crate::types::kinds::*;

impl<'a> Specializer<'a> {
    /// See [`Prim::Sort`](crate::runtime::Prim::Sort).
    pub(super) fn sort(
        &mut self,
        list: &Value<'a>,
        descending: &Value<'a>,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let is_descending = match descending.constant().and_then(Val::as_bool) {
            Some(given) => given,
            None if descending.kinds() == ABSENT => false,
            None => return Ok(None),
        };
        self.sorted(list, None, is_descending, plain, at)
    }

    /// See [`Prim::SortBy`](crate::runtime::Prim::SortBy).
    pub(super) fn sort_by(
        &mut self,
        field: &'static Op,
        list: &Value<'a>,
        key: &Value<'a>,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        if key.constant().is_none() {
            return Ok(None);
        }
        self.sorted(list, Some((field, key)), false, plain, at)
    }

    /// The sort may be dropped, so a loop first exits on any item that would make it fail. That loop is kept only if
    /// the types leave such a doubt.
    fn sorted(
        &mut self,
        list: &Value<'a>,
        by: Option<(&'static Op, &Value<'a>)>,
        is_descending: bool,
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        if self.request.is_survey || !self.code.is_small() {
            return Ok(None);
        }
        let start = self.checkpoint();
        let list = self.code.with_positions(list);
        let len = self.code.length(&list);
        let (before_loop, first_block) = (self.checkpoint(), self.code.function.blocks.len());
        let mut kinds = NEVER;
        let checked = self.repeat(len, false, at, &mut |this, index| {
            let compared = this.compared_at(&list, by, index, at)?;
            kinds = compared.kinds().without(NULLISH);
            this.code.expect(&compared, kinds).map(|_| (None, None))
        });
        if matches!(checked, Err(Stop::TooLarge)) {
            return Err(Stop::TooLarge);
        }
        if checked.is_err() || ![INT, FLOAT, TEXT].contains(&kinds) {
            self.roll_back(&start);
            return Ok(None);
        }
        if !self.code.ended_blocks(first_block).any(Block::may_exit) {
            self.roll_back(&before_loop);
        }
        let (field, key) = by.unzip();
        let sorting = Sorting { field, kinds, is_descending, loop_depth: self.code.loop_depth };
        let known = Known::Sorted(sorting, [list].into_iter().chain(key.cloned()).collect());
        Ok(Some(Value { len: Some(len), known, ..plain(self)? }))
    }

    /// The item at `index`, or the field by which it is sorted.
    fn compared_at(
        &mut self,
        list: &Value<'a>,
        by: Option<(&'static Op, &Value<'a>)>,
        index: Reg,
        at: Expr,
    ) -> Flow<Value<'a>> {
        let item = self.item(list, index, true, at)?;
        let Some((field, key)) = by else { return Ok(item) };
        self.on_behalf(|this| this.call(field, vec![item, key.clone()], at))
    }

    /// If `list` is sorted: the unsorted list, and the position in it of the item that comes first, or last. That is
    /// zero if there are none.
    pub(super) fn end_of_sorted(
        &mut self,
        list: &Value<'a>,
        is_last: bool,
        at: Expr,
    ) -> Flow<Option<(Value<'a>, Reg)>> {
        let (sorting, parts) = match &list.known {
            Known::Arranged(Arrangement::Reversed, lists) => {
                return self.end_of_sorted(&lists[0], !is_last, at);
            }
            // A pass in each turn of a loop would cost more than one sort before it.
            Known::Sorted(sorting, parts) if sorting.loop_depth == self.code.loop_depth => (sorting, parts),
            _ => return Ok(None),
        };
        // Of equal items the earliest comes first, and the latest last.
        let beats = match (is_last, sorting.is_descending) {
            (false, false) => Cond::Lt,
            (false, true) => Cond::Gt,
            (true, false) => Cond::Ge,
            (true, true) => Cond::Le,
        };
        let (unsorted, by) = (&parts[0], sorting.field.zip(parts.get(1)));
        let len = self.code.length(unsorted);
        let position = self.accumulate(Val::int(0), at, |this, best| {
            // The position is followed by the two words of what is compared there. A text must be readable at once.
            let blank = this.code.embed(Val::text(""));
            let words = [blank.head, blank.bits].map(|word| this.code.scalar(Kind::Int, word));
            this.variables.slots.extend(words);
            this.repeat(len, false, at, &mut |this, index| {
                let compared = this.compared_at(unsorted, by, index, at)?;
                let compared = this.code.expect(&compared, sorting.kinds)?;
                if sorting.kinds == FLOAT {
                    // Where a NaN ends up depends on how the operation sorts.
                    let is_nan = this.code.op(Pure::FloatCompare(Cond::Ne), &[compared.bits; 2]);
                    this.code.exit_if(is_nan)?;
                }
                let old = [0, 1, 2].map(|next| this.variables.slots[best + next].bits);
                let so_far = this.code.trusted([old[1], old[2]], sorting.kinds.into(), Storage::ARENA);
                let wins = this.compare(beats, &compared, &so_far, at)?.ok_or(Stop::Exited)?;
                let is_first = this.code.equals(index, 0);
                let wins = this.code.or(wins.bits, is_first);
                let new = [index, compared.head, this.code.as_word(compared.bits)];
                for (variable, (new, old)) in (best..).zip(new.into_iter().zip(old)) {
                    let word = this.code.select(wins, new, old);
                    let word = this.code.scalar(Kind::Int, word);
                    this.variables.assign(variable, word);
                }
                Ok((None, None))
            })
        })?;
        Ok(Some((unsorted.clone(), position.bits)))
    }
}
