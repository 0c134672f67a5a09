//! Finds what Rust leaves open about a layout, by looking at samples. Native code alone needs the answers, and
//! calls an accessor where there is none.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ptr::from_ref;
use std::time::{Duration, SystemTime};

use crate::{Field, IpVersions, Layout, Presence, SliceWords};

const WORD: usize = size_of::<usize>();

/// The bytes of a value as native code would see them: its padding is arbitrary.
fn bytes_of<T>(sample: &T) -> Option<Vec<u8>> {
    // SAFETY: the bytes are those of a value.
    unsafe { bytes_at(from_ref(sample).cast(), size_of::<T>()) }
}

/// # Safety
///
/// `len` bytes must be readable at `start`. They need not be initialised.
pub(crate) unsafe fn bytes_at(start: *const u8, len: usize) -> Option<Vec<u8>> {
    cfg_select! {
        all(any(target_arch = "x86_64", target_arch = "aarch64"), target_endian = "little", not(miri)) => {
            let mut bytes = vec![0_u8; len];
            // SAFETY: the caller's promise. Foreign code may write to the copy, so afterwards every byte has a value.
            unsafe {
                start.copy_to_nonoverlapping(bytes.as_mut_ptr(), len);
                std::arch::asm!("/* {0} */", in(reg) bytes.as_mut_ptr(), options(nostack, preserves_flags));
            }
            Some(bytes)
        }
        _ => {
            let _ = (start, len);
            None
        }
    }
}

/// The unsigned integer of up to eight bytes.
pub(crate) fn integer(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The offset of the one aligned integer of `width` bytes that is `wanted`.
fn offset_of(bytes: &[u8], width: usize, wanted: u64) -> Option<usize> {
    let mut found = bytes.chunks_exact(width).enumerate().filter(|(_, chunk)| integer(chunk) == wanted);
    let (index, _) = found.next()?;
    found.next().is_none().then_some(index * width)
}

/// The words of a string or slice whose address, length and capacity all differ.
pub(crate) fn slice_words<S>(sample: &S, first: *const u8, len: usize) -> Option<SliceWords> {
    let bytes = bytes_of(sample)?;
    let length = offset_of(&bytes, WORD, len as u64)?;
    if let Some(address) = offset_of(&bytes, WORD, first.addr() as u64) {
        return Some(SliceWords { address, length, skip: 0 });
    }
    // A counted pointer has the address of its counts, which lie before the items.
    let address = (bytes.len() == 2 * WORD).then(|| WORD - length)?;
    let skip = first.addr().checked_sub(integer(&bytes[address..][..WORD]) as usize)?;
    Some(SliceWords { address, length, skip })
}

pub(crate) fn vec_words<T>() -> Option<SliceWords> {
    let mut sample = ManuallyDrop::new(Vec::<T>::with_capacity(7));
    // A vector of zero-sized items stores a capacity of 0, and its address is a power of two.
    let length = if size_of::<T>() == 0 { 3 } else { 0 };
    // SAFETY: there is room for any number of zero-sized items, and none is read or dropped.
    unsafe { sample.set_len(length) };
    let words = slice_words(&*sample, sample.as_ptr().cast(), length);
    // SAFETY: no items are left to be initialised.
    unsafe { sample.set_len(0) };
    drop(ManuallyDrop::into_inner(sample));
    words
}

/// How far the value of a counted pointer lies beyond the address that it holds.
pub(crate) fn skip_of<P: std::ops::Deref<Target: Sized>>(sample: P) -> usize {
    const { assert!(size_of::<P>() == WORD) };
    // SAFETY: the pointer is one initialised word.
    let word = unsafe { from_ref(&sample).cast::<*const u8>().read() };
    from_ref(&*sample).addr() - word.addr()
}

/// Where a time or a duration keeps its two parts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ClockParts {
    /// The offset of 64 bits of seconds: signed and since 1970 in a time, and unsigned in a duration.
    pub seconds: usize,
    /// The offset of 32 bits of nanoseconds, which are added.
    pub nanos: usize,
}

