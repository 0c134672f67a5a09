//! Each dialect's constructs, as templates. Library calls are not here: they come from the tables.
//!
//! A line is a type's letter, then a template. `$i`, `$f`, `$s`, `$b`, `$l` and `$a` are holes for an
//! int, a float, a string, a bool, a list of ints and anything. In a capital hole the int `x` is in
//! scope. `$o` and `$c` are an arithmetic operator and a comparison; `@name` reads an input field;
//! `LONG` is enough items to make the program a large one. For ladders, what stands in `«»` is
//! repeated, `$r` is a comparison other than `!=`, and `$d`, `$k`, `$n` and `$t` are literals: a digit,
//! any int, a float and a text.

use crate::Dialect;

pub struct Grammar {
    pub prelude: &'static str,
    /// What stands before a field's name.
    pub sigil: &'static str,
    pub operators: &'static [&'static str],
    pub comparisons: &'static [&'static str],
    pub templates: &'static str,
}

/// What all four spell alike.
pub const COMMON: &str = r#"
i ($i $o $i)
i ($i $o $i)
i ($i $o $i)
f ($f $o $f)
f ($f $o $f)
f (($f * $f) $o ($f * $f))
f ($f / (1.0 + @f * @f))
f ($f / (@f * @f + @g * @g))
f ($f / (1.5 + @f * @g))
a ($i $o $f)
a ($a $o $a)
b ($i $c $i)
b ($f $c $f)
b ($i $c $f)
b ($s $c $s)
b ($s == $s)
b ($a $c $a)
b ($b and $b)
b ($b or $b or $b)
b (not $b)
a ($a and $a)
a ($a or $a)
l [$i, $i]
l [$i, $k, $i, $i]
b ([$a] == [LONG])
a [$a, $a]
i @xs[1]
a @boss.age
a @user.name
a @staff[0].name
a @user
a @staff"#;

const COMPARISONS: &[&str] = &["==", "!=", "<", "<=", ">", ">="];

pub fn grammar(dialect: Dialect) -> Grammar {
    let (prelude, sigil, operators, templates): (_, _, &[&str], _) = match dialect {
        Dialect::Kcl => {
            (KCL_PRELUDE, "", &["+", "-", "*", "/", "//", "%", "**", "<<", ">>", "&", "|", "^"], KCL)
        }
        Dialect::Flux => (FLUX_PRELUDE, "", &["+", "-", "*", "/", "%", "^"], FLUX),
        Dialect::Genji => ("", "", &["+", "-", "*", "/", "%", "&", "|", "^"], GENJI),
        Dialect::Ax => ("", "#", &["+", "-", "*", "/", "//", "%"], AX),
    };
    Grammar { prelude, sigil, operators, comparisons: COMPARISONS, templates }
}

const KCL_PRELUDE: &str = "import math\nimport regex\n";

