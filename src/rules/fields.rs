//! The top-level fields that a set reads. Each has one slot, which all its readers share, unless their dialects
//! read the same input as different values: each such view of an event has its own slots.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::exec::{Settings, Unit};
use crate::input::decoded::Wanted;
use crate::ir::Demand;
use crate::types::Kinds;
use crate::types::kinds::NEVER;

/// Slots by name, with `None` for the whole event. Native code has them built in, so an update only adds to them.
#[derive(Clone)]
pub(super) struct View {
    /// Those of uints, times and durations that its rules see declared input as.
    declared_kinds: Kinds,
    /// Those of some rule that has this view.
    pub settings: Arc<Settings>,
    names: Vec<Option<Box<str>>>,
    by_name: HashMap<Option<Box<str>>, usize>,
}

impl View {
    /// The position in `views` of the view of a rule with these settings. It is added if it is new.
    pub fn find(views: &mut Vec<View>, settings: &Arc<Settings>, is_declared: bool) -> usize {
        let vocabulary = settings.services.vocabulary;
        let declared_kinds = if is_declared { vocabulary.further_kinds } else { NEVER };
        views.iter().position(|view| view.declared_kinds == declared_kinds).unwrap_or_else(|| {
            views.push(View {
                declared_kinds,
                settings: settings.clone(),
                names: Vec::new(),
                by_name: HashMap::new(),
            });
            views.len() - 1
        })
    }

    pub fn slot(&mut self, name: Option<&str>) -> usize {
        *self.by_name.entry(name.map(Box::from)).or_insert_with_key(|name| {
            self.names.push(name.clone());
            self.names.len() - 1
        })
    }

    /// What `readers` need of an event, by slot. Each comes with the slots of its fields.
    pub fn wanted<'r>(&self, readers: impl Iterator<Item = (&'r Unit, &'r [usize])>) -> Wanted {
        let mut fields: Vec<_> = self.names.iter().map(|name| (name.clone(), None)).collect();
        for (unit, slots) in readers {
            for (&slot, demand) in slots.iter().zip(unit.ir.reads()) {
                let all: &mut Demand = fields[slot].1.get_or_insert(Demand::NOTHING);
                demand.paths(Vec::new()).iter().for_each(|path| all.add(path));
            }
        }
        Wanted::new(fields)
    }
}
