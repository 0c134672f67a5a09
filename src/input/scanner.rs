//! Steps through JSON text, checking all that it passes. It accepts what `serde_json` accepts.

use crate::error::{Error, Res, error};
use crate::limits::{exceeded, with_stack};

/// A checked string, without its quotes and with its escapes as written.
#[derive(Clone, Copy)]
pub(super) struct Quoted<'t> {
    pub raw: &'t str,
    pub has_escapes: bool,
}

impl<'t> Quoted<'t> {
    pub fn characters(self) -> impl Iterator<Item = char> + use<'t> {
        let mut rest = self.raw;
        std::iter::from_fn(move || {
            let (character, length) = match rest.chars().next()? {
                '\\' => escape(rest.as_bytes())?,
                plain => (plain, plain.len_utf8()),
            };
            rest = &rest[length..];
            Some(character)
        })
    }
}

/// Words the error for a text that is not JSON, given the text, and where and why it is not.
pub(crate) type Refusal = fn(&str, &str) -> Error;

#[derive(Clone, Copy)]
pub(super) struct Scanner<'t> {
    text: &'t str,
    at: usize,
    depth: usize,
    nesting_limit: usize,
    refusal: Refusal,
    /// The text's integers beyond 64 bits and their floats, once one of them has been read.
    pub wide: &'t [(&'t str, f64)],
}

impl<'t> Scanner<'t> {
    #[inline]
    pub fn new(bytes: &'t [u8], nesting_limit: usize) -> Res<Self> {
        let text = simdutf8::compat::from_utf8(bytes)
            .map_err(|fault| bad_input("", &placed(bytes, fault.valid_up_to(), "the text is not UTF-8")))?;
        Ok(Scanner { text, at: 0, depth: 0, nesting_limit, refusal: bad_input, wide: &[] })
    }

    pub fn refusing_with(self, refusal: Refusal) -> Self {
        Scanner { refusal, ..self }
    }

    /// Every number in the text, as far as it is well formed.
    pub fn all_numbers(&self) -> impl Iterator<Item = &'t str> + use<'t> {
        let mut scanner = Scanner { at: 0, ..*self };
        std::iter::from_fn(move || {
            loop {
                match scanner.peek()? {
                    b'"' => drop(scanner.string().ok()?),
                    b'-' | b'0'..=b'9' => return scanner.number().ok(),
                    _ => scanner.at += 1,
                }
            }
        })
    }

    #[inline(always)]
    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// Passes white space, and gives the byte after it.
    #[inline(always)]
    pub fn peek(&mut self) -> Option<u8> {
        while matches!(self.byte()?, b' ' | b'\t' | b'\n' | b'\r') {
            self.at += 1;
        }
        self.byte()
    }

    #[inline(always)]
    fn eat(&mut self, wanted: u8) -> bool {
        let found = self.byte() == Some(wanted) || self.peek() == Some(wanted);
        self.at += usize::from(found);
        found
    }

    #[inline]
    pub fn end(&mut self) -> Res<()> {
        self.peek().map_or(Ok(()), |_| Err(self.expected("nothing after the value")))
    }

    /// Checks one value and passes it.
    #[inline(always)]
    pub fn skip(&mut self) -> Res<()> {
        match self.peek() {
            Some(b'"') => self.string().map(drop),
            Some(b't') => self.word("true"),
            Some(b'f') => self.word("false"),
            Some(b'n') => self.word("null"),
            Some(b'-' | b'0'..=b'9') => self.number().map(drop),
            Some(b'[' | b'{') => self.skip_container(),
            _ => Err(self.expected("a value")),
        }
    }

    #[inline(never)]
    fn skip_container(&mut self) -> Res<()> {
        self.nested(|scanner| match scanner.byte() {
            Some(b'[') => scanner.items(Self::skip),
            _ => scanner.entries(|scanner, _| scanner.skip()),
        })
    }

