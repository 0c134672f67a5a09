//! The top-level fields that a set reads. Each has one slot, which all its readers share, unless their dialects
//! read the same input as different values: each such view of an event has its own slots.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::exec::Settings;
use crate::input::decoded::Wanted;
use crate::ir::{Demand, Ir};
use crate::types::Kinds;
use crate::types::kinds::NEVER;

/// What one condition or `then` value reads, by field. `None` is the whole event.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Reads {
    pub view: usize,
    fields: Box<[(Option<Box<str>>, Demand)]>,
}

impl Reads {
    pub fn of(ir: &Ir, view: usize) -> Reads {
        Reads { view, fields: ir.inputs.iter().map(|field| field.name.clone()).zip(ir.reads()).collect() }
    }
}

/// Native code has the slots built in, so an update only adds to them.
#[derive(Clone)]
pub(super) struct View {
    /// Those of uints, times and durations that its rules see declared input as.
    declared_kinds: Kinds,
    /// Those of some rule that has this view.
    pub settings: Arc<Settings>,
    /// Whether its rules' dialects differ in those kinds, which only a host's lookup can give undeclared.
    pub is_mixed: bool,
    /// By slot. One without a demand is no longer read.
    fields: Vec<(Option<Box<str>>, Option<Demand>)>,
    named: HashMap<Box<str>, usize>,
    whole: Option<usize>,
}

impl View {
    /// The position in `views` of the view of a rule with these settings. It is added if it is new.
    pub fn find(views: &mut Arc<Vec<View>>, settings: &Arc<Settings>, is_declared: bool) -> usize {
        let vocabulary = settings.services.vocabulary;
        let declared_kinds = if is_declared { vocabulary.further_kinds } else { NEVER };
        let position =
            views.iter().position(|view| view.declared_kinds == declared_kinds).unwrap_or_else(|| {
                let settings = settings.clone();
                Arc::make_mut(views).push(View {
                    declared_kinds,
                    settings,
                    is_mixed: false,
                    fields: Vec::new(),
                    named: HashMap::new(),
                    whole: None,
                });
                views.len() - 1
            });
        if views[position].settings.services.vocabulary.further_kinds != vocabulary.further_kinds {
            Arc::make_mut(views)[position].is_mixed = true;
        }
        position
    }

    fn find_slot(&self, name: Option<&str>) -> Option<usize> {
        name.map_or(self.whole, |name| self.named.get(name).copied())
    }

    /// The slot of a field that some rule reads.
    pub fn slot(&self, name: Option<&str>) -> usize {
        self.find_slot(name).expect("a rule's reads are added before it is compiled")
    }

    /// Whether adding `reads` would change nothing.
    pub fn covers(&self, reads: &Reads) -> bool {
        reads.fields.iter().all(|(name, demand)| {
            let known = self.find_slot(name.as_deref()).and_then(|slot| self.fields[slot].1.as_ref());
            known.is_some_and(|known| {
                let leads_to_whole = |path: &Vec<String>| {
                    path.iter().try_fold(known, |known, key| known.of_field(key)) == Some(&Demand::Whole)
                };
                demand.paths(Vec::new()).iter().all(leads_to_whole)
            })
        })
    }

    pub fn add(&mut self, reads: &Reads) {
        for (name, demand) in &reads.fields {
            let slot = self.find_slot(name.as_deref()).unwrap_or_else(|| {
                match name {
                    Some(name) => _ = self.named.insert(name.clone(), self.fields.len()),
                    None => self.whole = Some(self.fields.len()),
                }
                self.fields.push((name.clone(), None));
                self.fields.len() - 1
            });
            let all = self.fields[slot].1.get_or_insert(Demand::NOTHING);
            demand.paths(Vec::new()).iter().for_each(|path| all.add(path));
        }
    }

    pub fn forget_reads(&mut self) {
        self.fields.iter_mut().for_each(|(_, demand)| *demand = None);
    }

    #[cfg(feature = "arrow")]
    pub fn fields(&self) -> &[(Option<Box<str>>, Option<Demand>)] {
        &self.fields
    }

    pub fn wanted(&self) -> Wanted {
        Wanted::new(self.fields.clone())
    }
}
