//! Lowers KCL's names, operators and calls to the core IR.

use hashbrown::{HashMap, HashSet};

use super::ast::*;
use super::parse::COMPARISONS;
use super::{access, format, library, modules, operators, schema, strings};
use crate::dialect::find;
use crate::dialect::scope::Scope;
use crate::error::{Res, Span, did_you_mean, error};
use crate::ir::{Builder, Expr, Var, ops};
use crate::limits::with_stack;
use crate::runtime::{Op, Val};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// A variable of the function at this depth of lambdas.
    Variable(usize),
    Loop,
    Key,
    /// A key under an `if`, which is absent if that was not taken.
    ConditionalKey,
}

pub(super) struct Lowerer<'l, 'e, 's> {
    pub b: &'l mut Builder<'e>,
    pub module: &'l Module<'s>,
    pub scope: Scope<'s, (Var, Role)>,
    /// Every top-level name, whether or not its assignment has been reached.
    pub globals: HashMap<&'s str, Var>,
    /// The public names assigned so far, in order.
    pub public: Vec<&'s str>,
    pub assigned: HashSet<&'s str>,
    pub mentioned: HashSet<&'s str>,
    pub schemas: HashSet<&'s str>,
    pub lambda_depth: usize,
}

impl<'s> Lowerer<'_, '_, 's> {
    pub fn expr(&mut self, ast: &Ast<'s>) -> Res<Expr> {
        with_stack(|| self.lower(&ast.kind, ast.span))
    }

    pub fn condition(&mut self, ast: &Ast<'s>) -> Res<Expr> {
        self.expr(ast).map(|value| self.b.truth(value))
    }

    /// Assigns `value` to a new variable, among `steps`.
    pub fn hold(&mut self, value: Expr, steps: &mut Vec<Expr>) -> Var {
        let (var, span) = (self.b.var(), self.b.span(value));
        steps.push(self.b.set(var, value, span));
        var
    }

    fn lower(&mut self, kind: &Kind<'s>, span: Span) -> Res<Expr> {
        Ok(match kind {
            Kind::Constant(value) => self.b.constant(*value, span),
            Kind::Text(text) => self.b.text(text, span),
            Kind::Interpolation(pieces) => {
                let piece = |(ast, as_json): &(Ast<'s>, bool)| {
                    self.expr(ast).map(|value| {
                        if *as_json { self.b.call(&format::JSON, [value], ast.span) } else { value }
                    })
                };
                let pieces = pieces.iter().map(piece).collect::<Res<_>>()?;
                let args = [self.b.text("", span), self.b.list(pieces, span)];
                self.b.call(&strings::JOIN, args, span)
            }
            Kind::Name(name) => self.name(name, self.scope.all(name).len(), span),
            Kind::Group(inner) => self.expr(inner)?,
            Kind::Unary(word, operand) => {
                let operand = self.expr(operand)?;
                self.b.call(operators::unary(word), [operand], span)
            }
            Kind::Chain(first, rest) => self.chain(first, rest, span)?,
            Kind::Conditional(arms, otherwise) => {
                let arms = arms
                    .iter()
                    .map(|(test, value)| Ok((self.condition(test)?, self.expr(value)?)))
                    .collect::<Res<_>>()?;
                let otherwise = self.expr(otherwise)?;
                self.b.branch(arms, otherwise, span)
            }
            Kind::Postfix(base, steps) => self.postfix(base, steps)?,
            Kind::List(items) => self.list(items, span)?,
            Kind::Dict(items) => self.dict(items, span)?,
            Kind::Comprehension { is_dict, body, clauses } => {
                self.comprehension(*is_dict, body, clauses, span)?
            }
            Kind::Quantifier { word, clause, body } => self.quantifier(word, clause, body, span)?,
            Kind::Lambda { params, result, body } => self.lambda(params, result.as_ref(), body, span)?,
            Kind::Instance(name, items) => self.instance(name, items, false, span)?,
        })
    }

    /// Reads `name`, seeing only the outermost `visible` of its bindings.
    pub fn name(&mut self, name: &str, visible: usize, span: Span) -> Expr {
        if let Some(&(var, role)) = self.scope.all(name)[..visible].last() {
            let value = self.b.get(var, span);
            if role == Role::Variable(0) && self.lambda_depth > 0 {
                return self.late_read(value, name, span);
            }
            if role != Role::ConditionalKey {
                return value;
            }
            let outer = if visible > 1 || self.globals.contains_key(name) {
                with_stack(|| self.name(name, visible - 1, span))
            } else {
                let undefined = self.b.constant(Val::UNDEFINED, span);
                self.b.input(name, Some(undefined), span)
            };
            let (is_unset, again) = (self.b.call(&ops::IS_ABSENT, [value], span), self.b.get(var, span));
            return self.b.branch(vec![(is_unset, outer)], again, span);
        }
        match self.globals.get(name) {
            Some(&var) if self.lambda_depth > 0 => {
                let value = self.b.get(var, span);
                self.late_read(value, name, span)
            }
            Some(_) => self.b.fail(error!(Name, "`{name}` is read above its first assignment"), span),
            None if self.schemas.contains(name) => {
                self.b.fail(error!(Type, "the schema `{name}` is not a value"), span)
            }
            None => self.b.host_value(name, span).unwrap_or_else(|| {
                let builtin = find(library::BUILTINS, name).map(|op| self.b.op_value(op, span));
                self.b.input(name, builtin, span)
            }),
        }
    }

