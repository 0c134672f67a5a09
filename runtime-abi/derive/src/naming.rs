//! The `#[record(...)]` attributes, which say what rules call a field or a variant.

use syn::ext::IdentExt;
use syn::{Attribute, Ident, LitStr};

/// How the words of a name are written.
#[derive(Clone, Copy)]
pub enum Case {
    Lower,
    Upper,
    Pascal,
    Camel,
    Snake,
    ScreamingSnake,
    Kebab,
    ScreamingKebab,
}

const CASES: [(&str, Case); 8] = [
    ("lowercase", Case::Lower),
    ("UPPERCASE", Case::Upper),
    ("PascalCase", Case::Pascal),
    ("camelCase", Case::Camel),
    ("snake_case", Case::Snake),
    ("SCREAMING_SNAKE_CASE", Case::ScreamingSnake),
    ("kebab-case", Case::Kebab),
    ("SCREAMING-KEBAB-CASE", Case::ScreamingKebab),
];

/// What is named. Rust writes a field in snake case and a variant in Pascal case.
#[derive(Clone, Copy, PartialEq)]
pub enum Member {
    Field,
    Variant,
}

impl Case {
    /// The same name as serde gives, so that a rule reads a struct and its JSON alike.
    fn apply(self, name: &str, member: Member) -> String {
        let (snake, pascal) = match member {
            Member::Field => (
                name.to_owned(),
                name.split('_').map(|word| with_first(word, char::to_ascii_uppercase)).collect(),
            ),
            Member::Variant => (words_apart(name).to_ascii_lowercase(), name.to_owned()),
        };
        match self {
            Case::Lower if member == Member::Field => snake,
            Case::Lower => name.to_ascii_lowercase(),
            Case::Upper => name.to_ascii_uppercase(),
            Case::Pascal => pascal,
            Case::Camel => with_first(&pascal, char::to_ascii_lowercase),
            Case::Snake => snake,
            Case::ScreamingSnake => snake.to_ascii_uppercase(),
            Case::Kebab => snake.replace('_', "-"),
            Case::ScreamingKebab => snake.to_ascii_uppercase().replace('_', "-"),
        }
    }
}

fn with_first(word: &str, change: fn(&char) -> char) -> String {
    let mut letters = word.chars();
    letters.next().as_ref().map(change).into_iter().chain(letters).collect()
}

fn words_apart(name: &str) -> String {
    let spaced = |(at, letter): (usize, char)| {
        (at > 0 && letter.is_uppercase()).then_some('_').into_iter().chain([letter])
    };
    name.char_indices().flat_map(spaced).collect()
}

pub fn ours(attributes: &[Attribute]) -> impl Iterator<Item = &Attribute> {
    attributes.iter().filter(|attribute| attribute.path().is_ident("record"))
}

/// The `rename_all` of a struct or an enum.
pub fn case_of(attributes: &[Attribute]) -> syn::Result<Option<Case>> {
    let mut case = None;
    for attribute in ours(attributes) {
        attribute.parse_nested_meta(|option| {
            if !option.path.is_ident("rename_all") {
                return Err(option.error("expected `rename_all = \"...\"`"));
            }
            let given: LitStr = option.value()?.parse()?;
            let unknown = || {
                let known = CASES.map(|(spelling, _)| spelling).join(", ");
                syn::Error::new(given.span(), format!("expected one of {known}"))
            };
            case = Some(CASES.iter().find(|(spelling, _)| given.value() == *spelling).ok_or_else(unknown)?.1);
            Ok(())
        })?;
    }
    Ok(case)
}

/// The name that rules use, or `None` for a field that is skipped.
pub fn rule_name(
    ident: &Ident,
    attributes: &[Attribute],
    member: Member,
    case: Option<Case>,
) -> syn::Result<Option<String>> {
    let own = ident.unraw().to_string();
    let mut name = case.map_or_else(|| own.clone(), |case| case.apply(&own, member));
    let mut skip = false;
    for attribute in ours(attributes) {
        attribute.parse_nested_meta(|option| {
            if option.path.is_ident("rename") {
                name = option.value()?.parse::<LitStr>()?.value();
            } else if member == Member::Variant {
                return Err(option.error("expected `rename = \"...\"`"));
            } else if option.path.is_ident("skip") {
                skip = true;
            } else {
                return Err(option.error("expected `skip` or `rename = \"...\"`"));
            }
            Ok(())
        })?;
    }
    Ok((!skip).then_some(name))
}
