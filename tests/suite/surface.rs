//! Holds the library's public items to the list in `tests/surface/`. Each is a promise: add to the list
//! with `INSTA_UPDATE=always cargo test`, and take nothing from it.

use std::collections::BTreeSet;
use std::path::Path;

use jibline::{Argument, Function, Output, Return, Value};
use quote::ToTokens;
use syn::{Attribute, Fields, ImplItem, Item, TraitItem, Type, Visibility};

/// The modules that no public type comes from. Namesakes there are private.
const INNER_MODULES: &[&str] =
    &["bin", "dialect/kcl", "differential", "interp", "ir", "jit", "runtime", "specialize", "typed"];

/// The traits whose methods are a promise. The methods of the others are hidden.
const HOSTS_IMPLEMENT: &[&str] = &["Lookup"];

fn items(path: &Path) -> Vec<Item> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries
            .map(|entry| entry.unwrap().path())
            .filter(|path| !INNER_MODULES.iter().any(|module| path.ends_with(Path::new("src").join(module))))
            .flat_map(|path| items(&path))
            .collect(),
        Err(_) => syn::parse_file(&std::fs::read_to_string(path).unwrap()).unwrap().items,
    }
}

fn text(tokens: &impl ToTokens) -> String {
    let tight = [
        (" :", ":"),
        (":: ", "::"),
        (" <", "<"),
        ("< ", "<"),
        (" >", ">"),
        (" ,", ","),
        ("& ", "&"),
        (" (", "("),
    ];
    let spaced = tokens.to_token_stream().to_string();
    tight.iter().fold(spaced, |text, (loose, tight)| text.replace(loose, tight)).replace(",)", ")")
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

/// The attributes that are part of an item's promise.
fn marks(attributes: &[Attribute]) -> String {
    let kept = attributes
        .iter()
        .filter(|mark| ["derive", "non_exhaustive", "cfg"].iter().any(|name| mark.path().is_ident(name)));
    kept.map(|mark| format!(" #[{}]", text(&mark.meta))).collect()
}

fn public_fields(owner: &str, fields: &Fields) -> Vec<String> {
    let public = fields.iter().filter(|field| is_public(&field.vis));
    public.map(|field| format!("{owner}.{}: {}", text(&field.ident), text(&field.ty))).collect()
}

fn name_of(ty: &Type) -> String {
    let Type::Path(ty) = ty else { return String::new() };
    ty.path.segments.last().unwrap().ident.to_string()
}

/// What the module in `source` makes public through its file `root`.
fn public_items(source: &Path, root: &str) -> BTreeSet<String> {
    let (mut listed, mut exported) = (BTreeSet::new(), BTreeSet::new());
    for item in items(&source.join(root)) {
        match item {
            Item::Use(export) if is_public(&export.vis) => {
                let names = text(&export.tree).split_once("::").unwrap().1.replace(['{', '}', ','], " ");
                for name in names.split_whitespace() {
                    listed.insert(format!("{name}{}", marks(&export.attrs)));
                    exported.insert(name.to_owned());
                }
            }
            Item::Struct(item) if is_public(&item.vis) => exported.extend([item.ident.to_string()]),
            Item::Mod(module) if is_public(&module.vis) => listed.extend([format!("mod {}", module.ident)]),
            _ => {}
        }
    }
    for item in items(source) {
        match item {
            Item::Struct(item) if is_public(&item.vis) => {
                listed.insert(format!(
                    "{}{}: struct{}",
                    item.ident,
                    text(&item.generics),
                    marks(&item.attrs)
                ));
                listed.extend(public_fields(&item.ident.to_string(), &item.fields));
            }
            Item::Enum(item) if is_public(&item.vis) => {
                listed.insert(format!("{}: enum{}", item.ident, marks(&item.attrs)));
                listed.extend(
                    item.variants
                        .iter()
                        .map(|case| format!("{}::{}{}", item.ident, case.ident, text(&case.fields))),
                );
            }
            Item::Trait(item) if is_public(&item.vis) => {
                listed.insert(format!("{}: trait", item.ident));
                listed.extend(item.items.iter().filter_map(|member| match member {
                    TraitItem::Fn(method) if HOSTS_IMPLEMENT.iter().any(|name| item.ident == name) => {
                        let provided = if method.default.is_some() { " { .. }" } else { "" };
                        Some(format!("{}: {}{provided}", item.ident, text(&method.sig)))
                    }
                    _ => None,
                }));
            }
            Item::Type(item) if exported.contains(&item.ident.to_string()) => {
                listed.insert(format!("{}{} = {}", item.ident, text(&item.generics), text(&item.ty)));
            }
            Item::Fn(item) if is_public(&item.vis) => listed.extend([text(&item.sig)]),
            Item::Impl(block) if exported.contains(&name_of(&block.self_ty)) => {
                let owner = text(&block.self_ty);
                let implemented = block
                    .trait_
                    .iter()
                    .map(|(_, name, _)| text(name))
                    .filter(|name| !name.ends_with("Result"));
                listed.extend(implemented.map(|name| format!("{owner}: impl {name}")));
                listed.extend(block.items.iter().filter_map(|member| match member {
                    ImplItem::Fn(method) if is_public(&method.vis) => {
                        Some(format!("{owner}: {}{}", text(&method.sig), marks(&method.attrs)))
                    }
                    ImplItem::Const(value) if is_public(&value.vis) => {
                        Some(format!("{owner}::{}: {}", value.ident, text(&value.ty)))
                    }
                    _ => None,
                }));
            }
            _ => {}
        }
    }
    listed
}

#[test]
fn the_public_items_are_those_listed() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut listed = public_items(&source, "lib.rs");
    for module in ["backtest", "records"] {
        listed.extend(public_items(&source.join(module), "mod.rs"));
    }
    insta::with_settings!({snapshot_path => "../surface", prepend_module_to_snapshot => false, omit_expression => true}, {
        insta::assert_snapshot!("library", Vec::from_iter(listed).join("\n"));
    });
}

/// What macros implement is not in the list; this stops compiling if any of it goes.
const _: fn() = || {
    fn takes<T: Argument>() {}
    fn gives<T: Return>() {}
    fn results<T: Output>() {}
    fn converts<T: Into<Value>>() {}
    fn is_shared<T: Send + Sync>() {}
    macro_rules! each {
        ($check:ident: $($type:ty),*) => { $($check::<$type>();)* };
    }
    each!(takes: bool, i64, f64, &str, String, Value, Vec<i64>, Option<&str>);
    each!(gives: (), bool, i32, u32, i64, f64, &'static str, String, Value, Vec<i64>, Option<i64>, Result<i64, String>);
    each!(results: bool, i64, f64, String, Value, Option<f64>);
    each!(converts: bool, i32, u32, i64, f64, &str, String, Vec<i64>, Option<i64>, serde_json::Value);
    each!(is_shared: jibline::Engine, jibline::Program, jibline::TypedProgram<*const u8, bool>, jibline::RuleSet);
    each!(is_shared: jibline::LiveRules, jibline::Matches, jibline::Error, Value);
    #[cfg(feature = "arrow")]
    is_shared::<(jibline::BatchProgram, jibline::BatchRuleSet)>();
    drop(Function::new("six", |a: i64, _: i64, _: i64, _: i64, _: i64, _: i64| a));
};
