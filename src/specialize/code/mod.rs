//! The code of one function as it is emitted: all that can be done to values without knowing the program,
//! its variables or its input.

mod bytes;
mod numbers;
mod spelled;
mod values;

use std::ops::{Deref, DerefMut};

use super::SMALL_SIZE;
use crate::typed::{Emitter, Reg};
pub(super) use bytes::LONGEST_INLINE;
#[cfg(feature = "arrow")]
pub(crate) use spelled::LONGEST_IN_VIEW;

pub(crate) struct Code {
    pub emitter: Emitter,
    /// The effort spent on the program besides the code that is there now, in registers' worth.
    pub work: usize,
}

impl Deref for Code {
    type Target = Emitter;

    fn deref(&self) -> &Emitter {
        &self.emitter
    }
}

impl DerefMut for Code {
    fn deref_mut(&mut self) -> &mut Emitter {
        &mut self.emitter
    }
}

impl Code {
    pub fn spent(&self) -> usize {
        self.work + self.size()
    }

    pub fn is_small(&self) -> bool {
        self.size() < SMALL_SIZE
    }

    /// Sets the constant `cost` to the steps that the code emitted since `start` is worth.
    pub fn set_cost(&mut self, cost: Reg, start: usize) {
        const REGISTERS_A_STEP: usize = 64;
        let steps = 1 + (self.size() - start) / REGISTERS_A_STEP;
        self.emitter.function.regs[cost.index()].constant = Some(steps as u64);
    }
}
