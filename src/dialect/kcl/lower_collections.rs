//! Lowers KCL's lists, dicts, comprehensions and quantifiers.

use hashbrown::{HashMap, HashSet};

use super::ast::*;
use super::config::{APPEND, UNIFY};
use super::lower::{Lowerer, Role};
use super::{access, config};
use crate::error::{Res, Span};
use crate::ir::{Expr, Var, ops};
use crate::limits::with_stack;
use crate::runtime::Val;

/// A dict under construction.
struct Draft<'s> {
    var: Var,
    /// The variables of the keys that later values may read.
    keys: HashMap<&'s str, Var>,
    evaluates_keys: bool,
}

impl<'s> Lowerer<'_, '_, 's> {
    /// An `if` with its `elif`s and `else`. It gives what `block` makes of the branch taken, or else `no_branch`.
    pub fn ladder<T>(
        &mut self,
        branches: &Branches<'s, T>,
        no_branch: Val<'_>,
        span: Span,
        mut block: impl FnMut(&mut Self, &[T]) -> Res<Expr>,
    ) -> Res<Expr> {
        let mut arms = Vec::new();
        let mut otherwise = self.b.constant(no_branch, span);
        for (condition, lines) in branches {
            let condition = condition.as_ref().map(|condition| self.condition(condition)).transpose()?;
            let block = with_stack(|| block(self, lines))?;
            match condition {
                Some(condition) => arms.push((condition, block)),
                None => otherwise = block,
            }
        }
        Ok(self.b.branch(arms, otherwise, span))
    }

