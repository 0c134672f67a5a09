//! The reference interpreter, and the fallback. It walks the unoptimised core IR and calls only the
//! operations' plain functions, so it shares no arithmetic with native code.
#![forbid(unsafe_code)]

use std::cell::Cell;

use smallvec::{SmallVec, smallvec};

use crate::error::{Error, ErrorKind, Res, Span};
use crate::ir::{Bindings, Expr, Ir, Junction, Loop, Node};
use crate::runtime::{Cx, ListBuf, Runner, Val};

type Slots<'a> = [Cell<Val<'a>>];
type Values<'a> = SmallVec<[Val<'a>; 4]>;

/// Evaluates `ir`. The caller has called `Cx::begin_final_attempt`.
pub(crate) fn interpret<'a>(cx: &Cx<'a>, ir: &'a Ir, input: Bindings<'a>) -> Res<Val<'a>> {
    observe(cx, ir, input, ())
}

/// Evaluates `expr`, which lies in the main function, makes no lambda and reads no variable from outside itself.
pub(crate) fn interpret_part<'a>(cx: &Cx<'a>, ir: &'a Ir, input: Bindings<'a>, expr: Expr) -> Res<Val<'a>> {
    run(cx, ir, input, (), expr)
}

/// Is told what each node gives. `()` is the observer that costs nothing.
pub(crate) trait Observer<'a>: Copy + 'a {
    fn saw(self, expr: Expr, result: &Res<Val<'a>>);
}

impl<'a> Observer<'a> for () {
    #[inline(always)]
    fn saw(self, _: Expr, _: &Res<Val<'a>>) {}
}

/// As [`interpret`], with an observer.
pub(crate) fn observe<'a>(
    cx: &Cx<'a>,
    ir: &'a Ir,
    input: Bindings<'a>,
    observer: impl Observer<'a>,
) -> Res<Val<'a>> {
    run(cx, ir, input, observer, ir.main().body)
}

#[inline]
fn run<'a>(
    cx: &Cx<'a>,
    ir: &'a Ir,
    input: Bindings<'a>,
    observer: impl Observer<'a>,
    expr: Expr,
) -> Res<Val<'a>> {
    let globals = Cell::from_mut(cx.arena.filled(ir.main().slots, Val::ABSENT)?).as_slice_of_cells();
    let program = Program { ir, input, globals, observer };
    if ir.functions.len() > 1 {
        cx.set_runner(cx.arena.alloc(program)?);
    }
    Frame::new(cx, &program, globals).run(expr)
}

#[derive(Clone, Copy)]
struct Program<'a, O> {
    observer: O,
    ir: &'a Ir,
    input: Bindings<'a>,
    globals: &'a Slots<'a>,
}

impl<'a, O: Observer<'a>> Runner<'a> for Program<'a, O> {
    fn run(&self, cx: &Cx<'a>, function: usize, captures: &[Val<'a>], args: &[Val<'a>]) -> Res<Val<'a>> {
        let function = &self.ir.functions[function];
        cx.charge(function.slots as u64 / 8)?;
        let mut slots: SmallVec<[Val<'a>; 16]> = smallvec![Val::ABSENT; function.slots];
        slots[..args.len()].copy_from_slice(args);
        for (slot, &value) in function.captures.iter().zip(captures) {
            slots[slot.index()] = value;
        }
        let slots = Cell::from_mut(&mut slots[..]).as_slice_of_cells();
        Frame::new(cx, self, slots).run(function.body)
    }
}

/// One running function.
struct Frame<'f, 'a, O> {
    cx: &'f Cx<'a>,
    program: &'f Program<'a, O>,
    slots: &'f Slots<'a>,
    /// The items of the innermost `Collect`.
    collected: Option<ListBuf<'a>>,
    /// On its way from `eval_in_registers` to `eval`.
    failure: Option<Error>,
    /// The input field whose absence is the failure under way. To word that error takes a pass over the input,
    /// so it waits until nothing can absorb it.
    unknown: Option<(usize, Span)>,
}

/// A failure that may yet be absorbed, with its [`Frame::unknown`].
type Held = Option<(Error, Option<(usize, Span)>)>;

impl<'f, 'a, O: Observer<'a>> Frame<'f, 'a, O> {
    #[inline(always)]
    fn new(cx: &'f Cx<'a>, program: &'f Program<'a, O>, slots: &'f Slots<'a>) -> Self {
        Frame { cx, program, slots, collected: None, failure: None, unknown: None }
    }

    #[inline(always)]
    fn run(&mut self, body: Expr) -> Res<Val<'a>> {
        self.eval(body).map_err(|error| match self.unknown {
            Some((field, span)) => self.program.input.unknown(self.cx, field).at(span),
            None => error,
        })
    }

