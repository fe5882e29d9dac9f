//! Seeded merges, purges and stemming, checked against a map from each revision to its parent.

use std::collections::{BTreeMap, BTreeSet};

use chaise_document::{Edit, Leaf, Mode, Place, Revision};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::store::{Store, edit, revision};

/// The full history that peers send parts of: each revision with its ancestors, newest first.
fn histories(random: &mut StdRng) -> Vec<Vec<Revision>> {
    let mut paths: Vec<Vec<Revision>> = Vec::new();
    for index in 0..25_usize {
        let parent = index.checked_sub(random.random_range(1..4));
        let mut path = parent.map(|parent| paths[parent].clone()).unwrap_or_default();
        let hash = format!("{:x}x{index}", random.random::<u8>());
        path.insert(0, revision(&format!("{}-{hash}", path.len() + 1)));
        paths.push(path);
    }
    paths
}

fn is_deletion(revision: &Revision) -> bool {
    revision.to_string().ends_with(['0', '3', '7'])
}

fn body_of(revision: &Revision) -> Vec<u8> {
    json!({"of": revision.to_string()}).to_string().into_bytes()
}

fn replicated(path: &[Revision]) -> Edit {
    let hash = |revision: &Revision| revision.to_string().split_once('-').unwrap().1.to_owned();
    let ids: Vec<_> = path.iter().map(hash).collect();
    let document = json!({
        "_revisions": {"start": path[0].generation(), "ids": ids},
        "_deleted": is_deletion(&path[0]),
        "of": path[0].to_string(),
    });
    edit(&document.to_string(), Mode::Replicated)
}

#[derive(Default)]
struct Model {
    parents: BTreeMap<Revision, Option<Revision>>,
    with_content: BTreeSet<Revision>,
}

impl Model {
    fn merge(&mut self, path: &[Revision]) {
        if self.parents.contains_key(&path[0]) {
            return;
        }
        self.with_content.insert(path[0].clone());
        for (index, revision) in path.iter().enumerate() {
            let parent = self.parents.entry(revision.clone()).or_default();
            *parent = parent.take().or(path.get(index + 1).cloned());
        }
    }

    fn leaves(&self) -> Vec<Revision> {
        let followed: BTreeSet<_> = self.parents.values().flatten().collect();
        let mut leaves: Vec<_> =
            self.parents.keys().filter(|revision| !followed.contains(revision)).cloned().collect();
        leaves.sort_by_key(|leaf| std::cmp::Reverse((!is_deletion(leaf), leaf.clone())));
        leaves
    }

    fn ancestry(&self, revision: &Revision) -> Vec<Revision> {
        std::iter::successors(Some(revision.clone()), |child| self.parents[child].clone()).collect()
    }

    fn keep(&mut self, leaves: &[Revision], reach: usize) {
        let kept: BTreeSet<_> =
            leaves.iter().flat_map(|leaf| self.ancestry(leaf).into_iter().take(reach)).collect();
        self.with_content.retain(|revision| kept.contains(revision));
        self.parents.retain(|revision, parent| {
            parent.take_if(|parent| !kept.contains(parent));
            kept.contains(revision)
        });
    }

    fn check(&self, store: &Store) {
        let leaves = self.leaves();
        let document = store.open();
        let tree = document.tree();
        let expected = leaves
            .iter()
            .map(|leaf| Leaf { revision: leaf.clone(), is_deleted: is_deletion(leaf) });
        assert_eq!(tree.leaves().cloned().collect::<Vec<_>>(), expected.collect::<Vec<_>>());
        assert_eq!(tree.len(), self.parents.len());
        for revision in self.parents.keys() {
            assert_eq!(
                tree.ancestry(revision).cloned().collect::<Vec<_>>(),
                self.ancestry(revision)
            );
            let (latest, _) = tree.latest(std::slice::from_ref(revision));
            let below = leaves.iter().filter(|leaf| self.ancestry(leaf).contains(revision));
            assert!(latest.iter().map(|leaf| &leaf.revision).eq(below));
        }
        // No content is lost, misplaced or left behind.
        assert_eq!(store.contents.len(), self.with_content.len());
        for revision in &self.with_content {
            let place = match leaves.iter().position(|leaf| leaf == revision) {
                Some(0) => Place::Winner,
                Some(_) => Place::Leaf,
                None => Place::Superseded,
            };
            assert_eq!(store.contents[&(revision.clone(), place)].body, body_of(revision));
        }
        if let Some(winner) = leaves.first() {
            assert_eq!(store.record().body().bytes(), body_of(winner));
        }
    }
}

#[test]
fn a_stored_tree_follows_the_model() {
    for seed in 0..100 {
        let mut random = StdRng::seed_from_u64(seed);
        let paths = histories(&mut random);
        let revisions_max = [1, 2, 4, 1000][random.random_range(0..4_usize)];
        let (mut store, mut model) = (Store::default(), Model::default());
        for _ in 0..20 {
            let mut document = store.open();
            for _ in 0..random.random_range(1..5) {
                let path = &paths[random.random_range(0..paths.len())];
                if random.random_bool(0.3) {
                    let (purged, kept): (Vec<_>, Vec<_>) =
                        model.leaves().into_iter().partition(|leaf| path.contains(leaf));
                    assert_eq!(document.purge(path).len(), purged.len(), "seed {seed}");
                    model.keep(&kept, usize::MAX);
                } else {
                    let sent = &path[..random.random_range(1..=path.len())];
                    store.apply(&mut document, replicated(sent)).unwrap();
                    model.merge(sent);
                }
            }
            store.commit(document, revisions_max);
            model.keep(&model.leaves(), revisions_max as usize);
            model.check(&store);
        }
    }
}

#[test]
fn a_diff_names_what_is_missing_and_what_it_may_follow() {
    let mut store = Store::default();
    store.replicate(r#"{"_revisions":{"start":2,"ids":["a","root"]}}"#);
    store.replicate(r#"{"_rev":"5-far"}"#);
    let diff = store.open().tree().diff(&["3-new", "1-root", "2-b", "3-new"].map(revision));
    assert_eq!(diff.missing, ["2-b", "3-new"].map(revision));
    assert_eq!(diff.possible_ancestors, [revision("2-a")]);
}
