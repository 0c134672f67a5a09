//! The layouts of C structs, which rules read in place.

use std::ffi::{c_char, c_int, c_void};

use jibline::{Error, ErrorKind, Lookup, StructLayout};

use crate::boundary::{Outcome, free, given, made, refused, status, word};
use crate::declaration::Declaration;
use crate::error::jibline_error;

/// Where the fields of a struct lie. Later changes do not reach what was made from it.
pub struct jibline_layout {
    pub(crate) layout: StructLayout,
    pub(crate) size: usize,
}

impl jibline_layout {
    fn add(
        &mut self,
        name: &str,
        offset: usize,
        size: usize,
        text: &str,
        inner: Option<&Self>,
    ) -> Outcome<()> {
        let Declaration { ty, bytes, count } = Declaration::parse(text, inner)
            .map_err(|fault| refused(format_args!("the field `{name}`: {fault}")))?;
        if bytes != size {
            return Err(refused(format_args!(
                "the field `{name}` has {size} bytes, but `{text}` has {bytes}"
            )));
        }
        // A failure must leave the layout as it was.
        let layout = self.layout.clone();
        self.layout = match count {
            Some(count) => layout.counted_field(name, offset, ty, count)?,
            None => layout.field(name, offset, ty)?,
        };
        Ok(())
    }
}

#[inline(always)]
pub(crate) fn address(data: *const c_void) -> Outcome<*const u8> {
    given((!data.is_null()).then_some(data.cast()), "data")
}

/// The struct at `data`, for a `reader` that was compiled for `layout`.
///
/// # Safety
///
/// Unless `data` is null, it must be as [`StructLayout::at`] takes it.
pub(crate) unsafe fn read_in_place(
    layout: Option<&StructLayout>,
    data: *const c_void,
    reader: &str,
) -> Outcome<impl Lookup> {
    let lacking =
        || Error::new(ErrorKind::Type, format!("the {reader} was not compiled for a struct's layout"));
    // SAFETY: the caller's promise.
    Ok(unsafe { layout.ok_or_else(lacking)?.at(address(data)?) })
}

/// The layout of a struct of `size` bytes, with no fields yet. Rules see only the members that you add.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_layout_new(size: usize) -> Option<Box<jibline_layout>> {
    made(None, || Ok(jibline_layout { layout: StructLayout::new(size), size }))
}

/// Adds a field. JIBLINE_MEMBER gives its `name`, `offset` and `size`. Gives 0, or -1, as when `declared` has another size.
///
/// `declared` is its type as C writes it: bool, char, any integer type, float or double, and then any `*` and `[N]`.
///
/// - `time` and `duration` are an int64_t of nanoseconds.
/// - `char *` and `char[N]` are strings, up to a zero byte or the array's end. Other arrays are lists.
/// - `*?` is a pointer that may be NULL, which rules see as null. Reaching any other NULL is an error.
/// - `counted_by(n)` at the end says that the integer field `n`, added earlier, counts the bytes or items.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_layout_add(
    layout: Option<&mut jibline_layout>,
    name: *const c_char,
    offset: usize,
    size: usize,
    declared: *const c_char,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    // SAFETY: the header's contract.
    status(error, || unsafe {
        given(layout, "layout")?.add(word(name, "name")?, offset, size, word(declared, "declared")?, None)
    })
}

/// As jibline_layout_add, for a type such as "struct", "struct *?" or "struct item[4]". `inner` is that struct's layout.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_layout_add_struct(
    layout: *mut jibline_layout,
    name: *const c_char,
    offset: usize,
    size: usize,
    declared: *const c_char,
    inner: *const jibline_layout,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || {
        if !inner.is_null() && std::ptr::eq(layout, inner) {
            return Err(refused(format_args!("a layout cannot contain itself")));
        }
        // SAFETY: the header's contract; the two layouts differ.
        unsafe {
            let (layout, inner) = (given(layout.as_mut(), "layout")?, given(inner.as_ref(), "inner")?);
            layout.add(word(name, "name")?, offset, size, word(declared, "declared")?, Some(inner))
        }
    })
}

/// Frees a layout.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_layout_free(layout: Option<Box<jibline_layout>>) {
    free(layout);
}
