//! Exact rationals, in machine words while they fit.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

/// A rational in lowest terms. It is `Big` only if it cannot be `Small`, so equal numbers are equal values.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Rat {
    /// The denominator is positive, and the numerator is not `i64::MIN`.
    Small(i64, i64),
    Big(Arc<BigRational>),
}

impl Rat {
    pub const ZERO: Rat = Rat::Small(0, 1);
    pub const ONE: Rat = Rat::Small(1, 1);
    pub const MINUS_ONE: Rat = Rat::Small(-1, 1);

    pub fn int(value: i64) -> Rat {
        Rat::ratio(value.into(), 1)
    }

    /// `denominator` must be positive.
    pub fn ratio(numerator: i128, denominator: i128) -> Rat {
        let fit = |n: i128, d: i128| Some((i64::try_from(n).ok().filter(|&n| n != i64::MIN)?, i64::try_from(d).ok()?));
        match fit(numerator, denominator) {
            Some((n, 1)) => Rat::Small(n, 1),
            Some((n, d)) => {
                let common = n.gcd(&d);
                Rat::Small(n / common, d / common)
            }
            None => BigRational::new(numerator.into(), denominator.into()).into(),
        }
    }

    pub fn to_big(&self) -> BigRational {
        match self {
            Rat::Small(n, d) => BigRational::new_raw((*n).into(), (*d).into()),
            Rat::Big(big) => (**big).clone(),
        }
    }

    pub fn to_i64(&self) -> Option<i64> {
        if let Rat::Small(n, 1) = self { Some(*n) } else { None }
    }

    /// The size of numerator and denominator together; 0 for a number in machine words.
    pub fn bits(&self) -> usize {
        match self {
            Rat::Small(..) => 0,
            Rat::Big(big) => (big.numer().bits() + big.denom().bits()) as usize,
        }
    }

    pub fn sign(&self) -> Ordering {
        match self {
            Rat::Small(n, _) => n.cmp(&0),
            Rat::Big(big) if big.is_negative() => Ordering::Less,
            Rat::Big(_) => Ordering::Greater,
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Rat::Small(0, _))
    }

    pub fn is_positive(&self) -> bool {
        self.sign().is_gt()
    }

    pub fn is_negative(&self) -> bool {
        self.sign().is_lt()
    }

    pub fn is_unit(&self) -> bool {
        matches!(self, Rat::Small(1 | -1, 1))
    }

    pub fn is_integer(&self) -> bool {
        match self {
            Rat::Small(_, d) => *d == 1,
            Rat::Big(big) => big.is_integer(),
        }
    }

    pub fn denominator(&self) -> Rat {
        match self {
            Rat::Small(_, d) => Rat::Small(*d, 1),
            Rat::Big(big) => BigRational::from(big.denom().clone()).into(),
        }
    }

    pub fn abs(&self) -> Rat {
        if self.is_negative() { -self } else { self.clone() }
    }

    pub fn floor(&self) -> Rat {
        match self {
            Rat::Small(n, d) => Rat::Small(n.div_euclid(*d), 1),
            Rat::Big(big) => big.floor().into(),
        }
    }

    pub fn ceil(&self) -> Rat {
        -(-self).floor()
    }

    /// `self` must not be zero.
    pub fn recip(&self) -> Rat {
        match self {
            Rat::Small(n, d) => Rat::Small(d * n.signum(), n.abs()),
            Rat::Big(big) => big.recip().into(),
        }
    }

    /// The remainder of a division that rounds down.
    pub fn modulo(&self, divisor: &Rat) -> Rat {
        self - (self / divisor).floor() * divisor
    }

    /// The greatest rational of which both are whole multiples.
    pub fn gcd(&self, other: &Rat) -> Rat {
        if let (Rat::Small(a, 1), Rat::Small(b, 1)) = (self, other) {
            return Rat::Small(a.gcd(b), 1);
        }
        let (a, b) = (self.to_big(), other.to_big());
        BigRational::new(a.numer().gcd(b.numer()), a.denom().lcm(b.denom())).into()
    }

    /// The inverse of this integer modulo a coprime one.
    pub fn inverse_modulo(&self, modulus: &Rat) -> Rat {
        let solution = self.to_big().numer().extended_gcd(modulus.to_big().numer());
        Rat::from(BigRational::from(solution.x * solution.gcd)).modulo(modulus)
    }

    pub fn power_of_ten(exponent: i32) -> Rat {
        let power = Rat::from(BigRational::from(BigInt::from(10).pow(exponent.unsigned_abs())));
        if exponent < 0 { power.recip() } else { power }
    }

