//! Goes through a map or a set by its own iterator, which the caller keeps without knowing its type.

use std::mem::MaybeUninit;

use crate::RawValue;

/// The addresses of a map's key and value, or twice that of a set's item.
pub type Pair = [*const u8; 2];

/// Room for the iterator of any map or set.
pub type Cursor = MaybeUninit<[usize; 32]>;

pub(crate) trait Container {
    fn pairs(&self) -> impl ExactSizeIterator<Item = Pair>;
}

/// How the entries of one type of map or set are reached. None of the functions runs the host's code.
#[derive(Debug)]
pub struct Entries {
    /// Counts those of the container at an address.
    pub len: unsafe fn(*const u8) -> usize,
    /// Sets a cursor before the first, and counts them. The container must outlive the cursor's use.
    pub start: unsafe fn(*const u8, &mut Cursor) -> usize,
    /// Takes a cursor that `start` has set. Gives the two words of the next [`Pair`], or zeros after the last.
    pub next: unsafe extern "C" fn(*mut Cursor) -> RawValue,
}

impl Entries {
    pub(crate) const fn of<T: Container>() -> Entries {
        // SAFETY: the caller gives the address of a `T`.
        let len = |container: *const u8| unsafe { &*container.cast::<T>() }.pairs().len();
        Entries { len, start: start::<T>, next: next::<T> }
    }
}

/// The place in `cursor` for the type of iterator that a function makes.
fn place<'a, T: 'a, I>(cursor: *mut Cursor, _make: impl Fn(&'a T) -> I) -> *mut I {
    const { assert!(size_of::<I>() <= size_of::<Cursor>() && align_of::<I>() <= align_of::<Cursor>()) };
    cursor.cast()
}

/// # Safety
///
/// A `T` must lie at `container`.
unsafe fn start<T: Container>(container: *const u8, cursor: &mut Cursor) -> usize {
    // SAFETY: the caller's promise.
    let pairs = unsafe { &*container.cast::<T>() }.pairs();
    let len = pairs.len();
    // SAFETY: the place is large enough, and aligned.
    unsafe { place(cursor, T::pairs).write(pairs) };
    len
}

/// # Safety
///
/// `start::<T>` must have set `cursor`, for a container that is still there and unchanged.
unsafe extern "C" fn next<T: Container>(cursor: *mut Cursor) -> RawValue {
    // SAFETY: the caller's promise.
    let pair = unsafe { &mut *place(cursor, T::pairs) }.next();
    let [head, bits] = pair.map_or([0; 2], |pair| pair.map(|address| address.expose_provenance() as u64));
    RawValue { head, bits }
}
