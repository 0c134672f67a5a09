//! An operation of an operator table: the one declaration of an operator or library function.
//!
//! `run` is the operation's meaning, and all that the interpreter uses. `forms` list the operand kinds on
//! which it can succeed; they give the specialiser its types, its inline code and its compile-time
//! errors. A test holds the two to each other.

use smallvec::SmallVec;

use super::{Cx, Fold, Helper, Prim, Val, Vocabulary};
use crate::error::{Error, ErrorKind, Res, error};
use crate::types::{Kind, Kinds, kinds};

/// Gets exactly one argument for each parameter.
pub(crate) type Run = for<'a> fn(&Cx<'a>, &[Val<'a>]) -> Res<Val<'a>>;

/// Given the arguments that are constant, gives a position and a better form of the constant there,
/// or the error that it causes whenever the operation is reached.
pub(crate) type Prepare = for<'a> fn(&Cx<'a>, &[Option<Val<'a>>]) -> Option<(usize, Res<Val<'a>>)>;

/// Advice for operands that no form takes.
pub(crate) type Hint = fn(&[Kinds]) -> Option<&'static str>;

/// The second parameter of the operation that selects a field by its name, as `a.b` does.
pub(crate) const FIELD_NAME: &str = "field name";

pub(crate) struct Op {
    /// As the language spells it.
    pub name: &'static str,
    /// In the notation of `call::Param`.
    pub params: &'static [&'static str],
    pub run: Run,
    /// The first form that takes the operands' kinds applies. If none does, `run` must fail.
    pub forms: &'static [Form],
    pub prepare: Option<Prepare>,
    pub(super) hint: Option<Hint>,
    /// Whether a call costs one step, rather than a pass over its arguments.
    pub(super) constant_time: bool,
    /// Whether it uses the evaluation's clock or state, whatever it gives.
    pub in_context: bool,
    /// Whether calls in a loop need the evaluation's context, which keeps an index of a long text or list.
    pub keeps_index: bool,
    /// Whether it is routine for it to refuse its data, as a conversion does.
    pub often_fails: bool,
    /// By position in `forms`.
    pub(super) typed_calls: &'static [Option<&'static Helper>],
    /// Whether the order of its calls shows: it prints, draws random numbers or reads `Cx::scratch`.
    pub observable: bool,
}

impl Op {
    /// Only `operation!` calls this.
    pub const fn new(
        name: &'static str,
        params: &'static [&'static str],
        run: Run,
        forms: &'static [Form],
    ) -> Op {
        Op {
            name,
            params,
            run,
            forms,
            prepare: None,
            hint: None,
            constant_time: false,
            in_context: false,
            keeps_index: false,
            often_fails: false,
            typed_calls: &[],
            observable: false,
        }
    }

    /// The operation does not scan its arguments, or charges for what it scans.
    pub const fn constant_time(mut self) -> Op {
        self.constant_time = true;
        self
    }

    pub const fn observable(mut self) -> Op {
        self.observable = true;
        self
    }

    /// Compiles a constant argument ahead of time, such as a pattern. `run` and `forms` take both forms of it.
    pub const fn prepared(mut self, prepare: Prepare) -> Op {
        self.prepare = Some(prepare);
        self
    }

    pub const fn in_context(mut self) -> Op {
        self.in_context = true;
        self
    }

    /// It looks things up through `positions` or `set::contains`, and charges for what it scans.
    pub const fn keeps_index(mut self) -> Op {
        self.keeps_index = true;
        self.constant_time()
    }

    pub const fn often_fails(mut self) -> Op {
        self.often_fails = true;
        self
    }

    pub const fn hinted(mut self, hint: Hint) -> Op {
        self.hint = Some(hint);
        self
    }

    /// Meters and runs the operation.
    #[inline(always)]
    pub fn apply<'a>(&'static self, cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
        let scanned = if self.constant_time { 0 } else { Op::weigh(args) };
        cx.charge(1 + scanned)?;
        (self.run)(cx, args).map_err(|error| self.explain_call(cx, args, error))
    }

    #[cold]
    fn explain_call(&'static self, cx: &Cx<'_>, args: &[Val<'_>], error: Error) -> Error {
        let kinds: SmallVec<[Kinds; 4]> = args.iter().map(|arg| Kinds::of(arg.kind())).collect();
        self.explain(cx.vocabulary(), &kinds, error)
    }

    /// The steps of one pass over the arguments.
    #[inline(always)]
    pub(super) fn weigh(args: &[Val<'_>]) -> u64 {
        args.iter().map(|arg| arg.weight()).sum()
    }

    /// Whether a call of `form` needs the context of its evaluation, since its result may lie in the arena
    /// or since it has some other use for it.
    pub const fn needs_context(&self, form: &Form) -> bool {
        let may_allocate = !form.borrows && !form.returns.kinds().within(kinds::IN_PLACE);
        self.in_context || self.observable || form.in_context || may_allocate
    }

    /// Why the form at `position` has no typed call, if it has none.
    pub const fn lacks_typed_call(&self, position: usize) -> Option<&'static str> {
        let form = &self.forms[position];
        if form.returns.kinds().is_empty() {
            Some("it only fails")
        } else if matches!(form.prim, Some(prim) if prim.is_always_inline()) {
            Some("it is inline")
        } else if position > 0 && self.forms[position - 1].covers(form.takes) {
            Some("the form before it takes all that it would")
        } else {
            None
        }
    }

    /// What native code calls for `form`, which is one of this operation's.
    pub fn typed_call(&self, form: &Form) -> Option<&'static Helper> {
        *self.typed_calls.get(self.forms.iter().position(|own| std::ptr::eq(own, form))?)?
    }

    pub fn is(&self, other: &Op) -> bool {
        std::ptr::eq(self, other)
    }

    /// Names the operation in an error of its own, and words a mismatch the way the compiler does.
    #[cold]
    pub(super) fn explain(
        &'static self,
        vocabulary: &'static Vocabulary,
        kinds: &[Kinds],
        error: Error,
    ) -> Error {
        if error.span().is_some() || error.kind() != ErrorKind::Type {
            return error;
        }
        let kinds = SmallVec::<[Kinds; 4]>::from_slice(kinds);
        Error::later(ErrorKind::Type, move || {
            if self.forms.iter().any(|form| form.may_take(&kinds)) {
                error.clone().within(format_args!("`{}`", self.name))
            } else {
                self.refusal(vocabulary, &kinds).with_hint(error.hint().map(str::to_owned))
            }
        })
    }

    /// The error for operands that no form takes.
    pub fn refusal(&self, vocabulary: &Vocabulary, operands: &[Kinds]) -> Error {
        let given = operands.iter().filter(|kinds| kinds.single() != Some(Kind::Absent));
        let mut names: Vec<String> = given.map(|kinds| kinds.describe(vocabulary.type_name)).collect();
        let last = names.pop().unwrap_or_else(|| "nothing".to_owned());
        let listed = if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) };
        let hint = self.hint.and_then(|hint| hint(operands)).map(str::to_owned);
        match names.first() {
            Some(found) if self.selects_field() && self.params[1] == FIELD_NAME => {
                error!(Type, "`{}` cannot select a field from {found}", self.name)
            }
            _ => error!(Type, "`{}` cannot take {listed}", self.name),
        }
        .with_hint(hint)
    }

    /// The form that applies to operands of exactly these kinds.
    pub fn form_for(&self, operands: &[Kind]) -> Option<&'static Form> {
        self.forms.iter().find(|form| form.takes.iter().zip(operands).all(|(takes, &kind)| takes.has(kind)))
    }

    /// Whether it adds up a list with `add`.
    pub fn sums_with(&self, add: &Op) -> bool {
        self.forms.iter().any(|form| matches!(form.prim, Some(Prim::Fold(Fold::Sum(own))) if own.is(add)))
    }

    /// Whether failing is what it is for.
    pub fn only_fails(&self) -> bool {
        self.forms.iter().all(|form| form.returns.kinds().is_empty())
    }

    /// Whether the operation reads the field that its second operand names from its first.
    pub fn selects_field(&self) -> bool {
        self.forms.iter().any(|form| matches!(form.prim, Some(Prim::Field(_))))
    }
}

