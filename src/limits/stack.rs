//! Moves deep work off a stack that runs low. A thread keeps the segments that it moves to, so one
//! whose own stack is always low pays for a switch of the stack pointer, and not for a mapping.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::SEGMENT_BYTES;

/// The inaccessible bytes at a segment's low end: a whole page, whatever their size.
const GUARD_BYTES: usize = 64 << 10;
const USABLE_BYTES: usize = SEGMENT_BYTES - GUARD_BYTES;

/// How many idle segments a thread keeps.
const KEPT: usize = 2;

thread_local! {
    /// The lowest usable address of the segment that this thread is on, or 0.
    static FLOOR: Cell<usize> = const { Cell::new(0) };
    static IDLE: RefCell<Vec<Segment>> = const { RefCell::new(Vec::new()) };
}

/// Runs `work` with at least `room` bytes of stack.
#[inline(always)]
pub(super) fn with_room<T>(room: usize, work: impl FnOnce() -> T) -> T {
    if remaining() >= room {
        return work();
    }
    let mut work = Some(work);
    let mut result = None;
    on_segment(&mut || result = work.take().map(|work| work()));
    result.expect("the work ran")
}

#[inline(always)]
fn remaining() -> usize {
    let marker = 0_u8;
    let above_floor = (&raw const marker).addr().wrapping_sub(FLOOR.get());
    if above_floor < USABLE_BYTES { above_floor } else { stacker::remaining_stack().unwrap_or(0) }
}

#[inline(never)]
fn on_segment(work: &mut dyn FnMut()) {
    // A thread that is ending may have lost its idle segments already.
    let idle = IDLE.try_with(|idle| idle.borrow_mut().pop()).ok().flatten();
    let Some(segment) = idle.or_else(Segment::map) else { return stacker::grow(SEGMENT_BYTES, work) };
    let floor = segment.0.wrapping_byte_add(GUARD_BYTES).cast::<u8>();
    let outer = FLOOR.replace(floor.addr());
    // SAFETY: the segment is aligned, guarded and ours alone until this returns, and nothing unwinds out of it.
    let outcome = unsafe { psm::on_stack(floor, USABLE_BYTES, || catch_unwind(AssertUnwindSafe(work))) };
    FLOOR.set(outer);
    let _ = IDLE.try_with(|idle| {
        let mut idle = idle.borrow_mut();
        if idle.len() < KEPT {
            idle.push(segment);
        }
    });
    outcome.unwrap_or_else(|panic| resume_unwind(panic));
}

/// The start of a mapping of `SEGMENT_BYTES`.
struct Segment(*mut libc::c_void);

impl Segment {
    #[cold]
    fn map() -> Option<Segment> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON;
        // SAFETY: a new anonymous mapping disturbs nothing, and the guard lies within it.
        unsafe {
            let start = libc::mmap(std::ptr::null_mut(), SEGMENT_BYTES, access, flags, -1, 0);
            let segment = (start != libc::MAP_FAILED).then(|| Segment(start))?;
            (libc::mprotect(start, GUARD_BYTES, libc::PROT_NONE) == 0).then_some(segment)
        }
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and no thread is on it.
        unsafe { libc::munmap(self.0, SEGMENT_BYTES) };
    }
}
