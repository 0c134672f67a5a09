//! The `math` package.

use std::f64::consts;

use crate::runtime::{FloatOp, MapBuf, Op, Prim, Val, operation};

pub(super) const CONSTANTS: [(&str, Val<'static>); 12] = [
    ("math.pi", Val::float(consts::PI)),
    ("math.e", Val::float(consts::E)),
    ("math.phi", Val::float(1.618_033_988_749_895)),
    ("math.sqrt2", Val::float(consts::SQRT_2)),
    ("math.ln2", Val::float(consts::LN_2)),
    ("math.ln10", Val::float(consts::LN_10)),
    ("math.log2e", Val::float(consts::LOG2_E)),
    ("math.log10e", Val::float(consts::LOG10_E)),
    ("math.maxfloat", Val::float(f64::MAX)),
    ("math.maxint", Val::int(i64::MAX)),
    ("math.minint", Val::int(i64::MIN)),
    ("math.maxuint", Val::uint(u64::MAX)),
];

/// The sign and payload of a computed NaN vary with the CPU and the order of operands, so no rule may see them.
pub(super) fn one_nan(x: f64) -> f64 {
    if x.is_nan() { f64::from_bits(0x7FF8 << 48) } else { x }
}

fn with_sign_of(x: f64, y: f64) -> f64 {
    x.copysign(one_nan(y))
}

fn modulo(x: f64, y: f64) -> f64 {
    x % y
}

fn greater(x: f64, y: f64) -> f64 {
    if x.is_nan() || y.is_nan() { f64::NAN } else { std::cmp::max_by(x, y, f64::total_cmp) }
}

fn lesser(x: f64, y: f64) -> f64 {
    -greater(-x, -y)
}

fn excess(x: f64, y: f64) -> f64 {
    greater(x - y, 0.0)
}

/// The IEEE remainder: the quotient is rounded to the nearest integer, halves to even.
fn remainder(x: f64, y: f64) -> f64 {
    let (rest, size) = (x.abs() % y, y.abs());
    let is_odd = x.abs() % (2.0 * size) >= size;
    x.signum() * if rest > size - rest || rest == size - rest && is_odd { rest - size } else { rest }
}

pub(super) static MATH: &[&Op] = &[
    operation!("math.abs"(x: float) FLOAT [native(Prim::Float(FloatOp::Abs))], |_| Val::float(x.abs())),
    operation!("math.ceil"(x: float) FLOAT [native(Prim::Float(FloatOp::Ceil))], |_| Val::float(x.ceil())),
    operation!("math.floor"(x: float) FLOAT [native(Prim::Float(FloatOp::Floor))], |_| Val::float(x.floor())),
    operation!("math.trunc"(x: float) FLOAT [native(Prim::Float(FloatOp::Trunc))], |_| Val::float(x.trunc())),
    operation!("math.sqrt"(x: float) FLOAT [native(Prim::Float(FloatOp::Sqrt))], |_| Val::float(x.sqrt())),
    operation!("math.cbrt"(x: float) FLOAT [native(Prim::Math(f64::cbrt))], |_| Val::float(x.cbrt())),
    operation!("math.exp"(x: float) FLOAT [native(Prim::Math(f64::exp))], |_| Val::float(x.exp())),
    operation!("math.exp2"(x: float) FLOAT [native(Prim::Math(f64::exp2))], |_| Val::float(x.exp2())),
    operation!("math.expm1"(x: float) FLOAT [native(Prim::Math(f64::exp_m1))], |_| Val::float(x.exp_m1())),
    operation!("math.log"(x: float) FLOAT [native(Prim::Math(f64::ln))], |_| Val::float(x.ln())),
    operation!("math.log2"(x: float) FLOAT [native(Prim::Math(f64::log2))], |_| Val::float(x.log2())),
    operation!("math.log10"(x: float) FLOAT [native(Prim::Math(f64::log10))], |_| Val::float(x.log10())),
    operation!("math.log1p"(x: float) FLOAT [native(Prim::Math(f64::ln_1p))], |_| Val::float(x.ln_1p())),
    operation!("math.sin"(x: float) FLOAT [native(Prim::Math(f64::sin))], |_| Val::float(x.sin())),
    operation!("math.cos"(x: float) FLOAT [native(Prim::Math(f64::cos))], |_| Val::float(x.cos())),
    operation!("math.tan"(x: float) FLOAT [native(Prim::Math(f64::tan))], |_| Val::float(x.tan())),
    operation!("math.asin"(x: float) FLOAT [native(Prim::Math(f64::asin))], |_| Val::float(x.asin())),
    operation!("math.acos"(x: float) FLOAT [native(Prim::Math(f64::acos))], |_| Val::float(x.acos())),
    operation!("math.atan"(x: float) FLOAT [native(Prim::Math(f64::atan))], |_| Val::float(x.atan())),
    operation!("math.sinh"(x: float) FLOAT [native(Prim::Math(f64::sinh))], |_| Val::float(x.sinh())),
    operation!("math.cosh"(x: float) FLOAT [native(Prim::Math(f64::cosh))], |_| Val::float(x.cosh())),
    operation!("math.tanh"(x: float) FLOAT [native(Prim::Math(f64::tanh))], |_| Val::float(x.tanh())),
    operation!("math.asinh"(x: float) FLOAT [native(Prim::Math(f64::asinh))], |_| Val::float(x.asinh())),
    operation!("math.acosh"(x: float) FLOAT [native(Prim::Math(f64::acosh))], |_| Val::float(x.acosh())),
    operation!("math.atanh"(x: float) FLOAT [native(Prim::Math(f64::atanh))], |_| Val::float(x.atanh())),
    operation!("math.round"(x: float) FLOAT [native(Prim::Float(FloatOp::Round))], |_| Val::float(x.round())),
    operation!("math.roundtoeven"(x: float) FLOAT [native(Prim::Math(f64::round_ties_even))], |_| Val::float(x.round_ties_even())),
    operation!("math.pow"(x: float, y: float) FLOAT [native(Prim::FloatPower)], |_| Val::float(crate::runtime::number::power(x, y))),
    operation!("math.atan2"(y: float, x: float) FLOAT [native(Prim::Math2(f64::atan2))], |_| Val::float(f64::atan2(y, x))),
    operation!("math.hypot"(p: float, q: float) FLOAT [native(Prim::Math2(f64::hypot))], |_| Val::float(f64::hypot(p, q))),
    operation!("math.copysign"(x: float, y: float) FLOAT [native(Prim::Math2(with_sign_of))], |_| Val::float(with_sign_of(x, y))),
    operation!("math.mod"(x: float, y: float) FLOAT [native(Prim::Math2(modulo))], |_| Val::float(modulo(x, y))),
    operation!("math.remainder"(x: float, y: float) FLOAT [native(Prim::Math2(remainder))], |_| Val::float(remainder(x, y))),
    operation!("math.mMax"(x: float, y: float) FLOAT [native(Prim::Math2(greater))], |_| Val::float(greater(x, y))),
    operation!("math.mMin"(x: float, y: float) FLOAT [native(Prim::Math2(lesser))], |_| Val::float(lesser(x, y))),
    operation!("math.dim"(x: float, y: float) FLOAT [native(Prim::Math2(excess))], |_| Val::float(excess(x, y))),
    operation!("math.pow10"(n: int) FLOAT, |cx| {
        Val::float(cx.text(cx.arena.format(format_args!("1e{n}"))?)?.parse().unwrap_or(f64::NAN))
    }),
    operation!("math.NaN"() FLOAT, |_| Val::float(f64::NAN)),
    operation!("math.mInf"(sign: int) FLOAT, |_| Val::float(f64::INFINITY.copysign(sign as f64))),
    operation!("math.isNaN"(f: float) BOOL, |_| Val::bool(f.is_nan())),
    operation!("math.isInf"(f: float, sign: int) BOOL, |_| {
        Val::bool(f.is_infinite() && (sign == 0 || (sign > 0) == (f > 0.0)))
    }),
    operation!("math.signbit"(x: float) BOOL, |_| Val::bool(one_nan(x).is_sign_negative())),
    operation!("math.float64bits"(f: float) UINT, |_| Val::uint(one_nan(f).to_bits())),
    operation!("math.float64frombits"(b: uint) FLOAT, |_| Val::float(f64::from_bits(b))),
    operation!("math.modf"(f: float) MAP, |cx| {
        let mut parts = MapBuf::new(cx.arena);
        parts.insert("int", Val::float(f.trunc()))?;
        parts.insert("frac", Val::float(f.fract().copysign(f)))?;
        parts.finish()?
    }),
];
