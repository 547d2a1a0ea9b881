//! Exact rationals: two machine words while they fit, arbitrary precision beyond.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::str::FromStr;

use dashu_int::ops::BitTest;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use crate::meter;

/// The most digits, and the largest exponent, that a written number may have.
const MAX_DIGITS: usize = 1200;
/// The [meter] stops any computation before its numbers are this long.
const MAX_WRITTEN_DIGITS: usize = 200_000;

/// An exact rational number. It prints as `-3/5`, or with `{:#}` as `-0.6` where a decimal is exact.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Number(Repr);

/// Always in lowest terms with a positive denominator, and `Small` whenever it fits, so equality is structural.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    Small(i64, i64),
    Big(Box<RBig>),
}
use Repr::{Big, Small};

fn gcd(mut a: u64, mut b: u64) -> u64 {
    if a == 0 || b == 0 {
        return a | b;
    }
    if a == 1 || b == 1 {
        return 1;
    }
    let shift = (a | b).trailing_zeros();
    a >>= a.trailing_zeros();
    while b != 0 {
        b >>= b.trailing_zeros();
        (a, b) = (a.min(b), a.abs_diff(b));
    }
    a << shift
}

fn common(a: i64, b: i64) -> i64 {
    gcd(a.unsigned_abs(), b.unsigned_abs()) as i64
}

impl Number {
    /// Zero.
    pub const ZERO: Number = Number(Small(0, 1));
    /// One.
    pub const ONE: Number = Number(Small(1, 1));

    pub(crate) fn ratio(numerator: i64, denominator: i64) -> Number {
        Number::from(numerator) / Number::from(denominator)
    }

    /// The number that a float's shortest decimal form spells, so `0.1` is one tenth. `None` unless finite.
    pub fn from_f64(value: f64) -> Option<Number> {
        let scaled = (value * 1e12).round();
        if scaled.abs() < 1e15 && scaled / 1e12 == value {
            return Some(Number::ratio(scaled as i64, 1_000_000_000_000));
        }
        format!("{value:e}").parse().ok()
    }

    /// Reads `-3` or `2/3` in as many digits as Windbreak itself may write.
    pub(crate) fn from_fraction(text: &str) -> Option<Number> {
        let is_plain = |byte: u8| byte.is_ascii_digit() || b"-/".contains(&byte);
        if text.len() > MAX_WRITTEN_DIGITS || !text.bytes().all(is_plain) {
            return None;
        }
        let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
        let numerator: IBig = numerator.parse().ok()?;
        let denominator: UBig = denominator.parse().ok()?;
        (!denominator.is_zero()).then(|| Number::from_big(RBig::from_parts(numerator, denominator)))
    }

    /// The nearest float.
    pub fn to_f64(&self) -> f64 {
        match self.0 {
            Small(n, d) if n.unsigned_abs() < 1 << 53 && d < 1 << 53 => n as f64 / d as f64,
            _ => self.big().to_f64().value(),
        }
    }

    /// Whether the number is whole.
    pub fn is_integer(&self) -> bool {
        match &self.0 {
            Small(_, d) => *d == 1,
            Big(big) => big.denominator().is_one(),
        }
    }

    fn reduced(n: i128, d: i128) -> Number {
        match (i64::try_from(n), i64::try_from(d)) {
            (Ok(n), Ok(d)) if n != i64::MIN => Number(Small(n, d)),
            _ => Number(Big(Box::new(RBig::from_parts(
                IBig::from(n),
                UBig::from(d.unsigned_abs()),
            )))),
        }
    }

    fn from_big(big: RBig) -> Number {
        match (
            i64::try_from(big.numerator()),
            i64::try_from(big.denominator()),
        ) {
            (Ok(n), Ok(d)) if n != i64::MIN => Number(Small(n, d)),
            _ => {
                meter::made_number(big.numerator().bit_len() + big.denominator().bit_len());
                Number(Big(Box::new(big)))
            }
        }
    }

    fn big(&self) -> RBig {
        match &self.0 {
            Small(n, d) => RBig::from_parts(IBig::from(*n), UBig::from(d.unsigned_abs())),
            Big(big) => (**big).clone(),
        }
    }

