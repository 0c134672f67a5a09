//! The pool of code memory. No page is ever writable and executable at once.
//!
//! Pages come from large mappings and keep their protection when freed, so neighbours merge in the
//! kernel: however many programs live, and in whatever order they die, the mappings stay few.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::{Mutex, PoisonError};

use super::system;
use crate::fork;
use crate::jit::Placement;

/// Code up to this size shares a mapping with other code.
const SHARED_BYTES: usize = 1 << 20;

/// How far below the host's own code the first mapping is tried, and beyond what distance none is.
const NEAREST: usize = 16 << 20;
const FARTHEST: usize = 1 << 30;

struct Pool {
    /// The free runs of pages, by where they were asked for and their size in bytes.
    free: BTreeMap<(Placement, usize), Vec<usize>>,
    /// How far below the host's code the last near mapping starts, or 0 before the first.
    distance: usize,
}

fn with_pool<T>(work: impl FnOnce(&mut Pool) -> T) -> T {
    static POOL: Mutex<Pool> = Mutex::new(Pool { free: BTreeMap::new(), distance: 0 });
    let _hold = fork::hold();
    work(&mut POOL.lock().unwrap_or_else(PoisonError::into_inner))
}

/// A run of pages, which goes back to the pool when it is dropped.
pub(in crate::jit) struct Pages {
    start: usize,
    len: usize,
    placement: Placement,
    is_reusable: bool,
}

impl Pages {
    /// At least `len` bytes.
    pub(super) fn writable(len: usize, placement: Placement) -> io::Result<Pages> {
        // Sizes are powers of two so that runs can be reused. Pages that are never touched cost nothing.
        let len = len.next_power_of_two().max(system::page_size());
        let start = with_pool(|pool| pool.take(len, placement))?;
        let pages = Pages { start, len, placement, is_reusable: true };
        // SAFETY: the run is ours alone.
        unsafe { system::make_writable(start, len) }?;
        Ok(pages)
    }

    pub(super) fn start(&self) -> usize {
        self.start
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Keeps later code away from these addresses. Their memory is still given back.
    pub(super) fn forbid_reuse(&mut self) {
        self.is_reusable = false;
    }
}

impl Pool {
    fn take(&mut self, len: usize, placement: Placement) -> io::Result<usize> {
        if let Some(start) = self.free.entry((placement, len)).or_default().pop() {
            return Ok(start);
        }
        let total = len.max(SHARED_BYTES);
        let near = if placement == Placement::NearHost { self.map_near_host(total) } else { None };
        let start = near.map_or_else(|| system::map(None, total), Ok)?;
        let rest = (len..total).step_by(len).rev().map(|offset| start + offset);
        self.free.entry((placement, len)).or_default().extend(rest);
        Ok(start)
    }

    /// Branch predictors keep only the low bits of most targets, so a call and a return between far
    /// addresses cost about three cycles more: a quarter of a small rule, and the same for each helper.
    /// The room below an executable is unused, while its heap grows above it.
    fn map_near_host(&mut self, len: usize) -> Option<usize> {
        if self.distance == 0 {
            let jitter = RandomState::new().hash_one(()) as usize % NEAREST;
            self.distance = (NEAREST + jitter).next_multiple_of(system::page_size());
        }
        let host = (Pool::take as *const u8).addr() & !(system::page_size() - 1);
        while self.distance.saturating_add(len) <= FARTHEST {
            if let Ok(start) = system::map(Some(host.checked_sub(self.distance + len)?), len) {
                self.distance += len;
                return Some(start);
            }
            self.distance *= 2;
        }
        None
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the run is ours, and whoever could call its code has dropped it.
        if unsafe { system::release(self.start, self.len) } && self.is_reusable {
            with_pool(|pool| pool.free.entry((self.placement, self.len)).or_default().push(self.start));
        }
    }
}
