//! The ways in which a program can mention its input.

use super::{Builder, Expr, InputField, Node, ops};
use crate::error::{Span, Warning, WarningKind};
use crate::runtime::Val;
use crate::types::Type;
use crate::types::kinds::NULL;

impl Builder<'_> {
    /// A name that stands for a top-level field. `fallback` stands in when there is none, so that a field
    /// may share its name with a builtin.
    pub fn input(&mut self, name: &str, fallback: Option<Expr>, span: Span) -> Expr {
        match (fallback, self.input_type.declared()) {
            (Some(fallback), Some(declared)) if !declared.declares(name) => fallback,
            _ => {
                let field = self.mention(Some(name), span);
                self.read(field, fallback, span)
            }
        }
    }

    /// A top-level field that may be missing, and is then `default`, or null. Declared input has null
    /// where a field is missing, so there null gives `default` too.
    pub fn field_or(&mut self, name: &str, default: Option<Expr>, span: Span) -> Expr {
        let field = self.mention(Some(name), span);
        self.ir.inputs[field].asked_at.get_or_insert(span);
        self.ir.inputs[field].has_default |= default.is_some();
        let is_nullable = |declared: &Type| declared.declares(name) && declared.field(name).kinds.meets(NULL);
        match default {
            Some(default) if !self.input_type.declared().is_some_and(is_nullable) => {
                self.read(field, Some(default), span)
            }
            _ => {
                let null = self.constant(Val::NULL, span);
                let value = self.read(field, Some(null), span);
                self.junction(&ops::COALESCE, [value].into_iter().chain(default).collect(), span)
            }
        }
    }

    /// The input as one map.
    pub fn whole_input(&mut self, span: Span) -> Expr {
        let Some(fields) = self.input_type.declared().and_then(Type::closed_fields) else {
            let field = self.mention(None, span);
            return self.read(field, None, span);
        };
        let entries: Vec<_> = fields.keys().map(|name| (&**name, self.input(name, None, span))).collect();
        self.map(entries, span)
    }

    /// What `present` makes of the field `name` where the input has one, and otherwise what `absent` makes.
    pub fn if_field(
        &mut self,
        name: &str,
        span: Span,
        present: impl FnOnce(&mut Self, Expr) -> Expr,
        absent: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        let declared = self.input_type.declared();
        if declared.is_some_and(|declared| !declared.declares(name)) {
            return absent(self);
        }
        let read = |this: &mut Self, fallback: Val<'_>| {
            let fallback = declared.is_none().then(|| this.constant(fallback, span));
            this.input(name, fallback, span)
        };
        let value = read(self, Val::NULL);
        let present = present(self, value);
        if declared.is_some() {
            return present;
        }
        let probe = read(self, Val::ABSENT);
        let arm = (self.call(ops::IS_ABSENT, [probe], span), absent(self));
        self.branch(vec![arm], present, self.span(present))
    }

    /// Notes that the statement at `span` assigns `name`, which hides a field of that name from there on.
    pub fn hide_input(&mut self, name: &str, span: Span) {
        let read =
            self.input_positions.get(&Some(name.into())).and_then(|&at| self.ir.inputs[at].required_at);
        let is_field = self.input_type.known().is_some_and(|known| known.declares(name));
        if let Some(read) = read.filter(|read| read.start < span.start && !is_field) {
            let message =
                format!("`{name}` is read above its assignment, so here it is a field of the input");
            self.ir.warnings.push(Warning::new(WarningKind::Name, message, read));
        }
    }

    fn mention(&mut self, name: Option<&str>, span: Span) -> usize {
        let inputs = &mut self.ir.inputs;
        *self.input_positions.entry(name.map(Box::from)).or_insert_with_key(|name| {
            inputs.push(InputField {
                name: name.clone(),
                span,
                required_at: None,
                asked_at: None,
                has_fallback: false,
                has_default: false,
                parameter: None,
            });
            inputs.len() - 1
        })
    }

    fn read(&mut self, field: usize, fallback: Option<Expr>, span: Span) -> Expr {
        let mentioned = &mut self.ir.inputs[field];
        mentioned.has_fallback |= fallback.is_some();
        if fallback.is_none() {
            mentioned.required_at.get_or_insert(span);
        }
        self.push(Node::Input { field, fallback }, span)
    }
}
