//! The layouts of the standard types that a record may hold, but for maps and sets.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::Deref;
use std::ptr::from_ref;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use crate::probe::{presence_of, skip_of, slice_words, vec_words};
use crate::{Field, IpVersions, Kind, Layout, RawValue, Search, SliceWords, Table, TextKey, Wanted};

macro_rules! fields {
    ($($type:ty => $layout:expr),* $(,)?) => {$(
        // SAFETY: each row pairs a plain, immutable type with its own layout.
        unsafe impl Field for $type {
            const LAYOUT: &'static Layout = &$layout;
        }
    )*};
}

fields! {
    bool => Layout::Bool,
    f32 => Layout::F32,
    f64 => Layout::F64,
    i128 => Layout::Int { bytes: 16, signed: true },
    u128 => Layout::Int { bytes: 16, signed: false },
    SystemTime => Layout::Time,
    Duration => Layout::Duration,
    serde_json::Value => Layout::Json,
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        // SAFETY: the size and the sign are the type's own.
        unsafe impl Field for $type {
            const LAYOUT: &'static Layout = &Layout::Int { bytes: size_of::<Self>() as u8, signed: Self::MIN != 0 };
            const SEARCH: Search = Search::Direct;

            #[inline]
            fn find(table: &impl Table<Self>, wanted: Wanted<'_>) -> Option<*const u8> {
                let Wanted::Int(int) = wanted else { return None };
                table.by_key(&Self::try_from(int).ok()?)
            }
        }
    )*};
}

integers!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);

macro_rules! addresses {
    ($($type:ty => $versions:ident),*) => {$(
        // SAFETY: each row pairs a type with its own versions.
        unsafe impl Field for $type {
            const LAYOUT: &'static Layout = &Layout::Ip(IpVersions::$versions);
            const SEARCH: Search = Search::Direct;

            fn find(table: &impl Table<Self>, wanted: Wanted<'_>) -> Option<*const u8> {
                let Wanted::Text(text) = wanted else { return None };
                let address: Self = text.parse().ok()?;
                table.by_key(&address).filter(|_| is_written_as(address.into(), text))
            }
        }
    )*};
}

addresses!(IpAddr => Either, Ipv4Addr => V4, Ipv6Addr => V6);

/// Rules see one spelling of an address, and the parser takes several for version 6.
fn is_written_as(address: IpAddr, text: &str) -> bool {
    struct Rest<'t>(&'t str);
    impl std::fmt::Write for Rest<'_> {
        fn write_str(&mut self, piece: &str) -> std::fmt::Result {
            self.0 = self.0.strip_prefix(piece).ok_or(std::fmt::Error)?;
            Ok(())
        }
    }
    let mut rest = Rest(text);
    address.is_ipv4() || (std::fmt::write(&mut rest, format_args!("{address}")).is_ok() && rest.0.is_empty())
}

macro_rules! texts {
    ($($type:ty => $words:expr),* $(,)?) => {$(
        // SAFETY: the texts are read, and the words found, on this very type.
        unsafe impl Field for $type {
            const LAYOUT: &'static Layout =
                &Layout::Text { read: read_texts::<Self>, words: || $words, bytes: size_of::<Self>() };
            const SEARCH: Search = Search::Direct;

            #[inline]
            fn find(table: &impl Table<Self>, wanted: Wanted<'_>) -> Option<*const u8> {
                let Wanted::Text(text) = wanted else { return None };
                table.by_text(text)
            }
        }

        // SAFETY: the layout is a text's.
        unsafe impl TextKey for $type {}
    )*};
}

texts! {
    &str => text_words("abc"),
    Box<str> => text_words(Box::<str>::from("abc")),
    Arc<str> => text_words(Arc::<str>::from("abc")),
    Rc<str> => text_words(Rc::<str>::from("abc")),
    String => text_words(roomy_string()),
    Cow<'_, str> => {
        text_words(Cow::<str>::Owned(roomy_string())).filter(|&owned| text_words(Cow::Borrowed("abc")) == Some(owned))
    },
}

fn roomy_string() -> String {
    String::with_capacity(8) + "abc"
}

fn text_words(sample: impl Deref<Target = str>) -> Option<SliceWords> {
    slice_words(&sample, sample.as_ptr(), sample.len())
}

/// # Safety
///
/// As many values of type `S` as there are `texts` must lie at `start`, `stride` bytes apart.
unsafe fn read_texts<S: Deref<Target = str>>(start: *const u8, stride: usize, texts: &mut [RawValue]) {
    for (index, raw) in texts.iter_mut().enumerate() {
        // SAFETY: the caller's promise.
        let text: &str = unsafe { &*start.add(index * stride).cast::<S>() };
        *raw = RawValue::new(Kind::Text, text.len() as u64, text.as_ptr().expose_provenance() as u64);
    }
}

macro_rules! slices {
    ($($type:ty => $words:expr),* $(,)?) => {$(
        // SAFETY: the items are read, and the words found, on this very type.
        unsafe impl<T: Field> Field for $type {
            const LAYOUT: &'static Layout = &Layout::Slice {
                read: |slice| {
                    // SAFETY: the caller gives the address of such a slice.
                    let items: &[T] = unsafe { &*slice.cast::<Self>() };
                    (items.as_ptr().cast(), items.len())
                },
                words: || $words,
                bytes: size_of::<Self>(),
                stride: size_of::<T>(),
                item: T::LAYOUT,
            };
        }
    )*};
}

slices! {
    Vec<T> => vec_words::<T>(),
    &[T] => empty_words::<T>(&[][..]),
    Box<[T]> => empty_words(Box::<[T]>::default()),
    Arc<[T]> => empty_words(Arc::<[T]>::from(Vec::new())),
    Rc<[T]> => empty_words(Rc::<[T]>::from(Vec::new())),
}

fn empty_words<T>(sample: impl Deref<Target = [T]>) -> Option<SliceWords> {
    slice_words(&sample, sample.as_ptr().cast(), 0)
}

// SAFETY: an array is its items, side by side.
unsafe impl<T: Field, const N: usize> Field for [T; N] {
    const LAYOUT: &'static Layout = &Layout::Array { len: N, stride: size_of::<T>(), item: T::LAYOUT };
}

macro_rules! pointers {
    ($($type:ty => $skip:expr),* $(,)?) => {$(
        // SAFETY: each is one address. A counted pointer to an uninitialised value is laid out as any other.
        unsafe impl<T: Field> Field for $type {
            const LAYOUT: &'static Layout = &Layout::Pointer {
                // SAFETY: the caller gives the address of such a pointer.
                target: |pointer| from_ref::<T>(unsafe { &**pointer.cast::<Self>() }).cast(),
                skip: || $skip,
                inner: T::LAYOUT,
            };
        }
    )*};
}

pointers! {
    &T => 0,
    Box<T> => 0,
    Arc<T> => skip_of(Arc::<T>::new_uninit()),
    Rc<T> => skip_of(Rc::<T>::new_uninit()),
}

// SAFETY: both functions are instantiated for this very type.
unsafe impl<T: Field> Field for Option<T> {
    const LAYOUT: &'static Layout =
        &Layout::Optional { content: content_of::<T>, presence: presence_of::<T>, inner: T::LAYOUT };
}

/// # Safety
///
/// `option` must point to an `Option<T>`.
unsafe extern "C" fn content_of<T>(option: *const u8) -> *const u8 {
    // SAFETY: the caller's promise.
    let option = unsafe { &*option.cast::<Option<T>>() };
    option.as_ref().map_or(std::ptr::null(), |content| from_ref(content).cast())
}
