//! The choice between plans, by rules that need no data.
//!
//! The ranking is CouchDB's, because it decides the order of an answer that has no `sort`.

use std::sync::Arc;

use super::driver::elements_of;
use super::facts::Facts;
use super::{Clause, Leg, Loss, Names, Plan, Source, text, union};
use crate::{Error, NamedIndex, NamedTextIndex, Query, Result};

/// The record of a choice.
#[derive(Debug)]
pub struct Contest {
    pub(super) winner: Option<Plan>,
    /// Those that were ranked against the winner come first, in their order.
    pub(super) losers: Vec<(Plan, Loss)>,
    /// The rows that the plans would walk, by their positions, where those were counted.
    pub(super) counts: Vec<(Vec<Option<usize>>, u64)>,
}

/// The plans that are still in the running, and those that have lost.
struct Entrants {
    rivals: Vec<Plan>,
    losers: Vec<(Plan, Loss)>,
}

impl Contest {
    /// Ranks `indexes` and `texts`, each given by design document and then by name, and the order
    /// of ids.
    pub fn hold(
        query: &Query,
        indexes: &[Arc<NamedIndex>],
        texts: &[Arc<NamedTextIndex>],
    ) -> Result<Self> {
        let facts = &Facts::new(&query.selector);
        let mut entrants = Entrants::enter(query, facts, indexes, texts)?;
        let is_any_usable = !entrants.rivals.is_empty();

        // Another plan has another order, in which later pages would repeat and drop documents.
        if let Some(bookmark) = query.bookmark.as_ref().filter(|_| is_any_usable)
            && !entrants.prefer(Loss::ExcludedByUser, |plan| plan.signatures() == bookmark.sources)
        {
            let reason =
                "The bookmark belongs to an index that is gone or does not fit this query.";
            return Err(Error::invalid("invalid_bookmark", reason));
        }
        let is_hint_met = entrants.prefer(Loss::ExcludedByUser, |plan| {
            plan.only_leg().is_some_and(|leg| leg.source.is_hinted(query))
        });
        let has_index = entrants.prefer(Loss::UnfavoredType, |plan| !plan.is_scan());
        entrants.prefer(Loss::UnfavoredType, |plan| plan.text_index().is_none());
        entrants.prefer_text(|index| index.definition.has_default_field() || !facts.is_text_search);
        entrants.prefer_text(|index| text::covers(&index.definition, query));
        if let Some(error) = text::ambiguity(&entrants.rivals, facts) {
            return Err(error);
        }
        let is_fallback = if query.hint.is_some() { !is_hint_met } else { !has_index };
        if is_fallback && is_any_usable && !query.allow_fallback {
            return Err(no_fallback(query));
        }
        // An index that changes the meaning of a field must fit better than all that do not.
        if entrants.rivals.iter().any(|plan| plan.names.has_shadows()) {
            let reach = |plan: &Plan| plan.only_leg().map_or(0, Leg::reach);
            let plain = entrants.rivals.iter().filter(|plan| !plan.names.has_shadows());
            let plain_reach = plain.map(reach).max();
            entrants.prefer(Loss::ChangesMeaning, |plan| {
                !plan.names.has_shadows() || Some(reach(plan)) > plain_reach
            });
        }
        Ok(entrants.rank(facts))
    }

    /// The winner, or why there is none.
    pub fn into_plan(self, query: &Query) -> Result<Plan> {
        let fault =
            || text::sort_fault(&self.losers, query).unwrap_or_else(|| no_usable_index(query));
        self.winner.ok_or_else(fault)
    }
}

