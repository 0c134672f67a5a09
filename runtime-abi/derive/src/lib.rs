//! `#[derive(Record)]`: describes a type's layout so that jibline rules can read it in place.

mod naming;

use naming::{Member, case_of, rule_name};
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, DataEnum, DeriveInput, Fields, FieldsNamed, parse_macro_input, parse_quote};

/// Lets rules read a type in place: a struct with named fields, a newtype as what it wraps, or an enum without
/// data as the name of its variant.
///
/// On a field or a variant, `#[record(rename = "name")]` changes the name that rules use. On a struct or an enum,
/// `#[record(rename_all = "camelCase")]` changes all of them, as serde's does. `#[record(skip)]` hides a field.
#[proc_macro_derive(Record, attributes(record))]
pub fn derive_record(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(parse_macro_input!(input)).unwrap_or_else(syn::Error::into_compile_error).into()
}

fn abi() -> TokenStream {
    quote!(::jibline::__derive)
}

fn expand(mut input: DeriveInput) -> syn::Result<TokenStream> {
    refuse_packed(&input)?;
    let abi = abi();
    for parameter in input.generics.type_params_mut() {
        parameter.bounds.push(parse_quote!(#abi::Field));
    }
    match &input.data {
        Data::Struct(data) if let Fields::Named(fields) = &data.fields => record(&input, fields),
        Data::Struct(data) if let [only] = Vec::from_iter(&data.fields)[..] => newtype(&input, only),
        Data::Enum(data) if !data.variants.is_empty() => names(&input, data),
        _ => Err(syn::Error::new(
            input.ident.span(),
            "a Record must be a struct with named fields, a newtype, or an enum whose variants have no data",
        )),
    }
}

/// Implements an unsafe trait. With `if_so`, only if that type implements it too.
fn implement(
    input: &DeriveInput,
    name: TokenStream,
    if_so: Option<&syn::Type>,
    items: TokenStream,
) -> TokenStream {
    let mut generics = input.generics.clone();
    if let Some(inner) = if_so {
        // Without the lifetime, a bound that does not hold would be an error.
        generics.make_where_clause().predicates.push(parse_quote!(for<'any_lifetime> #inner: #name));
    }
    let ident = &input.ident;
    let (parameters, arguments, bounds) = generics.split_for_impl();
    quote! {
        #[automatically_derived]
        unsafe impl #parameters #name for #ident #arguments #bounds { #items }
    }
}

fn layout_of(ty: &syn::Type) -> TokenStream {
    let abi = abi();
    quote_spanned!(ty.span()=> <#ty as #abi::Field>::LAYOUT)
}

/// The closure ties the layout to the field's real type, whatever an attribute macro that runs later makes of the
/// struct.
fn offset_of(member: TokenStream, ty: &syn::Type) -> TokenStream {
    quote!({
        let _: fn(&Self) -> ::core::option::Option<*const #ty> = |record| {
            let _ = &record.#member;
            ::core::option::Option::Some(&raw const record.#member)
        };
        ::core::mem::offset_of!(Self, #member)
    })
}

fn record(input: &DeriveInput, fields: &FieldsNamed) -> syn::Result<TokenStream> {
    let abi = abi();
    let case = case_of(&input.attrs)?;
    let mut names: Vec<String> = Vec::new();
    let mut rows = Vec::new();
    for (field, ident) in fields.named.iter().filter_map(|field| Some((field, field.ident.as_ref()?))) {
        let Some(name) = rule_name(ident, &field.attrs, Member::Field, case)? else { continue };
        if names.contains(&name) {
            return Err(syn::Error::new(field.span(), format!("two fields are named `{name}`")));
        }
        let offset = offset_of(quote!(#ident), &field.ty);
        let layout = layout_of(&field.ty);
        rows.push(quote!(#abi::FieldLayout { name: #name, offset: #offset, layout: #layout }));
        names.push(name);
    }
    let layout = quote!(const LAYOUT: &'static #abi::Layout = &#abi::Layout::Record(&[#(#rows),*]););
    Ok(TokenStream::from_iter([
        implement(input, quote!(#abi::Field), None, layout),
        implement(input, quote!(::jibline::Record), None, quote!()),
    ]))
}

fn newtype(input: &DeriveInput, field: &syn::Field) -> syn::Result<TokenStream> {
    if let Some(attribute) = naming::ours(&input.attrs).chain(naming::ours(&field.attrs)).next() {
        return Err(syn::Error::new_spanned(
            attribute,
            "a newtype is read as what it wraps, and has no names",
        ));
    }
    let abi = abi();
    let offset = offset_of(quote!(0), &field.ty);
    let inner = layout_of(&field.ty);
    let layout = quote! {
        const LAYOUT: &'static #abi::Layout = {
            ::core::assert!(#offset == 0);
            #inner
        };
    };
    Ok(TokenStream::from_iter([
        implement(input, quote!(#abi::Field), None, layout),
        implement(input, quote!(#abi::TextKey), Some(&field.ty), quote!()),
        implement(input, quote!(::jibline::Record), Some(&field.ty), quote!()),
    ]))
}

fn names(input: &DeriveInput, data: &DataEnum) -> syn::Result<TokenStream> {
    let abi = abi();
    let case = case_of(&input.attrs)?;
    let mut names: Vec<String> = Vec::new();
    for variant in &data.variants {
        if !variant.fields.is_empty() {
            return Err(syn::Error::new_spanned(
                variant,
                "rules see an enum as a name, so a variant cannot have data",
            ));
        }
        let name = rule_name(&variant.ident, &variant.attrs, Member::Variant, case)?.unwrap_or_default();
        if names.contains(&name) {
            return Err(syn::Error::new(variant.span(), format!("two variants are named `{name}`")));
        }
        names.push(name);
    }
    let idents: Vec<&syn::Ident> = data.variants.iter().map(|variant| &variant.ident).collect();
    let positions = 0..idents.len();
    let variants = quote! {
        const NAMES: &'static [&'static str] = &[#(#names),*];

        #[inline]
        fn position(&self) -> usize {
            match self { #(Self::#idents {} => #positions),* }
        }

        #[inline]
        fn at(position: usize) -> *const Self {
            let all: &[Self] = const { &[#(Self::#idents {}),*] };
            &all[position]
        }
    };
    let field = quote! {
        const LAYOUT: &'static #abi::Layout = &#abi::Layout::Names(#abi::Names::of::<Self>());
        const SEARCH: #abi::Search = #abi::Search::Direct;

        #[inline]
        fn find(table: &impl #abi::Table<Self>, wanted: #abi::Wanted<'_>) -> ::core::option::Option<*const u8> {
            #abi::find_variant(table, wanted)
        }
    };
    Ok(TokenStream::from_iter([
        implement(input, quote!(#abi::Variants), None, variants),
        implement(input, quote!(#abi::Field), None, field),
        implement(input, quote!(#abi::TextKey), None, quote!()),
    ]))
}

fn refuse_packed(input: &DeriveInput) -> syn::Result<()> {
    for attribute in input.attrs.iter().filter(|attribute| attribute.path().is_ident("repr")) {
        let mut tokens = attribute.meta.require_list()?.tokens.clone().into_iter();
        if tokens.any(|token| token.to_string() == "packed") {
            return Err(syn::Error::new_spanned(
                attribute,
                "a Record cannot be packed: its fields may be unaligned",
            ));
        }
    }
    Ok(())
}
