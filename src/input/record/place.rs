//! A value within a host's struct, as the interpreter reads it. It goes by the layout's accessors, and so shares
//! nothing that was found by probing with native code.

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ptr::{from_mut, from_ref, null, with_exposed_provenance};
use std::time::{Duration, SystemTime};

use jibline_abi::{Cursor, IpVersions, Layout, MapLayout, Pair, RawValue, Record, SetLayout, Wanted};

use super::collections::{entries_of, key_layout};
use crate::error::Res;
use crate::input::json::{self, unsigned};
use crate::limits::with_stack;
use crate::runtime::{self, Cx, Val, View};
use crate::types::kinds::*;

/// A borrowed value and its layout.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    /// Null under a key that a map lacks.
    address: *const u8,
    layout: &'static Layout,
    borrows: PhantomData<&'a ()>,
}

impl<'a> Place<'a> {
    #[inline]
    pub fn of<T: Record>(record: &'a T) -> Self {
        Place { address: from_ref(record).cast(), layout: T::LAYOUT, borrows: PhantomData }
    }

    /// # Safety
    ///
    /// A value with this layout must lie at `address`, unchanged, for `'a`.
    pub unsafe fn from_raw(address: *const u8, layout: &'static Layout) -> Self {
        Place { address, layout, borrows: PhantomData }
    }

    /// A place within this one.
    fn part(self, address: *const u8, layout: &'static Layout) -> Self {
        Place { address, layout, ..self }
    }

    /// `None` if a record has no such field, or the value has no fields.
    pub fn field(self, name: &str) -> Option<Self> {
        // SAFETY: each arm reads the type that the layout names, which a `Place` promises is there.
        unsafe {
            match self.layout {
                _ if self.address.is_null() => None,
                Layout::Record(fields) => {
                    let field = fields.iter().find(|field| field.name == name)?;
                    Some(self.part(self.address.wrapping_add(field.offset), field.layout))
                }
                Layout::Pointer { target, inner, .. } => self.part(target(self.address), inner).field(name),
                Layout::Optional { content, inner, .. } => {
                    self.part(content(self.address), inner).field(name)
                }
                Layout::Map(map) => Some(self.part(self.find(Wanted::Text(name)), map.value)),
                Layout::Json => {
                    let found = json::field(&*self.address.cast(), name);
                    Some(self.part(found.map_or(null(), |found| from_ref(found).cast()), self.layout))
                }
                _ => None,
            }
        }
    }

    /// The address of a map's value, or of an item of a set of texts or integers. Null if there is none.
    #[inline]
    pub fn find(self, wanted: Wanted<'_>) -> *const u8 {
        match self.layout {
            Layout::Map(MapLayout { find: Some(find), .. })
            | Layout::Set(SetLayout { find: Some(find), .. }) => {
                // SAFETY: the function is this container's own.
                unsafe { find(self.address, wanted) }.unwrap_or(null())
            }
            _ => self.find_in_turn(wanted),
        }
    }

    #[inline(never)]
    fn find_in_turn(self, wanted: Wanted<'_>) -> *const u8 {
        let Some(layout) = key_layout(self.layout) else { return null() };
        let is_wanted = |&[key, _]: &Pair| {
            let key = self.part(key, layout);
            match (layout, wanted) {
                // SAFETY: the key is such an integer.
                (&Layout::Int { bytes, signed }, Wanted::Int(int)) => unsafe {
                    key.whole(bytes, signed) == Ok(int.into())
                },
                (_, Wanted::Text(text)) => key.text() == text,
                _ => false,
            }
        };
        self.pairs(&mut Cursor::uninit()).find(is_wanted).map_or(null(), |[_, value]| value)
    }

    /// The entries of a map or a set, in any order. Any other value has none.
    #[inline(always)]
    fn pairs(self, cursor: &mut Cursor) -> impl ExactSizeIterator<Item = Pair> {
        let entries = entries_of(self.layout);
        // SAFETY: the function is this container's own.
        let len = entries.map_or(0, |entries| unsafe { (entries.start)(self.address, cursor) });
        (0..len).map(move |_| {
            // SAFETY: the same container has set the cursor.
            let words = entries.map(|entries| unsafe { (entries.next)(cursor) });
            words
                .map_or([0; 2], |RawValue { head, bits }| [head as usize, bits as usize])
                .map(with_exposed_provenance)
        })
    }

    /// Writes as many of the entries as `room` takes, in the order of their keys, which must be [`Place::plain`].
    #[inline(always)]
    pub(super) fn sort_into(self, room: &mut [MaybeUninit<Pair>]) -> &[Pair] {
        let Some(layout) = key_layout(self.layout) else { return &[] };
        let mut cursor = Cursor::uninit();
        let pairs = self.pairs(&mut cursor);
        let written = pairs.len().min(room.len());
        room.iter_mut().zip(pairs).for_each(|(slot, pair)| *slot = MaybeUninit::new(pair));
        // SAFETY: that many were written.
        let pairs = unsafe { room[..written].assume_init_mut() };
        let key = |pair: &Pair| self.part(pair[0], layout).plain().unwrap_or(Val::NULL);
        pairs.sort_unstable_by(|a, b| ascending(key(a), key(b)));
        pairs
    }

