//! An error's message and hint, which may be put off until they are read.

use std::borrow::Cow;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Words {
    pub message: Cow<'static, str>,
    pub hint: Option<String>,
}

#[derive(Clone)]
pub(super) enum Wording {
    Ready(Words),
    Later(OnceLock<Words>, Arc<dyn Fn() -> Words + Send + Sync + RefUnwindSafe>),
}

impl Wording {
    pub fn read(&self) -> &Words {
        match self {
            Wording::Ready(words) => words,
            Wording::Later(words, write) => words.get_or_init(|| write()),
        }
    }

    pub fn change(&mut self, change: impl FnOnce(&mut Words)) {
        let mut words = match self {
            Wording::Ready(words) => std::mem::take(words),
            Wording::Later(..) => self.read().clone(),
        };
        change(&mut words);
        *self = Wording::Ready(words);
    }
}

impl PartialEq for Wording {
    fn eq(&self, other: &Wording) -> bool {
        self.read() == other.read()
    }
}

impl Eq for Wording {}
