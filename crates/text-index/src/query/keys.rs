//! Sort keys as integers that compare correctly within one segment.
//!
//! A missing value is 0. A string is twice its rank in the segment's dictionary plus 2, which
//! leaves the odd numbers for the strings of bookmarks that the segment does not hold.

use std::fmt::Debug;
use std::ops::Bound;

use tantivy::columnar::{Column, StrColumn};
use tantivy::{f64_to_u64, u64_to_f64};

use super::error::{Result, SearchError};
use super::matching::Match;
use super::segment::Segment;
use super::{Distance, Sort, SortBy, SortValue};

type Numbers = Column<f64>;

const MISSING: u64 = 0;
const EARTH_RADIUS_KM: f64 = 6_371.008_771_4;
const KM_PER_MILE: f64 = 1.609_344;

/// One key of an order, opened on one segment. A lesser key comes first.
pub(super) struct Key {
    source: Source,
    is_descending: bool,
}

enum Source {
    Absent,
    Score,
    Entry(Column<u64>),
    Strings(StrColumn),
    Numbers(Numbers),
    Distance(Box<Distance>, Option<Box<(Numbers, Numbers)>>),
}

impl Key {
    pub fn open(segment: &Segment, sort: &Sort) -> Result<Self> {
        let source = match &sort.by {
            SortBy::Score => Some(Source::Score),
            SortBy::Id => Some(Source::Strings(segment.ids()?)),
            SortBy::String(field) => segment.strings(field)?.map(Source::Strings),
            SortBy::Number(field) => segment.numbers(field)?.map(Source::Numbers),
            SortBy::Distance(from) => {
                let longitudes = segment.numbers(&from.longitude_field)?;
                let place = longitudes.zip(segment.numbers(&from.latitude_field)?);
                Some(Source::Distance(Box::new(from.clone()), place.map(Box::new)))
            }
        };
        Ok(Self { source: source.unwrap_or(Source::Absent), is_descending: sort.is_descending })
    }

    pub fn ascending(segment: &Segment, by: SortBy) -> Result<Self> {
        let is_descending = false;
        Self::open(segment, &Sort { by, is_descending })
    }

    /// The key that tells apart the entries of one document.
    pub fn entry(segment: &Segment) -> Result<Self> {
        Ok(Self { source: Source::Entry(segment.ordinals()?), is_descending: false })
    }

    pub fn of(&self, found: Match) -> u64 {
        let key = match &self.source {
            Source::Absent => None,
            Source::Score => Some(number_key(found.score.into())),
            Source::Entry(entries) => entries.first(found.doc),
            Source::Strings(strings) => {
                let ranks = strings.term_ords(found.doc);
                ranks.map(|rank| self.directed(rank * 2 + 2)).min().map(|key| self.directed(key))
            }
            Source::Numbers(numbers) => {
                let keys = numbers.values_for_doc(found.doc).map(|n| self.directed(number_key(n)));
                keys.min().map(|key| self.directed(key))
            }
            Source::Distance(from, place) => {
                let distance = place.as_deref().and_then(|(longitudes, latitudes)| {
                    let longitude = longitudes.first(found.doc)?;
                    Some(distance(from, longitude, latitudes.first(found.doc)?))
                });
                distance.filter(|d| d.is_finite()).map(number_key)
            }
        };
        self.directed(key.unwrap_or_else(|| self.missing()))
    }

    /// Replaces `keys` with those of `matches`. Columns are read in one call where they can be.
    pub fn of_each(&self, matches: &[Match], keys: &mut Vec<u64>) {
        keys.clear();
        match &self.source {
            Source::Score => {
                keys.extend(matches.iter().map(|m| self.directed(number_key(m.score.into()))));
            }
            Source::Numbers(numbers) if !numbers.get_cardinality().is_multivalue() => {
                let values = only_values(numbers, matches).into_iter();
                keys.extend(values.map(|n| self.directed(n.map_or(MISSING, number_key))));
            }
            Source::Strings(strings) if !strings.ords().get_cardinality().is_multivalue() => {
                let ranks = only_values(strings.ords(), matches).into_iter();
                keys.extend(ranks.map(|rank| self.directed(rank.map_or(MISSING, |r| r * 2 + 2))));
            }
            _ => keys.extend(matches.iter().map(|found| self.of(*found))),
        }
    }