const KCL: &str = r#"
i (-$i)
i (+$i)
i (~$i)
f (-$f)
i ($i if $b else $i if $a else $i)
a ($a if $b else $a)
i ($i if $b else $i)
f ($f if $b else $i if $b else $f)
b ($b if $b else $b)
b ($b == $b)
i («$d if i $r $d else »$i)
i («$i if $k $r oi else »$i)
a («$t if f $r $n else $n if f $r $d else »$a)
i («$k if os == $t else »$i)
i («$i if user.age $r $n else »$i)
i max($i, $i, $a)
a min($a)
b ($i < $i <= $f)
b ($a is None)
b (None != $a)
b ($a is not Undefined)
b ($a in $l)
b ($i in [1, 2, 3, 4, 5])
b ($a not in [0, 2, 7, 63, 100])
b ($i in [-7, 1, 64, 100, 9007199254740993])
b ($s in ["a", "né", "12", "abc", ""])
b ($s in ["a", "abcdefghij"])
b ($s in [«$t, »"1", "2", "3", "4", "5", "6", "7", "8"])
b ($i in [«$k, »11, 12, 13, 14, 15, 16, 17, 18])
b ($a in [$a, $i, $s])
i ($i ** $d)
f ($f ** 2)
a sum([$f, $i, $f])
a sum([$f * x for x in $l if $B])
a sum([$A for x in [$i, $i] if $B])
a sum([v for v in [$f, $i, $f] if $b])
a max([$f * x for x in $l if $B])
a min([$A for x in $l])
a max([p.name for p in staff])
a max($i, $f)
a min($l)
a min($i, $f, $i)
a [min, max][small % 2]($a, $a)
b any_true([$A for x in $l])
b all_true([$B for x in $l if $B])
b (any v in [$a, $i] { v > $i })
b (any v in [$t, $t] { $s.startswith(v) })
i len(filter x in $l { $B })
i sum(filter x in [$I for x in $l] { $B })
a len(filter k in user { $b })
a [$a, $a, $a][$d % 4 - 2]
a {p = $a, q = $i, r = q}.r
a {p = $a, "a b": [$a]}[$s]
a {a = $k, abc: $t, "né" = $n}[$s]
a {a = 1, ab = 2, abc = 3, d = 4, e = 5, f = 6, g = 7, h = 8, "12" = [9]}[$s]
a (lambda x {\n _r = [x, $i]\n for_later = _r\n if $B:\n  _r = [$I]\n [sum(_r), for_later[1]]\n})($i)
b regex.search($s, "(?i)^ask")
b regex.search($s, "(?i)sk$")
b regex.search($s, "(?i)^ASK$")
b ($s in ss)
b ($s in $s)
b ($i in range($i, $i))
b ($s.startswith($s))
b regex.search($s, "^ab")
b regex.search($s, "(?i)fé$")
b regex.search($s, "(?is)^AB.*$")
b regex.search($s, "(?i)^ABc$")
b regex.search($s, "(?s)^.*ghik$")
b ($s.endswith($s))
b ($s.lower() == $s)
b ($s != $s.upper())
b (s.upper().lower() == s.lower())
b ($s.upper() in ["ASK", "NÉ"])
s ($s + $s)
s "${i}-${xs: #json}"
i $l[$i]
s $s[$i:$i]
l $l[$i::$i]
l [$I for x in $l if $B]
l [$I + k for k, x in $l]
l [$I for y in $l for x in range(y % 4)]
l [$I for x in [$I for x in $l if $B]]
l [$i, *$l]
l [if $b: $i]
i sum([$I for x in $l if $B])
a sum([$A for x in $l])
i len([$A for x in $l if $B])
i sum($l)
i min($i, $i)
f max($f, $f)
i sum([p.age for p in staff if p.name])
b (all x in $l { $B })
b (any x in $l { $B if $B })
l (filter x in $l { $B })
a (map k, v in user { [k, v] })
a {p = $a, q: $a, r = p}
a ({p: $i} | {p: $i, q += $l})
a {str(x): $A for x in $l}
a boss?.name
a dict(user, p=$a)
i (lambda x, y = 2 { $I + y })($i)
i reduce(lambda y, x { y + $I }, $l, $i)
l [k($i) for k in [lambda y { y * $I } for x in $l]]
i (lambda x {\n _r = $I\n if $B:\n  _r += $I\n elif $B:\n  _r = 0.5\n _r\n})($i)
i (lambda k { k(k, $i % 5) })(lambda k, x { $I if x < 1 else x + k(k, x - 1) })
i ($a as int)
i tick($i)
f half($f)
P _r = $i\nf1 = lambda x { _r + $I }\nif $b:\n  _r = $a\n[f1($i), reduce(lambda p, q { f1(q) }, $l, 0)]
P schema S:\n  p: int = $i\n  q = p * 2\n  check:\n    $b\n[S {}, S {p = $a}, len(S.instances())]"#;

const FLUX_PRELUDE: &str = "import \"math\"\nimport \"strings\"\nimport \"regexp\"\nimport \"date\"\nimport \"dict\"\nimport \"array\"\n";

