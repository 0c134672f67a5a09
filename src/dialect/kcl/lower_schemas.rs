//! Lowers KCL's schemas to the declarations that `schema` describes.
//!
//! Each default, condition and check becomes a formula: a lambda that takes the instance under construction
//! and asks it for an attribute when it reads one. So attributes are worked out in whatever order they need.

use hashbrown::{HashMap, HashSet};

use super::ast::*;
use super::lower::Lowerer;
use super::lower_statements::{Change, assigned_names};
use super::{access, instances, schema};
use crate::error::{Res, Span, error};
use crate::ir::{Expr, Var};
use crate::limits::{exceeded, with_stack};
use crate::runtime::Val;

/// What a schema's own text declares.
#[derive(Default)]
pub(super) struct Outline<'s> {
    parent: Option<&'s str>,
    attributes: HashSet<String>,
    /// The attributes whose first assignment has been lowered.
    assigned: HashSet<String>,
    /// The name that its index signature gives to a key.
    key: Option<&'s str>,
}

/// The formula being lowered.
pub(super) struct Formula<'s> {
    schema: &'s str,
    instance: Var,
    /// An attribute's first default cannot mean the attribute, so there its name is the outer one.
    hidden: Option<String>,
    /// The name of the index signature's key, in a check that runs for each.
    key: Option<&'s str>,
    /// For the lambda being lowered in the formula: the variable of each attribute that it may read, and
    /// whether it does.
    captures: HashMap<&'s str, (Var, bool)>,
}

#[derive(Default)]
struct Attribute {
    name: String,
    optional: Option<bool>,
    ty: Option<Expr>,
    steps: Vec<Expr>,
}

/// A schema's members, as they are lowered.
struct Body<'b, 's> {
    schema: &'b Schema<'s>,
    attributes: Vec<Attribute>,
    positions: HashMap<String, usize>,
    checks: Vec<Expr>,
    /// For each `if` around the statement at hand: the formula that picks a branch, and which this is.
    guards: Vec<(Var, usize)>,
    /// What must run before the declaration.
    setup: &'b mut Vec<Expr>,
}

impl Body<'_, '_> {
    fn attribute(&mut self, name: &str) -> &mut Attribute {
        let at = *self.positions.entry_ref(name).or_insert_with(|| {
            self.attributes.push(Attribute { name: name.to_owned(), ..Attribute::default() });
            self.attributes.len() - 1
        });
        &mut self.attributes[at]
    }
}

pub(super) fn outline<'s>(schema: &Schema<'s>) -> Outline<'s> {
    let mut attributes = HashSet::new();
    let mut assigned = Vec::new();
    for member in &schema.members {
        match member {
            Member::Attribute { name, .. } => drop(attributes.insert(name.clone())),
            Member::Statement(statement) => {
                assigned_names(std::slice::from_ref(statement), true, &mut assigned)
            }
        }
    }
    attributes.extend(assigned.into_iter().map(str::to_owned));
    Outline {
        attributes,
        key: schema.signature.as_ref().and_then(|signature| signature.key),
        ..Outline::default()
    }
}

impl<'s> Lowerer<'_, '_, 's> {
    /// The steps that declare every schema of the program.
    pub fn declare_schemas(&mut self) -> Res<Vec<Expr>> {
        let mut steps = Vec::new();
        let mut declarations = Vec::new();
        let schemas = self.parents_first()?;
        let Some(span) = schemas.first().map(|schema| schema.span) else { return Ok(steps) };
        for schema in schemas {
            declarations.push((schema.name, self.declaration(schema, &mut steps)?));
        }
        let declarations = self.b.map(declarations, span);
        steps.push(self.b.call(schema::DECLARE, [declarations], span));
        Ok(steps)
    }

