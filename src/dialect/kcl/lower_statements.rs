//! Lowers KCL's statements, lambdas, types and schemas.

use hashbrown::HashSet;

use super::ast::*;
use super::lower::{Lowerer, Role};
use super::{access, config, schema};
use crate::dialect::find;
use crate::dialect::scope::Scope;
use crate::error::{Res, Span, did_you_mean, error};
use crate::ir::{Builder, Expr, Var, ops};
use crate::limits::with_stack;
use crate::runtime::Val;

pub(super) fn lower(b: &mut Builder<'_>, source: &str) -> Res<Expr> {
    let module = super::parse_statements::parse(source, &b.surroundings.limits)?;
    let mut names = Vec::new();
    assigned_names(&module.statements, &mut names);
    names.iter().for_each(|name| b.suggest(name));
    let mut lowerer = Lowerer {
        globals: names.iter().map(|&name| (name, b.global())).collect(),
        b,
        module: &module,
        scope: Scope::new(),
        public: Vec::new(),
        assigned: HashSet::new(),
        mentioned: module.mentions.iter().copied().collect(),
        schemas: module.schemas.iter().map(|schema| schema.name).collect(),
        lambda_depth: 0,
    };
    let span = Span::new(0, source.trim_end().len());
    let mut steps = module.schemas.iter().map(|schema| lowerer.schema(schema)).collect::<Res<Vec<Expr>>>()?;
    for statement in &module.statements {
        steps.push(lowerer.statement(statement, span)?);
    }
    let result = match steps.pop_if(|_| matches!(module.statements.last(), Some(Statement::Expression(_)))) {
        Some(last) => last,
        None => {
            let public: Vec<(&str, Expr)> = lowerer
                .public
                .iter()
                .map(|&name| (name, lowerer.b.get(lowerer.globals[name], span)))
                .collect();
            b.map(public, span)
        }
    };
    steps.push(b.call(&schema::RESULT, [result], b.span(result)));
    Ok(b.seq(steps, span))
}

fn assigned_names<'s>(statements: &[Statement<'s>], names: &mut Vec<&'s str>) {
    for statement in statements {
        match statement {
            Statement::Assign { targets, operator: None, .. } => {
                names.extend(
                    targets
                        .iter()
                        .filter_map(Ast::as_path)
                        .filter(|(_, steps)| steps.is_empty())
                        .map(|(name, _)| name),
                );
            }
            Statement::If(branches) => {
                branches.iter().for_each(|(_, block)| with_stack(|| assigned_names(block, names)))
            }
            _ => {}
        }
    }
}

