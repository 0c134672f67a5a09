//! Parses KCL's expressions.

use super::ast::*;
use super::config::{APPEND, OVERRIDE, UNIFY};
use super::lexer::{Piece, Token, lex};
use crate::error::{Res, Span, error};
use crate::runtime::Val;
use crate::syntax::{Parses, Precedence, Tokens, Trailing};

pub(super) const COMPARISONS: &[&str] = &["==", "!=", "<", "<=", ">", ">=", "in", "not in", "is", "is not"];
/// Loosest first. `not` takes an operand at the level of the comparisons.
const LEVELS: &[&[&str]] = &[
    &["or"],
    &["and"],
    COMPARISONS,
    &["|"],
    &["^"],
    &["&"],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "//", "%"],
    &["**"],
];
const NOT_LEVEL: usize = 2;

pub(super) struct Parser<'s> {
    pub source: &'s str,
    pub tokens: Tokens<'s, Token<'s>>,
    /// The indent of the current line.
    pub indent: usize,
    /// Whether a `{` after a name opens a body, rather than an instance.
    pub expects_body: bool,
    pub module: Module<'s>,
}

impl<'s> Parses<'s> for Parser<'s> {
    type Token = Token<'s>;

    fn tokens(&mut self) -> &mut Tokens<'s, Token<'s>> {
        &mut self.tokens
    }

    /// A comma, a line break, or both.
    fn eat_separator(&mut self) -> bool {
        self.eat_newline() | self.eat(",") | self.eat_newline()
    }
}

impl<'s> Precedence<'s> for Parser<'s> {
    type Tree = Ast<'s>;

    fn level(&self) -> Option<usize> {
        self.operator().map(|(_, level)| level)
    }

    fn first_operand(&mut self, loosest: usize) -> Res<Ast<'s>> {
        let start = self.tokens.span();
        if loosest > NOT_LEVEL || !self.eat("not") {
            return self.unary();
        }
        let operand = self.nested(start, |this| this.binary(NOT_LEVEL))?;
        Ok(self.node(Kind::Unary("not", operand), start))
    }

    /// Takes the whole run of operators of one level, so that a long chain makes no deep tree.
    fn join(&mut self, left: Ast<'s>, level: usize, start: Span) -> Res<Ast<'s>> {
        let mut rest = Vec::new();
        while let Some((word, _)) = self.operator().filter(|&(_, next)| next == level) {
            word.split(' ').for_each(|_| drop(self.tokens.bump()));
            rest.push((word, self.binary(level + 1)?));
        }
        if rest[0].0 == "|" {
            let operands = rest.iter().map(|(_, operand)| operand).chain([&left]);
            operands.for_each(|operand| self.module.mentions.note_union(operand));
        }
        Ok(self.node(Kind::Chain(left, rest), start))
    }
}

impl<'s> Parser<'s> {
    pub fn at(&self, word: &str) -> bool {
        self.tokens.is_at(word)
    }

    pub fn eat_newline(&mut self) -> bool {
        let Token::Newline(indent) = *self.tokens.peek() else { return false };
        self.indent = indent;
        self.tokens.bump();
        true
    }

    /// Takes `word`, on this line or at the start of the next.
    fn eat_across_lines(&mut self, word: &'s str) -> bool {
        if *self.tokens.peek_at(1) == Token::Word(word) {
            self.eat_newline();
        }
        self.eat(word)
    }

