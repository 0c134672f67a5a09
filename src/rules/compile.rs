//! Checks rules and makes their code: one template for all that differ only in their literals, and a function
//! for each of the rest, in packs that share pages.

use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::{HashMap, HashSet};

use super::Rule;
use super::draft::{Draft, Drafted, Drafter};
use super::event::InSet;
use super::fields::{Reads, View};
use super::guard::Guard;
use super::literals::Literals;
use super::parallel::map_runs;
use super::sharing::Numbering;
use crate::error::{Error, Res, RuleError, RulePart};
use crate::exec::{Executable, Label, Pack, RESULT_KINDS, Start, Unit};
use crate::input::Reader;
use crate::input::decoded::Wanted;
use crate::types::kinds::BOOL;
use crate::types::{InputType, Type};
use crate::{Dialect, Engine};

/// Functions that share pages. The pages are freed with the last of them.
const PACK: usize = 128;
/// Rules that are parsed together, and share the memory of their terms.
const RUN: usize = 1024;
/// Fewer rules than this do not get a template, whose code is a little slower.
pub(super) const FEWEST_ALIKE: usize = 8;

/// The code of one or more conditions or `then` values.
pub(super) struct Code<T> {
    pub executable: Executable<InSet<T>>,
    /// A position in `Compiler::views`.
    pub view: usize,
    /// Where the fields lie in an event, by position in `Ir::inputs`. Parameters come last there, and have none.
    pub slots: Arc<[usize]>,
}

/// A condition or a `then` value.
pub(super) struct Part<T> {
    pub code: Arc<Code<T>>,
    /// If the code is a template's.
    pub literals: Option<Literals>,
    pub source: Arc<str>,
    pub reads: Arc<Reads>,
}

/// One rule. Versions of a set share it.
pub(super) struct CompiledRule<T> {
    pub name: Arc<str>,
    pub when: Part<T>,
    pub then: Option<Box<Part<T>>>,
    pub guard: Guard,
}

impl<T> CompiledRule<T> {
    pub fn parts(&self) -> impl Iterator<Item = &Part<T>> {
        [&self.when].into_iter().chain(self.then.as_deref())
    }
}

impl<T> Part<T> {
    /// Its own program, which is parsed again if it has a template's code.
    pub fn unit(&self) -> Arc<Unit> {
        let shared = self.code.executable.shared_unit();
        if self.literals.is_none() {
            return shared.clone();
        }
        Unit::new(&shared.settings, &self.source, shared.input.clone()).expect("it was parsed before")
    }
}

/// What all versions of a set compile their rules with.
pub(super) struct Compiler<T> {
    pub engine: Engine,
    /// Each with its view.
    by_dialect: HashMap<Dialect, (Engine, usize)>,
    pub declared: Option<Type>,
    /// Whether a condition must give a bool, as over a struct.
    pub wants_bools: bool,
    /// How a rule whose fields have these slots reads an event.
    reader: fn(&Arc<[usize]>) -> Reader<T>,
    pub views: Arc<Vec<View>>,
}

/// A draft, with the rule that it is a part of.
struct Piece<T> {
    position: usize,
    part: RulePart,
    draft: Draft,
    code: Option<Arc<Code<T>>>,
}

/// Positions among the pieces, which are to have one code.
type Job = Vec<usize>;

impl<T> Compiler<T> {
    pub fn new(engine: &Engine, declared: Option<Type>, reader: fn(&Arc<[usize]>) -> Reader<T>) -> Self {
        Compiler {
            engine: engine.clone(),
            by_dialect: HashMap::new(),
            wants_bools: declared.as_ref().is_some_and(|declared| declared.closed_fields().is_some()),
            declared,
            reader,
            views: Arc::default(),
        }
    }

    /// By view.
    pub fn wanted(&self) -> Arc<[Wanted]> {
        let mut count = 0;
        let wanted = |view: &View| {
            let wanted = view.wanted().under(self.declared.as_ref()).numbered_from(count);
            count += wanted.len();
            wanted
        };
        self.views.iter().map(wanted).collect()
    }

    pub fn dialect_of(&self, rule: &Rule) -> Dialect {
        rule.dialect.unwrap_or(self.engine.dialect())
    }

