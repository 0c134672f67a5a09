//! Lowers AX's calls. Lambdas become loops; only that of `sort` is a function.

use super::lexer::Token;
use super::operators::MAKE_OBJECT;
use super::parser::Parser;
use super::{library, library_names, lists};
use crate::dialect::calls;
use crate::error::{Res, Span, error};
use crate::ir::{Expr, Node, Var, ops};
use crate::runtime::Val;
use crate::syntax::{Parses, Trailing};

const HOSTED: &[&str] = &["lookup", "split_lookup", "has_entry", "render", "nr5", "nr5_assessValue"];

impl<'s> Parser<'_, '_, 's> {
    pub fn at_lambda(&self) -> bool {
        let is_bool = |name: &str| matches!(name, "true" | "True" | "TRUE" | "false" | "False" | "FALSE");
        match [0, 1, 2].map(|at| self.tokens.peek_at(at)) {
            [Token::Word("["), Token::Name(_), Token::Word("->")] => true,
            [Token::Word("["), Token::Name(name), Token::Word(",")] => !is_bool(name),
            _ => false,
        }
    }

    /// Parses a lambda with its names bound to `vars`. Gives its body and how many names it has.
    pub fn lambda(&mut self, vars: &[Var]) -> Res<(Expr, usize)> {
        let mark = self.scope.mark();
        let mut seen = hashbrown::HashSet::new();
        self.expect("[")?;
        let names = self.separated("->", Trailing::Refused, |this| match *this.tokens.peek() {
            Token::Name(name) if seen.insert(name) => Ok((name, this.tokens.bump().1)),
            _ => Err(this.tokens.unexpected("a name that the lambda does not have yet")),
        })?;
        for (position, (name, _)) in names.iter().enumerate() {
            let var = vars.get(position).copied().unwrap_or_else(|| self.b.var());
            self.scope.bind(name, var);
        }
        let body = self.expression()?;
        self.scope.leave(mark);
        self.expect("]").map(|()| (body, names.len()))
    }