    /// Numerator and denominator, when both fit a machine word.
    pub(crate) fn small(&self) -> Option<(i64, i64)> {
        if let Small(n, d) = self.0 {
            Some((n, d))
        } else {
            None
        }
    }

    /// The greatest integer that is at most this many times two to the power.
    #[cfg(feature = "solver")]
    pub(crate) fn floor_shifted(&self, power: usize) -> IBig {
        (self.big() * RBig::from(UBig::ONE << power)).floor()
    }

    pub(crate) fn to_i64(&self) -> Option<i64> {
        self.small().and_then(|(n, d)| (d == 1).then_some(n))
    }

    pub(crate) fn is_zero(&self) -> bool {
        matches!(self.0, Small(0, _))
    }

    pub(crate) fn is_negative(&self) -> bool {
        *self < Number::ZERO
    }

    pub(crate) fn is_positive(&self) -> bool {
        *self > Number::ZERO
    }

    pub(crate) fn abs(&self) -> Number {
        if self.is_negative() {
            -self
        } else {
            self.clone()
        }
    }

    pub(crate) fn floor(&self) -> Number {
        match &self.0 {
            Small(n, d) => Number(Small(n.div_euclid(*d), 1)),
            Big(big) => Number::from_big(big.floor().into()),
        }
    }

    pub(crate) fn ceil(&self) -> Number {
        -(-self).floor()
    }

    /// The nearest multiple of `1 / per_unit`.
    pub(crate) fn rounded(&self, per_unit: i64) -> Number {
        let scale = Number::from(per_unit);
        (self * &scale + Number::ratio(1, 2)).floor() / scale
    }

    pub(crate) fn denominator(&self) -> Number {
        match &self.0 {
            Small(_, d) => Number(Small(*d, 1)),
            Big(big) => Number::from_big(big.denominator().clone().into()),
        }
    }

    pub(crate) fn pow(&self, exponent: u32) -> Number {
        (0..exponent).fold(Number::ONE, |product, _| product * self)
    }

    /// The size of the number's representation.
    pub(crate) fn bits(&self) -> usize {
        match &self.0 {
            Small(n, d) => 128 - (n.unsigned_abs().leading_zeros() + d.leading_zeros()) as usize,
            Big(big) => big.numerator().bit_len() + big.denominator().bit_len(),
        }
    }

