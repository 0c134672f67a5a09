//! `#[derive(Record)]`: describes a struct's fields so that jibline rules can read them in place.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{
    Data, DeriveInput, Fields, LitStr, ext::IdentExt, parse_macro_input, parse_quote, spanned::Spanned,
};

/// Lets rules read a struct with named fields in place.
///
/// On a field, `#[record(rename = "name")]` changes the name that rules use, and `#[record(skip)]`
/// hides it.
#[proc_macro_derive(Record, attributes(record))]
pub fn derive_record(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(parse_macro_input!(input)).unwrap_or_else(syn::Error::into_compile_error).into()
}

fn expand(mut input: DeriveInput) -> syn::Result<TokenStream> {
    let Data::Struct(syn::DataStruct { fields: Fields::Named(fields), .. }) = &input.data else {
        return Err(syn::Error::new(input.ident.span(), "a Record must be a struct with named fields"));
    };
    refuse_packed(&input)?;

    let abi = quote!(::jibline::__derive);
    let mut names: Vec<String> = Vec::new();
    let mut rows = Vec::new();
    for field in &fields.named {
        let Some(name) = rule_name(field)? else { continue };
        if names.contains(&name) {
            return Err(syn::Error::new(field.span(), format!("two fields are named `{name}`")));
        }
        let (ident, ty) = (&field.ident, &field.ty);
        let layout = quote_spanned!(ty.span()=> <#ty as #abi::Field>::LAYOUT);
        // The closure ties the layout to the field's real type, whatever an attribute macro that
        // runs later makes of the struct.
        rows.push(quote!(#abi::FieldLayout {
            name: #name,
            offset: {
                let _: fn(&Self) -> ::core::option::Option<*const #ty> = |record| {
                    let _ = &record.#ident;
                    ::core::option::Option::Some(&raw const record.#ident)
                };
                ::core::mem::offset_of!(Self, #ident)
            },
            layout: #layout,
        }));
        names.push(name);
    }

    for parameter in input.generics.type_params_mut() {
        parameter.bounds.push(parse_quote!(#abi::Field));
    }
    let ident = &input.ident;
    let (parameters, arguments, bounds) = input.generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        unsafe impl #parameters #abi::Field for #ident #arguments #bounds {
            const LAYOUT: &'static #abi::Layout = &#abi::Layout::Record(&[#(#rows),*]);
        }
        #[automatically_derived]
        unsafe impl #parameters ::jibline::Record for #ident #arguments #bounds {}
    })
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

/// The name that rules use for `field`, or `None` if it is skipped.
fn rule_name(field: &syn::Field) -> syn::Result<Option<String>> {
    let mut name = field.ident.as_ref().map(|ident| ident.unraw().to_string());
    let mut skip = false;
    for attribute in field.attrs.iter().filter(|attribute| attribute.path().is_ident("record")) {
        attribute.parse_nested_meta(|option| {
            if option.path.is_ident("skip") {
                skip = true;
            } else if option.path.is_ident("rename") {
                name = Some(option.value()?.parse::<LitStr>()?.value());
            } else {
                return Err(option.error("expected `skip` or `rename = \"...\"`"));
            }
            Ok(())
        })?;
    }
    Ok(name.filter(|_| !skip))
}
