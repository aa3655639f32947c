//! Sums of multiples of points.

use zeroize::Zeroizing;

use super::bindings::RawPoint;
use super::point::Base;
use super::{Curve, Point, Scalar};

impl Point {
    /// The sum of the multiples, in time that does not depend on the scalars.
    pub fn sum(curve: Curve, terms: &[(&Point, Scalar)]) -> Point {
        let mut sum = RawPoint::identity(curve);
        for (point, scalar) in terms {
            let point = point.in_curve(curve);
            let scalar = Zeroizing::new(scalar.in_curve(curve).to_bytes());
            sum.add(&match point.base() {
                Base::Generator => RawPoint::generator_times(curve, &scalar),
                Base::Variable => point.raw().times(&scalar),
            });
        }
        Point::variable(sum)
    }

    /// The sum of the multiples, faster, for scalars that are public.
    pub fn sum_vartime(curve: Curve, terms: &[(&Point, Scalar)]) -> Point {
        Point::sum(curve, terms)
    }
}