    pub fn view_of(&self, dialect: Dialect) -> usize {
        self.by_dialect[&dialect].1
    }

    pub fn parse(&self, dialect: Dialect, source: &str) -> Res<Arc<Unit>> {
        let input = self.declared.clone().map_or(InputType::Unknown, InputType::Declared);
        Unit::new(&self.by_dialect[&dialect].0.settings, source, input)
    }

    pub fn add_dialect(&mut self, dialect: Dialect) {
        self.by_dialect.entry(dialect).or_insert_with(|| {
            let engine = self.engine.with_dialect(dialect);
            let view = View::find(&mut self.views, &engine.settings, self.declared.is_some());
            (engine, view)
        });
    }

    /// All the rules, or an error that lists every broken one. `numbering` has the tests of the rules that they join.
    pub fn compile(&mut self, mut rules: Vec<Rule>, numbering: Numbering) -> Res<Vec<Arc<CompiledRule<T>>>> {
        let mut names = HashSet::with_capacity(rules.len());
        let mut errors = Vec::new();
        for (position, rule) in rules.iter().enumerate() {
            errors.extend(rule.claim_name(position, &mut names).err());
            self.add_dialect(self.dialect_of(rule));
        }
        drop(names);
        let (mut pieces, guards) = self.draft(&mut rules, &mut errors);
        self.make_code(&rules, &mut pieces, numbering, &mut errors)?;
        errors.sort_by_key(|error| (error.position, error.part as u8));
        Error::unless_none(errors)?;

        let mut parts = pieces.into_iter().filter_map(|Piece { draft, code, .. }| {
            let literals = draft.outline.map(|(_, literals)| literals);
            Some(Part { code: code?, literals, source: draft.source, reads: draft.reads })
        });
        let compiled = |(rule, guard): (Rule, Guard)| {
            let when = parts.next()?;
            let then = rule.then.and_then(|_| parts.next()).map(Box::new);
            Some(Arc::new(CompiledRule { name: rule.name, when, then, guard }))
        };
        Ok(rules.into_iter().zip(guards).map(compiled).collect::<Option<_>>().expect("no part failed"))
    }

    /// Parses the rules, and gives their fields slots.
    fn draft(&mut self, rules: &mut [Rule], errors: &mut Vec<RuleError>) -> (Vec<Piece<T>>, Vec<Guard>) {
        let runs = map_runs(rules, RUN, |rules| {
            let mut drafter = Drafter::new(self);
            (rules.iter().map(|rule| drafter.rule(rule)).collect::<Vec<_>>(), drafter.reads)
        });
        let mut pieces = Vec::with_capacity(rules.len());
        let mut guards = Vec::with_capacity(rules.len());
        let mut rules = rules.iter().enumerate();
        for (drafted, reads) in runs {
            for reads in reads {
                if !self.views[reads.view].covers(&reads) {
                    Arc::make_mut(&mut self.views)[reads.view].add(&reads);
                }
            }
            for (Drafted { when, then }, (position, rule)) in drafted.into_iter().zip(&mut rules) {
                let when = when.map(|(draft, guard)| {
                    guards.push(guard);
                    draft
                });
                for (part, draft) in
                    [(RulePart::When, when)].into_iter().chain(then.map(|then| (RulePart::Then, *then)))
                {
                    match draft {
                        Ok(draft) => pieces.push(Piece { position, part, draft, code: None }),
                        Err(error) => errors.push(rule.error(position, part, error)),
                    }
                }
            }
        }
        (pieces, guards)
    }

