//! The layouts of the standard types that a record may hold.

use std::mem::ManuallyDrop;

use crate::{Field, Layout, Presence, SliceWords};

macro_rules! fields {
    ($($type:ty => $layout:expr),* $(,)?) => {$(
        // SAFETY: each row pairs a plain, immutable type with its own layout.
        unsafe impl Field for $type {
            const LAYOUT: &'static Layout = &$layout;
        }
    )*};
}

macro_rules! integers {
    ($($type:ty),*) => {
        fields! { $($type => Layout::Int { bytes: size_of::<$type>() as u8, signed: <$type>::MIN != 0 }),* }
    };
}

integers!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);

fields! {
    bool => Layout::Bool,
    f32 => Layout::F32,
    f64 => Layout::F64,
    &str => Layout::Text(|| words_of(&"abc", "abc".len(), |text| text.as_ptr())),
    Box<str> => Layout::Text(|| words_of(&Box::<str>::from("abc"), 3, |text| text.as_ptr())),
    String => Layout::Text(|| {
        let mut sample = String::with_capacity(8);
        sample.push_str("abc");
        words_of(&sample, sample.len(), |text| text.as_ptr())
    }),
}

// SAFETY: the words are found on a vector of this very type.
unsafe impl<T: Field> Field for Vec<T> {
    const LAYOUT: &'static Layout = &slice_of::<T>(words_of_vec::<T>);
}

// SAFETY: the words are found on a slice of this very type.
unsafe impl<T: Field> Field for &[T] {
    const LAYOUT: &'static Layout =
        &slice_of::<T>(|| words_of::<&[T]>(&&[][..], 0, |items| items.as_ptr().cast()));
}

// SAFETY: the words are found on a box of this very type.
unsafe impl<T: Field> Field for Box<[T]> {
    const LAYOUT: &'static Layout =
        &slice_of::<T>(|| words_of(&Box::<[T]>::default(), 0, |items| items.as_ptr().cast()));
}

// SAFETY: an array is its items, side by side.
unsafe impl<T: Field, const N: usize> Field for [T; N] {
    const LAYOUT: &'static Layout = &Layout::Array { len: N, stride: size_of::<T>(), item: T::LAYOUT };
}

// SAFETY: a reference to a sized type is its address.
unsafe impl<T: Field> Field for &T {
    const LAYOUT: &'static Layout = &Layout::Pointer(T::LAYOUT);
}

// SAFETY: a box of a sized type is its address.
unsafe impl<T: Field> Field for Box<T> {
    const LAYOUT: &'static Layout = &Layout::Pointer(T::LAYOUT);
}

// SAFETY: both functions are instantiated for this very type.
unsafe impl<T: Field> Field for Option<T> {
    const LAYOUT: &'static Layout =
        &Layout::Optional { content: content_of::<T>, presence: presence_of::<T>, inner: T::LAYOUT };
}

const fn slice_of<T: Field>(words: fn() -> SliceWords) -> Layout {
    Layout::Slice { words, stride: size_of::<T>(), item: T::LAYOUT }
}

/// Views a value that consists of whole, initialised words.
fn words<S>(sample: &S) -> &[usize] {
    // SAFETY: callers pass only strings, vectors and fat pointers, which have no padding.
    unsafe {
        std::slice::from_raw_parts(std::ptr::from_ref(sample).cast(), size_of::<S>() / size_of::<usize>())
    }
}

/// Finds the words of a string or slice whose address, length and capacity all differ.
fn words_of<S>(sample: &S, length: usize, address: fn(&S) -> *const u8) -> SliceWords {
    let offset_of = |wanted: usize| {
        let index = words(sample).iter().position(|&word| word == wanted);
        index.expect("a slice holds its address and its length") * size_of::<usize>()
    };
    SliceWords { address: offset_of(address(sample).addr()), length: offset_of(length) }
}

fn words_of_vec<T>() -> SliceWords {
    let mut sample = ManuallyDrop::new(Vec::<T>::with_capacity(1));
    // A vector of zero-sized items stores a capacity of 0, and its address is a power of two.
    let length = if size_of::<T>() == 0 { 3 } else { 0 };
    // SAFETY: there is room for any number of zero-sized items, and none is read or dropped.
    unsafe { sample.set_len(length) };
    let words = words_of(&*sample, length, |items| items.as_ptr().cast());
    // SAFETY: no items are left to be initialised.
    unsafe { sample.set_len(0) };
    drop(ManuallyDrop::into_inner(sample));
    words
}

/// # Safety
///
/// `option` must point to an `Option<T>`.
unsafe extern "C" fn content_of<T>(option: *const u8) -> *const u8 {
    // SAFETY: the caller's promise.
    let option = unsafe { &*option.cast::<Option<T>>() };
    option.as_ref().map_or(std::ptr::null(), |content| std::ptr::from_ref(content).cast())
}

/// An inline test exists for the options whose tag can be located without reading padding.
fn presence_of<T: Field>() -> Option<Presence> {
    match T::LAYOUT {
        Layout::Int { .. } | Layout::F32 | Layout::F64 => {
            // SAFETY: zero is a value of every number type.
            let (some, none) = (Some(unsafe { std::mem::zeroed::<T>() }), None::<T>);
            let start = std::ptr::from_ref(&some).cast::<u8>();
            // SAFETY: `some` is an `Option<T>`.
            let content = unsafe { content_of::<T>(start) }.addr() - start.addr();
            // A number has no spare values, so the bytes before it begin with the tag.
            (content > 0 && cfg!(target_endian = "little")).then(|| {
                // SAFETY: the tag is initialised in both variants.
                let none = unsafe { std::ptr::from_ref(&none).cast::<u8>().read() };
                Presence { tag: 0, bytes: 1, none: none.into(), content }
            })
        }
        // The standard library guarantees that `None` is the null address.
        Layout::Pointer(_) => Some(Presence { tag: 0, bytes: 8, none: 0, content: 0 }),
        _ => None,
    }
}
