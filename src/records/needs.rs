//! What will be done with the records, which decides the columns that are read and what their cells mean.

use hashbrown::HashMap;

use crate::exec::Unit;
use crate::ir::uses::Uses;
use crate::types::Type;
use crate::{Program, RuleSet};

/// The programs and rules that will see the records. A column that none of them names is not read, and is
/// absent for any other program. Where a program was compiled for a schema, that gives the columns' types.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Needs {
    pub(super) uses: Uses,
    pub(super) declared: HashMap<Box<str>, Type>,
    pub(super) copies: bool,
}

impl Needs {
    /// Nothing yet.
    pub fn new() -> Needs {
        Needs::default()
    }

    /// Adds a program for [`Program::eval_record`].
    pub fn program(self, program: &Program) -> Needs {
        self.unit(program.unit(), false)
    }

    /// Adds a program for [`Program::test_record`].
    pub fn condition(self, program: &Program) -> Needs {
        self.unit(program.unit(), true)
    }

    /// Adds a set for [`RuleSet::eval_record`].
    pub fn rules(self, rules: &RuleSet) -> Needs {
        rules.units_by_rule().fold(self, |needs, (when, then)| {
            then.into_iter().fold(needs.unit(&when, true), |needs, then| needs.unit(&then, false))
        })
    }

    /// Makes ready for [`Record::copy_to`](super::Record::copy_to). The copies and the
    /// [headings](super::Event::Heading) make one table; a file that cannot join it is refused.
    pub fn copies(self) -> Needs {
        Needs { copies: true, ..self }
    }

    fn unit(mut self, unit: &Unit, is_condition: bool) -> Needs {
        self.uses.add(&unit.ir, is_condition);
        let Some(declared) = unit.input.declared().and_then(|input| input.fields.as_deref()) else {
            return self;
        };
        let named = unit.ir.inputs.iter().filter_map(|input| declared.get_key_value(input.name()?));
        let whole = declared.iter().take(if unit.reads_whole_input() { usize::MAX } else { 0 });
        self.declared.extend(named.chain(whole).map(|(name, ty)| (name.clone(), ty.clone())));
        self
    }
}
