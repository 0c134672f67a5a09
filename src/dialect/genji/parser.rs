//! Parses an expression straight into the core IR, by precedence climbing.

use hashbrown::HashSet;

use super::lexer::{self, Token, Token::Symbol};
use super::{arithmetic, cast, compare, library, like, path};
use crate::error::{Res, Span, error};
use crate::ir::ops::{AND, FALSY, OR};
use crate::ir::{Builder, Expr, Junction};
use crate::runtime::{Op, Val};
use crate::syntax::{Depth, Parses, Precedence, Tokens, Trailing, Worded};

const COMPARISON: usize = 0;
const SUM: usize = 1;
const PRODUCT: usize = 2;
const CONCATENATION: usize = 3;

pub(super) fn lower(b: &mut Builder<'_>, source: &str) -> Res<Expr> {
    let tokens = lexer::lex(source, Depth::new(&b.surroundings.limits))?;
    let mut parser = Parser { source, tokens, b, is_compared: false, rounded: None };
    let body = parser.expression()?;
    let ended = parser.tokens.expect(&Token::End, "an operator or the end of the expression");
    ended.map(|_| body).map_err(|error| error.with_hint(advice_on_sql(source)))
}

/// For a source that begins with SQL that is not a Genji expression.
fn advice_on_sql(source: &str) -> Option<String> {
    let advice = match source.split_whitespace().next()?.to_ascii_uppercase().as_str() {
        "SELECT" | "WHERE" => "write only the expression, without the statement around it",
        "CASE" => "Genji has no `CASE`; the other dialects have `if`",
        _ => return None,
    };
    Some(advice.to_owned())
}

struct Parser<'s, 'b, 'e> {
    source: &'s str,
    tokens: Tokens<'s, Token<'s>>,
    b: &'b mut Builder<'e>,
    /// Whether the right side of a comparison is being parsed.
    is_compared: bool,
    /// An integer beyond 64 bits in the current comparison.
    rounded: Option<Span>,
}

impl<'s> Parses<'s> for Parser<'s, '_, '_> {
    type Token = Token<'s>;

    fn tokens(&mut self) -> &mut Tokens<'s, Token<'s>> {
        &mut self.tokens
    }

    fn expect_closing(&mut self, close: &str) -> Res<()> {
        if self.eat(close) { Ok(()) } else { Err(self.tokens.unexpected(&format!("`,` or `{close}`"))) }
    }
}

impl<'s> Precedence<'s> for Parser<'s, '_, '_> {
    type Tree = Expr;

    fn level(&self) -> Option<usize> {
        match *self.tokens.peek() {
            Symbol("IS" | "IN" | "NOT" | "BETWEEN") => Some(COMPARISON),
            Symbol(symbol) => plain_operator(symbol).map(|(level, _)| level),
            _ => None,
        }
    }

    fn first_operand(&mut self, _: usize) -> Res<Expr> {
        self.operand()
    }

    fn join(&mut self, left: Expr, level: usize, start: Span) -> Res<Expr> {
        let Some((_, op)) = self.tokens.peek().word().and_then(plain_operator) else {
            return self.worded_comparison(left, start);
        };
        self.tokens.bump();
        let right = match level {
            COMPARISON => self.compared(op, left, |parser| parser.binary(SUM))?,
            _ => self.binary(level + 1)?,
        };
        Ok(self.call(op, [left, right], start))
    }
}

/// The level and operation of an operator that is one token and takes two plain operands.
fn plain_operator(symbol: &str) -> Option<(usize, &'static Op)> {
    Some(match symbol {
        "=" | "==" => (COMPARISON, compare::EQUAL),
        "!=" | "<>" => (COMPARISON, compare::UNEQUAL),
        "<" => (COMPARISON, compare::LESS),
        "<=" => (COMPARISON, compare::AT_MOST),
        ">" => (COMPARISON, compare::GREATER),
        ">=" => (COMPARISON, compare::AT_LEAST),
        "LIKE" => (COMPARISON, like::LIKE),
        "+" => (SUM, arithmetic::ADD),
        "-" => (SUM, arithmetic::SUBTRACT),
        "|" => (SUM, arithmetic::BIT_OR),
        "^" => (SUM, arithmetic::BIT_XOR),
        "*" => (PRODUCT, arithmetic::MULTIPLY),
        "/" => (PRODUCT, arithmetic::DIVIDE),
        "%" => (PRODUCT, arithmetic::REMAINDER),
        "&" => (PRODUCT, arithmetic::BIT_AND),
        "||" => (CONCATENATION, arithmetic::CONCATENATE),
        _ => return None,
    })
}