    fn late_read(&mut self, value: Expr, name: &str, span: Span) -> Expr {
        let name = self.b.text(name, span);
        self.b.call(&access::ASSIGNED, [value, name], span)
    }

    fn chain(&mut self, first: &Ast<'s>, rest: &[(&'s str, Ast<'s>)], span: Span) -> Res<Expr> {
        let mut left = self.expr(first)?;
        if let word @ ("and" | "or") = rest[0].0 {
            let operands = [Ok(left)]
                .into_iter()
                .chain(rest.iter().map(|(_, ast)| self.expr(ast)))
                .collect::<Res<_>>()?;
            return Ok(self.b.junction(if word == "and" { &ops::AND } else { &ops::OR }, operands, span));
        }
        if rest.len() == 1 || !COMPARISONS.contains(&rest[0].0) {
            for (word, ast) in rest {
                let right = self.expr(ast)?;
                left = self.binary(word, left, right, first.span.to(ast.span));
            }
            return Ok(left);
        }
        // Each inner operand of a chain of comparisons runs once and is compared twice.
        let (mut steps, mut tests, mut start) = (Vec::new(), Vec::new(), first.span);
        let mut left = self.hold(left, &mut steps);
        for (word, ast) in rest {
            let right = self.expr(ast)?;
            let right = self.hold(right, &mut steps);
            let [a, b] = [left, right].map(|var| self.b.get(var, ast.span));
            steps.push(self.binary(word, a, b, start.to(ast.span)));
            tests.push(self.b.seq(std::mem::take(&mut steps), span));
            (left, start) = (right, ast.span);
        }
        Ok(self.b.junction(&ops::AND, tests, span))
    }

    pub fn binary(&mut self, word: &str, left: Expr, right: Expr, span: Span) -> Expr {
        let (op, is_negated) = operators::binary(word);
        let value = self.b.call(op, [left, right], span);
        if is_negated { self.b.call(&ops::FALSY, [value], span) } else { value }
    }