    /// A map's keys and the addresses of their values, in the order of the keys.
    pub fn entries(self, cx: &Cx<'a>) -> Res<&'a [(&'a str, *const u8)]> {
        let Layout::Map(map) = self.layout else { return Ok(&[]) };
        let mut cursor = Cursor::uninit();
        let pairs = self.pairs(&mut cursor);
        let entries = cx.arena.filled(pairs.len(), ("", null()))?;
        charge_for_sorting(cx, entries.len())?;
        for (slot, [key, value]) in entries.iter_mut().zip(pairs) {
            *slot = (self.part(key, map.key).text(), value);
        }
        entries.sort_unstable_by_key(|&(key, _)| json::Key::of(key));
        Ok(entries)
    }

    /// Of a string or an enum.
    #[inline]
    fn text(self) -> &'a str {
        // SAFETY: each arm reads the type that the layout names.
        unsafe {
            match self.layout {
                Layout::Text { read, .. } => {
                    let mut text = [Val::NULL.raw()];
                    read(self.address, 0, &mut text);
                    Val::from_raw(text[0]).as_text().unwrap_or_default()
                }
                Layout::Names(names) => names.names[(names.position)(self.address)],
                _ => "",
            }
        }
    }

    /// The value, if it is a bool, a number or a text that is read where it lies.
    #[inline(always)]
    pub fn plain(self) -> Option<Val<'a>> {
        // SAFETY: each arm reads the type that the layout names, which a `Place` promises is there.
        unsafe {
            Some(match *self.layout {
                _ if self.address.is_null() => return None,
                Layout::Bool => Val::bool(self.read()),
                Layout::Int { bytes, signed } => self.integer(bytes, signed),
                Layout::F32 => Val::float(self.read::<f32>().into()),
                Layout::F64 => Val::float(self.read()),
                Layout::Text { .. } | Layout::Names(_) => Val::text(self.text()),
                _ => return None,
            })
        }
    }

    pub fn import(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        let at = |address: *const u8, layout: &'static Layout| self.part(address, layout).import(cx);
        // SAFETY: each arm reads the type that the layout names, which a `Place` promises is there.
        unsafe {
            match *self.layout {
                _ if self.address.is_null() => Ok(Val::ABSENT),
                Layout::Bool
                | Layout::Int { .. }
                | Layout::F32
                | Layout::F64
                | Layout::Text { .. }
                | Layout::Names(_) => Ok(self.plain().unwrap_or(Val::ABSENT)),
                Layout::Ip(versions) => {
                    let address: IpAddr = match versions {
                        IpVersions::V4 => self.read::<Ipv4Addr>().into(),
                        IpVersions::V6 => self.read::<Ipv6Addr>().into(),
                        IpVersions::Either => self.read(),
                    };
                    cx.arena.format(format_args!("{address}"))
                }
                Layout::Time => Ok(time(cx, self.read())),
                Layout::Duration => Ok(duration(cx, self.read())),
                Layout::Json => json::import(cx, &*self.address.cast()),
                Layout::Slice { read, .. } => {
                    let (start, len) = read(self.address);
                    import_items(cx, self.layout, start, len)
                }
                Layout::Array { len, .. } => import_items(cx, self.layout, self.address, len),
                Layout::Optional { content, inner, .. } => match content(self.address) {
                    none if none.is_null() => Ok(Val::NULL),
                    some => at(some, inner),
                },
                Layout::Pointer { target, inner, .. } => at(target(self.address), inner),
                Layout::Record(fields) => cx.map_of(
                    fields
                        .iter()
                        .map(|field| (field.name, at(self.address.wrapping_add(field.offset), field.layout))),
                ),
                Layout::Map(ref map) => {
                    cx.map_of(self.entries(cx)?.iter().map(|&(key, value)| (key, at(value, map.value))))
                }
                Layout::Set(ref set) => cx.descend(Val::NULL, || self.import_set(cx, set)),
            }
        }
    }

