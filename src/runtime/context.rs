//! The state of one evaluation: its arena, its meters, and a journal that lets the interpreter redo
//! what native code began without repeating anything that the host can observe.

use std::any::TypeId;
use std::cell::{Cell, OnceCell, RefCell, RefMut};
use std::sync::atomic::{AtomicU64, Ordering};

use smallvec::SmallVec;

use super::recall::{Indexes, Recent};
use super::{Arena, Duration, Func, HostFunction, ListBuf, Map, MapBuf, Op, Pattern, Prototype, Target, Val};
use crate::error::{Error, ErrorKind, Res, error, routine_error};
use crate::fork;
use crate::limits::{Limits, exceeded, with_stack};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds, Type};

/// A dialect's words for messages and results, and its reading of input.
pub(crate) struct Vocabulary {
    pub type_name: fn(Kind) -> &'static str,
    /// The kind of error that null raises where a function needs a value.
    pub null_argument: ErrorKind,
    pub duration_text: fn(Duration) -> String,
    /// Which of uints, times and durations it has. Input of one that it lacks is read as an int, which for a time
    /// or a duration counts nanoseconds. If it has far times, a time from a struct or a column may be a far one.
    pub further_kinds: Kinds,
}

impl Vocabulary {
    #[cold]
    fn expected(&self, wanted: Kinds, found: Kind) -> Error {
        let kind = if found == Kind::Null { self.null_argument } else { ErrorKind::Type };
        let type_name = self.type_name;
        Error::later(kind, move || {
            error!(Type, "expected {}, found {}", wanted.describe(type_name), type_name(found))
        })
    }

    #[cold]
    fn mismatch(&self, operands: &[Val<'_>]) -> Error {
        let given = operands.iter().filter(|value| !value.is_absent());
        let names: SmallVec<[&str; 4]> = given.map(|value| (self.type_name)(value.kind())).collect();
        routine_error!(Type, "cannot take {}", names.join(" and "))
    }

    /// The type that rules see, of input that is declared to have this one.
    pub fn read_as(&self, declared: &Type) -> Type {
        let lacking = UINT.or(TIME).or(DURATION).without(self.further_kinds);
        declared.map_kinds(&|kinds| {
            if kinds.meets(lacking) && !ANY.within(kinds) { kinds.without(lacking).or(INT) } else { kinds }
        })
    }
}

/// What the host lends to every evaluation.
pub(crate) struct Services {
    pub limits: Limits,
    pub vocabulary: &'static Vocabulary,
    /// Nanoseconds since 1970.
    pub clock: Box<dyn Fn() -> i64 + Send + Sync>,
    pub seeds: Seeds,
    pub print: Box<dyn Fn(&str) + Send + Sync>,
}

impl Services {
    /// For values that belong to no dialect and no evaluation.
    pub fn neutral() -> Services {
        static VOCABULARY: Vocabulary = Vocabulary {
            type_name: crate::types::type_name,
            null_argument: ErrorKind::Type,
            duration_text: |length| match length.months {
                0 => format!("{}ns", length.nanos),
                months => format!("{months}mo{}ns", length.nanos.unsigned_abs()),
            },
            further_kinds: UINT.or(INSTANT).or(DURATION),
        };
        Services {
            limits: Limits::default(),
            vocabulary: &VOCABULARY,
            clock: Box::new(|| 0),
            seeds: Seeds::new(Some(0)),
            print: Box::new(|_| {}),
        }
    }
}

/// Each evaluation that needs chance takes the next of these.
pub(crate) struct Seeds {
    next: AtomicU64,
    /// Whether the host chose the first. If not, a forked child leaves its parent's sequence.
    is_repeatable: bool,
}

impl Seeds {
    pub fn new(chosen: Option<u64>) -> Seeds {
        let first = chosen.unwrap_or_else(|| fork::made_unique(fastrand::u64(..)));
        Seeds { next: AtomicU64::new(first), is_repeatable: chosen.is_some() }
    }

    fn take(&self) -> u64 {
        let seed = self.next.fetch_add(1, Ordering::Relaxed);
        if self.is_repeatable { seed } else { seed.wrapping_add(fork::salt()) }
    }
}

/// The back end that runs a program's lambdas.
pub(crate) trait Runner<'a> {
    /// `args` has one value for each parameter.
    fn run(&self, cx: &Cx<'a>, function: usize, captures: &[Val<'a>], args: &[Val<'a>]) -> Res<Val<'a>>;
}

/// Names state that a dialect keeps through one evaluation, by [`Cx::scratch`].
pub(crate) trait Scratch: 'static {
    /// It lies in the arena, so it may own nothing outside that.
    type State<'a>: 'a;

