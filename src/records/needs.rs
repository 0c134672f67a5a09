//! What will be done with the records, which decides the columns that are read and what their cells mean.

use crate::backtest::Backtest;
use crate::columns::view::Wants;
use crate::{Program, RuleSet};

/// The programs and rules that will see the records. A column that none of them names is not read, and is
/// absent for any other program. Where a program was compiled for a schema, that gives the columns' types.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Needs {
    pub(super) wants: Wants,
    pub(super) copies: bool,
}

impl Needs {
    /// Nothing yet.
    pub fn new() -> Needs {
        Needs::default()
    }

    /// Adds a program for [`Program::eval_record`].
    pub fn program(self, program: &Program) -> Needs {
        self.with(|wants| wants.add(program.unit(), false))
    }

    /// Adds a program for [`Program::test_record`].
    pub fn condition(self, program: &Program) -> Needs {
        self.with(|wants| wants.add(program.unit(), true))
    }

    /// Adds a set for [`RuleSet::eval_record`].
    pub fn rules(self, rules: &RuleSet) -> Needs {
        self.with(|wants| wants.add_rules(rules))
    }

    /// Adds a back-test for [`Tally::add_chunk`](crate::backtest::Tally::add_chunk).
    pub fn backtest(self, test: &Backtest) -> Needs {
        test.sets().iter().fold(self, Needs::rules)
    }

    /// Makes ready for [`Record::copy_to`](super::Record::copy_to). The copies and the
    /// [headings](super::Event::Heading) make one table; a file that cannot join it is refused.
    pub fn copies(self) -> Needs {
        Needs { copies: true, ..self }
    }

    fn with(mut self, add: impl FnOnce(&mut Wants)) -> Needs {
        add(&mut self.wants);
        self
    }
}
