//! The terms that an index looks up, and how each is worked out from an event: when it is first needed, and once.

use std::net::IpAddr;
use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::search::Search;
use super::texts::{Pieces, Texts};
use super::{Path, Probed, Surroundings};
use crate::error::{ErrorKind, Res};
use crate::interp::interpret_part;
use crate::ir::{Bindings, FieldSource, Node};
use crate::rules::guard::{Operand, Operation, Part, Source, Term};
use crate::runtime::{Anchor, Cx, Services, Val, net};

pub(super) struct Subject {
    term: Term,
    way: Way,
    /// Whether it has a value for each item of some list.
    is_many: bool,
    pub texts: Texts,
}

/// What is needed beyond the term's source. Numbers are those of other subjects.
enum Way {
    Path(Path),
    /// For a member, items or an address.
    From(u32),
    /// One for each operand that is a term.
    Operands(Box<[u32]>),
    /// The fields that a part reads, by their positions in its program, and where rules look for its result.
    Fields(Box<[(usize, Path)]>, Option<u32>),
}

#[cfg(feature = "arrow")]
impl Subject {
    /// Its slot, if it is a top-level field.
    pub fn slot(&self) -> Option<usize> {
        if let Way::Path(path) = &self.way { path.keys.is_empty().then_some(path.slot) } else { None }
    }
}

pub(super) struct Subjects<'s> {
    surroundings: &'s Surroundings<'s>,
    all: Vec<(Term, Way, Pieces)>,
    numbers: HashMap<Term, u32>,
}

impl<'s> Subjects<'s> {
    pub fn new(surroundings: &'s Surroundings<'s>) -> Self {
        Subjects { surroundings, all: Vec::new(), numbers: HashMap::new() }
    }

    pub fn slot(&self, view: usize, name: Option<&str>) -> usize {
        self.surroundings.views[view].slot(name)
    }

    pub fn of(&mut self, term: &Term) -> u32 {
        if let Some(&number) = self.numbers.get(term) {
            return number;
        }
        let way = match (self.path(term), term.source()) {
            (Some(path), _) => Way::Path(path),
            (_, Source::Member(parent, _) | Source::Items(parent) | Source::Address { text: parent, .. }) => {
                Way::From(self.of(parent))
            }
            (_, Source::Part(part)) => self.way_of_part(part),
            (_, source) => Way::Operands(source.terms().map(|operand| self.of(operand)).collect()),
        };
        self.all.push((term.clone(), way, Pieces::new()));
        self.numbers.insert(term.clone(), self.all.len() as u32 - 1);
        self.all.len() as u32 - 1
    }

    fn path(&self, term: &Term) -> Option<Path> {
        match term.source() {
            Source::Field { view, name } => {
                Some(Path { view: *view, slot: self.slot(*view, name.as_deref()), keys: Box::default() })
            }
            Source::Member(map, name) => {
                let path = self.path(map)?;
                Some(Path { keys: path.keys.iter().chain([name]).cloned().collect(), ..path })
            }
            _ => None,
        }
    }

    fn way_of_part(&self, Part { unit, expr, view, description }: &Part) -> Way {
        let read = |expr| match *unit.ir.node(expr) {
            Node::Input { field, .. } => {
                let slot = self.slot(*view, unit.ir.inputs[field].name());
                Some((field, Path { view: *view, slot, keys: Box::default() }))
            }
            _ => None,
        };
        let fields = unit.ir.running_order(*expr).into_iter().filter_map(read).collect();
        Way::Fields(fields, (self.surroundings.memo_of)(description))
    }

    /// The number that the subject's automaton will give this piece.
    pub fn piece(&mut self, subject: u32, anchor: Anchor, piece: Arc<[u8]>) -> u32 {
        let pieces = &mut self.all[subject as usize].2;
        let next = pieces.len() as u32;
        *pieces.entry((anchor, piece)).or_insert(next)
    }

    pub fn finish(self) -> Vec<Subject> {
        let subject = |(term, way, pieces): (Term, Way, Pieces)| Subject {
            is_many: term.scope().is_some(),
            texts: if pieces.is_empty() { Texts::default() } else { Texts::new(&pieces) },
            term,
            way,
        };
        self.all.into_iter().map(subject).collect()
    }
}

/// The fields of one program, by position.
#[derive(Clone, Copy)]
struct Given<'e>(&'e [Val<'e>]);

impl FieldSource for Given<'_> {
    fn field<'a>(&'a self, _: &Cx<'a>, position: usize, _: Option<&str>) -> Res<Val<'a>> {
        Ok(self.0[position])
    }

    fn is_decoded(&self) -> bool {
        true
    }
}

/// Each of these gives `None` if the index can say nothing of the event.
impl<'e, E: Probed<'e>> Search<'_, 'e, E> {
    /// Where in `values` the subject's are.
    #[inline]
    pub(super) fn values_of(&mut self, number: u32) -> Option<Range<usize>> {
        let seen = &self.scratch.seen[number as usize];
        if seen.search == self.scratch.searches {
            return Some(seen.values.clone());
        }
        let subject = &self.index.subjects[number as usize];
        let start = match &subject.way {
            Way::Path(path) => {
                self.values.push(self.event.probe(path)?);
                self.values.len() - 1
            }
            _ => self.work_out(subject)?,
        };
        self.work += self.values[start..].iter().map(|value| value.weight()).sum::<u64>();
        let seen = &mut self.scratch.seen[number as usize];
        seen.search = self.scratch.searches;
        seen.values = start..self.values.len();
        seen.pieces = None;
        (self.work < self.index.allowance).then_some(start..self.values.len())
    }

