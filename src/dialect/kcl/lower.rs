//! Lowers KCL's names and operators to the core IR.

use hashbrown::{HashMap, HashSet};

use super::ast::*;
use super::library::{builtins, json};
use super::lower_schemas::{Formula, Outline};
use super::parse::COMPARISONS;
use super::{access, config, instances, operators, strings};
use crate::dialect::find;
use crate::dialect::scope::Scope;
use crate::error::{Res, Span, error};
use crate::ir::{Builder, Expr, Var, ops};
use crate::limits::with_stack;
use crate::runtime::Val;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// A variable of the function at this depth of lambdas.
    Variable(usize),
    Loop,
    Key,
    /// A key under an `if`, which is absent if that was not taken.
    ConditionalKey,
    /// A local lambda's name in its own body. The variable holds a function that, given itself, makes the lambda.
    Recursive,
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
    pub schemas: HashMap<&'s str, Outline<'s>>,
    pub formula: Option<Formula<'s>>,
    pub lambda_depth: usize,
    /// The innermost lambda, or the whole program.
    pub function_span: Span,
    /// How many parts of types have been written out from aliases.
    pub aliased_types: usize,
}

impl<'s> Lowerer<'_, '_, 's> {
    pub fn expr(&mut self, ast: &Ast<'s>) -> Res<Expr> {
        with_stack(|| self.lower(&ast.kind, ast.span))
    }

    pub fn condition(&mut self, ast: &Ast<'s>) -> Res<Expr> {
        self.operand(ast).map(|value| self.b.truth(value))
    }