impl<'s> Lowerer<'_, '_, 's> {
    fn statement(&mut self, statement: &Statement<'s>, span: Span) -> Res<Expr> {
        match statement {
            Statement::Expression(ast) => self.expr(ast),
            Statement::Assert(assertion) => self.assertion(assertion),
            Statement::Assign { targets, ty, operator, value } => {
                self.assignment(targets, ty.as_ref(), *operator, value)
            }
            Statement::If(branches) => {
                let (mut names, mut steps) = (Vec::new(), Vec::new());
                assigned_names(std::slice::from_ref(statement), &mut names);
                for name in names {
                    if self.own_variable(name).is_none() {
                        let visible = self.scope.all(name).len();
                        let before = if visible > 0 {
                            self.name(name, visible, span)
                        } else {
                            self.b.constant(Val::UNDEFINED, span)
                        };
                        let var = self.variable(name);
                        steps.push(self.b.set(var, before, span));
                    }
                }
                steps.push(self.branches(branches, span, |this, statement| this.statement(statement, span))?);
                Ok(self.b.seq(steps, span))
            }
        }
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
        let is_input = self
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
        operator: Option<&str>,
        value: &Ast<'s>,
    ) -> Res<Expr> {
        let (span, mut steps) = (targets[0].span.to(value.span), Vec::new());
        let is_private = |target: &Ast<'s>| matches!(*target.kind, Kind::Name(name) if name.starts_with('_'));
        let value = match &*value.kind {
            Kind::Instance(name, items) if operator.is_none() && targets.iter().all(is_private) => {
                self.instance(name, items, true, value.span)?
            }
            _ => self.expr(value)?,
        };
        let value = self.conform(value, ty, span)?;
        let held = self.hold(value, &mut steps);
        for (name, path) in targets.iter().filter_map(Ast::as_path) {
            self.claim(name, operator.is_some() || !path.is_empty(), span)?;
            // Walk down the path, then rebuild each container on the way back up.
            let mut levels = Vec::new();
            let mut old = (operator.is_some() || !path.is_empty())
                .then(|| self.name(name, self.scope.all(name).len(), span));
            for (step, at) in path {
                let container = old.map_or(held, |old| self.hold(old, &mut steps));
                let key = match step {
                    Suffix::Index(index) => self.expr(index)?,
                    Suffix::Field(field) => self.b.text(field, *at),
                    _ => continue,
                };
                let level = [container, self.hold(key, &mut steps)];
                let args = level.map(|var| self.b.get(var, *at));
                old = Some(self.b.call(&access::INDEX, args, *at));
                levels.push(level);
            }
            let mut new = self.b.get(held, span);
            if let Some((operator, old)) = operator.zip(old) {
                new = self.binary(operator, old, new, span);
            }
            for level in levels.into_iter().rev() {
                let [container, key] = level.map(|var| self.b.get(var, span));
                new = self.b.call(&config::UPDATED, [new, container, key], span);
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

    fn assertion(&mut self, assertion: &Assertion<'s>) -> Res<Expr> {
        let (span, mut arms) = (assertion.test.span, Vec::new());
        if let Some(guard) = &assertion.guard {
            let guard = self.expr(guard)?;
            arms.push((self.b.call(&ops::FALSY, [guard], span), self.b.constant(Val::NULL, span)));
        }
        arms.push((self.condition(&assertion.test)?, self.b.constant(Val::NULL, span)));
        let message: Vec<Expr> =
            assertion.message.iter().map(|message| self.expr(message)).collect::<Res<_>>()?;
        let failure = self.b.call(&schema::FAIL, message, span);
        Ok(self.b.branch(arms, failure, span))
    }

    /// A lambda whose parameters, in `Param`'s notation, `body` binds itself.
    fn function(
        &mut self,
        notation: Vec<Box<str>>,
        span: Span,
        body: impl FnOnce(&mut Self, Vec<Var>) -> Res<Expr>,
    ) -> Res<Expr> {
        let (mark, params) = (self.scope.mark(), self.b.begin_lambda("lambda", notation));
        self.lambda_depth += 1;
        let body = body(self, params)?;
        self.lambda_depth -= 1;
        self.scope.leave(mark);
        Ok(self.b.end_lambda(body, span))
    }

    pub fn lambda(
        &mut self,
        params: &[Declaration<'s>],
        result: Option<&TypeAst<'s>>,
        body: &[Statement<'s>],
        span: Span,
    ) -> Res<Expr> {
        let notation = params
            .iter()
            .map(|param| format!("{}{}", param.name, if param.default.is_some() { "?" } else { "" }).into());
        self.function(notation.collect(), span, |this, vars| {
            let mut steps = Vec::new();
            for (param, var) in params.iter().zip(vars) {
                let mut value = this.b.get(var, span);
                if let Some(default) = &param.default {
                    let arm = (this.b.call(&ops::IS_ABSENT, [value], span), this.expr(default)?);
                    let given = this.b.get(var, span);
                    value = this.b.branch(vec![arm], given, span);
                }
                let value = this.conform(value, param.ty.as_ref(), span)?;
                steps.push(this.b.set(var, value, span));
                this.scope.bind(param.name, (var, Role::Variable(this.lambda_depth)));
            }
            steps.push(this.b.constant(Val::NULL, span));
            for statement in body {
                steps.push(this.statement(statement, span)?);
            }
            let value = this.b.seq(steps, span);
            this.conform(value, result, span)
        })
    }

    pub fn conform(&mut self, value: Expr, ty: Option<&TypeAst<'s>>, span: Span) -> Res<Expr> {
        Ok(match ty {
            None | Some(TypeAst::Named("any", _)) => value,
            Some(TypeAst::Named(name, _)) if let Some(row) = find(schema::SCALAR_TYPES, name) => {
                self.b.call(row, [value], span)
            }
            Some(ty) => {
                let ty = self.type_value(ty, span)?;
                self.b.call(&schema::CONFORM, [value, ty], span)
            }
        })
    }

    /// A type in the form that `schema::conform` reads.
    fn type_value(&mut self, ty: &TypeAst<'s>, span: Span) -> Res<Expr> {
        let mut inner = |ty: &TypeAst<'s>| with_stack(|| self.type_value(ty, span));
        let (tag, parts) = match ty {
            TypeAst::List(item) => ("list", vec![inner(item)?]),
            TypeAst::Dict(value) => ("dict", vec![inner(value)?]),
            TypeAst::Union(members) => ("union", members.iter().map(inner).collect::<Res<_>>()?),
            TypeAst::Literal(value) => ("literal", vec![self.expr(value)?]),
            TypeAst::Named(name @ ("int" | "float" | "bool" | "str" | "any"), _) => (*name, Vec::new()),
            TypeAst::Named(name, at) => ("schema", vec![self.schema_name(name, *at)?]),
        };
        let tag = self.b.text(tag, span);
        Ok(self.b.list([vec![tag], parts].concat(), span))
    }

    fn schema_name(&mut self, name: &str, span: Span) -> Res<Expr> {
        if !self.schemas.contains(name) {
            return Err(error!(Name, "unknown schema or type `{name}`")
                .at(span)
                .with_hint(did_you_mean(name, self.schemas.iter().copied())));
        }
        Ok(self.b.text(name, span))
    }

    pub fn instance(
        &mut self,
        name: &str,
        items: &[Item<'s>],
        may_be_incomplete: bool,
        span: Span,
    ) -> Res<Expr> {
        let args = [
            self.schema_name(name, span)?,
            self.dict(items, span)?,
            self.b.constant(Val::bool(may_be_incomplete), span),
        ];
        Ok(self.b.call(&schema::INSTANTIATE, args, span))
    }

    fn schema(&mut self, schema: &Schema<'s>) -> Res<Expr> {
        let (span, mut attributes) = (schema.span, Vec::new());
        for attribute in &schema.attributes {
            let default = match &attribute.default {
                Some(default) => {
                    self.formula(schema, &attribute.mentions, attribute.name, |this| this.expr(default))?
                }
                None => self.b.constant(Val::NULL, span),
            };
            let ty = self.type_value(attribute.ty.as_ref().unwrap_or(&TypeAst::Named("any", span)), span)?;
            let parts = vec![self.b.constant(Val::bool(attribute.optional), span), ty, default];
            attributes.push((attribute.name, self.b.list(parts, span)));
        }
        let check = self.formula(schema, &schema.mentions, "", |this| {
            let checks = schema.checks.iter().map(|check| this.assertion(check)).collect::<Res<_>>()?;
            Ok(this.b.seq(checks, span))
        })?;
        let args = [self.b.text(schema.name, span), self.b.map(attributes, span), check];
        Ok(self.b.call(&schema::DECLARE, args, span))
    }

    /// A list of a lambda and the names of its parameters: the attributes mentioned, other than `own`.
    fn formula(
        &mut self,
        schema: &Schema<'s>,
        mentions: &[&'s str],
        own: &str,
        body: impl FnOnce(&mut Self) -> Res<Expr>,
    ) -> Res<Expr> {
        let mentions: HashSet<&str> = mentions.iter().copied().filter(|&name| name != own).collect();
        let attributes = schema.attributes.iter().take(if mentions.is_empty() { 0 } else { usize::MAX });
        let needs: Vec<&'s str> =
            attributes.map(|attribute| attribute.name).filter(|name| mentions.contains(name)).collect();
        let mut parts = vec![self.function(
            needs.iter().map(|&name| name.into()).collect(),
            schema.span,
            |this, vars| {
                needs.iter().zip(vars).for_each(|(name, var)| this.scope.bind(name, (var, Role::Key)));
                body(this)
            },
        )?];
        parts.extend(needs.iter().map(|name| self.b.text(name, schema.span)));
        Ok(self.b.list(parts, schema.span))
    }
}