    fn start(arena: &Arena) -> Self::State<'_>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    /// At compile time, or apart from the evaluation: whatever depends on that fails, and so is not folded.
    Folding,
    /// In native code, which may yet give up: effects are journalled.
    Tentative,
    /// In the interpreter: journalled effects are replayed, later ones run.
    Final,
}

/// The state that few evaluations use, made when one does.
struct Extras<'a> {
    journal: ListBuf<'a>,
    /// The error of the effect that ended the native attempt.
    failure: Option<Error>,
    replayed: usize,
    /// The address of each [`Scratch`]'s state, in its cell.
    scratch: ListBuf<'a, (TypeId, *const ())>,
    indexes: Indexes<'a>,
    now: Option<i64>,
    seed: Option<u64>,
    random: Option<fastrand::Rng>,
}

/// The start of a context. Native code that has no context keeps one of these in its frame.
#[repr(C)]
pub(crate) struct Meter<'a> {
    /// The steps left, which native code updates in place.
    pub(super) fuel: Cell<i64>,
    pub services: &'a Services,
}

#[repr(C)]
pub(crate) struct Cx<'a> {
    pub(super) meter: Meter<'a>,
    pub arena: &'a Arena,
    runner: Cell<Option<&'a dyn Runner<'a>>>,
    value_depth: Cell<u32>,
    call_depth: Cell<u32>,
    mode: Cell<Mode>,
    extras: OnceCell<RefCell<Extras<'a>>>,
}

macro_rules! expectations {
    ($($name:ident: $accessor:ident, $kinds:expr => $type:ty;)*) => {$(
        #[inline]
        pub fn $name(&self, value: Val<'a>) -> Res<$type> {
            value.$accessor().ok_or_else(|| self.expected($kinds, value))
        }
    )*};
}

impl<'a> Cx<'a> {
    #[inline]
    fn with_mode(arena: &'a Arena, services: &'a Services, mode: Mode) -> Self {
        Cx {
            meter: Meter { fuel: Cell::new(services.limits.steps.min(i64::MAX as u64) as i64), services },
            arena,
            runner: Cell::new(None),
            value_depth: Cell::new(0),
            call_depth: Cell::new(0),
            mode: Cell::new(mode),
            extras: OnceCell::new(),
        }
    }

    /// A context for one evaluation.
    #[inline]
    pub fn new(arena: &'a Arena, services: &'a Services) -> Self {
        Cx::with_mode(arena, services, Mode::Tentative)
    }

    /// A context for folding constants, with `steps` to spend in all.
    pub fn folding(arena: &'a Arena, services: &'a Services, steps: i64) -> Self {
        let cx = Cx::with_mode(arena, services, Mode::Folding);
        cx.meter.fuel.set(cx.meter.fuel.get().min(steps));
        cx
    }

    /// A context for one call that needs nothing of its evaluation but the steps that are left.
    #[inline(always)]
    pub fn detached(arena: &'a Arena, meter: &Meter<'a>) -> Self {
        let cx = Cx::with_mode(arena, meter.services, Mode::Folding);
        cx.meter.fuel.set(meter.fuel.get());
        cx
    }

    #[inline]
    pub fn set_runner(&self, runner: &'a dyn Runner<'a>) {
        self.runner.set(Some(runner));
    }

    /// Begins the attempt whose outcome stands, forgetting all but the effects of an earlier one.
    pub fn begin_final_attempt(&self) {
        self.mode.set(Mode::Final);
        self.meter.fuel.set(self.limits().steps.min(i64::MAX as u64) as i64);
        self.arena.refill();
        if let Some(extras) = self.extras.get() {
            let mut extras = extras.borrow_mut();
            extras.scratch = ListBuf::new(self.arena);
            extras.random = None;
        }
    }

