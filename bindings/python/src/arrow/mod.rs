//! Arrow data in and out, through the PyCapsule interface. No Arrow package need be installed.

mod export;
mod import;
mod result;
mod table;

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use arrow_schema::{Schema, SchemaRef};
use jibline::Error;
use pyo3::prelude::*;

pub use result::{ArrowResult, Failures, names_field};
pub use table::Table;

/// The code for this many schemas is kept.
const KEPT_SCHEMAS: usize = 8;

/// What was compiled for the latest schemas. It is locked only under the GIL, and never around Python code.
pub struct BySchema<T>(Mutex<VecDeque<(SchemaRef, T)>>);

impl<T> Default for BySchema<T> {
    fn default() -> Self {
        BySchema(Mutex::default())
    }
}

impl<T: Clone + Send> BySchema<T> {
    fn lock(&self, _: Python<'_>) -> MutexGuard<'_, VecDeque<(SchemaRef, T)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(
        &self,
        py: Python<'_>,
        schema: &SchemaRef,
        compile: impl FnOnce(&Schema) -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        if let Some((_, known)) = self.lock(py).iter().find(|(known, _)| known.fields() == schema.fields()) {
            return Ok(known.clone());
        }
        let compiled = py.detach(|| compile(schema))?;
        let mut kept = self.lock(py);
        kept.truncate(KEPT_SCHEMAS - 1);
        kept.push_front((schema.clone(), compiled.clone()));
        Ok(compiled)
    }

    pub fn all(&self, py: Python<'_>) -> Vec<T> {
        self.lock(py).iter().map(|(_, compiled)| compiled.clone()).collect()
    }
}
