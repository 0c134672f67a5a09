//! Finds the column that a rule means by a name.

use hashbrown::HashMap;

use crate::error::{Res, Setting, did_you_mean, error};
use crate::ir::uses::{Use, Uses};
use crate::records::{Duplicates, Note};

/// A name without its case and its spacing.
pub(super) fn folded(name: &str) -> String {
    let is_spacing = |c: char| c.is_whitespace() || matches!(c, '_' | '-' | '\u{feff}' | '\u{200b}');
    name.chars().filter(|&c| !is_spacing(c)).flat_map(char::to_lowercase).collect()
}

/// The first and the last position of each name.
type Positions<K> = HashMap<K, [usize; 2]>;

pub(in crate::records) struct Names<'n> {
    names: &'n [String],
    exact: Positions<&'n str>,
    alike: Positions<String>,
}

impl<'n> Names<'n> {
    pub fn new(names: &'n [String]) -> Names<'n> {
        let mut index = Names { names, exact: HashMap::new(), alike: HashMap::new() };
        for (position, name) in names.iter().enumerate() {
            index.exact.entry(name).or_insert([position; 2])[1] = position;
            index.alike.entry(folded(name)).or_insert([position; 2])[1] = position;
        }
        index
    }

    /// The column named `field`; or, if the name `is_meant` as a column's, one that differs only by case or spacing.
    pub fn find(&self, field: &str, is_meant: bool, duplicates: Option<Duplicates>) -> Res<Option<usize>> {
        let alike = || self.alike.get(&folded(field)).filter(|_| is_meant && !folded(field).is_empty());
        let Some(&[first, last]) = self.exact.get(field).or_else(alike) else { return Ok(None) };
        let [one, other] = [first, last].map(|position| &self.names[position]);
        match duplicates {
            _ if one != other => {
                Err(error!(Name, "no column is named `{field}`, and it may mean `{one}` or `{other}`"))
            }
            None if first != last => {
                Err(error!(Value, "duplicate column name `{one}`, in columns {} and {}", first + 1, last + 1)
                    .settled_by(Setting::DuplicateColumns))
            }
            Some(Duplicates::Last) => Ok(Some(last)),
            _ => Ok(Some(first)),
        }
    }

    /// Tells that `field` is read from the column at `position`, if that has another name.
    pub fn note_on(&self, field: &str, position: usize) -> Option<Note> {
        let name = &self.names[position];
        (name != field).then(|| Note::new(format!("`{field}` is read from the column `{name}`"), None))
    }

    /// Tells that no column is named `field`, if the rules rely on one.
    pub fn note_on_missing(&self, field: &str, uses: &Uses) -> Option<Note> {
        // A dialect may take `a.b` for one name where the input has it, and then it does not need `a`.
        let is_read_instead = |(name, used): (&str, &Use)| {
            name.strip_prefix(field).is_some_and(|rest| rest.starts_with('.'))
                && !used.is_meant
                && self.exact.contains_key(name)
        };
        if !uses.fields.get(field)?.is_relied_on
            || uses.fields.iter().map(|(name, used)| (&**name, used)).any(is_read_instead)
        {
            return None;
        }
        let shown: Vec<String> = self.names.iter().take(20).map(|name| format!("{name:.40}")).collect();
        let more = if self.names.len() > shown.len() { " and more" } else { "" };
        let guess = did_you_mean(field, self.names.iter().take(1000).map(String::as_str));
        let guess = guess.map(|guess| format!("; {guess}")).unwrap_or_default();
        let message =
            format!("no column is named `{field}`; the header has {}{more}{guess}", shown.join(", "));
        Some(Note::new(message, None))
    }
}