    /// Runs `read` one level deeper.
    #[inline]
    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Res<T>) -> Res<T> {
        if self.depth >= self.nesting_limit {
            return Err(exceeded("nesting", self.nesting_limit, "levels"));
        }
        self.depth += 1;
        let result = with_stack(|| read(self));
        self.depth -= 1;
        result
    }

    /// At a `[`: passes the array. `item` must pass one value.
    #[inline]
    pub fn items(&mut self, mut item: impl FnMut(&mut Self) -> Res<()>) -> Res<()> {
        self.at += 1;
        if self.eat(b']') {
            return Ok(());
        }
        loop {
            item(self)?;
            if !self.eat(b',') {
                return if self.eat(b']') { Ok(()) } else { Err(self.expected("`,` or `]`")) };
            }
        }
    }

    /// At a `{`: passes the object. `entry` is given a key and must pass its value.
    #[inline]
    pub fn entries(&mut self, mut entry: impl FnMut(&mut Self, Quoted<'t>) -> Res<()>) -> Res<()> {
        self.at += 1;
        if self.eat(b'}') {
            return Ok(());
        }
        loop {
            if self.peek() != Some(b'"') {
                return Err(self.expected("a key in double quotes"));
            }
            let key = self.string()?;
            if !self.eat(b':') {
                return Err(self.expected("`:`"));
            }
            entry(self, key)?;
            if !self.eat(b',') {
                return if self.eat(b'}') { Ok(()) } else { Err(self.expected("`,` or `}`")) };
            }
        }
    }

    #[inline(always)]
    fn word(&mut self, word: &str) -> Res<()> {
        if !self.text.as_bytes()[self.at..].starts_with(word.as_bytes()) {
            return Err(self.expected("a value"));
        }
        self.at += word.len();
        Ok(())
    }

    /// At a `"`: passes the string.
    #[inline(always)]
    pub fn string(&mut self) -> Res<Quoted<'t>> {
        let start = self.at + 1;
        self.at = plain_end(self.text.as_bytes(), start);
        let has_escapes = self.byte() != Some(b'"');
        if has_escapes {
            self.pass_escapes()?;
        }
        // SAFETY: both ends are within the text and next to a quote, so between characters.
        let raw = unsafe { self.text.get_unchecked(start..self.at) };
        self.at += 1;
        Ok(Quoted { raw, has_escapes })
    }

    /// Moves to the quote that closes the current string.
    #[inline(never)]
    fn pass_escapes(&mut self) -> Res<()> {
        let bytes = self.text.as_bytes();
        loop {
            match self.byte() {
                Some(b'"') => return Ok(()),
                Some(b'\\') => {
                    let (_, length) = escape(&bytes[self.at..])
                        .ok_or_else(|| self.fault("a bad escape, or half a surrogate pair"))?;
                    self.at = plain_end(bytes, self.at + length);
                }
                Some(_) => return Err(self.fault("a control character in a string must be escaped")),
                None => return Err(self.expected("a closing quote")),
            }
        }
    }

    /// Passes a number that is finite as a float, and gives its text.
    #[inline(always)]
    pub fn number(&mut self) -> Res<&'t str> {
        /// Without an exponent, a number no longer than this is finite.
        const SURELY_FINITE: usize = f64::MAX_10_EXP as usize;
        let start = self.at;
        self.at += usize::from(self.byte() == Some(b'-'));
        if self.byte() == Some(b'0') {
            self.at += 1;
        } else {
            self.digits()?;
        }
        if self.byte() == Some(b'.') {
            self.at += 1;
            self.digits()?;
        }
        let has_exponent = matches!(self.byte(), Some(b'e' | b'E'));
        if has_exponent {
            self.at += 1;
            self.at += usize::from(matches!(self.byte(), Some(b'+' | b'-')));
            self.digits()?;
        }
        let number = &self.text[start..self.at];
        if (has_exponent || number.len() > SURELY_FINITE) && !number.parse().is_ok_and(f64::is_finite) {
            return Err(self.fault_at(start, "the number is too large for a float"));
        }
        Ok(number)
    }

    #[inline(always)]
    fn digits(&mut self) -> Res<()> {
        let count = self.text.as_bytes()[self.at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at += count;
        if count == 0 { Err(self.expected("a digit")) } else { Ok(()) }
    }

    #[cold]
    fn expected(&self, wanted: &str) -> Error {
        match self.text[self.at..].chars().next() {
            Some(found @ ' '..='~') => self.fault(&format!("expected {wanted}, found `{found}`")),
            Some(found) => self.fault(&format!("expected {wanted}, found U+{:04X}", u32::from(found))),
            None => self.fault(&format!("expected {wanted}, but the text ends")),
        }
    }

    #[cold]
    fn fault(&self, cause: &str) -> Error {
        self.fault_at(self.at, cause)
    }

    #[cold]
    fn fault_at(&self, at: usize, cause: &str) -> Error {
        (self.refusal)(self.text, &placed(self.text.as_bytes(), at, cause))
    }
}

#[cold]
fn bad_input(_: &str, fault: &str) -> Error {
    error!(Syntax, "the input is not valid JSON {fault}")
}

#[cold]
fn placed(bytes: &[u8], at: usize, cause: &str) -> String {
    let before = &bytes[..at];
    let line = 1 + memchr::memchr_iter(b'\n', before).count();
    let line_start = memchr::memrchr(b'\n', before).map_or(0, |newline| newline + 1);
    let column = 1 + String::from_utf8_lossy(&before[line_start..]).chars().count();
    format!("at line {line}, column {column}: {cause}")
}

/// The position of the first quote, backslash or control character from `at` on, or the end.
#[inline(always)]
fn plain_end(bytes: &[u8], mut at: usize) -> usize {
    const ONES: u64 = u64::MAX / 255;
    while let Some(chunk) = bytes.get(at..at + 8).and_then(|chunk| chunk.first_chunk()) {
        let word = u64::from_le_bytes(*chunk);
        // Flipping bit 1 puts the quote right after the control characters, so one test finds both.
        let control_or_quote = (word ^ (ONES * 2)).wrapping_sub(ONES * 0x21);
        let backslash = (word ^ (ONES * u64::from(b'\\'))).wrapping_sub(ONES);
        let found = (control_or_quote | backslash) & !word & (ONES << 7);
        if found != 0 {
            return at + found.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    at + bytes[at..].iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..0x20)).count()
}

/// The character that the escape at the start of `bytes` stands for, and the escape's length.
fn escape(bytes: &[u8]) -> Option<(char, usize)> {
    let unit = |at: usize| {
        let digits = bytes.get(at..at + 6)?.strip_prefix(b"\\u")?;
        digits.iter().try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)? as u16))
    };
    let character = match *bytes.get(1)? {
        same @ (b'"' | b'\\' | b'/') => char::from(same),
        b'b' => '\u{8}',
        b'f' => '\u{c}',
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        _ => {
            let character = char::decode_utf16([0, 6].into_iter().map_while(unit)).next()?.ok()?;
            return Some((character, 6 * character.len_utf16()));
        }
    };
    Some((character, 2))
}
