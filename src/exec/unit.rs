//! A parsed program with its engine's settings, and what can be said of it without running it.

use std::sync::Arc;

use super::stats::{Counters, Route};
use super::{FromResult, Policy, Settings, Stats, wrong_result};
use crate::dialect::{Language, UnknownInput};
use crate::error::{Res, Span, Warning};
use crate::input::decoded::Positions;
use crate::input::json::Object;
use crate::interp::interpret;
use crate::ir::{Bindings, Builder, Demand, FieldSource, InputField, Ir, verify};
use crate::limits::exceeded;
use crate::lint;
use crate::runtime::{Arena, Cx, Services, Val};
use crate::specialize::{Access, Request, Specialized, specialize};
use crate::types::kinds::*;
use crate::types::{InputType, Kinds, Type};

pub(crate) struct Unit {
    pub ir: Ir,
    pub source: Arc<str>,
    pub input: InputType,
    pub settings: Arc<Settings>,
    pub(super) counters: Counters,
}

impl Unit {
    /// Parses `source` and checks its names against what is known of the input.
    pub fn new(settings: &Arc<Settings>, source: &str, input: InputType) -> Res<Arc<Unit>> {
        let language = settings.language;
        let source_limit = settings.services.limits.source_bytes.min(u32::MAX as usize);
        if source.len() > source_limit {
            return Err(exceeded("source size", source_limit, "bytes"));
        }
        let surroundings = settings.surroundings.as_ref().map_err(Clone::clone)?;
        let mut builder = Builder::new(surroundings, &input, language.name_hint);
        let body = (language.lower)(&mut builder, source)?;
        let mut ir = builder.finish(body)?;
        debug_assert_eq!(verify(&ir), Ok(()));
        ir.missing_is_null = settings.missing_as_null || language.unknown_input == UnknownInput::Null;

        let is_checked = language.unknown_input == UnknownInput::ErrorAnywhere && !ir.missing_is_null;
        if is_checked || input.declared().is_some() {
            check_names(&ir, &input)?;
        }
        let counters = Counters::new(settings.policy.stats);
        Ok(Arc::new(Unit { ir, source: source.into(), input, settings: settings.clone(), counters }))
    }

