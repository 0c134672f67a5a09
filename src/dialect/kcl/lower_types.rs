//! Lowers KCL's type annotations to the form that `conform` reads. Aliases are written out.

use super::ast::*;
use super::conform;
use super::lower::Lowerer;
use crate::dialect::find;
use crate::error::{Res, Span, did_you_mean, error};
use crate::ir::Expr;
use crate::limits::{exceeded, with_stack};

/// An alias can name another twice, so writing them out could otherwise take any amount of memory.
const MOST_ALIASED_TYPES: usize = 200_000;

impl<'s> Lowerer<'_, '_, 's> {
    pub fn conform(&mut self, value: Expr, ty: Option<&TypeAst<'s>>, span: Span) -> Res<Expr> {
        let Some(ty) = ty else { return Ok(value) };
        if let TypeAst::Named(name, _) = ty {
            match self.unaliased(name) {
                "any" => return Ok(value),
                name if let Some(op) = find(conform::SCALAR_TYPES, name) => {
                    return Ok(self.b.call(op, [value], span));
                }
                _ => {}
            }
        }
        let ty = self.type_value(ty, span)?;
        Ok(self.b.call(conform::CONFORM, [value, ty], span))
    }

    /// The name that an alias of a bare name comes to.
    fn unaliased(&self, name: &'s str) -> &'s str {
        let next = |name: &&'s str| match self.module.aliases.get(name) {
            Some(&TypeAst::Named(target, _)) => Some(target),
            _ => None,
        };
        std::iter::successors(Some(name), next)
            .take(self.b.surroundings.limits.nesting)
            .last()
            .unwrap_or(name)
    }

    /// The schema that `name` stands for, itself or as an alias.
    pub fn schema_named(&self, name: &'s str) -> Option<&'s str> {
        Some(self.unaliased(name)).filter(|name| self.schemas.contains_key(name))
    }

    pub fn expect_schema(&self, name: &'s str, span: Span) -> Res<&'s str> {
        self.schema_named(name).ok_or_else(|| {
            let mut known: Vec<&str> =
                self.schemas.keys().chain(self.module.aliases.keys()).copied().collect();
            known.sort_unstable();
            error!(Name, "unknown schema or type `{name}`").at(span).with_hint(did_you_mean(name, known))
        })
    }

    pub fn type_value(&mut self, ty: &TypeAst<'s>, span: Span) -> Res<Expr> {
        self.type_part(ty, &mut Vec::new(), 0, span)
    }

    /// `open` lists the aliases that are being written out, and `depth` counts them and the brackets.
    fn type_part(
        &mut self,
        ty: &TypeAst<'s>,
        open: &mut Vec<&'s str>,
        depth: usize,
        span: Span,
    ) -> Res<Expr> {
        let nesting = self.b.surroundings.limits.nesting;
        self.aliased_types += usize::from(!open.is_empty());
        if self.aliased_types > MOST_ALIASED_TYPES {
            return Err(exceeded("type aliases", MOST_ALIASED_TYPES, "parts").at(span));
        }
        if depth > nesting {
            return Err(exceeded("nesting", nesting, "levels").at(span));
        }
        let module = self.module;
        let mut inner = |ty: &TypeAst<'s>, depth: usize| with_stack(|| self.type_part(ty, open, depth, span));
        let (tag, parts) = match ty {
            TypeAst::List(item) => ("list", vec![inner(item, depth + 1)?]),
            TypeAst::Dict(value) => ("dict", vec![inner(value, depth + 1)?]),
            TypeAst::Union(members) => {
                ("union", members.iter().map(|member| inner(member, depth)).collect::<Res<_>>()?)
            }
            TypeAst::Function => ("function", Vec::new()),
            TypeAst::Literal(value) => ("literal", vec![self.expr(value)?]),
            TypeAst::Named(name @ ("int" | "float" | "bool" | "str" | "any"), _) => (*name, Vec::new()),
            TypeAst::Named(name, at) if let Some(target) = module.aliases.get(name) => {
                if open.contains(name) {
                    return Err(error!(Type, "the type `{name}` is defined by itself").at(*at));
                }
                open.push(name);
                let written = with_stack(|| self.type_part(target, open, depth + 1, span));
                open.pop();
                return written;
            }
            TypeAst::Named(name, at) => {
                let schema = self.expect_schema(name, *at)?;
                ("schema", vec![self.b.text(schema, *at)])
            }
        };
        let tag = self.b.text(tag, span);
        Ok(self.b.list([vec![tag], parts].concat(), span))
    }
}
