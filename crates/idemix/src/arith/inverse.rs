//! Modular inversion of public numbers, by the division steps of Bernstein and Yang ("Fast
//! constant-time gcd computation and modular inversion", 2019), run in variable time.
//!
//! The steps take `(f, g) = (modulus, x)` to `(±gcd, 0)`. The next 62 of them depend only on the
//! low 62 bits, so they are worked out on single words and applied to the long numbers as one
//! matrix. Throughout, `d * x = f` and `e * x = g` modulo the modulus.

use num_bigint::{BigInt, Sign};

use super::{Natural, limbs};

/// Numbers have digits of this many bits. Only the top digit is signed.
const RADIX: u32 = 62;
const DIGIT: i64 = (1 << RADIX) - 1;

/// What 62 steps do to `(f, g)`, times `2^62`. No row's magnitudes sum to more than `2^62`.
type Matrix = [[i64; 2]; 2];

/// The inverse of `x` modulo an odd `modulus` above it.
pub(super) fn invert_vartime(x: &Natural, modulus: &Natural) -> Option<Natural> {
    let len = (modulus.bits() / RADIX + 1) as usize;
    let digits = |value: &Natural| -> Vec<i64> {
        limbs::repack(&value.to_limbs(), 64, RADIX, len).iter().map(|&d| d as i64).collect()
    };
    let n = digits(modulus);
    let n_inverse = limbs::invert_word(n[0] as u64) as i64;
    let (mut f, mut g) = (n.clone(), digits(x));
    let (mut d, mut e) = (vec![0; len], digits(&Natural::one()));
    let mut delta = 1;
    while g.iter().any(|&digit| digit != 0) {
        let matrix = division_steps(&mut delta, f[0], g[0]);
        transform_modulo(matrix, &mut d, &mut e, &n, n_inverse);
        transform(matrix, &mut f, &mut g);
        shorten(&mut f, &mut g);
    }
    let gcd = to_integer(&f);
    if gcd.bits() != 1 {
        return None;
    }
    let modulus = BigInt::from(modulus.0.clone());
    let mut inverse = to_integer(&d) * gcd % &modulus;
    if inverse.sign() == Sign::Minus {
        inverse += modulus;
    }
    Some(Natural(inverse.into_parts().1))
}

fn division_steps(delta: &mut i64, mut f: i64, mut g: i64) -> Matrix {
    let (mut f_row, mut g_row) = ([1i64, 0], [0i64, 1]);
    let mut left = RADIX;
    loop {
        // Halving `g` is recorded as doubling `f`, which keeps the matrix whole.
        let zeros = g.trailing_zeros().min(left);
        g >>= zeros;
        f_row = f_row.map(|entry| entry << zeros);
        *delta += i64::from(zeros);
        left -= zeros;
        if left == 0 {
            return [f_row, g_row];
        }
        if *delta > 0 {
            *delta = -*delta;
            (f, g) = (g, f.wrapping_neg());
            (f_row, g_row) = (g_row, f_row.map(i64::wrapping_neg));
        }
        // No swap comes within `1 - delta` steps, so their additions of `f` are made at once.
        // Modulo 64, `f * (f^2 - 2)` is `-1 / f`.
        let bits = (1 - *delta).min(left.min(6).into());
        let factor = g.wrapping_mul(f).wrapping_mul(f.wrapping_mul(f).wrapping_sub(2));
        let factor = factor & ((1 << bits) - 1);
        g = g.wrapping_add(f.wrapping_mul(factor));
        g_row = [0, 1].map(|i| g_row[i].wrapping_add(f_row[i].wrapping_mul(factor)));
    }
}

/// `carry + a * b`. The bound on a matrix's rows keeps every sum below `2^126`.
#[inline(always)]
fn accumulate(carry: i128, a: i64, b: i64) -> i128 {
    carry.wrapping_add(i128::from(a).wrapping_mul(b.into()))
}

/// Applies `matrix` and divides by `2^62`, which is exact.
fn transform([[u, v], [q, r]]: Matrix, f: &mut [i64], g: &mut [i64]) {
    let (mut next_f, mut next_g) = (0, 0);
    let top = f.len() - 1;
    for i in 0..f.len() {
        next_f = accumulate(accumulate(next_f, u, f[i]), v, g[i]);
        next_g = accumulate(accumulate(next_g, q, f[i]), r, g[i]);
        if i > 0 {
            (f[i - 1], g[i - 1]) = (next_f as i64 & DIGIT, next_g as i64 & DIGIT);
        }
        next_f >>= RADIX;
        next_g >>= RADIX;
    }
    (f[top], g[top]) = (next_f as i64, next_g as i64);
}

/// Applies `matrix` and divides by `2^62` modulo `n`, keeping `d` and `e` between `-2n` and `n`.
fn transform_modulo(matrix: Matrix, d: &mut [i64], e: &mut [i64], n: &[i64], n_inverse: i64) {
    let top = n.len() - 1;
    // The multiples of `n` that first lift a negative input, and then make the division exact.
    let [d_multiple, e_multiple] = matrix.map(|[a, b]| {
        let lift = (a & d[top] >> 63) + (b & e[top] >> 63);
        let low = a.wrapping_mul(d[0]).wrapping_add(b.wrapping_mul(e[0]));
        lift - (low.wrapping_mul(n_inverse).wrapping_add(lift) & DIGIT)
    });
    let [[u, v], [q, r]] = matrix;
    let (mut next_d, mut next_e) = (0, 0);
    for i in 0..n.len() {
        next_d = accumulate(accumulate(accumulate(next_d, u, d[i]), v, e[i]), d_multiple, n[i]);
        next_e = accumulate(accumulate(accumulate(next_e, q, d[i]), r, e[i]), e_multiple, n[i]);
        if i > 0 {
            (d[i - 1], e[i - 1]) = (next_d as i64 & DIGIT, next_e as i64 & DIGIT);
        }
        next_d >>= RADIX;
        next_e >>= RADIX;
    }
    (d[top], e[top]) = (next_d as i64, next_e as i64);
}

/// Drops the top digit of both numbers once it holds only their signs.
fn shorten(f: &mut Vec<i64>, g: &mut Vec<i64>) {
    let top = f.len() - 1;
    if top > 0 && matches!((f[top], g[top]), (0 | -1, 0 | -1)) {
        for number in [f, g] {
            number[top - 1] |= number[top] << RADIX;
            number.truncate(top);
        }
    }
}

fn to_integer(digits: &[i64]) -> BigInt {
    digits.iter().rev().fold(BigInt::ZERO, |value, &digit| (value << RADIX) + digit)
}