    /// The value of a subject that is read from the event, if that is quicker than remembering it.
    #[inline(always)]
    pub(super) fn at_hand(&mut self, number: u32) -> Option<Val<'e>> {
        let Way::Path(path) = &self.index.subjects[number as usize].way else { return None };
        let value = self.event.glance(path)?;
        self.work += value.weight();
        (self.work < self.index.allowance).then_some(value)
    }

    /// Adds the values of a subject that is not read from the event, and says where they start.
    #[inline(never)]
    fn work_out(&mut self, subject: &'e Subject) -> Option<usize> {
        match (&subject.way, subject.term.source()) {
            (Way::From(parent), source) => self.derive(*parent, source),
            (Way::Operands(terms), Source::Call(operation, operands)) => {
                self.call(operation, operands, terms)
            }
            (Way::Fields(fields, memo), Source::Part(part)) => {
                let value = self.interpret(part, fields, *memo)?;
                self.values.push(value);
                Some(self.values.len() - 1)
            }
            _ => None,
        }
    }

    fn derive(&mut self, parent: u32, source: &Source) -> Option<usize> {
        let parents = self.values_of(parent)?;
        let start = self.values.len();
        for at in parents {
            let parent = self.values[at];
            match source {
                Source::Member(_, name) => self.values.push(match parent.as_map() {
                    // Its dialect may treat it otherwise than a plain map.
                    Some(map) if !map.note.is_absent() => return None,
                    map => map.and_then(|map| map.get(name)).unwrap_or(Val::ABSENT),
                }),
                Source::Address { is_ipv6, .. } => {
                    self.values.push(match parent.as_text().map(str::parse::<IpAddr>) {
                        None => Val::bool(false),
                        Some(Err(_)) => Val::ABSENT,
                        Some(Ok(address)) if address.is_ipv6() != *is_ipv6 => Val::NULL,
                        Some(Ok(address)) => Val::float(net::bits(address) as f64),
                    })
                }
                _ => self.values.extend(parent.as_list().unwrap_or_default()),
            }
        }
        Some(start)
    }

    /// `terms` are the subjects of the operands that are no constants.
    fn call(&mut self, operation: &'e Operation, operands: &'e [Operand], terms: &[u32]) -> Option<usize> {
        let mut count = 1;
        // Each with the step from one turn's value to the next.
        let mut starts = SmallVec::<[(usize, usize); 4]>::new();
        for &term in terms {
            let values = self.values_of(term)?;
            let is_many = self.index.subjects[term as usize].is_many;
            count = if is_many { values.len() } else { count };
            starts.push((values.start, is_many.into()));
        }
        let start = self.values.len();
        let mut args = SmallVec::<[Val<'e>; 4]>::new();
        for turn in 0..count {
            let mut given = starts.iter().map(|(start, step)| self.values[start + step * turn]);
            let mut is_whole = true;
            args.clear();
            for operand in operands {
                args.push(match operand {
                    Operand::Constant(constant) => constant.get(),
                    Operand::Term(_) => given.next().inspect(|value| is_whole &= !value.is_absent())?,
                });
            }
            let services = &operation.settings.services;
            let value = if is_whole {
                self.attempt(services, |cx| operation.op.apply(cx, &args))?
            } else {
                Val::ABSENT
            };
            self.values.push(value);
        }
        Some(start)
    }

    /// What `work` gives, or absent if it fails. It can have no effect.
    #[inline]
    fn attempt(
        &mut self,
        services: &'e Services,
        work: impl FnOnce(&Cx<'e>) -> Res<Val<'e>>,
    ) -> Option<Val<'e>> {
        let cx = Cx::folding(self.event.arena(), services, i64::MAX);
        let before = cx.steps_left();
        let result = work(&cx);
        self.steps = self.steps.saturating_add(before - cx.steps_left());
        match result {
            _ if self.steps > services.limits.steps / 2 => None,
            Ok(value) => Some(value),
            // A rule has the limits to itself, and so might not fail.
            Err(error) => (error.kind() != ErrorKind::Limit).then_some(Val::ABSENT),
        }
    }

    fn interpret(&mut self, part: &'e Part, fields: &[(usize, Path)], memo: Option<u32>) -> Option<Val<'e>> {
        let (ir, arena) = (&part.unit.ir, self.event.arena());
        let values = arena.filled(ir.inputs.len(), Val::ABSENT).ok()?;
        for (position, path) in fields {
            values[*position] = self.event.probe(path)?;
        }
        let given = arena.alloc(Given(values)).ok()?;
        let value = self.attempt(part.unit.services(), |cx| {
            interpret_part(cx, ir, Bindings::new(cx, ir, given)?, part.expr)
        })?;
        memo.into_iter().for_each(|entry| (self.remember)(entry, value));
        Some(value)
    }
}
