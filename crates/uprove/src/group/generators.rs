//! The generators of U-Prove's Recommended Parameters Profile.

use std::sync::OnceLock;

use super::bindings::RawPoint;
use super::point::Base;
use super::{Curve, Point};

const DEVICE_INDEX: u8 = 254;
const TOKEN_INFORMATION_INDEX: u8 = 255;

/// A curve's recommended generators, each derived when it is first used. Nobody knows the
/// logarithm of one to another.
#[derive(Debug)]
pub struct Generators {
    curve: Curve,
    g: OnceLock<Point>,
    attributes: [OnceLock<Point>; Generators::MAX_ATTRIBUTES],
    gt: OnceLock<Point>,
    gd: OnceLock<Point>,
    offset: OnceLock<Point>,
}

impl Generators {
    /// How many attribute generators the profile has.
    pub const MAX_ATTRIBUTES: usize = 50;

    /// The generators of a curve, shared by the whole process.
    pub fn of(curve: Curve) -> &'static Generators {
        static P256: Generators = Generators::new(Curve::P256);
        static P384: Generators = Generators::new(Curve::P384);
        static P521: Generators = Generators::new(Curve::P521);
        match curve {
            Curve::P256 => &P256,
            Curve::P384 => &P384,
            Curve::P521 => &P521,
        }
    }

    const fn new(curve: Curve) -> Generators {
        Generators {
            curve,
            g: OnceLock::new(),
            attributes: [const { OnceLock::new() }; Generators::MAX_ATTRIBUTES],
            gt: OnceLock::new(),
            gd: OnceLock::new(),
            offset: OnceLock::new(),
        }
    }

    /// The curve's base point.
    pub fn g(&self) -> &Point {
        self.g.get_or_init(|| Point::new(RawPoint::generator(self.curve), Base::Generator))
    }

    /// The generator of an attribute, counted from 1.
    ///
    /// # Panics
    /// Like a slice, unless `index` is in `1..=MAX_ATTRIBUTES`. Check a received index against the
    /// issuer's number of attributes first.
    pub fn attribute(&self, index: usize) -> &Point {
        self.attributes[index - 1].get_or_init(|| self.derive(index as u8))
    }

    /// The generator of the token information.
    pub fn gt(&self) -> &Point {
        self.gt.get_or_init(|| self.derive(TOKEN_INFORMATION_INDEX))
    }

    /// The generator of a device's key.
    pub fn gd(&self) -> &Point {
        self.gd.get_or_init(|| self.derive(DEVICE_INDEX))
    }

    /// A point that no protocol uses, from which constant-time sums start.
    pub(super) fn offset(&self) -> &Point {
        self.offset.get_or_init(|| Point::derive(self.curve, b"rescind/sum-offset/v1", 0))
    }

    fn derive(&self, index: u8) -> Point {
        let context = format!("U-Prove Recommended Parameters Profile{}", self.curve);
        Point::derive(self.curve, context.as_bytes(), index).with_tables()
    }
}
