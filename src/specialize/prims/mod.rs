//! Expands a primitive on operands whose kinds fit its form. Logic and comparison are here; numbers,
//! text and containers have files of their own.

mod affix;
mod amounts;
mod arithmetic;
mod containers;
mod equality;
mod literals;
mod maps;
mod matching;
mod membership;
mod network;
mod parts;
mod recased;
mod sets;
mod sorted;
mod text;
mod views;

pub(super) use affix::Byte;
pub(super) use membership::TextSearch;

use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{Cond, IntOp, Op, Prim, Val};
use crate::specialize::value::{Arrangement, Known, Storage, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg};
use crate::types::Kind;
use crate::types::kinds::*;

/// Emits a call of the operation's plain function, for the operands that a primitive leaves to it.
pub(in crate::specialize) type Plain<'p, 'a> = &'p dyn Fn(&mut Specializer<'a>) -> Flow<Value<'a>>;

impl<'a> Specializer<'a> {
    /// `None`, with nothing emitted, if the operation's plain function would do as well.
    pub(in crate::specialize) fn prim(
        &mut self,
        op: &'static Op,
        prim: Prim,
        operands: &[Value<'a>],
        plain: Plain<'_, 'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let bit = match (prim, operands) {
            (Prim::Null, _) => return Ok(Some(self.code.embed(Val::NULL))),
            (Prim::Bool(value), _) => self.code.bit(value),
            (Prim::Operand, [value, ..]) => return Ok(Some(value.clone())),
            (Prim::Is(kinds), [value, ..]) => self.code.is(value, kinds),
            (Prim::Truthy, [value, ..]) => self.truthy(value, at)?,
            (Prim::Falsy, [value, ..]) => self.truthy(value, at).map(|truthy| self.code.not(truthy))?,
            (Prim::And, [left, right, ..]) => return Ok(Some(self.code.three_valued(left, right, false))),
            (Prim::Or, [left, right, ..]) => return Ok(Some(self.code.three_valued(left, right, true))),
            (Prim::Compare(cond), [left, right, ..]) => return self.compare(cond, left, right, at),
            (Prim::Field(missing), [map, key, ..]) => return self.field(map, key, missing, plain, at),
            (Prim::HasKey, [map, key, ..]) if map.kinds() == MAP && key.kinds() == TEXT => {
                return self.has_key(map, key, at);
            }
            (Prim::Keys, [map, ..]) if map.kinds() == MAP => return Ok(self.keys(map)),
            (Prim::Len, [map, ..]) if map.kinds() == MAP => {
                let count = self.count_fields(map);
                return Ok(Some(self.code.scalar(Kind::Int, count)));
            }
            (Prim::Index { from_end, missing }, [list, index, ..])
                if list.kinds() == LIST && index.kinds() == INT =>
            {
                return self.index(list, index.bits, from_end, missing, at).map(Some);
            }
            (Prim::In(equal), [value, list, ..]) if list.kinds() == LIST => {
                return self.membership(equal, [value, list], op.keeps_index, plain, at);
            }
            (Prim::Fold(fold), [list, rest @ ..]) if list.kinds() == LIST => {
                let start = rest.first().filter(|start| start.kinds() != ABSENT);
                return self.fold_items(op, fold, list, start, at).map(Some);
            }
            (Prim::Fold(fold), [a, b]) if a.kinds().or(b.kinds()).within(NUMBER) => {
                let both = self.list(operands);
                return self.fold_items(op, fold, &both, None, at).map(Some);
            }
            (Prim::Record, [keys, values, ..]) => {
                return Ok(Some(Self::with_fields(plain(self)?, keys, values)));
            }
            (Prim::Pairs, [pairs]) => return plain(self).map(|map| Some(self.with_pairs(map, pairs))),
            (Prim::Recase(case), [text, ..]) if text.kinds() == TEXT => {
                let known = Known::Recased(case, [text.clone()].into_iter().collect());
                return Ok(Some(Value { known, ..plain(self)? }));
            }
            (Prim::Entry, [table, key, default, ..]) => return self.entry([table, key, default], at),
            (Prim::Within, [value, least, most, ..]) => {
                let bounds =
                    self.compare(Cond::Le, least, value, at)?.zip(self.compare(Cond::Le, value, most, at)?);
                let Some((above, below)) = bounds else { return Ok(None) };
                self.code.and(above.bits, below.bits)
            }
            (Prim::Substring(bounds), [text, ints @ ..]) if text.kinds() == TEXT => {
                return self.substring(text, bounds, ints, plain, at);
            }
            (Prim::Sublist(bounds), [list, ints @ ..]) if list.kinds() == LIST => {
                return self.sublist(list, bounds, ints, plain, at);
            }
            (Prim::Split(splitting), [text, how @ ..]) if text.kinds() == TEXT => {
                return self.split(text, splitting, how, plain);
            }
            (Prim::InNetwork, [address, block]) if address.kinds() == TEXT => {
                return self.in_network(address, block, plain, at);
            }
            (Prim::Position { equal, is_required }, [list, value]) => {
                let Some(position) = self.position_in(equal, list, value, at)? else { return Ok(None) };
                let is_found = if is_required {
                    self.code.op_imm(Pure::Signed(Cond::Ge), position.bits, 0)
                } else {
                    self.code.bit(true)
                };
                return self.either(at, is_found, |_| Ok(position), |this| this.rarely(plain)).map(Some);
            }
            (Prim::SameParts(cond), [left, right]) => return self.same_parts(op, cond, [left, right], at),
            (Prim::InOrder(cond, equal), [left, right]) => {
                return self.in_order([op, equal], cond, [left, right], at);
            }
            (Prim::FirstMatch { looks_further }, [list, pattern, side, skipped]) => {
                return self.first_match([list, pattern, side, skipped], looks_further, at);
            }
            (Prim::As(other), _) => return self.call(other, operands.to_vec(), at).map(Some),
            (Prim::Fits(matcher), [item, object]) => return self.fits(matcher, item, object, at),
            (Prim::FirstFit(matcher, among), [list, second, third]) => {
                return self.first_fit(matcher, among, [list, second, third], at);
            }
            (Prim::Reduce, [step, list, start]) => return self.reduce([step, list, start], at),
            (Prim::Reverse, [list, slice @ ..]) => return self.reverse(list, slice, plain),
            (Prim::Chain, [_, _]) => return self.arrange_lists(Arrangement::Chained, operands, plain),
            (Prim::Zip, [Value { known: Known::Items(lists), .. }]) => {
                return self.arrange_lists(Arrangement::Zipped, lists, plain);
            }
            (Prim::Sort, [list, descending]) => return self.sort(list, descending, plain, at),
            (Prim::SortBy(field), [list, key]) => return self.sort_by(field, list, key, plain, at),
            (Prim::Unpack, [list, index, len]) => return self.unpack([list, index, len], at).map(Some),
            (Prim::Join, [list, separator]) if list.kinds() == LIST => return self.join(list, separator, at),
            (Prim::Trim, [Value { known: Known::Recased(case, original), .. }, rest @ ..]) => {
                let trimmed = self.call(op, [&original[..], rest].concat(), at)?;
                let known = Known::Recased(*case, [trimmed].into_iter().collect());
                return Ok(Some(Value { known, ..plain(self)? }));
            }
            (Prim::Characters, [text]) => {
                let known = Known::Characters([text.clone()].into_iter().collect());
                return Ok(Some(Value { known, ..plain(self)? }));
            }
            (Prim::Digit, [text, ..]) => return self.digit(text, plain, at).map(Some),
            (Prim::AsInts(op, gives), [left, right, ..]) => {
                return self.calculate_as_ints(op, gives, [left, right], plain, at);
            }
            (Prim::Scaled(factor, gives), [int]) => {
                let factor = self.code.embed(Val::int(factor));
                return self.calculate_as_ints(IntOp::Mul, gives, [&factor, int], plain, at);
            }
            (Prim::Calendar(part, shift), [time, ..]) => {
                let part = self.date_part(time.bits, part)?;
                let shifted = self.code.op_imm(Pure::Add, part, shift);
                return Ok(Some(self.code.scalar(Kind::Int, shifted)));
            }
            (Prim::Truncate, [time, unit, ..]) => return self.truncate_time(time.bits, unit),
            (Prim::Unique(equal), [list]) => return self.is_unique(equal, list, plain, at),
            (Prim::Distinct(equal), [list, others @ ..]) => {
                return self.distinct(equal, list, others.first(), plain, at);
            }
            (Prim::RoundToDigits { by_decimals }, [float, digits]) if float.kinds() == FLOAT => {
                return self.round_to_digits(float.bits, digits, by_decimals, plain, at);
            }
            (Prim::Range, _) => return self.range(operands),
            (Prim::Len, [value, ..]) if value.kinds().within(LIST.or(TEXT).or(BYTES)) => {
                let len = self.count_items(value);
                return Ok(Some(self.code.scalar(Kind::Int, len)));
            }
            (Prim::CharCount, [text, ..]) if text.kinds() == TEXT => {
                let count = self.scan(&helpers::CHAR_COUNT, text, &[]);
                return Ok(Some(self.code.scalar(Kind::Int, count)));
            }
            (Prim::StartsWith | Prim::EndsWith | Prim::Contains, [text, part, ..])
                if text.kinds() == TEXT && part.kinds() == TEXT =>
            {
                self.search(prim, text, part, at)?
            }
            (Prim::WithoutPrefix | Prim::WithoutSuffix, [text, affix])
                if text.kinds() == TEXT && affix.kinds() == TEXT =>
            {
                return self.without_affix(text, affix, matches!(prim, Prim::WithoutPrefix), at).map(Some);
            }
            (Prim::Matches, [text, pattern, ..])
                if text.kinds() == TEXT && pattern.constant().is_some_and(|pattern| pattern.is(PATTERN)) =>
            {
                self.matches(text, pattern, at)?
            }
            _ => return self.numeric(prim, operands, at),
        };
        Ok(Some(self.code.scalar(Kind::Bool, bit)))
    }

    /// What `plain` gives, on a way that few evaluations take.
    fn rarely(&mut self, plain: Plain<'_, 'a>) -> Flow<Value<'a>> {
        let was_rare = std::mem::replace(&mut self.code.is_rare, true);
        let value = plain(self);
        self.code.is_rare = was_rare;
        value
    }

