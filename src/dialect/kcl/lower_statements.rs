//! Lowers KCL's programs and statements.

use hashbrown::HashSet;

use super::ast::*;
use super::lower::{Lowerer, Role};
use super::lower_schemas::outline;
use super::{access, config, instances, schema};
use crate::dialect::scope::Scope;
use crate::error::{Res, Span, error};
use crate::ir::{Builder, Expr, Var, ops};
use crate::limits::with_stack;
use crate::runtime::Val;

pub(super) fn lower(b: &mut Builder<'_>, source: &str) -> Res<Expr> {
    let module = super::parse_statements::parse(source, &b.surroundings.limits)?;
    let span = Span::new(0, source.trim_end().len());
    let mut names = Vec::new();
    assigned_names(&module.statements, false, &mut names);
    names
        .iter()
        .copied()
        .chain(module.schemas.iter().map(|schema| schema.name))
        .for_each(|name| b.suggest(name));
    let mut lowerer = Lowerer {
        globals: names.iter().map(|&name| (name, b.global())).collect(),
        b,
        module: &module,
        scope: Scope::new(),
        public: Vec::new(),
        assigned: HashSet::new(),
        schemas: module.schemas.iter().map(|schema| (schema.name, outline(schema))).collect(),
        formula: None,
        lambda_depth: 0,
        function_span: span,
        aliased_types: 0,
    };
    let mut steps = lowerer.declare_schemas()?;
    let result = lowerer.program(&module.statements, &mut steps, span)?;
    steps.push(b.call(schema::RESULT, [result], b.span(result)));
    Ok(b.seq(steps, span))
}

/// Adds the names that `statements` assign whole, and if asked those that they update.
pub(super) fn assigned_names<'s>(statements: &[Statement<'s>], with_updates: bool, names: &mut Vec<&'s str>) {
    for statement in statements {
        match statement {
            Statement::Assign { targets, operator, .. } => {
                let paths = targets.iter().filter_map(Ast::as_path);
                let counted =
                    paths.filter(|(_, path)| with_updates || (operator.is_none() && path.is_empty()));
                names.extend(counted.map(|(name, _)| name));
            }
            Statement::If(branches, _) => branches
                .iter()
                .for_each(|(_, block)| with_stack(|| assigned_names(block, with_updates, names))),
            _ => {}
        }
    }
}

fn has_else<T>(branches: &Branches<'_, T>) -> bool {
    branches.last().is_some_and(|(condition, _)| condition.is_none())
}

/// The names that an `if` assigns whichever way it goes.
fn always_assigned<'s>(branches: &Branches<'s, Statement<'s>>) -> HashSet<&'s str> {
    let of_block = |(_, block): &(Option<Ast<'s>>, Vec<Statement<'s>>)| {
        let mut names = Vec::new();
        for statement in block {
            match statement {
                Statement::If(branches, _) => names.extend(with_stack(|| always_assigned(branches))),
                _ => assigned_names(std::slice::from_ref(statement), false, &mut names),
            }
        }
        HashSet::from_iter(names)
    };
    branches
        .iter()
        .filter(|_| has_else(branches))
        .map(of_block)
        .reduce(|all, more| &all & &more)
        .unwrap_or_default()
}

/// Whether a block ends in an expression: `None` if that depends on a branch.
fn ends_in_expression(block: &[Statement<'_>]) -> Option<bool> {
    let Some(Statement::If(branches, _)) = block.last() else {
        return Some(matches!(block.last(), Some(Statement::Expression(_))));
    };
    let endings = branches.iter().map(|(_, block)| with_stack(|| ends_in_expression(block)));
    endings.chain((!has_else(branches)).then_some(Some(false))).reduce(|a, b| a.filter(|_| a == b))?
}

/// What an assignment does to its target's variable.
#[derive(Clone, Copy)]
pub(super) struct Change<'c, 's> {
    /// The steps from the variable to the item or key that is set.
    pub path: &'c [(Suffix<'s>, Span)],
    pub operator: Option<&'s str>,
    pub span: Span,
}

impl Change<'_, '_> {
    /// Whether the old value plays no part.
    pub fn is_whole(self) -> bool {
        self.path.is_empty() && self.operator.is_none()
    }
}