    /// `set` is this place's layout.
    fn import_set(self, cx: &Cx<'a>, set: &SetLayout) -> Res<Val<'a>> {
        let mut cursor = Cursor::uninit();
        let pairs = self.pairs(&mut cursor);
        let items = cx.arena.filled(pairs.len(), Val::NULL)?;
        charge_for_sorting(cx, items.len())?;
        for (slot, [item, _]) in items.iter_mut().zip(pairs) {
            *slot = self.part(item, set.item).import(cx)?;
        }
        items.sort_unstable_by(|&a, &b| ascending(a, b));
        Ok(Val::list(items))
    }

    /// # Safety
    ///
    /// The place must be a `T`.
    unsafe fn read<T: Copy>(self) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.address.cast::<T>().read() }
    }

    /// As in JSON, an integer beyond 64 bits is the nearest float.
    ///
    /// # Safety
    ///
    /// The place must be such an integer.
    #[inline]
    unsafe fn integer(self, bytes: u8, signed: bool) -> Val<'a> {
        // SAFETY: the caller's promise.
        unsafe { self.whole(bytes, signed) }.map_or_else(Val::float, |value| {
            match (i64::try_from(value), u64::try_from(value)) {
                (Ok(int), _) => Val::int(int),
                (_, Ok(wide)) => unsigned(wide),
                _ => Val::float(value as f64),
            }
        })
    }

    /// # Safety
    ///
    /// The place must be such an integer.
    #[inline]
    unsafe fn whole(self, bytes: u8, signed: bool) -> Result<i128, f64> {
        // SAFETY: the caller's promise.
        unsafe {
            match (bytes, signed) {
                (1, true) => Ok(self.read::<i8>().into()),
                (1, false) => Ok(self.read::<u8>().into()),
                (2, true) => Ok(self.read::<i16>().into()),
                (2, false) => Ok(self.read::<u16>().into()),
                (4, true) => Ok(self.read::<i32>().into()),
                (4, false) => Ok(self.read::<u32>().into()),
                (8, true) => Ok(self.read::<i64>().into()),
                (8, false) => Ok(self.read::<u64>().into()),
                (_, true) => Ok(self.read::<i128>()),
                (_, false) => i128::try_from(self.read::<u128>()).map_err(|_| self.read::<u128>() as f64),
            }
        }
    }
}

fn time(cx: &Cx<'_>, time: SystemTime) -> Val<'static> {
    let nanos = match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(since) => since.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    if let Some(time) = Val::instant(nanos).filter(|_| cx.vocabulary().further_kinds.meets(FAR_TIME)) {
        return time;
    }
    of_nanos(nanos, if cx.vocabulary().further_kinds.meets(TIME) { Val::time } else { Val::int })
}

fn duration(cx: &Cx<'_>, duration: Duration) -> Val<'static> {
    let exact = |nanos| Val::duration(runtime::Duration { months: 0, nanos });
    of_nanos(
        duration.as_nanos() as i128,
        if cx.vocabulary().further_kinds.meets(DURATION) { exact } else { Val::int },
    )
}

/// Beyond 64 bits it is the nearest float, as an integer is.
fn of_nanos(nanos: i128, make: fn(i64) -> Val<'static>) -> Val<'static> {
    i64::try_from(nanos).map_or(Val::float(nanos as f64), make)
}

pub(super) fn charge_for_sorting(cx: &Cx<'_>, len: usize) -> Res<()> {
    cx.charge((len as u64).saturating_mul(len.max(2).ilog2().into()))
}

/// The order of a set's items. Only values that no rule can tell apart are equal in it.
fn ascending(a: Val<'_>, b: Val<'_>) -> Ordering {
    let deeper = |a, b| with_stack(|| ascending(a, b));
    match (a.view(), b.view()) {
        (View::Text(a), View::Text(b)) => json::Key::of(a).cmp(json::Key::of(b)),
        (View::Float(a), View::Float(b)) => a.total_cmp(&b),
        (View::List(a), View::List(b)) => {
            let difference = a.iter().zip(b).map(|(&a, &b)| deeper(a, b)).find(|order| order.is_ne());
            difference.unwrap_or(a.len().cmp(&b.len()))
        }
        (View::Map(a), View::Map(b)) => {
            let pairs = a.entries().iter().zip(b.entries());
            let mut orders = pairs.map(|(a, b)| a.key.cmp(b.key).then_with(|| deeper(a.value, b.value)));
            orders.find(|order| order.is_ne()).unwrap_or(a.len().cmp(&b.len()))
        }
        _ => (a.kind(), a.raw().bits as i64).cmp(&(b.kind(), b.raw().bits as i64)),
    }
}

/// # Safety
///
/// `len` items of the slice or array with this `layout` must lie at `start`, unchanged, for `'a`.
pub(super) unsafe fn import_items<'a>(
    cx: &Cx<'a>,
    layout: &Layout,
    start: *const u8,
    len: usize,
) -> Res<Val<'a>> {
    let &(Layout::Slice { stride, item, .. } | Layout::Array { stride, item, .. }) = layout else {
        return Ok(Val::NULL);
    };
    cx.descend(Val::NULL, || {
        let items = cx.arena.filled(len, Val::NULL)?;
        // SAFETY: the caller's promise. Each arm reads the type that the layout names, and a value is its raw words.
        unsafe {
            let places = (0..len).map(|index| Place::from_raw(start.wrapping_add(index * stride), item));
            let slots = items.iter_mut().zip(places);
            match *item {
                Layout::Text { read, .. } => read(start, stride, &mut *(from_mut(items) as *mut [RawValue])),
                Layout::F64 => slots.for_each(|(slot, place)| *slot = Val::float(place.read())),
                Layout::Int { bytes: 8, signed: true } => {
                    slots.for_each(|(slot, place)| *slot = Val::int(place.read()))
                }
                Layout::Int { bytes, signed } => {
                    slots.for_each(|(slot, place)| *slot = place.integer(bytes, signed))
                }
                _ => {
                    for (slot, place) in slots {
                        *slot = place.import(cx)?;
                    }
                }
            }
        }
        Ok(Val::list(items))
    })
}
