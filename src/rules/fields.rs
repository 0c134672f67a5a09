//! The top-level fields that a set reads. Each has one slot, which all its readers share.

use hashbrown::HashMap;

use super::compile::Part;
use crate::Engine;
use crate::api::unit::Unit;
use crate::input::bytes::Decoder;
use crate::ir::Demand;
use crate::runtime::Services;

/// Dialects read very large integers in one of two ways, and each way has its own slots.
pub(super) const READINGS: usize = 2;

pub(super) fn reading_of(unit: &Unit) -> usize {
    usize::from(unit.language.vocabulary.wide_ints_are_floats)
}

/// Slots by name. Native code has them built in, so an update only adds to them.
#[derive(Clone, Default)]
pub(super) struct Slots {
    names: Vec<Box<str>>,
    by_name: HashMap<Box<str>, usize>,
}

impl Slots {
    pub fn slot(&mut self, name: &str) -> usize {
        *self.by_name.entry(name.into()).or_insert_with(|| {
            self.names.push(name.into());
            self.names.len() - 1
        })
    }
}

/// What the rules of one reading need of an event.
pub(super) struct Reader {
    engine: Engine,
    /// By slot. No demand if no rule reads the field any longer.
    pub fields: Vec<(Box<str>, Option<Demand>)>,
    pub decoder: Decoder,
}

impl Reader {
    /// `parts` all have the reading of `engine`.
    pub fn new<'p>(engine: &Engine, slots: &Slots, parts: impl Iterator<Item = &'p Part>) -> Reader {
        let mut fields: Vec<_> = slots.names.iter().map(|name| (name.clone(), None)).collect();
        for part in parts {
            for (&slot, demand) in part.slots.iter().zip(part.unit.ir.reads()) {
                let all: &mut Demand = fields[slot].1.get_or_insert(Demand::NOTHING);
                for path in demand.paths(Vec::new()) {
                    all.add(&path.iter().map(String::as_str).collect::<Vec<_>>());
                }
            }
        }
        let nothing = Demand::NOTHING;
        let decoder =
            Decoder::new(fields.iter().map(|(name, demand)| (&**name, demand.as_ref().unwrap_or(&nothing))));
        Reader { engine: engine.clone(), fields, decoder }
    }

    pub fn services(&self) -> &Services {
        &self.engine.0.services
    }
}