    fn postfix(&mut self, base: &Ast<'s>, steps: &[(Suffix<'s>, Span)]) -> Res<Expr> {
        let (mut value, mut steps) = match *base.kind {
            Kind::Name(name) if self.scope.get(name).is_none() && !self.globals.contains_key(name) => {
                self.free_name(name, base.span, steps)?
            }
            _ => (self.expr(base)?, steps),
        };
        loop {
            (value, steps) = match steps {
                [] => return Ok(value),
                [(Suffix::Guard, _), (step, span), rest @ ..] => {
                    let mut before = Vec::new();
                    let held = self.hold(value, &mut before);
                    let [tested, used] = [held; 2].map(|var| self.b.get(var, *span));
                    let arm = (self.b.call(&ops::TRUTHY, [tested], *span), self.step(used, step, *span)?);
                    let none = self.b.constant(Val::NULL, *span);
                    before.push(self.b.branch(vec![arm], none, *span));
                    (self.b.seq(before, *span), rest)
                }
                [(Suffix::Field(name), field_span), (Suffix::Call(args), span), rest @ ..]
                    if let Some(method) = find(strings::METHODS, name).filter(|_| !spreads(args)) =>
                {
                    (self.method_call(value, method, args, *field_span, *span)?, rest)
                }
                [(step, span), rest @ ..] => (self.step(value, step, *span)?, rest),
            };
        }
    }

    /// A name that the program does not bind, with the steps that belong to it. Gives the steps left.
    fn free_name<'p>(
        &mut self,
        name: &'s str,
        at: Span,
        steps: &'p [(Suffix<'s>, Span)],
    ) -> Res<(Expr, &'p [(Suffix<'s>, Span)])> {
        let module = self
            .module
            .imports
            .iter()
            .find(|(local, _)| *local == name)
            .map(|(_, module)| modules::members(module));
        let is_hosts = self.b.surroundings.names().any(|hosts| hosts == name);
        let (op, span, steps) = match (steps, module) {
            ([(Suffix::Field(member), span), rest @ ..], Some(members)) => {
                let unknown = || {
                    error!(Name, "`{name}` has no member `{member}`")
                        .at(*span)
                        .with_hint(did_you_mean(member, members.iter().map(|op| op.name)))
                };
                (find(members, member).ok_or_else(unknown)?, *span, rest)
            }
            ([(Suffix::Call(args), span), rest @ ..], _)
                if self.schemas.contains(name) && args.is_empty() =>
            {
                return Ok((self.instance(name, &[], false, *span)?, rest));
            }
            ([(Suffix::Field("instances"), _), (Suffix::Call(args), span), rest @ ..], _)
                if self.schemas.contains(name) && args.is_empty() =>
            {
                let name = self.b.text(name, at);
                return Ok((self.b.call(&schema::INSTANCES, [name], *span), rest));
            }
            ([(Suffix::Call(args), span), rest @ ..], _)
                if name == "field"
                    && !is_hosts
                    && let [only] = &args[..]
                    && let Kind::Text(field) = &*only.value.kind =>
            {
                return Ok((self.b.input(field, None, *span), rest));
            }
            ([(Suffix::Call(_), _), ..], _) if !is_hosts && let Some(op) = find(library::BUILTINS, name) => {
                (op, at, steps)
            }
            _ => return Ok((self.name(name, 0, at), steps)),
        };
        match steps {
            [(Suffix::Call(args), span), rest @ ..] if !spreads(args) => {
                let (values, names) = self.arguments(args)?;
                Ok((
                    self.call_row(library::specialised(op, values.len(), &names), &values, &names, *span),
                    rest,
                ))
            }
            _ => Ok((self.b.op_value(op, span), steps)),
        }
    }

    fn call_row(&mut self, op: &'static Op, args: &[Expr], names: &[&str], span: Span) -> Expr {
        self.b.call_as_written(op, args, names, span).unwrap_or_else(|error| self.b.fail(error, span))
    }

    fn arguments(&mut self, args: &[Argument<'s>]) -> Res<(Vec<Expr>, Vec<&'s str>)> {
        Ok((
            args.iter().map(|arg| self.expr(&arg.value)).collect::<Res<_>>()?,
            args.iter().filter_map(|arg| arg.name).collect(),
        ))
    }

    /// On a string, the method's row; on anything else, whatever the name selects.
    fn method_call(
        &mut self,
        receiver: Expr,
        method: &'static Op,
        args: &[Argument<'s>],
        field_span: Span,
        span: Span,
    ) -> Res<Expr> {
        let (mut steps, (values, names)) = (Vec::new(), self.arguments(args)?);
        let held: Vec<Var> =
            [receiver].into_iter().chain(values).map(|value| self.hold(value, &mut steps)).collect();
        let [direct, mut dynamic] =
            [(); 2].map(|()| held.iter().map(|&var| self.b.get(var, span)).collect::<Vec<Expr>>());
        let tested = self.b.get(held[0], span);
        let arm =
            (self.b.call(&access::IS_TEXT, [tested], span), self.call_row(method, &direct, &names, span));
        let callee = self.step(dynamic.remove(0), &Suffix::Field(method.name), field_span)?;
        let otherwise = self.b.apply(callee, dynamic, &names, span);
        steps.push(self.b.branch(vec![arm], otherwise, span));
        Ok(self.b.seq(steps, span))
    }

    pub fn step(&mut self, value: Expr, step: &Suffix<'s>, span: Span) -> Res<Expr> {
        let (op, rest): (&'static Op, Vec<Expr>) = match step {
            Suffix::Guard => return Ok(value),
            Suffix::As(ty) => return self.conform(value, Some(ty), span),
            Suffix::Field(name) => (&access::FIELD, vec![self.b.text(name, span)]),
            Suffix::Index(index) => (&access::INDEX, vec![self.expr(index)?]),
            Suffix::Slice(bounds) => {
                let bound = |bound: &Option<Ast<'s>>| match bound {
                    Some(bound) => self.expr(bound),
                    None => Ok(self.b.constant(Val::NULL, span)),
                };
                (&access::SLICE, bounds.iter().map(bound).collect::<Res<_>>()?)
            }
            Suffix::Call(args) => {
                let (values, names) = self.arguments(args)?;
                if !spreads(args) {
                    return Ok(self.b.apply(value, values, &names, span));
                }
                let names = args.iter().map(|arg| self.b.text(arg.name.unwrap_or_default(), span)).collect();
                (&access::SPREAD_CALL, vec![self.b.list(names, span), self.b.list(values, span)])
            }
        };
        Ok(self.b.call(op, [vec![value], rest].concat(), span))
    }
}

fn spreads(args: &[Argument<'_>]) -> bool {
    args.iter().any(|arg| matches!(arg.name, Some("*" | "**")))
}
