//! Parses Flux and lowers it to the core IR.

use hashbrown::{HashMap, HashSet};

use super::lexer::{Token, Token::*, lex};
use super::operators::*;
use super::{convert, library, row};
use crate::dialect::calls;
use crate::dialect::scope::Scope;
use crate::error::{ErrorKind, Res, Span, did_you_mean, error};
use crate::ir::{Builder, Expr, Var};
use crate::runtime::{Arena, Op, PIPE, Pattern, Val};
use crate::syntax::{Depth, Parses, Precedence, Tokens, Trailing, Worded};

/// Binary operators, loosest first.
static LEVELS: [&[&Op]; 4] = [
    &[EQUAL, UNEQUAL, LESS, AT_MOST, GREATER, AT_LEAST, MATCHES],
    &[ADD, SUBTRACT],
    &[MULTIPLY, DIVIDE, REMAINDER],
    &[POWER],
];

struct Parser<'s, 'b, 'e> {
    tokens: Tokens<'s, Token<'s>>,
    b: &'b mut Builder<'e>,
    /// Each variable, with the number of functions around its declaration.
    variables: Scope<'s, (Var, usize)>,
    enclosing_functions: usize,
    /// Packages by the name that their import binds.
    packages: HashMap<String, String>,
    /// Holds the program's regular expressions, together, to the memory limit.
    patterns: Arena,
}

impl<'s> Parses<'s> for Parser<'s, '_, '_> {
    type Token = Token<'s>;

    fn tokens(&mut self) -> &mut Tokens<'s, Token<'s>> {
        &mut self.tokens
    }
}

impl<'s> Precedence<'s> for Parser<'s, '_, '_> {
    type Tree = Expr;

    fn level(&self) -> Option<usize> {
        operator(self.tokens.peek()).map(|(level, _)| level)
    }

    fn first_operand(&mut self, _: usize) -> Res<Expr> {
        self.piped()
    }

    fn join(&mut self, left: Expr, level: usize, start: Span) -> Res<Expr> {
        let (token, _) = self.tokens.bump();
        let Some((_, op)) = operator(&token) else { return Ok(left) };
        let right = self.binary(level + 1)?;
        let span = self.tokens.span_from(start);
        let joined = self.b.call(op, [left, right], span);
        Ok(if token == Mark("!~") { self.b.call(NOT, [joined], span) } else { joined })
    }
}

/// The level and operation of a binary operator. `!~` is that of `=~`, to be negated.
fn operator(token: &Token<'_>) -> Option<(usize, &'static Op)> {
    let word = token.word().map(|word| if word == "!~" { MATCHES.name } else { word })?;
    LEVELS.iter().enumerate().find_map(|(level, ops)| Some((level, crate::dialect::find(ops, word)?)))
}

pub(super) fn lower(b: &mut Builder<'_>, source: &str) -> Res<Expr> {
    let tokens = lex(source, Depth::new(&b.surroundings.limits))?;
    let patterns = Arena::new(b.surroundings.limits.memory_bytes);
    Parser { tokens, b, variables: Scope::new(), enclosing_functions: 0, packages: HashMap::new(), patterns }
        .program()
}

impl<'s> Parser<'s, '_, '_> {
    fn program(&mut self) -> Res<Expr> {
        while self.eat("import") {
            let alias = if let &Name(alias) = self.tokens.peek() {
                self.tokens.bump();
                Some(alias.to_owned())
            } else {
                None
            };
            let (token, span) = self.tokens.bump();
            let Text(path) = token else {
                return Err(error!(Syntax, "expected a package's path in quotes").at(span));
            };
            if !library::PACKAGES.contains(&path.as_str()) {
                return Err(error!(Name, "unknown package `{path}`")
                    .with_hint(did_you_mean(&path, library::PACKAGES))
                    .at(span));
            }
            self.packages.insert(alias.unwrap_or_else(|| path.clone()), path);
        }
        self.statements(&End)
    }

    fn declare(&mut self, name: &'s str, var: Var, span: Span) -> Res<()> {
        self.b.suggest(name);
        if self.variables.get(name).is_some_and(|&(_, depth)| depth == self.enclosing_functions) {
            return Err(error!(Value, "`{name}` is assigned twice").at(span));
        }
        self.variables.bind(name, (var, self.enclosing_functions));
        Ok(())
    }

