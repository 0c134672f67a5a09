//! The top-level fields that a set reads. Each has one slot, which all its readers share.

use std::sync::Arc;

use hashbrown::HashMap;

use super::compile::Part;
use crate::api::engine::Settings;
use crate::api::unit::Unit;
use crate::input::bytes::Decoder;
use crate::ir::Demand;
use crate::runtime::Services;
use crate::types::kinds::TIME;

/// Dialects read very large integers and declared times in different ways, and each way has its own slots.
pub(super) const READINGS: usize = 3;

pub(super) fn reading_of(unit: &Unit) -> usize {
    let vocabulary = &unit.language.vocabulary;
    match vocabulary.wide_ints_are_floats {
        true => 1,
        false if unit.input.declared().is_some() && vocabulary.further_kinds.meets(TIME) => 2,
        false => 0,
    }
}

/// Slots by name, with `None` for the whole event. Native code has them built in, so an update only adds to them.
#[derive(Clone, Default)]
pub(super) struct Slots {
    names: Vec<Option<Box<str>>>,
    by_name: HashMap<Option<Box<str>>, usize>,
}

impl Slots {
    pub fn slot(&mut self, name: Option<&str>) -> usize {
        *self.by_name.entry(name.map(Box::from)).or_insert_with_key(|name| {
            self.names.push(name.clone());
            self.names.len() - 1
        })
    }
}

/// What the rules of one reading need of an event.
pub(super) struct Reader {
    settings: Arc<Settings>,
    /// By slot. No demand if no rule reads the field any longer.
    pub fields: Vec<(Option<Box<str>>, Option<Demand>)>,
    pub decoder: Decoder,
}

impl Reader {
    /// `parts` all have the reading of `settings`.
    pub fn new<'p>(settings: &Arc<Settings>, slots: &Slots, parts: impl Iterator<Item = &'p Part>) -> Reader {
        let mut fields: Vec<_> = slots.names.iter().map(|name| (name.clone(), None)).collect();
        for part in parts {
            for (&slot, demand) in part.slots.iter().zip(part.unit.ir.reads()) {
                let all: &mut Demand = fields[slot].1.get_or_insert(Demand::NOTHING);
                demand.paths(Vec::new()).iter().for_each(|path| all.add(path));
            }
        }
        let nothing = Demand::NOTHING;
        let decoder = Decoder::new(
            fields.iter().map(|(name, demand)| (name.as_deref(), demand.as_ref().unwrap_or(&nothing))),
        );
        Reader { settings: settings.clone(), fields, decoder }
    }

    pub fn services(&self) -> &Services {
        &self.settings.services
    }
}
