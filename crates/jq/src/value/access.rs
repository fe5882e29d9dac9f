//! Building, reading and updating the parts of metered values.
//!
//! Where jaq is stricter or looser than jq, this follows jq: keys are strings, a fractional index
//! is rounded down, a slice of `null` is `null`, and an assignment creates what is missing.

use std::cell::Cell;

use jaq_core::box_iter::BoxIter;
use jaq_core::path::Opt;
use jaq_core::val::Range;
use jaq_core::{Error, Exn, ValR, ValT, ValX};
use jaq_json::{Map, Num, Rc, Val};

use super::cost::{NODE_BYTES, charge_change, charge_walk, shallow};
use super::{Value, lift, lift_error};
use crate::meter;

impl ValT for Value {
    fn from_num(digits: &str) -> ValR<Self> {
        meter::charge(digits.len());
        lift(Val::from_num(digits))
    }

    fn from_map<I: IntoIterator<Item = (Self, Self)>>(members: I) -> ValR<Self> {
        let checked = members.into_iter().map(|(key, value)| {
            meter::charge(meter::STEP_BYTES.saturating_add(shallow(&key.0)));
            match key.0 {
                Val::TStr(_) => Ok((key.0, value.0)),
                _ => Err(Error::typ(key, "object key")),
            }
        });
        Ok(Self(Val::obj(checked.collect::<Result<_, _>>()?)))
    }

    fn key_values(self) -> BoxIter<'static, ValR<(Self, Self), Self>> {
        charge_listing(&self.0);
        Box::new(self.0.key_values().map(|member| {
            meter::step();
            member.map(|(key, value)| (Self(key), Self(value))).map_err(lift_error)
        }))
    }

    fn values(self) -> Box<dyn Iterator<Item = ValR<Self>>> {
        charge_listing(&self.0);
        Box::new(self.0.values().inspect(|_| meter::step()).map(lift))
    }

    fn index(self, index: &Self) -> ValR<Self> {
        match (&self.0, &index.0) {
            (Val::Obj(_), key) if !matches!(key, Val::TStr(_)) => {
                return Err(Error::index(self, index.clone()));
            }
            (Val::Arr(items), Val::Arr(_)) => {
                meter::charge(charge_walk(&index.0).saturating_mul(items.len()));
            }
            (_, Val::Obj(_)) => meter::charge(shallow(&self.0)),
            (_, key) => meter::charge(shallow(key)),
        }
        lift(self.0.index(whole(&index.0, f64::floor).as_ref().unwrap_or(&index.0)))
    }

    fn range(self, range: Range<&Self>) -> ValR<Self> {
        if matches!(self.0, Val::Null) {
            return Ok(self);
        }
        let (start, end) = bounds(range);
        // Finding a character scans the text before it, but only the result of an array is copied.
        if let Val::TStr(text) = &self.0 {
            meter::charge(text.len() / 4);
        }
        lift(self.0.range(start.as_ref()..end.as_ref())).inspect(|part| {
            meter::charge(shallow(&part.0));
        })
    }

    fn map_values<'a, I: Iterator<Item = ValX<'a, Self>>>(
        self,
        opt: Opt,
        f: impl Fn(Self) -> I,
    ) -> ValX<'a, Self> {
        charge_listing(&self.0);
        update(f, |f| self.0.map_values(opt, f))
    }

    fn map_index<'a, I: Iterator<Item = ValX<'a, Self>>>(
        self,
        index: &Self,
        opt: Opt,
        f: impl Fn(Self) -> I,
    ) -> ValX<'a, Self> {
        charge_change(&self.0);
        charge_walk(&index.0);
        let index = whole(&index.0, f64::floor).unwrap_or_else(|| index.0.clone());
        let first = || f(Self(Val::Null)).next().transpose();
        let length = if let Val::Arr(items) = &self.0 { items.len() } else { 0 };
        match (self.0, &index) {
            (Val::Null, Val::TStr(_)) => Ok(Self(match first()? {
                Some(value) => Val::obj(Map::from_iter([(index, value.0)])),
                None => Val::Null,
            })),
            (short @ (Val::Null | Val::Arr(_)), &Val::Num(Num::Int(position)))
                if position >= length as isize =>
            {
                let Some(value) = first()? else { return Ok(Self(short)) };
                meter::charge((position as usize - length).saturating_mul(NODE_BYTES));
                let mut items = if let Val::Arr(items) = short { items } else { Rc::default() };
                Rc::make_mut(&mut items).resize(position as usize, Val::Null);
                Rc::make_mut(&mut items).push(value.0);
                Ok(Self(Val::Arr(items)))
            }
            (object @ Val::Obj(_), key) if !matches!(key, Val::TStr(_)) => {
                opt.fail(Self(object), |object| Error::index(object, Self(index)).into())
            }
            (other, _) => update(f, |f| other.map_index(&index, opt, f)),
        }
    }

    fn map_range<'a, I: Iterator<Item = ValX<'a, Self>>>(
        self,
        range: Range<&Self>,
        opt: Opt,
        f: impl Fn(Self) -> I,
    ) -> ValX<'a, Self> {
        let (start, end) = bounds(range);
        update(f, |f| self.0.map_range(start.as_ref()..end.as_ref(), opt, f))
            .inspect(|spliced| meter::charge(shallow(&spliced.0)))
    }

    fn as_bool(&self) -> bool {
        self.0.as_bool()
    }

    fn into_string(self) -> Self {
        if !matches!(self.0, Val::TStr(_)) {
            charge_walk(&self.0);
        }
        // jq prints 4 / 2 as 2.
        Self(match self.0 {
            Val::Num(Num::Float(number)) if number.fract() == 0.0 && number.abs() < 1e17 => {
                Val::from(number as isize).into_string()
            }
            other => other.into_string(),
        })
    }
}