    /// Parses what follows the `(` of a function literal.
    fn function(&mut self, span: Span) -> Res<Expr> {
        let mut notations = Vec::<Box<str>>::new();
        let params = self.separated(")", Trailing::Allowed, |p| {
            let &Name(name) = p.tokens.peek() else { return Err(p.tokens.unexpected("a parameter")) };
            let at = p.tokens.bump().1;
            let mut default = None;
            notations.push(if !p.eat("=") {
                name.into()
            } else if p.eat(PIPE) {
                if notations.iter().any(|other| other.starts_with(PIPE)) {
                    return Err(error!(Syntax, "only one parameter can take a pipe").at(at));
                }
                format!("{PIPE}{name}").into()
            } else {
                // A default runs at each call that needs it, outside the parameters' scope.
                p.b.begin_lambda(name, Vec::new());
                let value = p.expression()?;
                let lambda = p.b.end_lambda(value, at);
                let var = p.b.var();
                default = Some((var, p.b.set(var, lambda, at)));
                format!("{name}?").into()
            });
            Ok((name, at, default))
        })?;
        self.expect("=>")?;
        let mut outer: Vec<Expr> = params.iter().filter_map(|param| param.2.map(|(_, set)| set)).collect();
        let mut steps = Vec::new();
        let outer_names = self.variables.mark();
        self.enclosing_functions += 1;
        for ((name, at, default), var) in params.into_iter().zip(self.b.begin_lambda("function", notations)) {
            self.declare(name, var, at)?;
            if let Some((default, _)) = default {
                let [tested, given, default] = [var, var, default].map(|var| self.b.get(var, at));
                let arm = (
                    self.b.call(crate::ir::ops::IS_ABSENT, [tested], at),
                    self.b.apply(default, Vec::new(), &[], at),
                );
                let value = self.b.branch(vec![arm], given, at);
                steps.push(self.b.set(var, value, at));
            }
        }
        if self.eat("{") {
            steps.push(self.statements(&Mark("return"))?);
            self.expect("}")?;
        } else {
            steps.push(self.expression()?);
        }
        self.enclosing_functions -= 1;
        self.variables.leave(outer_names);
        let span = self.tokens.span_from(span);
        let body = self.b.seq(steps, span);
        outer.push(self.b.end_lambda(body, span));
        Ok(self.b.seq(outer, span))
    }

    fn name(&mut self, name: &str, span: Span) -> Res<Expr> {
        if let Some(&(var, _)) = self.variables.get(name) {
            return Ok(self.b.get(var, span));
        }
        if let Some(package) = self.packages.get(name).cloned() {
            let is_dotted = self.eat(".") || {
                self.expect("[")?;
                false
            };
            let full = match self.tokens.bump().0 {
                Name(member) if is_dotted => format!("{package}.{member}"),
                Text(member) if !is_dotted => format!("{package}.{member}"),
                _ => return Err(error!(Syntax, "expected a member of `{package}`").at(span)),
            };
            if !is_dotted {
                self.expect("]")?;
            }
            let span = self.tokens.span_from(span);
            return library::value(self.b, &full, span).ok_or_else(|| {
                error!(Name, "unknown name `{full}`")
                    .with_hint(did_you_mean(&full, library::names().iter().map(String::as_str)))
                    .at(span)
            });
        }
        if let Some(value) = self.b.host_value(name, span) {
            return Ok(value);
        }
        if name == row::NAME {
            let keys: Vec<_> = std::iter::from_fn(|| self.member(span)).take(row::DEEPEST_PATH).collect();
            if !keys.is_empty() || *self.tokens.peek() == Name("with") {
                return Ok(row::bare(self.b, &keys, span));
            }
        }
        if name == "field" && self.tokens.is_at("(") && !self.is_at_row_function() {
            return self.field_call(span);
        }
        Ok(match library::value(self.b, name, span) {
            Some(builtin) if *self.tokens.peek() == Mark("(") || matches!(name, "true" | "false") => builtin,
            builtin => self.b.input(name, builtin, span),
        })
    }