    /// Gives each piece its code, or adds its error. Only a piece with a template's code keeps its outline.
    fn make_code(
        &self,
        rules: &[Rule],
        pieces: &mut [Piece<T>],
        numbering: Numbering,
        errors: &mut Vec<RuleError>,
    ) -> Res<()> {
        let numbering = Mutex::new(numbering);
        let mut jobs = jobs(pieces);
        while !jobs.is_empty() {
            let packs = map_runs(&mut jobs, PACK, |jobs| {
                let mut pack = Pack::default();
                let codes: Vec<_> =
                    jobs.iter().map(|job| self.add(&mut pack, job, rules, pieces, &numbering)).collect();
                // Once a rule is at fault, the others are only checked.
                if errors.is_empty() { pack.finish().map(|()| codes) } else { Ok(codes) }
            });
            let codes = packs.into_iter().collect::<Res<Vec<_>>>()?.into_iter().flatten();
            for (job, code) in std::mem::take(&mut jobs).into_iter().zip(codes) {
                match (code, &job[..]) {
                    (Ok(code), _) => {
                        for &at in &job {
                            pieces[at].code = Some(code.clone());
                            pieces[at].draft.outline.take_if(|_| job.len() == 1);
                        }
                    }
                    (Err(error), &[only]) => {
                        let Piece { position, part, .. } = pieces[only];
                        errors.push(rules[position].error(position, part, error));
                    }
                    // Each has an error of its own, or none where its literals keep it from the fault.
                    (Err(_), _) => jobs.extend(job.iter().map(|&at| vec![at])),
                }
            }
        }
        Ok(())
    }

    fn add(
        &self,
        pack: &mut Pack,
        job: &[usize],
        rules: &[Rule],
        pieces: &[Piece<T>],
        numbering: &Mutex<Numbering>,
    ) -> Res<Arc<Code<T>>> {
        let Piece { position, part, draft, .. } = &pieces[job[0]];
        let mut unit = draft.unit.clone().map_or_else(|| self.parse(draft.dialect, &draft.source), Ok)?;
        let view = draft.reads.view;
        let slots: Arc<[usize]> =
            unit.ir.inputs.iter().map(|field| self.views[view].slot(field.name())).collect();
        let wanted = match part {
            RulePart::Then => RESULT_KINDS,
            _ if self.wants_bools => BOOL,
            _ => unit.language().condition_kinds(),
        };
        let label = || if *part == RulePart::Then { Label::Then } else { Label::Condition }(rules[*position].name.clone());
        let reader = || InSet::reader((self.reader)(&slots));

        if job.len() > 1 {
            if self.declared.is_some() {
                // A template knows less of its values than its rules do, and so may miss a fault of theirs.
                Pack::default().add(&unit, reader(), Some(wanted), Start::Always, label(), None)?;
            }
            let literals = |&at: &usize| pieces[at].draft.outline.as_ref().map(|(_, literals)| literals);
            let all: Vec<&Literals> = job.iter().filter_map(literals).collect();
            let mut differ = vec![false; all[0].len()];
            for other in &all {
                for (position, differs) in differ.iter_mut().enumerate().filter(|(_, differs)| !**differs) {
                    *differs = !all[0].agrees_with(other, position);
                }
            }
            unit = self.parse(draft.dialect, &draft.source)?;
            let template = Arc::get_mut(&mut unit).expect("it was just made");
            template.ir.make_template(self.declared.is_some(), |position| differ[position]);
        }
        let entries = |description: &Arc<str>| {
            numbering.lock().unwrap_or_else(PoisonError::into_inner).entry(description)
        };
        let executable = pack.add(&unit, reader(), Some(wanted), Start::Always, label(), Some(&entries))?;
        Ok(Arc::new(Code { executable, view, slots }))
    }
}

/// In the order of their first pieces.
fn jobs<T>(pieces: &[Piece<T>]) -> Vec<Job> {
    let mut by_shape: HashMap<&[u8], usize> = HashMap::new();
    let mut alike: Vec<Job> = Vec::new();
    for (at, piece) in pieces.iter().enumerate() {
        let group = piece
            .draft
            .outline
            .as_ref()
            .map_or(alike.len(), |(shape, _)| *by_shape.entry(shape).or_insert(alike.len()));
        if group == alike.len() {
            alike.push(Job::new());
        }
        alike[group].push(at);
    }
    let (mut jobs, few): (Vec<Job>, Vec<Job>) = alike.into_iter().partition(|job| job.len() >= FEWEST_ALIKE);
    jobs.extend(few.into_iter().flatten().map(|at| vec![at]));
    jobs.sort_unstable_by_key(|job| job[0]);
    jobs
}

impl<T> Clone for Compiler<T> {
    fn clone(&self) -> Self {
        Compiler {
            engine: self.engine.clone(),
            by_dialect: self.by_dialect.clone(),
            declared: self.declared.clone(),
            wants_bools: self.wants_bools,
            reader: self.reader,
            views: self.views.clone(),
        }
    }
}