    /// Assigns `value` to a new variable, among `steps`.
    pub fn hold(&mut self, value: Expr, steps: &mut Vec<Expr>) -> Var {
        let var = self.b.var();
        let span = self.b.span(value);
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
                        if *as_json { self.b.call(json::ENCODE, [value], ast.span) } else { value }
                    })
                };
                let pieces = pieces.iter().map(piece).collect::<Res<_>>()?;
                let args = [self.b.text("", span), self.b.list(pieces, span)];
                self.b.call(strings::JOIN, args, span)
            }
            Kind::Name("option") if self.is_free("option") => {
                let builtin = self.option_value(span)?;
                self.b.input("option", Some(builtin), span)
            }
            Kind::Name(name) => self.read(name, span),
            Kind::Group(inner) => self.expr(inner)?,
            Kind::Unary(word, operand) => {
                let operand = self.operand(operand)?;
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
            Kind::Lambda { params, result, body } => {
                self.capturing_attributes(span, |this| this.lambda(params, result.as_ref(), body, span))?
            }
            Kind::Instance(name, items) => match self.schema_named(name) {
                Some(schema) => self.instance(schema, items, false, span)?,
                None => {
                    let args = [self.read(name, span), self.dict(items, span)?];
                    self.b.call(config::CONFIGURE, args, span)
                }
            },
        })
    }

    /// An expression where a function would be of no use, so that `option` can only be a field's name. As a
    /// function, it needs the whole input.
    pub fn operand(&mut self, ast: &Ast<'s>) -> Res<Expr> {
        match *ast.kind {
            Kind::Name(name) => Ok(self.read(name, ast.span)),
            _ => self.expr(ast),
        }
    }

    /// Whether the program binds `name` here.
    pub fn is_bound(&self, name: &str) -> bool {
        self.scope.get(name).is_some() || self.is_attribute(name) || self.globals.contains_key(name)
    }

    /// Whether neither the program nor the host binds `name`.
    pub fn is_free(&self, name: &str) -> bool {
        let host = self.b.surroundings;
        !self.is_bound(name) && !host.functions.contains_key(name) && !host.constants.contains_key(name)
    }

    /// Whether `name` may hold an instance that waits for a union.
    pub fn may_be_incomplete(&self, name: &str) -> bool {
        name.starts_with('_') && !self.schemas.is_empty() && self.module.mentions.is_ever_united(name)
    }

    /// Reads `name` for any use but a union.
    pub fn read(&mut self, name: &str, span: Span) -> Expr {
        let value = self.name(name, self.scope.all(name).len(), span);
        if self.may_be_incomplete(name) { self.b.call(instances::COMPLETE, [value], span) } else { value }
    }

    /// Reads `name`, seeing only the outermost `visible` of its bindings.
    pub fn name(&mut self, name: &str, visible: usize, span: Span) -> Expr {
        if let Some(&(var, role)) = self.scope.all(name)[..visible].last() {
            let value = self.b.get(var, span);
            return match role {
                Role::Variable(0) if self.lambda_depth > 0 => self.late_read(value, name, span),
                Role::Recursive => {
                    let maker = self.b.get(var, span);
                    self.b.apply(value, vec![maker], &[], span)
                }
                Role::ConditionalKey => {
                    let outer = with_stack(|| self.name_or_undefined(name, visible - 1, span));
                    self.or_if_absent(var, outer, span)
                }
                _ => value,
            };
        }
        if let Some(value) = self.read_attribute(name, span) {
            return value;
        }
        match self.globals.get(name) {
            Some(&var) if self.lambda_depth > 0 => {
                let value = self.b.get(var, span);
                self.late_read(value, name, span)
            }
            Some(_) => self.b.fail(error!(Name, "`{name}` is read above its first assignment"), span),
            None if self.schemas.contains_key(name) => {
                self.b.fail(error!(Type, "the schema `{name}` is not a value"), span)
            }
            None => self.b.host_value(name, span).unwrap_or_else(|| {
                let builtin = find(builtins::BUILTINS, name).map(|op| self.b.op_value(op, span));
                self.b.input(name, builtin, span)
            }),
        }
    }

    /// As [`Lowerer::name`], but `Undefined` where the name has no value.
    pub fn name_or_undefined(&mut self, name: &str, visible: usize, span: Span) -> Expr {
        if visible > 0 || self.is_attribute(name) {
            return self.name(name, visible, span);
        }
        let undefined = self.b.constant(Val::UNDEFINED, span);
        match self.globals.get(name) {
            Some(&var) => self.or_if_absent(var, undefined, span),
            None => {
                self.b.host_value(name, span).unwrap_or_else(|| self.b.input(name, Some(undefined), span))
            }
        }
    }

    /// The value of `var`, or of `otherwise` if it has none.
    pub fn or_if_absent(&mut self, var: Var, otherwise: Expr, span: Span) -> Expr {
        let [tested, value] = [var; 2].map(|var| self.b.get(var, span));
        let is_absent = self.b.call(ops::IS_ABSENT, [tested], span);
        self.b.branch(vec![(is_absent, otherwise)], value, span)
    }

    /// An operand of `|`, and whether it may be an instance that waits for this union.
    pub fn union_operand(&mut self, ast: &Ast<'s>) -> Res<(Expr, bool)> {
        match *ast.kind {
            Kind::Name(name) => {
                Ok((self.name(name, self.scope.all(name).len(), ast.span), self.may_be_incomplete(name)))
            }
            _ => Ok((self.expr(ast)?, false)),
        }
    }

    fn union(&mut self, first: &Ast<'s>, rest: &[(&'s str, Ast<'s>)], span: Span) -> Res<Expr> {
        let (mut left, mut may_be_incomplete) = self.union_operand(first)?;
        for (word, ast) in rest {
            let (right, may_wait) = self.union_operand(ast)?;
            may_be_incomplete |= may_wait;
            left = self.binary(word, left, right, first.span.to(ast.span));
        }
        // A union with `None` completes nothing.
        Ok(if may_be_incomplete { self.b.call(instances::COMPLETE, [left], span) } else { left })
    }

    fn late_read(&mut self, value: Expr, name: &str, span: Span) -> Expr {
        let name = self.b.text(name, span);
        self.b.call(access::ASSIGNED, [value, name], span)
    }

    fn chain(&mut self, first: &Ast<'s>, rest: &[(&'s str, Ast<'s>)], span: Span) -> Res<Expr> {
        if rest[0].0 == "|" {
            return self.union(first, rest, span);
        }
        let mut left = self.operand(first)?;
        if let word @ ("and" | "or") = rest[0].0 {
            let operands = [Ok(left)]
                .into_iter()
                .chain(rest.iter().map(|(_, ast)| self.operand(ast)))
                .collect::<Res<_>>()?;
            return Ok(self.b.junction(if word == "and" { &ops::AND } else { &ops::OR }, operands, span));
        }
        if rest.len() == 1 || !COMPARISONS.contains(&rest[0].0) {
            for (word, ast) in rest {
                let right = self.operand(ast)?;
                left = self.binary(word, left, right, first.span.to(ast.span));
            }
            return Ok(left);
        }
        // Each inner operand of a chain of comparisons runs once and is compared twice.
        let (mut steps, mut tests, mut start) = (Vec::new(), Vec::new(), first.span);
        let mut left = self.hold(left, &mut steps);
        for (word, ast) in rest {
            let right = self.operand(ast)?;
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
        if is_negated { self.b.call(ops::FALSY, [value], span) } else { value }
    }
}
