//! Lowers `option`. With a constant key it is a field of the input like any other.

use super::ast::*;
use super::library::option::{self, CONVERSIONS, CONVERT, LOOKUP};
use super::lower::Lowerer;
use crate::dialect::find;
use crate::error::{Res, Span};
use crate::ir::Expr;
use crate::runtime::{Binding, Val, bind};

impl<'s> Lowerer<'_, '_, 's> {
    pub fn option_call(&mut self, args: &[Argument<'s>], span: Span) -> Res<Expr> {
        let (mut values, names) = self.arguments(args)?;
        let bindings = match bind("option", option::params(), values.len() - names.len(), &names) {
            Ok(bindings) => bindings,
            Err(error) => return Ok(self.b.fail(error, span)),
        };
        // Every argument runs, in order, whether or not it turns out to be needed.
        let mut steps = Vec::new();
        for value in &mut values {
            if self.b.constant_value(*value).is_none() {
                let at = self.b.span(*value);
                let held = self.hold(*value, &mut steps);
                *value = self.b.get(held, at);
            }
        }
        let [key, ty, required, default] = std::array::from_fn(|param| match bindings[param] {
            Binding::Argument(at) => Some(values[at]),
            _ => None,
        });
        steps.push(match key.and_then(|key| self.constant_text(key)) {
            Some(key) => {
                let default = default.or_else(|| self.if_required(&key, required?, span));
                let is_constant = self.b.surroundings.constant(&key).is_some();
                let constant = is_constant.then(|| self.b.host_value(&key, span)).flatten();
                let value = constant.unwrap_or_else(|| self.b.field_or(&key, default, span));
                ty.map_or(value, |ty| self.converted(value, ty, span))
            }
            None => {
                let mut args = vec![self.b.whole_input(span)];
                args.extend(
                    [key, ty, required, default]
                        .map(|arg| arg.unwrap_or_else(|| self.b.constant(Val::ABSENT, span))),
                );
                self.b.call(LOOKUP, args, span)
            }
        });
        Ok(self.b.seq(steps, span))
    }

    /// `option` as a function value.
    pub fn option_value(&mut self, span: Span) -> Res<Expr> {
        self.function(option::params().iter().map(|&param| param.into()).collect(), span, |this, vars| {
            let mut args = vec![this.b.whole_input(span)];
            args.extend(vars.into_iter().map(|var| this.b.get(var, span)));
            Ok(this.b.call(LOOKUP, args, span))
        })
    }

    fn constant_text(&self, expr: Expr) -> Option<String> {
        self.b.constant_value(expr)?.as_text().map(str::to_owned)
    }

    /// What stands in for a missing field that has no default, unless that is simply `None`.
    fn if_required(&mut self, key: &str, required: Expr, span: Span) -> Option<Expr> {
        match self.b.constant_value(required).map(Val::is_truthy) {
            Some(false) => None,
            Some(true) => Some(self.b.fail(option::missing(key), span)),
            None => {
                let arm = (self.b.truth(required), self.b.fail(option::missing(key), span));
                let none = self.b.constant(Val::NULL, span);
                Some(self.b.branch(vec![arm], none, span))
            }
        }
    }

    fn converted(&mut self, value: Expr, ty: Expr, span: Span) -> Expr {
        match self.constant_text(ty).and_then(|name| find(CONVERSIONS, &name)) {
            Some(op) => self.b.call(op, [value], span),
            None => self.b.call(CONVERT, [value, ty], span),
        }
    }
}
