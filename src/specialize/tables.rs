//! What code points into beyond its program: folded constants, and the tables by which it searches a constant.

use std::any::Any;
use std::rc::Rc;

use hashbrown::HashMap;
use jibline_abi::RawValue;

use crate::runtime::{Pool, Val};
use crate::typed::Buffer;

/// It must live as long as the code.
pub(crate) struct Constants {
    pool: Pool,
    tables: Vec<Box<dyn Any + Send + Sync>>,
}

pub(super) struct Tables {
    pub constants: Constants,
    /// How each constant is searched, by its own words, so that all its mentions share one table.
    searches: HashMap<RawValue, Rc<dyn Any>>,
}

impl Tables {
    pub fn new(pool_bytes: usize) -> Tables {
        Tables {
            constants: Constants { pool: Pool::new(pool_bytes), tables: Vec::new() },
            searches: HashMap::new(),
        }
    }

    /// A copy of `value` that lasts; `None` if there is no room.
    pub fn keep_value(&mut self, value: Val<'_>) -> Option<RawValue> {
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

    /// What `build` made for `constant` at its first mention.
    pub fn once<T: 'static>(&mut self, constant: Val<'_>, build: impl FnOnce(&mut Tables) -> T) -> Rc<T> {
        let known = self.searches.get(&constant.raw()).and_then(|search| search.clone().downcast().ok());
        known.unwrap_or_else(|| {
            let search = Rc::new(build(self));
            self.searches.insert(constant.raw(), search.clone());
            search
        })
    }
}