    /// A Euclidean length with few digits.
    pub(crate) fn length<'a>(parts: impl Iterator<Item = &'a Number>) -> Number {
        let sizes: Vec<Number> = parts.map(Number::abs).collect();
        let largest = sizes
            .iter()
            .max()
            .filter(|size| size.is_positive())
            .cloned()
            .unwrap_or(Number::ONE);
        let ratio = sizes
            .iter()
            .map(|size| (size / &largest).to_f64().powi(2))
            .sum::<f64>()
            .sqrt()
            .max(1.0);
        largest * Number::ratio((ratio * 1024.0).round() as i64, 1024)
    }

    /// The logarithm of the size to base two, within one.
    pub(crate) fn exponent(&self) -> i64 {
        let big = self.big();
        big.numerator().bit_len() as i64 - big.denominator().bit_len() as i64
    }

    pub(crate) fn power_of_two(exponent: i64) -> Number {
        let power = Number::from_big((UBig::ONE << exponent.unsigned_abs() as usize).into());
        if exponent < 0 {
            Number::ONE / power
        } else {
            power
        }
    }

    /// The largest number of which both are whole multiples.
    pub(crate) fn gcd(&self, other: &Number) -> Number {
        if let (Small(a, 1), Small(b, 1)) = (&self.0, &other.0) {
            return Number(Small(common(*a, *b), 1));
        }
        let mut a = self.abs();
        let mut b = other.abs();
        while !b.is_zero() {
            let rest = &a - (&a / &b).floor() * &b;
            a = b;
            b = rest;
        }
        a
    }

    /// The number in `[low, high]` with the smallest denominator, and of those the nearest to zero.
    pub(crate) fn simplest_between(low: &Number, high: &Number) -> Number {
        if high.is_negative() {
            return -Number::simplest_between(&-high, &-low);
        }
        if !low.is_positive() {
            return Number::ZERO;
        }
        if low.ceil() <= *high {
            return low.ceil();
        }
        let whole = low.floor();
        let inner = Number::simplest_between(
            &(Number::ONE / (high - &whole)),
            &(Number::ONE / (low - &whole)),
        );
        whole + Number::ONE / inner
    }

    fn sum(&self, other: &Number) -> Number {
        let (&Small(a, b), &Small(c, d)) = (&self.0, &other.0) else {
            return Number::from_big(self.big() + other.big());
        };
        let g = if b == d { b } else { common(b, d) };
        if g == 1 {
            return Number::reduced(
                i128::from(a) * i128::from(d) + i128::from(c) * i128::from(b),
                b as i128 * d as i128,
            );
        }
        let n = i128::from(a) * i128::from(d / g) + i128::from(c) * i128::from(b / g);
        let (n, h) = match i64::try_from(n) {
            Ok(n) => (i128::from(n / common(n, g)), common(n, g)),
            Err(_) => {
                let h = common((n % i128::from(g)) as i64, g);
                (n / i128::from(h), h)
            }
        };
        Number::reduced(n, i128::from(b / g) * i128::from(d / h))
    }

    fn product(&self, other: &Number) -> Number {
        let (&Small(a, b), &Small(c, d)) = (&self.0, &other.0) else {
            return Number::from_big(self.big() * other.big());
        };
        if b == 1 && d == 1 {
            return Number::reduced(i128::from(a) * i128::from(c), 1);
        }
        let g = common(a, d);
        let h = common(c, b);
        Number::reduced(
            i128::from(a / g) * i128::from(c / h),
            i128::from(b / h) * i128::from(d / g),
        )
    }

    fn difference(&self, other: &Number) -> Number {
        self.sum(&-other)
    }

    /// Division by zero gives zero, as it does in the spec language.
    fn quotient(&self, other: &Number) -> Number {
        match &other.0 {
            Small(0, _) => Number::ZERO,
            Small(n, d) => self.product(&Number(Small(d * n.signum(), n.abs()))),
            Big(big) => Number::from_big(self.big() / &**big),
        }
    }

    fn decimal(&self) -> Option<String> {
        let (n, d) = self.small()?;
        let places = (1..=15u32).find(|&places| 10i64.pow(places) % d == 0)?;
        let scale = 10u128.pow(places);
        let digits = u128::from(n.unsigned_abs()) * (scale / d as u128);
        let sign = if n < 0 { "-" } else { "" };
        Some(format!(
            "{sign}{}.{:0width$}",
            digits / scale,
            digits % scale,
            width = places as usize
        ))
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $body:ident;)*) => {$(
        arithmetic!($name $method $body, Number, Number);
        arithmetic!($name $method $body, Number, &Number);
        arithmetic!($name $method $body, &Number, Number);
        arithmetic!($name $method $body, &Number, &Number);
    )*};
    ($name:ident $method:ident $body:ident, $left:ty, $right:ty) => {
        impl $name<$right> for $left {
            type Output = Number;
            fn $method(self, other: $right) -> Number {
                Number::$body(&self, &other)
            }
        }
    };
}
arithmetic! { Add add sum; Sub sub difference; Mul mul product; Div div quotient; }

impl Neg for &Number {
    type Output = Number;
    fn neg(self) -> Number {
        match &self.0 {
            Small(n, d) => Number(Small(-n, *d)),
            Big(big) => Number::from_big(-(**big).clone()),
        }
    }
}

impl Neg for Number {
    type Output = Number;
    fn neg(self) -> Number {
        -&self
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Number) -> Ordering {
        match (&self.0, &other.0) {
            (&Small(a, b), &Small(c, d)) => {
                (i128::from(a) * i128::from(d)).cmp(&(i128::from(c) * i128::from(b)))
            }
            _ => self.big().cmp(&other.big()),
        }
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Number) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Default for Number {
    fn default() -> Number {
        Number::ZERO
    }
}

impl From<i64> for Number {
    fn from(value: i64) -> Number {
        Number::reduced(value.into(), 1)
    }
}

impl FromStr for Number {
    type Err = crate::Error;

