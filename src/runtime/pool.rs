//! The constants of a program: values that own their memory and never change or move.

use std::ops::Range;
use std::sync::Arc;

use jibline_abi::RawValue;

use super::{Arena, Entry, Func, HostFunction, MapBuf, SharedPool, Target, Val, View};
use crate::error::{Res, error};
use crate::limits::with_stack;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ConstId(u32);

pub(crate) struct Pool {
    arena: Arena,
    values: Vec<RawValue>,
    hosts: Vec<Arc<HostFunction>>,
    /// The host's constants, if some value points into them.
    lender: Option<Arc<SharedPool>>,
}

// SAFETY: the arena's cells are touched only through `&mut Pool`; `get` reads finished values.
unsafe impl Sync for Pool {}

impl Pool {
    pub fn new(budget: usize) -> Pool {
        Pool { arena: Arena::lasting(budget), values: Vec::new(), hosts: Vec::new(), lender: None }
    }

    #[inline]
    pub fn get(&self, id: ConstId) -> Val<'_> {
        // SAFETY: every value points into the arena, `hosts` or `lender`, which live as long as `self`.
        unsafe { Val::from_raw(self.values[id.0 as usize]) }
    }

    /// Keeps a deep copy of `value`, which must hold no lambda and no host function.
    pub fn keep(&mut self, value: Val<'_>) -> Res<ConstId> {
        let raw = copy(&self.arena, value)?.raw();
        Ok(self.push(raw))
    }

    /// A constant of `lender`, which is not copied. A pool has one lender at most.
    pub fn borrow(&mut self, lender: &Arc<SharedPool>, id: ConstId) -> ConstId {
        self.push_lent(lender, lender.get(id))
    }

    /// Likewise for any value, if it lies in `lender`.
    pub fn borrow_value(&mut self, lender: &Arc<SharedPool>, value: Val<'_>) -> Option<ConstId> {
        lender.holds(value).then(|| self.push_lent(lender, value))
    }

    fn push_lent(&mut self, lender: &Arc<SharedPool>, value: Val<'_>) -> ConstId {
        assert!(Arc::ptr_eq(self.lender.get_or_insert_with(|| lender.clone()), lender));
        self.push(value.raw())
    }

    pub fn lender(&self) -> Option<&Arc<SharedPool>> {
        self.lender.as_ref()
    }

    /// The lender, if `value` lies there.
    pub fn lender_of(&self, value: Val<'_>) -> Option<&Arc<SharedPool>> {
        self.lender().filter(|lender| lender.holds(value))
    }

    /// The addresses that its own values take up.
    pub(super) fn extents(&mut self) -> Vec<Range<usize>> {
        // SAFETY: nothing is allocated meanwhile, and the chunks are not read.
        let chunks = unsafe { self.arena.bump().iter_allocated_chunks_raw() };
        chunks.map(|(start, len)| start.addr()..start.addr() + len).collect()
    }

    /// Adds bytes that two values have in common only if either can stand for the other.
    pub fn identify(&self, value: Val<'_>, out: &mut Vec<u8>) {
        let RawValue { head, bits } = value.raw();
        let is_lent = self.lender_of(value).is_some();
        out.extend(head.to_le_bytes());
        out.push(is_lent.into());
        let all = |items: &[Val<'_>], out: &mut Vec<u8>| {
            items.iter().for_each(|&item| with_stack(|| self.identify(item, out)));
        };
        match value.view() {
            _ if is_lent => out.extend(bits.to_le_bytes()),
            View::Text(text) => out.extend(text.as_bytes()),
            View::Bytes(bytes) => out.extend(bytes),
            View::List(items) => all(items, out),
            View::Optional(content) => all(&[content.copied().unwrap_or(Val::ABSENT)], out),
            View::Address(address) => all(&[Val::text(&address.to_string())], out),
            View::Network(network) => all(&[Val::text(&network.to_string())], out),
            View::Table(pairs) => all(pairs.as_flattened(), out),
            View::Map(map) => {
                all(&[Val::uint(map.len() as u64), map.note], out);
                for entry in map.entries() {
                    all(&[Val::text(entry.key), entry.value, Val::int(entry.mark.into())], out);
                }
            }
            View::Pattern(pattern) => {
                let (reading, at_start) = pattern.reading();
                all(&[Val::text(&pattern.source), Val::uint(reading as u64), Val::bool(at_start)], out);
            }
            View::Function(function) => {
                let target = match function.target {
                    Target::Op(op) => std::ptr::from_ref(op).addr(),
                    Target::Host(host) => std::ptr::from_ref(host).addr(),
                    Target::Lambda(prototype) => std::ptr::from_ref(prototype).addr(),
                };
                all(&[Val::uint(target as u64), Val::list(function.bound)], out);
            }
            _ => out.extend(bits.to_le_bytes()),
        }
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
        View::Optional(Some(content)) => Val::optional(copy_all(&[*content])?.first()),
        View::Address(address) => Val::address(arena.alloc(*address)?),
        View::Network(network) => Val::network(arena.alloc(*network)?),
        View::Function(&Func { target: Target::Op(op), bound }) => {
            Val::function(arena.alloc(Func { target: Target::Op(op), bound: copy_all(bound)? })?)
        }
        View::Function(_) => return Err(error!(Type, "a function cannot be a constant")),
        // SAFETY: the remaining kinds point to nothing.
        _ => unsafe { Val::from_raw(value.raw()) },
    })
}
