//! Takes many events through the root's branches at once, a branch at a time. The look-ups then overlap, and an event
//! that leads nowhere costs nothing more.

use super::{Branch, Child, Index, Table, Target, within};
use crate::rules::guard::{Key, fingerprint};
use crate::runtime::Val;
use crate::types::kinds::*;

/// Where the root leads one event.
#[derive(Clone, Copy)]
pub(in crate::rules) struct Lead {
    pub event: u32,
    /// `None` if the event must be searched from the root after all.
    pub(super) child: Option<Child>,
}

impl Lead {
    #[inline]
    pub fn rule(self) -> Option<u32> {
        if let Target::Rule(rule) = self.child?.target() { Some(rule) } else { None }
    }
}

impl Index {
    /// The root's branches, each with the slot that it looks at, if they all look at a top-level field as it is and
    /// no rule runs on every event.
    fn plain_root(&self) -> Option<Vec<(&Branch, usize)>> {
        let slot = |branch: &Branch| match branch.table {
            Table::Pieces(_) | Table::Members(_) | Table::Fields(..) => None,
            _ => self.subjects[branch.subject as usize].slot(),
        };
        let branches = within(&self.branches, &self.root.branches).iter();
        self.always().is_empty().then(|| branches.map(|branch| Some((branch, slot(branch)?))).collect())?
    }

    /// Fills `leads`, in the order of the events, from `values`, which has `width` slots for each. False if this
    /// index cannot be searched so.
    pub fn find_leads(&self, values: &[Val<'_>], width: usize, leads: &mut Vec<Lead>) -> bool {
        let Some(branches) = self.plain_root().filter(|_| self.allowance > 0) else { return false };
        // The rest of a search has the other half.
        let heaviest = self.allowance / 2 / branches.len().max(1) as u64;
        let mut reached = Vec::new();
        leads.clear();
        for &(branch, slot) in &branches {
            // Apart from these kinds, a value is in the one table or nowhere.
            let kinds =
                |(key, _): &(Key, Child)| if let Key::Kinds(kinds) = key { *kinds } else { ANY.optional() };
            let listed = branch.listed.iter().map(kinds).fold(NEVER, |all, kinds| all.or(kinds));
            for (event, value) in (0..).zip(values.chunks_exact(width).map(|slots| slots[slot])) {
                match &branch.table {
                    _ if value.weight() >= heaviest => leads.push(Lead { event, child: None }),
                    Table::Equal(table) if !value.is(listed) => {
                        let child = fingerprint(value).and_then(|print| table.get(&print)).copied();
                        leads.push(Lead { event, child });
                        leads.truncate(leads.len() - usize::from(child.is_none()));
                    }
                    _ => {
                        branch.look_up(value, &mut reached);
                        leads.extend(reached.drain(..).map(|child| Lead { event, child: Some(child) }));
                    }
                }
            }
        }
        if branches.len() > 1 {
            leads.sort_by_key(|lead| lead.event);
        }
        true
    }
}
