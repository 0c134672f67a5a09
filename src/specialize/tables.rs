//! What code points into beyond its program: folded constants, and the tables by which it searches a constant.

use std::any::Any;
use std::sync::Arc;

use hashbrown::HashMap;
use jibline_abi::RawValue;

use crate::runtime::{Pool, SharedPool, Val};
use crate::typed::Buffer;

/// It must live as long as the code.
pub(crate) struct Constants {
    pool: Pool,
    tables: Vec<Box<dyn Any + Send + Sync>>,
}

pub(super) struct Tables {
    pub constants: Constants,
    /// How each constant is searched, by its own words, so that all its mentions share one table.
    searches: HashMap<RawValue, Arc<dyn Any + Send + Sync>>,
    /// The host's constants, which the program keeps.
    lender: Option<Arc<SharedPool>>,
    pool_bytes: usize,
}

impl Tables {
    pub fn new(pool_bytes: usize, lender: Option<Arc<SharedPool>>) -> Tables {
        Tables {
            constants: Constants { pool: Pool::new(pool_bytes), tables: Vec::new() },
            searches: HashMap::new(),
            lender,
            pool_bytes,
        }
    }

    fn lender_of(&self, value: Val<'_>) -> Option<&SharedPool> {
        self.lender.as_deref().filter(|lender| lender.holds(value))
    }

    /// `value` or a copy of it that lasts; `None` if there is no room.
    pub fn keep_value(&mut self, value: Val<'_>) -> Option<RawValue> {
        if self.lender_of(value).is_some() {
            return Some(value.raw());
        }
        let id = self.constants.pool.keep(value).ok()?;
        Some(self.constants.pool.get(id).raw())
    }

    /// Gives the address at which `table` stays.
    pub fn keep_table<T: Send + Sync + 'static>(&mut self, table: T) -> *const T {
        let table = Box::new(table);
        let address = &raw const *table;
        self.constants.tables.push(table);
        address
    }

    /// Keeps items that the code reads by position.
    pub fn keep_items<T: Send + Sync + 'static>(&mut self, items: Vec<T>) -> Buffer {
        let table = Buffer::Table(items.as_ptr().expose_provenance() as u64);
        self.constants.tables.push(Box::new(items));
        table
    }

    /// What `build` made for `constant` at its first mention: in any program, if it is the host's.
    pub fn once<T: Send + Sync + 'static>(
        &mut self,
        constant: Val<'_>,
        build: impl FnOnce(&mut Tables) -> T,
    ) -> Arc<T> {
        if let Some(lender) = self.lender_of(constant) {
            let build = || {
                let mut own = Tables::new(self.pool_bytes, None);
                (Arc::new(build(&mut own)), own.constants)
            };
            return lender.derived(constant, build).0.clone();
        }
        let known = self.searches.get(&constant.raw()).and_then(|search| search.clone().downcast().ok());
        known.unwrap_or_else(|| {
            let search = Arc::new(build(self));
            self.searches.insert(constant.raw(), search.clone());
            search
        })
    }
}