    /// Takes the `(name: "...")` that follows `field`.
    fn field_call(&mut self, span: Span) -> Res<Expr> {
        let [_, Name("name"), Mark(":"), Text(field), Mark(")")] =
            [0, 1, 2, 3, 4].map(|at| self.tokens.peek_at(at))
        else {
            return Err(calls::misused_field(r#"field(name: "unit price")"#, span));
        };
        let input = self.b.input(field, None, span);
        for _ in 0..5 {
            self.tokens.bump();
        }
        Ok(input)
    }

    /// Takes `.key` or `["key"]`, if one comes next. Gives the key, and the span from `start` to its end.
    fn member(&mut self, start: Span) -> Option<(String, Span)> {
        let (key, tokens) = match [0, 1, 2].map(|at| self.tokens.peek_at(at)) {
            [Mark("."), Name(name), _] => ((*name).to_owned(), 2),
            [Mark("["), Text(text), Mark("]")] => (text.clone(), 3),
            _ => return None,
        };
        for _ in 0..tokens {
            self.tokens.bump();
        }
        Some((key, self.tokens.span_from(start)))
    }

    fn piped(&mut self) -> Res<Expr> {
        let mut value = self.prefixed([NEGATE, PLUS], |p| p.postfix(None))?;
        while self.eat("|>") {
            value = self.postfix(Some(value))?;
        }
        Ok(value)
    }

    /// A whole program, or a block up to its returned value.
    fn statements(&mut self, last: &Token<'s>) -> Res<Expr> {
        let (mut steps, mut result) = (Vec::new(), None);
        while self.tokens.peek() != last {
            let span = self.tokens.span();
            let var = self.b.var();
            if let (Mark(word @ ("package" | "option" | "builtin" | "testcase")), ..)
            | (Name(word @ "test"), Name(_), Mark("=")) =
                (self.tokens.peek(), self.tokens.peek_at(1), self.tokens.peek_at(2))
            {
                return Err(error!(Syntax, "`{word}` statements are not supported").at(span));
            }
            let value = if let (&Name(name), Mark("=")) = (self.tokens.peek(), self.tokens.peek_at(1)) {
                self.tokens.bump();
                self.tokens.bump();
                let value = self.expression()?;
                self.declare(name, var, span)?;
                if *last == End {
                    self.b.hide_input(name, span);
                }
                value
            } else {
                let value = self.expression()?;
                result = Some((var, self.tokens.span_from(span)));
                value
            };
            steps.push(self.b.set(var, value, span));
        }
        if self.eat("return") {
            steps.push(self.expression()?);
            return Ok(self.b.seq(steps, self.tokens.span()));
        }
        let (var, span) = result.ok_or_else(|| self.tokens.unexpected("an expression"))?;
        steps.push(self.b.get(var, span));
        Ok(self.b.seq(steps, span))
    }

    fn expression(&mut self) -> Res<Expr> {
        let start = self.tokens.span();
        self.nested(start, |p| {
            let mut arms = Vec::new();
            while p.eat("if") {
                let condition = p.expression()?;
                let condition = p.b.call(CONDITION, [condition], p.b.span(condition));
                p.expect("then")?;
                arms.push((condition, p.expression()?));
                p.expect("else")?;
            }
            let otherwise = p.junction("or")?;
            Ok(p.b.branch(arms, otherwise, p.tokens.span_from(start)))
        })
    }

    fn junction(&mut self, word: &'static str) -> Res<Expr> {
        let start = self.tokens.span();
        let mut operands = Vec::new();
        while operands.is_empty() || self.eat(word) {
            operands.push(if word == "or" {
                self.junction("and")?
            } else {
                self.prefixed([NOT, EXISTS], |p| p.binary(0))?
            });
        }
        Ok(self.b.junction(if word == "or" { &OR } else { &AND }, operands, self.tokens.span_from(start)))
    }

    fn prefixed(&mut self, ops: [&'static Op; 2], operand: fn(&mut Self) -> Res<Expr>) -> Res<Expr> {
        let start = self.tokens.span();
        let Some(op) = ops.into_iter().find(|op| self.eat(op.name)) else { return operand(self) };
        let value = self.nested(start, |p| p.prefixed(ops, operand))?;
        Ok(self.b.call(op, [value], self.tokens.span_from(start)))
    }

    fn postfix(&mut self, mut piped: Option<Expr>) -> Res<Expr> {
        let start = self.tokens.span();
        let mut value = self.primary()?;
        loop {
            if let Some((key, span)) = self.member(start) {
                value = row::select(self.b, value, &key, span);
            } else if self.eat(".") {
                return Err(self.tokens.unexpected("a property name"));
            } else if self.eat("[") {
                let index = self.expression()?;
                self.expect("]")?;
                value = self.b.call(INDEX, [value, index], self.tokens.span_from(start));
            } else if !self.is_at_row_function() && self.eat("(") {
                let (names, mut args) = self.properties(")")?;
                let mut names: Vec<&str> = names.iter().map(String::as_str).collect();
                if let Some(piped) = piped.take_if(|_| !matches!(self.tokens.peek(), Mark("(" | "[" | "."))) {
                    names.insert(0, PIPE);
                    args.insert(0, piped);
                }
                value = library::call(self.b, value, args, &names, self.tokens.span_from(start))?;
            } else if piped.is_some() {
                return Err(error!(Syntax, "the right side of `|>` must be a call").at(start));
            } else {
                return Ok(value);
            }
        }
    }

    /// `(r) =>` can be no call, so it starts a new statement where any other `(` would continue the last.
    fn is_at_row_function(&self) -> bool {
        matches!(
            [0, 1, 2, 3].map(|at| self.tokens.peek_at(at)),
            [Mark("("), Name(row::NAME), Mark(")"), Mark("=>")]
        )
    }

    fn properties(&mut self, close: &'static str) -> Res<(Vec<String>, Vec<Expr>)> {
        let mut seen = HashSet::new();
        let is_long = *self.tokens.peek_at(1) == Mark(":");
        let properties = self.separated(close, Trailing::Allowed, |p| {
            let key = match p.tokens.peek() {
                Name(name) => (*name).to_owned(),
                Text(text) if is_long => text.clone(),
                _ => return Err(p.tokens.unexpected("`name: value`")),
            };
            if !seen.insert(key.clone()) {
                return Err(error!(Value, "`{key}` is given twice").at(p.tokens.span()));
            }
            if !is_long {
                return Ok((key, p.primary()?));
            }
            p.tokens.bump();
            p.expect(":")?;
            Ok((key, p.expression()?))
        })?;
        Ok(properties.into_iter().unzip())
    }

    fn primary(&mut self) -> Res<Expr> {
        if matches!(self.tokens.peek(), End | Mark(_)) && !matches!(self.tokens.peek(), Mark("(" | "[" | "{"))
        {
            return Err(self.tokens.unexpected("an expression"));
        }
        let (token, span) = self.tokens.bump();
        Ok(match token {
            Int(value) => self.b.constant(Val::int(value), span),
            Float(value) => self.b.constant(Val::float(value), span),
            Text(text) => self.b.text(&text, span),
            Name(name) => self.name(name, span)?,
            Time(nanos) => self.b.constant(Val::time(nanos), span),
            Duration(duration) => self.b.constant(Val::duration(duration), span),
            Regex(source) => {
                let pattern = Pattern::new(&source, crate::dialect::re2::translate, &self.patterns).map_err(
                    |fault| match fault.kind() {
                        ErrorKind::Limit => fault.at(span),
                        _ => error!(Syntax, "{}", fault.message()).at(span),
                    },
                )?;
                self.b.constant(Val::pattern(&pattern), span)
            }
            Piece(text) => {
                let mut parts = vec![self.b.text(&text, span)];
                let mut is_open = true;
                while is_open {
                    parts.push(self.expression()?);
                    self.expect("}")?;
                    is_open = matches!(self.tokens.peek(), Piece(_));
                    let (Piece(text) | Text(text), at) = self.tokens.bump() else {
                        return Err(error!(Syntax, "the string is never closed").at(span));
                    };
                    parts.push(self.b.text(&text, at));
                }
                let parts = self.b.list(parts, span);
                self.b.call(convert::INTERPOLATE, [parts], self.tokens.span_from(span))
            }
            Mark("(")
                if matches!(
                    [0, 1, 2].map(|at| self.tokens.peek_at(at)),
                    [Mark(")"), ..] | [Name(_), Mark("," | "="), _] | [Name(_), Mark(")"), Mark("=>")]
                ) =>
            {
                self.function(span)?
            }
            Mark("(") => {
                let inner = self.expression()?;
                self.expect(")")?;
                inner
            }
            Mark("[") => {
                let mut items = Vec::new();
                let mut is_dict = self.eat(":");
                if is_dict && *self.tokens.peek() != Mark("]") {
                    return Err(self.tokens.unexpected("`]`"));
                }
                self.separated("]", Trailing::Allowed, |p| {
                    items.push(p.expression()?);
                    is_dict |= items.len() == 1 && *p.tokens.peek() == Mark(":");
                    if is_dict {
                        p.expect(":")?;
                        items.push(p.expression()?);
                    }
                    Ok(())
                })?;
                let span = self.tokens.span_from(span);
                let items = self.b.list(items, span);
                if is_dict { self.b.call(library::DICT, [items], span) } else { items }
            }
            _ => {
                let mut base = None;
                if let (Name(_), Name("with")) = (self.tokens.peek(), self.tokens.peek_at(1)) {
                    base = Some(self.primary()?);
                    self.tokens.bump();
                }
                let (keys, values) = self.properties("}")?;
                let span = self.tokens.span_from(span);
                let record = self.b.map(keys.iter().map(String::as_str).zip(values), span);
                base.map_or(record, |base| self.b.call(WITH, [base, record], span))
            }
        })
    }
}