    /// Reads a run of ASCII digits.
    pub fn from_digits(digits: &str) -> Option<Rat> {
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        match digits.parse() {
            Ok(small) => Some(Rat::int(small)),
            Err(_) => Some(BigRational::from(digits.parse::<BigInt>().ok()?).into()),
        }
    }

    /// Reads what `Display` writes: `-12`, `0.25` or `1/3`.
    pub fn parse(text: &str) -> Option<Rat> {
        let (sign, size) = text.strip_prefix('-').map_or((Rat::ONE, text), |rest| (Rat::MINUS_ONE, rest));
        let size = if let Some((numerator, denominator)) = size.split_once('/') {
            Rat::from_digits(numerator)? / Rat::from_digits(denominator).filter(Rat::is_positive)?
        } else if let Some((whole, fraction)) = size.split_once('.') {
            Rat::from_digits(&[whole, fraction].concat())? * Rat::power_of_ten(-i32::try_from(fraction.len()).ok()?)
        } else {
            Rat::from_digits(size)?
        };
        Some(sign * size)
    }

    /// The number of decimal places, if they end.
    fn decimal_places(&self) -> Option<usize> {
        let mut rest = self.to_big().denom().clone();
        let [twos, fives] = [2u32, 5].map(|prime| {
            let mut count = 0;
            while (&rest % prime).is_zero() {
                rest /= prime;
                count += 1;
            }
            count
        });
        rest.is_one().then_some(twos.max(fives))
    }

    #[inline]
    fn plus(&self, other: &Rat) -> Rat {
        self.in_words(other, i64::checked_add).unwrap_or_else(|| self.any_sum(other))
    }

    #[inline]
    fn times(&self, other: &Rat) -> Rat {
        self.in_words(other, i64::checked_mul).unwrap_or_else(|| self.any_product(other))
    }

    /// Most numbers are small integers.
    #[inline]
    fn in_words(&self, other: &Rat, operation: fn(i64, i64) -> Option<i64>) -> Option<Rat> {
        operation(self.to_i64()?, other.to_i64()?)
            .filter(|&result| result != i64::MIN)
            .map(|result| Rat::Small(result, 1))
    }

    fn any_sum(&self, other: &Rat) -> Rat {
        match (self, other) {
            (&Rat::Small(a, b), &Rat::Small(c, d)) if b == d => Rat::ratio(a as i128 + c as i128, b as i128),
            (&Rat::Small(a, b), &Rat::Small(c, d)) => {
                Rat::ratio(a as i128 * d as i128 + c as i128 * b as i128, b as i128 * d as i128)
            }
            // Only a common divisor of the denominators can cancel (Knuth, volume 2, section 4.5.1).
            _ => {
                let ((a, b), (c, d)) = (self.to_big().into_raw(), other.to_big().into_raw());
                let common = big_gcd(&b, &d);
                let numerator = a * (&d / &common) + c * (&b / &common);
                let cancelled = big_gcd(&numerator, &common);
                BigRational::new_raw(numerator / &cancelled, (b / common) * (d / cancelled)).into()
            }
        }
    }

    fn any_product(&self, other: &Rat) -> Rat {
        match (self, other) {
            (&Rat::Small(a, b), &Rat::Small(c, d)) => Rat::ratio(a as i128 * c as i128, b as i128 * d as i128),
            _ => {
                let ((a, b), (c, d)) = (self.to_big().into_raw(), other.to_big().into_raw());
                let [first, second] = [big_gcd(&a, &d), big_gcd(&c, &b)];
                BigRational::new_raw((a / &first) * (c / &second), (b / second) * (d / first)).into()
            }
        }
    }
}

/// The greatest common divisor, by Lehmer's method (Knuth, volume 2, section 4.5.2).
///
/// The library's binary method makes a pass over the larger number for each of its bits, even if the other is 10. Here a
/// small operand costs one division, and two large ones cost a pass for about every 30 bits.
fn big_gcd(left: &BigInt, right: &BigInt) -> BigInt {
    let (mut large, mut small) = (left.abs(), right.abs());
    if large < small {
        std::mem::swap(&mut large, &mut small);
    }
    while !small.is_zero() {
        // Euclid's steps on the leading bits alone, for as long as they must be the steps on the whole numbers. The two
        // rows say how the current pair is made of `large` and `small`.
        let shift = large.bits().saturating_sub(62);
        let [mut x, mut y] = [&large, &small].map(|number| (number >> shift).to_i128().expect("it has 62 bits"));
        let [mut upper, mut lower] = [[1i128, 0], [0, 1]];
        while y + lower[0] > 0 && y + lower[1] > 0 {
            let quotient = (x + upper[0]) / (y + lower[0]);
            if quotient != (x + upper[1]) / (y + lower[1]) {
                break;
            }
            [upper, lower] = [lower, [0, 1].map(|at| upper[at] - quotient * lower[at])];
            [x, y] = [y, x - quotient * y];
        }
        if upper[1] == 0 {
            large %= &small;
            std::mem::swap(&mut large, &mut small);
        } else {
            [large, small] = [upper, lower].map(|row| &large * row[0] + &small * row[1]);
        }
    }
    large
}