const FLUX: &str = r#"
i (-$i)
f (+$f)
f (-$f)
i (if $b then $i else if $b then $i else $i)
s (if ob then $s else os)
i («if i $r $d then $d else »$i)
i («if $k $r oi then $i else »$i)
s («if f $r $n then $t else if f $r $d then $t else »$s)
i («if os == $t then $k else »$i)
b (exists $a)
b (ob and $b)
b ($b or ob)
b ($s =~ /^a.c|é$/)
b ($s !~ /\d/)
b (strings.toLower(v: $s) == $s)
b (strings.toUpper(v: $s) != "ASK")
b contains(value: $i, set: [1, 2, 7, 63, 100])
b contains(value: $s, set: ss)
a (uint(v: $i) $o uint(v: $i))
b (uint(v: $i) $c $i)
b (time(v: $i) $c time(v: $i))
a (-duration(v: $i))
s ($s + $s)
s "${i}-${s}"
i $l[$i]
a {p: $a, q: $i}.p
a {p: {q: $a}, p2: [$i]}.p.q
f ($f ^ 2.0)
a ($i ^ 2)
b contains(value: $i, set: [$i, $i])
i dict.get(dict: ["a": $k, "né": $k, $t: 3], key: $s, default: $i)
a dict.get(dict: ["a": $t], key: $s, default: $a)
a {user with age: $a}
i dict.get(dict: [$s: $i, "a": 1], key: $s, default: $i)
l ($l |> array.filter(fn: (x) => $B) |> array.map(fn: (x) => $I))
i length(arr: array.filter(arr: $l, fn: (x) => $B))
i ((x, y=2) => $I + y)(x: $i)
i ($i |> ((x=<-) => $I)())
i [(x) => $I, (x) => x][small % 2](x: $i)
i tick(a: $i)
f half(a: $f)"#;

const GENJI: &str = r#"
b ($a IS NULL)
b ($f IS NULL)
f coalesce(of, $i)
b ($a IS NOT $a)
b ($a IN $l)
b ($i IN (1, 2, 3, 4, 5))
b ($a NOT IN (0, 2, 7, 63, 100))
b ($s IN ('a', 'né', '12', 'abc', ''))
b ($a BETWEEN $a AND $a)
b ($i BETWEEN $i AND $f)
b ($s LIKE 'a%')
b ($s LIKE 'aSk%')
b ($s LIKE '%k')
b (lower($s) = $s)
b (upper($a) != 'ASK')
b ($a IN ($a, $i))
b ($a NOT LIKE '_É%')
b ($s LIKE $s)
s ($s || $a)
a (1h $o $a)
a (2s $o 3ms)
a coalesce(oi, $a, $a)
a {p: $a, q: $i}
a xs.0
a user["age"]
i CAST($a AS INTEGER)
i CAST($a AS INT8)
i CAST($a AS INT16)
i CAST($a AS INT32)
f CAST($a AS DOUBLE)
s CAST($a AS TEXT)
b CAST($a AS BOOL)
a CAST($a AS BLOB)
a CAST($a AS DURATION)
a CAST($a AS ARRAY)
a CAST($a AS DOCUMENT)
i tick($i)
f half($f)"#;

const AX: &str = r#"
i (if $b then $i else if $a then $i else $i)
a (if $b then $a else $a)
f (if $b then $f else $i)
i («if #i $r $d then $d else »$i)
i («if $k $r #oi then $i else »$i)
a («if #f $r $n then $t else if #f $r $d then $n else »$a)
i («if #os == $t then $k else »$i)
a max([$i, $f])
a min(map($l, [x -> $A]))
a sum(map(filter($l, [x -> $B]), [x -> $f * #x]))
b (lower($a) == $s)
b (upper($s) != "ASK")
b in_range($i, $a, $f)
b ($a in [$a, $i])
b ($a xor $a)
b ($a in $l)
b ($i in [1, 2, 3, 4, 5])
b ($s in ["a", "né", "12", "abc", ""])
b ($s in $s)
s ($s + $a)
a {$s: $a, "p": $i}
a #xs[#i]
a #user[#s]
l map(filter($l, [x -> $B]), [x, k -> $I + #k])
l neg_filter($l, [x, k, c -> $B or #c], $a)
a filter(#staff, {"age": $i})
l sort($l, [x, y -> $I - #y])
i sum(map(filter($l, [x -> $B]), [x -> $I]))
i count(filter($l, [x -> $B]))
b re_search("^a.c|é", $s)
i tick($i)
f half($f)"#;