    pub fn language(&self) -> &'static Language {
        self.settings.language
    }

    #[inline]
    pub fn services(&self) -> &Services {
        &self.settings.services
    }

    pub(super) fn policy(&self) -> Policy {
        self.settings.policy
    }

    pub fn stats(&self) -> Stats {
        self.counters.read()
    }

    /// The whole program, for errors about its result.
    pub fn span(&self) -> Span {
        let end = self.source.trim_end().len();
        Span::new(end - self.source.trim().len(), end)
    }

    #[inline]
    pub fn arena(&self) -> Arena {
        Arena::new(self.settings.services.limits.memory_bytes)
    }

    /// Whether code for any input would take seconds to make, several times more than code for known types.
    pub(super) fn is_huge(&self) -> bool {
        self.ir.nodes().len() > 10_000
    }

    /// What is known of the fields that the program reads.
    pub fn input_type(&self) -> Type {
        let Some(known) = self.input.known() else { return MAP.into() };
        let read_as = |ty: Type| match self.input {
            InputType::Declared(_) => self.language().vocabulary.read_as(&ty),
            _ => ty,
        };
        let names = self.ir.inputs.iter().filter_map(InputField::name);
        Type::record(names.map(|name| (name.into(), read_as(known.field(name)))).collect())
    }

    /// The types of the fields that the program reads, in one input.
    pub(super) fn type_of(&self, source: &dyn FieldSource) -> Type {
        let arena = self.arena();
        let cx = Cx::new(&arena, self.services());
        let typed = |(position, field): (usize, &InputField)| {
            Some((field.name.clone()?, source.type_of(&cx, position, field.name()?)?))
        };
        Type::record(self.ir.inputs.iter().enumerate().filter_map(typed).collect())
    }

    /// The parts of the input that the program may read, in order of their names.
    pub fn paths(&self) -> Vec<Vec<String>> {
        // A builtin's name counts as a field only if the input may have one of that name.
        let may_exist = |name: &str| self.input.known().is_none_or(|known| known.declares(name));
        let mut all = Demand::NOTHING;
        for (field, demand) in self.ir.inputs.iter().zip(self.ir.reads()) {
            match field.name() {
                Some(name) if field.required_at.or(field.asked_at).is_some() || may_exist(name) => {
                    for path in demand.paths(vec![name.to_owned()]) {
                        all.add(&path);
                    }
                }
                None => {
                    self.input
                        .known()
                        .into_iter()
                        .flat_map(Type::field_names)
                        .for_each(|name| all.add(&[name]));
                }
                Some(_) => {}
            }
        }
        all.paths(Vec::new())
    }

    pub fn reads_whole_input(&self) -> bool {
        self.ir.inputs.iter().any(|field| field.name.is_none())
    }

    /// `is_condition` if only whether the result holds counts.
    pub fn warnings(&self, is_condition: bool) -> Vec<Warning> {
        let (access, input): (Arc<dyn Access>, Type) = match self.input {
            InputType::Declared(_) => (Arc::new(Positions(None)), self.input_type()),
            _ => (Object::reader().access, MAP.into()),
        };
        let budget = Policy::default().budget();
        let surveyed = specialize(Request { is_survey: true, budget, ..self.request(&*access, &input) });
        let subject = lint::Subject {
            ir: &self.ir,
            services: self.services(),
            input: &self.input,
            survey: &surveyed.ok().and_then(|surveyed| surveyed.findings.survey).unwrap_or_default(),
            is_condition,
        };
        lint::warnings(&subject).into_iter().map(|warning| warning.in_source(&self.source)).collect()
    }

    pub(super) fn request<'r>(&'r self, access: &'r dyn Access, input: &'r Type) -> Request<'r> {
        let budget = self.policy().budget();
        Request {
            ir: &self.ir,
            services: self.services(),
            access,
            input,
            budget,
            sharing: None,
            is_survey: false,
        }
    }

    /// For what is known of the input.
    pub fn specialize(&self, access: &dyn Access) -> Res<Specialized> {
        specialize(self.request(access, &self.input_type()))
    }

    /// Refuses what was specialised for a declared input if it has a fault, or cannot give one of `wanted`.
    pub(super) fn check(&self, specialized: &Specialized, wanted: Kinds) -> Res<()> {
        let found = specialized.result.kinds;
        // A lookup that may find nothing, such as `blocked[country]`, is a fair condition whatever it finds.
        let is_lookup_test = wanted == BOOL && found.meets(UNDEFINED);
        match &specialized.findings.fault {
            Some(fault) => Err(fault.clone()),
            None if found.is_empty() || found.meets(wanted) || is_lookup_test => Ok(()),
            None => Err(wrong_result(self.language().vocabulary.type_name, wanted, found).at(self.span())),
        }
    }

    /// Evaluates by the interpreter, after native code if `route` says that it gave up.
    pub(super) fn interpret<'a>(
        &'a self,
        cx: &Cx<'a>,
        source: &'a dyn FieldSource,
        route: Route,
    ) -> Res<Val<'a>> {
        self.counters.count(route);
        cx.begin_final_attempt();
        let input = Bindings::new(cx, &self.ir, source);
        input.and_then(|input| interpret(cx, &self.ir, input)).map_err(|error| error.at(self.span()))
    }

    #[inline]
    pub fn convert<R: FromResult>(&self, cx: &Cx<'_>, value: Val<'_>) -> Res<R> {
        let in_context = || R::convert(cx, self.language(), value).map_err(|error| error.at(self.span()));
        R::without_context(value).map_or_else(in_context, Ok)
    }
}

/// Refuses a field that `input` does not name. One that may be missing counts only against a declaration,
/// and only if the program is not ready for it.
fn check_names(ir: &Ir, input: &InputType) -> Res<()> {
    let Some(known) = input.known().filter(|known| known.fields.is_some()) else { return Ok(()) };
    let is_declared = input.declared().is_some();
    let unknown = ir.inputs.iter().enumerate().filter_map(|(position, field)| {
        let name = field.name().filter(|name| !known.declares(name))?;
        let unready = || field.asked_at.filter(|_| is_declared && !ir.expects_missing(position));
        Some((name, field.required_at.or_else(unready)?))
    });
    match unknown.min_by_key(|(_, span)| span.start) {
        Some((name, span)) if is_declared => Err(ir.unknown_input(name, known.field_names()).at(span)),
        Some((name, span)) => Err(ir.missing_input(name, known.field_names()).at(span)),
        None => Ok(()),
    }
}
