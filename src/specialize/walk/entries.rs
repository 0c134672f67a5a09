//! Loops over the entries of a host's maps and sets, which are read where they lie.

use super::Turn;
use crate::ir::Expr;
use crate::specialize::value::{Known, Value};
use crate::specialize::{Flow, Scanned, Specializer};
use crate::typed::Reg;
use crate::types::kinds::MAP;

/// A map or a set that a loop can go through.
pub(super) struct Scan<'a> {
    store: &'a dyn Scanned,
    container: Value<'a>,
}

impl<'a> Scan<'a> {
    /// Of the map whose keys `list` has, or of the set that it is.
    pub(super) fn of(list: &Value<'a>) -> Option<Self> {
        let container = if let Known::Keys(map) = &list.known { &map[0] } else { list };
        Some(Scan { store: container.storage.store?.scanned()?, container: container.clone() })
    }

    /// The key or the item of the entry with these addresses.
    fn key(&self, s: &mut Specializer<'a>, [key, value]: [Reg; 2], at: Expr) -> Flow<Value<'a>> {
        let mut key = self.store.key_at(s, key, at)?;
        if self.container.kinds() == MAP {
            key.known = Known::Key { map: self.container.identity(), value };
        }
        Ok(key)
    }
}

impl<'a> Specializer<'a> {
    /// As [`Specializer::over_items`].
    pub(super) fn over_sorted_entries(
        &mut self,
        scan: &Scan<'a>,
        may_end_early: bool,
        scope: Expr,
        turn: Turn<'_, 'a>,
    ) -> Flow<()> {
        let container = &scan.container;
        let len =
            if container.kinds() == MAP { self.count_fields(container) } else { self.code.length(container) };
        let pairs = scan.store.sorted(self, container, len, scope)?;
        self.repeat(len, may_end_early, scope, &mut |this, index| {
            let pair = this.code.item_address(pairs, index, size_of::<[usize; 2]>());
            let addresses = this.code.load_words(pair, 0);
            let key = scan.key(this, addresses, scope)?;
            Ok((turn(this, key, index)?, None))
        })
    }

    /// The same in the container's own order, with its iterator in `room`.
    pub(super) fn over_unsorted_entries(
        &mut self,
        scan: &Scan<'a>,
        room: Reg,
        may_end_early: bool,
        scope: Expr,
        turn: Turn<'_, 'a>,
    ) -> Flow<()> {
        let len = scan.store.start(&mut self.code, scan.container.bits, room);
        self.repeat(len, may_end_early, scope, &mut |this, index| {
            let addresses = scan.store.next(&mut this.code, room)?;
            let key = scan.key(this, addresses, scope)?;
            Ok((turn(this, key, index)?, None))
        })
    }
}
