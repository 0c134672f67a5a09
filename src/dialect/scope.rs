//! Nested names, for lowering. The innermost binding of a name wins.

use hashbrown::HashMap;

pub(super) struct Scope<'s, T> {
    bindings: HashMap<&'s str, Vec<T>>,
    order: Vec<&'s str>,
}

impl<'s, T> Scope<'s, T> {
    pub fn new() -> Self {
        Scope { bindings: HashMap::new(), order: Vec::new() }
    }

    pub fn bind(&mut self, name: &'s str, value: T) {
        self.bindings.entry(name).or_default().push(value);
        self.order.push(name);
    }

    /// Every binding of `name`, the innermost last.
    pub fn all(&self, name: &str) -> &[T] {
        self.bindings.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn get(&self, name: &str) -> Option<&T> {
        self.all(name).last()
    }

    pub fn mark(&self) -> usize {
        self.order.len()
    }

    /// Forgets what was bound since `mark`.
    pub fn leave(&mut self, mark: usize) {
        for name in self.order.drain(mark..) {
            self.bindings.get_mut(name).map(Vec::pop);
        }
    }
}
