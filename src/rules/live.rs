//! A rule set that is replaced while other threads evaluate it.

use std::ops::Deref;
use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::ArcSwap;

use super::RuleSet;
use crate::Error;
use crate::fork::PerProcess;

/// The current version of a rule set. Readers never wait and always see one whole version, which is
/// freed after its last reader.
#[derive(Debug)]
pub struct LiveRules<T = serde_json::Value> {
    current: ArcSwap<RuleSet<T>>,
    /// Writers take turns, so that no update is lost. A fork cannot wait for a turn, which runs the host's code.
    writer: PerProcess<Mutex<()>>,
}

impl<T> LiveRules<T> {
    /// Starts serving `rules`.
    pub fn new(rules: RuleSet<T>) -> Self {
        LiveRules { current: ArcSwap::from_pointee(rules), writer: PerProcess::new() }
    }

    /// The version now serving. Load it for each event, or each batch.
    pub fn load(&self) -> impl Deref<Target = Arc<RuleSet<T>>> + use<T> {
        self.current.load()
    }

    /// Serves `rules` from now on.
    pub fn replace(&self, rules: RuleSet<T>) {
        let _turn = self.writer.get().lock().unwrap_or_else(PoisonError::into_inner);
        self.current.store(Arc::new(rules));
    }

    /// Serves what `change` makes of the current version. Other writers wait until it returns, so it
    /// must not itself update this set.
    ///
    /// # Errors
    ///
    /// Those of `change`; the old version then goes on serving.
    pub fn update(&self, change: impl FnOnce(&RuleSet<T>) -> Result<RuleSet<T>, Error>) -> Result<(), Error> {
        let _turn = self.writer.get().lock().unwrap_or_else(PoisonError::into_inner);
        self.current.store(Arc::new(change(&self.current.load_full())?));
        Ok(())
    }
}