impl<'s> Lowerer<'_, '_, 's> {
    /// The value of the expression that the program ends in, or else its public variables.
    fn program(&mut self, statements: &[Statement<'s>], steps: &mut Vec<Expr>, span: Span) -> Res<Expr> {
        let ending = ends_in_expression(statements);
        let (leading, last) = statements.split_at(statements.len() - usize::from(ending != Some(false)));
        for statement in leading {
            steps.push(self.statement(statement)?);
        }
        let value = last.first().map(|last| self.final_statement(last, span)).transpose()?;
        if let Some(value) = value.filter(|_| ending.is_some()) {
            return Ok(value);
        }
        let held = value.map(|value| self.hold(value, steps));
        let public: Vec<(&str, Expr)> =
            self.public.iter().map(|&name| (name, self.b.get(self.globals[name], span))).collect();
        let public = self.b.map(public, span);
        Ok(held.map_or(public, |held| self.or_if_absent(held, public, span)))
    }

    /// Gives absent unless the statement ends in an expression.
    fn final_statement(&mut self, statement: &Statement<'s>, span: Span) -> Res<Expr> {
        match statement {
            Statement::Expression(ast) => self.expr(ast),
            Statement::If(branches, span) => {
                let mut steps = self.before_branches(statement, branches, *span);
                steps.push(
                    self.ladder(branches, Val::ABSENT, *span, |this, block| this.final_block(block, *span))?,
                );
                Ok(self.b.seq(steps, *span))
            }
            _ => {
                let steps = vec![self.statement(statement)?, self.b.constant(Val::ABSENT, span)];
                Ok(self.b.seq(steps, span))
            }
        }
    }

    fn final_block(&mut self, block: &[Statement<'s>], span: Span) -> Res<Expr> {
        let mut steps = Vec::new();
        for (position, statement) in block.iter().enumerate() {
            let is_last = position + 1 == block.len();
            steps.push(if is_last {
                self.final_statement(statement, span)?
            } else {
                self.statement(statement)?
            });
        }
        Ok(self.b.seq(steps, span))
    }

    pub fn block(&mut self, block: &[Statement<'s>], span: Span) -> Res<Expr> {
        let steps = block.iter().map(|statement| self.statement(statement)).collect::<Res<_>>()?;
        Ok(self.b.seq(steps, span))
    }

    pub fn statement(&mut self, statement: &Statement<'s>) -> Res<Expr> {
        match statement {
            Statement::Expression(ast) => self.expr(ast),
            Statement::Assert(assertion) => self.assertion(assertion),
            Statement::Assign { targets, ty, operator, value } => {
                self.assignment(targets, ty.as_ref(), *operator, value)
            }
            Statement::If(branches, span) => {
                let mut steps = self.before_branches(statement, branches, *span);
                steps.push(self.ladder(branches, Val::NULL, *span, |this, block| this.block(block, *span))?);
                Ok(self.b.seq(steps, *span))
            }
        }
    }

    /// Gives each variable that an `if` is the first to assign the value that it has if no branch does.
    fn before_branches(
        &mut self,
        statement: &Statement<'s>,
        branches: &Branches<'s, Statement<'s>>,
        span: Span,
    ) -> Vec<Expr> {
        let mut names = Vec::new();
        assigned_names(std::slice::from_ref(statement), true, &mut names);
        let certain = always_assigned(branches);
        let mut steps = Vec::new();
        for name in names {
            if self.own_variable(name).is_some() {
                continue;
            }
            let is_overwritten =
                certain.contains(name) && self.module.mentions.first_within(name, span).is_none();
            let before = if is_overwritten || (self.lambda_depth == 0 && self.globals.contains_key(name)) {
                self.b.constant(Val::UNDEFINED, span)
            } else {
                self.name_or_undefined(name, self.scope.all(name).len(), span)
            };
            let var = self.variable(name);
            steps.push(self.b.set(var, before, span));
        }
        steps
    }

    fn own_variable(&self, name: &str) -> Option<Var> {
        self.scope
            .get(name)
            .filter(|(_, role)| *role == Role::Variable(self.lambda_depth))
            .map(|(var, _)| *var)
    }

    /// The current function's variable of this name, made on its first assignment.
    fn variable(&mut self, name: &'s str) -> Var {
        self.own_variable(name).unwrap_or_else(|| {
            let var = self
                .globals
                .get(name)
                .copied()
                .filter(|_| self.lambda_depth == 0)
                .unwrap_or_else(|| self.b.var());
            self.scope.bind(name, (var, Role::Variable(self.lambda_depth)));
            var
        })
    }

    /// A public name is assigned once, and whole.
    fn claim(&mut self, name: &'s str, is_update: bool, span: Span) -> Res<()> {
        if self.lambda_depth > 0 || name.starts_with('_') {
            return Ok(());
        }
        // A program that reads its input through `option` may use the same names for its variables.
        let is_input = self.module.mentions.get("option").is_none()
            && self
                .b
                .input_type
                .known()
                .and_then(|input| input.fields.as_ref())
                .is_some_and(|fields| fields.contains_key(name));
        if is_update || is_input || !self.assigned.insert(name) {
            let error = error!(
                Value,
                "`{name}` is {} and cannot be changed",
                if is_input { "an input" } else { "public" }
            );
            let renaming = format!("a name that starts with `_`, such as `_{name}`, can be assigned again");
            let comparing = (is_input && !is_update).then(|| "to compare, write `==`".to_owned());
            return Err(error.at(span).with_hint(comparing).with_further_hint(&renaming));
        }
        self.public.push(name);
        Ok(())
    }

    fn assignment(
        &mut self,
        targets: &[Ast<'s>],
        ty: Option<&TypeAst<'s>>,
        operator: Option<&'s str>,
        value: &Ast<'s>,
    ) -> Res<Expr> {
        let span = targets[0].span.to(value.span);
        let mut steps = Vec::new();
        let whole = |target: &Ast<'s>| match *target.kind {
            Kind::Name(name) if operator.is_none() => Some(name),
            _ => None,
        };
        let rest = Span { start: span.end, ..self.function_span };
        let awaits_union =
            |name: &str| name.starts_with('_') && self.module.mentions.is_first_united(name, rest);
        let may_be_incomplete = targets.iter().all(|target| whole(target).is_some_and(awaits_union));
        // A top-level name is read when the lambda runs, so only a local one needs help to recurse.
        let local = whole(&targets[0]).filter(|_| self.lambda_depth > 0);
        let (value, may_wait) = match operator {
            Some("|") => self.union_operand(value)?,
            _ => (self.assigned_value(value, local, may_be_incomplete)?, false),
        };
        let value = self.conform(value, ty, span)?;
        let held = self.hold(value, &mut steps);
        for (name, path) in targets.iter().filter_map(Ast::as_path) {
            let change = Change { path, operator, span };
            self.claim(name, !change.is_whole(), span)?;
            let is_union = operator == Some("|") && path.is_empty();
            let old = match is_union {
                true => Some(self.name(name, self.scope.all(name).len(), span)),
                false => (!change.is_whole()).then(|| self.read(name, span)),
            };
            let mut new = self.changed(old, change, held, &mut steps)?;
            if may_wait || (is_union && self.may_be_incomplete(name)) {
                new = self.b.call(instances::COMPLETE, [new], span);
            }
            let var = self.variable(name);
            steps.push(self.b.set(var, new, span));
        }
        let first = targets
            .iter()
            .find_map(Ast::as_path)
            .filter(|(_, path)| path.is_empty())
            .map_or(held, |(name, _)| self.variable(name));
        steps.push(self.b.get(first, span));
        Ok(self.b.seq(steps, span))
    }

    /// The right side of an assignment. A lambda there can call itself by `name`.
    pub fn assigned_value(
        &mut self,
        value: &Ast<'s>,
        name: Option<&'s str>,
        may_be_incomplete: bool,
    ) -> Res<Expr> {
        let span = value.span;
        match &*value.kind {
            Kind::Instance(schema, items) if let Some(schema) = self.schema_named(schema) => {
                self.instance(schema, items, may_be_incomplete, span)
            }
            Kind::Lambda { params, result, body }
                if let Some(name) =
                    name.filter(|name| self.module.mentions.first_within(name, span).is_some()) =>
            {
                self.capturing_attributes(span, |this| {
                    this.recursive(name, span, |this| this.lambda(params, result.as_ref(), body, span))
                })
            }
            _ => self.expr(value),
        }
    }

    /// What a variable that held `old` holds once `change` is made with `value`.
    pub fn changed(
        &mut self,
        mut old: Option<Expr>,
        change: Change<'_, 's>,
        value: Var,
        steps: &mut Vec<Expr>,
    ) -> Res<Expr> {
        let span = change.span;
        // Walk down the path, then rebuild each container on the way back up.
        let mut levels = Vec::new();
        for (step, at) in change.path {
            let container = old.map_or(value, |old| self.hold(old, steps));
            let key = match step {
                Suffix::Index(index) => self.expr(index)?,
                Suffix::Field(field) => self.b.text(field, *at),
                _ => continue,
            };
            let level = [container, self.hold(key, steps)];
            let args = level.map(|var| self.b.get(var, *at));
            old = Some(self.b.call(access::INDEX, args, *at));
            levels.push(level);
        }
        let mut new = self.b.get(value, span);
        if let Some((operator, old)) = change.operator.zip(old) {
            new = self.binary(operator, old, new, span);
        }
        for level in levels.into_iter().rev() {
            let [container, key] = level.map(|var| self.b.get(var, span));
            new = self.b.call(config::UPDATED, [new, container, key], span);
        }
        Ok(new)
    }

    pub fn assertion(&mut self, assertion: &Assertion<'s>) -> Res<Expr> {
        let (span, mut arms) = (assertion.test.span, Vec::new());
        if let Some(guard) = &assertion.guard {
            let guard = self.expr(guard)?;
            arms.push((self.b.call(ops::FALSY, [guard], span), self.b.constant(Val::NULL, span)));
        }
        arms.push((self.condition(&assertion.test)?, self.b.constant(Val::NULL, span)));
        let message: Vec<Expr> =
            assertion.message.iter().map(|message| self.expr(message)).collect::<Res<_>>()?;
        let failure = self.b.call(schema::FAIL, message, span);
        Ok(self.b.branch(arms, failure, span))
    }
}
