//! Finds the end of a text in foreign memory, and checks that it is UTF-8. Most are short and ASCII.

/// Up to this many bytes, a loop here is quicker than a call of the system's.
const SHORT: usize = 8;

/// `None` if the bytes are not UTF-8.
///
/// # Safety
///
/// `len` bytes must lie at `start`, unchanged, for `'a`.
#[inline(always)]
pub(super) unsafe fn counted<'a>(start: *const u8, len: usize) -> Option<&'a str> {
    // SAFETY: the caller's promise.
    let bytes = unsafe { std::slice::from_raw_parts(start, len) };
    let word = |at: usize| bytes[at..].first_chunk().map_or(0, |&word| u32::from_ne_bytes(word));
    // The reads overlap, and together cover every byte.
    let high_bits = match len {
        0 => 0,
        1..4 => (bytes[0] | bytes[len / 2] | bytes[len - 1]).into(),
        4..=16 => word(0) | word(len / 8 * 4) | word(len - 4 - len / 8 * 4) | word(len - 4),
        _ => u32::MAX,
    };
    if high_bits & 0x8080_8080 == 0 {
        // SAFETY: ASCII is UTF-8.
        Some(unsafe { str::from_utf8_unchecked(bytes) })
    } else {
        checked(bytes)
    }
}

#[inline(never)]
fn checked(bytes: &[u8]) -> Option<&str> {
    simdutf8::basic::from_utf8(bytes).ok()
}

/// The text before the first zero byte, or all `most` bytes.
///
/// # Safety
///
/// Those bytes, and any zero after them, must lie at `start`, unchanged, for `'a`.
#[inline(always)]
pub(super) unsafe fn ended<'a>(start: *const u8, most: usize) -> Option<&'a str> {
    // SAFETY: the caller's promise; no byte after a zero is read, and ASCII is UTF-8.
    unsafe {
        for len in 0..SHORT {
            match if len == most { 0 } else { start.add(len).cast::<i8>().read() } {
                1.. => {}
                0 => return Some(str::from_utf8_unchecked(std::slice::from_raw_parts(start, len))),
                _ => break,
            }
        }
        ended_far(start, most)
    }
}

/// # Safety
///
/// As for [`ended`].
#[inline(never)]
unsafe fn ended_far<'a>(start: *const u8, most: usize) -> Option<&'a str> {
    // SAFETY: the caller's promise.
    unsafe { counted(start, libc::strnlen(start.cast(), most)) }
}
