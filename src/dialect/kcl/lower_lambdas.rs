//! Lowers KCL's lambdas.

use super::ast::*;
use super::lower::{Lowerer, Role};
use crate::error::{Res, Span};
use crate::ir::{Expr, Var};

impl<'s> Lowerer<'_, '_, 's> {
    /// A lambda whose parameters, in `Param`'s notation, `body` binds itself.
    pub fn function(
        &mut self,
        notation: Vec<Box<str>>,
        span: Span,
        body: impl FnOnce(&mut Self, Vec<Var>) -> Res<Expr>,
    ) -> Res<Expr> {
        let mark = self.scope.mark();
        let params = self.b.begin_lambda("lambda", notation);
        let outer = std::mem::replace(&mut self.function_span, span);
        self.lambda_depth += 1;
        let body = body(self, params)?;
        self.lambda_depth -= 1;
        self.function_span = outer;
        self.scope.leave(mark);
        Ok(self.b.end_lambda(body, span))
    }

    pub fn lambda(
        &mut self,
        params: &[Parameter<'s>],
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
                let value = match &param.default {
                    Some(default) => {
                        this.expr(default).map(|default| this.or_if_absent(var, default, span))?
                    }
                    None => this.b.get(var, span),
                };
                let value = this.conform(value, param.ty.as_ref(), span)?;
                steps.push(this.b.set(var, value, span));
                this.scope.bind(param.name, (var, Role::Variable(this.lambda_depth)));
            }
            steps.push(this.block(body, span)?);
            let value = this.b.seq(steps, span);
            this.conform(value, result, span)
        })
    }

    /// A lambda that calls itself by `name`. A closure captures values and so cannot capture itself; it captures
    /// the function that makes it instead.
    pub fn recursive(
        &mut self,
        name: &'s str,
        span: Span,
        lambda: impl FnOnce(&mut Self) -> Res<Expr>,
    ) -> Res<Expr> {
        let maker = self.function(vec!["maker".into()], span, |this, vars| {
            this.scope.bind(name, (vars[0], Role::Recursive));
            lambda(this)
        })?;
        Ok(self.b.with(maker, span, |b, maker| {
            let [callee, argument] = [maker; 2].map(|var| b.get(var, span));
            b.apply(callee, vec![argument], &[], span)
        }))
    }
}