    /// Where `value` falls among the keys of this segment.
    pub fn locate(&self, value: &SortValue) -> Result<u64> {
        let key = match (value, &self.source) {
            (SortValue::Missing, _) => self.missing(),
            (SortValue::Number(number), _) => number_key(*number),
            (SortValue::String(text), Source::Strings(strings)) => {
                let dictionary = strings.dictionary();
                match dictionary.term_bounds_to_ord(Bound::Excluded(text), Bound::Unbounded)? {
                    (Bound::Excluded(rank), _) => rank * 2 + 2,
                    (Bound::Included(next), _) => next.min(strings.num_terms() as u64) * 2 + 1,
                    (Bound::Unbounded, _) => 1,
                }
            }
            (SortValue::String(_), _) => 1,
        };
        Ok(self.directed(key))
    }

    /// The values behind the keys of `matches`.
    pub fn values(&self, matches: &[Match]) -> Result<Vec<SortValue>> {
        let keys = matches.iter().map(|found| self.directed(self.of(*found)));
        let keys: Vec<_> = keys.map(|key| (key != self.missing()).then_some(key)).collect();
        let Source::Strings(strings) = &self.source else {
            let number = |key| SortValue::Number(u64_to_f64(key));
            let values = keys.into_iter().map(|key| key.map_or(SortValue::Missing, number));
            return Ok(values.collect());
        };
        let mut ranks: Vec<_> = keys.iter().flatten().map(|key| key / 2 - 1).collect();
        ranks.sort_unstable();
        ranks.dedup();
        let texts = texts_of(strings, &ranks)?;
        let text = |key: u64| texts[ranks.partition_point(|rank| *rank < key / 2 - 1)].clone();
        let value =
            |key: Option<u64>| key.map_or(SortValue::Missing, |k| SortValue::String(text(k)));
        Ok(keys.into_iter().map(value).collect())
    }

    fn missing(&self) -> u64 {
        match self.source {
            Source::Distance(..) => u64::MAX,
            _ => MISSING,
        }
    }

    fn directed(&self, key: u64) -> u64 {
        if self.is_descending { !key } else { key }
    }
}

fn only_values<T>(column: &Column<T>, matches: &[Match]) -> Vec<Option<T>>
where
    T: PartialOrd + Copy + Debug + Send + Sync + 'static,
{
    let docs: Vec<_> = matches.iter().map(|found| found.doc).collect();
    let mut values = vec![None; docs.len()];
    column.first_vals(&docs, &mut values);
    values
}

/// The strings at `ranks`, which ascend, read in one pass over the dictionary.
pub(super) fn texts_of(strings: &StrColumn, ranks: &[u64]) -> Result<Vec<String>> {
    let mut texts = Vec::with_capacity(ranks.len());
    let keep = |text: &[u8]| texts.push(String::from_utf8_lossy(text).into_owned());
    strings.dictionary().sorted_ords_to_term_cb(ranks, keep)?;
    if texts.len() != ranks.len() {
        return Err(SearchError::Unreadable("a column lacks a string".into()));
    }
    Ok(texts)
}

/// Adding zero turns -0 into 0.
fn number_key(number: f64) -> u64 {
    f64_to_u64(number + 0.0)
}

/// The haversine formula.
fn distance(from: &Distance, longitude: f64, latitude: f64) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let narrowing = latitude.to_radians().cos() * from.latitude.to_radians().cos();
    let chord =
        haversine(latitude - from.latitude) + narrowing * haversine(longitude - from.longitude);
    let kilometres = 2.0 * EARTH_RADIUS_KM * chord.clamp(0.0, 1.0).sqrt().asin();
    if from.is_in_miles { kilometres / KM_PER_MILE } else { kilometres }
}