/// Of a time, and for any other layout of a duration.
pub fn clock_parts(layout: &Layout) -> Option<ClockParts> {
    const SECONDS: u64 = 0x1_2345_6789;
    const NANOS: u32 = 987_654_321;
    let locate = |bytes: Vec<u8>, seconds: u64, nanos: u32| {
        Some(ClockParts {
            seconds: offset_of(&bytes, 8, seconds)?,
            nanos: offset_of(&bytes, 4, nanos.into())?,
        })
    };
    let span = Duration::new(SECONDS, NANOS);
    if !matches!(layout, Layout::Time) {
        return locate(bytes_of(&span)?, SECONDS, NANOS);
    }
    let later = locate(bytes_of(&SystemTime::UNIX_EPOCH.checked_add(span)?)?, SECONDS, NANOS)?;
    let earlier =
        locate(bytes_of(&SystemTime::UNIX_EPOCH.checked_sub(span)?)?, !SECONDS, 1_000_000_000 - NANOS)?;
    (later == earlier).then_some(later)
}

/// Where an `IpAddr` keeps its parts. An address of either version is its octets.
#[derive(Clone, Copy)]
pub struct IpParts {
    /// The offset of the byte that tells the version.
    pub tag: usize,
    /// That byte in an address of version 6.
    pub v6_tag: u8,
    /// The offset of the four octets.
    pub v4: usize,
    /// The offset of the sixteen.
    pub v6: usize,
}

/// `None` also if an `Ipv4Addr` or an `Ipv6Addr` is not just its octets.
pub fn ip_parts() -> Option<IpParts> {
    let short = Ipv4Addr::new(1, 2, 3, 4);
    let long = Ipv6Addr::from(std::array::from_fn::<u8, 16, _>(|at| at as u8));
    if bytes_of(&short)? != short.octets() || bytes_of(&long)? != long.octets() || size_of::<IpAddr>() != 17 {
        return None;
    }
    let samples = [IpAddr::V4(short), IpAddr::V6(long)];
    let [IpAddr::V4(v4), IpAddr::V6(v6)] = &samples else { return None };
    let v4 = from_ref(v4).addr() - from_ref(&samples[0]).addr();
    let v6 = from_ref(v6).addr() - from_ref(&samples[1]).addr();
    // The longer address leaves one byte.
    let tag = if v6 == 0 { 16 } else { 0 };
    Some(IpParts { tag, v6_tag: bytes_of(&samples[1])?[tag], v4, v6 })
}

/// An inline test exists for the options whose tag can be located.
pub(crate) fn presence_of<T: Field>() -> Option<Presence> {
    /// A larger sample might not fit the stack.
    const LARGEST: usize = 4096;
    if size_of::<T>() > LARGEST {
        return None;
    }
    if size_of::<Option<T>>() == size_of::<T>() { spare_value::<T>() } else { number_tag::<T>() }
}

/// A number has no spare values, so the bytes before it begin with the tag.
#[inline(never)]
fn number_tag<T: Field>() -> Option<Presence> {
    if !matches!(T::LAYOUT, Layout::Int { .. } | Layout::F32 | Layout::F64) {
        return None;
    }
    // SAFETY: zero is a value of every number type. A newtype's own code never sees it.
    let some = ManuallyDrop::new(Some(unsafe { std::mem::zeroed::<T>() }));
    let content = from_ref(some.as_ref()?).addr() - from_ref(&*some).addr();
    let none = bytes_of(&None::<T>)?[0];
    (content > 0).then_some(Presence { tag: 0, bytes: 1, none: none.into(), content })
}