    #[inline(always)]
    fn eval(&mut self, expr: Expr) -> Res<Val<'a>> {
        let ir = self.program.ir;
        let result = match ir.node(expr) {
            Node::Const(id) => Ok(ir.pool.get(*id)),
            _ => {
                let value = ir.descend(expr, || self.eval_in_registers(expr));
                self.failure.take().map_or(Ok(value), Err)
            }
        };
        self.program.observer.saw(expr, &result);
        result
    }

    /// A bare value is returned in registers. A `Result` goes through memory, where copying it stalls.
    #[inline(never)]
    fn eval_in_registers(&mut self, expr: Expr) -> Val<'a> {
        self.eval_node(expr).unwrap_or_else(|error| {
            self.failure = Some(error.at(self.program.ir.span(expr)));
            Val::NULL
        })
    }

    #[inline(always)]
    fn eval_node(&mut self, expr: Expr) -> Res<Val<'a>> {
        let (cx, ir) = (self.cx, self.program.ir);
        match ir.node(expr) {
            Node::Const(id) => Ok(ir.pool.get(*id)),
            Node::Get(slot) => Ok(self.slots[slot.index()].get()),
            Node::Global(slot) => Ok(self.program.globals[slot.index()].get()),
            Node::Input { field, fallback } => {
                match (self.program.input.field(cx, *field)?.present(), fallback) {
                    (Some(value), _) => Ok(value),
                    (None, Some(fallback)) => self.eval(*fallback),
                    (None, None) if ir.missing_is_null => Ok(Val::NULL),
                    (None, None) => {
                        self.unknown = Some((*field, ir.span(expr)));
                        Err(Error::new(ErrorKind::Name, String::new()))
                    }
                }
            }
            Node::Set(slot, value) => {
                self.slots[slot.index()].set(self.eval(*value)?);
                Ok(Val::NULL)
            }
            Node::Seq(steps) => {
                cx.charge(steps.len() as u64 / 4)?;
                steps.iter().try_fold(Val::NULL, |_, &step| self.eval(step))
            }
            Node::Call(op, args) => match args[..] {
                [only] => op.apply(cx, &[self.eval(only)?]),
                [left, right] => op.apply(cx, &[self.eval(left)?, self.eval(right)?]),
                _ => op.apply(cx, &self.eval_all(args)?),
            },
            Node::Apply { callee, args, names } => {
                let callee = self.eval(*callee)?;
                let names: SmallVec<[&str; 4]> = names.iter().map(|name| &**name).collect();
                cx.call(callee, &self.eval_all(args)?, &names)
            }
            Node::If { arms, otherwise } => {
                for &(condition, then) in arms {
                    cx.charge(1)?;
                    if cx.bool(self.eval(condition)?)? {
                        return self.eval(then);
                    }
                }
                self.eval(*otherwise)
            }
            Node::Junction(junction, operands) => self.eval_junction(junction, operands),
            Node::Absorb { decider, operands } => self.eval_absorbing(*decider, operands),
            Node::List(items) => cx.arena.collect(items.iter().map(|&item| self.eval(item))),
            Node::Collect(body) => {
                let outer = self.collected.replace(ListBuf::new(cx.arena));
                let outcome = self.eval(*body);
                let collected = std::mem::replace(&mut self.collected, outer);
                outcome.map(|_| collected.map_or(Val::NULL, ListBuf::finish))
            }
            Node::Yield(item) => {
                let item = self.eval(*item)?;
                self.collected.iter_mut().try_for_each(|list| list.push(item))?;
                Ok(Val::NULL)
            }
            Node::For(each) => self.eval_loop(each, |this| this.eval_turn(each)).map(|_| Val::NULL),
            Node::Lambda { function, captures } => {
                let captures: Values<'a> =
                    captures.iter().map(|slot| self.slots[slot.index()].get()).collect();
                cx.closure(&ir.functions[*function].prototype, &captures)
            }
            Node::Fail(error) => Err(error.clone()),
        }
    }

    fn eval_all(&mut self, exprs: &[Expr]) -> Res<Values<'a>> {
        exprs.iter().map(|&expr| self.eval(expr)).collect()
    }

    #[inline(always)]
    fn eval_junction(&mut self, junction: &Junction, operands: &[Expr]) -> Res<Val<'a>> {
        let cx = self.cx;
        let mut result = self.eval(operands[0])?;
        for &operand in &operands[1..] {
            if cx.bool(junction.test.apply(cx, &[result])?)? == junction.stop_on {
                break;
            }
            let value = self.eval(operand)?;
            result = junction.merge.map_or(Ok(value), |merge| merge.apply(cx, &[result, value]))?;
        }
        Ok(result)
    }

    fn eval_absorbing(&mut self, decider: bool, operands: &[Expr]) -> Res<Val<'a>> {
        let mut held = None;
        for &operand in operands {
            let is_decided = match self.program.ir.node(operand) {
                Node::For(each) => {
                    let ended = self.eval_loop(each, |this| this.decides(each.body, decider, &mut held));
                    self.program.observer.saw(operand, &Ok(Val::NULL));
                    ended.or_else(|error| self.hold(error, operand, &mut held))
                }
                _ => self.decides(operand, decider, &mut held),
            };
            if is_decided? {
                return Ok(Val::bool(decider));
            }
        }
        let Some((error, unknown)) = held else { return Ok(Val::bool(!decider)) };
        self.unknown = unknown;
        Err(error)
    }

    #[inline(always)]
    fn decides(&mut self, operand: Expr, decider: bool, held: &mut Held) -> Res<bool> {
        self.cx.charge(1)?;
        match self.eval(operand).and_then(|value| self.cx.bool(value)) {
            Ok(value) => Ok(value == decider),
            Err(error) => self.hold(error, operand, held),
        }
    }

    /// Keeps the first failure that can be absorbed. It decides nothing.
    #[cold]
    fn hold(&mut self, error: Error, operand: Expr, held: &mut Held) -> Res<bool> {
        /// The work of making an error.
        const STEPS: u64 = 32;
        if !error.is_programs_own() {
            return Err(error);
        }
        let unknown = self.unknown.take();
        held.get_or_insert((error.at(self.program.ir.span(operand)), unknown));
        self.cx.charge(STEPS).map(|()| false)
    }

    /// Runs `turn` for each item until it gives true, and says whether it did.
    fn eval_loop(&mut self, each: &Loop, mut turn: impl FnMut(&mut Self) -> Res<bool>) -> Res<bool> {
        let cx = self.cx;
        for (position, &item) in cx.list(self.eval(each.source)?)?.iter().enumerate() {
            cx.charge(1)?;
            self.slots[each.item.index()].set(item);
            if let Some(index) = each.index {
                self.slots[index.index()].set(Val::int(position as i64));
            }
            if turn(self)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline(always)]
    fn eval_turn(&mut self, each: &Loop) -> Res<bool> {
        self.eval(each.body)?;
        each.until.map_or(Ok(false), |until| self.cx.bool(self.eval(until)?))
    }
}
