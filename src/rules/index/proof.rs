//! Proves that a condition is false and raises no error, given its fields' kinds and that some of its
//! atoms miss. It runs the core IR over sets of values, and gives up at anything that could fail or be observed.

use smallvec::SmallVec;

use super::atoms::{Atoms, argument, may_equal};
use crate::ir::{Expr, Junction, Node, Slot};
use crate::runtime::{FloatOp, Form, IntOp, Missing, Op, Prim, Returns, Val};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// A set of values, told apart by kind and truthiness.
#[derive(Clone, Copy)]
struct Values {
    truthy: Kinds,
    falsy: Kinds,
}

/// One kind and truthiness.
type Case = (Kind, bool);

impl Values {
    const NONE: Values = Values { truthy: NEVER, falsy: NEVER };

    fn any(kinds: Kinds) -> Values {
        Values { truthy: kinds.without(NULLISH.optional()), falsy: kinds }
    }

    fn only((kind, is_truthy): Case) -> Values {
        let kinds = Kinds::of(kind);
        if is_truthy {
            Values { truthy: kinds, falsy: NEVER }
        } else {
            Values { truthy: NEVER, falsy: kinds }
        }
    }

    fn bool(value: bool) -> Values {
        Values::only((Kind::Bool, value))
    }

    fn or(self, other: Values) -> Values {
        Values { truthy: self.truthy.or(other.truthy), falsy: self.falsy.or(other.falsy) }
    }

    fn cases(self) -> impl Iterator<Item = Case> {
        self.truthy.iter().map(|kind| (kind, true)).chain(self.falsy.iter().map(|kind| (kind, false)))
    }

    /// Whether it may be this bool. `None` if it may be something other than a bool.
    fn may_be(self, value: bool) -> Option<bool> {
        self.truthy
            .or(self.falsy)
            .within(BOOL)
            .then(|| !if value { self.truthy } else { self.falsy }.is_empty())
    }
}

pub(super) struct Proof<'p> {
    atoms: &'p Atoms<'p>,
    /// A falsy value of any other kind is an error, not a condition that does not hold.
    condition_kinds: Kinds,
    /// By field.
    pub kinds: Vec<Kinds>,
    /// By atom: whether it is taken to miss its keys.
    pub misses: Vec<bool>,
    /// The variables that are sure to be assigned.
    variables: Vec<(Slot, Values)>,
    /// The work left for all attempts together.
    fuel: usize,
}