    /// Reads `3`, `-0.25`, `1e-3` or `2/3`.
    fn from_str(text: &str) -> Result<Number, crate::Error> {
        let plain = text.trim().replace('−', "-");
        let parsed = match plain.split_once('/') {
            Some((n, d)) => parse_decimal(n)
                .zip(parse_decimal(d).filter(|d| !d.is_zero()))
                .map(|(n, d)| n / d),
            None => parse_decimal(&plain),
        };
        parsed.ok_or_else(|| {
            let shown: String = text.chars().take(40).collect();
            crate::Error::input(format!(
                "`{shown}` is not a number: write it like 3, -0.25, 1e-3 or 2/3, in at most {MAX_DIGITS} digits"
            ))
        })
    }
}

fn parse_decimal(text: &str) -> Option<Number> {
    let text = text.trim();
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let exponent = exponent
        .parse::<i32>()
        .ok()
        .filter(|e| e.unsigned_abs() as usize <= MAX_DIGITS)?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!(
        "{}{fraction}",
        whole.strip_prefix(['-', '+']).unwrap_or(whole)
    );
    if digits.len() > MAX_DIGITS || !digits.bytes().all(|b| b.is_ascii_digit()) {
        return None;
    }
    let shift = exponent - fraction.len() as i32;
    let scale = UBig::from(10u8).pow(shift.unsigned_abs() as usize);
    let digits: IBig = digits.parse().ok()?;
    let value = Number::from_big(if shift < 0 {
        RBig::from_parts(digits, scale)
    } else {
        (digits * scale).into()
    });
    Some(if whole.starts_with('-') {
        -value
    } else {
        value
    })
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Small(n, 1) => write!(f, "{n}"),
            Small(n, d) => match self.decimal().filter(|_| f.alternate()) {
                Some(decimal) => f.write_str(&decimal),
                None => write!(f, "{n}/{d}"),
            },
            Big(big) => write!(f, "{}", **big),
        }
    }
}

impl fmt::Debug for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}

/// Rounds a float that an `i64` can hold. Unlike `f64::round` it makes no call, and may round up what is a hair below a half.
#[inline(always)]
pub(crate) fn round_quickly(value: f64) -> f64 {
    (value + 0.5_f64.copysign(value)) as i64 as f64
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn word_sized_arithmetic_agrees_with_big_arithmetic() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut pick = || {
            let n = rng.random::<i64>() >> rng.random_range(0..64);
            Number::ratio(n, (rng.random::<i64>() >> rng.random_range(0..64)).max(1))
        };
        for _ in 0..20_000 {
            let a = pick();
            let b = pick();
            assert_eq!(&a + &b, Number::from_big(a.big() + b.big()));
            assert_eq!(&a - &a, Number::ZERO);
            assert_eq!(&a * &b, Number::from_big(a.big() * b.big()));
            assert!(b.is_zero() || &a / &b == Number::from_big(a.big() / b.big()));
            assert_eq!(a.cmp(&b), a.big().cmp(&b.big()));
            assert_eq!(format!("{a:#}").parse::<Number>().unwrap(), a);
        }
    }

    #[test]
    fn floats_are_read_as_their_decimals() {
        assert_eq!(Number::from_f64(0.1), Some(Number::ratio(1, 10)));
        assert_eq!(
            Number::from_f64(-1e-15),
            Some(Number::ratio(-1, 1_000_000_000_000_000))
        );
        assert_eq!(Number::from_f64(f64::NAN), None);
        for bad in ["", "-", "1/0", "1e99999", "0x10", "1.2.3", "inf"] {
            assert!(bad.parse::<Number>().is_err(), "{bad}");
        }
    }

    #[test]
    fn simplest_fraction() {
        assert_eq!(
            Number::simplest_between(&Number::ratio(3, 10), &Number::ratio(6, 10)),
            Number::ratio(1, 2)
        );
        assert_eq!(
            Number::simplest_between(&Number::ratio(-7, 2), &Number::ratio(-3, 2)),
            Number::from(-2)
        );
    }
}
