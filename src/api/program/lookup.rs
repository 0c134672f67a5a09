//! Runs a program on a host's lookup.

use super::Program;
use crate::api::output::Compact;
use crate::api::{Lookup, Value};
use crate::error::{Error, Res};
use crate::exec::{Executable, FromResult, Start};
use crate::fork;
use crate::input::lookup::{Asked, Fetched, Interpreted};
use crate::ir::Reach;

impl Program {
    /// Evaluates the program on the fields that `input` gives. Bytes, times and NaN stay what they are.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json), and those of `input`.
    #[inline(always)]
    pub fn eval_lookup(&self, input: &impl Lookup) -> Result<Value, Error> {
        Compact::unpack(self.run_lookup(input))
    }

    /// As [`test_json`](Program::test_json), on the fields that `input` gives.
    ///
    /// # Errors
    ///
    /// As [`test_json`](Program::test_json), and those of `input`.
    #[inline]
    pub fn test_lookup(&self, input: &impl Lookup) -> Result<bool, Error> {
        self.run_lookup(input)
    }

    /// As [`specialize`](Program::specialize), for lookups. Each sample is asked for every field that the program mentions.
    pub fn specialize_lookup<'l, L: Lookup + 'l>(&self, samples: impl IntoIterator<Item = &'l L>) {
        let samples: Vec<_> =
            samples.into_iter().map(|host| Interpreted::new(host, &self.unit().ir)).collect();
        if let Some(Ok(asked)) = self.in_place.is_some().then(|| self.asked()) {
            asked.specialize_for(&samples);
        }
    }

    #[inline(always)]
    fn run_lookup<R: FromResult>(&self, host: &impl Lookup) -> Res<R> {
        let (unit, reach) = (self.unit(), || self.reach());
        if self.in_place.is_none() {
            return self.run_document(&Fetched { host, reach: &reach, is_shared: false });
        }
        self.asked()?.eval(&Asked::new(host, unit.services(), &reach))
    }

    fn reach(&self) -> &Reach {
        fork::get_or_init(&self.reads.reach, || Reach::of(&self.unit().ir))
    }

    #[inline(always)]
    fn asked(&self) -> Res<&Executable<Asked<'static>>> {
        let new = || Executable::new(self.decoded.shared_unit(), Asked::reader(), None, Start::OnUse);
        fork::get_or_init(&self.reads.asked, new).as_ref().map_err(Clone::clone)
    }
}