    pub fn name(&mut self) -> Res<&'s str> {
        let Token::Name(name) = *self.tokens.peek() else { return Err(self.tokens.unexpected("a name")) };
        self.tokens.bump();
        Ok(name)
    }

    fn node(&self, kind: Kind<'s>, start: Span) -> Ast<'s> {
        Ast { kind: Box::new(kind), span: self.tokens.span_from(start) }
    }

    pub fn with_body_expected<T>(
        &mut self,
        expected: bool,
        parse: impl FnOnce(&mut Self) -> Res<T>,
    ) -> Res<T> {
        let outer = std::mem::replace(&mut self.expects_body, expected);
        parse(self).inspect(|_| self.expects_body = outer)
    }

    /// What stands between the next token, a bracket, and `close`.
    pub fn bracketed<T>(&mut self, close: &'s str, parse: impl FnOnce(&mut Self) -> Res<T>) -> Res<T> {
        let ((_, open), indent) = (self.tokens.bump(), self.indent);
        self.eat_newline();
        let parsed = self.nested(open, |this| this.with_body_expected(false, parse))?;
        self.eat_newline();
        self.indent = indent;
        self.expect(close).map(|()| parsed)
    }

    pub fn expression(&mut self) -> Res<Ast<'s>> {
        let mut value = self.operand()?;
        let mut arms = Vec::new();
        let start = value.span;
        while self.eat("if") {
            let condition = self.operand()?;
            self.expect("else")?;
            arms.push((condition, std::mem::replace(&mut value, self.operand()?)));
        }
        Ok(if arms.is_empty() { value } else { self.node(Kind::Conditional(arms, value), start) })
    }

    /// An expression without a conditional at its top.
    pub fn operand(&mut self) -> Res<Ast<'s>> {
        self.binary(0)
    }

    /// The binary operator here, and its level.
    fn operator(&self) -> Option<(&'s str, usize)> {
        let word = match (self.tokens.peek(), self.tokens.peek_at(1)) {
            (Token::Word("not"), Token::Word("in")) => "not in",
            (Token::Word("is"), Token::Word("not")) => "is not",
            (Token::Word(word), _) => word,
            _ => return None,
        };
        LEVELS.iter().position(|level| level.contains(&word)).map(|level| (word, level))
    }

    pub fn unary(&mut self) -> Res<Ast<'s>> {
        let Token::Word(sign @ ("+" | "-" | "~")) = *self.tokens.peek() else { return self.postfix() };
        let (_, start) = self.tokens.bump();
        let kind = match *self.tokens.peek() {
            // The least int has no positive form, so it is read with its sign. `as` binds tighter than that.
            Token::Int(magnitude) if sign == "-" && *self.tokens.peek_at(1) != Token::Word("as") => {
                self.tokens.bump();
                Kind::Constant(Val::int((magnitude as i64).wrapping_neg()))
            }
            _ => Kind::Unary(sign, self.nested(start, Self::unary)?),
        };
        Ok(self.node(kind, start))
    }

    fn postfix(&mut self) -> Res<Ast<'s>> {
        let base = self.primary()?;
        let mut steps = Vec::new();
        let start = base.span;
        loop {
            let step = match (self.tokens.peek(), self.tokens.peek_at(1)) {
                (Token::Word("?"), Token::Word("." | "[")) => {
                    self.tokens.bump();
                    Suffix::Guard
                }
                (Token::Word("."), &(Token::Name(name) | Token::Word(name)))
                    if name.starts_with(|c: char| c == '_' || c.is_alphabetic()) =>
                {
                    self.tokens.bump();
                    self.tokens.bump();
                    Suffix::Field(name)
                }
                (Token::Word("["), _) => self.bracketed("]", Self::subscript)?,
                (Token::Word("("), _) => Suffix::Call(self.bracketed(")", Self::arguments)?),
                (Token::Word("{"), _)
                    if !self.expects_body
                        && matches!(steps.last(), Some((Suffix::Field(_) | Suffix::Call(_), _))) =>
                {
                    Suffix::Entries(self.entries()?)
                }
                (Token::Word("as"), _) => {
                    self.tokens.bump();
                    Suffix::As(self.type_annotation()?)
                }
                _ if steps.is_empty() => return Ok(base),
                _ => return Ok(self.node(Kind::Postfix(base, steps), start)),
            };
            steps.push((step, self.tokens.span_from(start)));
        }
    }

    fn subscript(&mut self) -> Res<Suffix<'s>> {
        let bound = |this: &mut Self| (!this.at(":") && !this.at("]")).then(|| this.expression()).transpose();
        let start = bound(self)?;
        if !self.eat(":") {
            return start.map(Suffix::Index).ok_or_else(|| self.tokens.unexpected("an index"));
        }
        let stop = bound(self)?;
        Ok(Suffix::Slice([start, stop, if self.eat(":") { bound(self)? } else { None }]))
    }

    fn arguments(&mut self) -> Res<Vec<Argument<'s>>> {
        let mut has_keywords = false;
        self.items_before(")", Trailing::Allowed, |this| {
            let name = match (this.tokens.peek().clone(), this.tokens.peek_at(1)) {
                (Token::Word(stars @ ("*" | "**")), _) => Some(stars).filter(|stars| this.eat(stars)),
                (Token::Name(_), Token::Word("=")) => Some(this.name()?).filter(|_| this.eat("=")),
                _ => None,
            };
            let is_keyword = name.is_some_and(|name| name != "*");
            if std::mem::replace(&mut has_keywords, is_keyword) && !is_keyword {
                return Err(error!(Syntax, "a positional argument cannot follow a keyword argument")
                    .at(this.tokens.span()));
            }
            Ok(Argument { name, value: this.expression()? })
        })
    }

    pub fn primary(&mut self) -> Res<Ast<'s>> {
        let start = self.tokens.span();
        let kind = match self.tokens.peek().clone() {
            Token::Word("(") => Kind::Group(self.bracketed(")", Self::expression)?),
            Token::Word("[") => self.bracketed("]", |this| this.collection(false))?,
            Token::Word("{") => self.bracketed("}", |this| this.collection(true))?,
            Token::Word("lambda") => self.nested(start, Self::lambda)?,
            Token::Word(word @ ("all" | "any" | "map" | "filter")) => {
                self.nested(start, |this| this.quantifier(word))?
            }
            Token::Name(name) if !self.expects_body && *self.tokens.peek_at(1) == Token::Word("{") => {
                self.module.mentions.add(name, self.tokens.bump().1);
                Kind::Instance(name, self.entries()?)
            }
            token => {
                let kind = self.atom(token)?;
                self.tokens.bump();
                kind
            }
        };
        Ok(self.node(kind, start))
    }

    fn entries(&mut self) -> Res<Vec<Item<'s>>> {
        self.bracketed("}", |this| this.items_before("}", Trailing::Allowed, |this| this.item(true)))
    }

    fn atom(&mut self, token: Token<'s>) -> Res<Kind<'s>> {
        Ok(Kind::Constant(match token {
            Token::Word("True") => Val::bool(true),
            Token::Word("False") => Val::bool(false),
            Token::Word("None") => Val::NULL,
            Token::Word("Undefined") => Val::UNDEFINED,
            Token::Int(int) => {
                Val::int(int.try_into().map_err(|_| self.tokens.unexpected("an integer below 2^63"))?)
            }
            Token::Float(float) => Val::float(float),
            Token::Name(name) => {
                self.module.mentions.add(name, self.tokens.span());
                return Ok(Kind::Name(name));
            }
            Token::Text(pieces) => {
                return Ok(match &pieces[..] {
                    [Piece::Plain(text)] => Kind::Text(text.clone()),
                    _ => {
                        Kind::Interpolation(pieces.iter().map(|piece| self.piece(piece)).collect::<Res<_>>()?)
                    }
                });
            }
            _ => return Err(self.tokens.unexpected("an expression")),
        }))
    }

    fn piece(&mut self, piece: &Piece) -> Res<(Ast<'s>, bool)> {
        match *piece {
            Piece::Plain(ref text) => {
                Ok((Ast { kind: Box::new(Kind::Text(text.clone())), span: self.tokens.span() }, false))
            }
            Piece::Code { span, as_json } => {
                let inner = lex(&self.source[..span.end as usize], span.start as usize, self.tokens.depth)?;
                let outer = std::mem::replace(&mut self.tokens, inner);
                let code = self.nested(span, Self::expression)?;
                self.tokens.expect(&Token::End, "`}`")?;
                self.tokens = outer;
                Ok((code, as_json))
            }
        }
    }

    fn collection(&mut self, is_dict: bool) -> Res<Kind<'s>> {
        let (mut clauses, mut is_first) = (Vec::new(), true);
        let close = if is_dict { "}" } else { "]" };
        let mut items = self.items_before(close, Trailing::Allowed, |this| {
            let item = this.item(is_dict)?;
            if std::mem::take(&mut is_first) {
                this.clauses(&mut clauses)?;
                this.eat_newline_before(close);
                if !clauses.is_empty() && !this.at(close) {
                    return Err(this.tokens.unexpected(&format!("`for` or `{close}`")));
                }
            }
            Ok(item)
        })?;
        Ok(match items.pop_if(|_| !clauses.is_empty()) {
            Some(body) => Kind::Comprehension { is_dict, body, clauses },
            None if is_dict => Kind::Dict(items),
            None => Kind::List(items),
        })
    }

    fn eat_newline_before(&mut self, word: &'s str) {
        if *self.tokens.peek_at(1) == Token::Word(word) {
            self.eat_newline();
        }
    }

    /// Each clause is a loop inside the one before, and so a level of nesting.
    fn clauses(&mut self, clauses: &mut Vec<Clause<'s>>) -> Res<()> {
        if !self.eat_across_lines("for") {
            return Ok(());
        }
        let variables = self.loop_variables()?;
        let source = self.operand()?;
        let guard = self.eat_across_lines("if").then(|| self.operand()).transpose()?;
        clauses.push(Clause { variables, source, guard });
        self.nested(self.tokens.span(), |this| this.clauses(clauses))
    }

    fn loop_variables(&mut self) -> Res<Vec<Binder<'s>>> {
        let start = self.tokens.span();
        let variables = self.items_before("in", Trailing::Allowed, Self::binder)?;
        let unpacks = variables.iter().any(|variable| matches!(variable, Binder::Unpack(_)));
        if !unpacks && !(1..=2).contains(&variables.len()) {
            return Err(error!(Syntax, "a loop takes one or two variables").at(self.tokens.span_from(start)));
        }
        self.expect("in").map(|()| variables)
    }

    fn binder(&mut self) -> Res<Binder<'s>> {
        if self.at("[") {
            self.bracketed("]", |this| this.items_before("]", Trailing::Allowed, Self::binder))
                .map(Binder::Unpack)
        } else {
            self.name().map(Binder::Name)
        }
    }

    fn item(&mut self, is_entry: bool) -> Res<Item<'s>> {
        if self.at("if") {
            return self.branches(|this| this.item(is_entry), true).map(Item::If);
        }
        if self.eat(if is_entry { "**" } else { "*" }) {
            return self.expression().map(Item::Splice);
        }
        if !is_entry {
            return self.expression().map(Item::Value);
        }
        let key = self.expression()?;
        let mark =
            [("=", OVERRIDE), (":", UNIFY), ("+=", APPEND)].into_iter().find(|(word, _)| self.eat(word));
        let (_, mark) = mark.ok_or_else(|| self.tokens.unexpected("`=`, `:` or `+=`"))?;
        // Each dot of a key is a dict inside a dict.
        let steps = key.as_path().map_or(0, |(_, steps)| steps.len());
        Ok(Item::Entry { value: self.nested_by(steps, key.span)?, key, mark })
    }

    fn nested_by(&mut self, levels: usize, span: Span) -> Res<Ast<'s>> {
        if levels == 0 {
            self.expression()
        } else {
            self.nested(span, |this| this.nested_by(levels - 1, span))
        }
    }

    fn quantifier(&mut self, word: &'s str) -> Res<Kind<'s>> {
        self.tokens.bump();
        let variables = self.loop_variables()?;
        let source = self.with_body_expected(true, Self::postfix)?;
        if !self.at("{") {
            return Err(self.tokens.unexpected("`{`"));
        }
        let (body, guard) = self.bracketed("}", |this| {
            Ok((this.operand()?, this.eat("if").then(|| this.operand()).transpose()?))
        })?;
        Ok(Kind::Quantifier { word, clause: Clause { variables, source, guard }, body })
    }
}