    fn branches(
        &mut self,
        branches: &Branches<'s, Item<'s>>,
        span: Span,
        mut line: impl FnMut(&mut Self, &Item<'s>) -> Res<Expr>,
    ) -> Res<Expr> {
        self.ladder(branches, Val::NULL, span, |this, items| {
            let lines = items.iter().map(|item| line(this, item)).collect::<Res<_>>()?;
            Ok(this.b.seq(lines, span))
        })
    }

    pub fn list(&mut self, items: &[Item<'s>], span: Span) -> Res<Expr> {
        let plain: Option<Vec<&Ast<'s>>> =
            items.iter().map(|item| if let Item::Value(value) = item { Some(value) } else { None }).collect();
        if let Some(values) = plain {
            let values = values.into_iter().map(|value| self.expr(value)).collect::<Res<_>>()?;
            return Ok(self.b.list(values, span));
        }
        let steps = items.iter().map(|item| self.yield_item(item, span)).collect::<Res<_>>()?;
        let body = self.b.seq(steps, span);
        Ok(self.b.collect(body, span))
    }

    fn yield_item(&mut self, item: &Item<'s>, span: Span) -> Res<Expr> {
        match item {
            Item::Value(value) | Item::Entry { value, .. } => {
                self.expr(value).map(|item| self.b.yield_item(item, value.span))
            }
            Item::If(branches) => self.branches(branches, span, |this, item| this.yield_item(item, span)),
            Item::Splice(source) => {
                let value = self.expr(source)?;
                let item = self.b.var();
                let span = source.span;
                let source = self.b.call(access::SPLICED, [value], span);
                let each = self.b.get(item, span);
                let body = self.b.yield_item(each, span);
                Ok(self.b.for_each(source, (item, None), body, None, span))
            }
        }
    }

    pub fn dict(&mut self, items: &[Item<'s>], span: Span) -> Res<Expr> {
        if let Some(entries) = self.plain_entries(items) {
            return self.plain_dict(&entries, span);
        }
        let mark = self.scope.mark();
        let dict = self.draft(false, span, |this, draft| {
            let entries: Vec<Expr> =
                items.iter().map(|item| this.entry(item, draft, false, span)).collect::<Res<_>>()?;
            // In a loop, a key that an `if` skips must not keep its value from the turn before.
            let mut keys: Vec<(&str, Var)> = draft.keys.iter().map(|(name, var)| (*name, *var)).collect();
            keys.sort_by_key(|(name, _)| *name);
            let reset = |(_, var): (&str, Var)| {
                let absent = this.b.constant(Val::ABSENT, span);
                this.b.set(var, absent, span)
            };
            let steps = keys.into_iter().map(reset).chain(entries).collect();
            Ok(this.b.seq(steps, span))
        });
        self.scope.leave(mark);
        dict
    }

    fn is_loop_variable(&self, name: &str) -> bool {
        self.scope.get(name).is_some_and(|(_, role)| *role == Role::Loop)
    }

    /// Each entry's key, mark and value, if every key is written out once and nothing is merged.
    fn plain_entries<'i>(&self, items: &'i [Item<'s>]) -> Option<Vec<(&'i str, u8, &'i Ast<'s>)>> {
        let mut seen = HashSet::new();
        let plain = |item: &'i Item<'s>| {
            let Item::Entry { key, mark, value } = item else { return None };
            let key: &str = match &*key.kind {
                Kind::Name(name) if !self.is_loop_variable(name) => name,
                Kind::Text(text) => text,
                _ => return None,
            };
            (*mark != APPEND && seen.insert(key)).then_some((key, *mark, value))
        };
        items.iter().map(plain).collect()
    }

    /// A dict as one call, which can be folded or seen through.
    fn plain_dict(&mut self, entries: &[(&str, u8, &Ast<'s>)], span: Span) -> Res<Expr> {
        let outer = self.scope.mark();
        let mut steps = Vec::new();
        let mut values = Vec::new();
        let may_read =
            |(_, _, ast): &(&str, u8, &Ast<'s>)| !matches!(*ast.kind, Kind::Constant(_) | Kind::Text(_));
        let last_reader = entries.iter().rposition(may_read).unwrap_or(0);
        for (position, &(key, _, ast)) in entries.iter().enumerate() {
            let value = self.expr(ast)?;
            let is_constant = self.b.constant_value(value).is_some();
            let name = self.module.mentions.get(key).filter(|_| position < last_reader);
            if is_constant && name.is_none() {
                values.push(value);
                continue;
            }
            let var = self.hold(value, &mut steps);
            // A list of constants is itself one, however long.
            values.push(if is_constant { self.expr(ast)? } else { self.b.get(var, ast.span) });
            name.into_iter().for_each(|name| self.scope.bind(name, (var, Role::Key)));
        }
        self.scope.leave(outer);
        let (keys, marks): (Vec<Val<'_>>, Vec<Val<'_>>) =
            entries.iter().map(|&(key, mark, _)| (Val::text(key), Val::int(mark.into()))).unzip();
        let [keys, marks] = [&keys, &marks].map(|items| self.b.constant(Val::list(items), span));
        let values = self.b.list(values, span);
        steps.push(self.b.call(config::PLAIN, [keys, values, marks], span));
        Ok(self.b.seq(steps, span))
    }

    fn draft(
        &mut self,
        evaluates_keys: bool,
        span: Span,
        fill: impl FnOnce(&mut Self, &mut Draft<'s>) -> Res<Expr>,
    ) -> Res<Expr> {
        let mut steps = Vec::new();
        let start = self.b.call(config::START, [], span);
        let var = self.hold(start, &mut steps);
        steps.push(fill(self, &mut Draft { var, keys: HashMap::new(), evaluates_keys })?);
        let draft = self.b.get(var, span);
        steps.push(self.b.call(config::FINISH, [draft], span));
        Ok(self.b.seq(steps, span))
    }

    fn entry(
        &mut self,
        item: &Item<'s>,
        draft: &mut Draft<'s>,
        is_conditional: bool,
        span: Span,
    ) -> Res<Expr> {
        let (key, mark, value) = match item {
            Item::If(branches) => {
                return self.branches(branches, span, |this, item| this.entry(item, draft, true, span));
            }
            Item::Value(source) | Item::Splice(source) => {
                let args = [self.b.get(draft.var, span), self.expr(source)?];
                return Ok(self.b.call(config::SPLICE, args, source.span));
            }
            Item::Entry { key, mark, value } => (key, *mark, value),
        };
        let span = key.span.to(value.span);
        let path = key.as_path().filter(|(_, steps)| {
            let is_dotted = steps.iter().all(|(step, _)| matches!(step, Suffix::Field(_)));
            !draft.evaluates_keys && (is_dotted || item_index(steps).is_some())
        });
        let (name, root) = match (path, &*key.kind) {
            (Some((name, _)), _) if self.is_loop_variable(name) => (None, self.read(name, key.span)),
            (Some((name, _)), _) => (self.module.mentions.get(name), self.b.text(name, key.span)),
            (None, Kind::Text(name)) if !draft.evaluates_keys => {
                (self.module.mentions.get(name), self.expr(key)?)
            }
            _ => (None, self.expr(key)?),
        };
        let value = self.expr(value)?;
        let stored = self.put(draft.var, root, path.map_or(&[], |(_, steps)| steps), value, mark, span);
        let Some(name) = name else { return Ok(stored) };
        let var = *draft.keys.entry(name).or_insert_with(|| {
            let var = self.b.var();
            self.scope.bind(name, (var, if is_conditional { Role::ConditionalKey } else { Role::Key }));
            var
        });
        Ok(self.b.set(var, stored, span))
    }

    /// Adds the entry whose key is `root` followed by `path`.
    fn put(
        &mut self,
        draft: Var,
        root: Expr,
        path: &[(Suffix<'s>, Span)],
        mut value: Expr,
        mut mark: u8,
        span: Span,
    ) -> Expr {
        let draft = self.b.get(draft, span);
        if let Some(index) = item_index(path) {
            let [index, mark] = [index, mark.into()].map(|int| self.b.constant(Val::int(int), span));
            return self.b.call(config::PUT_ITEM, [draft, root, index, value, mark], span);
        }
        for (step, _) in path.iter().rev() {
            let Suffix::Field(inner) = step else { continue };
            let args = [value, self.b.text(inner, span), self.b.constant(Val::int(mark.into()), span)];
            (value, mark) = (self.b.call(config::WRAP, args, span), UNIFY);
        }
        let mark = self.b.constant(Val::int(mark.into()), span);
        self.b.call(config::PUT, [draft, root, value, mark], span)
    }

    pub fn comprehension(
        &mut self,
        is_dict: bool,
        body: &Item<'s>,
        clauses: &[Clause<'s>],
        span: Span,
    ) -> Res<Expr> {
        if is_dict {
            return self.draft(true, span, |this, draft| {
                this.clauses(clauses, &mut |this| this.entry(body, draft, false, span))
            });
        }
        let loops = self.clauses(clauses, &mut |this| this.yield_item(body, span))?;
        Ok(self.b.collect(loops, span))
    }

    fn clauses(&mut self, clauses: &[Clause<'s>], body: &mut dyn FnMut(&mut Self) -> Res<Expr>) -> Res<Expr> {
        let Some((clause, inner)) = clauses.split_first() else { return body(self) };
        let source = self.expr(&clause.source)?;
        self.each(clause, source, None, |this, _| {
            let turn = with_stack(|| this.clauses(inner, body))?;
            this.guarded(clause, turn, Val::NULL)
        })
    }

    /// `value` if the clause's guard holds, else `otherwise`.
    fn guarded(&mut self, clause: &Clause<'s>, value: Expr, otherwise: Val<'_>) -> Res<Expr> {
        let Some(guard) = &clause.guard else { return Ok(value) };
        let holds = self.condition(guard)?;
        let otherwise = self.b.constant(otherwise, guard.span);
        Ok(self.b.branch(vec![(holds, value)], otherwise, guard.span))
    }

    /// A loop over `source` with the clause's variables bound. `turn` is given the item, or the key.
    fn each(
        &mut self,
        clause: &Clause<'s>,
        source: Expr,
        until: Option<Expr>,
        turn: impl FnOnce(&mut Self, Var) -> Res<Expr>,
    ) -> Res<Expr> {
        let span = clause.source.span;
        let mark = self.scope.mark();
        let item = self.b.var();
        let (mut before, mut steps, mut index) = (Vec::new(), Vec::new(), None);
        let source = match &clause.variables[..] {
            [Binder::Name(first), Binder::Name(second)] => {
                let held = self.hold(source, &mut before);
                let position = *index.insert(self.b.var());
                for (name, op) in [(first, access::LOOP_KEY), (second, access::LOOP_VALUE)] {
                    let args = [held, item, position].map(|var| self.b.get(var, span));
                    let value = self.b.call(op, args, span);
                    let var = self.hold(value, &mut steps);
                    self.scope.bind(name, (var, Role::Loop));
                }
                self.b.get(held, span)
            }
            [only] => {
                self.bind(only, item, &mut steps, span);
                source
            }
            several => {
                self.unpack(several, item, &mut steps, span);
                source
            }
        };
        steps.push(turn(self, item)?);
        self.scope.leave(mark);
        let items = self.b.call(access::ITEMS, [source], span);
        let body = self.b.seq(steps, span);
        before.push(self.b.for_each(items, (item, index), body, until, span));
        Ok(self.b.seq(before, span))
    }

    fn bind(&mut self, binder: &Binder<'s>, value: Var, steps: &mut Vec<Expr>, span: Span) {
        match binder {
            Binder::Name(name) => self.scope.bind(name, (value, Role::Loop)),
            Binder::Unpack(binders) => with_stack(|| self.unpack(binders, value, steps, span)),
        }
    }

    fn unpack(&mut self, binders: &[Binder<'s>], list: Var, steps: &mut Vec<Expr>, span: Span) {
        for (position, binder) in binders.iter().enumerate() {
            let [position, len] =
                [position, binders.len()].map(|count| self.b.constant(Val::int(count as i64), span));
            let list = self.b.get(list, span);
            let part = self.b.call(access::UNPACK, [list, position, len], span);
            let part = self.hold(part, steps);
            self.bind(binder, part, steps, span);
        }
    }

    pub fn quantifier(&mut self, word: &str, clause: &Clause<'s>, body: &Ast<'s>, span: Span) -> Res<Expr> {
        let source = self.expr(&clause.source)?;
        let mut steps = Vec::new();
        let result = match word {
            "map" => {
                let turns = self.each(clause, source, None, |this, _| {
                    let item = this.expr(body).map(|item| this.b.yield_item(item, span))?;
                    this.guarded(clause, item, Val::NULL)
                })?;
                self.b.collect(turns, span)
            }
            "filter" => {
                let held = self.hold(source, &mut steps);
                let [source, again] = [held; 2].map(|var| self.b.get(var, span));
                let turns = self.each(clause, source, None, |this, item| {
                    let test = this.condition(body)?;
                    let item = this.b.get(item, span);
                    let arm = (this.guarded(clause, test, Val::bool(true))?, this.b.yield_item(item, span));
                    let nothing = this.b.constant(Val::NULL, span);
                    Ok(this.b.branch(vec![arm], nothing, span))
                })?;
                let kept = self.b.collect(turns, span);
                self.b.call(config::KEPT, [again, kept], span)
            }
            _ => {
                let start = Val::bool(word == "all");
                let first = self.b.constant(start, span);
                let verdict = self.hold(first, &mut steps);
                let so_far = self.b.get(verdict, span);
                let until = self.b.call(if word == "all" { ops::FALSY } else { ops::TRUTHY }, [so_far], span);
                steps.push(self.each(clause, source, Some(until), |this, _| {
                    let test = this.condition(body)?;
                    this.guarded(clause, test, start).map(|test| this.b.set(verdict, test, span))
                })?);
                self.b.get(verdict, span)
            }
        };
        steps.push(result);
        Ok(self.b.seq(steps, span))
    }
}

/// The index in a key such as `a[0]`. With anything but an int literal there, the key is an expression.
fn item_index(path: &[(Suffix<'_>, Span)]) -> Option<i64> {
    match path {
        [(Suffix::Index(index), _)] if let Kind::Constant(index) = *index.kind => index.as_int(),
        _ => None,
    }
}
