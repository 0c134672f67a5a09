//! Executable memory. No page is ever writable and executable at once.
//!
//! Pages come from large mappings and keep their protection when freed, so neighbours merge in the
//! kernel: however many programs live, and in whatever order they die, the mappings stay few.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Res, error};

/// Code up to this size shares a mapping with other code.
const SHARED_BYTES: usize = 1 << 20;

/// How far below the host's own code the first mapping is tried, and beyond what distance none is.
const NEAREST: usize = 16 << 20;
const FARTHEST: usize = 1 << 30;

struct Supply {
    /// The free runs of pages, by their size in bytes.
    free: BTreeMap<usize, Vec<usize>>,
    /// How far below the host's code the last mapping starts.
    distance: usize,
}

fn supply() -> MutexGuard<'static, Supply> {
    static SUPPLY: LazyLock<Mutex<Supply>> = LazyLock::new(|| {
        let jitter = RandomState::new().hash_one(()) as usize % NEAREST;
        let distance = (NEAREST + jitter).next_multiple_of(system::page_size());
        Mutex::new(Supply { free: BTreeMap::new(), distance })
    });
    SUPPLY.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Pages {
    start: usize,
    len: usize,
}

impl Pages {
    pub fn new(code: &[u8]) -> Res<Pages> {
        // Sizes are powers of two so that runs can be reused. Pages that are never touched cost nothing.
        let len = code.len().next_power_of_two().max(system::page_size());
        let pages = Pages { start: supply().take(len).map_err(denied)?, len };
        // SAFETY: the run is ours alone, and at least as long as the code.
        unsafe { system::write_code(pages.start, len, code) }.map_err(denied)?;
        Ok(pages)
    }

    pub fn start(&self) -> usize {
        self.start
    }
}

impl Supply {
    fn take(&mut self, len: usize) -> io::Result<usize> {
        if let Some(start) = self.free.entry(len).or_default().pop() {
            return Ok(start);
        }
        let total = len.max(SHARED_BYTES);
        let start = self.map_near_host(total).map_or_else(|| system::map(None, total), Ok)?;
        let rest = (len..total).step_by(len).rev().map(|offset| start + offset);
        self.free.entry(len).or_default().extend(rest);
        Ok(start)
    }

    /// Branch predictors keep only the low bits of most targets, so a call and a return between far
    /// addresses cost about three cycles more: a quarter of a small rule, and the same for each helper.
    /// The room below an executable is unused, while its heap grows above it.
    fn map_near_host(&mut self, len: usize) -> Option<usize> {
        let host = (supply as *const u8).addr() & !(system::page_size() - 1);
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
        unsafe { system::release(self.start, self.len) };
        supply().free.entry(self.len).or_default().push(self.start);
    }
}

fn denied(cause: io::Error) -> Error {
    error!(Backend, "the system denied executable memory: {cause}")
}

#[cfg(unix)]
mod system {
    use std::io;
    use std::ptr::{null_mut, with_exposed_provenance_mut as at};

    pub fn page_size() -> usize {
        // SAFETY: this only reads a setting.
        usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(1 << 16)
    }

    /// Reserves addresses: those from `wanted` if it is given, and otherwise any.
    pub fn map(wanted: Option<usize>, len: usize) -> io::Result<usize> {
        let (hint, flags) = (wanted.map_or(null_mut(), at), libc::MAP_PRIVATE | libc::MAP_ANON);
        // SAFETY: a new anonymous mapping disturbs nothing, since its address is only a hint.
        let start = unsafe { libc::mmap(hint, len, libc::PROT_NONE, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        if wanted.is_some() && start != hint {
            // SAFETY: nothing else knows of this mapping.
            unsafe { libc::munmap(start, len) };
            return Err(io::ErrorKind::AddrInUse.into());
        }
        Ok(start.expose_provenance())
    }

    /// # Safety
    ///
    /// The `len` bytes from `start` must be mapped, unused by anyone else, and room enough for `code`.
    pub unsafe fn write_code(start: usize, len: usize, code: &[u8]) -> io::Result<()> {
        // SAFETY: the caller's promise.
        unsafe {
            let protect = |access| {
                if libc::mprotect(at(start), len, access) == 0 {
                    Ok(())
                } else {
                    Err(io::Error::last_os_error())
                }
            };
            protect(libc::PROT_READ | libc::PROT_WRITE)?;
            at::<u8>(start).copy_from_nonoverlapping(code.as_ptr(), code.len());
            protect(libc::PROT_READ | libc::PROT_EXEC)?;
            if !clear_cache::clear_cache(at::<u8>(start), at::<u8>(start + code.len())) {
                return Err(io::Error::other("the instruction cache could not be cleared"));
            }
        }
        Ok(())
    }

    /// Gives the memory back and keeps the addresses.
    ///
    /// # Safety
    ///
    /// The `len` bytes from `start` must be mapped and no longer in use.
    pub unsafe fn release(start: usize, len: usize) {
        // SAFETY: the caller's promise.
        unsafe { libc::madvise(at(start), len, libc::MADV_DONTNEED) };
    }
}

#[cfg(not(unix))]
mod system {
    use std::io;

    pub fn page_size() -> usize {
        1
    }

    pub fn map(_: Option<usize>, _: usize) -> io::Result<usize> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub unsafe fn write_code(_: usize, _: usize, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub unsafe fn release(_: usize, _: usize) {}
}
