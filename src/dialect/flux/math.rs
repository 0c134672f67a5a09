//! The `math` package.

use std::f64::consts;

use crate::runtime::{FloatOp, MapBuf, Op, Prim, Val};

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

pub(super) static MATH: &[Op] = functions! { cx;
    "math.abs"(x: float) FLOAT [Prim::Float(FloatOp::Abs)] => Val::float(x.abs());
    "math.ceil"(x: float) FLOAT [Prim::Float(FloatOp::Ceil)] => Val::float(x.ceil());
    "math.floor"(x: float) FLOAT [Prim::Float(FloatOp::Floor)] => Val::float(x.floor());
    "math.trunc"(x: float) FLOAT [Prim::Float(FloatOp::Trunc)] => Val::float(x.trunc());
    "math.sqrt"(x: float) FLOAT [Prim::Float(FloatOp::Sqrt)] => Val::float(x.sqrt());
    "math.cbrt"(x: float) FLOAT [Prim::Math(f64::cbrt)] => Val::float(x.cbrt());
    "math.exp"(x: float) FLOAT [Prim::Math(f64::exp)] => Val::float(x.exp());
    "math.exp2"(x: float) FLOAT [Prim::Math(f64::exp2)] => Val::float(x.exp2());
    "math.expm1"(x: float) FLOAT [Prim::Math(f64::exp_m1)] => Val::float(x.exp_m1());
    "math.log"(x: float) FLOAT [Prim::Math(f64::ln)] => Val::float(x.ln());
    "math.log2"(x: float) FLOAT [Prim::Math(f64::log2)] => Val::float(x.log2());
    "math.log10"(x: float) FLOAT [Prim::Math(f64::log10)] => Val::float(x.log10());
    "math.log1p"(x: float) FLOAT [Prim::Math(f64::ln_1p)] => Val::float(x.ln_1p());
    "math.sin"(x: float) FLOAT [Prim::Math(f64::sin)] => Val::float(x.sin());
    "math.cos"(x: float) FLOAT [Prim::Math(f64::cos)] => Val::float(x.cos());
    "math.tan"(x: float) FLOAT [Prim::Math(f64::tan)] => Val::float(x.tan());
    "math.asin"(x: float) FLOAT [Prim::Math(f64::asin)] => Val::float(x.asin());
    "math.acos"(x: float) FLOAT [Prim::Math(f64::acos)] => Val::float(x.acos());
    "math.atan"(x: float) FLOAT [Prim::Math(f64::atan)] => Val::float(x.atan());
    "math.sinh"(x: float) FLOAT [Prim::Math(f64::sinh)] => Val::float(x.sinh());
    "math.cosh"(x: float) FLOAT [Prim::Math(f64::cosh)] => Val::float(x.cosh());
    "math.tanh"(x: float) FLOAT [Prim::Math(f64::tanh)] => Val::float(x.tanh());
    "math.asinh"(x: float) FLOAT [Prim::Math(f64::asinh)] => Val::float(x.asinh());
    "math.acosh"(x: float) FLOAT [Prim::Math(f64::acosh)] => Val::float(x.acosh());
    "math.atanh"(x: float) FLOAT [Prim::Math(f64::atanh)] => Val::float(x.atanh());
    "math.round"(x: float) FLOAT [Prim::Math(f64::round)] => Val::float(x.round());
    "math.roundtoeven"(x: float) FLOAT [Prim::Math(f64::round_ties_even)] => Val::float(x.round_ties_even());
    "math.pow"(x: float, y: float) FLOAT [Prim::FloatPower] => Val::float(crate::runtime::number::power(x, y));
    "math.atan2"(y: float, x: float) FLOAT [Prim::Math2(f64::atan2)] => Val::float(f64::atan2(y, x));
    "math.hypot"(p: float, q: float) FLOAT [Prim::Math2(f64::hypot)] => Val::float(f64::hypot(p, q));
    "math.copysign"(x: float, y: float) FLOAT [Prim::Math2(with_sign_of)] => Val::float(with_sign_of(x, y));
    "math.mod"(x: float, y: float) FLOAT [Prim::Math2(modulo)] => Val::float(modulo(x, y));
    "math.remainder"(x: float, y: float) FLOAT [Prim::Math2(remainder)] => Val::float(remainder(x, y));
    "math.mMax"(x: float, y: float) FLOAT [Prim::Math2(greater)] => Val::float(greater(x, y));
    "math.mMin"(x: float, y: float) FLOAT [Prim::Math2(lesser)] => Val::float(lesser(x, y));
    "math.dim"(x: float, y: float) FLOAT [Prim::Math2(excess)] => Val::float(excess(x, y));
    "math.pow10"(n: int) FLOAT => {
        Val::float(cx.text(cx.arena.format(format_args!("1e{n}"))?)?.parse().unwrap_or(f64::NAN))
    };
    "math.NaN"() FLOAT => Val::float(f64::NAN);
    "math.mInf"(sign: int) FLOAT => Val::float(f64::INFINITY.copysign(sign as f64));
    "math.isNaN"(f: float) BOOL => Val::bool(f.is_nan());
    "math.isInf"(f: float, sign: int) BOOL => {
        Val::bool(f.is_infinite() && (sign == 0 || (sign > 0) == (f > 0.0)))
    };
    "math.signbit"(x: float) BOOL => Val::bool(one_nan(x).is_sign_negative());
    "math.float64bits"(f: float) UINT => Val::uint(one_nan(f).to_bits());
    "math.float64frombits"(b: uint) FLOAT => Val::float(f64::from_bits(b));
    "math.modf"(f: float) MAP => {
        let mut parts = MapBuf::new(cx.arena);
        parts.insert("int", Val::float(f.trunc()))?;
        parts.insert("frac", Val::float(f.fract().copysign(f)))?;
        parts.finish()?
    };
};