impl Parser<'_, '_, '_> {
    fn call(&mut self, op: &'static Op, args: impl Into<Vec<Expr>>, start: Span) -> Expr {
        self.b.call(op, args, self.tokens.span_from(start))
    }

    fn expression(&mut self) -> Res<Expr> {
        self.junction("OR", &OR, |parser| parser.junction("AND", &AND, |parser| parser.binary(COMPARISON)))
    }

    fn junction(
        &mut self,
        word: &'static str,
        junction: &'static Junction,
        operand: fn(&mut Self) -> Res<Expr>,
    ) -> Res<Expr> {
        let start = self.tokens.span();
        let mut operands = vec![operand(self)?];
        while self.eat(word) {
            operands.push(operand(self)?);
        }
        if operands.len() > 1 {
            for operand in &mut operands {
                *operand = self.b.truth(*operand);
            }
        }
        Ok(self.b.junction(junction, operands, self.tokens.span_from(start)))
    }

    fn worded_comparison(&mut self, left: Expr, start: Span) -> Res<Expr> {
        if self.eat("IS") {
            let op = if self.eat("NOT") { compare::UNEQUAL } else { compare::EQUAL };
            let right = self.compared(op, left, |parser| parser.binary(SUM))?;
            return Ok(self.call(op, [left, right], start));
        }
        if self.eat("BETWEEN") {
            let low = self.compared(compare::AT_LEAST, left, |parser| parser.binary(SUM))?;
            self.expect("AND")?;
            let high = self.compared(compare::AT_MOST, left, |parser| parser.binary(SUM))?;
            return Ok(compare::between(self.b, [left, low, high], self.tokens.span_from(start)));
        }
        let negated = self.eat("NOT");
        let (op, negation) = if self.eat("LIKE") {
            (like::LIKE, like::NEGATE)
        } else {
            self.tokens.expect(&Symbol("IN"), "`IN` or `LIKE` after `NOT`")?;
            (compare::IN, FALSY)
        };
        let right = self.compared(op, left, |parser| {
            if !std::ptr::eq(op, compare::IN) || parser.tokens.peek() != &Symbol("(") {
                return parser.binary(SUM);
            }
            let open = parser.tokens.bump().1;
            let list = parser.nested(open, |parser| parser.array(")", open))?;
            parser.binary_from(list, SUM, open)
        })?;
        let test = self.call(op, [left, right], start);
        Ok(if negated { self.call(negation, [test], start) } else { test })
    }

    /// Parses the right side of a comparison. Testing a field for equality with an integer beyond 64 bits is
    /// refused: it may be an id, and as a float it would equal its neighbours too.
    fn compared(&mut self, op: &Op, left: Expr, parse: impl FnOnce(&mut Self) -> Res<Expr>) -> Res<Expr> {
        let was_compared = std::mem::replace(&mut self.is_compared, true);
        let right = parse(self)?;
        self.is_compared = was_compared;
        let is_equality =
            [compare::EQUAL, compare::UNEQUAL, compare::IN].into_iter().any(|own| std::ptr::eq(op, own));
        match self.rounded.take() {
            Some(span)
                if is_equality
                    && [left, right].iter().any(|&side| self.b.ir().input_path(side).is_some()) =>
            {
                Err(error!(Value, "an integer beyond 64 bits cannot be compared exactly")
                    .with_hint(
                        "write `.0` after it to compare floats; an id in a table can be compared as text"
                            .to_owned(),
                    )
                    .at(span))
            }
            _ => Ok(right),
        }
    }

    fn operand(&mut self) -> Res<Expr> {
        let start = self.tokens.span();
        let token = self.tokens.peek().clone();
        let constant = match &token {
            Token::Name(name) => return self.path_or_call(name),
            Symbol(opener @ ("(" | "[" | "{" | "NOT" | "CAST")) => {
                self.tokens.bump();
                return self.nested(start, |parser| parser.compound(opener, start));
            }
            Token::Number | Symbol("-" | "+") => return self.number(),
            Token::Text(text) => Val::text(text),
            Token::Blob(bytes) => Val::bytes(bytes),
            Symbol("TRUE") => Val::bool(true),
            Symbol("FALSE") => Val::bool(false),
            Symbol("NULL") => Val::NULL,
            _ => return Err(self.tokens.unexpected("a value")),
        };
        self.tokens.bump();
        Ok(self.b.constant(constant, start))
    }

    fn number(&mut self) -> Res<Expr> {
        let (first, start) = self.tokens.bump();
        if first != Token::Number
            && !(self.tokens.span().start == start.end && self.tokens.eat(&Token::Number))
        {
            let hint = "there is no unary minus; write `0 - x`".to_owned();
            return Err(error!(Syntax, "a sign must touch a number").with_hint(hint).at(start));
        }
        let span = self.tokens.span_from(start);
        let text = &self.source[span.range()];
        let mut value = lexer::number(text).map_err(|error| error.at(span))?;
        let is_compared = self.is_compared
            || matches!(self.tokens.peek(), Symbol(next) if matches!(plain_operator(next), Some((COMPARISON, _))));
        if is_compared && value.as_float().is_some() && !text.contains(['.', 'e', 'E']) {
            match text.parse() {
                Ok(wide) => value = Val::uint(wide),
                Err(_) => self.rounded = Some(span),
            }
        }
        Ok(self.b.constant(value, span))
    }

    fn compound(&mut self, opener: &str, start: Span) -> Res<Expr> {
        match opener {
            "[" => self.array("]", start),
            "{" => self.document(start),
            "CAST" => self.cast(start),
            "NOT" => {
                let operand = self.binary(COMPARISON)?;
                Ok(self.call(FALSY, [operand], start))
            }
            _ => {
                let first = self.expression()?;
                if !self.eat(",") {
                    return self.expect(")").map(|()| first);
                }
                let mut items = self.separated(")", Trailing::Allowed, Self::expression)?;
                items.insert(0, first);
                Ok(self.b.list(items, self.tokens.span_from(start)))
            }
        }
    }

    fn array(&mut self, close: &'static str, start: Span) -> Res<Expr> {
        let items = self.separated(close, Trailing::Allowed, Self::expression)?;
        Ok(self.b.list(items, self.tokens.span_from(start)))
    }

    fn document(&mut self, start: Span) -> Res<Expr> {
        let entries = self.separated("}", Trailing::Allowed, |parser| {
            let (Token::Name(key) | Token::Text(key)) = parser.tokens.peek().clone() else {
                return Err(parser.tokens.unexpected("a name or a string as the key"));
            };
            parser.tokens.bump();
            parser.expect(":")?;
            Ok((key, parser.expression()?))
        })?;
        let span = self.tokens.span_from(start);
        let mut seen = HashSet::new();
        if entries.iter().all(|(key, _)| seen.insert(key)) {
            return Ok(self.b.map(entries.iter().map(|(key, value)| (key.as_str(), *value)), span));
        }
        // Every value runs, but of equal keys only the first is kept.
        seen.clear();
        let (mut steps, mut kept) = (Vec::new(), Vec::new());
        for (key, value) in &entries {
            let var = self.b.var();
            steps.push(self.b.set(var, *value, span));
            if seen.insert(key) {
                kept.push((key.as_str(), self.b.get(var, span)));
            }
        }
        steps.push(self.b.map(kept, span));
        Ok(self.b.seq(steps, span))
    }

    fn cast(&mut self, start: Span) -> Res<Expr> {
        self.expect("(")?;
        let value = self.expression()?;
        self.expect("AS")?;
        let name = self.tokens.text().to_ascii_uppercase();
        let op = cast::to(&name)
            .ok_or_else(|| self.tokens.unexpected("a type such as INTEGER, DOUBLE or TEXT"))?;
        self.tokens.bump();
        if name == "DOUBLE" && self.tokens.text().eq_ignore_ascii_case("PRECISION") {
            self.tokens.bump();
        } else if name == "VARCHAR" || name == "CHARACTER" {
            self.expect("(")?;
            if !self.tokens.text().bytes().all(|byte| byte.is_ascii_digit())
                || !self.tokens.eat(&Token::Number)
            {
                return Err(self.tokens.unexpected("a length"));
            }
            self.expect(")")?;
        }
        self.expect(")")?;
        Ok(self.call(op, [value], start))
    }

    fn path_or_call(&mut self, name: &str) -> Res<Expr> {
        let start = self.tokens.bump().1;
        match (self.tokens.peek(), self.tokens.peek_at(1)) {
            (Symbol("("), _) => return self.function_call(name, start),
            (Token::Field(function), Symbol("(")) if self.tokens.text().starts_with('.') => {
                let qualified = format!("{name}.{function}");
                self.tokens.bump();
                return self.function_call(&qualified, start);
            }
            _ => {}
        }
        let constant = self.b.surroundings.constant(name).and_then(|_| self.b.host_value(name, start));
        let mut value = constant.unwrap_or_else(|| self.b.input(name, None, start));
        loop {
            let span = self.tokens.span();
            let position = |digits: &str| Val::int(digits.parse().unwrap_or(i64::MAX));
            let (op, args) = match self.tokens.peek() {
                Token::Field(name) => (path::FIELD, vec![value, self.b.text(name, span)]),
                Token::Index(digits) => (path::INDEX, vec![value, self.b.constant(position(digits), span)]),
                Token::Numbered(digits) => (
                    path::NUMBERED,
                    vec![value, self.b.constant(position(digits), span), self.b.text(digits, span)],
                ),
                _ => return Ok(value),
            };
            self.tokens.bump();
            value = self.call(op, args, start);
        }
    }

    fn function_call(&mut self, name: &str, start: Span) -> Res<Expr> {
        self.expect("(")?;
        let args = self.separated(")", Trailing::Refused, |parser| parser.nested(start, Self::expression))?;
        library::call(self.b, name, args, self.tokens.span_from(start))
    }
}