    /// What follows `name(`.
    pub fn call(&mut self, name: &str, start: Span) -> Res<Expr> {
        let is_hosts = self.b.surroundings.functions.contains_key(name);
        let (vars, mut position, mut lambda_names) = ([(); 3].map(|()| self.b.var()), 0, None);
        let args = self.separated(")", Trailing::Refused, |this| {
            position += 1;
            if is_hosts
                || position != 2
                || !this.at_lambda()
                || !matches!(name, "map" | "filter" | "neg_filter" | "any" | "all" | "sort")
            {
                return this.expression();
            }
            let span = this.tokens.span();
            let vars = if name == "sort" {
                this.b.begin_lambda("order", vec!["a".into(), "b".into()])
            } else {
                vars.to_vec()
            };
            let (body, count) = this.lambda(&vars)?;
            lambda_names = Some(count);
            Ok(if name == "sort" { this.b.end_lambda(body, span) } else { body })
        })?;
        let span = self.tokens.span_from(start);
        if let Some(call) = calls::host(self.b, name, &args, span)? {
            return Ok(call);
        }
        let misfit = |wanted: &str| Err(error!(Type, "`{name}` takes {wanted}").at(span));
        match (name, lambda_names, &args[..]) {
            ("rnd_dbl", _, [_]) => misfit("both bounds, or neither"),
            ("sort", Some(count), _) if count != 2 => misfit("a lambda with two names"),
            ("map" | "filter" | "neg_filter", Some(1..=3), [_, _] | [_, _, _]) => {
                Ok(self.each(name, &args, vars, span))
            }
            ("any" | "all", Some(1..=3), &[list, test]) => {
                Ok(self.quantify(name == "all", list, test, vars, span))
            }
            ("any" | "all", Some(_), _) | ("any" | "all", _, [_, _, _, ..]) => {
                misfit("a list, and perhaps a lambda with one to three names")
            }
            ("map", None, [_, _] | [_, _, _]) | ("any" | "all", None, [_, _]) => {
                let failure =
                    self.b.fail(error!(Type, "the second argument of `{name}` must be a lambda"), span);
                Ok(self.b.seq([args, vec![failure]].concat(), span))
            }
            ("map", ..) | ("filter" | "neg_filter", Some(_), _) => {
                misfit("a list, a lambda with one to three names, and perhaps a context")
            }
            // As loops, these read the items where they lie and can be fused.
            ("collect", _, &[list, key])
                if self.b.constant_value(key).is_some_and(|key| key.as_text().is_some()) =>
            {
                let item = self.b.get(vars[0], span);
                let operands = [self.b.call(lists::COLLECTED, [item, key], span), self.b.text("", span)];
                let body = self.b.call(lists::IF_DEFINED, operands, span);
                Ok(self.each("map", &[list, body], vars, span))
            }
            ("filter", _, &[list]) => {
                let item = self.b.get(vars[0], span);
                let body = self.b.call(lists::HAS_CONTENT, [item], span);
                Ok(self.each(name, &[list, body], vars, span))
            }
            ("filter" | "neg_filter", _, &[list, object]) if matches!(self.b.ir().node(object), Node::Call(op, _) if op.is(MAKE_OBJECT)) =>
            {
                let operands = [vars[0], vars[2]].map(|var| self.b.get(var, span));
                let body = self.b.call(lists::FITS, operands, span);
                Ok(self.each(name, &[list, body, object], vars, span))
            }
            ("field", _, &[key])
                if let Some(key) = self.b.constant_value(key).and_then(Val::as_text).map(str::to_owned) =>
            {
                Ok(self.b.input(&key, None, span))
            }
            ("field", ..) => Err(calls::misused_field(r#"field("unit price")"#, span)),
            _ => match library().find(|op| op.name == name) {
                Some(op) => self.b.call_as_written(op, &args, &[], span),
                None => {
                    let advice =
                        HOSTED.contains(&name).then_some("it needs AX's hosted data, and is not supported");
                    Err(calls::unknown(self.b, name, &library_names(), advice, span))
                }
            },
        }
    }

    /// Whether `test` holds for all of the list's items, or for any. The loop ends once that is known.
    fn quantify(
        &mut self,
        is_all: bool,
        list: Expr,
        test: Expr,
        [item, index, context]: [Var; 3],
        span: Span,
    ) -> Expr {
        let verdict = self.b.var();
        let mut steps = Vec::new();
        for (var, start) in [(verdict, Val::bool(is_all)), (context, Val::NULL)] {
            let start = self.b.constant(start, span);
            steps.push(self.b.set(var, start, span));
        }
        let holds = self.b.truth(test);
        let body = self.b.set(verdict, holds, span);
        let so_far = self.b.get(verdict, span);
        let is_settled = self.b.call(if is_all { ops::FALSY } else { ops::TRUTHY }, [so_far], span);
        let source = self.b.call(lists::ITEMS, [list], span);
        steps.push(self.b.for_each(source, (item, Some(index)), body, Some(is_settled), span));
        steps.push(self.b.get(verdict, span));
        self.b.seq(steps, span)
    }

    /// `args` are the list, the lambda's body and perhaps the context.
    fn each(&mut self, name: &str, args: &[Expr], [item, index, context]: [Var; 3], span: Span) -> Expr {
        let (mut source, mut steps) = (args[0], Vec::new());
        if args.len() == 3 {
            let held = self.b.var();
            steps.push(self.b.set(held, source, span));
            source = self.b.get(held, span);
        }
        let given = args.get(2).copied().unwrap_or_else(|| self.b.constant(Val::NULL, span));
        steps.push(self.b.set(context, given, span));
        let body = if name == "map" {
            self.b.yield_item(args[1], span)
        } else {
            let keeps = self.b.call(if name == "filter" { ops::TRUTHY } else { ops::FALSY }, [args[1]], span);
            let kept = self.b.get(item, span);
            let arm = (keeps, self.b.yield_item(kept, span));
            let nothing = self.b.constant(Val::NULL, span);
            self.b.branch(vec![arm], nothing, span)
        };
        let source = self.b.call(lists::ITEMS, [source], span);
        steps.push(self.b.for_each(source, (item, Some(index)), body, None, span));
        let body = self.b.seq(steps, span);
        self.b.collect(body, span)
    }
}