    /// A schema's outline, then those of its ancestors.
    fn lineage(&self, schema: &'s str) -> impl Iterator<Item = &Outline<'s>> {
        std::iter::successors(self.schemas.get(schema), |outline| self.schemas.get(outline.parent?))
    }

    fn declaration(&mut self, schema: &Schema<'s>, setup: &mut Vec<Expr>) -> Res<Expr> {
        let span = schema.span;
        let mut body = Body {
            schema,
            attributes: Vec::new(),
            positions: HashMap::new(),
            checks: Vec::new(),
            guards: Vec::new(),
            setup,
        };
        for member in &schema.members {
            match member {
                Member::Statement(statement) => self.schema_statement(statement, &mut body)?,
                Member::Attribute { name, optional, ty, default } => {
                    let ty = ty.as_ref().map(|ty| self.type_value(ty, span)).transpose()?;
                    let attribute = body.attribute(name);
                    attribute.optional =
                        (ty.is_some() || *optional).then_some(*optional).or(attribute.optional);
                    attribute.ty = ty.or(attribute.ty);
                    if let Some((operator, value)) = default {
                        let change = Change { path: &[], operator: *operator, span: value.span };
                        self.assign_attribute(name, change, &mut body, |this| {
                            this.default(name, change, value)
                        })?;
                    }
                }
            }
        }
        for check in &schema.checks {
            let key = self.lineage(schema.name).find_map(|outline| outline.key);
            let key = key.filter(|key| self.module.mentions.first_within(key, check.span).is_some());
            let formula = self.formula(schema, None, key, |this| this.assertion(check))?;
            let step = self.schema_step(formula, key.is_some(), &body);
            body.checks.push(step);
        }
        let signature = match &schema.signature {
            Some(signature) => self.signature(signature, &body)?,
            None => self.b.constant(Val::NULL, span),
        };
        let names: Vec<String> = body.attributes.iter().map(|attribute| attribute.name.clone()).collect();
        let attributes: Vec<Expr> =
            body.attributes.into_iter().map(|attribute| self.attribute_record(attribute, span)).collect();
        let parts = vec![
            self.b.constant(self.schemas[schema.name].parent.map_or(Val::NULL, Val::text), span),
            self.b.map(names.iter().map(String::as_str).zip(attributes), span),
            self.b.list(body.checks, span),
            signature,
        ];
        Ok(self.b.list(parts, span))
    }

    fn signature(&mut self, signature: &Signature<'s>, body: &Body<'_, 's>) -> Res<Expr> {
        let span = body.schema.span;
        let mut attribute =
            Attribute { ty: Some(self.type_value(&signature.ty, span)?), ..Attribute::default() };
        if let Some(default) = &signature.default {
            let formula = self.formula(body.schema, None, None, |this| this.expr(default))?;
            attribute.steps.push(self.schema_step(formula, false, body));
        }
        Ok(self.attribute_record(attribute, span))
    }

    fn attribute_record(&mut self, attribute: Attribute, span: Span) -> Expr {
        let parts = vec![
            self.b.constant(attribute.optional.map_or(Val::NULL, Val::bool), span),
            attribute.ty.unwrap_or_else(|| self.b.constant(Val::NULL, span)),
            self.b.list(attribute.steps, span),
        ];
        self.b.list(parts, span)
    }

    fn schema_statement(&mut self, statement: &Statement<'s>, body: &mut Body<'_, 's>) -> Res<()> {
        let schema = body.schema;
        match statement {
            Statement::Expression(_) | Statement::Assert(_) => {
                let formula = self.formula(schema, None, None, |this| this.statement(statement))?;
                let step = self.schema_step(formula, false, body);
                body.checks.push(step);
            }
            Statement::If(branches, span) => {
                let selector = self.formula(schema, None, None, |this| {
                    let mut positions = 0..;
                    this.ladder(branches, Val::NULL, *span, |this, _| {
                        Ok(this.b.constant(positions.next().map_or(Val::NULL, Val::int), *span))
                    })
                })?;
                let selector = self.hold(selector, body.setup);
                for (position, (_, block)) in branches.iter().enumerate() {
                    body.guards.push((selector, position));
                    block
                        .iter()
                        .try_for_each(|statement| with_stack(|| self.schema_statement(statement, body)))?;
                    body.guards.pop();
                }
            }
            Statement::Assign { targets, ty, operator, value } => {
                // Several targets share one formula for the value.
                let shared =
                    (targets.len() > 1).then(|| self.formula(schema, None, None, |this| this.expr(value)));
                let shared = shared.transpose()?.map(|formula| self.hold(formula, body.setup));
                for (name, path) in targets.iter().filter_map(Ast::as_path) {
                    let change = Change { path, operator: *operator, span: targets[0].span.to(value.span) };
                    if let Some(ty) = ty.as_ref().filter(|_| path.is_empty()) {
                        body.attribute(name).ty = Some(self.type_value(ty, change.span)?);
                    }
                    self.assign_attribute(name, change, body, |this| {
                        match shared.zip(this.instance_var()) {
                            Some(vars) => {
                                let [formula, instance] =
                                    <[Var; 2]>::from(vars).map(|var| this.b.get(var, value.span));
                                Ok(this.b.apply(formula, vec![instance], &[], value.span))
                            }
                            None => this.default(name, change, value),
                        }
                    })?;
                }
            }
        }
        Ok(())
    }

    /// An instance that is a whole default may be incomplete, since the entries can add to it.
    fn default(&mut self, name: &str, change: Change<'_, 's>, value: &Ast<'s>) -> Res<Expr> {
        let name = self.module.mentions.get(name).filter(|_| change.is_whole());
        self.assigned_value(value, name, change.is_whole())
    }

    fn assign_attribute(
        &mut self,
        name: &str,
        change: Change<'_, 's>,
        body: &mut Body<'_, 's>,
        value: impl FnOnce(&mut Self) -> Res<Expr>,
    ) -> Res<()> {
        let schema = body.schema;
        let is_first = !self.lineage(schema.name).any(|outline| outline.assigned.contains(name));
        let hidden = (is_first && change.is_whole() && body.guards.is_empty()).then_some(name);
        let formula = self.formula(schema, hidden, None, |this| {
            let mut steps = Vec::new();
            let value = value(this)?;
            let value = this.hold(value, &mut steps);
            let old = if change.is_whole() { None } else { this.read_attribute(name, change.span) };
            let new = this.changed(old, change, value, &mut steps)?;
            steps.push(new);
            Ok(this.b.seq(steps, change.span))
        })?;
        let step = self.schema_step(formula, false, body);
        body.attribute(name).steps.push(step);
        self.schemas.entry(schema.name).or_default().assigned.insert(name.to_owned());
        Ok(())
    }

    fn schema_step(&mut self, formula: Expr, is_for_each_key: bool, body: &Body<'_, 's>) -> Expr {
        let span = body.schema.span;
        let mut parts = vec![formula, self.b.constant(Val::bool(is_for_each_key), span)];
        for &(selector, branch) in &body.guards {
            parts.extend([self.b.get(selector, span), self.b.constant(Val::int(branch as i64), span)]);
        }
        self.b.list(parts, span)
    }

    fn formula(
        &mut self,
        schema: &Schema<'s>,
        hidden: Option<&str>,
        key: Option<&'s str>,
        body: impl FnOnce(&mut Self) -> Res<Expr>,
    ) -> Res<Expr> {
        self.function(vec!["instance".into()], schema.span, |this, vars| {
            let hidden = hidden.map(str::to_owned);
            this.formula = Some(Formula {
                schema: schema.name,
                instance: vars[0],
                hidden,
                key,
                captures: HashMap::new(),
            });
            body(this).inspect(|_| this.formula = None)
        })
    }

    fn instance_var(&self) -> Option<Var> {
        self.formula.as_ref().map(|formula| formula.instance)
    }

    /// Whether `name` means an attribute here, or the key of an index signature.
    pub fn is_attribute(&self, name: &str) -> bool {
        self.formula.as_ref().is_some_and(|formula| {
            let is_declared = self.lineage(formula.schema).any(|outline| outline.attributes.contains(name));
            formula.key == Some(name) || (is_declared && formula.hidden.as_deref() != Some(name))
        })
    }

    pub fn read_attribute(&mut self, name: &str, span: Span) -> Option<Expr> {
        if !self.is_attribute(name) {
            return None;
        }
        let formula = self.formula.as_mut()?;
        if let Some((var, is_read)) = formula.captures.get_mut(name) {
            *is_read = true;
            return Some(self.b.get(*var, span));
        }
        let instance = self.b.get(formula.instance, span);
        Some(if formula.key == Some(name) {
            let position = self.b.constant(Val::int(instances::KEY_POSITION), span);
            self.b.call(access::INDEX, [instance, position], span)
        } else {
            let name = self.b.text(name, span);
            self.b.call(instances::ATTRIBUTE, [instance, name], span)
        })
    }

    /// Lowers a lambda that stands at `span`. It may outlive the construction of the instance, so the
    /// attributes that it reads are read before it is made.
    pub fn capturing_attributes(
        &mut self,
        span: Span,
        lambda: impl FnOnce(&mut Self) -> Res<Expr>,
    ) -> Res<Expr> {
        if self.formula.is_none() || self.lambda_depth > 1 {
            return lambda(self);
        }
        let names: Vec<&'s str> =
            self.module.mentions.within(span).filter(|name| self.is_attribute(name)).collect();
        let captures = names.iter().map(|&name| (name, (self.b.var(), false))).collect();
        self.swap_captures(captures);
        let lambda = lambda(self)?;
        let mut captures = self.swap_captures(HashMap::new());
        let mut steps = Vec::new();
        for name in names {
            if let Some((var, true)) = captures.remove(name)
                && let Some(value) = self.read_attribute(name, span)
            {
                steps.push(self.b.set(var, value, span));
            }
        }
        steps.push(lambda);
        Ok(self.b.seq(steps, span))
    }

    fn swap_captures(&mut self, new: HashMap<&'s str, (Var, bool)>) -> HashMap<&'s str, (Var, bool)> {
        self.formula.as_mut().map(|formula| std::mem::replace(&mut formula.captures, new)).unwrap_or_default()
    }

    pub fn instance(
        &mut self,
        schema: &str,
        items: &[Item<'s>],
        may_be_incomplete: bool,
        span: Span,
    ) -> Res<Expr> {
        let args = [
            self.b.text(schema, span),
            self.dict(items, span)?,
            self.b.constant(Val::bool(may_be_incomplete), span),
        ];
        Ok(self.b.call(instances::INSTANTIATE, args, span))
    }
}

impl<'l, 's> Lowerer<'l, '_, 's> {
    /// Links each schema to its parent, and gives them with every parent before its children.
    fn parents_first(&mut self) -> Res<Vec<&'l Schema<'s>>> {
        // Of two schemas with one name, the later stands.
        let mut seen = HashSet::new();
        let mut schemas: Vec<&Schema<'s>> =
            self.module.schemas.iter().rev().filter(|schema| seen.insert(schema.name)).collect();
        schemas.reverse();
        let nesting = self.b.surroundings.limits.nesting;
        for schema in &schemas {
            let Some((at, parent)) = schema.parent else { continue };
            let parent = self.expect_schema(parent, at)?;
            let own = &self.schemas[schema.name];
            if self.lineage(parent).take(nesting).any(|ancestor| std::ptr::eq(ancestor, own)) {
                return Err(error!(Type, "the schema `{}` inherits from itself", schema.name).at(at));
            }
            self.schemas.entry(schema.name).or_default().parent = Some(parent);
        }
        if let Some(deep) = schemas.iter().find(|schema| self.lineage(schema.name).nth(nesting).is_some()) {
            return Err(exceeded("nesting", nesting, "levels").at(deep.span));
        }
        schemas.sort_by_cached_key(|schema| self.lineage(schema.name).count());
        Ok(schemas)
    }
}
