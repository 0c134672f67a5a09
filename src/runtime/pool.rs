//! The constants of a program: values that own their memory and never change or move.

use std::sync::Arc;

use jibline_abi::RawValue;

use super::{Arena, Entry, Func, HostFunction, MapBuf, Target, Val, View};
use crate::error::{Res, error};
use crate::limits::with_stack;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ConstId(u32);

pub(crate) struct Pool {
    arena: Arena,
    values: Vec<RawValue>,
    hosts: Vec<Arc<HostFunction>>,
}

// SAFETY: the arena's cells are touched only through `&mut Pool`; `get` reads finished values.
unsafe impl Sync for Pool {}

impl Pool {
    pub fn new(budget: usize) -> Pool {
        Pool { arena: Arena::lasting(budget), values: Vec::new(), hosts: Vec::new() }
    }

    #[inline]
    pub fn get(&self, id: ConstId) -> Val<'_> {
        // SAFETY: every value points into the arena or into `hosts`, which live as long as `self`.
        unsafe { Val::from_raw(self.values[id.0 as usize]) }
    }

    /// Keeps a deep copy of `value`, which must hold no lambda and no host function.
    pub fn keep(&mut self, value: Val<'_>) -> Res<ConstId> {
        let raw = copy(&self.arena, value)?.raw();
        Ok(self.push(raw))
    }

    /// A list of constants that are already here.
    pub fn list(&mut self, items: &[ConstId]) -> Res<ConstId> {
        let raw = self.arena.collect(items.iter().map(|&item| Ok(self.get(item))))?.raw();
        Ok(self.push(raw))
    }

    pub fn host_function(&mut self, function: &Arc<HostFunction>) -> Res<ConstId> {
        self.hosts.push(function.clone());
        let raw = Val::function(self.arena.alloc(Func { target: Target::Host(function), bound: &[] })?).raw();
        Ok(self.push(raw))
    }

    fn push(&mut self, raw: RawValue) -> ConstId {
        self.values.push(raw);
        ConstId(self.values.len() as u32 - 1)
    }
}

fn copy<'p>(arena: &'p Arena, value: Val<'_>) -> Res<Val<'p>> {
    let copy_all = |items: &[Val<'_>]| -> Res<&'p [Val<'p>]> {
        let copies = arena.filled(items.len(), Val::ABSENT)?;
        for (copied, &item) in copies.iter_mut().zip(items) {
            *copied = with_stack(|| copy(arena, item))?;
        }
        Ok(copies)
    };
    Ok(match value.view() {
        View::Text(text) => arena.text(text)?,
        View::Bytes(bytes) => Val::bytes(arena.copy(bytes)?),
        View::List(items) => Val::list(copy_all(items)?),
        View::Table(pairs) => Val::table(copy_all(pairs.as_flattened())?.as_chunks().0),
        View::Map(map) => {
            let mut copied = MapBuf::new(arena);
            for entry in map.entries() {
                let value = with_stack(|| copy(arena, entry.value))?;
                copied.put(Entry { key: arena.str(entry.key)?, value, mark: entry.mark })?;
            }
            copied.finish_with_note(copy(arena, map.note)?)?
        }
        View::Pattern(pattern) => Val::pattern(arena.patterns().keep(pattern.clone())),
        View::Function(&Func { target: Target::Op(op), bound }) => {
            Val::function(arena.alloc(Func { target: Target::Op(op), bound: copy_all(bound)? })?)
        }
        View::Function(_) => return Err(error!(Type, "a function cannot be a constant")),
        // SAFETY: the remaining kinds point to nothing.
        _ => unsafe { Val::from_raw(value.raw()) },
    })
}