    #[inline]
    pub fn limits(&self) -> &'a Limits {
        &self.meter.services.limits
    }

    #[inline]
    pub fn vocabulary(&self) -> &'static Vocabulary {
        self.meter.services.vocabulary
    }

    /// Counts `steps` of work. An operation's call already pays for one pass over its arguments' top level.
    #[inline]
    pub fn charge(&self, steps: u64) -> Res<()> {
        if self.spend(steps) { Ok(()) } else { Err(exceeded("work", self.limits().steps, "steps")) }
    }

    /// Whether there were that many steps left.
    #[inline(always)]
    pub(super) fn spend(&self, steps: u64) -> bool {
        let left = self.meter.fuel.get().wrapping_sub(steps.min(i64::MAX as u64) as i64);
        self.meter.fuel.set(if left < 0 { -1 } else { left });
        left >= 0
    }

    pub fn steps_left(&self) -> u64 {
        self.meter.fuel.get().max(0) as u64
    }

    /// Steps into `container` for a deep walk: checks the depth, pays for its items and keeps the stack safe.
    pub fn descend<T>(&self, container: Val<'_>, walk: impl FnOnce() -> Res<T>) -> Res<T> {
        self.charge(1 + container.weight())?;
        deeper(&self.value_depth, "nesting", self.limits().nesting, walk)
    }

    /// A list of values that are made on the way, one level deeper.
    pub fn list_of(&self, items: impl Iterator<Item = Res<Val<'a>>>) -> Res<Val<'a>> {
        self.descend(Val::NULL, || self.arena.collect(items))
    }

    /// A map likewise.
    pub fn map_of(&self, mut entries: impl Iterator<Item = (&'a str, Res<Val<'a>>)>) -> Res<Val<'a>> {
        self.descend(Val::NULL, || {
            let mut map = MapBuf::new(self.arena);
            entries.try_for_each(|(key, value)| map.insert(key, value?))?;
            map.finish()
        })
    }

    pub(super) fn call_lambda(
        &self,
        prototype: &Prototype,
        captures: &[Val<'a>],
        args: &[Val<'a>],
    ) -> Res<Val<'a>> {
        let runner = self.runner.get().ok_or_else(not_constant)?;
        self.charge(1)?;
        self.in_call(|| runner.run(self, prototype.index, captures, args))
    }

    /// Runs a called function: checks the depth of calls and keeps the stack safe.
    #[inline]
    pub(super) fn in_call(&self, run: impl FnOnce() -> Res<Val<'a>>) -> Res<Val<'a>> {
        deeper(&self.call_depth, "call depth", self.limits().call_depth, run)
    }

    /// `args` has one value for each parameter.
    pub fn call_host(&self, host: &HostFunction, args: &[Val<'a>]) -> Res<Val<'a>> {
        self.charge(1)?;
        if host.pure { (host.body)(self, args) } else { self.effect(|| (host.body)(self, args)) }
    }

    /// An operation as a function value, with `leading` arguments already given.
    pub fn bind_op(&self, op: &'static Op, leading: &[Val<'a>]) -> Res<Val<'a>> {
        let function = Func { target: Target::Op(op), bound: self.arena.copy(leading)? };
        self.arena.alloc(function).map(Val::function)
    }

    pub fn closure(&self, prototype: &'a Prototype, captures: &[Val<'a>]) -> Res<Val<'a>> {
        let function = Func { target: Target::Lambda(prototype), bound: self.arena.copy(captures)? };
        self.arena.alloc(function).map(Val::function)
    }

    fn extras(&self) -> Res<RefMut<'_, Extras<'a>>> {
        if self.mode.get() == Mode::Folding {
            return Err(not_constant());
        }
        let fresh = || Extras {
            journal: ListBuf::new(self.arena),
            failure: None,
            replayed: 0,
            scratch: ListBuf::new(self.arena),
            indexes: Indexes::default(),
            now: None,
            seed: None,
            random: None,
        };
        Ok(self.extras.get_or_init(|| RefCell::new(fresh())).borrow_mut())
    }

    /// The index of `subject`, which is built when it is asked for a second time. `None` until then, and
    /// in a context that keeps nothing.
    pub(super) fn recall<S: ?Sized, T: Copy>(
        &self,
        subject: &S,
        place: for<'i> fn(&'i mut Indexes<'a>) -> &'i mut Recent<T>,
        build: impl FnOnce() -> Res<T>,
    ) -> Res<Option<T>> {
        if self.mode.get() == Mode::Folding {
            return Ok(None);
        }
        let subject = (std::ptr::from_ref(subject).addr(), size_of_val(subject));
        let Some(known) = place(&mut self.extras()?.indexes).touch(subject) else { return Ok(None) };
        let index = known.map_or_else(build, Ok)?;
        place(&mut self.extras()?.indexes).keep(subject, index);
        Ok(Some(index))
    }

    /// Runs something that the host can observe, exactly once however many attempts reach it.
    fn effect(&self, effect: impl FnOnce() -> Res<Val<'a>>) -> Res<Val<'a>> {
        let mut extras = self.extras()?;
        if self.mode.get() == Mode::Final {
            if let Some(&result) = extras.journal.get(extras.replayed) {
                extras.replayed += 1;
                return Ok(result);
            }
            return extras.failure.take().map_or_else(effect, Err);
        }
        // Room first: an effect that ran must be recorded.
        extras.journal.reserve(1)?;
        let result = effect().inspect_err(|error| extras.failure = Some(error.clone()))?;
        extras.journal.push(result)?;
        Ok(result)
    }

    pub fn print(&self, text: &str) -> Res<Val<'a>> {
        self.effect(|| guarded("print", || (self.meter.services.print)(text)).map(|()| Val::NULL))
    }

    /// Nanoseconds since 1970; the same throughout one evaluation.
    pub fn now(&self) -> Res<i64> {
        let mut extras = self.extras()?;
        let now = extras.now.map_or_else(|| guarded("the clock", &self.meter.services.clock), Ok)?;
        Ok(*extras.now.insert(now))
    }

    /// Lends this evaluation's random numbers.
    pub fn random<T>(&self, draw: impl FnOnce(&mut fastrand::Rng) -> T) -> Res<T> {
        let mut extras = self.extras()?;
        let seed = *extras.seed.get_or_insert_with(|| self.meter.services.seeds.take());
        Ok(draw(extras.random.get_or_insert_with(|| fastrand::Rng::with_seed(seed))))
    }

    /// A dialect's own state for this attempt at the evaluation. Let go of it before calling anything
    /// that may ask for it again.
    pub fn scratch<S: Scratch>(&self) -> Res<RefMut<'a, S::State<'a>>> {
        let mut extras = self.extras()?;
        let cell = match extras.scratch.iter().find(|(owner, _)| *owner == TypeId::of::<S>()) {
            // SAFETY: the other arm put it in the arena, as this type: `Cx` is invariant in `'a`.
            Some(&(_, address)) => unsafe { &*address.cast::<RefCell<S::State<'a>>>() },
            None => {
                let cell = &*self.arena.place(RefCell::new(S::start(self.arena)))?;
                extras.scratch.push((TypeId::of::<S>(), std::ptr::from_ref(cell).cast()))?;
                cell
            }
        };
        Ok(cell.borrow_mut())
    }

    #[inline]
    pub fn type_name(&self, value: Val<'_>) -> &'static str {
        (self.vocabulary().type_name)(value.kind())
    }

    /// The error for finding `found` where one of `wanted` belongs. The context itself is not passed on,
    /// so that a typed call need not make one.
    #[inline(always)]
    pub fn expected(&self, wanted: Kinds, found: Val<'_>) -> Error {
        self.vocabulary().expected(wanted, found.kind())
    }

    /// The error for operands that do not go together. [`Op::apply`] words it in full.
    #[inline(always)]
    pub fn mismatch(&self, operands: &[Val<'_>]) -> Error {
        self.vocabulary().mismatch(operands)
    }

    expectations! {
        bool: as_bool, BOOL => bool;
        int: as_int, INT => i64;
        uint: as_uint, UINT => u64;
        float: as_float, FLOAT => f64;
        number: as_number, NUMBER => f64;
        text: as_text, TEXT => &'a str;
        time: as_time, TIME => i64;
        duration: as_duration, DURATION => Duration;
        list: as_list, LIST => &'a [Val<'a>];
        map: as_map, MAP => &'a Map<'a>;
        table: as_table, TABLE => &'a [[Val<'a>; 2]];
        pattern: as_pattern, PATTERN => &'a Pattern;
    }
}

fn deeper<T>(depth: &Cell<u32>, name: &str, limit: usize, inner: impl FnOnce() -> Res<T>) -> Res<T> {
    let outer = depth.get();
    if outer as usize >= limit {
        return Err(exceeded(name, limit, "levels"));
    }
    depth.set(outer + 1);
    let result = with_stack(inner);
    depth.set(outer);
    result
}

/// Runs the host's code with stack to spare. It may evaluate rules in its turn, as deep as its own language allows.
#[inline]
pub(crate) fn guarded<T>(name: &str, host_code: impl FnOnce() -> T) -> Res<T> {
    with_stack(|| without_unwinding(name, host_code))
}

/// Runs the host's code, turning a panic into an error: nothing may unwind through native frames.
#[inline]
pub(crate) fn without_unwinding<T>(name: &str, host_code: impl FnOnce() -> T) -> Res<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(host_code)).map_err(|payload| {
        let message =
            payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
        error!(Host, "`{name}` panicked: {}", message.unwrap_or("no message"))
    })
}

/// Its kind tells folding that the program is not at fault.
fn not_constant() -> Error {
    error!(Backend, "the value is not known until the program runs")
}