impl<'p> Proof<'p> {
    pub fn new(atoms: &'p Atoms<'p>, condition_kinds: Kinds) -> Proof<'p> {
        let (misses, fuel) = (vec![true; atoms.atoms.len()], 20_000 + 50 * atoms.ir.nodes().len());
        Proof { atoms, condition_kinds, kinds: Vec::new(), misses, variables: Vec::new(), fuel }
    }

    pub fn holds(&mut self) -> bool {
        self.variables.clear();
        self.eval(self.atoms.ir.main().body)
            .is_some_and(|result| result.truthy.is_empty() && result.falsy.within(self.condition_kinds))
    }

    fn spend(&mut self, work: usize) -> Option<()> {
        self.fuel = self.fuel.saturating_sub(work);
        (self.fuel > 0).then_some(())
    }

    fn eval(&mut self, expr: Expr) -> Option<Values> {
        self.spend(1)?;
        self.atoms.ir.descend(expr, || self.eval_node(expr))
    }

    /// Evaluates what may not run, and so forgets its assignments.
    fn eval_branch(&mut self, expr: Expr) -> Option<Values> {
        let assigned = self.variables.len();
        self.eval(expr).inspect(|_| self.variables.truncate(assigned))
    }

    fn eval_node(&mut self, expr: Expr) -> Option<Values> {
        let ir = self.atoms.ir;
        match ir.node(expr) {
            Node::Get(slot) => {
                self.spend(self.variables.len() / 8)?;
                self.variables.iter().rev().find(|(known, _)| known == slot).map(|&(_, values)| values)
            }
            _ if let Some(value) = self.atoms.constant(expr) => {
                Some(Values::only((value.kind(), value.is_truthy())))
            }
            Node::Input { fallback, .. } => {
                self.field(expr, if ir.falls_back_to_null(*fallback) { Missing::Null } else { Missing::Exit })
            }
            _ if let Some(choice) = ir.if_field(expr) => {
                let is_absent = self.kinds[*self.atoms.field_at.get(&choice.probe)?].within(ABSENT);
                self.eval_branch(is_absent.then_some(choice.absent)?)
            }
            Node::Set(slot, value) => {
                self.atoms.assigned.get(slot).copied().flatten()?;
                let values = self.eval(*value)?;
                self.variables.push((*slot, values));
                Some(Values::any(NULL))
            }
            Node::Seq(steps) => steps.iter().try_fold(Values::NONE, |_, &step| self.eval(step)),
            Node::Call(op, args) => {
                let operands =
                    args.iter().map(|&arg| self.eval(arg)).collect::<Option<SmallVec<[Values; 4]>>>()?;
                self.call(op, Some(expr), &operands, &mut SmallVec::new())
            }
            Node::If { arms, otherwise } => {
                let mut result = Values::NONE;
                for &(condition, then) in arms {
                    let condition = self.eval_branch(condition)?;
                    if condition.may_be(true)? {
                        result = result.or(self.eval_branch(then)?);
                    }
                    if !condition.may_be(false)? {
                        return Some(result);
                    }
                }
                Some(result.or(self.eval_branch(*otherwise)?))
            }
            Node::Junction(junction, operands) => self.junction(junction, operands),
            _ => None,
        }
    }

    fn field(&self, expr: Expr, missing: Missing) -> Option<Values> {
        let kinds = self.kinds[*self.atoms.field_at.get(&expr)?];
        let instead = match missing {
            _ if !kinds.meets(ABSENT) => NEVER,
            Missing::Null => NULL,
            Missing::Undefined => UNDEFINED,
            Missing::Exit => return None,
        };
        Some(Values::any(kinds.without(ABSENT).or(instead)))
    }

    fn junction(&mut self, junction: &Junction, operands: &[Expr]) -> Option<Values> {
        let (mut decided, mut so_far) = (Values::NONE, self.eval(operands[0])?);
        for &operand in &operands[1..] {
            let mut open = Values::NONE;
            for case in so_far.cases().map(Values::only) {
                let verdict = self.call(junction.test, None, &[case], &mut SmallVec::new())?;
                if verdict.may_be(junction.stop_on)? {
                    decided = decided.or(case);
                }
                if verdict.may_be(!junction.stop_on)? {
                    open = open.or(case);
                }
            }
            if open.cases().next().is_none() {
                return Some(decided);
            }
            so_far = self.eval_branch(operand)?;
            if let Some(merge) = junction.merge {
                so_far = self.call(merge, None, &[open, so_far], &mut SmallVec::new())?;
            }
        }
        Some(decided.or(so_far))
    }

    /// The results of `op` for every choice of cases from `operands`, after those `chosen`.
    fn call(
        &mut self,
        op: &Op,
        at: Option<Expr>,
        operands: &[Values],
        chosen: &mut SmallVec<[Case; 4]>,
    ) -> Option<Values> {
        let Some((first, rest)) = operands.split_first() else {
            self.spend(1)?;
            let kinds: SmallVec<[Kind; 4]> = chosen.iter().map(|&(kind, _)| kind).collect();
            return self.apply(op, op.form_for(&kinds).filter(|_| !op.observable)?, at, chosen);
        };
        first.cases().try_fold(Values::NONE, |all, case| {
            chosen.push(case);
            let result = self.call(op, at, rest, chosen)?;
            chosen.pop();
            Some(all.or(result))
        })
    }

    fn apply(&mut self, op: &Op, form: &Form, at: Option<Expr>, cases: &[Case]) -> Option<Values> {
        if let Some(&index) = at.and_then(|at| self.atoms.atom_at.get(&at)) {
            let atom = &self.atoms.atoms[index];
            if atom.kinds.has(cases[atom.operand].0) {
                return Some(if self.misses[index] { Values::bool(false) } else { Values::any(BOOL) });
            }
        }
        let operand = |nth: usize| cases[argument(form, nth)];
        Some(match form.prim? {
            Prim::Null => Values::any(NULL),
            Prim::Field(missing) if operand(0).0 == Kind::Map => self.field(at?, missing)?,
            // Anything else would not be the value that the index finds at this path.
            _ if op.selects_field() => return None,
            Prim::Operand => Values::only(operand(0)),
            Prim::Bool(value) => Values::bool(value),
            Prim::Is(kinds) => Values::bool(kinds.has(operand(0).0)),
            Prim::Truthy => Values::bool(operand(0).1),
            Prim::Falsy => Values::bool(!operand(0).1),
            prim @ (Prim::And | Prim::Or) => {
                let (deciding, both) = (matches!(prim, Prim::Or), [operand(0), operand(1)]);
                match (both.contains(&(Kind::Bool, deciding)), both == [(Kind::Bool, !deciding); 2]) {
                    (true, _) => Values::bool(deciding),
                    (_, true) => Values::bool(!deciding),
                    _ => Values::any(NULL),
                }
            }
            Prim::In(equal) => {
                let Node::Call(_, args) = self.atoms.ir.node(at?) else { return None };
                let items = self.atoms.constant(args[argument(form, 1)]).and_then(Val::as_list)?;
                self.spend(items.len() / 8)?;
                let mut verdicts = items.iter().map(|item| may_equal(equal, operand(0).0, item.kind()));
                if verdicts.try_fold(false, |any, verdict| Some(any | verdict?))? {
                    Values::any(BOOL)
                } else {
                    Values::bool(false)
                }
            }
            Prim::Compare(_)
            | Prim::StartsWith
            | Prim::EndsWith
            | Prim::Contains
            | Prim::Matches
            | Prim::Len
            | Prim::CharCount
            | Prim::ToFloat
            | Prim::Int(IntOp::WrappingAdd | IntOp::WrappingSub | IntOp::WrappingMul | IntOp::WrappingNeg)
            | Prim::Float(FloatOp::Add | FloatOp::Sub | FloatOp::Mul | FloatOp::Neg | FloatOp::Abs) => {
                let Returns::Kinds(kinds) = form.returns else { return None };
                Values::any(kinds)
            }
            _ => return None,
        })
    }
}
