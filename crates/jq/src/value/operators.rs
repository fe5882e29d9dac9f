//! Arithmetic on metered values.

use std::ops::{Add, Div, Mul, Neg, Rem, Sub};

use jaq_core::ValR;
use jaq_json::Val;

use super::cost::{charge_change, charge_walk, shallow};
use super::{Value, lift};
use crate::meter;

impl Add for Value {
    type Output = ValR<Self>;

    fn add(self, other: Self) -> ValR<Self> {
        // A whole step, because `range` loops on this without passing through the interpreter.
        meter::step();
        charge_change(&self.0);
        meter::charge(shallow(&other.0));
        lift(self.0 + other.0)
    }
}

impl Mul for Value {
    type Output = ValR<Self>;

    fn mul(self, other: Self) -> ValR<Self> {
        charge_product(&self.0, &other.0);
        lift(self.0 * other.0)
    }
}

fn charge_product(left: &Val, right: &Val) {
    match (left, right) {
        (text @ (Val::TStr(_) | Val::BStr(_)), count @ Val::Num(_))
        | (count @ Val::Num(_), text @ (Val::TStr(_) | Val::BStr(_))) => {
            let count = jaq_std::ValT::as_f64(count).unwrap_or(0.0) as usize;
            meter::charge(shallow(text).saturating_mul(count));
        }
        _ => charge_both(left, right),
    }
}

fn charge_both(left: &Val, right: &Val) {
    charge_walk(left);
    charge_walk(right);
}

impl Div for Value {
    type Output = ValR<Self>;

    fn div(self, other: Self) -> ValR<Self> {
        charge_both(&self.0, &other.0);
        // Splitting a string allocates for each piece.
        lift(self.0 / other.0).inspect(|pieces| meter::charge(shallow(&pieces.0).saturating_mul(4)))
    }
}

impl Sub for Value {
    type Output = ValR<Self>;

    fn sub(self, other: Self) -> ValR<Self> {
        charge_both(&self.0, &other.0);
        lift(self.0 - other.0)
    }
}

impl Rem for Value {
    type Output = ValR<Self>;

    fn rem(self, other: Self) -> ValR<Self> {
        charge_both(&self.0, &other.0);
        lift(self.0 % other.0)
    }
}

impl Neg for Value {
    type Output = ValR<Self>;

    fn neg(self) -> ValR<Self> {
        meter::charge(shallow(&self.0));
        lift(-self.0)
    }
}