/// `None` is a value that some integer in a `T` cannot have. That integer is the one which turns a `None` into a
/// `Some` when it is given a value that it can have.
#[inline(never)]
fn spare_value<T: Field>() -> Option<Presence> {
    let none = bytes_of(&None::<T>)?;
    #[expect(clippy::redundant_pattern_matching, reason = "`is_none` would take a reference")]
    let is_tag = |part: &Integer| {
        let mut option = MaybeUninit::new(None::<T>);
        // SAFETY: the integer lies within the option. Either it is padding, or it is the tag and stays a valid one.
        // Nothing but the tag is read, and no reference is made.
        unsafe {
            let place = option.as_mut_ptr().cast::<u8>().add(part.offset);
            place.copy_from_nonoverlapping(part.valid.to_le_bytes().as_ptr(), part.bytes);
            !matches!(*option.as_ptr(), None)
        }
    };
    let Integer { offset, bytes, .. } = integers(T::LAYOUT).into_iter().find(is_tag)?;
    Some(Presence { tag: offset, bytes: bytes as u8, none: integer(&none[offset..][..bytes]), content: 0 })
}

/// A whole integer within a value, and one value that it can have.
struct Integer {
    offset: usize,
    bytes: usize,
    valid: u64,
}

/// Those that are known to have values to spare.
fn integers(layout: &Layout) -> Vec<Integer> {
    /// It passes for an address, a length and a capacity.
    const ANY_WORD: u64 = 1 << 30;
    let words = |bytes: usize| {
        (0..bytes).step_by(WORD).map(|offset| Integer { offset, bytes: WORD, valid: ANY_WORD }).collect()
    };
    match layout {
        Layout::Bool => vec![Integer { offset: 0, bytes: 1, valid: 0 }],
        Layout::Text { bytes, .. } | Layout::Slice { bytes, .. } if *bytes <= 3 * WORD => words(*bytes),
        Layout::Pointer { .. } => words(WORD),
        Layout::Names(names) if names.bytes == 1 => {
            let first = names.tags().and_then(|(_, tags)| tags.first().copied());
            first.map(|valid| Integer { offset: 0, bytes: 1, valid }).into_iter().collect()
        }
        Layout::Time | Layout::Duration => Vec::from_iter(clock_parts(layout).map(|parts| Integer {
            offset: parts.nanos,
            bytes: 4,
            valid: 0,
        })),
        Layout::Ip(IpVersions::Either) => Vec::from_iter(ip_parts().map(|parts| Integer {
            offset: parts.tag,
            bytes: 1,
            valid: parts.v6_tag.into(),
        })),
        Layout::Record(fields) => {
            let within = |field: &'static crate::FieldLayout| {
                let moved = |part: Integer| Integer { offset: field.offset + part.offset, ..part };
                integers(field.layout).into_iter().map(moved)
            };
            fields.iter().flat_map(within).collect()
        }
        _ => Vec::new(),
    }
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)))]
mod tests {
    use std::borrow::Cow;
    use std::sync::Arc;

    use super::*;

    fn is_told_from_none<T: Field>(sample: T) -> bool {
        let Some(Presence { tag, bytes, none, .. }) = presence_of::<T>() else { return false };
        let tags =
            [None, Some(sample)].map(|option| integer(&bytes_of(&option).unwrap()[tag..][..bytes.into()]));
        tags[0] == none && tags[1] != none
    }

    #[test]
    fn the_common_options_are_tested_inline() {
        assert!(is_told_from_none(String::new()));
        assert!(is_told_from_none(vec![1_u8]));
        assert!(is_told_from_none(0_i64));
        assert!(is_told_from_none(true));
        assert!(is_told_from_none(""));
        assert!(is_told_from_none(Cow::Borrowed("a")));
        assert!(is_told_from_none(Cow::<str>::Owned("a".into())));
        assert!(is_told_from_none(Arc::<str>::from("a")));
        assert!(is_told_from_none(Arc::new(1.5)));
        assert!(is_told_from_none(SystemTime::UNIX_EPOCH));
        assert!(is_told_from_none(Duration::MAX));
        assert!(is_told_from_none(IpAddr::V4(Ipv4Addr::LOCALHOST)));
    }

    #[test]
    fn the_words_of_every_text_are_found() {
        for layout in [String::LAYOUT, <&str>::LAYOUT, <Cow<'_, str>>::LAYOUT, <Arc<str>>::LAYOUT] {
            assert!(matches!(layout, Layout::Text { words, .. } if words().is_some()));
        }
    }
}