    pub fn truthy(&mut self, value: &Value<'a>, at: Expr) -> Flow<Reg> {
        if value.kinds() == BOOL {
            return Ok(value.bits);
        }
        if !self.code.is_small() && value.kinds().single().is_none() && value.storage == Storage::ARENA {
            return Ok(self.code.test(&helpers::TRUTHY, &[value.head, value.bits]));
        }
        if value.kinds().meets(MAP.or(DURATION)) {
            let kinds = if value.storage.store.is_some() && value.kinds().meets(MAP) {
                MAP
            } else {
                MAP.or(DURATION)
            };
            let is_involved = self.code.is(value, kinds);
            let involved = |this: &mut Self| {
                let value = this.code.narrow(value, kinds);
                let truthy = match value.storage.store {
                    Some(store) => {
                        let count = store.count(&mut this.code, &value);
                        this.code.op_imm(Pure::Signed(Cond::Ne), count, 0)
                    }
                    None => this.code.test(&helpers::TRUTHY, &[value.head, value.bits]),
                };
                Ok(this.code.scalar(Kind::Bool, truthy))
            };
            let simple = |this: &mut Self| {
                let value = this.code.narrow(value, value.kinds().without(kinds));
                this.truthy(&value, at).map(|truthy| this.code.scalar(Kind::Bool, truthy))
            };
            return Ok(self.either(at, is_involved, involved, simple)?.bits);
        }
        // The word to test: a length, a float without its sign, or the payload, which is zero in a null.
        let mut word = self.code.as_word(value.bits);
        let (is_float, is_sized) =
            (self.code.is(value, FLOAT), self.code.is(value, TEXT.or(BYTES).or(LIST).or(TABLE)));
        let (magnitude, len) = (self.code.op_imm(Pure::Shl, word, 1), self.code.length(value));
        word = self.code.select(is_float, magnitude, word);
        word = self.code.select(is_sized, len, word);
        Ok(self.code.op_imm(Pure::Signed(Cond::Ne), word, 0))
    }