impl std::fmt::Debug for Op {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

/// One combination of operand kinds on which an operation can succeed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Form {
    /// One set for each parameter.
    pub takes: &'static [Kinds],
    pub returns: Returns,
    /// Inline code that equals `run` on all of these operands. Without one, native code calls `run`.
    pub prim: Option<Prim>,
    /// The arguments that the primitive takes, in its order; empty for "all, as they come".
    pub order: &'static [usize],
    /// Whether the result is a part of an argument or of a constant, and the arena is left alone.
    pub borrows: bool,
    /// Whether it looks at nothing but the kind of a list or a map, so that an empty one would do as well.
    pub by_kind: bool,
    in_context: bool,
}

/// The type of a form's result.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Returns {
    Kinds(Kinds),
    /// A list whose items have these kinds.
    ListOf(Kinds),
    /// A list of some of the items of the list in this argument.
    ItemsOf(usize),
    /// The first argument, which has these kinds, but for any functions in it.
    Pruned(Kinds),
}

impl Returns {
    pub const fn kinds(self) -> Kinds {
        match self {
            Returns::Kinds(kinds) | Returns::Pruned(kinds) => kinds,
            Returns::ListOf(_) | Returns::ItemsOf(_) => kinds::LIST,
        }
    }
}

pub(crate) const fn form(takes: &'static [Kinds], returns: Kinds) -> Form {
    Form::new(takes, Returns::Kinds(returns))
}

impl Form {
    pub const fn new(takes: &'static [Kinds], returns: Returns) -> Form {
        Form { takes, returns, prim: None, order: &[], borrows: false, by_kind: false, in_context: false }
    }

    pub const fn native(mut self, prim: Prim) -> Form {
        self.prim = Some(prim);
        self
    }

    /// Picks and orders the primitive's operands: `.on(&[1, 0])` swaps two.
    pub const fn on(mut self, order: &'static [usize]) -> Form {
        self.order = order;
        self
    }

    pub const fn borrowing(mut self) -> Form {
        self.borrows = true;
        self
    }

    pub const fn by_kind(mut self) -> Form {
        self.by_kind = true;
        self
    }

    /// The result is a list whose items have these kinds.
    pub const fn of(mut self, items: Kinds) -> Form {
        self.returns = Returns::ListOf(items);
        self
    }

    /// As [`Op::in_context`], for these operands alone.
    pub const fn in_context(mut self) -> Form {
        self.in_context = true;
        self
    }

    /// Whether it takes every combination of these kinds.
    pub const fn covers(&self, operands: &[Kinds]) -> bool {
        let mut at = 0;
        while at < self.takes.len() && at < operands.len() {
            if !operands[at].within(self.takes[at]) {
                return false;
            }
            at += 1;
        }
        true
    }

    pub fn may_take(&self, operands: &[Kinds]) -> bool {
        self.takes.iter().zip(operands).all(|(takes, &kinds)| takes.meets(kinds))
    }
}