impl From<BigRational> for Rat {
    fn from(big: BigRational) -> Rat {
        match (big.numer().to_i64(), big.denom().to_i64()) {
            (Some(n), Some(d)) if n != i64::MIN => Rat::Small(n, d),
            _ => Rat::Big(Arc::new(big)),
        }
    }
}

impl Default for Rat {
    fn default() -> Rat {
        Rat::ZERO
    }
}

impl Ord for Rat {
    fn cmp(&self, other: &Rat) -> Ordering {
        match (self, other) {
            (&Rat::Small(a, b), &Rat::Small(c, d)) => (a as i128 * d as i128).cmp(&(c as i128 * b as i128)),
            _ => self.to_big().cmp(&other.to_big()),
        }
    }
}

impl PartialOrd for Rat {
    fn partial_cmp(&self, other: &Rat) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Neg for &Rat {
    type Output = Rat;
    fn neg(self) -> Rat {
        match self {
            Rat::Small(n, d) => Rat::Small(-n, *d),
            Rat::Big(big) => (-&**big).into(),
        }
    }
}

impl Neg for Rat {
    type Output = Rat;
    fn neg(self) -> Rat {
        -&self
    }
}

/// Implements an operator for every mix of values and references.
macro_rules! operator {
    ($name:ident, $method:ident, $body:expr) => {
        operator!($name, $method, $body, Rat, Rat);
        operator!($name, $method, $body, Rat, &Rat);
        operator!($name, $method, $body, &Rat, Rat);
        operator!($name, $method, $body, &Rat, &Rat);
    };
    ($name:ident, $method:ident, $body:expr, $left:ty, $right:ty) => {
        impl $name<$right> for $left {
            type Output = Rat;
            fn $method(self, other: $right) -> Rat {
                let body: fn(&Rat, &Rat) -> Rat = $body;
                body(&self, &other)
            }
        }
    };
}

operator!(Add, add, Rat::plus);
operator!(Sub, sub, |a, b| a.plus(&b.neg()));
operator!(Mul, mul, Rat::times);
operator!(Div, div, |a, b| a.times(&b.recip()));

/// A decimal where one ends, else a fraction.
impl fmt::Display for Rat {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(whole) = self.to_i64() {
            return write!(f, "{whole}");
        }
        match self.decimal_places() {
            Some(places) if places > 0 => {
                let digits = (self.abs() * Rat::power_of_ten(places as i32)).to_string();
                let digits = "0".repeat((places + 1).saturating_sub(digits.len())) + &digits;
                let (whole, fraction) = digits.split_at(digits.len() - places);
                write!(f, "{}{whole}.{fraction}", if self.is_negative() { "-" } else { "" })
            }
            _ => write!(f, "{}", self.to_big()),
        }
    }
}

impl fmt::Debug for Rat {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[test]
fn the_least_machine_integer_can_be_negated() {
    let least = Rat::from(BigRational::from_integer(i64::MIN.into()));
    assert_eq!((-&least).to_string(), "9223372036854775808");
    assert_eq!([Rat::ratio(-1, 8).to_string(), Rat::ratio(1, 3).to_string()], ["-0.125", "1/3"]);
}

#[test]
fn large_sums_and_products_are_those_of_the_library() {
    let power = |base: i32, exponent: u32| BigInt::from(base).pow(exponent);
    let mut whole = vec![BigInt::one(), power(2, 64), power(10, 90), power(6, 77), power(7, 101) * power(10, 30)];
    whole.extend([power(3, 200) + 1, power(3, 100) + 1, power(2, 62) - 1, (power(11, 80) - 1) * (power(3, 200) + 1)]);
    let mut numbers = vec![BigRational::zero()];
    for (numerator, sign) in whole.iter().zip([1, -1].into_iter().cycle()) {
        numbers.extend(whole.iter().map(|denominator| BigRational::new(numerator * sign, denominator.clone())));
    }
    for left in &numbers {
        for right in numbers.iter().step_by(3).chain([&-left]) {
            let [first, second] = [left, right].map(|number| Rat::from(number.clone()));
            assert_eq!((&first + &second).to_big().into_raw(), (left + right).into_raw());
            assert_eq!((&first * &second).to_big().into_raw(), (left * right).into_raw());
        }
    }
}
