//! The builtins that a program can call: jaq's pure ones, and those of `prelude.jq`.

use std::sync::LazyLock;

use jaq_core::box_iter::box_once;
use jaq_core::data::JustLut;
use jaq_core::load::{self, Arena, File, Loader, parse::Def};
use jaq_core::native::{Filter, Fun, bome, run, unary, v};
use jaq_core::{Compiler, Ctx, Error, RunPtr, ValR, Vars};
use jaq_json::Val;

use crate::evaluate::Metered;
use crate::meter;
use crate::value::{Value, charge_regex, charge_walk, lift};

/// Names in jq that read or touch something besides the document.
pub const IMPURE: &[&str] = &[
    "$ENV",
    "debug",
    "debug_empty",
    "env",
    "halt",
    "halt_error",
    "input",
    "input_filename",
    "input_line_number",
    "inputs",
    "localtime",
    "now",
    "stderr",
    "stderr_empty",
    "strflocaltime",
];

/// The regex natives go by other names, behind definitions that pay for them first.
const RENAMED: &[(&str, &str)] =
    &[("matches", "_matches"), ("split_matches", "_split_matches"), ("split_", "_split")];
const METERED_REGEXES: &str = "
    def matches($re; $flags): _charge_regex($re) | _matches($re; $flags);
    def split_matches($re; $flags): _charge_regex($re) | _split_matches($re; $flags);
    def split_($re; $flags): _charge_regex($re) | _split($re; $flags);";

pub fn definitions() -> impl Iterator<Item = Def<&'static str>> {
    let ours = |text| load::parse(text, |parser| parser.defs()).into_iter().flatten();
    ours(METERED_REGEXES)
        .chain(jaq_core::defs())
        .chain(jaq_std::defs())
        .chain(jaq_json::defs())
        .chain(ours(include_str!("prelude.jq")))
        .filter(|definition| !IMPURE.contains(&definition.name))
}

pub fn natives() -> impl Iterator<Item = Fun<Metered>> {
    jaq_core::funs()
        .chain(jaq_std::funs())
        .chain(json_natives().map(run::<Metered>))
        .filter(|(name, ..)| !IMPURE.contains(name))
        .map(|(name, arguments, native)| {
            let renamed = RENAMED.iter().find(|(old, _)| *old == name);
            (renamed.map_or(name, |(_, new)| new), arguments, native)
        })
}

/// jaq-json's natives take only its bare values, so ours call them through a filter of their own.
macro_rules! bare {
    ($text:literal, $input:expr, $argument:expr) => {{
        static FILTER: LazyLock<Option<BareFilter>> = LazyLock::new(|| compile_bare($text));
        run_bare(FILTER.as_ref(), $input, $argument)
    }};
}

fn json_natives() -> impl Iterator<Item = Filter<RunPtr<Metered>>> {
    let natives: [Filter<RunPtr<Metered>>; 9] = [
        ("_charge_regex", v(1), |mut cv| {
            charge_regex(&cv.0.pop_var().0, &cv.1.0);
            box_once(Ok(cv.1))
        }),
        ("_type", v(0), |cv| box_once(Ok(Value(Val::utf8_str(type_name(&cv.1.0)))))),
        ("length", v(0), |cv| {
            charge_if_scalar(&cv.1.0);
            bome(bare!("length", cv.1, Val::Null))
        }),
        ("has", v(1), |cv| {
            unary::<Metered>(cv, |input, key| {
                charge_walk(&key.0);
                bare!("has($x)", input, key.0)
            })
        }),
        ("tojson", v(0), |cv| {
            charge_walk(&cv.1.0);
            bome(bare!("tojson", cv.1, Val::Null))
        }),
        ("fromjson", v(0), |cv| {
            // A byte of text can become a whole value.
            meter::charge(charge_walk(&cv.1.0).saturating_mul(16));
            bome(bare!("fromjson", cv.1, Val::Null))
        }),
        ("contains", v(1), |cv| {
            unary::<Metered>(cv, |input, part| {
                charge_search(&input.0, &part.0);
                bare!("contains($x)", input, part.0)
            })
        }),
        ("indices", v(1), |cv| {
            unary::<Metered>(cv, |input, part| {
                charge_search(&input.0, &part.0);
                bare!("indices($x)", input, part.0)
            })
        }),
        ("bsearch", v(1), |cv| {
            unary::<Metered>(cv, |input, item| {
                charge_walk(&item.0);
                bare!("bsearch($x)", input, item.0)
            })
        }),
    ];
    natives.into_iter()
}

fn type_name(value: &Val) -> &'static str {
    match value {
        Val::Null => "null",
        Val::Bool(_) => "boolean",
        Val::Num(_) => "number",
        Val::TStr(_) | Val::BStr(_) => "string",
        Val::Arr(_) => "array",
        Val::Obj(_) => "object",
    }
}

fn charge_if_scalar(value: &Val) {
    if !matches!(value, Val::Arr(_) | Val::Obj(_)) {
        charge_walk(value);
    }
}

/// Each piece of `part` may be tried against each piece of `whole`.
fn charge_search(whole: &Val, part: &Val) {
    meter::charge(charge_walk(whole).saturating_mul(charge_walk(part) / meter::STEP_BYTES));
}

type BareFilter = jaq_core::Filter<JustLut<Val>>;

fn compile_bare(text: &'static str) -> Option<BareFilter> {
    let arena = Arena::default();
    let modules = Loader::new([]).load(&arena, File { code: text, path: () }).ok()?;
    Compiler::default().with_funs(jaq_json::funs()).with_global_vars(["$x"]).compile(modules).ok()
}

/// Gives the one output of `filter`, with `argument` as `$x`.
fn run_bare(filter: Option<&BareFilter>, input: Value, argument: Val) -> ValR<Value> {
    let filter = filter.ok_or_else(|| Error::str("a builtin is missing"))?;
    let context = Ctx::<JustLut<Val>>::new(&filter.lut, Vars::new([argument]));
    let mut outputs = filter.id.run((context, input.0));
    match (outputs.next(), outputs.next()) {
        (Some(Ok(value)), None) => Ok(Value(value)),
        (Some(Err(exception)), _) => {
            lift(Err(exception.get_err().unwrap_or_else(|_| Error::str("a builtin stopped"))))
        }
        _ => Err(Error::str("expected exactly one JSON value")),
    }
}
