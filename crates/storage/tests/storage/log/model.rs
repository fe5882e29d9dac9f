//! Random work goes to the log and to a plain model; all that can be read must agree.

use std::collections::BTreeMap;
use std::sync::Arc;

use chaise_document::Revision;
use chaise_storage::{DatabaseLog, Direction, KeyRange};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::support::{
    Entry, Fixture, Write, body_of, changes, compact, ids, purge, read_blob, revision, upload,
    winner,
};

#[derive(Clone)]
struct Node {
    parent: Option<Revision>,
    is_deleted: bool,
    /// `None` once compaction has freed it.
    body: Option<String>,
    file: Option<u8>,
}

#[derive(Default)]
struct Tree {
    sequence: u64,
    nodes: BTreeMap<Revision, Node>,
}

impl Tree {
    fn leaves(&self) -> Vec<Revision> {
        let is_leaf = |revision: &&Revision| {
            self.nodes.values().all(|node| node.parent.as_ref() != Some(revision))
        };
        self.nodes.keys().filter(is_leaf).cloned().collect()
    }

    fn winner(&self) -> Revision {
        self.leaves()
            .into_iter()
            .max_by_key(|leaf| (!self.nodes[leaf].is_deleted, leaf.clone()))
            .unwrap()
    }

    fn path(&self, from: Option<Revision>) -> Vec<Revision> {
        std::iter::successors(from, |revision| self.nodes[revision].parent.clone()).collect()
    }
}

struct Model {
    random: StdRng,
    sequence: u64,
    trees: BTreeMap<String, Tree>,
}

const FILES: u8 = 12;

impl Model {
    fn any_id(&mut self) -> String {
        match self.random.random_range(0..40u32) {
            number @ 0..10 => format!("{number:032x}"),
            number @ 10..15 => format!("a{}", "\0".repeat(number as usize - 10)),
            number => format!("é{number}"),
        }
    }

