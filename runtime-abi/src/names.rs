//! Enums without data, which rules see as the names of their variants.

use crate::{Table, Wanted, probe};

/// An enum without data. The derive implements it.
///
/// # Safety
///
/// `NAMES` must have an entry for each variant, at the position that `position` and `at` give it.
pub unsafe trait Variants: Sized {
    /// The names that rules see.
    const NAMES: &'static [&'static str];

    /// Which variant this is.
    fn position(&self) -> usize;

    /// The address of a constant with that variant.
    fn at(position: usize) -> *const Self;
}

/// The layout of an enum without data.
#[derive(Debug)]
pub struct Names {
    /// By position; never empty.
    pub names: &'static [&'static str],
    /// Gives the position of the variant at an address.
    pub position: unsafe fn(*const u8) -> usize,
    sample: fn(usize) -> *const u8,
    pub(crate) bytes: usize,
}

impl Names {
    /// The layout of `T`.
    pub const fn of<T: Variants>() -> Names {
        Names {
            names: T::NAMES,
            // SAFETY: the caller gives the address of a `T`.
            position: |address| unsafe { &*address.cast::<T>() }.position(),
            sample: |position| T::at(position).cast(),
            bytes: size_of::<T>(),
        }
    }

    /// The fewest leading bytes that tell the variants apart, and so are no padding; and their value in each.
    pub fn tags(&self) -> Option<(u8, Vec<u64>)> {
        [1, 2, 4, 8].into_iter().take_while(|&width| width <= self.bytes).find_map(|width| {
            // SAFETY: a sample has at least that many bytes.
            let tag =
                |position| Some(probe::integer(&unsafe { probe::bytes_at((self.sample)(position), width) }?));
            let tags: Vec<u64> = (0..self.names.len()).map(tag).collect::<Option<_>>()?;
            let distinct: std::collections::BTreeSet<&u64> = tags.iter().collect();
            (distinct.len() == tags.len()).then_some((width as u8, tags))
        })
    }
}

/// Asks `table` for the variant of that name.
#[inline]
pub fn find_variant<T: Variants>(table: &impl Table<T>, wanted: Wanted<'_>) -> Option<*const u8> {
    let Wanted::Text(wanted) = wanted else { return None };
    let position = T::NAMES.iter().position(|name| *name == wanted)?;
    // SAFETY: the address is that of a constant.
    table.by_key(unsafe { &*T::at(position) })
}
