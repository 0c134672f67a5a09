//! What lies in the function's own frame, so that it takes neither a context nor the arena: short lists that the
//! program makes, the iterator of a host's map, and the sorted addresses of the entries of a small one.
//!
//! A list starts in a room and moves to the arena when it outgrows that. It must not outlive the frame, which shows
//! only afterwards: if the result may hold a list, the function is walked again and makes none there.
//! The input's records are not copied into such a list, unless it turns out to be needed whole as a named one may be.

use jibline_abi::RawValue;

use super::loops::Sink;
use crate::helpers;
use crate::ir::Expr;
use crate::runtime::set::SEARCHED;
use crate::runtime::{Cond, Val};
use crate::specialize::value::{CONTAINERS, Known, Storage, Value};
use crate::specialize::{Flow, Specializer, Stop};
use crate::typed::{Pure, ROOM_BYTES, Reg, Role};
use crate::types::kinds::*;
use crate::types::{Kind, Type};

/// The first rooms are for loops, by their depth. Each of the others is for one list.
const LOOP_ROOMS: usize = 3;
const LIST_ROOMS: usize = 6;
/// A longer list may get an index, which the context keeps by an address that another frame could have too.
/// It is lower in tests, so that generated lists outgrow it.
const MOST_ITEMS: usize = if cfg!(test) { 2 } else { SEARCHED };
const _: () = assert!(MOST_ITEMS * size_of::<RawValue>() <= ROOM_BYTES);

#[derive(Default)]
pub(in crate::specialize) struct Rooms {
    lists: usize,
    may_escape: bool,
}

impl Rooms {
    /// Whether a function with this result has made lists where it must not. The next walk will not.
    pub fn learn_from(&mut self, result: &Type) -> bool {
        self.may_escape |= !result.kinds.within(IN_PLACE.or(TEXT).or(BYTES));
        std::mem::take(&mut self.lists) > 0 && self.may_escape
    }
}

/// Where the lists and maps among a list's items lie.
#[derive(Clone, Copy, PartialEq)]
enum Contents<'a> {
    /// In the arena, since the list is needed whole.
    Imported,
    NoneYet,
    In(Storage<'a>),
    Mixed,
}

/// A list that started in a room.
#[derive(Clone, Copy)]
pub(in crate::specialize) struct Growing<'a> {
    /// The position of the variable that has its length. Its address and its capacity follow.
    len: usize,
    at: Expr,
    /// The depth of loops at which it is known to have space for one more item.
    has_space_at: Option<usize>,
    contents: Contents<'a>,
}

impl<'a> Specializer<'a> {
    /// A room for the loop that is about to begin, which no loop around it or in it has.
    pub fn room_for_loop(&mut self) -> Option<Reg> {
        let depth = self.code.loop_depth;
        (depth < LOOP_ROOMS).then(|| self.code.room(depth))
    }

    /// The list of what `body` yields.
    pub(super) fn list_of_yields(&mut self, body: Expr) -> Flow<Value<'a>> {
        let yields = |this: &mut Self| this.expr(body).map(drop);
        // The journal of effects outlives the frame.
        let has_room = !self.rooms.may_escape
            && self.rooms.lists < LIST_ROOMS
            && self.code.function.role == Role::Main
            && !(self.may_repeat() || self.ir.observable || self.request.is_survey)
            && self.scopes.yields(body) == 1;
        if !has_room {
            return self.collect(yields);
        }
        let room = self.code.room(LOOP_ROOMS + self.rooms.lists);
        self.rooms.lists += 1;
        self.accumulate(Val::int(0), body, |this, len| {
            let most = this.code.word(MOST_ITEMS as i64);
            let state = [room, most].map(|word| this.code.scalar(Kind::Int, word));
            this.variables.slots.extend(state);
            let contents =
                if this.named_lists.is_made(body) { Contents::Imported } else { Contents::NoneYet };
            let list = Growing { len, at: body, has_space_at: None, contents };
            let Sink::Room { list, item } = this.feed(yields, Sink::Room { list, item: NEVER.into() })?
            else {
                return Err(Stop::Exited);
            };
            let [count, address] = [len, len + 1].map(|position| this.variables.slots[position].bits);
            let list = match list.contents {
                Contents::In(storage) if storage != Storage::ARENA => {
                    this.unmade(body, item, count, Known::Held(address, storage))
                }
                Contents::Mixed => this.unmade(body, item, count, Known::Nothing),
                _ => this.code.sized(Type::made_list(item), address, count, Storage::ARENA),
            };
            this.variables.assign(len, list);
            Ok(())
        })
    }

    /// Runs a turn of the loop `scope`. If that yields to such a list, space is made first. A filter can then write
    /// each item and count only those that it keeps, which takes no branch.
    pub(super) fn with_space<T>(&mut self, scope: Expr, turn: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        let depth = self.code.loop_depth;
        let Some(Sink::Room { list, .. }) =
            self.loops.sinks.last_mut().filter(|_| self.scopes.yields(scope) > 0)
        else {
            return turn(self);
        };
        list.has_space_at = Some(depth);
        let list = *list;
        let result = self.make_space(list).and_then(|()| turn(self));
        if let Some(Sink::Room { list, .. }) = self.loops.sinks.last_mut() {
            list.has_space_at = None;
        }
        result
    }

    pub(super) fn push_to_room(&mut self, list: &mut Growing<'a>, item: &Value<'a>) -> Flow<()> {
        let has_space = list.has_space_at.take() == Some(self.code.loop_depth);
        if !has_space {
            self.make_space(*list)?;
        }
        let (count, address) = (self.count_one(list.len), self.variables.slots[list.len + 1].bits);
        let place = self.code.item_address(address, count, size_of::<RawValue>());
        list.contents = match list.contents {
            contents if !item.kinds().meets(CONTAINERS) => contents,
            Contents::Imported => Contents::Imported,
            Contents::NoneYet => Contents::In(item.storage),
            same if same == Contents::In(item.storage) => same,
            _ => Contents::Mixed,
        };
        let words = if list.contents == Contents::Imported {
            self.code.boxed(item)
        } else {
            [item.head, self.code.as_word(item.bits)]
        };
        for (word, offset) in words.into_iter().zip([0, 8]) {
            self.code.store(word, place, offset, has_space);
        }
        Ok(())
    }

    fn make_space(&mut self, Growing { len, at, .. }: Growing<'a>) -> Flow<()> {
        let [count, address, capacity] = [0, 1, 2].map(|next| self.variables.slots[len + next].bits);
        let is_full = self.code.op(Pure::Signed(Cond::Eq), &[count, capacity]);
        let grow = |this: &mut Self| {
            let [_, moved] = this
                .code
                .call(&helpers::DOUBLE_LIST, Vec::new(), &[address, count], |call| call.is_rare = true);
            let doubled = this.code.op(Pure::Add, &[count, count]);
            for (position, word) in [(len + 1, moved), (len + 2, doubled)] {
                let word = this.code.scalar(Kind::Int, word);
                this.variables.assign(position, word);
            }
            Ok(this.code.embed(Val::NULL))
        };
        self.either(at, is_full, grow, |this| Ok(this.code.embed(Val::NULL))).map(drop)
    }
}
