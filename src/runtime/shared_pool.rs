//! The host's constants. Programs point into them, and share the tables by which they are searched, so a long
//! list is held once however many programs name it.

use std::any::{Any, TypeId};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashMap;
use jibline_abi::RawValue;

use super::{ConstId, Pool, Val};
use crate::fork;
use crate::types::kinds::*;

type Derived = HashMap<(RawValue, TypeId), Arc<dyn Any + Send + Sync>>;

pub(crate) struct SharedPool {
    pool: Pool,
    /// The addresses of its values.
    extents: Vec<Range<usize>>,
    /// Taken only under a [`fork::Hold`].
    derived: Mutex<Derived>,
}

impl SharedPool {
    pub fn new(mut pool: Pool) -> Arc<SharedPool> {
        Arc::new(SharedPool { extents: pool.extents(), pool, derived: Mutex::default() })
    }

    pub fn get(&self, id: ConstId) -> Val<'_> {
        self.pool.get(id)
    }

    /// Whether `value` is a text or a container that lies here, perhaps within another.
    pub fn holds(&self, value: Val<'_>) -> bool {
        value.is(TEXT.or(BYTES).or(LIST).or(MAP).or(TABLE))
            && self.extents.iter().any(|extent| extent.contains(&(value.raw().bits as usize)))
    }

    /// What `derive` made, when a `T` was first asked for, of a `value` that the pool holds.
    pub fn derived<T: Send + Sync + 'static>(&self, value: Val<'_>, derive: impl FnOnce() -> T) -> Arc<T> {
        let _hold = fork::hold();
        let mut derived = self.derived.lock().unwrap_or_else(PoisonError::into_inner);
        let made = derived.entry((value.raw(), TypeId::of::<T>())).or_insert_with(|| Arc::new(derive()));
        made.clone().downcast().expect("the key has the type")
    }
}