impl Entrants {
    /// A plan for each source, and a union if there is one.
    fn enter(
        query: &Query,
        facts: &Facts,
        indexes: &[Arc<NamedIndex>],
        texts: &[Arc<NamedTextIndex>],
    ) -> Result<Self> {
        let read = |names: Names| {
            (Arc::new(Clause::new(query.selector.condition(), &names)), Arc::new(names))
        };
        let plain = read(Names::own(query, indexes)?);
        let offered = indexes.iter().cloned().enumerate();
        let offered = offered.map(|(position, index)| Source::Index(position, index));
        let mut sources: Vec<_> = offered.chain([Source::Ids]).collect();
        let mut entrants = Self { rivals: Vec::new(), losers: Vec::new() };
        let mut readings = vec![plain.clone()];
        let texts = (indexes.len()..).zip(texts.iter().cloned());
        let texts: Vec<_> = texts.map(|(position, index)| Source::Text(position, index)).collect();
        for source in sources.iter().chain(&texts) {
            let is_forced = source.is_hinted(query);
            let shadowed = source.definition().and_then(|definition| {
                Some(read(plain.1.with_shadows(query, definition, is_forced)?))
            });
            readings.extend(shadowed.clone().filter(|(_, names)| !is_forced && names.suit(query)));
            let (clause, names) = shadowed.unwrap_or_else(|| plain.clone());
            let leg = Leg::new(query, &names, source.clone(), Arc::clone(&clause));
            let loss = leg.unfitness(query, &names, facts);
            let plan = Plan { names, clause, legs: vec![leg] };
            match loss {
                Some(loss) => entrants.losers.push((plan, loss)),
                None => entrants.rivals.push(plan),
            }
        }

        let pinned = query.bookmark.as_ref().map(|bookmark| &bookmark.sources);
        let narrows_ids = |plan: &Plan| plan.is_scan() && plan.legs.iter().any(|it| it.reach() > 0);
        // `_id > null`, which clients add from habit, narrows nothing.
        if query.sort.fields.is_empty() && !entrants.rivals.iter().any(narrows_ids) {
            sources.retain(|it| pinned.is_none_or(|pinned| pinned.contains(&it.signature())));
            let unions = readings.iter();
            let mut unions = unions
                .filter_map(|(clause, names)| union::plan(query, facts, names, clause, &sources));
            entrants
                .rivals
                .extend(unions.find(|it| pinned.is_none_or(|to| *to == it.signatures())));
        }
        Ok(entrants)
    }

    /// Keeps the rivals that `is_preferred` picks, if there are any.
    fn prefer(&mut self, loss: Loss, is_preferred: impl Fn(&Plan) -> bool) -> bool {
        let is_any = self.rivals.iter().any(&is_preferred);
        let beaten = self.rivals.extract_if(.., |plan| is_any && !is_preferred(plan));
        self.losers.extend(beaten.map(|plan| (plan, loss)));
        is_any
    }

    /// Keeps the text indexes that `is_preferred` picks, if there are any.
    fn prefer_text(&mut self, is_preferred: impl Fn(&NamedTextIndex) -> bool) {
        self.prefer(Loss::LessOverlap, |plan| plan.text_index().is_some_and(&is_preferred));
    }

    fn rank(mut self, facts: &Facts) -> Contest {
        let unused = |plan: &Plan| plan.only_leg().map(|leg| leg.source.unused_fields(facts));
        let width = |plan: &Plan| plan.legs.iter().map(|leg| leg.source.width()).sum::<usize>();
        let finds_elements = |plan: &Plan| {
            let first = plan.only_leg().and_then(|leg| leg.source.columns().first());
            first.and_then(elements_of).is_some()
        };
        // The sort is stable, so the names settle a tie.
        self.rivals.sort_by_cached_key(|plan| {
            let unused = unused(plan).unwrap_or(usize::MAX);
            (!plan.names.has_shadows(), unused, !finds_elements(plan), width(plan))
        });
        let mut rivals = self.rivals.into_iter();
        let winner = rivals.next();
        let winner_width = winner.as_ref().map_or(0, width);
        let winner_finds_elements = winner.as_ref().is_some_and(finds_elements);
        let outranked = rivals.map(|plan| {
            let loss =
                if unused(&plan) != Some(0) || (winner_finds_elements && !finds_elements(&plan)) {
                    Loss::LessOverlap
                } else if width(&plan) > winner_width {
                    Loss::TooManyFields
                } else {
                    Loss::AlphabeticallyComesAfter
                };
            (plan, loss)
        });
        self.losers.sort_by_key(|(_, loss)| *loss);
        Contest { winner, losers: outranked.chain(self.losers).collect(), counts: Vec::new() }
    }
}

impl Plan {
    /// `None` for a union.
    pub(crate) fn only_leg(&self) -> Option<&Leg> {
        self.legs.first().filter(|_| self.legs.len() == 1)
    }
}

fn no_usable_index(query: &Query) -> Error {
    let scope = match (query.is_partitioned_database, &query.partition) {
        _ if Facts::new(&query.selector).is_text_search => {
            return Error::invalid(
                "no_usable_index",
                "`$text` needs a text index that fits the query.",
            );
        }
        (false, _) => "",
        (true, Some(_)) => "partitioned ",
        (true, None) => "global ",
    };
    Error::invalid(
        "no_usable_index",
        format!("No {scope}index exists for this sort, try indexing by the sort fields."),
    )
}

fn no_fallback(query: &Query) -> Error {
    let reason = match &query.hint {
        Some(hint) => {
            format!("{hint} specified by `use_index` could not be found or it is not suitable.")
        }
        None => "You must specify an index with the `use_index` parameter.".to_owned(),
    };
    Error::invalid("invalid_index", reason)
}
