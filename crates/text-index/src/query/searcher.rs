//! Runs requests against one state of an index.

use std::collections::{BTreeMap, BTreeSet};

use super::clock::Clock;
use super::error::Result;
use super::grouping::Grouper;
use super::matching::{Match, Matcher};
use super::plan::Plan;
use super::ranking::{Order, Ranked, hits_held};
use super::rewrite::Rewriter;
use super::scoring::Statistics;
use super::segment::Segment;
use super::{
    Bookmark, Group, Hit, Query, Request, Results, SearchLimits, Sort, TermFrequency, Walk, facets,
};
use crate::TextReader;

/// One state of a text index: later writes do not show. Its methods block.
#[derive(Clone)]
pub struct Searcher {
    index: TextReader,
    limits: SearchLimits,
}

impl Searcher {
    /// Searches what `index` sees.
    pub fn new(index: TextReader, limits: SearchLimits) -> Self {
        Self { index, limits }
    }

    /// What one search may cost.
    pub fn limits(&self) -> &SearchLimits {
        &self.limits
    }

    /// Answers a request.
    pub fn search(&self, request: &Request) -> Result<Results> {
        self.index.guard(|| self.answer(request))
    }

    fn answer(&self, request: &Request) -> Result<Results> {
        let clock = Clock::start(self.limits.duration_max);
        let order = Order::new(&request.sort)?;
        let after = request.after.as_ref();
        if let Some(bookmark) = after {
            if request.grouping.is_some() {
                let reason = "a grouped search takes no bookmark";
                return Err(super::SearchError::Refused(reason.into()));
            }
            order.admit(bookmark)?;
        }
        let segments = self.segments()?;
        let partition = request.partition.as_deref();
        let mut matches = self.matches(&segments, &request.query, partition, &clock)?;
        let mut results = self.facets(&segments, &mut matches, request, &clock)?;

        let hits_max = self.limits.hits_max;
        let count = hits_held(request.skip, request.limit, results.total, hits_max)?;
        let Some(grouping) = &request.grouping else {
            let best = order.first(&segments, &matches, after, count, &clock)?;
            results.hits = self.page(best, request, &clock)?;
            return Ok(results);
        };
        let grouper =
            Grouper { segments: &segments, matches: &matches, grouping, hits_max, clock: &clock };
        for group in grouper.groups(&order, count)? {
            results.groups.push(Group {
                by: group.by,
                total: group.total,
                hits: self.page(group.best, request, &clock)?,
            });
        }
        Ok(results)
    }

    /// Streams the matches of `query` that follow `after` in the order of `sort`, or by
    /// relevance if that is empty.
    pub fn walk(
        &self,
        query: &Query,
        partition: Option<&str>,
        sort: &[Sort],
        after: Option<Bookmark>,
    ) -> Result<Walk> {
        let clock = Clock::start(self.limits.duration_max);
        let order = Order::new(sort)?;
        if let Some(bookmark) = &after {
            order.admit(bookmark)?;
        }
        let matches =
            self.index.guard(|| self.matches(&self.segments()?, query, partition, &clock))?;
        Ok(Walk::new(self.clone(), matches, order, after))
    }

    /// `query` with each pattern replaced by the terms it finds, and how common each term is.
    pub fn rewrite(&self, query: &Query) -> Result<(Query, Vec<TermFrequency>)> {
        let rewriter = Rewriter {
            segments: &self.segments()?,
            limits: &self.limits,
            clock: &Clock::start(self.limits.duration_max),
            terms: BTreeSet::new(),
        };
        rewriter.rewrite(query)
    }

    /// Whether some entry, perhaps a deleted one, has a number in `field`.
    pub fn has_numbers(&self, field: &str) -> bool {
        self.index.has_numbers(field)
    }

    /// Whether some entry, perhaps a deleted one, has a sortable string in `field`.
    pub fn has_strings(&self, field: &str) -> bool {
        self.index.has_strings(field)
    }

    pub(super) fn segments(&self) -> Result<Vec<Segment>> {
        let readers = self.index.segments().iter().enumerate();
        readers.map(|(number, reader)| Segment::open(number, reader)).collect()
    }

    /// The matches in each segment.
    fn matches(
        &self,
        segments: &[Segment],
        query: &Query,
        partition: Option<&str>,
        clock: &Clock,
    ) -> Result<Vec<Vec<Match>>> {
        let plan = Plan::new(query, &self.limits, clock)?;
        let statistics = &Statistics::gather(&plan, segments, clock)?;
        let matches = segments.iter().map(|segment| {
            let matcher = Matcher { segment, statistics, clock };
            match partition {
                Some(partition) => matcher.run_in_partition(&plan, partition),
                None => matcher.run(&plan, None),
            }
        });
        matches.collect()
    }

    /// Drills down into `matches`, then counts what is left.
    fn facets(
        &self,
        segments: &[Segment],
        matches: &mut [Vec<Match>],
        request: &Request,
        clock: &Clock,
    ) -> Result<Results> {
        let mut results = Results::default();
        for field in &request.counts {
            results.counts.insert(field.clone(), BTreeMap::new());
        }
        for (field, ranges) in &request.ranges {
            let counts = results.ranges.entry(field.clone()).or_default();
            counts.extend(ranges.iter().map(|range| (range.label.clone(), 0)));
        }
        for (segment, matches) in segments.iter().zip(matches) {
            for (field, values) in &request.drilldown {
                clock.check()?;
                facets::drill_down(segment, matches, field, values)?;
            }
            results.total += matches.len() as u64;
            for (field, counts) in &mut results.counts {
                clock.check()?;
                facets::count_values(segment, matches, field, self.limits.hits_max, counts)?;
            }
            for ranges in &request.ranges {
                let counts = results.ranges.entry(ranges.0.clone()).or_default();
                facets::count_ranges(segment, matches, ranges, clock, counts)?;
            }
        }
        Ok(results)
    }

    /// Drops the skipped hits, and reads the stored fields of the rest.
    fn page(&self, best: Vec<Ranked>, request: &Request, clock: &Clock) -> Result<Vec<Hit>> {
        let hits = best.into_iter().skip(request.skip).map(|mut ranked| {
            if request.with_stored {
                clock.check()?;
                ranked.hit.stored =
                    self.index.segments()[ranked.segment].stored(ranked.found.doc)?;
            }
            Ok(ranked.hit)
        });
        hits.collect()
    }
}