fn charge_listing(value: &Val) {
    if matches!(value, Val::Arr(_) | Val::Obj(_)) {
        charge_change(value);
    }
}

/// A number that is not an integer, rounded to one.
fn whole(value: &Val, round: fn(f64) -> f64) -> Option<Val> {
    match value {
        Val::Num(Num::Float(_) | Num::Dec(_)) => {
            jaq_std::ValT::as_f64(value).map(|number| Val::from(round(number) as isize))
        }
        _ => None,
    }
}

fn bounds(range: Range<&Value>) -> (Option<Val>, Option<Val>) {
    let bound = |value: Option<&Value>, round: fn(f64) -> f64| {
        value.map(|value| whole(&value.0, round).unwrap_or_else(|| value.0.clone()))
    };
    (bound(range.start, f64::floor), bound(range.end, f64::ceil))
}

/// Lets an update of the bare value call `f`. An exception cannot change its type of value, so one
/// from `f` waits aside while a stand-in passes through jaq.
fn update<'a, I: Iterator<Item = ValX<'a, Value>>>(
    f: impl Fn(Value) -> I,
    apply: impl for<'f> FnOnce(&'f dyn Fn(Val) -> Bare<'a, I>) -> ValX<'a, Val>,
) -> ValX<'a, Value> {
    let raised = Rc::new(Cell::new(None));
    let bare = |value| {
        meter::step();
        Bare { outputs: f(Value(value)), raised: Rc::clone(&raised) }
    };
    apply(&bare).map(Value).map_err(|exception| {
        raised.take().unwrap_or_else(|| {
            exception.get_err().map_or_else(|_| Exn::halt(0), |error| lift_error(error).into())
        })
    })
}

/// The outputs of an update's function, unwrapped.
struct Bare<'a, I> {
    outputs: I,
    raised: Rc<Cell<Option<Exn<'a, Value>>>>,
}

impl<'a, I: Iterator<Item = ValX<'a, Value>>> Iterator for Bare<'a, I> {
    type Item = ValX<'a, Val>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.outputs.next()?.map(|value| value.0).map_err(|exception| {
            self.raised.set(Some(exception));
            Exn::halt(0)
        }))
    }
}
