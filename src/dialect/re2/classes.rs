//! RE2's classes of characters. They do not nest and have no set operators, and the shorthands are ASCII only.

use super::{NOTHING, Translator, push_escaped, unknown};
use crate::error::{Res, error};

const POSIX_NAMES: &str =
    "alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit";
const CATEGORIES: &str = "Any Cc Cf Co L Ll Lm Lo Lt Lu M Mc Me Mn N Nd Nl No P Pc Pd Pe Pf Pi Po Ps S Sc Sk Sm So \
    Z Zl Zp Zs";
/// The `regex` crate would also take other spellings of these, and other properties.
const SCRIPTS: &str = "Adlam Ahom Anatolian_Hieroglyphs Arabic Armenian Avestan Balinese Bamum Bassa_Vah Batak Bengali \
    Bhaiksuki Bopomofo Brahmi Braille Buginese Buhid Canadian_Aboriginal Carian Caucasian_Albanian \
    Chakma Cham Cherokee Chorasmian Common Coptic Cuneiform Cypriot Cypro_Minoan Cyrillic Deseret \
    Devanagari Dives_Akuru Dogra Duployan Egyptian_Hieroglyphs Elbasan Elymaic Ethiopic Garay Georgian \
    Glagolitic Gothic Grantha Greek Gujarati Gunjala_Gondi Gurmukhi Gurung_Khema Han Hangul \
    Hanifi_Rohingya Hanunoo Hatran Hebrew Hiragana Imperial_Aramaic Inherited Inscriptional_Pahlavi \
    Inscriptional_Parthian Javanese Kaithi Kannada Katakana Kawi Kayah_Li Kharoshthi Khitan_Small_Script \
    Khmer Khojki Khudawadi Kirat_Rai Lao Latin Lepcha Limbu Linear_A Linear_B Lisu Lycian Lydian \
    Mahajani Makasar Malayalam Mandaic Manichaean Marchen Masaram_Gondi Medefaidrin Meetei_Mayek \
    Mende_Kikakui Meroitic_Cursive Meroitic_Hieroglyphs Miao Modi Mongolian Mro Multani Myanmar \
    Nabataean Nag_Mundari Nandinagari New_Tai_Lue Newa Nko Nushu Nyiakeng_Puachue_Hmong Ogham Ol_Chiki \
    Ol_Onal Old_Hungarian Old_Italic Old_North_Arabian Old_Permic Old_Persian Old_Sogdian \
    Old_South_Arabian Old_Turkic Old_Uyghur Oriya Osage Osmanya Pahawh_Hmong Palmyrene Pau_Cin_Hau \
    Phags_Pa Phoenician Psalter_Pahlavi Rejang Runic Samaritan Saurashtra Sharada Shavian Siddham \
    SignWriting Sinhala Sogdian Sora_Sompeng Soyombo Sundanese Sunuwar Syloti_Nagri Syriac Tagalog \
    Tagbanwa Tai_Le Tai_Tham Tai_Viet Takri Tamil Tangsa Tangut Telugu Thaana Thai Tibetan Tifinagh \
    Tirhuta Todhri Toto Tulu_Tigalari Ugaritic Vai Vithkuqi Wancho Warang_Citi Yezidi Yi \
    Zanabazar_Square";

fn is_among(names: &str, name: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

impl Translator<'_> {
    /// What follows a `[`.
    pub(super) fn class(&mut self) -> Res<String> {
        let mut class = String::from(if self.eat("^") { "[^" } else { "[" });
        loop {
            if let Some(named) = self.named_class()? {
                class += &named;
            } else {
                self.range(&mut class)?;
            }
            if self.eat("]") {
                return Ok(class + "]");
            }
        }
    }

    /// A class within a class, such as `[:alpha:]` or `\d`, if one comes next.
    fn named_class(&mut self) -> Res<Option<String>> {
        let start = self.rest;
        if self.eat("[:")
            && self.rest.len() >= self.after_last_class_name
            && let Some((name, rest)) = self.rest.split_once(":]")
        {
            self.rest = rest;
            let class = format!("[:{name}:]");
            let is_known = is_among(POSIX_NAMES, name.strip_prefix('^').unwrap_or(name));
            return if is_known { Ok(Some(class)) } else { Err(unknown("class", &class)) };
        }
        self.rest = start;
        let class = if self.eat("\\") { self.escaped_class()? } else { None };
        if class.is_none() {
            self.rest = start;
        }
        Ok(class)
    }

    /// Writes one character, or a range of them.
    fn range(&mut self, class: &mut String) -> Res<()> {
        let low = self.member()?;
        let high = if !self.rest.starts_with("-]") && self.eat("-") { self.member()? } else { low };
        if high < low {
            return Err(error!(Value, "a range in a class ends before it starts"));
        }
        // No text holds a surrogate, so an end that is one moves inward.
        let low = char::from_u32(low).unwrap_or('\u{E000}');
        let high = char::from_u32(high).unwrap_or('\u{D7FF}');
        if low > high {
            *class += NOTHING;
            return Ok(());
        }
        push_escaped(class, low);
        if low < high {
            class.push('-');
            push_escaped(class, high);
        }
        Ok(())
    }

    fn member(&mut self) -> Res<u32> {
        match self.bump() {
            Some('\\') => self.escaped_code(),
            Some(character) => Ok(character.into()),
            None => Err(error!(Value, "unclosed character class")),
        }
    }

    /// The class that what follows a backslash stands for, if it is one.
    pub(super) fn escaped_class(&mut self) -> Res<Option<String>> {
        let Some(letter) = self.rest.chars().next().filter(|&letter| "dDsSwWpP".contains(letter)) else {
            return Ok(None);
        };
        self.bump();
        let mut is_negated = letter.is_ascii_uppercase();
        let members = match letter.to_ascii_lowercase() {
            'd' => "0-9".to_owned(),
            's' => r"\t\n\f\r ".to_owned(),
            'w' => "0-9A-Za-z_".to_owned(),
            _ => {
                let name = self
                    .property_name()
                    .ok_or_else(|| error!(Value, r"`\p` takes a letter, or a name in braces"))?;
                is_negated ^= name.starts_with('^');
                property(name.strip_prefix('^').unwrap_or(&name))?
            }
        };
        Ok(Some(format!("[{}{members}]", if is_negated { "^" } else { "" })))
    }

    fn property_name(&mut self) -> Option<String> {
        if !self.eat("{") {
            return self.bump().map(String::from);
        }
        let (name, rest) = self.rest.split_once('}')?;
        self.rest = rest;
        Some(name.to_owned())
    }
}

fn property(name: &str) -> Res<String> {
    Ok(match name {
        // In RE2 this leaves out the code points that are not assigned.
        "C" => r"\p{Cc}\p{Cf}\p{Co}".to_owned(),
        "Cs" => NOTHING.to_owned(),
        _ if is_among(CATEGORIES, name) => format!(r"\p{{gc={name}}}"),
        _ if is_among(SCRIPTS, name) => format!(r"\p{{sc={name}}}"),
        _ => return Err(unknown("Unicode class", name)),
    })
}