    fn compare(
        &mut self,
        cond: Cond,
        left: &Value<'a>,
        right: &Value<'a>,
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let kinds = left.kinds().or(right.kinds());
        let holds = match kinds.single() {
            Some(Kind::Int | Kind::Time | Kind::Duration) => {
                self.code.op(Pure::Signed(cond), &[left.bits, right.bits])
            }
            Some(Kind::Uint | Kind::Bool) => self.code.op(Pure::Unsigned(cond), &[left.bits, right.bits]),
            Some(Kind::Text) => self.compare_texts(cond, left, right, at)?,
            _ if kinds.within(NUMBER) => {
                let floats = [self.code.as_float(left), self.code.as_float(right)];
                let as_floats = self.code.op(Pure::FloatCompare(cond), &floats);
                if left.kinds().meets(INT) && right.kinds().meets(INT) {
                    let (a, b) = (self.code.is(left, INT), self.code.is(right, INT));
                    let (both, as_ints) =
                        (self.code.and(a, b), self.code.op(Pure::Signed(cond), &[left.bits, right.bits]));
                    self.code.select(both, as_ints, as_floats)
                } else {
                    as_floats
                }
            }
            _ => return Ok(None),
        };
        Ok(Some(self.code.scalar(Kind::Bool, holds)))
    }
}
