//! A polynomial from its roots, by a product tree over Karatsuba's multiplication.
//!
//! None of the three group orders has the roots of unity that a fast Fourier transform needs.
//! Coefficients are stored lowest first.

use super::montgomery::{Field, Residue};

/// Up to this length, products that share one reduction are cheaper than Karatsuba's additions.
const SCHOOLBOOK: usize = 24;

/// `prod (X - r)` over the `roots` r.
pub(super) fn from_roots<const N: usize>(
    field: &Field<N>,
    roots: &[Residue<N>],
) -> Vec<Residue<N>> {
    let mut polynomial = below_leading_one(field, roots);
    polynomial.push(field.one);
    polynomial.shrink_to_fit();
    polynomial
}

/// Leaving the leading 1 out keeps the lengths at powers of two when the number of roots is one.
fn below_leading_one<const N: usize>(field: &Field<N>, roots: &[Residue<N>]) -> Vec<Residue<N>> {
    if roots.len() <= 1 {
        return roots.iter().map(|root| field.sub(&[0; N], root)).collect();
    }
    let (left, right) = roots.split_at(roots.len() / 2);
    let (mut a, b) = (below_leading_one(field, left), below_leading_one(field, right));
    a.resize(b.len(), [0; N]);
    // (X^l + a)(X^r + b) = X^(l+r) + X^l b + X^r a + a b
    let mut product = multiply(field, &a, &b);
    product.resize(roots.len(), [0; N]);
    add_to(field, &mut product[left.len()..], &b);
    add_to(field, &mut product[right.len()..], &a);
    product
}

/// The 2n - 1 coefficients of the product of two polynomials of n > 0 coefficients each.
fn multiply<const N: usize>(
    field: &Field<N>,
    a: &[Residue<N>],
    b: &[Residue<N>],
) -> Vec<Residue<N>> {
    let n = a.len();
    if n <= SCHOOLBOOK {
        let coefficient = |k: usize| {
            let terms = (k + 1).saturating_sub(n)..n.min(k + 1);
            field.dot(a[terms.clone()].iter().zip(b[terms].iter().rev()))
        };
        return (0..2 * n - 1).map(coefficient).collect();
    }
    let half = n.div_ceil(2);
    let folded = |polynomial: &[Residue<N>]| {
        let mut sum = polynomial[..half].to_vec();
        add_to(field, &mut sum, &polynomial[half..]);
        sum
    };
    let low = multiply(field, &a[..half], &b[..half]);
    let high = multiply(field, &a[half..], &b[half..]);
    let mut middle = multiply(field, &folded(a), &folded(b));
    for outer in [&low, &high] {
        for (middle, outer) in middle.iter_mut().zip(outer) {
            *middle = field.sub(middle, outer);
        }
    }
    let mut product = [&low[..], &[[0; N]], &high[..]].concat();
    add_to(field, &mut product[half..], &middle);
    product
}

fn add_to<const N: usize>(field: &Field<N>, sum: &mut [Residue<N>], terms: &[Residue<N>]) {
    for (sum, term) in sum.iter_mut().zip(terms) {
        *sum = field.add(sum, term);
    }
}