    /// Sends several calls without waiting between them. Each edit branches off any known revision.
    fn write(&mut self, database: &Arc<dyn DatabaseLog>) {
        let mut calls = Vec::new();
        for _ in 0..self.random.random_range(1..4) {
            let (mut edits, mut blobs) = (Vec::new(), Vec::new());
            for _ in 0..self.random.random_range(1..5) {
                let id = self.any_id();
                self.sequence += 1;
                let tree = self.trees.entry(id.clone()).or_default();
                let known: Vec<_> = tree.nodes.keys().cloned().collect();
                let parents = if self.random.random_bool(0.7) { tree.leaves() } else { known };
                let parent = parents
                    .choose(&mut self.random)
                    .cloned()
                    .filter(|_| self.random.random_bool(0.95));
                let mut path = tree.path(parent.clone());
                path.insert(0, revision(path.len() as u64 + 1, self.random.random()));

                let body = format!(r#"{{"n":{}}}"#, self.sequence);
                let is_deleted = self.random.random_bool(0.3);
                let file = self.random.random_bool(0.1).then(|| self.random.random_range(0..FILES));
                let mut write = Write::new(&id).path(&path).body(&body);
                if is_deleted {
                    write = write.deleted();
                }
                if let Some(file) = file {
                    blobs.push(upload(database, &[file]));
                    write = write.attach(blobs.last().unwrap());
                }
                edits.push(write.edit());
                tree.sequence = self.sequence;
                tree.nodes
                    .insert(path[0].clone(), Node { parent, is_deleted, body: Some(body), file });
            }
            calls.push(database.apply(edits, blobs));
        }
        calls.into_iter().for_each(|call| assert!(call.wait().unwrap().iter().all(Result::is_ok)));
    }

    fn purge(&mut self, database: &Arc<dyn DatabaseLog>, id: &str) {
        let Some(tree) = self.trees.get_mut(id) else { return };
        let mut leaves = tree.leaves();
        let leaf = [leaves.swap_remove(self.random.random_range(0..leaves.len()))];
        assert_eq!(purge(database, id, &leaf), leaf);
        let kept: Vec<_> = leaves.into_iter().flat_map(|leaf| tree.path(Some(leaf))).collect();
        tree.nodes.retain(|revision, _| kept.contains(revision));
        assert_eq!(body_of(&*database.snapshot().unwrap(), id, &leaf[0]), None);
        self.sequence += 1;
        tree.sequence = self.sequence;
        self.trees.retain(|_, tree| !tree.nodes.is_empty());
    }

    fn compact(&mut self, database: &Arc<dyn DatabaseLog>) {
        compact(database);
        assert_eq!(database.state().garbage_bytes, 0);
        for tree in self.trees.values_mut() {
            let leaves = tree.leaves();
            for (_, node) in
                tree.nodes.iter_mut().filter(|(revision, _)| !leaves.contains(revision))
            {
                (node.body, node.file) = (None, None);
            }
        }
    }

    fn check(&mut self, database: &Arc<dyn DatabaseLog>) {
        let range =
            KeyRange { start: self.any_id().into_bytes(), end: Some(self.any_id().into_bytes()) };
        let snapshot = &*database.snapshot().unwrap();
        let mut feed = Vec::new();
        for (id, tree) in &self.trees {
            let revision = tree.winner();
            let Node { is_deleted, body, .. } = tree.nodes[&revision].clone();
            assert_eq!(winner(snapshot, id), Some((revision.clone(), body.unwrap())));
            for (other, node) in tree.nodes.iter().filter(|(other, _)| **other != revision) {
                assert_eq!(body_of(snapshot, id, other), node.body);
            }
            let has_other_leaves = tree.leaves().len() > 1;
            feed.push(Entry {
                sequence: tree.sequence,
                id: id.clone(),
                revision,
                is_deleted,
                has_other_leaves,
            });
        }

        let live: Vec<_> =
            feed.iter().filter(|entry| !entry.is_deleted).map(|entry| entry.id.clone()).collect();
        let state = database.state();
        assert_eq!(state, snapshot.state().unwrap());
        assert_eq!((state.sequence, state.document_count), (self.sequence, live.len() as u64));
        assert_eq!(state.deleted_count, (feed.len() - live.len()) as u64);
        for range in [KeyRange::all(), range] {
            let expected: Vec<_> =
                live.iter().rev().filter(|id| range.contains(id.as_bytes())).cloned().collect();
            let skip = self.random.random_range(0..=expected.len());
            assert_eq!(ids(snapshot, &range, Direction::Descending), expected);
            assert_eq!(snapshot.count_documents(&range).unwrap(), expected.len() as u64);
            let nth = snapshot.nth_document(&range, Direction::Descending, skip as u64).unwrap();
            assert_eq!(nth.as_ref(), expected.get(skip));
        }

        feed.sort_by_key(|entry| entry.sequence);
        assert_eq!(changes(snapshot, 0), feed);
        let since = self.random.random_range(0..=self.sequence);
        let pending = feed.iter().filter(|entry| entry.sequence > since).count();
        assert_eq!(snapshot.count_changes(since + 1..=self.sequence).unwrap(), pending as u64);

        for file in 0..FILES {
            let is_used = self
                .trees
                .values()
                .flat_map(|tree| tree.nodes.values())
                .any(|node| node.file == Some(file));
            let stored = read_blob(snapshot, &upload(database, &[file]).id, 0).ok();
            assert_eq!(stored, is_used.then(|| vec![file]));
        }
    }
}

pub fn random_work_matches_a_model(mut fixture: Fixture) {
    for seed in 0..3 {
        let name = format!("seed-{seed}");
        let mut model =
            Model { random: StdRng::seed_from_u64(seed), sequence: 0, trees: BTreeMap::new() };
        let mut database = fixture.create(&name);
        for step in 1..=100 {
            match model.random.random_range(0..20) {
                0 => model.compact(&database),
                1..8 => {
                    let id = model.any_id();
                    model.purge(&database, &id);
                }
                _ => model.write(&database),
            }
            if step % 50 == 0 {
                drop(database);
                fixture.reopen();
                database = fixture.database(&name);
            }
            model.check(&database);
        }
        while let Some(id) = model.trees.keys().next().cloned() {
            model.purge(&database, &id);
        }
        model.check(&database);
        assert_eq!((database.state().live_bytes, database.state().garbage_bytes), (0, 0));
    }
}
